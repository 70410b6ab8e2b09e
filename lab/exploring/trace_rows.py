"""The rows of a counterexample trace: accesses, their conflicts, preemptions and sections."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from math import prod
from numbers import Number

import attrs

from stealtree.actors.untimed import SCHEDULER
from stealtree.analysis.events import Events
from stealtree.memory.events import Access, Buffered, RuntimeCall, Visit
from stealtree.schedules.execution import Placing

_MOST_ROWS = 60
_LONGEST_TURN = 16


@attrs.frozen
class TraceRow:
    """Two are equal if they read the same."""

    tick: int = attrs.field(eq=False)
    core: int | str
    label: str
    source: str
    address: int | None = None  # A preemption has none, nor a section's beginning or end.
    times: int = 1  # how often in a row the `turn` rows that end with this one happened
    turn: int = 1
    until: int = attrs.field(default=-1, eq=False)  # the last tick of those repeats
    rivals: frozenset[int] = attrs.field(default=frozenset(), eq=False)  # cores it conflicts with
    saw: str = ""  # under c11, the write that it read

    @property
    def repeats(self) -> str:
        if self.times == 1:
            return ""
        rows = f", the last {self.turn} rows" if self.turn > 1 else ""
        return f"{rows}, {self.times:,} times"

    def cells(self) -> tuple[object, str, str]:
        return self.core, self.label, self.source + self.repeats


def conflicts(accesses: Iterable[Access]) -> dict[int, list[Access]]:
    """By an access's `id`, the other cores' accesses that it conflicts with directly.

    Two conflict if they touch one word and either writes it; directly, if no write comes between.
    A failed compare-and-swap only reads, and a read from the store buffer touches no memory.
    """
    rivals: dict[int, list[Access]] = defaultdict(list)
    since_write: dict[int, list[Access]] = defaultdict(list)  # by word: its last write, then reads
    for access in accesses:
        if access.forwarded or access.outcome == "unserved":
            continue
        recent = since_write[access.address]
        for earlier in recent if access.writes else recent[:1]:
            if earlier.core != access.core and (earlier.writes or access.writes):
                rivals[id(earlier)].append(access)
                rivals[id(access)].append(earlier)
        if access.writes:
            recent.clear()
        recent.append(access)
    return rivals


def accesses_of(events: Events, placings: Mapping[int, Placing]) -> list[TraceRow]:
    """The program's own accesses, choices and futex calls, and the writes that enter a buffer.

    Under c11 an access has a placing, by its tick, which says more than its conflicts would.
    """
    place = events.layout.place
    own = [access for access in events.of(Access) if not access.in_frame]
    rivals = conflicts(own)
    rows = []
    for a in own:
        label = a.describe(place(a.address, a.start))
        row = TraceRow(a.tick, a.core, label, a.source, a.address)
        if a.tick in placings:
            rows.append(attrs.evolve(row, saw=placings[a.tick].describe(a)))
        else:
            rows.append(attrs.evolve(row, rivals=frozenset(rival.core for rival in rivals[id(a)])))
    rows += [
        TraceRow(s.tick, s.core, s.describe(place(s.address, s.tick)), s.source, s.address)
        for s in events.of(Buffered)
    ]
    # A wake comes before the resumes of its tick.
    for call in sorted(events.of(RuntimeCall), key=lambda call: call.kind == "resume"):
        label = call.describe(place(call.address, call.tick) if call.address >= 0 else "")
        rows.append(TraceRow(call.tick, call.core, label, call.source))
    return sorted(rows, key=lambda row: row.tick)


def with_sections(events: Events, placings: Mapping[int, Placing]) -> list[TraceRow]:
    """The accesses, between rows for where each operation or other section begins and ends."""
    # In one tick, sections end from the inside out, others begin, and then comes the access.
    ranked = [((row.tick, 2, n), row) for n, row in enumerate(accesses_of(events, placings))]
    for n, visit in enumerate(events.of(Visit)):
        name, core, source = _name(visit), visit.core, visit.source
        ranked.append(((visit.tick, 1, n), TraceRow(visit.tick, core, f"▼ {name} begins", source)))
        if visit.finished:
            end = f"gives {visit.result!r}" if visit.ordered else "ends"
            rank = (visit.stop, 0, -n) if visit.stop > visit.tick else (visit.tick, 1, n)
            ranked.append((rank, TraceRow(visit.stop, core, f"▲ {name} {end}", source)))
    return [row for _, row in sorted(ranked, key=lambda pair: pair[0])]


def with_preemptions(
    rows: Sequence[TraceRow], preempted: Iterable[tuple[int, int]]
) -> list[TraceRow]:
    """Each comes after the rows of its tick, which is the last before it."""
    marks = [
        TraceRow(tick, "scheduler" if core == SCHEDULER else core, "-- preempted --", "")
        for tick, core in preempted
    ]
    return sorted([*rows, *marks], key=lambda row: row.tick)


def tabulated(rows: Sequence[TraceRow]) -> tuple[list[str], list[tuple[object, ...]], str]:
    """A table's headings, cells and alignment. It has a column for conflicts if there are any."""
    headings = ["core", "access", "at"]
    if any(row.saw for row in rows):
        return [*headings, "saw the write of"], [(*row.cells(), row.saw) for row in rows], "rlll"
    if not any(row.rivals for row in rows):
        return headings, [row.cells() for row in rows], "rll"
    cells: list[tuple[object, ...]] = [
        (*row.cells(), ", ".join(f"core {core}" for core in sorted(row.rivals))) for row in rows
    ]
    return [*headings, "conflicts with"], cells, "rlll"


def folded(rows: Sequence[TraceRow]) -> list[TraceRow]:
    """Of each stretch that repeats, only the first turn, with the conflicts of them all."""
    kept: list[TraceRow] = []
    start = 0
    while start < len(rows):
        turn, times = max(_repetitions(rows, start), key=prod, default=(1, 1))
        stop = start + turn * times
        for first in range(start, start + turn):
            rivals = frozenset(core for row in rows[first:stop:turn] for core in row.rivals)
            kept.append(attrs.evolve(rows[first], rivals=rivals))
        start = stop
        if times > 1:
            kept[-1] = attrs.evolve(kept[-1], times=times, turn=turn, until=rows[start - 1].tick)
    return kept


def abridged(rows: Sequence[TraceRow], shared: Collection[int]) -> tuple[list[TraceRow], str]:
    """The rows of a table that fits a terminal, and a sentence on what it lacks, if anything.

    The first to go are the accesses to words that are not `shared`, and then the middle.
    """
    shown, gaps = folded(rows), []
    if len(shown) > _MOST_ROWS:
        kept = [row for row in rows if row.address is None or row.address in shared]
        if others := len(rows) - len(kept):
            gaps.append(f"{others:,} to words that the cores do not race for")
        shown = folded(kept)
    if len(shown) > _MOST_ROWS:
        first, last = _MOST_ROWS // 2, len(shown) - _MOST_ROWS // 2
        gaps.append(f"{_accesses_in(shown, range(first, last)):,} in the middle")
        shown[first:last] = [TraceRow(shown[first].tick, "...", "", "")]
    if not gaps:
        return shown, ""
    total = _accesses_in(rows, range(len(rows)))
    return shown, f"Of {total:,} accesses, this leaves out {', and '.join(gaps)}."


def _accesses_in(rows: Sequence[TraceRow], places: range) -> int:
    """How many the rows at some places stand for, with the turns that were folded into them."""
    total = 0
    for n in places:
        turn = rows[n + 1 - rows[n].turn : n + 1]
        total += rows[n].address is not None
        total += (rows[n].times - 1) * sum(row.address is not None for row in turn)
    return total


def _repetitions(rows: Sequence[TraceRow], start: int) -> Iterator[tuple[int, int]]:
    """Each length of a turn that repeats from `start`, with how often it happens."""
    for turn in range(1, _LONGEST_TURN + 1):
        stop = start + turn
        while stop < len(rows) and rows[stop] == rows[stop - turn]:
            stop += 1
        if (times := (stop - start) // turn) > 1:
            yield turn, times


def _name(visit: Visit) -> str:
    """An operation is shown with its plain arguments, and not with its object or its arrays."""
    if not visit.ordered:
        return visit.section
    values = (visit.arguments or {}).values()
    plain = [repr(value) for value in values if isinstance(value, Number | str | None)]
    return f"{visit.section}({', '.join(plain)})"
