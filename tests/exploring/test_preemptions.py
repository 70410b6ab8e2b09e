"""`exhaustive_to`, and a failure's count of preemptions, against the enumerator's."""

from itertools import count, islice

import pytest

import stealtree as st

from enumerator import enumerate_outcomes, fewest_preemptions
from generated import (
    ACCESSES,
    WAITS,
    explored,
    random_program,
    relaxed_program,
    scenario_of,
    values,
)
from support import scripts

# name: (the program for a seed, the capacity of its store buffers)
FAMILIES = {
    "accesses": (lambda seed: random_program(seed, ACCESSES, [2]), 0),
    "three cores": (lambda seed: random_program(seed, ACCESSES, [3], 2), 0),
    "waits": (lambda seed: random_program(seed, ACCESSES + WAITS[:3], [2]), 0),
    "forks": (lambda seed: random_program(seed, (*ACCESSES, "fork"), [2], 2), 0),
    "tso": (lambda seed: relaxed_program(seed, length=1), 2),
}
slow = pytest.mark.slow
CASES = pytest.mark.parametrize(
    ("family", "level", "programs"),
    [
        *((family, "accesses", 3) for family in FAMILIES),
        *((family, "messages", 2) for family in ("accesses", "waits")),
        *(pytest.param(family, "accesses", 20, marks=slow) for family in FAMILIES),
        *(pytest.param(family, "messages", 8, marks=slow) for family in ("accesses", "waits")),
        pytest.param("tso", "messages", 3, marks=slow),
    ],
)


def cases(family, level):
    """Those that cannot deadlock and have an outcome that needs a preemption, seed by seed."""
    generate, capacity = FAMILIES[family]
    for program in map(generate, count()):
        fewest = fewest_preemptions(program, capacity, free_landings=level == "accesses")
        if any(fewest.values()) and not enumerate_outcomes(program, capacity).deadlock:
            yield tuple(map(nested, program)), capacity, fewest


def nested(code):
    """Each instruction a call deeper than the last, so that two alike are not taken for a poll."""
    first = ("fork", *map(nested, code[0][1:])) if code[0][0] == "fork" else code[0]
    return (first, ("if", 0, *[nested(code[1:])] * 2)) if code[1:] else (first,)


def within(fewest, bound):
    return {outcome for outcome, preemptions in fewest.items() if preemptions <= bound}


@CASES
def test_a_bound_covers_the_outcomes_within_it_and_no_others(family, level, programs):
    for program, capacity, fewest in islice(cases(family, level), programs):
        for bound in range(max(fewest.values())):
            outcomes, found = explored(program, level, capacity=capacity, preemptions=bound)
            assert values(outcomes) == within(fewest, bound), (program, bound)
            assert (found.complete, found.exhaustive_to) == (False, bound), program


@pytest.mark.parametrize("family", ["three cores", "tso"])
def test_a_search_that_is_stopped_has_covered_what_it_says(family, monkeypatch):
    # Short turns, so that the two searches of accesses share even a small graph.
    for name, states in {"_HEAD_START": 10, "_BOUNDED_TURN": 10, "_REDUCED_TURN": 3}.items():
        monkeypatch.setattr(f"stealtree.exploring.stateful.search.{name}", states)
    claims = set()
    for program, capacity, fewest in islice(cases(family, "accesses"), 3):
        for runs in {1, len(fewest) // 2 + 1, len(fewest) - 1} - {0}:
            outcomes, found = explored(program, capacity=capacity, runs=runs)
            if not found.complete and found.exhaustive_to is not None:
                claims.add(found.exhaustive_to)
                assert within(fewest, found.exhaustive_to) <= values(outcomes), (program, runs)
    assert claims


@CASES
def test_a_failure_has_the_fewest_preemptions(family, level, programs, monkeypatch):
    for n, (program, capacity, fewest) in enumerate(islice(cases(family, level), programs)):
        # With no head start it is the reduced search that fails, and its run has to be shrunk.
        monkeypatch.setattr("stealtree.exploring.stateful.search._HEAD_START", 1000 * (n % 2))
        rarest = max(fewest, key=fewest.get)

        def check(result, rarest=rarest):
            seen = tuple(value[0] for value in result.values if value)
            return (seen, tuple(result.arrays["words"])) != rarest

        scenario = scenario_of(program, capacity=capacity)
        failure = st.explore(scenario, check, level=level).failure
        assert failure.preemptions == fewest[rarest], program
        assert not check(scenario.run(schedule=failure.schedule)), program


@pytest.mark.parametrize("level", ["accesses", "messages"])
def test_leaving_a_script_between_its_branches_is_a_preemption(level):
    async def forking(a):
        return await st.fork(a.fetch_add(0, 1), a.fetch_add(0, 1))

    scenario = scripts([0], forking, lambda a: a.fetch_add(0, 1))
    failure = st.explore(scenario, lambda r: r.values[0] != (0, 2), level=level).failure
    assert failure.preemptions == 1


def test_the_enumerator_on_programs_worked_by_hand():
    def by_seen(*arguments, **options):
        return {seen: n for (seen, _), n in fewest_preemptions(*arguments, **options).items()}

    store_buffering = ((("write", 0, 1), ("read", 1)), (("write", 1, 1), ("read", 0)))
    under_sc = {((0,), (1,)): 0, ((1,), (0,)): 0, ((1,), (1,)): 1}
    assert by_seen(store_buffering) == under_sc
    # For two zeros, a core must be left before its write has landed, and so before it has ended.
    assert by_seen(store_buffering, 1) == {**under_sc, ((0,), (0,)): 1}
    handshake = ((("write", 0, 1), ("wait", 1, 0)), (("wait", 0, 0), ("write", 1, 1)))
    assert by_seen(handshake) == {((1,), (1,)): 0}
    # The left branch is under way from the fork on, so only a reader that comes last is free.
    forked = ((("fork", (("write", 0, 1), ("write", 0, 2)), (("read", 0),)),),)
    assert by_seen(forked) == {(((hash(()), hash((v,))),),): int(v < 2) for v in (0, 1, 2)}
