"""What a run measured. docs/results.md defines every figure."""

from functools import cached_property
from typing import Any

import attrs
from numpy.typing import NDArray

from stealtree.actors.machine import Machine
from stealtree.analysis.events import Events
from stealtree.analysis.explain import Explanation, explain
from stealtree.analysis.fairness import Fairness, fairness
from stealtree.analysis.log import protocol_log
from stealtree.analysis.sections import SectionVisits
from stealtree.analysis.sharing import Sharing, sharing
from stealtree.analysis.waits import Wait, waits_by_block
from stealtree.memory.array import Array
from stealtree.memory.errors import InputError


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
class SharedCounts:
    """The private caches' misses that were looked up in the shared cache."""

    hits: int
    misses: int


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
    spinning: int = 0  # the part of `ticks.compute` that went on the failed tries of spins
    evictions: int = 0
    updates: int = 0  # of its copies, by other cores' writes
    contention: int = 0  # the part of `ticks.cache_wait` that misses spent behind other cores
    buffer_wait: int = 0  # the part of the two waits that went on its store buffer


def _apart() -> Any:
    """A field that is not among the counts: kept out of repr, == and JSON."""
    return attrs.field(repr=False, eq=False)


@attrs.frozen(kw_only=True)
class Measures:
    """A run's figures: all that its tables and charts may see of a `Result`."""

    program: str
    machine: Machine
    verified: bool | None = None
    timed: bool = True  # False under an explored schedule, where ticks only count steps
    finished: bool
    makespan: int
    work: int
    span: int
    accesses: int
    messages: int
    misses: Misses
    shared_cache: SharedCounts | None = None
    block_wait: float
    contention_wait: float = 0.0
    transfers: int
    updates: int = 0
    accesses_per_ownership: float | None = None  # None if no block was contended
    steals: int
    pseudo_steals: int
    steal_attempts: int
    steals_by_priority: dict[int, int]
    priorities: int
    usurpations: int
    digest: str
    sections: dict[str, SectionVisits] = attrs.field(factory=dict, repr=False)
    cores: tuple[CoreCounts, ...] = attrs.field(repr=False)

    value: Any = _apart()  # what the program returned; of several scripts, the lowest core's
    values: list[Any] = _apart()  # by core; None where no script returned
    arrays: dict[str, NDArray[Any]] = _apart()
    notes: tuple[str, ...] = attrs.field(default=(), repr=False, eq=False)  # on its input
    caveats: tuple[str, ...] = attrs.field(default=(), repr=False, eq=False)  # on its figures
    stuck: str | None = attrs.field(default=None, repr=False, eq=False)  # who waits for whom
    _events: Events | None = _apart()

    @property
    def parallelism(self) -> float:
        """Work over span: how many cores the computation could keep busy."""
        return self.work / (self.span or 1)

    @property
    def recorded(self) -> bool:
        return self._events is not None

    @property
    def events(self) -> Events:
        """Everything that happened, if the run was recorded."""
        if self._events is None:
            raise InputError("this run was not recorded; run it again with record=True")
        return self._events

    @cached_property
    def fairness(self) -> Fairness:
        """Waits, overtaking, queues and Jain's index, per core and per block; and who starved."""
        return fairness(self.events, self._waits)

    @cached_property
    def sharing(self) -> Sharing:
        """The blocks that cores shared, ranked by wait, with their words and source lines."""
        return sharing(self.events, self._waits)

    def explain(self, core: int | None = None, tick: int | None = None) -> Explanation:
        """Why an access waited: the longest one of `core`, or under way at `tick`, or of all."""
        return explain(self.events, self._waits, core, tick)

    def log(
        self,
        *,
        block: int | Array | None = None,
        core: int | None = None,
        start: int = 0,
        stop: int | None = None,
        only: str | None = None,
    ) -> str:
        """The protocol log, a line per event from the tick `start` up to `stop`.

        `block` is a number, or an array for all of its blocks. `only` is "memory" or "scheduler".
        """
        return protocol_log(self.events, block=block, core=core, start=start, stop=stop, only=only)

    @cached_property
    def _waits(self) -> dict[int, list[Wait]]:
        return waits_by_block(self.events)
