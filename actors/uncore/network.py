"""How long a message takes."""

from stealtree.actors.engine.actor import (
    FIRST_BLOCK,
    FIRST_CACHE,
    MAIN_MEMORY,
    SHARED_CACHE,
    behind,
)
from stealtree.actors.machine import Machine
from stealtree.actors.uncore.heterogeneity import Heterogeneity
from stealtree.memory import rng


class Network:
    """Links with latency, jitter and pauses. Each delivers in the order sent."""

    def __init__(self, machine: Machine, heterogeneity: Heterogeneity) -> None:
        self._machine = machine
        self._heterogeneity = heterogeneity
        # An odd miss cost is split unevenly, so that the round trip is still exactly b.
        self.to_block = machine.miss_cost // 2
        self.to_core = machine.miss_cost - self.to_block
        self._uneven = bool(heterogeneity.latencies or heterogeneity.link_pauses)
        # Whether every message takes one of `to_block` and `to_core`.
        self.plain = not (machine.jitter or self._uneven or machine.shared_cache)
        self._latest: dict[tuple[int, int], int] = {}
        usual = [self.to_block]
        if machine.shared_cache:
            # A hit in it is four hops, and a miss is two more that bring the whole up to b.
            self._near = _split(machine.shared_cost, 4)
            self._far = _split(machine.miss_cost - machine.shared_cost, 2)
            usual += [*self._near, *self._far]
        self.least_latency = min([*usual, *heterogeneity.latencies.values()])

    def arrival(self, sender: int, to: int, now: int) -> int:
        """When a message sent now arrives; NEVER or later if its link is paused for good."""
        arrival = now + (self.to_block if to >= FIRST_BLOCK else self.to_core)
        if self._machine.shared_cache and max(sender, to) >= FIRST_CACHE:
            arrival = now + self._between_levels(sender, to)
        if self._machine.jitter or self._uneven:
            arrival = self._disturbed(sender, to, now, arrival)
        return arrival

    def forget(self, now: int) -> None:
        """Drop the links that have nothing in flight, so that memory follows the traffic."""
        self._latest = {link: tick for link, tick in self._latest.items() if tick >= now}

    def _between_levels(self, sender: int, to: int) -> int:
        if MAIN_MEMORY in (sender, to):
            return self._far[sender == MAIN_MEMORY]
        request, lookup, found, grant = self._near
        if to >= FIRST_BLOCK:
            return found if sender == SHARED_CACHE else request
        return lookup if to == SHARED_CACHE else grant

    def _disturbed(self, sender: int, to: int, now: int, arrival: int) -> int:
        machine = self._machine
        ends = (self._host(sender), self._host(to))
        uneven = (
            self._uneven and min(sender, to) < MAIN_MEMORY
        )  # Only the links of cores may be uneven.
        if uneven:
            arrival = now + self._heterogeneity.latency(*ends, usual=arrival - now)
        if machine.jitter:
            arrival += rng.draw(machine.jitter + 1, machine.seed, rng.JITTER, sender, to, now)
        if uneven:
            # A message stands still while its link is paused, unless it lands as that starts.
            arrival = self._heterogeneity.pauses_of_link(*ends).stretch(now, arrival - 1) + 1
        arrival = self._latest[sender, to] = max(arrival, self._latest.get((sender, to), 0))
        return arrival

    def _host(self, address: int) -> int:
        return address if address >= FIRST_BLOCK else behind(address) % self._machine.cores


def _split(ticks: int, hops: int) -> list[int]:
    """As evenly as can be, the shorter hops first."""
    return [(ticks + hop) // hops for hop in range(hops)]
