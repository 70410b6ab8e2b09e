"""When a message arrives."""

from functools import lru_cache
from typing import Any

from stealtree.actors.engine.actor import FUTEX, MAIN_MEMORY
from stealtree.actors.machine import Machine
from stealtree.actors.uncore.heterogeneity import Heterogeneity, LinkTable
from stealtree.actors.uncore.latency import latency_of
from stealtree.memory import rng
from stealtree.memory.protocol import BlockMessage

_MOST_LINKS = 2**16  # whose settings are kept at hand


class Network:
    """Links with latency, jitter and pauses. Each delivers in the order sent."""

    def __init__(self, machine: Machine, heterogeneity: Heterogeneity) -> None:
        latency = latency_of(machine)
        self.lookahead = min([latency.lookahead, *heterogeneity.latencies.values()])
        self._hop = latency.hop
        self._to_futex, self._from_futex = latency.to_futex, latency.from_futex
        self._machine = machine
        self._link = lru_cache(_MOST_LINKS)(LinkTable(heterogeneity, machine.cores).between)
        self._uneven = bool(heterogeneity.latencies or heterogeneity.link_pauses)
        self._varies = bool(machine.jitter or machine.topology) or self._uneven
        self._latest: dict[tuple[int, int], int] = {}

    def arrival(self, sender: int, to: int, now: int, message: Any) -> int:
        """When a message sent now arrives; NEVER or later if its link is paused for good."""
        if to == FUTEX:  # Nothing may vary this, or a wake could overtake an earlier wait.
            return now + self._to_futex
        if sender == FUTEX:
            return now + self._from_futex
        if not self._varies:
            return now + self._hop(sender, to)
        machine, ticks, pauses = self._machine, self._hop(sender, to), None
        if self._uneven and min(sender, to) < MAIN_MEMORY:  # Only a core's links may be.
            link = self._link(sender, to)
            pauses = link.pauses
            if link.replaces_hop or link.latency > ticks:
                ticks = link.latency
        if type(message) is BlockMessage:
            ticks += message.distance
        if machine.jitter:
            ticks += rng.draw(machine.jitter + 1, machine.seed, rng.JITTER, sender, to, now)
        arrival = now + ticks
        if pauses:
            # A message stands still while its link is paused, unless it arrives as that starts.
            arrival = pauses.stretch(now, arrival - 1) + 1
        ends = sender, to
        if arrival < (latest := self._latest.get(ends, 0)):
            return latest
        self._latest[ends] = arrival
        return arrival

    def forget(self, now: int) -> None:
        """Drop the links that have nothing in flight, so that memory follows the traffic."""
        self._latest = {link: tick for link, tick in self._latest.items() if tick >= now}
