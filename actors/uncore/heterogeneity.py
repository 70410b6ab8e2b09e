"""The ways a machine may be uneven: slow cores, far cores, and pauses."""

from collections.abc import Iterable, Mapping

import attrs

from stealtree.actors.engine.actor import FIRST_BLOCK, NEVER


class Pauses:
    """Intervals of ticks, each from its start up to its stop, in which something stands still."""

    def __init__(self, intervals: Iterable[tuple[int, int]]) -> None:
        self.intervals: list[tuple[int, int]] = []
        for start, stop in sorted(intervals):
            if self.intervals and start <= self.intervals[-1][1]:
                earlier, end = self.intervals.pop()
                self.intervals.append((earlier, max(end, stop)))
            else:
                self.intervals.append((start, stop))

    def next_start(self, tick: int) -> int:
        """When the first pause that is not over at `tick` starts."""
        return next((start for start, stop in self.intervals if stop > tick), NEVER)

    def stretch(self, begin: int, end: int) -> int:
        """When work that would fill `begin` to `end` is done and the next may start."""
        for start, stop in self.intervals:
            if start <= end and stop > begin:
                end += stop - max(start, begin)
        return end

    def within(self, begin: int, end: int) -> list[tuple[int, int]]:
        """The paused parts of the ticks from `begin` up to `end`."""
        parts = ((max(start, begin), min(stop, end)) for start, stop in self.intervals)
        return [(start, stop) for start, stop in parts if start < stop]


@attrs.frozen
class Links:
    """The links of a core, both ways: all of them, or those to the hosts and blocks in `peers`."""

    core: int
    peers: range | None = None

    def include(self, one: int, other: int) -> bool:
        return any(
            near == self.core and (self.peers is None or far in self.peers)
            for near, far in ((one, other), (other, one))
        )


@attrs.frozen
class Heterogeneity:
    """Departures from equal cores on equal links."""

    paces: Mapping[int, int] = attrs.Factory(dict)  # ticks per operation, by core
    latencies: Mapping[Links, int] = attrs.Factory(dict)
    core_pauses: tuple[tuple[int, int, int], ...] = ()  # core, start, stop
    link_pauses: tuple[tuple[Links, int, int], ...] = ()

    def pauses_of_core(self, core: int) -> Pauses:
        return Pauses((start, stop) for who, start, stop in self.core_pauses if who == core)

    def pauses_of_link(self, one: int, other: int) -> Pauses:
        return Pauses(
            (start, stop) for links, start, stop in self.link_pauses if links.include(one, other)
        )

    def latency(self, one: int, other: int, usual: int) -> int:
        """A setting that names the peer comes first; then the slower of the cores at the ends."""
        named = [
            t for links, t in self.latencies.items() if links.peers and links.include(one, other)
        ]
        cores = (end for end in (one, other) if end < FIRST_BLOCK)
        return max(named or [self.latencies.get(Links(core), usual) for core in cores])
