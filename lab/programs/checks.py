"""Refusing values that a program cannot take, by their place in the input."""

import cmath
from collections.abc import Callable

import numpy as np

from stealtree.memory.errors import InputError
from stealtree.memory.words import Word
from stealtree.programs.program import Data


def refuse_any(values: Data, is_bad: Callable[[Word], bool], name: str, fix: str) -> None:
    """Raise for the first bad value. Places count from 0, as the programs' outputs do."""
    for index, value in enumerate(values.ravel().tolist()):
        if is_bad(value):
            place = np.unravel_index(index, values.shape)
            where = "row {}, column {}" if len(place) == 2 else "index {}"
            raise InputError(f"{name} has {value} at {where.format(*place)} (from 0); {fix}")


def refuse_non_finite(values: Data, name: str) -> None:
    """For algorithms whose cancelling terms would spread one infinity over the whole answer."""
    refuse_any(values, _is_not_finite, name, "give finite numbers that fit in a double")


def _is_not_finite(value: complex) -> bool:
    try:
        return not cmath.isfinite(value)
    except OverflowError:
        return True
