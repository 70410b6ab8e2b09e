"""A run as rows: what each core did, in order, with the turns of a loop folded."""

from collections.abc import Collection, Iterator, Sequence
from math import prod
from numbers import Number

import attrs

from stealtree.analysis.events import Events
from stealtree.memory.events import Access, Buffered, Visit

MOST_ROWS = 60
HEADINGS = ("core", "access", "at")
_LONGEST_TURN = 16


@attrs.frozen
class Row:
    """Two are equal if they read the same."""

    tick: int = attrs.field(eq=False)
    core: int
    deed: str
    source: str
    address: int | None = None  # A section's beginning or end has none.
    times: int = 1  # how often in a row the `turn` rows that end with this one happened
    turn: int = 1
    until: int = attrs.field(default=-1, eq=False)  # the last tick of those repeats

    @property
    def repeats(self) -> str:
        if self.times == 1:
            return ""
        return f", the last {self.turn} rows" * (self.turn > 1) + f", {self.times:,} times"

    def cells(self) -> tuple[object, str, str]:
        return self.core, self.deed, self.source + self.repeats


def accesses_of(events: Events) -> list[Row]:
    """The program's own accesses, and under tso the writes that enter a buffer."""
    place = events.layout.place
    rows = [
        Row(a.tick, a.core, a.describe(place(a.address, a.start)), a.source, a.address)
        for a in events.of(Access)
        if not a.in_frame
    ]
    rows += [
        Row(s.tick, s.core, s.describe(place(s.address, s.tick)), s.source, s.address)
        for s in events.of(Buffered)
    ]
    return sorted(rows, key=lambda row: row.tick)


def with_sections(events: Events) -> list[Row]:
    """The accesses, between rows for where each operation or other section begins and ends."""
    # In one tick, sections end from the inside out, others begin, and then comes the access.
    ranked = [((row.tick, 2, n), row) for n, row in enumerate(accesses_of(events))]
    for n, visit in enumerate(events.of(Visit)):
        name, core, source = _name(visit), visit.core, visit.source
        ranked.append(((visit.tick, 1, n), Row(visit.tick, core, f"▼ {name} begins", source)))
        if visit.finished:
            end = f"gives {visit.result!r}" if visit.ordered else "ends"
            rank = (visit.stop, 0, -n) if visit.stop > visit.tick else (visit.tick, 1, n)
            ranked.append((rank, Row(visit.stop, core, f"▲ {name} {end}", source)))
    return [row for _, row in sorted(ranked, key=lambda pair: pair[0])]


def folded(rows: Sequence[Row]) -> list[Row]:
    """Of each stretch that repeats, only the first turn."""
    kept: list[Row] = []
    start = 0
    while start < len(rows):
        turn, times = max(_repetitions(rows, start), key=prod, default=(1, 1))
        kept += rows[start : start + turn]
        start += turn * times
        if times > 1:
            kept[-1] = attrs.evolve(kept[-1], times=times, turn=turn, until=rows[start - 1].tick)
    return kept


def abridged(
    rows: Sequence[Row], shared: Collection[int]
) -> tuple[list[tuple[object, str, str]], str]:
    """The cells of a table that fits a terminal, and a sentence on what it lacks, if anything.

    The first to go are the accesses to words that are not `shared`, and then the middle.
    """
    shown, gaps = folded(rows), []
    if len(shown) > MOST_ROWS:
        kept = [row for row in rows if row.address in shared]
        if others := len(rows) - len(kept):
            gaps.append(f"{others:,} to words that the cores do not race for")
        shown = folded(kept)
    cells = [row.cells() for row in shown]
    if len(shown) > MOST_ROWS:
        middle = slice(MOST_ROWS // 2, -MOST_ROWS // 2)
        cells[middle] = [("...", "", "")]
        accesses = sum(1 + row.turn * (row.times - 1) for row in shown[middle])
        gaps.append(f"{accesses:,} in the middle")
    if not gaps:
        return cells, ""
    return cells, f"Of {len(rows):,} accesses, this leaves out {', and '.join(gaps)}."


def _repetitions(rows: Sequence[Row], start: int) -> Iterator[tuple[int, int]]:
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
