"""What a run measured. docs/results.md defines every figure."""

import math
from numbers import Number
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from stealtree.actors.machine import Machine
from stealtree.analysis.events import Events
from stealtree.memory.errors import InputError

FORMAT = 1


@attrs.frozen
class Misses:
    """Each miss is cold, capacity or block, and each block miss is true or false sharing."""

    cold: int
    capacity: int
    block: int
    true_sharing: int
    false_sharing: int
    upgrade: int  # not a miss: a write to a read-only copy


@attrs.frozen
class Ticks:
    """Where one core's time went. The five add up to the makespan."""

    compute: int
    cache_wait: int
    block_wait: int
    steal: int
    idle: int


@attrs.frozen
class CoreCounts:
    """One core's share of a run."""

    reads: int
    writes: int
    read_misses: int
    write_misses: int
    upgrades: int
    writebacks: int
    invalidations: int
    max_wait: int
    ticks: Ticks


def _apart() -> Any:
    """A field that is not among the counts: kept out of repr, == and JSON."""
    return attrs.field(repr=False, eq=False)


@attrs.frozen(kw_only=True)
class Result:
    """The answer a run computed, and what it cost."""

    program: str
    machine: Machine
    verified: bool | None = None
    finished: bool
    makespan: int
    work: int
    span: int
    accesses: int
    messages: int
    misses: Misses
    block_wait: float
    transfers: int
    steals: int
    pseudo_steals: int
    steal_attempts: int
    steals_by_priority: dict[int, int]
    priorities: int
    usurpations: int
    digest: str
    cores: tuple[CoreCounts, ...] = attrs.field(repr=False)

    value: Any = _apart()  # what the program returned; of several scripts, the lowest core's
    values: list[Any] = _apart()  # by core; None where no script returned
    arrays: dict[str, NDArray[Any]] = _apart()
    _events: Events | None = _apart()

    @property
    def events(self) -> Events:
        """Everything that happened, if the run was recorded."""
        if self._events is None:
            raise InputError("this run was not recorded; run it again with record=True")
        return self._events

    def to_dict(self) -> dict[str, Any]:
        """The result as plain JSON values."""
        counts = attrs.asdict(self, filter=lambda field, _: bool(field.eq))
        counts["machine"] = self.machine.to_dict()
        value = None if isinstance(self.value, np.ndarray) else self.value
        document: dict[str, Any] = plain({"format": FORMAT, **counts, "value": value})
        return document


def plain(value: object) -> Any:
    """`value` in strict JSON, which has no complex or non-finite numbers; those become text."""
    match value:
        case None | bool() | int() | str():
            return value
        case float() if math.isfinite(value):
            return float(value)
        case np.ndarray() | np.generic():
            return plain(value.tolist())
        case Number():
            return str(value)
        case dict():
            return {str(key): plain(item) for key, item in value.items()}
        case list() | tuple():
            return [plain(item) for item in value]
    # Not its repr, which may hold a memory address and would then differ from run to run.
    return f"<{type(value).__name__}>"
