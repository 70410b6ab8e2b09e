"""Who goes next when several cores wait for one block."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import attrs

from stealtree.memory import rng


@attrs.frozen
class Request:
    """A core's request, waiting at a block since the tick `arrived`."""

    core: int
    write: bool
    arrived: int


@attrs.frozen
class Turn:
    """What a policy may know besides the queue."""

    tick: int
    block: int
    last: int  # the core served last, or -1 if none was since the block left every cache
    seed: int

    def draw(self, choices: int) -> int:
        """A seeded random number in `range(choices)`, the same one throughout this turn."""
        return rng.draw(choices, self.seed, rng.ARBITRATION, self.block, self.tick, self.last)


# A policy gets two or more requests, oldest first, and returns one of them.
Policy: TypeAlias = Callable[[Sequence[Request], Turn], Request]


def fifo(waiting: Sequence[Request], turn: Turn) -> Request:
    return waiting[0]


def lifo(waiting: Sequence[Request], turn: Turn) -> Request:
    return waiting[-1]


def random(waiting: Sequence[Request], turn: Turn) -> Request:
    return waiting[turn.draw(len(waiting))]


def round_robin(waiting: Sequence[Request], turn: Turn) -> Request:
    return min(waiting, key=lambda request: (request.core <= turn.last, request.core))


def priority(waiting: Sequence[Request], turn: Turn) -> Request:
    return min(waiting, key=lambda request: request.core)


POLICIES: dict[str, Policy] = {
    "fifo": fifo,
    "lifo": lifo,
    "random": random,
    "round-robin": round_robin,
    "priority": priority,
}
