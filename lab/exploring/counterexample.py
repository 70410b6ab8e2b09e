"""A failed run, and its counterexample trace: what each core did, in order."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from math import prod
from numbers import Number
from typing import Any

import attrs

from stealtree.actors.engine.actor import NEVER
from stealtree.analysis.events import Events
from stealtree.exploring.verdict import Verdict
from stealtree.files.documents import plain
from stealtree.memory.errors import (
    in_one_line,
)
from stealtree.memory.events import Access, Buffered, Visit
from stealtree.text import Printed, harmless, table

_MOST_ROWS = 60
HEADINGS = ("core", "access", "at")
_LONGEST_TURN = 16

_MOST_DETAILS = 40


@attrs.frozen
class TraceRow:
    """Two are equal if they read the same."""

    tick: int = attrs.field(eq=False)
    core: int
    label: str
    source: str
    address: int | None = None  # A section's beginning or end has none.
    times: int = 1  # how often in a row the `turn` rows that end with this one happened
    turn: int = 1
    until: int = attrs.field(default=-1, eq=False)  # the last tick of those repeats

    @property
    def repeats(self) -> str:
        if self.times == 1:
            return ""
        rows = f", the last {self.turn} rows" if self.turn > 1 else ""
        return f"{rows}, {self.times:,} times"

    def cells(self) -> tuple[object, str, str]:
        return self.core, self.label, self.source + self.repeats


def _accesses_of(events: Events) -> list[TraceRow]:
    """The program's own accesses, and under tso the writes that enter a buffer."""
    place = events.layout.place
    rows = [
        TraceRow(a.tick, a.core, a.describe(place(a.address, a.start)), a.source, a.address)
        for a in events.of(Access)
        if not a.in_frame
    ]
    rows += [
        TraceRow(s.tick, s.core, s.describe(place(s.address, s.tick)), s.source, s.address)
        for s in events.of(Buffered)
    ]
    return sorted(rows, key=lambda row: row.tick)


def with_sections(events: Events) -> list[TraceRow]:
    """The accesses, between rows for where each operation or other section begins and ends."""
    # In one tick, sections end from the inside out, others begin, and then comes the access.
    ranked = [((row.tick, 2, n), row) for n, row in enumerate(_accesses_of(events))]
    for n, visit in enumerate(events.of(Visit)):
        name, core, source = _name(visit), visit.core, visit.source
        ranked.append(((visit.tick, 1, n), TraceRow(visit.tick, core, f"▼ {name} begins", source)))
        if visit.finished:
            end = f"gives {visit.result!r}" if visit.ordered else "ends"
            rank = (visit.stop, 0, -n) if visit.stop > visit.tick else (visit.tick, 1, n)
            ranked.append((rank, TraceRow(visit.stop, core, f"▲ {name} {end}", source)))
    return [row for _, row in sorted(ranked, key=lambda pair: pair[0])]


def folded(rows: Sequence[TraceRow]) -> list[TraceRow]:
    """Of each stretch that repeats, only the first turn."""
    kept: list[TraceRow] = []
    start = 0
    while start < len(rows):
        turn, times = max(_repetitions(rows, start), key=prod, default=(1, 1))
        kept += rows[start : start + turn]
        start += turn * times
        if times > 1:
            kept[-1] = attrs.evolve(kept[-1], times=times, turn=turn, until=rows[start - 1].tick)
    return kept


def _abridged(
    rows: Sequence[TraceRow], shared: Collection[int]
) -> tuple[list[tuple[object, str, str]], str]:
    """The cells of a table that fits a terminal, and a sentence on what it lacks, if anything.

    The first to go are the accesses to words that are not `shared`, and then the middle.
    """
    shown, gaps = folded(rows), []
    if len(shown) > _MOST_ROWS:
        kept = [row for row in rows if row.address in shared]
        if others := len(rows) - len(kept):
            gaps.append(f"{others:,} to words that the cores do not race for")
        shown = folded(kept)
    cells = [row.cells() for row in shown]
    if len(shown) > _MOST_ROWS:
        middle = slice(_MOST_ROWS // 2, -_MOST_ROWS // 2)
        cells[middle] = [("...", "", "")]
        accesses = sum(1 + row.turn * (row.times - 1) for row in shown[middle])
        gaps.append(f"{accesses:,} in the middle")
    if not gaps:
        return cells, ""
    return cells, f"Of {len(rows):,} accesses, this leaves out {', and '.join(gaps)}."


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


@attrs.frozen(repr=False)
class Failure(Printed):
    """A run that went wrong. Print it for the counterexample trace; `schedule` replays it."""

    kind: str  # check, exception, exclusion, invariant or deadlock; or cut, if it did not end
    message: str
    schedule: str
    preemptions: int
    accesses: tuple[Access, ...] = attrs.field(repr=False)  # those that matter
    error: BaseException = attrs.field(repr=False, eq=False)
    events: Events = attrs.field(repr=False, eq=False)
    stores: tuple[Buffered, ...] = attrs.field(default=(), repr=False)  # the writes among them

    @classmethod
    def of(cls, verdict: Verdict) -> "Failure":
        execution, error = verdict.execution, verdict.error
        assert error is not None
        events = execution.events()
        accesses, stores = _those_that_matter(events.of(Access), events.of(Buffered))
        return cls(
            verdict.kind,
            in_one_line(error),
            execution.schedule(),
            execution.preemptions,
            accesses,
            error,
            events,
            stores,
        )

    def __str__(self) -> str:
        shared = {access.address for access in self.accesses} | {s.address for s in self.stores}
        rows, lacking = _abridged(_accesses_of(self.events), shared)
        lines = [
            *map(harmless, [self.headline, *self.details]),
            table(HEADINGS, rows, "rll") if rows else "",
            lacking
            and f"{lacking} To see all, write the page with --report or found.report(path).",
        ]
        lines.append(f"preemptions: {self.preemptions}, schedule: {self.schedule}")
        return "\n".join(filter(None, lines))

    @property
    def headline(self) -> str:
        lead = {"check": "The check failed: ", "invariant": "An invariant broke: "}
        return lead.get(self.kind, "") + self.message

    @property
    def details(self) -> list[str]:
        """The rest of what a check had to say, such as a history."""
        return str(self.error).splitlines()[1:_MOST_DETAILS] if self.kind == "check" else []

    def story(self) -> list[tuple[object, str, str]]:
        """Every access as a row of core, label and line, with repeats folded."""
        return [row.cells() for row in folded(_accesses_of(self.events))]

    def to_dict(self) -> dict[str, Any]:
        place = self.events.layout.place
        accesses = [
            {
                "core": a.core,
                "operation": a.operation,
                "place": place(a.address, a.start),
                "source": a.source,
            }
            | {"old": plain(a.old), "new": plain(a.new), "step": a.tick}
            for a in self.accesses
        ]
        facts = attrs.asdict(self, recurse=False, filter=lambda field, _: bool(field.repr))
        stores = [
            {
                "core": s.core,
                "place": place(s.address, s.tick),
                "source": s.source,
                "value": plain(s.value),
            }
            | {"issued": s.tick, "visible": None if s.landed == NEVER else s.landed}
            for s in self.stores
        ]
        return {**facts, "accesses": accesses, "stores": stores}


def _those_that_matter(
    accesses: Sequence[Access], stores: Sequence[Buffered]
) -> tuple[tuple[Access, ...], tuple[Buffered, ...]]:
    """Those to words that one core wrote and another touched; failing that, the last few."""
    own = [access for access in accesses if not access.in_frame]
    cores: dict[int, set[int]] = defaultdict(set)
    for address, core in [(a.address, a.core) for a in own] + [(s.address, s.core) for s in stores]:
        cores[address].add(core)
    written = {a.address for a in own if a.operation != "read"} | {s.address for s in stores}
    racing = {address for address in written if len(cores[address]) > 1}
    shown = [access for access in own if access.address in racing] or own[-10:]
    racing |= {access.address for access in shown}
    return tuple(shown), tuple(store for store in stores if store.address in racing)
