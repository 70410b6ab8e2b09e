"""The NUMA-aware locks in every interleaving. Cores 0 and 1 are one group, and 2 and 3 another."""

from functools import partial

import pytest

import stealtree as st
from stealtree.sync import CNA, Cohort
from stealtree.sync.locks import NOBODY
from stealtree.sync.numa import GRANT, NEXT, SECONDARY_TAIL

TWO_GROUPS = st.Topology.sockets(2, 2, near=40, far=100)
slow = pytest.mark.slow
each_memory = pytest.mark.parametrize("memory", ["sc", pytest.param("tso", marks=slow)])


def search(kind, rounds, memory="sc", queue=()):
    """The search, and each order in which the cores got the lock.

    With a `queue`, core 0 gets it first and keeps it until those cores have come, in that order.
    Any others come after that.
    """

    async def script(core):
        if queue and core:
            turn = queue.index(core) if core in queue else len(queue)
            await stage.wait_until(0, lambda reached: reached > turn)
        for done in range(rounds[core]):
            await lock.acquire(core)
            async with st.section("critical", exclusive=True):
                await order.write(0, 10 * await order.read(0) + core + 1)
                if queue and (core, done) == (0, 0):
                    await line_up()
            await lock.release(core)

    async def line_up():
        for turn, core in enumerate(queue):
            await stage.write(0, turn + 1)
            await has_come(lock, core)
        await stage.write(0, len(queue) + 1)

    def check(result):
        entries = tuple(int(digit) - 1 for digit in str(result.arrays["order"][0]))
        orders.add(entries)
        return [*map(entries.count, range(len(rounds)))] == [*rounds]

    scenario = st.Scenario(topology=TWO_GROUPS, cores=len(rounds), memory=memory)
    lock, order, stage = kind(scenario), scenario.array("order", [0]), scenario.array("stage", [0])
    for core in range(len(rounds)):
        scenario.script(core, script, core)
    orders = set()
    return st.explore(scenario, check, seconds=300), orders


async def has_come(lock, core):
    if isinstance(lock, Cohort):  # It must be the first of the other group, and so take a ticket.
        await lock._global._next.wait_until(0, lambda tickets: tickets == 2)
    else:
        await lock._tail.wait_until(0, lambda last: last == core)


@each_memory
@pytest.mark.parametrize("kind", [Cohort, CNA])
@pytest.mark.parametrize("rounds", [(1, 1, 1), pytest.param((2, 1, 1), marks=slow)], ids=str)
def test_it_excludes_and_lets_every_core_through(kind, rounds, memory):
    found, orders = search(partial(kind, limit=1), rounds, memory)
    assert found.complete, found
    assert len(orders) == {3: 6, 4: 12}[sum(rounds)]  # Cores that come one by one set any order.


def entries_before_core_2(kind, limit, memory="sc"):
    found, orders = search(partial(kind, limit=limit), (2, 1 + limit // 2, 1), memory, queue=[2])
    assert found.complete, found
    return {order.index(2) for order in orders}


@each_memory
@pytest.mark.parametrize("kind", [Cohort, CNA])
@pytest.mark.parametrize("limit", [pytest.param(0, marks=slow), 1, pytest.param(2, marks=slow)])
def test_a_waiter_is_passed_over_up_to_the_limit_and_never_more(kind, limit, memory):
    assert entries_before_core_2(kind, limit, memory) == {*range(1, limit + 2)}


@each_memory
def test_those_passed_over_go_back_in_front_and_in_their_order(memory):
    found, orders = search(CNA, (1, 1, 1, 1), memory, queue=[2, 3, 1])
    assert found.complete, found
    # Core 0 sees core 1 only if the links to it are made in time.
    assert orders == {(0, 1, 2, 3), (0, 2, 3, 1)}


@slow
@each_memory
def test_the_secondary_queue_grows_at_its_end(memory):
    found, orders = search(CNA, (2, 1, 1, 1), memory, queue=[2, 1, 3])
    assert found.complete, found
    assert (0, 1, 0, 2, 3) in orders  # Core 0 sets 2 aside, and then core 1 sets 3 behind it.
    assert all(order.index(2) < order.index(3) for order in orders)


class KeepsNoCount(CNA):
    async def _grant(self, core, secondary=NOBODY, passes=0):
        await super()._grant(core, secondary)


class OneTooMany(Cohort):
    def __init__(self, scenario, limit):
        super().__init__(scenario, limit=limit + 1)


@slow
@pytest.mark.parametrize("broken", [KeepsNoCount, OneTooMany])
def test_a_limit_that_is_not_kept_shows(broken):
    assert entries_before_core_2(broken, 1) == {1, 2, 3}


class PassesWhatItReleased(Cohort):
    async def release(self, core):
        if (behind := await self._nodes[core].read(NEXT)) == NOBODY:
            await super().release(core)
        else:
            await self._global.release(core)
            await self._nodes[behind].write(GRANT, 1)


class HasNoGlobalLock(Cohort):
    def __init__(self, scenario):
        super().__init__(scenario)
        self._global.acquire = self._global.release = st.compute


class ForgetsTheSecondaryQueue(CNA):
    async def _leave_empty_queue(self, core, secondary):
        return await super()._leave_empty_queue(core, NOBODY)


class NeverAppends(CNA):
    async def _append(self, secondary, waiter):
        pass


class LeavesTheLastLinked(CNA):
    async def _set_aside(self, secondary, first, last):
        behind = await self._nodes[last].read(NEXT)
        head = await super()._set_aside(secondary, first, last)
        await self._nodes[last].write(NEXT, behind)
        return head


class KeepsTheOldTail(CNA):
    async def _set_aside(self, secondary, first, last):
        if secondary == NOBODY:
            return await super()._set_aside(secondary, first, last)
        old = await self._nodes[secondary].read(SECONDARY_TAIL)
        await super()._set_aside(secondary, first, last)
        await self._nodes[secondary].write(SECONDARY_TAIL, old)
        return secondary


@pytest.mark.slow
@pytest.mark.parametrize(
    ("broken", "rounds", "queue", "kinds"),
    [
        (PassesWhatItReleased, (1, 1, 1), [], {"deadlock", "exclusion"}),  # It releases twice.
        (HasNoGlobalLock, (1, 1, 1), [], {"exclusion"}),
        (ForgetsTheSecondaryQueue, (1, 1, 1), [], {"deadlock"}),
        (NeverAppends, (2, 1, 1, 1), [2, 1, 3], {"deadlock"}),
        (LeavesTheLastLinked, (2, 1, 1), [2, 1], {"deadlock", "exclusion"}),
        (KeepsTheOldTail, (3, 1, 1, 1), [2, 1, 3], {"deadlock"}),
    ],
)
def test_a_broken_one_fails(broken, rounds, queue, kinds):
    found, _ = search(broken, rounds, queue=queue)
    assert found.failure.kind in kinds
