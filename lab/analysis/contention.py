"""When cores really competed for a block, and how evenly they fared."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from operator import attrgetter
from typing import TypeAlias

import attrs

from stealtree.analysis.shares import jain
from stealtree.memory.events import Access, Repeat

# A core that leaves a block alone for this many miss costs has stopped wanting it.
_PATIENCE = 10
# With fewer accesses than this for each core, an index would only say who happened to be first.
_LEAST_ACCESSES = 4
# The parts of a run that an index is taken over if it can be, and must be taken over to be given.
_AMPLE, ENOUGH = 0.5, 0.1

Interval: TypeAlias = tuple[int, int, list[int]]  # start, stop, the cores that want the blocks


@attrs.frozen
class Contest:
    """The intervals in which cores wanted the same blocks, and what each got done in them."""

    start: int  # of the first
    stop: int  # of the last
    accesses: dict[int, int]
    jain: float
    ticks: int  # in all of them
    coverage: float  # those ticks as a part of the run


def is_contended(requests: Iterable[Access]) -> bool:
    """Whether two cores ever waited at once, one of them to write."""
    return next(_conflicts(requests), None) is not None


def contest(
    accesses: Sequence[Access], repeats: Sequence[Repeat], miss_cost: int, end: int
) -> Contest | None:
    """Over the busiest intervals with a conflict, however little of the run they cover."""
    chosen = _busiest(accesses, _intervals(accesses, repeats, _PATIENCE * miss_cost), end)
    done = _by_core(accesses, repeats)
    got: Counter[int] = Counter()
    owed: dict[int, float] = defaultdict(float)
    counted_to: dict[int, int] = defaultdict(lambda: -1)  # Neighbouring intervals share a tick.
    for start, stop, cores in chosen:
        shares = {c: done[c].by(stop) - done[c].by(max(start - 1, counted_to[c])) for c in cores}
        got.update(shares)
        even = sum(shares.values()) / len(cores)
        for core in cores:
            owed[core] += even
            counted_to[core] = stop
    if not chosen or got.total() < _LEAST_ACCESSES * len(owed):
        return None
    cores = sorted(core for core in owed if owed[core])
    index = jain([got[core] for core in cores], [owed[core] for core in cores])
    ticks = sum(stop - start for start, stop, _ in chosen)
    return Contest(
        chosen[0][0], chosen[-1][1], {c: got[c] for c in cores}, index, ticks, ticks / end
    )


def _conflicts(requests: Iterable[Access]) -> Iterator[tuple[int, int]]:
    """When a request waited beside an earlier one, and either was to write. By their start."""
    any_until = writer_until = -1
    for access in sorted(requests, key=attrgetter("start")):
        writing = access.operation != "read"
        if access.start < (until := any_until if writing else writer_until):
            yield access.start, min(until, access.tick)
        any_until = max(any_until, access.tick)
        writer_until = max(writer_until, access.tick if writing else -1)


def _busiest(accesses: Sequence[Access], intervals: Iterable[Interval], end: int) -> list[Interval]:
    """Of the intervals with a conflict, as few as cover ample of the run, or else all. By start."""
    requests = [access for access in accesses if access.outcome != "hit"]
    grants = sorted(request.tick for request in requests if request.outcome != "unserved")
    conflicts = [*_conflicts(requests)]
    latest = [-1, *accumulate((stop for _, stop in conflicts), max)]

    def weight(interval: Interval) -> tuple[int, int]:
        # By grants and not by length, or a bystander's one access could set the interval.
        start, stop, cores = interval
        return len(cores) * (bisect_right(grants, stop) - bisect_left(grants, start)), stop - start

    conflicting = (
        each for each in intervals if latest[bisect_left(conflicts, (each[1],))] > each[0]
    )
    chosen, ticks = [], 0
    for interval in sorted(conflicting, key=weight, reverse=True):
        if ticks >= _AMPLE * end:
            break
        chosen.append(interval)
        ticks += interval[1] - interval[0]
    return sorted(chosen)


def _intervals(
    accesses: Iterable[Access], repeats: Iterable[Repeat], patience: int
) -> Iterator[Interval]:
    """Cut time wherever a core starts or stops wanting the blocks."""
    uses = [(access.core, access.start, access.tick) for access in accesses]
    for repeat in repeats:
        first, last = repeat.hits[0], repeat.of_try(repeat.times - 1)[-1]
        if repeat.period <= patience:
            uses.append((first.core, first.tick, last.tick))
        else:
            uses += [(hit.core, hit.tick, hit.tick) for hit in repeat]
    wants: list[list[int]] = []
    for core, start, stop in sorted(uses):
        if wants and wants[-1][0] == core and start - wants[-1][2] <= patience:
            wants[-1][2] = stop
        else:
            wants.append([core, start, stop])
    changes = sorted((tick, core) for core, first, last in wants for tick in (first, last))
    wanting: set[int] = set()
    for (start, core), (stop, _) in pairwise(changes):
        wanting ^= {core}
        if stop > start and len(wanting) > 1:
            yield start, stop, sorted(wanting)


class _Completed:
    """The accesses that one core completed."""

    def __init__(self, ticks: Iterable[int], repeats: Iterable[Repeat]) -> None:
        self._ticks = sorted(ticks)
        self._repeats = sorted(repeats, key=_first_tick)
        self._before = [0, *accumulate(len(each.hits) * each.times for each in self._repeats)]

    def by(self, tick: int) -> int:
        count = bisect_right(self._ticks, tick)
        if begun := bisect_right(self._repeats, tick, key=_first_tick):
            last = self._repeats[begun - 1]
            tries = (min((tick - hit.tick) // last.period + 1, last.times) for hit in last.hits)
            count += self._before[begun - 1] + sum(tries)
        return count


def _first_tick(repeat: Repeat) -> int:
    return repeat.hits[0].tick


def _by_core(accesses: Iterable[Access], repeats: Iterable[Repeat]) -> dict[int, _Completed]:
    cores: dict[int, tuple[list[int], list[Repeat]]] = defaultdict(lambda: ([], []))
    for access in accesses:
        ticks, _ = cores[access.core]  # A core that completed nothing is there all the same.
        if access.outcome != "unserved":
            ticks.append(access.tick)
    for repeat in repeats:
        cores[repeat.hits[0].core][1].append(repeat)
    return {core: _Completed(*its) for core, its in cores.items()}
