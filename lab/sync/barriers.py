"""Barriers. Each flips a *sense* between 0 and 1 from one round to the next, so needs no reset."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from stealtree.memory.errors import InputError, whole_number
from stealtree.scenario import Scenario
from stealtree.sync.allocation import Allocator, stranger


class Barrier(ABC):
    """Made as `Kind(scenario)`, for all its cores. It can be used again and again."""

    @abstractmethod
    async def wait(self, core: int) -> None:
        """Return once every core has called this as often as `core` has."""


class CentralBarrier(Barrier):
    """Each core adds itself to one count, and the last flips the word that the rest wait on."""

    def __init__(
        self, scenario: Scenario, name: str = "barrier", *, cores: Iterable[int] | None = None
    ) -> None:
        memory = Allocator(scenario, name)
        self._cores = frozenset(_members(scenario, cores))
        self._count = memory.array("count", 0)
        self._sense = memory.array("sense", 0)

    async def wait(self, core: int) -> None:
        if core not in self._cores:
            raise stranger(core)
        # The sense cannot flip before this core has arrived.
        sense = 1 - await self._sense.read(0, order="relaxed")
        if await self._count.fetch_add(0, 1, order="acq_rel") == len(self._cores) - 1:
            await self._count.write(0, 0, order="relaxed")
            await self._sense.write(0, sense, order="release")
        else:
            await self._sense.wait_until(0, lambda word: word == sense, order="acquire")


class TreeBarrier(Barrier):
    """Arrivals pass up a binary tree of the cores, and the release down. No word is contested."""

    def __init__(
        self, scenario: Scenario, name: str = "barrier", *, cores: Iterable[int] | None = None
    ) -> None:
        memory = Allocator(scenario, name)
        members = _members(scenario, cores)
        self._root = members[0]
        self._children = {core: members[2 * n + 1 : 2 * n + 3] for n, core in enumerate(members)}
        self._arrived = memory.by_core("arrived", members, 0)
        self._released = memory.by_core("released", members[1:], 0)

    async def wait(self, core: int) -> None:
        sense = 1 - await self._arrived[core].read(0, order="relaxed")
        for child in self._children[core]:
            await self._arrived[child].wait_until(0, lambda word: word == sense, order="acquire")
        await self._arrived[core].write(0, sense, order="release")
        if core != self._root:
            await self._released[core].wait_until(0, lambda word: word == sense, order="acquire")
        for child in self._children[core]:
            await self._released[child].write(0, sense, order="release")


def _members(scenario: Scenario, cores: Iterable[int] | None) -> list[int]:
    every = range(scenario.machine.cores)
    if cores is None:
        return list(every)
    listed = cores if isinstance(cores, Iterable) else ()
    members = [whole_number("a barrier's core", core, 0, every[-1]) for core in listed]
    if not members or len(set(members)) < len(members):
        raise InputError(f"cores must list each of the barrier's once, as [0, 2], not {cores!r}")
    return members


BARRIERS: dict[str, type[Barrier]] = {"central": CentralBarrier, "tree": TreeBarrier}
