"""How many ticks a hop takes, before jitter and pauses. Nothing else works that out."""

from stealtree.actors.engine.actor import FIRST_BLOCK, FIRST_CACHE, MAIN_MEMORY, SHARED_CACHE
from stealtree.actors.machine import Machine


class Latency:
    """The hops of an uncontended miss add up to exactly the miss cost b.

    Attributes:
        lookahead: No message is faster.
        longest_hop: No message between two cores is slower, with its jitter.
    """

    def __init__(self, machine: Machine) -> None:
        self._to_block, self._to_core = _split(machine.miss_cost, 2)
        self._has_shared_cache = bool(machine.shared_cache)
        self.lookahead = self._to_block
        self.longest_hop = self._to_core + machine.jitter
        if machine.shared_cache:
            # A hit in it is four hops, and a miss is two more.
            self._near = _split(machine.shared_cost, 4)
            self._far = _split(machine.miss_cost - machine.shared_cost, 2)
            self.lookahead = min(self.lookahead, *self._near, *self._far)

    def hop(self, sender: int, to: int) -> int:
        if self._has_shared_cache and max(sender, to) >= FIRST_CACHE:
            return self._between_levels(sender, to)
        return self._to_block if to >= FIRST_BLOCK else self._to_core

    def _between_levels(self, sender: int, to: int) -> int:
        if MAIN_MEMORY in (sender, to):
            there, back = self._far
            return back if sender == MAIN_MEMORY else there
        request, lookup, found, grant = self._near
        if to >= FIRST_BLOCK:
            return found if sender == SHARED_CACHE else request
        return lookup if to == SHARED_CACHE else grant


def _split(ticks: int, hops: int) -> list[int]:
    """As evenly as can be, the shorter hops first."""
    return [(ticks + hop) // hops for hop in range(hops)]
