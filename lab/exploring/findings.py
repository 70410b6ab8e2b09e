"""What a search found, as text, JSON and a page."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from stealtree.actors.machine import Machine
from stealtree.actors.spelling import typed_option
from stealtree.exploring.counterexample import Failure
from stealtree.exploring.fences import Reordering
from stealtree.exploring.oracle import unchecked
from stealtree.exploring.trace_rows import TraceRow, folded, tabulated, with_sections
from stealtree.exploring.worst_case import Worst
from stealtree.files.documents import HEADER
from stealtree.memory.events import Message
from stealtree.reports.page import Figure, Page, Reportable, Section, Table
from stealtree.reports.sequence import Caption, sequence_chart
from stealtree.text import Printed, counted, harmless

_MOST_DRAWN = 200  # messages and rows together
_CONFLICTS = (
    "An access conflicts with another core's to the same word if either writes it, and no write "
    "comes between."
)
_STALE = "A read is stale if a later write to its word had been made already."
_LIVE = "Every run ends, as long as each core and store buffer keeps moving."


def _safety_alone(machine: Machine) -> str:
    if machine.memory == "c11":
        return "That is safety alone, in every execution that RC11 allows."
    flag = typed_option("liveness", True)
    return f"That is safety alone; {flag} also looks for starvation and livelock."


def counterexample(failure: Failure) -> Iterator[Section]:
    if failure.details:
        yield Section("What the check said", lines=failure.details)
    rows: list[TraceRow] = []
    key = _STALE if failure.placings else _CONFLICTS
    text = f"Every read and write, in order. Preemptions: {failure.preemptions}. {key}"
    for title, part in failure.parts(with_sections(failure.events, failure.placings)):
        shown = folded(part)
        tables = [Table(*tabulated(shown))] if shown else []
        yield Section(title, text if shown else "It has no access.", tables=tables)
        rows += shown
        text = "After its last row, the run is back at its first."
    # Under c11 it is not the messages that decide what a read sees.
    if not failure.placings and (messages := _messages(failure, rows)):
        yield _diagram(failure, rows, messages)


def _messages(failure: Failure, rows: Sequence[TraceRow]) -> list[Message]:
    """Those of the blocks that matter, but not of the turns of a loop that were folded."""
    blocks = {access.block for access in failure.accesses}
    ticks = [row.tick for row in rows]

    def is_folded(message: Message) -> bool:
        before = bisect_left(ticks, message.tick) - 1
        return before >= 0 and message.tick < rows[before].until

    return [m for m in failure.events.of(Message) if m.block in blocks and not is_folded(m)]


def _diagram(failure: Failure, rows: Sequence[TraceRow], messages: Sequence[Message]) -> Section:
    ticks = sorted([row.tick for row in rows] + [message.tick for message in messages])
    # A run that never ended went wrong before its spin, and any other is judged at its end.
    drawn = ticks[:_MOST_DRAWN] if failure.kind == "cut" else ticks[-_MOST_DRAWN:]
    first, last = drawn[0], drawn[-1]
    captions = [
        Caption(row.tick, row.core, row.label, row.repeats, heading=row.address is None)
        for row in rows
        if first <= row.tick <= last and isinstance(row.core, int)
    ]
    start = failure.cycle_from
    if start is not None and start >= first and (cycle := [c for c in captions if c.tick >= start]):
        begins = Caption(cycle[0].tick, cycle[0].core, "▼ the cycle begins", heading=True)
        captions.insert(len(captions) - len(cycle), begins)
    shown = [message for message in messages if first <= message.tick <= last]
    chart = sequence_chart(failure.events, shown, captions, "The counterexample", "step")
    part = "The whole run" if drawn == ticks else f"Steps {first:,} to {last:,} of the run"
    text = (
        f"{part}, with the messages of the blocks that the cores race for. Each is named where it "
        "leaves. Of a loop that repeats, one turn is drawn."
    )
    return Section("Message by message", text, {"sequence": chart})


@attrs.frozen(kw_only=True, repr=False)
class Exploration(Printed, Reportable):
    """What a search found. Print it for a report."""

    program: str
    machine: Machine
    strategy: str
    level: str = "messages"
    complete: bool  # every interleaving was covered, and no bound cut any
    runs: int  # on the real actors: those that passed, were cut or merged, and one that failed
    passed: int = 0
    cut: int = 0  # runs in which a spin was cut short, or which did not end
    merged: int = 0  # runs that were given up on reaching a state that another had been in
    endless: int = 0  # those of the cut runs that did not end
    checked: bool = False  # There was a check.
    liveness: bool = False  # Fair cycles were looked for too.
    states: int = 0  # visited by a search of the accesses
    exhaustive_to: int | None = None  # Every order with at most so many preemptions was covered.
    limits: tuple[str, ...] = ()  # why it is not complete
    notes: tuple[str, ...] = ()
    fences: tuple[Reordering, ...] = ()  # where a failure that sc lacks needs them
    failure: Failure | None = None
    unfinished: Failure | None = None  # the first run that was still going at the step bound
    worst: Worst | None = None

    def __bool__(self) -> bool:
        """Whether every run ended and none failed, so that `assert found, found` is a test."""
        return self.failure is None and self.unfinished is None

    def assert_complete(self) -> None:
        """Raise an `AssertionError` with the report, unless every interleaving passed."""
        __tracebackhide__ = True  # pytest then shows the user's line
        if not (self and self.complete):
            raise AssertionError(str(self))

    def __str__(self) -> str:
        if self.worst is not None:
            every = ", which is every sequence of choices" if self.complete else ""
            return f"{self.worst}\nArbitration searched in {self.runs:,} runs{every}."
        lines = [self._headline()]
        if self.failure is None:
            lines += [harmless(f"- {limit}") for limit in self.limits]
        if trace := self.failure or self.unfinished:
            lines.append(str(trace))
        return "\n".join([*lines, *map(harmless, self._remarks())])

    def _headline(self) -> str:
        if self.failure is not None:
            return f"FAILED ({self._counts()})"
        if self.unfinished is not None:
            runs = f"{self.endless:,} of {counted(self.runs, 'run')}"
            cause = "a livelock, a deadlock, or too low a bound on steps"
            return f"UNFINISHED: {runs} did not end, which means {cause} ({self._counts()})"
        found = "No failure found, but the search is incomplete"
        found = "Passed in every interleaving" if self.complete else found
        headline = f"{found} ({self._counts()})."
        if self.complete:
            headline += f" {_LIVE if self.liveness else _safety_alone(self.machine)}"
        return headline if self.checked else f"{headline} {unchecked()}"

    def _counts(self) -> str:
        failed = int(self.failure is not None)
        parts = {"passed": self.passed, "cut": self.cut, "merged": self.merged, "failed": failed}
        runs = " + ".join(f"{count:,} {name}" for name, count in parts.items() if count)
        states = f"{counted(self.states, 'state')}, " if self.states else ""
        total = counted(self.runs, "run") + (f" = {runs}" if runs else "")
        return f"{self.strategy}, by {self.level}: {states}{total}"

    def _remarks(self) -> list[str]:
        if self.exhaustive_to is None or self.complete or not self:
            return [*self.notes, *(f"- {pair}" for pair in self.fences)]
        bound = counted(self.exhaustive_to, "preemption")
        return [f"It is exhaustive up to {bound}.", *self.notes]

    def to_dict(self) -> dict[str, Any]:
        """The findings as plain JSON values."""
        return {
            **HEADER,
            **attrs.asdict(self, recurse=False),
            "machine": self.machine.to_dict(),
            "limits": [*self.limits],
            "notes": [*self.notes],
            "fences": [*map(attrs.asdict, self.fences)],
            "failure": self.failure and self.failure.to_dict(),
            "unfinished": self.unfinished and self.unfinished.to_dict(),
            "worst": self.worst and self.worst.to_dict(),
        }

    def _page(self) -> Page:
        from stealtree.result.page import run_sections

        figures = [Figure("runs", "runs", self.runs), Figure("complete", "complete", self.complete)]
        settings: dict[str, object] = {**self.machine.to_dict(), "strategy": self.strategy}
        settings["level"] = self.level
        if self.liveness:
            settings["liveness"] = True
        lead, failure = str(self).splitlines()[0], self.failure or self.unfinished
        sections: list[Section] = []
        if self.worst is not None:
            figures.append(Figure("worst.lower_bound", "worst found", self.worst.lower_bound))
            figures.append(Figure("worst.baseline", "with its own policy", self.worst.baseline))
            settings["schedule"] = self.worst.schedule
            sections += run_sections(self.worst.result)
        else:
            figures += [Figure("passed", "passed", self.passed), Figure("cut", "cut", self.cut)]
        if failure is not None:
            lead = failure.headline if self.failure else f"{lead}. In the first, {failure.headline}"
            settings["schedule"] = failure.schedule
            sections += counterexample(failure)
        if self.limits and self.failure is None:
            sections.append(Section("Why the search is incomplete", warnings=self.limits))
        if remarks := self._remarks():
            sections.append(Section("Notes", warnings=remarks))
        return Page(f"Exploring {self.program}", lead, figures, sections, settings)
