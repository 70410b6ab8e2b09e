"""What a topology adds to the messages about one block."""

from collections.abc import Iterable
from typing import Protocol


class Distances(Protocol):
    """The ticks that the source of a block's data adds to the hops that fetch it."""

    def between(self, one: int, other: int) -> int:
        """If it is another core's cache."""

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

    def nearest(self, now: int, core: int, sharers: Iterable[int]) -> tuple[int, int]:
        """The distance of the copy that can reach `core` first, and whose that is.

        A sharer cannot pass on a copy that is still on its way to it.
        """
        between, sent = self.distances.between, self._sent
        return min(
            (max(sent.get(sharer, 0) - now, 0) + between(core, sharer), sharer)
            for sharer in sharers
        )
