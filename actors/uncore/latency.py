"""How many ticks a hop takes, before jitter and pauses. Nothing else works that out.

On a plain machine every core and every block is as far away as any other. Under a topology a
directory still has no place: a hop to or from it takes under half the least entry, and what is left
of a hand-over is the *distance* of its two cores. The directory, which knows for whom a message
travels, writes that on the message.
"""

from stealtree.actors.engine.actor import FIRST_BLOCK, FIRST_CACHE, MAIN_MEMORY, SHARED_CACHE
from stealtree.actors.machine import Machine


class Latency:
    """The hops of an uncontended miss add up to exactly the miss cost b.

    Attributes:
        lookahead: No message is faster.
        longest_hop: No message between two cores is slower, with its jitter.
        to_futex, from_futex: The two hops of a wake, which add up to the wake cost.
    """

    def __init__(self, machine: Machine) -> None:
        self._to_block, self._to_core = _split(machine.miss_cost, 2)
        self._has_shared_cache = bool(machine.shared_cache)
        self.to_futex, self.from_futex = _split(machine.wake_cost, 2)
        self.lookahead = min(self._to_block, self.to_futex)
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


class TopologyLatency(Latency):
    """A snoop, its answer and the distance add up to exactly the entry for the two cores."""

    def __init__(self, machine: Machine) -> None:
        super().__init__(machine)
        topology = machine.topology
        assert topology is not None
        self._matrix, self._nearest = topology.matrix, topology.nearest
        self._distances: dict[int, list[int]] = {}
        self._cores = machine.cores
        # Less a tick, so that even the nearest core's next request is in before the block is free.
        self._to_block = self._to_core = (topology.nearest - 1) // 2
        self._round_trip = self.hop(FIRST_BLOCK, 0) + self.hop(0, FIRST_BLOCK)
        self._to_memory = machine.miss_cost - self._round_trip
        self.lookahead = min(self.lookahead, self._to_block)
        self.longest_hop = _one_way(topology.farthest) + machine.jitter

    def hop(self, sender: int, to: int) -> int:
        if sender < FIRST_CACHE and to < FIRST_CACHE:  # A scheduler's message, from host to host.
            entry = self._matrix.item(sender % self._cores, to % self._cores)
            return _one_way(entry or self._nearest)
        return self._between_levels(sender, to) if self._has_shared_cache else self._to_block

    def from_cores(self, core: int) -> list[int]:
        if core not in self._distances:
            entries = self._matrix[core, : self._cores]
            self._distances[core] = (entries - self._round_trip).clip(0).tolist()
        return self._distances[core]

    def to_memory(self) -> int:
        return self._to_memory


def latency_of(machine: Machine) -> Latency:
    return Latency(machine) if machine.topology is None else TopologyLatency(machine)


def _one_way(entry: int) -> int:
    return (entry + 1) // 2


def _split(ticks: int, hops: int) -> list[int]:
    """As evenly as can be, the shorter hops first."""
    return [(ticks + hop) // hops for hop in range(hops)]
