"""A futex's queues of sleepers, and whom a wake may pick from one."""

from collections.abc import Sequence
from itertools import combinations
from typing import TypeVar

T = TypeVar("T")


def ways_to_wake(sleepers: Sequence[T], count: int) -> list[tuple[T, ...]]:
    """Every set that a wake may pick. A schedule names one by its place in this list."""
    return [*combinations(sleepers, min(count, len(sleepers)))]


class Futexes:
    """The cores that sleep on each word, the longest sleeper first."""

    def __init__(self) -> None:
        self._addresses: dict[int, int] = {}  # by core

    def __len__(self) -> int:
        return len(self._addresses)

    def add(self, core: int, address: int) -> None:
        self._addresses[core] = address

    def remove(self, core: int) -> None:
        del self._addresses[core]

    def sleepers(self, address: int) -> list[int]:
        return [core for core, word in self._addresses.items() if word == address]
