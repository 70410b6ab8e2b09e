"""Common mistakes in a program, and the fix to give with Python's or Trio's own error."""

import re
import types
from collections.abc import Generator
from typing import Any

import numpy as np

from stealtree.memory.array import FLAT, Array
from stealtree.memory.errors import ProgramError
from stealtree.memory.operations import Steps

NO_TRIO = (
    "a program cannot await Trio or asyncio, or use a cancel scope; use `await st.compute(ticks)` "
    "to pass time, simulated arrays to communicate, and max_ticks for a limit"
)


def plainer(error: Exception) -> Exception:
    """What a program raised, with its fix if that is known; or a `ProgramError` in its place."""
    text = str(error) if type(error) in (RuntimeError, TypeError, ProgramError) else ""
    if "must be called from async context" in text or "Cancel scope stack corrupted" in text:
        return ProgramError(NO_TRIO).with_traceback(error.__traceback__)
    if "'coroutine'" in text or text.startswith("a coroutine does not fit"):
        cause = text.partition(", which")[0]
        error.args = (f"{cause}; put `await` before the call that gave it",)
    elif re.match(r"Array\.\w+\(\) takes \d positional", text):
        error.args = (f"{error}; a memory order is given as order=, and {FLAT}",)
    elif _mistook(error, Array, np.ndarray):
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
