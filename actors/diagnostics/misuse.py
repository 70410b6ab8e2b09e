"""Mistakes in a program that Python and Trio would let pass, with counts that look plausible."""

import gc
import re
import sys
import types
import warnings
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import PurePath
from typing import Any, NoReturn

import numpy as np

from stealtree.actors.diagnostics.locations import is_users
from stealtree.memory.array import FLAT, Array
from stealtree.memory.errors import ProgramError
from stealtree.memory.operations import Steps

NO_TRIO = (
    "a program cannot await Trio or asyncio, or use a cancel scope; use `await st.compute(ticks)` "
    "to pass time, simulated arrays to communicate, and max_ticks for a limit"
)

_MOST_FORGOTTEN = 1000  # So many mean a loop like `while a.read(0):`, whose run will never end.

_forgotten: ContextVar[list[str]] = ContextVar("forgotten")
_pythons_warning = warnings._warn_unawaited_coroutine  # type: ignore[attr-defined]


@contextmanager
def no_forgotten_await() -> Iterator[None]:
    """An access that was never awaited never happened."""
    with forgotten_awaits() as calls:
        yield
    if calls:
        raise _never_awaited(calls[0])


@contextmanager
def forgotten_awaits() -> Iterator[list[str]]:
    """Gathers them, in place of Python's warnings.

    Filters may hide those, and they cannot be caught for one run among several. So the function
    that gives them is replaced, by one that acts as ever outside this block.
    """
    warnings._warn_unawaited_coroutine = _note  # type: ignore[attr-defined]
    calls: list[str] = []
    token = _forgotten.set(calls)
    try:
        yield calls
    finally:
        _forgotten.reset(token)


def _is_collecting() -> bool:
    """Python starts no collection within another."""
    before = gc.get_stats()
    gc.collect(0)
    return gc.get_stats() == before


def _note(coroutine: Any) -> None:
    calls = _forgotten.get(None)
    # What the collector finds may be anyone's: an earlier failure's traceback can hold one.
    if calls is None or _is_collecting():
        _pythons_warning(coroutine)
        return
    frame, call = sys._getframe(1), f"coroutine {coroutine.__qualname__!r}"
    file = frame.f_code.co_filename
    if len(calls) < _MOST_FORGOTTEN:
        calls.append(f"{PurePath(file).name}:{frame.f_lineno}: {call}")
    # A debugger that is at work keeps its place.
    elif not sys.gettrace() and is_users(frame.f_globals.get("__name__", ""), file):
        _raise_in(frame, _never_awaited(call))


def _never_awaited(call: str) -> ProgramError:
    return ProgramError(f"{call} was never awaited; put `await` before the call")


def _raise_in(frame: types.FrameType, error: Exception) -> None:
    """At its next line. Python drops what a finalizer raises, but not what a tracer does."""

    def tracer(*_: object) -> NoReturn:
        raise error  # That also ends the tracing.

    frame.f_trace = tracer
    sys.settrace(lambda *_: None)


def plainer(error: Exception) -> Exception:
    """What a program raised, with its cure if that is known; or a `ProgramError` in its place."""
    text = str(error) if type(error) in (RuntimeError, TypeError, ProgramError) else ""
    if "must be called from async context" in text:
        return ProgramError(NO_TRIO).with_traceback(error.__traceback__)
    if "'coroutine'" in text or text.startswith("a coroutine does not fit"):
        cause = text.partition(", which")[0]
        error.args = (f"{cause}; put `await` before the call that gave it",)
    elif _mistook(error, Array, np.ndarray) or re.match(
        r"Array\.\w+\(\) takes \d positional", text
    ):
        error.args = (f"{error}; {FLAT}",)
    elif _mistook(error, (list, tuple, range), Array):
        error.args = (f"{error}; only NumPy arrays are simulated, so pass numpy.array(...)",)
    return error


def _mistook(error: Exception, actual: type | tuple[type, ...], meant: type) -> bool:
    """Whether an object of one type was asked for what only the other has."""
    lacks = isinstance(error, AttributeError) and isinstance(error.obj, actual)
    return lacks and hasattr(meant, getattr(error, "name", None) or "")


@types.coroutine
def let_trio_cancel(steps: Steps, yielded: object) -> Generator[Any, Any, None]:
    """Pass a program's stray wait on to Trio, which then undoes whatever that wait set up."""
    while type(yielded) is not tuple:
        yielded = steps.send((yield yielded))
