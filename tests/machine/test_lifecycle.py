"""However a run ends, every Trio task and every coroutine ends with it."""

import gc
import signal

import numpy as np
import pytest
import trio
import trio.testing

import stealtree as st
from stealtree.actors.engine.kernel import Sleeper
from stealtree.algorithms import total


async def forever(a):
    async with st.local(1):
        await st.parallel_for(32, lambda i: spin(a, i))


async def spin(a, i):
    while True:
        await a.fetch_add(i, 1)


@pytest.fixture(autouse=True)
def no_coroutine_is_left_to_warn():
    yield
    gc.collect()


def tasks_under(task):
    children = [child for nursery in task.child_nurseries for child in nursery.child_tasks]
    return children + [deeper for child in children for deeper in tasks_under(child)]


async def test_cores_blocks_tree_nodes_and_the_coordinator_are_trio_tasks():
    me, seen = trio.lowlevel.current_task(), []
    await st.run_async(
        total,
        np.arange(8000),
        machine=st.Machine(cores=5, cache=64),
        progress=lambda _: seen.append([task.name for task in tasks_under(me)]),
    )
    names = seen[-1]
    assert [names.count(kind) for kind in ("Core", "Node", "Coordinator")] == [5, 2 * 4, 1]
    # 500 blocks were read, but a cache holds four, and a few more are on their way out.
    assert 5 * 4 <= names.count("Block") <= 5 * 8
    assert not tasks_under(me)


@pytest.mark.slow
@pytest.mark.parametrize("passes", [0, 1, 2, 3, 10, 57, 300])
async def test_cancelling_at_any_point(passes):
    async with trio.open_nursery() as nursery:
        nursery.start_soon(st.run_async, forever, np.zeros(32, int))
        for _ in range(passes):
            await trio.lowlevel.checkpoint()
        nursery.cancel_scope.cancel()
    assert nursery.cancel_scope.cancelled_caught
    assert not tasks_under(trio.lowlevel.current_task())


async def test_a_deadline_reaches_a_lone_core_that_never_misses():
    with trio.move_on_after(0.01) as scope:
        await st.run_async(spin, np.zeros(1, int), 0, machine=st.Machine(cores=1, miss_cost=10**9))
    assert scope.cancelled_caught


@pytest.mark.parametrize("cancel_first", [True, False])
async def test_waking_a_task_that_is_also_being_cancelled(cancel_first):
    sleeper, ends = Sleeper(), []

    async def sleep():
        with scope:
            sleeper.task = trio.lowlevel.current_task()
            await trio.lowlevel.wait_task_rescheduled(sleeper.abort)
        ends.append(scope.cancelled_caught)

    scope = trio.CancelScope()
    async with trio.open_nursery() as nursery:
        nursery.start_soon(sleep)
        await trio.testing.wait_all_tasks_blocked()
        for step in (scope.cancel, sleeper.wake)[:: 1 if cancel_first else -1]:
            step()
    assert ends == [cancel_first]


def test_ctrl_c_is_a_plain_keyboard_interrupt():
    async def interrupt():
        await st.compute(5000)
        signal.raise_signal(signal.SIGINT)

    async def program(a):
        await st.fork(interrupt(), forever(a))

    with pytest.raises(KeyboardInterrupt):
        st.run(program, np.zeros(32, int))


@pytest.mark.parametrize("entry", [st.run, st.explore, st.profile])
def test_ctrl_c_stops_a_loop_that_has_no_await(entry):
    turns = []

    async def endless(a):
        await a.read(0)
        signal.raise_signal(signal.SIGINT)
        turns.extend(range(1000))  # A signal that is put off lets it get here.

    with pytest.raises(KeyboardInterrupt):
        entry(endless, n=[4, 8, 16] if entry is st.profile else 4)
    assert turns == []


def test_a_cancel_scope_with_no_deadline_survives_the_end_of_the_run():
    async def program(a):
        with trio.CancelScope():
            await spin(a, 0)

    assert st.run(program, np.zeros(1, int), cores=1, until=1000).accesses == 900


async def test_a_programs_exception_comes_out_as_it_is_with_its_place():
    async def fail():
        await st.compute(5000)
        return 1 / 0

    async def program(a):
        await st.fork(fail(), forever(a))

    with pytest.raises(ZeroDivisionError) as caught:
        await st.run_async(program, np.zeros(32, int))
    line = fail.__code__.co_firstlineno + 2
    assert caught.value.__notes__ == [f"at test_lifecycle.py:{line}, core 0, tick 5101"]
    assert not tasks_under(trio.lowlevel.current_task())


def test_of_several_exceptions_the_earliest_always_wins():
    async def fail(tick):
        await st.compute(tick)
        raise RuntimeError(tick)

    scenario = st.Scenario()
    for core, tick in enumerate([30, 20, 10, 40, 11]):
        scenario.script(core, fail, tick)
    for _ in range(10):
        with pytest.raises(RuntimeError) as caught:
            scenario.run()
        assert caught.value.args == (10,)


async def test_runs_side_by_side_do_not_disturb_each_other():
    results = []

    async def one():
        results.append(await st.run_async(total, np.arange(500)))

    await one()
    async with trio.open_nursery() as nursery:
        for _ in range(3):
            nursery.start_soon(one)
    assert results == [results[0]] * 4


async def test_the_blocking_call_inside_trio_names_the_other():
    with pytest.raises(st.InputError, match="run_async"):
        st.run(total, np.arange(4))
