"""A failed run, and its counterexample trace: what each core did, in order."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from stealtree.actors.engine.actor import NEVER
from stealtree.analysis.events import Events
from stealtree.exploring.trace_rows import (
    TraceRow,
    abridged,
    accesses_of,
    conflicts,
    folded,
    tabulated,
    with_preemptions,
)
from stealtree.exploring.verdict import Verdict
from stealtree.files.documents import plain
from stealtree.memory.errors import in_one_line
from stealtree.memory.events import Access, Buffered
from stealtree.schedules.execution import Placing
from stealtree.text import Printed, harmless, table

_MOST_DETAILS = 40


@attrs.frozen(repr=False)
class Failure(Printed):
    """A run that went wrong. Print it for the counterexample trace; `schedule` replays it."""

    kind: str  # check, exception, exclusion, invariant, deadlock, livelock; or cut, if unfinished
    message: str
    schedule: str
    preemptions: int
    accesses: tuple[Access, ...] = attrs.field(repr=False)  # those that matter
    error: BaseException = attrs.field(repr=False, eq=False)
    events: Events = attrs.field(repr=False, eq=False)
    stores: tuple[Buffered, ...] = attrs.field(default=(), repr=False)  # the writes among them
    # For each preemption: the last step before it, and the core.
    preempted: tuple[tuple[int, int], ...] = attrs.field(default=(), repr=False)
    cycle_from: int | None = None  # the first step of a livelock's cycle
    # Under c11, by the step of each access: the write that it read, and whether that was stale.
    placings: Mapping[int, Placing] = attrs.field(factory=dict, repr=False, eq=False)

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
            tuple(execution.preempted),
            execution.cycle_from,
            execution.placings,
        )

    def __str__(self) -> str:
        shared = {access.address for access in self.accesses} | {s.address for s in self.stores}
        lines = [*map(harmless, [self.headline, *self.details])]
        for title, rows in self.parts(accesses_of(self.events, self.placings)):
            shown, lacking = abridged(rows, shared)
            if self.cycle_from is not None:
                lines.append(f"{title}:" if shown else f"{title}: no access.")
            if shown:
                lines.append(table(*tabulated(shown)))
            if lacking:
                lines.append(
                    f"{lacking} To see all, write the page with --report or found.report(path)."
                )
        lines.append(f"preemptions: {self.preemptions}, schedule: {self.schedule}")
        return "\n".join(lines)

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
        return [row.cells() for row in folded(accesses_of(self.events, self.placings))]

    def parts(self, rows: Sequence[TraceRow]) -> Iterator[tuple[str, list[TraceRow]]]:
        """Rows of this run with its preemptions, under a title; for a livelock, in two parts."""
        rows = with_preemptions(rows, self.preempted)
        if self.cycle_from is None:
            yield "The run", rows
            return
        way_in = [row for row in rows if row.tick < self.cycle_from]
        if way_in:
            yield "The way in", way_in
        yield "The cycle, which repeats for ever", rows[len(way_in) :]

    def to_dict(self) -> dict[str, Any]:
        place = self.events.layout.place
        own = [access for access in self.events.of(Access) if not access.in_frame]
        rivals = conflicts(own)

        def described(access: Access) -> dict[str, Any]:
            return {
                "core": access.core,
                "operation": access.operation,
                "place": place(access.address, access.start),
                "source": access.source,
                "old": plain(access.old),
                "new": plain(access.new),
                "step": access.tick,
                "operands": access.operands and [*map(plain, access.operands)],
                "failed": access.failed,
                "conflicts_with": [rival.tick for rival in rivals[id(access)]],
                **_placed(access, self.placings.get(access.tick)),
            }

        way_in = cycle = None
        if self.cycle_from is not None:
            way_in = [described(access) for access in own if access.tick < self.cycle_from]
            cycle = [*map(described, own[len(way_in) :])]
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
        return {
            **facts,
            "accesses": [*map(described, self.accesses)],
            "stores": stores,
            "preempted": [{"core": core, "after_step": step} for step, core in self.preempted],
            "way_in": way_in,
            "cycle": cycle,
        }


def _placed(access: Access, placing: Placing | None) -> dict[str, object]:
    if placing is None:
        return {}
    if access.operation == "write":
        return {"goes_before": placing.before and placing.before.tick}
    return {"reads_from": placing.after and placing.after.tick, "stale": bool(placing.before)}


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
