"""Printing. Results go to standard output; notes, errors and progress to standard error."""

import io
import json
import os
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TextIO

from stealtree.progress import progress_bar
from stealtree.text import harmless, print_notes

if TYPE_CHECKING:
    from stealtree.actors.simulation import Progress

CHECK_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

_LONG_MINUTES = 10

# On the low side of docs/performance.md, since a warning too many costs less than one too few.
_ACCESSES_A_SECOND, _SLOW_ACCESSES_A_SECOND = 120_000, 20_000


class _Stream(io.FileIO):
    """Drops everything from its first failure on."""

    absent = False  # closed from the start
    broken = False
    trouble = ""  # why, unless it is only that `| head` has had enough

    def write(self, data: Any) -> int:
        try:
            while not self.broken:
                if (written := super().write(data)) is not None:
                    return written
                select.select([], [self], [])  # Someone has made it non-blocking.
        except OSError as error:
            self.broken = True
            if not isinstance(error, BrokenPipeError):
                self.trouble = "it is closed" if self.absent else str(error.strerror)
        return len(data)


def shield_streams() -> None:
    # A closed descriptor would go to the next file opened, and what is printed would land in it.
    # Standard output gets one that cannot be written, so that losing a result is noticed.
    for descriptor, mode in enumerate((os.O_RDONLY, os.O_RDONLY, os.O_WRONLY)):
        try:
            os.fstat(descriptor)
        except OSError:
            os.set_inheritable(os.open(os.devnull, mode), True)
    sys.stdout, sys.stderr = _shielded(sys.stdout, 1), _shielded(sys.stderr, 2)


def _shielded(stream: TextIO | None, descriptor: int) -> TextIO:
    if stream and stream.isatty() and sys.platform == "win32":
        return stream  # A console there takes text, and not bytes.
    raw = _Stream(descriptor, "w", closefd=False)
    raw.absent = stream is None
    return io.TextIOWrapper(
        io.BufferedWriter(raw),
        stream.encoding if stream else "utf-8",
        errors="backslashreplace",
        line_buffering=descriptor == 2 or raw.isatty(),
    )


def unprinted() -> dict[str, str]:
    """Why standard output was lost, by its name; or nothing. It is told only once."""
    sys.stdout.flush()
    raw = getattr(getattr(sys.stdout, "buffer", None), "raw", None)
    if not isinstance(raw, _Stream) or not raw.trouble:
        return {}
    trouble, raw.trouble = raw.trouble, ""
    return {"standard output": trouble}


def complain(message: str) -> None:
    print(f"error: {harmless(message)}", file=sys.stderr)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


@contextmanager
def run_progress(
    label: str, accesses: float | None, *, slow: bool
) -> Iterator[Callable[["Progress"], None] | None]:
    """A bar for the `progress` option of one run, after a warning if it looks like a long one.

    A run is `slow` if it is recorded. Its `accesses` are an estimate, if there is one.
    """
    minutes = (accesses or 0) / (_SLOW_ACCESSES_A_SECOND if slow else _ACCESSES_A_SECOND) / 60
    if minutes > _LONG_MINUTES:
        duration = f"{minutes:,.0f} minutes" if minutes < 120 else f"{minutes / 60:,.0f} hours"
        print_notes([f"about {accesses:,.0f} accesses, which may take {duration}; Ctrl-C stops it"])
    with progress_bar(label, accesses, "tick") as bar:
        yield bar and (lambda now: bar(now.accesses, now.tick))
