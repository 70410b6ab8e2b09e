"""The futex, in timed runs and in searches."""

import numpy as np
import pytest

import stealtree as st
from stealtree.memory.protocol import PROTOCOLS
from stealtree.profiling.sequential import SequentialRun
from stealtree.scenario import plan_of

LEVELS = ["accesses", "messages"]


def scripts(*functions, **settings):
    scenario = st.Scenario(cores=len(functions), **settings)
    word = scenario.array("word", [0, 0])
    for core, function in enumerate(functions):
        scenario.script(core, function, word)
    return scenario


async def sleeps(word):
    return await word.wait(0, 0)


async def sets_and_wakes(word):
    await word.write(0, 1)
    await word.wake(0)


async def wakes_and_sets(word):
    await word.wake(0)
    await word.write(0, 1)


def after(ticks, function):
    async def script(word):
        await st.compute(ticks)
        return await function(word)

    return script


def test_a_sleeper_is_idle_until_wake_cost_after_the_wake():
    # The read misses until 100, and takes a tick. The wake is at 1,000.
    result = scripts(sleeps, after(1000, lambda word: word.wake(0)), wake_cost=301).run()
    assert result.values[0] is True
    assert result.makespan == 1301
    assert [(s.tick, s.stop) for s in result.events.spells if (s.core, s.use) == (0, "idle")] == [
        (101, 1301)
    ]
    assert "woken on word[0] by core 1" in result.log()


def test_a_wait_for_another_value_is_only_a_read():
    result = scripts(lambda word: word.wait(0, 7)).run()
    assert result.value is False
    assert result.makespan == 101


def test_a_timed_wake_takes_the_longest_sleepers():
    async def wakes_two_and_one(word):
        await word.wake(0, 2)
        await st.compute(99)
        await word.wake(0)

    async def when_woken(word):
        await word.wait(0, 0)
        return await st.now()

    late = [after(ticks, when_woken) for ticks in (600, 0, 300)]
    result = scripts(*late, after(1000, wakes_two_and_one), wake_cost=50).run()
    assert result.values == [1150, 1050, 1050, None]


MACHINES = [
    *({"protocol": protocol} for protocol in PROTOCOLS),
    {"memory": "tso"},
    {"jitter": 60},
    {"topology": st.Topology([[0, 40], [40, 0]])},
    {"shared_cache": 1024},
]


@pytest.mark.parametrize("settings", MACHINES, ids=str)
def test_no_timing_loses_a_wake_and_running_ahead_changes_nothing(settings):
    slept = set()
    for lead in (-400, -100, -51, -1, 0, 1, 50, 400):
        pair = after(max(lead, 0), sleeps), after(max(-lead, 0), sets_and_wakes)
        scenario = scripts(*pair, wake_cost=9, **settings)
        result = scenario.run()
        assert result.digest == scenario.run(run_ahead=False).digest
        slept.add(result.values[0])
    assert slept == {False, True}


def test_a_lost_wake_up_is_stuck_in_a_timed_run():
    scenario = scripts(sleeps, after(50, wakes_and_sets))
    with pytest.raises(st.StuckError, match=r"core 0 \(test_futex.py:\d+\) sleeps on word\[0\]"):
        scenario.run()
    assert "sleeps on word[0]" in scenario.run(until=10_000).stuck


def test_a_spinner_is_not_stuck_while_a_wake_is_on_its_way():
    async def wakes_and_spins(word):
        await word.wake(0)
        await st.spin(lambda: word.fetch_add(1, 0))

    async def sleeps_and_sets(word):
        await word.wait(0, 0)
        await word.write(1, 1)

    spinners = after(500, wakes_and_spins), after(500, wakes_and_spins)
    assert scripts(sleeps_and_sets, *spinners, wake_cost=100_000).run().makespan > 100_500


@pytest.mark.parametrize("memory", ["sc", "tso"])
@pytest.mark.parametrize("level", LEVELS)
def test_a_search_finds_a_lost_wake_up_and_passes_its_fix(level, memory):
    scenario = scripts(sleeps, wakes_and_sets, memory=memory)
    failure = st.explore(scenario, level=level).failure
    assert failure.kind == "deadlock"
    assert f"test_futex.py:{sleeps.__code__.co_firstlineno + 1}) sleeps on" in failure.message
    with pytest.raises(st.StuckError, match="sleeps on"):
        scenario.run(schedule=failure.schedule)
    slept = set()
    fixed = scripts(sleeps, sets_and_wakes, memory=memory)
    assert st.explore(fixed, lambda result: slept.add(result.values[0]), level=level).complete
    assert slept == {False, True}


async def passes_it_on(word):
    slept = await word.wait(0, 0)
    place = await word.fetch_add(1, 1)
    await word.wake(0)
    return slept, place


def both_slept(results):
    return {(*(place for _, place in pair),) for pair in results if all(slept for slept, _ in pair)}


def test_a_search_tries_every_sleeper():
    seen = set()
    scenario = scripts(passes_it_on, passes_it_on, sets_and_wakes)
    found = st.explore(scenario, lambda r: seen.add((r.values[0], r.values[1])))
    assert found.complete
    assert both_slept(seen) == {(0, 1), (1, 0)}


def test_the_choice_of_sleeper_is_in_the_schedule():
    # Only if both sleep, and core 1 is woken, is there nobody left to wake core 0.
    async def keeps_it(word):
        await word.wait(0, 0)

    scenario = scripts(passes_it_on, keeps_it, sets_and_wakes)
    failure = st.explore(scenario).failure
    assert ".2c1" in failure.schedule
    assert "woken on word[0] by core 2" in str(failure)
    assert failure.message.count("sleeps on") == 1


def forked(cores):
    async def program(word):
        return await st.fork(sleeps(word), after(2000, sets_and_wakes)(word))

    scenario = st.Scenario(cores=cores)
    scenario.program(program, scenario.array("word", [0]))
    return scenario


def test_a_branch_sleeps_with_its_core_and_its_sibling_can_be_stolen():
    assert forked(2).run().value == (True, None)
    assert st.explore(forked(2), level="accesses").complete
    with pytest.raises(st.StuckError, match="sleeps on"):
        forked(1).run()


def test_a_program_that_sleeps_on_one_core_needs_a_check_of_its_own():
    async def program(word):
        return await st.fork(sleeps(word), sets_and_wakes(word))

    options = {"inputs": [np.array([0])], "cores": 2, "level": "accesses"}
    with pytest.raises(st.StuckError, match=r"on one core, where .* give a check of your own"):
        st.explore(program, **options)
    assert st.explore(program, lambda result: True, **options).complete


def test_the_profiler_refuses_to_sleep():
    with pytest.raises(st.ProgramError, match="this wait would sleep"):
        SequentialRun(plan_of(forked(1)))
