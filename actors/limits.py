"""The ranges that a machine and its topology have in common."""

from contextlib import suppress
from typing import Any

from stealtree.memory.errors import InputError

MAX_CORES = 4096
MAX_TICKS = 10**15


def nanoseconds(name: str, value: Any) -> float | None:
    if value is None:
        return None
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool) and 1e-6 <= float(value) <= 1e9:
            return float(value)
    raise InputError(f"{name} must be a number of nanoseconds from 1e-6 to 1e9, not {value!r}")
