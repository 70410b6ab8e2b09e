"""What a check is, and what its answer means. A mistake in writing one must never pass."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from stealtree.actors.spelling import as_typed
from stealtree.memory.errors import InputError
from stealtree.result import Result

Check: TypeAlias = Callable[[Result], object]

_NOT_A_CHECK = "check must be a plain function of a result; define it with `def`"


def vet(check: Check) -> None:
    """Refuse what can be told to be no check without calling it."""
    if inspect.isclass(check) and check is not bool:
        raise InputError(
            f"{check.__name__} is a class, and a check is a plain function of a result; if it is "
            f"a model, write check = st.linearizable({check.__name__})"
        )
    if not callable(check):
        raise InputError(f"{_NOT_A_CHECK}, or make one of a model with st.linearizable(model)")
    if inspect.iscoroutinefunction(check) or not _takes_one_argument(check):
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
    if not parts:
        raise InputError(
            f"the check returned an empty {type(returned).__name__}, which is no verdict; "
            "assert what must hold, as in `assert not problems`"
        )
    for part in parts:
        if not _has_truth(part):
            raise _no_verdict(part)
    return True


def unchecked() -> str:
    can_fail = "exceptions, exclusion, deadlocks and invariants"
    return f"With no {as_typed('check')}, only {can_fail} can fail."


def _takes_one_argument(check: Check) -> bool:
    try:
        inspect.signature(check).bind(None)
    except TypeError:
        return False
    except ValueError:  # a built-in that keeps its signature to itself
        pass
    return True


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


def _has_truth(part: object) -> bool:
    """Numbers say when they are false, as may a user's class. Other objects are true by default."""
    return hasattr(part, "__bool__") and not (isinstance(part, str | bytes) or callable(part))


def _no_verdict(part: object) -> InputError:
    if inspect.isawaitable(part) or inspect.isasyncgen(part):
        return InputError(_NOT_A_CHECK)
    if callable(part):
        cure = "give that as the check itself, as in check = st.linearizable(Model), or call it"
    elif isinstance(part, Iterator):
        cure = "put all(...) around it, or assert in place of yield"
    else:
        cure = "assert what must hold, or return True or False"
    kind = type(part).__name__
    return InputError(f"the check returned an object of type {kind}, which is no verdict; {cure}")
