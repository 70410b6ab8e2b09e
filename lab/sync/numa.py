"""Queue locks that keep the lock, and the data under it, within one group of cores for a while.

Their words are relaxed, but where an access names the order that it needs under c11.
"""

from stealtree.analysis.sections import groups_of
from stealtree.memory.errors import whole_number
from stealtree.scenario import Scenario, add_caveat
from stealtree.sync.allocation import Allocator, ByCore
from stealtree.sync.locks import LOCKS, NOBODY, Lock, Ticket

LIMIT = 64  # hand-overs in a row, as in the paper on cohort locks
WAITING = -1
NEXT, GRANT, GROUP, SECONDARY_TAIL = range(4)  # the words of a node; a cohort lock's has two

_ONE_GROUP = (
    "All the cores are in one group, so a NUMA-aware lock has no nearer core to prefer and acts as "
    "a plain queue lock; give the machine a topology with two groups or more."
)


def _groups(scenario: Scenario) -> list[int]:
    """Each core's."""
    groups = groups_of(scenario.machine)
    if len({*groups}) == 1:
        add_caveat(scenario, _ONE_GROUP)
    return groups


class Cohort(Lock):
    """Dice, Marathe and Shavit's C-TKT-MCS: an MCS lock for each group, under one ticket lock.

    A holder passes both locks to the next core of its group, at most `limit` times in a row. A
    node's grant is the number of those passes so far. At 0, the core has only its group's lock.
    """

    def __init__(self, scenario: Scenario, name: str = "lock", *, limit: int = LIMIT) -> None:
        memory = Allocator(scenario, name)
        self._limit = whole_number("limit", limit, 0)
        groups = _groups(scenario)
        tails = {
            group: memory.array(f"tail{group}", NOBODY, order="relaxed")
            for group in sorted({*groups})
        }
        self._tails = ByCore({core: tails[group] for core, group in enumerate(groups)})
        self._nodes = memory.by_core("node", range(len(groups)), NOBODY, WAITING, order="relaxed")
        # One core may release a ticket lock that another acquired.
        self._global = Ticket(scenario, f"{memory.name}.global")

    async def acquire(self, core: int) -> None:
        node = self._nodes[core]
        await node.write(NEXT, NOBODY)
        await node.write(GRANT, WAITING)
        ahead = await self._tails[core].swap(0, core, order="acq_rel")
        if ahead == NOBODY:
            await node.write(GRANT, 0)
        else:
            await self._nodes[ahead].write(NEXT, core, order="release")
        passes = await node.wait_until(GRANT, lambda word: word != WAITING, order="acquire")
        if passes == 0:
            await self._global.acquire(core)

    async def release(self, core: int) -> None:
        node = self._nodes[core]
        passes = await node.read(GRANT)
        behind = await node.read(NEXT, order="acquire")
        if behind != NOBODY and passes < self._limit:
            await self._nodes[behind].write(GRANT, passes + 1, order="release")
            return
        await self._global.release(core)
        if behind == NOBODY:
            if await self._tails[core].compare_and_swap(0, core, NOBODY) == core:
                return
            behind = await node.wait_until(NEXT, lambda word: word != NOBODY, order="acquire")
        await self._nodes[behind].write(GRANT, 0)


class CNA(Lock):
    """Dice and Kogan's compact NUMA-aware lock: MCS, but a holder looks for a core of its group.

    Those that it passes over move to a secondary queue, whose head travels with the lock. That
    queue goes back in front when the group has no waiter, or after `limit` hand-overs have passed
    it over. The paper tosses a biased coin there; a count bounds the wait.
    """

    def __init__(self, scenario: Scenario, name: str = "lock", *, limit: int = LIMIT) -> None:
        memory = Allocator(scenario, name)
        self._limit = whole_number("limit", limit, 0)
        self._tail = memory.array("tail", NOBODY)
        self._nodes = ByCore(
            {
                core: memory.array(f"node{core}", NOBODY, WAITING, group, NOBODY, order="relaxed")
                for core, group in enumerate(_groups(scenario))
            }
        )

    async def acquire(self, core: int) -> None:
        node = self._nodes[core]
        await node.write(NEXT, NOBODY)
        await node.write(GRANT, WAITING)
        ahead = await self._tail.swap(0, core, order="acq_rel")
        if ahead == NOBODY:
            await self._grant(core)
        else:
            await self._nodes[ahead].write(NEXT, core, order="release")
            await node.wait_until(GRANT, lambda word: word != WAITING, order="acquire")

    async def release(self, core: int) -> None:
        node = self._nodes[core]
        secondary, passes = await self._granted(core)
        behind = await node.read(NEXT, order="acquire")
        if behind == NOBODY:
            if await self._leave_empty_queue(core, secondary):
                return
            behind = await node.wait_until(NEXT, lambda word: word != NOBODY, order="acquire")
        if passes < self._limit:
            before, successor = await self._find_successor(core, behind)
            if successor != NOBODY:
                if successor != behind:
                    secondary = await self._set_aside(secondary, behind, before)
                await self._grant(successor, secondary, 0 if secondary == NOBODY else passes + 1)
                return
        if secondary == NOBODY:
            await self._grant(behind)
        else:
            await self._append(secondary, behind)
            await self._grant(secondary)

    async def _leave_empty_queue(self, core: int, secondary: int) -> bool:
        """The secondary queue, if any, becomes the main one. It fails if a core has just joined."""
        last = NOBODY if secondary == NOBODY else await self._nodes[secondary].read(SECONDARY_TAIL)
        if await self._tail.compare_and_swap(0, core, last, order="release") != core:
            return False
        if secondary != NOBODY:
            await self._grant(secondary)
        return True

    async def _find_successor(self, core: int, waiter: int) -> tuple[int, int]:
        """The core before the first waiter of this core's group, and that waiter or NOBODY."""
        group, before = await self._nodes[core].read(GROUP), core
        while waiter != NOBODY and await self._nodes[waiter].read(GROUP) != group:
            before, waiter = waiter, await self._nodes[waiter].read(NEXT, order="acquire")
        return before, waiter

    async def _set_aside(self, secondary: int, first: int, last: int) -> int:
        """Move the waiters from `first` to `last` to the secondary queue, and return its head."""
        await self._nodes[last].write(NEXT, NOBODY)
        if secondary == NOBODY:
            secondary = first
        else:
            await self._append(secondary, first)
        await self._nodes[secondary].write(SECONDARY_TAIL, last)
        return secondary

    async def _append(self, secondary: int, waiter: int) -> None:
        last = await self._nodes[secondary].read(SECONDARY_TAIL)
        await self._nodes[last].write(NEXT, waiter)

    async def _grant(self, core: int, secondary: int = NOBODY, passes: int = 0) -> None:
        """Both numbers share a word, since a second write would fetch the waiter's node again."""
        await self._nodes[core].write(
            GRANT, passes * (len(self._nodes) + 1) + secondary + 1, order="release"
        )

    async def _granted(self, core: int) -> tuple[int, int]:
        """The `secondary` and the `passes` that came with the lock."""
        passes, place = divmod(await self._nodes[core].read(GRANT), len(self._nodes) + 1)
        return place - 1, passes


LOCKS.update({"cohort": Cohort, "cna": CNA})
