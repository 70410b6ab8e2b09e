"""Judging one explored run, and its counterexample trace: what each core did, in order."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from math import prod
from numbers import Number
from typing import Any

import attrs
from numpy.typing import NDArray

from stealtree.actors.engine.actor import NEVER
from stealtree.actors.untimed import STEP
from stealtree.analysis.events import Events
from stealtree.exploring.oracle import Check, likely_mistake, passes
from stealtree.files.documents import plain
from stealtree.memory.errors import (
    ExclusionError,
    ProgramError,
    ProtocolError,
    StuckError,
    in_one_line,
)
from stealtree.memory.events import Access, Buffered, Event, Stream, TaskEvent, Visit
from stealtree.plan import name_of
from stealtree.schedules.execution import Execution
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


@attrs.frozen(eq=False)
class Verdict:
    """What went wrong in a run, if anything did."""

    execution: Execution
    kind: str = ""  # check, exception, exclusion, invariant, deadlock or cut
    error: BaseException | None = None
    read_events: bool = False  # The check passed it, having looked at more than its sections.
    mistake: str = ""  # The check passed it, but may not have meant to, for this reason.

    @property
    def fails(self) -> bool:
        """A run that was cut has not passed, but is no failure."""
        return self.kind not in ("", "cut")

    def is_like(self, other: "Verdict") -> bool:
        return self.kind == other.kind and type(self.error) is type(other.error)


class _Watched:
    """A stream that notes whether it is asked for more than `linearizable` needs."""

    def __init__(self, stream: Stream) -> None:
        self.was_read = False
        self._stream = stream

    def merged(self, kinds: tuple[type[Any], ...]) -> Iterator[Event]:
        return self._asked_for(*kinds).merged(kinds)

    def of(self, kind: type[Any], wanted: NDArray[Any] | None = None) -> list[Any]:
        return self._asked_for(kind).of(kind, wanted)

    def column(self, kind: type[Any], name: str) -> NDArray[Any]:
        return self._asked_for(kind).column(kind, name)

    def _asked_for(self, *kinds: type[Any]) -> Stream:
        self.was_read |= not {*kinds} <= {Visit, TaskEvent}
        return self._stream


def judge(execution: Execution, check: Check | None) -> Verdict:
    error = execution.error
    if execution.ending == "cut":
        return Verdict(execution, "cut", error)
    if error is not None:
        kinds: dict[type, str] = {
            StuckError: "deadlock",
            ExclusionError: "exclusion",
            ProtocolError: "invariant",
        }
        return Verdict(execution, kinds.get(type(error), "exception"), error)
    if execution.ending == "finished" and check is not None:
        watched = _Watched(execution.stream())
        result = execution.result(watched)
        try:
            returned = check(result)
        except (KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException as raised:  # pytest.fail raises no Exception
            return Verdict(execution, "check", raised)
        if not passes(returned):
            # It was surely meant as a failure, and must not pass for want of an assert.
            return Verdict(execution, "check", AssertionError(f"the check returned {returned}"))
        mistake = likely_mistake(check, returned)
        return Verdict(execution, read_events=watched.was_read, mistake=mistake)
    return Verdict(execution)


def check_same(first: Execution, second: Execution, choices: int | None = None) -> None:
    """Refuse a script that did two different things under the same (first few) choices."""
    pairs = zip(first.moves, second.moves, strict=False)
    for step, ((move, did), (other_move, other_did)) in enumerate(pairs):
        if choices is not None and step >= second.step_of_choice(choices):
            return
        if (move, did) != (other_move, other_did):
            core, plan = min(move.to, other_move.to), first.plan
            if move != other_move:  # Only the length of some earlier step can have differed.
                core = next(m.to for m, _ in first.moves[step::-1] if m.sender == STEP)
            name = name_of(plan.calls[0 if plan.stealing else core].function)
            labels = " and then ".join(
                label.describe(plan.arrays.layout) for label in (did, other_did)
            )
            raise ProgramError(
                f"{name} on core {core} is not deterministic: at one point of one schedule it did "
                f"{labels}; keep random numbers, clocks and outside state out of it"
            )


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
