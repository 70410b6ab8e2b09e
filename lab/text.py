"""Figures and users' text, made fit to print."""

import io
import sys
from collections.abc import Iterable, Sequence

# Plain ASCII, so that a table survives any terminal, log file or e-mail.
_RULE_UNDER_HEADINGS = "    \n    \n -- \n    \n    \n    \n    \n    \n"


def harmless(text: str) -> str:
    """Users' text on one line, with control characters spelled out so a terminal ignores them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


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


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], align: str = "l") -> str:
    """`align` has an l or r per column, and the rest are r. No figure is ever cut to fit."""
    from rich.box import Box
    from rich.console import Console
    from rich.table import Table

    box = Box(_RULE_UNDER_HEADINGS)
    grid = Table(box=box, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading, side in zip(headings, align.ljust(len(headings)), strict=False):
        grid.add_column(harmless(heading), justify="left" if side == "l" else "right")
    for row in rows:
        grid.add_row(*map(cell, row))
    text = io.StringIO()
    Console(
        file=text, width=10**6, color_system=None, force_jupyter=False, markup=False, emoji=False
    ).print(grid)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def with_notes(text: str, notes: Iterable[str]) -> str:
    return "\n".join([text, *(f"note: {harmless(note)}" for note in notes)])


def print_notes(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        print(f"note: {harmless(note)}", file=sys.stderr)


class Printed:
    """For a class whose repr is what `print` shows, so that it can be an `assert`'s message."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def counted(number: int, noun: str, plural: str = "") -> str:
    """As in "1 run" or "1,000 runs"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {plural or noun + 's'}"


def name_cores(cores: Sequence[int]) -> str:
    """As in "core 3" or "cores 1, 2 and 5"."""
    if len(cores) == 1:
        return f"core {cores[0]}"
    return f"cores {', '.join(map(str, cores[:-1]))} and {cores[-1]}"


def ranges(numbers: Iterable[int]) -> str:
    """As in "0-3,7"."""
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return ",".join(f"{first}-{last}" if last > first else str(first) for first, last in runs)
