"""When a message arrives."""

from stealtree.actors.engine.actor import FIRST_BLOCK, MAIN_MEMORY, behind
from stealtree.actors.machine import Machine
from stealtree.actors.uncore.heterogeneity import Heterogeneity
from stealtree.actors.uncore.latency import Latency
from stealtree.memory import rng


class Network:
    """Links with latency, jitter and pauses. Each delivers in the order sent."""

    def __init__(self, machine: Machine, heterogeneity: Heterogeneity) -> None:
        latency = Latency(machine)
        self.lookahead = min([latency.lookahead, *heterogeneity.latencies.values()])
        self._hop = latency.hop
        self._machine = machine
        self._heterogeneity = heterogeneity
        self._uneven = bool(heterogeneity.latencies or heterogeneity.link_pauses)
        self._varies = bool(machine.jitter) or self._uneven
        self._latest: dict[tuple[int, int], int] = {}

    def arrival(self, sender: int, to: int, now: int) -> int:
        """When a message sent now arrives; NEVER or later if its link is paused for good."""
        arrival = now + self._hop(sender, to)
        return self._disturbed(sender, to, now, arrival) if self._varies else arrival

    def forget(self, now: int) -> None:
        """Drop the links that have nothing in flight, so that memory follows the traffic."""
        self._latest = {link: tick for link, tick in self._latest.items() if tick >= now}

    def _disturbed(self, sender: int, to: int, now: int, arrival: int) -> int:
        machine = self._machine
        ends = (self._host(sender), self._host(to))
        uneven = self._uneven and min(sender, to) < MAIN_MEMORY  # Only a core's links may be.
        if uneven:
            arrival = now + self._heterogeneity.latency(*ends, usual=arrival - now)
        if machine.jitter:
            arrival += rng.draw(machine.jitter + 1, machine.seed, rng.JITTER, sender, to, now)
        if uneven:
            # A message stands still while its link is paused, unless it arrives as that starts.
            arrival = self._heterogeneity.pauses_of_link(*ends).stretch(now, arrival - 1) + 1
        arrival = self._latest[sender, to] = max(arrival, self._latest.get((sender, to), 0))
        return arrival

    def _host(self, address: int) -> int:
        return address if address >= FIRST_BLOCK else behind(address) % self._machine.cores
