"""Reader-writer locks. Each lets the side that it prefers starve the other."""

from abc import abstractmethod

from stealtree.scenario import Scenario
from stealtree.sync.allocation import Allocator
from stealtree.sync.locks import FREE, LOCKS, Lock, Ticket

WRITER, READER = 1, 2  # what each adds to the word of a reader-preference lock


class ReaderWriterLock(Lock):
    """A lock that readers may hold together. A writer uses `acquire` and `release`."""

    @abstractmethod
    async def acquire_read(self, core: int) -> None:
        """Return once `core` holds the lock, and no writer does."""

    @abstractmethod
    async def release_read(self, core: int) -> None:
        """Give up the lock, which `core` holds as a reader."""


class ReaderPreference(ReaderWriterLock):
    """Mellor-Crummey and Scott's simple lock: a count of readers and a writer's flag in one word.

    A reader counts from when it asks, so no writer enters while one waits.
    """

    def __init__(self, scenario: Scenario, name: str = "lock") -> None:
        self._word = Allocator(scenario, name).array("word", FREE)

    async def acquire(self, core: int) -> None:
        while True:
            await self._word.wait_until(0, lambda word: word == FREE, order="relaxed")
            if await self._word.compare_and_swap(0, FREE, WRITER, order="acquire") == FREE:
                return

    async def release(self, core: int) -> None:
        await self._word.fetch_add(0, -WRITER, order="release")

    async def acquire_read(self, core: int) -> None:
        if await self._word.fetch_add(0, READER, order="acquire") & WRITER:
            await self._word.wait_until(0, lambda word: not word & WRITER, order="acquire")

    async def release_read(self, core: int) -> None:
        await self._word.fetch_add(0, -READER, order="release")


class WriterPreference(ReaderWriterLock):
    """A count of each side, and a ticket lock among the writers.

    A writer counts from when it asks, and a reader that then finds it there steps back. Each
    side adds to its own count and then reads the other's, which takes `seq_cst`.
    """

    def __init__(self, scenario: Scenario, name: str = "lock") -> None:
        memory = Allocator(scenario, name)
        self._readers = memory.array("readers", 0)
        self._writers = memory.array("writers", 0)
        self._turn = Ticket(scenario, f"{memory.name}.turn")

    async def acquire(self, core: int) -> None:
        await self._writers.fetch_add(0, 1, order="seq_cst")
        await self._turn.acquire(core)
        await self._readers.wait_until(0, lambda readers: readers == 0, order="seq_cst")

    async def release(self, core: int) -> None:
        await self._turn.release(core)
        await self._writers.fetch_add(0, -1, order="release")

    async def acquire_read(self, core: int) -> None:
        while True:
            await self._writers.wait_until(0, lambda writers: writers == 0, order="relaxed")
            await self._readers.fetch_add(0, 1, order="seq_cst")
            if await self._writers.read(0, order="seq_cst") == 0:
                return
            await self._readers.fetch_add(0, -1, order="relaxed")

    async def release_read(self, core: int) -> None:
        await self._readers.fetch_add(0, -1, order="release")


LOCKS.update({"prefer-readers": ReaderPreference, "prefer-writers": WriterPreference})
