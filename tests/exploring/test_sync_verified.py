"""Every lock and barrier of the library in every interleaving of three cores."""

from itertools import product

import pytest

import stealtree as st
from stealtree import sync
from stealtree.sync.locks import FREE, HELD, LOCKED, NEXT, NOBODY

LARGEST = {("mcs", "tso"), ("backoff", "tso"), ("ttas", "tso"), ("central", "tso")}
LARGEST |= {*product(["cohort", "cna", "prefer-writers"], ["sc", "tso"]), ("prefer-readers", "tso")}


def under_each_memory(names):
    pairs = product(names, ["sc", "tso"])
    cases = [pytest.param(*pair, marks=[pytest.mark.slow] * (pair in LARGEST)) for pair in pairs]
    return pytest.mark.parametrize(("name", "memory"), cases)


def locking(kind, rounds=(1, 1, 1), memory="sc"):
    async def script(core):
        for _ in range(rounds[core]):
            await lock.acquire(core)
            async with st.section("critical", exclusive=True):
                await counter.write(0, await counter.read(0) + 1)
            await lock.release(core)

    scenario = st.Scenario(st.Machine(cores=3, memory=memory))
    lock, counter = kind(scenario), scenario.array("counter", [0])
    for core in range(3):
        scenario.script(core, script, core)
    return st.explore(scenario, lambda result: result.arrays["counter"][0] == sum(rounds))


def meeting(kind, memory="sc"):
    async def script(core):
        for turn in (1, 2):  # The second finds a barrier that cannot be used again.
            await arrived.write(core, turn)
            await barrier.wait(core)
            assert await arrived.read((core + turn) % 3) >= turn, "a core is missing"

    scenario = st.Scenario(st.Machine(cores=3, memory=memory))
    barrier, arrived = kind(scenario), scenario.array("arrived", [0] * 3)
    for core in range(3):
        scenario.script(core, script, core)
    return st.explore(scenario)


@pytest.mark.parametrize("rounds", [(1, 1, 1), pytest.param((2, 1, 1), marks=pytest.mark.slow)])
@under_each_memory(sync.LOCKS)
def test_a_lock_excludes_and_lets_every_core_through(name, rounds, memory):
    found = locking(sync.LOCKS[name], rounds, memory)
    assert found.complete, found


@under_each_memory(sync.BARRIERS)
def test_a_barrier_holds_every_core_back_and_then_lets_it_go(name, memory):
    found = meeting(sync.BARRIERS[name], memory)
    assert found.complete, found


class TestThenSet(sync.TTAS):
    __test__ = False

    async def _try(self):
        await self._word.write(0, HELD)
        return True


class HastyMCS(sync.MCS):
    """Takes an empty `next` to mean that no core has joined the queue."""

    async def release(self, core):
        if (behind := await self._nodes[core].read(NEXT)) == NOBODY:
            await self._tail.compare_and_swap(0, core, NOBODY)
        else:
            await self._nodes[behind].write(LOCKED, FREE)


class LateReset(sync.CentralBarrier):
    """Clears the count after the release, by when a core may have arrived again."""

    async def wait(self, core):
        sense = 1 - await self._sense.read(0)
        if await self._count.fetch_add(0, 1) == 2:
            await self._sense.write(0, sense)
            await self._count.write(0, 0)
        else:
            await self._sense.wait_until(0, lambda word: word == sense)


class EarlyRelease(sync.CentralBarrier):
    def __init__(self, scenario):
        super().__init__(scenario)
        self._cores = range(2)

    async def wait(self, core):
        await super().wait(0)


@pytest.mark.parametrize(
    ("search", "broken", "kind"),
    [
        (locking, TestThenSet, "exclusion"),
        (locking, HastyMCS, "deadlock"),
        (meeting, LateReset, "deadlock"),
        (meeting, EarlyRelease, "exception"),
    ],
)
def test_a_broken_one_fails(search, broken, kind):
    assert search(broken).failure.kind == kind
