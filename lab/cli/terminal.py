"""Printing. Results go to standard output; notes, errors and progress to standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from stealtree.actors.simulation import Progress

_PATIENCE_SECONDS = 0.5


def harmless(text: str) -> str:
    """Users' text on one line, with control characters spelled out so the terminal ignores them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def complain(message: str) -> None:
    print(f"error: {harmless(message)}", file=sys.stderr)


def print_notes(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        print(f"note: {harmless(note)}", file=sys.stderr)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(
    title: str, headings: Sequence[str], rows: Iterable[Sequence[object]], *, left: int = 1
) -> None:
    """The first `left` columns are text and the rest figures. No figure is ever cut to fit."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for number, heading in enumerate(headings):
        table.add_column(harmless(heading), justify="left" if number < left else "right")
    for row in rows:
        table.add_row(*map(cell, row))
    console = Console(markup=False, emoji=False, highlight=False, width=100_000)
    console.print()
    if title:
        console.print(harmless(title), style="bold")
    console.print(table)


def cell(value: object) -> str:
    match value:
        case None:
            return "-"
        case bool():
            return "yes" if value else "no"
        case int():
            return f"{value:,}"
        case float():
            return f"{value:,.2f}"
    return harmless(str(value))


@contextmanager
def progress_bar(label: str, accesses: float | None) -> Iterator[Callable[[Progress], None] | None]:
    """A `progress` callback whose bar appears on a terminal once a run proves long."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress as rich
    from rich.console import Console

    bar = rich.Progress(
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.TextColumn("tick {task.fields[tick]:,}"),
        rich.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task(harmless(label), total=accesses, tick=0)
    shown_from = time.monotonic() + _PATIENCE_SECONDS

    def update(now: Progress) -> None:
        # The total is an estimate, so the bar is never allowed to look finished.
        bar.update(task, completed=min(now.accesses, 0.99 * (accesses or 0)), tick=now.tick)
        if time.monotonic() > shown_from:
            bar.start()

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()
