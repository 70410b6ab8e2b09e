"""How often and how long each core was in each section. docs/sections.md has the definitions."""

from bisect import bisect_right, insort
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from itertools import groupby, pairwise

import attrs

from stealtree.actors.machine import Machine
from stealtree.analysis.caveats import (
    FIXED_COUNTS,
    STUCK,
    TIED_ORDER,
    TIES,
    cut_short,
    left_out,
    long_visit,
    too_short,
)
from stealtree.analysis.section_metrics import SECTION_METRICS
from stealtree.analysis.shares import STARVING_ROUNDS, jain, percentile
from stealtree.memory.events import Visit
from stealtree.text import counted, harmless, ranges, table

_BY_CORE = [metric for metric in SECTION_METRICS.values() if metric.by_core]
_UNEQUAL = 0.95  # Jain's index is below this if one core in twenty gets nothing.
# Cores that start together tie once under any lock, and under jitter a pair ties now and then.
_FEWEST_TIES, _COMPLETIONS_A_TIE = 5, 8


@attrs.frozen
class Visits:
    """The visits of one core, or of all. One still open at the end counts with its ticks so far."""

    completions: int
    unfinished: int
    throughput: float  # completions a tick
    mean: float | None  # the four durations are None if there was no visit
    median: int | None
    p99: int | None
    maximum: int | None
    overtaken: int
    crossings: int = attrs.field(default=0, kw_only=True)  # entries that follow another group's


@attrs.frozen
class SectionVisits(Visits):
    """One section over the whole run. Print it for a table by core."""

    name: str
    counts: list[int]  # completions by core
    entered: list[int]  # the cores that ever did
    jain: float | None  # of those cores' counts; None if no visit was completed
    starved: list[int]
    cores: list[Visits] = attrs.field(repr=False)
    # The rest are not in the JSON.
    groups: int = attrs.field(default=1, repr=False, eq=False, kw_only=True)  # of the machine
    # By section, the cores that were held up there and never entered this one.
    held_up: dict[str, list[int]] = attrs.field(factory=dict, repr=False, eq=False)
    # By core, the ticks so far of an open visit that is of a usual length, yet counts as starving.
    cut_short: dict[int, int] = attrs.field(factory=dict, repr=False, eq=False)
    # The cores that completed no visit, though they were inside for as long as one has taken.
    never_through: list[int] = attrs.field(factory=list, repr=False, eq=False)
    caveats: tuple[str, ...] = attrs.field(default=(), repr=False, eq=False)

    @property
    def scope(self) -> str:
        """To follow the index wherever it stands, if it leaves out cores that were held up."""
        return f" ({len(self.entered):,} of {len(self.cores):,} cores)" if self.held_up else ""

    @property
    def verdict(self) -> str:
        """The index and the starved in a sentence."""
        if self.jain is None:
            return harmless(f"No core got through {self.name}.")
        index = (
            f"Jain's index of {self.name} is {self.jain:.3f}, over "
            f"{counted(self.completions, 'completion')} by {counted(len(self.entered), 'core')}"
        )
        if not self.held_up:
            return harmless(f"{index}; {self._losers()}.{self._open_visits()}")
        absent = " and ".join(
            f"{_cores(cores)}, held up in {n}" for n, cores in self.held_up.items()
        )
        starved = f" Inside it, {_cores(self.starved)} starved." if self.starved else ""
        return harmless(
            f"{index}. It does not show fairness, since it leaves out {absent}.{starved}"
        )

    @property
    def longest(self) -> str:
        """To stand beside the verdict, since cores with equal shares may yet wait long."""
        core = next(core for core in self.entered if self.cores[core].maximum == self.maximum)
        ticks = counted(self.maximum or 0, "tick")
        return harmless(f"The longest visit to {self.name} is {ticks}, by core {core}.")

    def _losers(self) -> str:
        starved = f"{_cores(self.starved)} starved"
        if {*self.never_through} <= {*self.starved}:
            return starved
        never = f"{len(self.never_through):,} of them never got through"
        if self.starved:
            return f"{never}, and {starved}"
        return f"{never}, though none was overtaken often enough to count as starved"

    def _open_visits(self) -> str:
        if not self.cut_short:
            return ""
        core = max(self.cut_short, key=self.cut_short.__getitem__)
        return (
            f" The open visit of core {core} has lasted {self.cut_short[core]:,} ticks, and it "
            f"got through one of {self.cores[core].maximum:,}."
        )

    def table(self) -> tuple[list[str], list[tuple[object, ...]]]:
        metrics = [metric for metric in _BY_CORE if metric.applies_to(self)]
        whose = [*((core, self.cores[core]) for core in self.entered), ("all", self)]
        rows = [(who, *(metric.shown(visits) for metric in metrics)) for who, visits in whose]
        return ["core", *(metric.heading for metric in metrics)], rows

    def with_verdict(self) -> str:
        """All that it prints but its caveats, which a whole run says once for all its sections."""
        title = harmless(f"Section {self.name} (ticks)")
        return "\n".join([title, table(*self.table()), self.longest, self.verdict])

    def __str__(self) -> str:
        return "\n".join([self.with_verdict(), *map(harmless, self.caveats)])


def groups_of(machine: Machine) -> list[int]:
    """Each core's group. Without a topology there is one."""
    topology = machine.topology
    return [topology.group(core) if topology else 0 for core in range(machine.cores)]


def sections(
    visits: Iterable[Visit],
    groups: Sequence[int],
    end: int,
    *,
    finished: bool,
    stuck: bool,
    ties: Mapping[tuple[int, int], int],
) -> dict[str, SectionVisits]:
    """By name, in the order in which they were first entered.

    `groups` has each core's, and `ties` how often core number put two cores' requests in order.
    """
    by_name: dict[str, list[Visit]] = defaultdict(list)
    for visit in sorted(visits, key=lambda visit: visit.tick):
        by_name[str(visit.section)].append(visit)
    measured = {name: _section(name, its, groups, end) for name, its in by_name.items()}
    held = {name: its for name, each in measured.items() if (its := _held(each))}
    shared = [each for each in measured.values() if len(each.entered) > 1]
    is_fixed = finished and shared and all(each.jain == 1 for each in shared)
    fixed = [FIXED_COUNTS] if is_fixed else []

    is_in_turn = not any(each.overtaken for each in measured.values())

    def judged(section: SectionVisits) -> SectionVisits:
        section = attrs.evolve(section, held_up=_absent(held, {*section.entered}))
        caveats = [STUCK] if stuck else [*fixed, *_caveats(section, end, could_go_on=not finished)]
        if not stuck and _rests_on_ties(section, ties):
            caveats.append(TIES)
        if not stuck and is_in_turn and _keeps_tied_order(section, groups, ties):
            caveats.append(TIED_ORDER)
        return attrs.evolve(section, caveats=(*caveats,))

    return {name: judged(each) for name, each in measured.items()}


def least_fair(measured: Mapping[str, SectionVisits]) -> SectionVisits:
    """The one that gives a run its headline: by cores starved, and then by Jain's index.

    Sections of one loop differ in that index only by where the run stopped. The cores wait in the
    one that has the longest visit.
    """
    worst = min(measured.values(), key=lambda each: (-len(each.starved), each.jain or 2))
    alike = (each for each in measured.values() if _has_shares_of(each, worst))
    return max(alike, key=lambda each: each.maximum or 0)


def _has_shares_of(section: SectionVisits, other: SectionVisits) -> bool:
    if (section.entered, section.starved) != (other.entered, other.starved):
        return False
    return all(abs(section.counts[core] - other.counts[core]) <= 1 for core in section.entered)


def _rests_on_ties(section: SectionVisits, ties: Mapping[tuple[int, int], int]) -> bool:
    """Whether the shares are unequal, and a core that is ahead keeps tying with the same other.

    A core that is behind without being overtaken is only slow.
    """
    if not section.jain or (section.jain >= _UNEQUAL and not section.starved):
        return False
    mean = section.completions / len(section.entered)
    behind = {core for core in section.entered if section.counts[core] < mean} | {*section.starved}
    ahead = {*section.entered} - behind
    tied = max((times for pair, times in ties.items() if ahead.intersection(pair)), default=0)
    overtaken = sum(section.cores[core].overtaken for core in behind)
    return min(tied, overtaken) >= max(_FEWEST_TIES, section.completions / _COMPLETIONS_A_TIE)


def _keeps_tied_order(
    section: SectionVisits, groups: Sequence[int], ties: Mapping[tuple[int, int], int]
) -> bool:
    """Whether each core tied with the next, and the rounds since have had the fewest crossings."""
    present = len({groups[core] for core in section.entered})
    rounds = (section.completions + section.unfinished) / len(section.entered)
    # With one group, or next to one core in each, the order hardly changes the crossings.
    is_order_felt = 1 < present < len(section.entered) - 1 and rounds >= 2
    is_tied = all(pair in ties for pair in pairwise(section.entered))
    return is_order_felt and is_tied and section.crossings <= present * (rounds + 1)


def _cores(cores: Sequence[int]) -> str:
    noun = "cores" if len(cores) > 1 else "core"
    return f"{noun} {ranges(cores)}" if cores else "no core"


def _held(section: SectionVisits) -> list[int]:
    return sorted({*section.starved, *section.never_through})


def _absent(held: Mapping[str, list[int]], entered: Container[int]) -> dict[str, list[int]]:
    absent = {name: [c for c in cores if c not in entered] for name, cores in held.items()}
    return {name: cores for name, cores in absent.items() if cores}


def _caveats(section: SectionVisits, end: int, *, could_go_on: bool) -> Iterator[str]:
    name, rivals = section.name, len(section.entered)
    is_thin = rivals > 1 and section.completions < STARVING_ROUNDS * rivals
    if could_go_on and is_thin and section.jain != 1 and not section.held_up:
        yield too_short(name)
    elif could_go_on and rivals > 1 and (section.maximum or 0) > end / 4:
        yield long_visit(name)
    if could_go_on and section.cut_short:
        yield cut_short(name)
    if section.jain:
        yield from (left_out(name, other) for other in section.held_up)


def _section(name: str, visits: Sequence[Visit], groups: Sequence[int], end: int) -> SectionVisits:
    """The visits are in order of entry."""
    cores, passed = len(groups), _overtakings(visits)
    crossings = Counter(b.core for a, b in pairwise(visits) if groups[a.core] != groups[b.core])
    by_core: list[list[tuple[Visit, int]]] = [[] for _ in range(cores)]
    for visit, times in passed:
        by_core[visit.core].append((visit, times))
    each = [_summary(its, end, crossings[core]) for core, its in enumerate(by_core)]
    entered = [core for core in range(cores) if by_core[core]]
    counts = [core.completions for core in each]
    starving = {core: its for core in entered if (its := _starving(core, by_core, len(entered)))}
    quickest = min((v.stop - v.tick for v in visits if v.finished), default=0)
    return SectionVisits(
        **attrs.asdict(_summary(passed, end, crossings.total())),
        groups=len({*groups}),
        name=name,
        counts=counts,
        entered=entered,
        jain=jain([counts[core] for core in entered]) if any(counts) else None,
        starved=[*starving],
        cores=each,
        never_through=[c for c in entered if not counts[c] and (each[c].maximum or 0) >= quickest],
        cut_short={
            core: first.stop - first.tick
            for core, (first, *_) in starving.items()
            if _is_usual(first, by_core[core])
        },
    )


def _summary(passed: Sequence[tuple[Visit, int]], end: int, crossings: int) -> Visits:
    ticks = sorted(visit.stop - visit.tick for visit, _ in passed)
    done = sum(visit.finished for visit, _ in passed)
    median, p99, maximum = (percentile(ticks, p) if ticks else None for p in (50, 99, 100))
    mean = sum(ticks) / len(ticks) if ticks else None
    overtaken = sum(times for _, times in passed)
    rate = done / end if end else 0.0
    unfinished = len(ticks) - done
    return Visits(
        done, unfinished, rate, mean, median, p99, maximum, overtaken, crossings=crossings
    )


def _overtakings(visits: Sequence[Visit]) -> list[tuple[Visit, int]]:
    """Each visit in order of leaving, with how many of other cores came later and left sooner."""
    starts: dict[int | None, list[int]] = defaultdict(list)  # of those gone: by core, and of all

    def later(core: int | None, tick: int) -> int:
        return len(starts[core]) - bisect_right(starts[core], tick)

    passed = []
    for (_, unfinished), group in groupby(sorted(visits, key=_leaving), _leaving):
        leaving = [*group]
        passed += [(v, later(None, v.tick) - later(v.core, v.tick)) for v in leaving]
        for visit in () if unfinished else leaving:
            insort(starts[None], visit.tick)
            insort(starts[visit.core], visit.tick)
    return passed


def _leaving(visit: Visit) -> tuple[int, bool]:
    return visit.stop, not visit.finished


def _starving(
    core: int, by_core: Sequence[Sequence[tuple[Visit, int]]], rivals: int
) -> list[Visit]:
    """The visits for which the core has starved."""
    first, times = by_core[core][0]
    if not first.finished and times >= rivals:  # It never got through, in over a round of others.
        return [first]
    return [
        visit
        for visit, times in by_core[core]
        if times >= STARVING_ROUNDS * rivals and not (visit.finished and _won(visit, by_core))
    ]


def _is_usual(visit: Visit, its: Iterable[tuple[Visit, int]]) -> bool:
    """Whether it is open, and no longer so far than one that the same core completed."""
    ticks = visit.stop - visit.tick
    return not visit.finished and any(v.finished and v.stop - v.tick >= ticks for v, _ in its)


def _won(visit: Visit, by_core: Sequence[Sequence[tuple[Visit, int]]]) -> bool:
    """Whether it got through while one of the cores that had overtaken it was still competing."""
    for its in by_core:
        gone = bisect_right(its, (visit.stop - 1, True), key=lambda each: _leaving(each[0]))
        if 0 < gone < len(its) and its[gone - 1][0].tick > visit.tick:
            return True
    return False
