"""Judging one explored run, and telling its story."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
from numpy.typing import NDArray

from stealtree.actors.actor import NEVER
from stealtree.actors.interleaver import STEP
from stealtree.analysis.events import Events
from stealtree.exploring.checks import Check, passes
from stealtree.exploring.story import HEADINGS, abridged, accesses_of, folded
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
from stealtree.steering.execution import Execution
from stealtree.text import Printed, harmless, table

_MOST_DETAILS = 40


@attrs.frozen(eq=False)
class Verdict:
    """What went wrong in a run, if anything did."""

    execution: Execution
    kind: str = ""  # check, exception, exclusion, invariant, deadlock or cut
    error: BaseException | None = None
    read_events: bool = False  # The check passed it, having looked at more than its sections.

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
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as raised:  # pytest.fail raises no Exception
            return Verdict(execution, "check", raised)
        if not passes(returned):
            # It was surely meant as a failure, and must not pass for want of an assert.
            return Verdict(execution, "check", AssertionError(f"the check returned {returned}"))
        return Verdict(execution, read_events=watched.was_read)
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
            deeds = " and then ".join(
                deed.describe(plan.arrays.layout) for deed in (did, other_did)
            )
            raise ProgramError(
                f"{name} on core {core} is not deterministic: at one point of one schedule it did "
                f"{deeds}; keep random numbers, clocks and outside state out of it"
            )


@attrs.frozen(repr=False)
class Failure(Printed):
    """A run that went wrong. Print it for the story; `schedule` replays it."""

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
        rows, lacking = abridged(accesses_of(self.events), shared)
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
        """Every access as a row of core, deed and line, with repeats folded."""
        return [row.cells() for row in folded(accesses_of(self.events))]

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
