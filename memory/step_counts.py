"""A tick of a controlled run only counts steps. Its order means something, and its size nothing."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

# Told whenever a step count is used for more than the order that a search covers.
on_misuse: ContextVar[Callable[[], object]] = ContextVar("on_misuse", default=lambda: None)

_ARITHMETIC = ("add", "sub", "mul", "truediv", "floordiv", "mod")
_COMPARISONS = ("lt", "le", "gt", "ge")


class StepCount(int):
    """Is an `int` in every way. It may be compared with one whose class is its `partner`."""

    __slots__ = ()
    partner: type


class Now(StepCount):
    """From `st.now()`. Those come in every order."""


class Beginning(StepCount):
    """Of a marked operation. What is covered is which others had ended by then."""


class End(StepCount):
    """Of a marked operation."""


Now.partner, Beginning.partner, End.partner = Now, End, Beginning


def _watched(name: str, *, compares: bool) -> Callable[[StepCount, Any], Any]:
    def method(self: StepCount, other: Any) -> Any:
        if not (compares and type(other) is self.partner):
            on_misuse.get()()
        return getattr(int, name)(self, other)

    return method


for _name in (*_COMPARISONS, *_ARITHMETIC, *(f"r{name}" for name in _ARITHMETIC)):
    setattr(StepCount, f"__{_name}__", _watched(f"__{_name}__", compares=_name in _COMPARISONS))
