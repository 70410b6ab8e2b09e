"""The explorer's levels against each other, and against an enumerator that shares no code."""

import pytest

import stealtree as st
from stealtree.analysis.invariants import coherence
from stealtree.memory.protocol import PROTOCOLS

from enumerator import enumerate_outcomes
from generated import (
    ACCESSES,
    WAITS,
    explored,
    random_program,
    relaxed_program,
    scenario_of,
    values,
)
from support import Register, scripts, time_adds_up

pytestmark = pytest.mark.usefixtures("only_the_reduced_search")


def agrees(program, **options):
    """Hold the explorer to the enumerator, and say how the program ended."""
    expected = enumerate_outcomes(program, options.get("capacity", 0))
    outcomes, found = explored(program, **options)
    assert all("whole one" not in note for note in found.notes), found
    assert values(outcomes) <= values(expected.outcomes), program
    if failures := {kind for kind in ("deadlock", "exclusion") if getattr(expected, kind)}:
        assert found.failure, (program, str(found))
        assert found.failure.kind in failures, (program, str(found))
        return found.failure.kind
    assert found.complete, (program, str(found))
    # An order that keeps more spans apart is a harder test of any check than one that keeps fewer.
    orders = {}
    for seen, words, order in outcomes:
        orders.setdefault((seen, words), []).append(order)
    for seen, words, order in expected.outcomes:
        assert any(order <= shown for shown in orders.get((seen, words), ())), (
            program,
            seen,
            order,
        )
    return "complete"


BOTH = {"complete", "deadlock"}
FAMILIES = {
    "accesses": ({"kinds": ACCESSES}, {"complete"}),
    "waits": ({"kinds": ACCESSES + WAITS}, BOTH),
    "sections": ({"kinds": ACCESSES + ("section",) * 6}, {"complete", "exclusion"}),
    "spans": ({"kinds": ACCESSES + ("span",) * 6, "length": 2}, {"complete"}),
    "waits in spans": ({"kinds": ACCESSES + WAITS + ("span",) * 6, "length": 2}, BOTH),
    "forks": ({"kinds": (*ACCESSES, "fork"), "threads": [2], "length": 2}, {"complete"}),
}


def seeded(quick, every):
    """The first few seeds are in the quick tier, and the rest in the slow."""
    rest = pytest.param(range(quick, every), marks=pytest.mark.slow)
    return pytest.mark.parametrize("seeds", [range(quick), rest])


@seeded(12, 60)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_access_level_finds_what_the_enumerator_does(family, seeds):
    shape, endings = FAMILIES[family]
    assert {agrees(random_program(seed, **shape)) for seed in seeds} == endings


@seeded(12, 60)
def test_the_order_of_time_stamps_survives_the_reduction(seeds):
    for seed in seeds:
        agrees(random_program(seed, **FAMILIES["spans"][0], threads=[2]), marking="now")


@seeded(5, 30)
def test_the_message_level_has_the_same_outcomes(seeds):
    for seed in seeds:
        program = random_program(seed, ACCESSES + WAITS[:3], threads=[2], length=2)
        by_accesses, first = explored(program)
        by_messages, second = explored(program, "messages", block=1 + seed % 2)
        assert bool(first) == bool(second), program
        assert not first or by_accesses == by_messages, program


@pytest.mark.parametrize("family", FAMILIES)
def test_the_search_by_preemptions_finds_the_same(family):
    for seed in range(5):
        agrees(random_program(seed, **FAMILIES[family][0]), preemptions=99)


def test_what_follows_a_join_can_clash_with_another_branch():
    joining = (("fork", (("add", 1, 1),), (("add", 1, 1),)), ("write", 0, 1))
    assert agrees(((("fork", joining, (("read", 0),)),),)) == "complete"


def test_a_spin_on_words_of_its_own_does_not_put_the_others_off_for_ever():
    async def knock(a):
        async def attempt():
            await a.write(1, 1)
            await a.write(1, 0)

        await st.spin(attempt)

    async def claim(a, me):
        await a.write(0, me)
        assert await a.read(0) == me

    scenario = scripts([0, 0], knock, lambda a: claim(a, 1), lambda a: claim(a, 2))
    assert st.explore(scenario, max_steps=100).failure.kind == "exception"


@pytest.mark.parametrize("step", [1, -1])
def test_an_operation_that_a_spin_repeats_is_seen_between_any_two_others(step):
    @st.operation
    async def put(a, value):
        await a.write(value == 1, value)  # A 1 goes to the wrong word.

    @st.operation
    async def get(a):
        return await a.read(0)

    async def writer(a):
        for value in (1, 0, 2):
            await put(a, value)

    both = [writer, lambda a: st.spin(lambda: get(a))][::step]
    assert st.explore(scripts([0, 0], *both), st.linearizable(Register)).failure.kind == "check"


@seeded(5, 36)
@pytest.mark.parametrize("more", [(), WAITS[:3], ("section",) * 4, ("fork",)])
def test_under_tso_the_access_level_finds_what_the_enumerator_does(more, seeds):
    weaker = 0
    for seed in seeds:
        program = relaxed_program(seed, more, length=1 if "fork" in more else 2)
        agrees(program, capacity=99)
        weaker += enumerate_outcomes(program, 99) != enumerate_outcomes(program)
    assert weaker


@pytest.mark.slow
def test_under_tso_the_message_level_does_too():
    for seed in range(3):
        agrees(relaxed_program(seed, length=1), level="messages", capacity=2, block=1 + seed % 2)


@seeded(3, 24)
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_timed_runs_under_tso_give_only_its_outcomes(protocol, seeds):
    for seed in seeds:
        program, capacity = relaxed_program(seed, threads=[2, 3]), 1 + seed % 3
        allowed, block = values(enumerate_outcomes(program, capacity).outcomes), 1 + seed % 2
        for run in range(6):
            settings = {"protocol": protocol, "seed": run, "cache": block * (1 + run % 3)}
            result = scenario_of(program, "now", capacity, block, jitter=400, **settings).run()
            assert outcome_of(result) in allowed, (program, settings)
            assert time_adds_up(result)
            assert [*coherence(result.events)] == []
            assert sum(part.ticks for part in result.explain().parts) == result.explain().wait


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_timed_runs_under_tso_do_show_store_buffering(protocol):
    program = ((("write", 0, 1), ("read", 1)), (("write", 1, 1), ("read", 0)))
    scenarios = (
        scenario_of(program, capacity=8, block=1, protocol=protocol, jitter=400, seed=seed)
        for seed in range(40)
    )
    outcomes = {outcome_of(scenario.run(record=False)) for scenario in scenarios}
    assert outcomes == values(enumerate_outcomes(program, 8).outcomes)


def outcome_of(result):
    return tuple(seen for seen, _ in result.values), tuple(result.arrays["words"])


def test_the_enumerator_on_programs_worked_by_hand():
    store_buffering = ((("write", 0, 1), ("read", 1)), (("write", 1, 1), ("read", 0)))
    seen = {outcome[0] for outcome in enumerate_outcomes(store_buffering).outcomes}
    assert seen == {((0,), (1,)), ((1,), (0,)), ((1,), (1,))}
    assert len(enumerate_outcomes(store_buffering, 1).outcomes) == 4
    fenced = tuple((write, ("fence",), read) for write, read in store_buffering)
    assert enumerate_outcomes(fenced, 1) == enumerate_outcomes(store_buffering)
    assert len(enumerate_outcomes(((("add", 0, 1),),) * 4).outcomes) == 24
    pulse = ((("write", 0, 1), ("write", 0, 0)), (("wait", 0, 0),))
    assert enumerate_outcomes(pulse) == ({(((), (1,)), (0, 0, 0), frozenset())}, True, False)
    locked = (("lock", 0), ("section", True, ()), ("write", 0, 0))
    assert not enumerate_outcomes((locked, locked)).exclusion
    assert enumerate_outcomes((locked, locked[1:])).exclusion
