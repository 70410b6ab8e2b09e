"""The mutex and the condition variable."""

import pytest

import stealtree as st
from stealtree.memory.events import RuntimeCall
from stealtree.sync import Condition, Mutex


async def holds(lock, core, start, ticks):
    await st.compute(start)
    await lock.acquire(core)
    entered = await st.now()
    await st.compute(ticks)
    await lock.release(core)
    return entered


def contended(ticks):
    scenario = st.Scenario(cores=2, wake_cost=1000)
    lock = Mutex(scenario)
    scenario.script(0, holds, lock, 0, 0, ticks)
    scenario.script(1, holds, lock, 1, 200, 0)
    return scenario.run()


def test_a_short_wait_is_spun_through():
    assert not contended(350).events.of(RuntimeCall)


def test_a_long_wait_is_slept_through():
    # Core 0 has the lock at 101. Its release fetches the block from core 1 in 200, and takes a
    # tick. A wake_cost after that, core 1 fetches the block back, in 200 and a tick.
    result = contended(5000)
    assert result.values[1] == 101 + 5000 + 201 + 1000 + 201
    assert [call.kind for call in result.events.of(RuntimeCall)][:3] == ["sleep", "wake", "resume"]


def test_a_sleep_is_explained():
    explanation = contended(5000).explain(core=1, tick=3000)
    # Core 1 fails at 400, looks at 501 and 702, swaps at 703, and reads the word at 704.
    assert [(part.cause, part.ticks) for part in explanation.parts] == [
        ("asleep", 5302 - 704),
        ("wake", 1000),
    ]
    assert "until core 0's wake" in str(explanation)


def waiting_for_a_flag(waiters, notify, memory="sc"):
    async def waits(core):
        await lock.acquire(core)
        while not await flag.read(0):
            await changed.wait(core)
        await lock.release(core)

    async def sets(core):
        await lock.acquire(core)
        await flag.write(0, 1)
        await lock.release(core)
        await notify(changed)

    scenario = st.Scenario(cores=waiters + 1, memory=memory)
    lock, flag = Mutex(scenario), scenario.array("flag", [0], order="plain")
    changed = Condition(scenario, lock)
    for core in range(waiters + 1):
        scenario.script(core, waits if core < waiters else sets, core)
    return scenario


@pytest.mark.parametrize("memory", ["sc", "tso"])
def test_no_notice_is_lost(memory):
    scenario = waiting_for_a_flag(1, Condition.notify, memory)
    assert st.explore(scenario, liveness=True).complete
    assert scenario.run().finished


@pytest.mark.slow
def test_two_waiters_need_notify_all():
    assert st.explore(waiting_for_a_flag(2, Condition.notify)).failure.kind == "deadlock"
    assert st.explore(waiting_for_a_flag(2, Condition.notify_all)).complete


def test_a_condition_needs_a_lock():
    with pytest.raises(st.InputError, match="needs a lock"):
        Condition(st.Scenario(), "lock")
