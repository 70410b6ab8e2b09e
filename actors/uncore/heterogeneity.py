"""The ways a machine may be uneven: slow cores, far cores, and pauses."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterable, Mapping

import attrs

from stealtree.actors.engine.actor import FIRST_BLOCK, NEVER, behind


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
        self._stops = [stop for _, stop in self.intervals]

    def next_start(self, tick: int) -> int:
        """When the first pause that is not over at `tick` starts."""
        return next((start for start, stop in self.intervals if stop > tick), NEVER)

    def stretch(self, begin: int, end: int) -> int:
        """When work that would fill `begin` to `end` is done and the next may start."""
        for place in range(bisect(self._stops, begin), len(self._stops)):
            start, stop = self.intervals[place]
            if start > end:
                break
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


@attrs.frozen
class Heterogeneity:
    """Departures from equal cores on equal links."""

    paces: Mapping[int, int] = attrs.Factory(dict)  # ticks per operation, by core
    latencies: Mapping[Links, int] = attrs.Factory(dict)
    core_pauses: tuple[tuple[int, int, int], ...] = ()  # core, start, stop
    link_pauses: tuple[tuple[Links, int, int], ...] = ()

    def pauses_of_core(self, core: int) -> Pauses:
        return Pauses((start, stop) for who, start, stop in self.core_pauses if who == core)


@attrs.frozen
class Link:
    """What was set for the link between two hosts, or a host and a block."""

    latency: int  # 0 if none was
    replaces_hop: bool  # If not, a core at one end has the usual hop, and the slower counts.
    pauses: Pauses | None


class LinkTable:
    """Finds a link's settings in a time that does not grow with the number of links."""

    def __init__(self, heterogeneity: Heterogeneity, cores: int) -> None:
        self._cores = cores
        self._latencies = heterogeneity.latencies
        self._pauses: dict[Links, list[tuple[int, int]]] = defaultdict(list)
        for links, start, stop in heterogeneity.link_pauses:
            self._pauses[links].append((start, stop))
        self._arrays: dict[int, list[range]] = defaultdict(list)  # by core
        for links in {*self._latencies, *self._pauses}:
            if links.peers and links.peers.start >= FIRST_BLOCK:
                self._arrays[links.core].append(links.peers)
        # The blocks from one of a core's edges up to the next share a `Link`.
        self._edges = {
            core: sorted({FIRST_BLOCK, *(edge for r in ranges for edge in (r.start, r.stop))})
            for core, ranges in self._arrays.items()
        }
        self._found: dict[tuple[int, int], Link] = {}

    def between(self, sender: int, to: int) -> Link:
        core, peer = sorted((self._host(sender), self._host(to)))
        if peer >= FIRST_BLOCK:
            edges = self._edges.get(core)
            peer = edges[bisect(edges, peer) - 1] if edges else FIRST_BLOCK
        if (link := self._found.get((core, peer))) is None:
            link = self._found[core, peer] = self._link(core, peer)
        return link

    def _host(self, address: int) -> int:
        return address if address >= FIRST_BLOCK else behind(address) % self._cores

    def _link(self, core: int, peer: int) -> Link:
        if peer >= FIRST_BLOCK:
            whole = [Links(core)]
            named = [Links(core, blocks) for blocks in self._arrays[core] if peer in blocks]
        else:
            whole = [Links(core), Links(peer)]
            named = [Links(core, range(peer, peer + 1)), Links(peer, range(core, core + 1))]
        pauses = [pause for links in (*whole, *named) for pause in self._pauses.get(links, ())]
        # A setting that names the peer comes first; then the slower of the cores at the ends.
        ticks = [self._latencies[links] for links in named if links in self._latencies]
        ticks = ticks or [self._latencies.get(links, 0) for links in whole]
        return Link(max(ticks), all(ticks), Pauses(pauses) if pauses else None)
