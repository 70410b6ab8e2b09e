"""What a check is, and what its answer means. A mistake in writing one never passes silently."""

import inspect
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from stealtree.actors.spelling import as_typed
from stealtree.memory.errors import InputError
from stealtree.programs.parameters import accepts
from stealtree.result import Result

Check: TypeAlias = Callable[[Result], object]

_NOT_A_CHECK = "check must be a plain function of a result; define it with `def`"


def vet(check: Check) -> None:
    """Refuse what can be told to be no check without calling it."""
    if inspect.isclass(check) and check is not bool and accepts(check):
        raise InputError(
            f"{check.__name__} is a class, and a check is a plain function of a result; if it is "
            f"a model, write check = st.linearizable({check.__name__})"
        )
    if not callable(check):
        raise InputError(f"{_NOT_A_CHECK}, or make one of a model with st.linearizable(model)")
    if inspect.iscoroutinefunction(check) or not accepts(check, None):
        raise InputError(_NOT_A_CHECK)


def passes(returned: object) -> bool:
    """Whether a check that returned this has passed its run. What is no verdict is refused."""
    if returned is None:
        return True
    parts = [*_parts(returned)]
    for coroutine in filter(inspect.iscoroutine, parts):
        coroutine.close()  # or Python would warn that it was never awaited
    if not all(parts):
        return False
    for part in parts:
        _refuse_if_no_verdict(part)
    return True


def likely_mistake(check: Check, returned: object) -> str:
    """Why a check that passed by returning this may not have meant to, or nothing."""
    if inspect.isclass(check) and check is not bool:
        return (
            f"the check {check.__name__} is a class, so a run passes if it can be made of the "
            f"result; if it is a model, write check = st.linearizable({check.__name__})"
        )
    if returned is None:
        return ""
    fix = "assert what must hold, or return True or False"
    parts = [*_parts(returned)]
    if not parts:
        return f"the check returned an empty {type(returned).__name__}, which passes; {fix}"
    for part in parts:
        if isinstance(part, re.Match):
            return f"the check returned a match, but no match is None, which passes too; {fix}"
        # Numbers say when they are false, as may a user's class. Other objects are true by default.
        if not hasattr(part, "__bool__"):
            kind = type(part).__name__
            return f"the check returned an object of type {kind}, which passes as true; {fix}"
    return ""


def warn_about(check: Check, mistake: str) -> None:
    """The warning points to the check, if that has a line."""
    if code := getattr(check, "__code__", None):
        warnings.warn_explicit(mistake, UserWarning, code.co_filename, code.co_firstlineno)
    else:
        warnings.warn(mistake, stacklevel=1)


def unchecked() -> str:
    can_fail = "exceptions, exclusion, deadlocks and invariants"
    return f"With no {as_typed('check')}, only {can_fail} can fail."


def _parts(returned: object) -> Iterator[object]:
    if hasattr(returned, "__array__"):
        array = np.asanyarray(returned)
        # A comparison holds of an empty selection, and of whatever is masked.
        yield from [np.ma.filled(array, True).all()] if array.dtype == bool else array.flat
    elif isinstance(returned, Sequence) and not isinstance(returned, str | bytes):
        for each in returned:
            yield from _parts(each)
    else:
        yield returned


def _refuse_if_no_verdict(part: object) -> None:
    """Code is true before it has checked anything, and text is as likely a complaint as not."""
    if inspect.isawaitable(part) or inspect.isasyncgen(part):
        raise InputError(_NOT_A_CHECK)
    if callable(part):
        fix = "give that as the check itself, as in check = st.linearizable(Model), or call it"
    elif isinstance(part, Iterator):
        fix = "put all(...) around it, or assert in place of yield"
    elif isinstance(part, str | bytes):
        fix = "assert what must hold, as in `assert not problems`"
    else:
        return
    kind = type(part).__name__
    raise InputError(f"the check returned an object of type {kind}, which is no verdict; {fix}")
