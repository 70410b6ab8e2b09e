"""A failed run, as sections of a page."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

from stealtree.exploring.story import HEADINGS, Row, folded, with_sections
from stealtree.exploring.verdict import Failure
from stealtree.memory.events import Message
from stealtree.reports.page import Section, Table
from stealtree.reports.sequence import Caption, sequence_chart

_MOST_DRAWN = 200  # messages and rows together


def counterexample(failure: Failure) -> Iterator[Section]:
    if failure.details:
        yield Section("What the check said", lines=failure.details)
    rows = folded(with_sections(failure.events))
    text = f"Every read and write, in order. Preemptions: {failure.preemptions}."
    yield Section("The run", text, tables=[Table(HEADINGS, [row.cells() for row in rows], "rll")])
    if messages := _messages(failure, rows):
        yield _diagram(failure, rows, messages)


def _messages(failure: Failure, rows: Sequence[Row]) -> list[Message]:
    """Those of the blocks that matter, but not of the turns of a loop that were folded."""
    blocks = {access.block for access in failure.accesses}
    ticks = [row.tick for row in rows]

    def is_folded(message: Message) -> bool:
        before = bisect_left(ticks, message.tick) - 1
        return before >= 0 and message.tick < rows[before].until

    return [m for m in failure.events.of(Message) if m.block in blocks and not is_folded(m)]


def _diagram(failure: Failure, rows: Sequence[Row], messages: Sequence[Message]) -> Section:
    ticks = sorted([row.tick for row in rows] + [message.tick for message in messages])
    # A run that never ended went wrong before its spin, and any other is judged at its end.
    drawn = ticks[:_MOST_DRAWN] if failure.kind == "cut" else ticks[-_MOST_DRAWN:]
    first, last = drawn[0], drawn[-1]
    captions = [
        Caption(row.tick, row.core, row.deed, row.repeats, heading=row.address is None)
        for row in rows
        if first <= row.tick <= last
    ]
    shown = [message for message in messages if first <= message.tick <= last]
    chart = sequence_chart(failure.events, shown, captions, "The counterexample", "step")
    part = "The whole run" if drawn == ticks else f"Steps {first:,} to {last:,} of the run"
    text = (
        f"{part}, with the messages of the blocks that the cores race for. Each is named where it "
        "leaves. Of a loop that repeats, one turn is drawn."
    )
    return Section("Message by message", text, {"sequence": chart})
