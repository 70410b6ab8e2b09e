"""What a topology adds to the messages about one block."""

from collections.abc import Sequence
from typing import Protocol


class Distances(Protocol):
    """The ticks that the source of a block's data adds to the hops that fetch it."""

    def from_cores(self, core: int) -> Sequence[int]:
        """If it is another core's cache, by that core's number."""

    def to_memory(self) -> int:
        """If it is main memory."""


class Copies:
    """When each core's copy of a block is sent, if the distance is taken as a delay in sending."""

    def __init__(self, distances: Distances) -> None:
        self.distances = distances
        self._sent: dict[int, int] = {}

    def send(self, now: int, core: int, distance: int) -> int:
        """Note a message to `core`. Returns its distance, or more if it must follow another."""
        self._sent[core] = max(now + distance, self._sent.get(core, 0))
        return self._sent[core] - now

    def nearest(self, now: int, core: int, sharers: Sequence[int]) -> tuple[int, int]:
        """The distance of the copy that can reach `core` first, and whose that is.

        A sharer cannot pass on a copy that is still on its way to it.
        """
        distances, sent = self.distances.from_cores(core), self._sent
        ticks = [distances[each] + (sent[each] if sent[each] > now else now) for each in sharers]
        soonest = min(ticks)
        return soonest - now, sharers[ticks.index(soonest)]
