"""Spin locks, from the simplest to the two queue locks."""

from abc import ABC, abstractmethod

from stealtree.memory.errors import whole_number
from stealtree.memory.operations import compute, spin
from stealtree.scenario import Scenario, add_caveat
from stealtree.sync.allocation import Allocator, ByCore

FREE, HELD = 0, 1
NOBODY = -1
NEXT, LOCKED = 0, 1  # the words of an MCS node
MINE, AHEAD = 0, 1  # the words in which a core keeps its place in a CLH queue

# The tries of a spin must be alike, so a rest that grows cannot be part of one.
_RESTS = (
    "Back-off's rests count as spinning only once they have grown to its cap. The shorter ones "
    "count as compute, which is therefore more than the useful work."
)


class Lock(ABC):
    """Made as `Kind(scenario)`. A script passes its own core's number to both calls."""

    @abstractmethod
    async def acquire(self, core: int) -> None:
        """Return once `core` holds the lock."""

    @abstractmethod
    async def release(self, core: int) -> None:
        """Give up the lock, which `core` holds."""


class TAS(Lock):
    """Test-and-set: swap until the old word was free. Every try takes the block."""

    def __init__(self, scenario: Scenario, name: str = "lock") -> None:
        self._word = Allocator(scenario, name).array("word", FREE)

    async def acquire(self, core: int) -> None:
        await spin(self._try)

    async def release(self, core: int) -> None:
        await self._word.write(0, FREE, order="release")

    async def _try(self) -> bool:
        return bool(await self._word.swap(0, HELD, order="acquire") == FREE)


class TTAS(TAS):
    """Test-and-test-and-set: wait on a copy of the word, and swap only when it looks free."""

    async def acquire(self, core: int) -> None:
        while True:
            await self._word.wait_until(0, lambda word: word == FREE, order="relaxed")
            if await self._try():
                return


class Backoff(TAS):
    """Test-and-set with a delay after each failure, which doubles from `first` up to `cap`.

    A swap occupies the block for b ticks. So `first` is b by default, and `cap` is 2p times
    `first`, at which the waiters together leave the block free for half of the time.
    """

    def __init__(
        self,
        scenario: Scenario,
        name: str = "lock",
        *,
        first: int | None = None,
        cap: int | None = None,
    ) -> None:
        super().__init__(scenario, name)
        machine = scenario.machine
        self._first = first = (
            machine.miss_cost if first is None else whole_number("first", first, 1)
        )
        self._cap = 2 * machine.cores * first if cap is None else whole_number("cap", cap, first)
        if first < self._cap and machine.cores > 1:
            add_caveat(scenario, _RESTS)

    async def acquire(self, core: int) -> None:
        delay = self._first
        while delay < self._cap:
            if await self._try_or_rest(delay):
                return
            delay *= 2
        await spin(lambda: self._try_or_rest(self._cap))  # From here on every try is alike.

    async def _try_or_rest(self, delay: int) -> bool:
        if await self._try():
            return True
        await compute(delay)
        return False


class Ticket(Lock):
    """Take a number and wait for it to be served. First come, first served."""

    def __init__(self, scenario: Scenario, name: str = "lock") -> None:
        memory = Allocator(scenario, name)
        self._next = memory.array("next", 0)
        self._serving = memory.array("serving", 0)

    async def acquire(self, core: int) -> None:
        ticket = await self._next.fetch_add(0, 1, order="relaxed")
        await self._serving.wait_until(0, lambda serving: serving == ticket, order="acquire")

    async def release(self, core: int) -> None:
        served = await self._serving.read(0, order="relaxed")
        await self._serving.write(0, served + 1, order="release")


class MCS(Lock):
    """A queue in which each core waits on its own node, until the core ahead unlocks it."""

    def __init__(self, scenario: Scenario, name: str = "lock") -> None:
        memory = Allocator(scenario, name)
        self._tail = memory.array("tail", NOBODY)
        self._nodes = memory.by_core("node", range(scenario.machine.cores), NOBODY, FREE)

    async def acquire(self, core: int) -> None:
        node = self._nodes[core]
        await node.write(NEXT, NOBODY, order="relaxed")
        ahead = await self._tail.swap(0, core, order="acq_rel")
        if ahead != NOBODY:
            await node.write(LOCKED, HELD, order="relaxed")
            await self._nodes[ahead].write(NEXT, core, order="release")
            await node.wait_until(LOCKED, lambda word: word == FREE, order="acquire")

    async def release(self, core: int) -> None:
        node = self._nodes[core]
        behind = await node.read(NEXT, order="acquire")
        if behind == NOBODY:
            if await self._tail.compare_and_swap(0, core, NOBODY, order="release") == core:
                return
            # A core has joined the queue, and has yet to say so.
            behind = await node.wait_until(NEXT, lambda word: word != NOBODY, order="acquire")
        await self._nodes[behind].write(LOCKED, FREE, order="release")


class CLH(Lock):
    """A queue in which each core waits on the node ahead, and takes that node for its next turn."""

    def __init__(self, scenario: Scenario, name: str = "lock") -> None:
        memory = Allocator(scenario, name)
        cores = scenario.machine.cores
        self._tail = memory.array("tail", cores)  # the one node that no core has yet
        self._nodes = [memory.array(f"node{n}", FREE) for n in range(cores + 1)]
        self._places = ByCore(
            {n: memory.array(f"place{n}", n, NOBODY, order="relaxed") for n in range(cores)}
        )

    async def acquire(self, core: int) -> None:
        place = self._places[core]
        mine = await place.read(MINE)
        await self._nodes[mine].write(0, HELD, order="relaxed")
        ahead = await self._tail.swap(0, mine, order="acq_rel")
        await place.write(AHEAD, ahead)
        await self._nodes[ahead].wait_until(0, lambda word: word == FREE, order="acquire")

    async def release(self, core: int) -> None:
        place = self._places[core]
        await self._nodes[await place.read(MINE)].write(0, FREE, order="release")
        await place.write(MINE, await place.read(AHEAD))


# By kind. The modules that build on these locks add their own.
LOCKS: dict[str, type[Lock]] = {
    "tas": TAS,
    "ttas": TTAS,
    "backoff": Backoff,
    "ticket": Ticket,
    "mcs": MCS,
    "clh": CLH,
}
