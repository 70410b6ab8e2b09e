"""`st.choose`, the weak compare-and-swap, and schedules whose steps carry a choice."""

import pytest

import stealtree as st
from stealtree.schedules.text import Order, Turn, parse

LEVELS = ["accesses", "messages"]


def scripts(*functions, **settings):
    scenario = st.Scenario(cores=len(functions), **settings)
    word = scenario.array("word", [0])
    for core, function in enumerate(functions):
        scenario.script(core, function, word)
    return scenario


def outcomes(scenario, **options):
    seen = set()
    found = st.explore(scenario, lambda result: seen.add(tuple(result.values)), **options)
    assert not found.failure, found
    return seen, found


async def two_digits(word):
    return 10 * await st.choose(2) + await st.choose(3)


async def coin(word):
    return await st.choose(2)


@pytest.mark.parametrize("level", LEVELS)
def test_a_search_tries_every_number(level):
    seen, found = outcomes(scripts(two_digits, coin), level=level)
    assert seen == {(digits, side) for digits in (0, 1, 2, 10, 11, 12) for side in (0, 1)}
    assert found.complete


@pytest.mark.parametrize("strategy", ["exhaustive", "random"])
def test_the_branches_of_a_program_choose_too(strategy):
    async def program():
        return await st.fork(st.choose(2), st.choose(2))

    scenario = st.Scenario(cores=2)
    scenario.program(program)
    seen, _ = outcomes(scenario, level="accesses", strategy=strategy, runs=40)
    assert seen == {((left, right), None) for left in (0, 1) for right in (0, 1)}


def test_a_timed_run_chooses_by_the_seed_and_for_free():
    async def draws(word):
        return [await st.choose(6) for _ in range(60)]

    first, again, other = (scripts(draws, draws, seed=seed).run() for seed in (1, 1, 2))
    assert first.values == again.values != other.values
    assert first.values[0] != first.values[1]
    assert set(first.values[0]) == set(range(6))
    assert first.makespan == 0


@pytest.mark.parametrize("strategy", ["exhaustive", "random", "pct"])
@pytest.mark.parametrize("level", LEVELS)
def test_a_failing_choice_is_shown_and_replays(level, strategy):
    scenario = scripts(two_digits, coin)
    failure = st.explore(scenario, lambda r: r.values[0] != 12, strategy, level=level).failure
    assert "choose gives 2" in str(failure)
    assert failure.schedule.startswith("o2." if level == "accesses" else "i1.")
    assert scenario.run(schedule=failure.schedule).values == [12, 0]  # The coin is shrunk.


def test_a_choice_that_is_not_on_offer_does_not_fit():
    scenario = scripts(coin)
    schedule = st.explore(scenario, lambda result: not result.value).failure.schedule
    with pytest.raises(st.InputError, match="no longer fits"):
        scenario.run(schedule=schedule.replace(".0c1", ".0c2"))


def test_only_an_order_with_a_choice_is_of_the_second_version():
    plain = Order("0123abcd", (Turn(0), Turn(0), Turn(~1)))
    chosen = Order("0123abcd", (Turn(0), Turn(1, 2), Turn(1, 2), Turn(1, 0)))
    assert str(plain) == "o1.0123abcd.0x2.d1"
    assert str(chosen) == "o2.0123abcd.0.1c2x2.1c0"
    assert parse(str(chosen)) == chosen
    with pytest.raises(st.InputError, match="later release"):
        parse("o3.0123abcd.0")


@pytest.mark.parametrize("n", [0, -1, 1.5, "2"])
def test_a_bad_number_is_refused(n):
    with pytest.raises(st.ProgramError, match="choose takes a whole number"):
        scripts(lambda word: st.choose(n)).run()


@pytest.mark.parametrize("level", LEVELS)
def test_a_search_refuses_too_many_numbers(level):
    found = st.explore(scripts(lambda word: st.choose(10**9)), level=level)
    assert "choose among at most 1,000" in found.failure.message


async def tries_once(word):
    return await word.compare_exchange_weak(0, 0, 1)


async def increments(word):
    stored, seen = False, await word.read(0)
    while not stored:
        stored, seen = await word.compare_exchange_weak(0, seen, seen + 1, order="acq_rel")
    return seen


@pytest.mark.parametrize("memory", ["sc", "tso"])
@pytest.mark.parametrize("level", LEVELS)
def test_only_a_search_fails_a_weak_swap_spuriously(level, memory):
    scenario = scripts(tries_once, memory=memory)
    seen, found = outcomes(scenario, level=level)
    assert seen == {((True, 0),), ((False, 0),)}
    assert found.complete
    assert scenario.run().value == (True, 0)
    assert "fails spuriously" in str(st.explore(scenario, lambda r: r.value[0], level=level))


def test_a_retry_loop_is_complete_and_no_livelock():
    seen, found = outcomes(scripts(increments, increments), liveness=True)
    assert seen == {(0, 1), (1, 0)}
    assert found.complete


def test_whole_runs_bound_spurious_failures_and_say_so():
    _, found = outcomes(scripts(increments), level="messages")
    assert "twice in a row" in found.limits[0]


def test_a_livelock_may_follow_a_spurious_failure():
    async def gives_up(word):
        stored, _ = await word.compare_exchange_weak(0, 0, 0)
        while not stored:
            await word.swap(0, 1 - await word.read(0))

    assert st.explore(scripts(gives_up), liveness=True, max_steps=50).failure.kind == "livelock"


def test_a_program_may_choose_to_go_on_for_ever():
    async def dithers(word):
        while await st.choose(2):
            await word.read(0)

    assert st.explore(scripts(dithers)).complete
    assert st.explore(scripts(dithers), liveness=True).failure.kind == "livelock"


@pytest.mark.slow
def test_a_loop_that_counts_its_spurious_failures_is_cut():
    async def counts(word):
        failures = 0
        while not (await word.compare_exchange_weak(0, 0, 1))[0]:
            failures += 1
        return failures

    seen, found = outcomes(scripts(counts))
    assert {(0,), (1,), (2,)} <= seen
    assert not found.complete
