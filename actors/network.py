"""How long a message takes."""

from stealtree.actors.actor import FIRST_BLOCK
from stealtree.actors.conditions import Conditions
from stealtree.actors.machine import Machine
from stealtree.memory import chance


class Network:
    """Links with latency, jitter and pauses. Each delivers in the order sent."""

    def __init__(self, machine: Machine, conditions: Conditions) -> None:
        self._machine = machine
        self._conditions = conditions
        # An odd miss cost is split unevenly, so that the round trip is still exactly b.
        self._to_block = machine.miss_cost // 2
        self._to_core = machine.miss_cost - self._to_block
        self._uneven = bool(conditions.latencies or conditions.link_pauses)
        self._latest: dict[tuple[int, int], int] = {}
        self.least_latency = min([self._to_block, *conditions.latencies.values()])

    def arrival(self, sender: int, to: int, now: int) -> int:
        """When a message sent now arrives; NEVER or later if its link is paused for good."""
        arrival = now + (self._to_block if to >= FIRST_BLOCK else self._to_core)
        if self._machine.jitter or self._uneven:
            arrival = self._disturbed(sender, to, now, arrival)
        return arrival

    def forget(self, now: int) -> None:
        """Drop the links that have nothing in flight, so that memory follows the traffic."""
        self._latest = {link: tick for link, tick in self._latest.items() if tick >= now}

    def _disturbed(self, sender: int, to: int, now: int, arrival: int) -> int:
        machine = self._machine
        ends = (self._host(sender), self._host(to))
        if self._uneven:
            arrival = now + self._conditions.latency(*ends, usual=arrival - now)
        if machine.jitter:
            arrival += chance.draw(machine.jitter + 1, machine.seed, chance.JITTER, sender, to, now)
        if self._uneven:
            # A message stands still while its link is paused, unless it lands as that starts.
            arrival = self._conditions.pauses_of_link(*ends).stretch(now, arrival - 1) + 1
        arrival = self._latest[sender, to] = max(arrival, self._latest.get((sender, to), 0))
        return arrival

    def _host(self, address: int) -> int:
        return address if address >= FIRST_BLOCK else address % self._machine.cores
