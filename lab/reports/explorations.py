"""The pages of an exploration, and of a protocol's model check."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import attrs

from stealtree.memory.events import Message
from stealtree.reports.page import Figure, Page, Section, Table
from stealtree.reports.runs import run_sections
from stealtree.reports.sequence import MOST_MESSAGES, sequence_chart

if TYPE_CHECKING:
    from stealtree.exploring.explore import Exploration
    from stealtree.exploring.states import ProtocolReport
    from stealtree.exploring.verdict import Failure


def exploration_page(found: "Exploration") -> Page:
    figures = [Figure("runs", "runs", found.runs), Figure("complete", "complete", found.complete)]
    settings: dict[str, object] = {**found.machine.to_dict(), "strategy": found.strategy}
    lead, failure = str(found).splitlines()[0], found.failure or found.unfinished
    sections: list[Section] = []
    if found.worst is not None:
        figures.append(Figure("worst.lower_bound", "worst found", found.worst.lower_bound))
        figures.append(Figure("worst.baseline", "with its own policy", found.worst.baseline))
        settings["schedule"] = found.worst.schedule
        sections += run_sections(found.worst.result)
    else:
        figures += [Figure("passed", "passed", found.passed), Figure("cut", "cut", found.cut)]
    if failure is not None:
        lead, settings["schedule"] = failure.headline, failure.schedule
        sections += _counterexample(failure)
    if found.limits and found.failure is None:
        sections.append(Section("Why the search is incomplete", warnings=found.limits))
    return Page(f"Exploring {found.program}", lead, figures, sections, settings)


def _counterexample(failure: "Failure") -> Iterator[Section]:
    text = f"The reads and writes that matter, in order. Preemptions: {failure.preemptions}."
    yield Section("The run", text, tables=[Table(["core", "access", "at"], failure.story(), "rll")])
    blocks = {access.block for access in failure.accesses}
    every = [message for message in failure.events.of(Message) if message.block in blocks]
    if shown := every[-2 * MOST_MESSAGES :]:
        accesses = [access for access in failure.accesses if access.tick >= shown[0].tick]
        chart = sequence_chart(failure.events, shown, accesses[-40:], "The counterexample", "step")
        part = "All" if len(shown) == len(every) else f"The last {len(shown)} of the"
        text = f"{part} messages of those words' blocks. Each is named where it leaves."
        yield Section("Message by message", text, {"sequence": chart})


def protocol_page(report: "ProtocolReport") -> Page:
    rows = [
        (*attrs.astuple(c.model), c.states, c.transitions, c.violation or "none")
        for c in report.models
    ]
    headings = ["cores", "blocks", "cache lines", "states", "transitions", "violation"]
    sections = [Section("Models", tables=[Table(headings, rows, "rrrrrl")])]
    sections += [
        Section(
            checked.violation, tables=[Table(["step", ""], [*enumerate(checked.trace, 1)], "rl")]
        )
        for checked in report.models
        if checked.violation
    ]
    if report.sound and report.unreached:
        table = Table(["side", "state", "event"], report.unreached, "lll")
        sections.append(Section("Rows never reached", tables=[table]))
    figures = [
        Figure(f"models.{n}.states", f"states, {checked.model.cores} cores", checked.states)
        for n, checked in enumerate(report.models)
    ]
    lead = (
        "Single writer, latest value, no deadlock, no undefined transition, and every request can "
        "still be served: all hold."
        if report.sound
        else "The protocol is broken."
    )
    title = f"Model checking {report.protocol.upper()}"
    return Page(title, lead, figures, sections, {"protocol": report.protocol})
