"""Printing. Results go to standard output; notes, errors and progress to standard error."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stdout
from typing import TYPE_CHECKING

from stealtree.progress import progress_bar
from stealtree.text import harmless, print_notes

if TYPE_CHECKING:
    from stealtree.actors.simulation import Progress

CHECK_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

_LONG_MINUTES = 10

# On the low side of docs/performance.md, since a warning too many costs less than one too few.
_ACCESSES_A_SECOND, _SLOW_ACCESSES_A_SECOND = 120_000, 20_000


def complain(message: str) -> None:
    print(f"error: {harmless(message)}", file=sys.stderr)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def keeping_stdout_for(as_json: bool) -> AbstractContextManager[object]:
    """Send a user's own prints to standard error, where they cannot spoil the JSON."""
    return redirect_stdout(sys.stderr) if as_json else nullcontext()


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
