"""The figures of a run, for its tables and JSON, for comparisons and for sweeps.

docs/results.md defines each. A sweep's columns come in the order of the entries, and so do the
rows of each table. Never drop or rename a key, or give it another meaning: stored sweeps have it.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum
from operator import attrgetter
from typing import Any, Literal

import attrs

from stealtree.analysis.units import MESSAGES, MISS_COSTS, MISSES, OPERATIONS, TICKS, TIMES, Unit
from stealtree.result.measures import Measures, Ticks


class Topic(Enum):
    """A table of a run, by its heading."""

    RUN = "Run"
    MISSES = "Misses by kind"
    SHARED_CACHE = "Second level"
    STEALING = "Stealing"


@attrs.frozen
class Bound:
    """What theory says of a figure, from a sweep's row. Its chart draws this in grey."""

    about: str
    get: Callable[[Mapping[str, Any]], float]
    loosest: Callable[[Iterable[float]], float] = max  # of the seeds' bounds, so that all meet it


@attrs.frozen
class Metric:
    key: str  # its column in a sweep
    label: str
    unit: Unit
    topic: Topic | None = None  # with none, only sweeps show it
    # Where a result and its JSON have it, if not under `key`. After "cores." it is a sum.
    path: str = ""
    get: Callable[[Measures], Any] | None = None  # if it is more than a look-up of that
    shown: Callable[[Measures], object] = lambda _: True  # whether a run's table has it
    last: bool = False  # in its table, whatever its place among the columns
    stored: bool = True  # in a sweep's rows
    summarised: Literal["never", "always", "if present", "if nonzero"] = "never"  # by a sweep
    charted: bool = False  # by a sweep, as is any figure with a bound
    bound: Bound | None = None

    @property
    def heading(self) -> str:
        return self.unit.after(self.label)

    @property
    def axis(self) -> str:
        return f"{self.unit.name}, over all cores" if self._is_sum else self.unit.name

    @property
    def _is_sum(self) -> bool:
        return self.path.startswith("cores.") and not self.get

    def value(self, result: Measures) -> Any:
        if self._is_sum:
            return sum(map(attrgetter(self.path.removeprefix("cores.")), result.cores))
        return (self.get or attrgetter(self.path or self.key))(result)


def _misses(kind: str, label: str, **more: Any) -> Metric:
    return Metric(f"{kind}_misses", label, MISSES, Topic.MISSES, f"misses.{kind}", **more)


def _shared(count: str, unit: Unit, **more: Any) -> Metric:
    return Metric(
        f"shared_cache_{count}",
        f"shared cache {count}",
        unit,
        Topic.SHARED_CACHE,
        f"shared_cache.{count}",
        get=lambda result: result.shared_cache and getattr(result.shared_cache, count),
        shown=attrgetter("shared_cache"),
        **more,
    )


def _stealing(key: str, label: str, unit: Unit, **more: Any) -> Metric:
    return Metric(key, label, unit, Topic.STEALING, shown=attrgetter("steal_attempts"), **more)


_TASKS = Unit("tasks")
_FLOOR = Bound(
    "the floor, max(work / p, span)", lambda r: max(r["work"] / r["cores"], r["span"]), min
)
_MOST_STEALS = Bound("PWS's bound, (p − 1) D′", lambda r: (r["cores"] - 1) * r["priorities"])
_MOST_ATTEMPTS = Bound("PWS's bound, 2 p D′", lambda r: 2 * r["cores"] * r["priorities"])

_ALL = (
    Metric("makespan", "makespan", TICKS, Topic.RUN, summarised="always", bound=_FLOOR),
    Metric("work", "work", OPERATIONS, Topic.RUN),
    Metric("span", "span", OPERATIONS, Topic.RUN),
    Metric("parallelism", "parallelism", Unit("cores"), Topic.RUN, stored=False),
    Metric("accesses", "accesses", TIMES, Topic.RUN),
    Metric("messages", "messages", MESSAGES, Topic.RUN),
    Metric("block_wait", "block wait", MISS_COSTS, Topic.RUN, charted=True),
    Metric("contention_wait", "contention", MISS_COSTS, Topic.RUN, stored=False),
    Metric("transfers", "transfers", TIMES),
    _misses("cold", "cold misses", summarised="always", charted=True),
    _misses("capacity", "capacity misses", summarised="always", charted=True),
    _misses("block", "block misses", summarised="always", charted=True),
    _misses("true_sharing", "  true sharing"),
    _misses("false_sharing", "  false sharing"),
    Metric("upgrades", "upgrades", TIMES, Topic.MISSES, "misses.upgrade"),
    Metric(
        "updates", "copies updated", TIMES, Topic.MISSES, shown=attrgetter("machine.tables.updates")
    ),
    _shared("hits", TIMES),
    _shared("misses", MISSES, summarised="if present"),
    _stealing("steals", "steals", _TASKS, summarised="always", bound=_MOST_STEALS),
    _stealing("pseudo_steals", "pseudo-steals", _TASKS),
    _stealing("steal_attempts", "steal attempts", Unit("attempts"), bound=_MOST_ATTEMPTS),
    _stealing("priorities", "priorities", Unit("priorities"), last=True),
    _stealing("usurpations", "usurpations", TIMES),
    _stealing(
        "most_steals",
        "most steals of one priority",
        _TASKS,
        path="steals_by_priority",
        get=lambda result: max(result.steals_by_priority.values(), default=0),
        last=True,
        stored=False,
    ),
    Metric(
        "max_wait",
        "longest wait for a block",
        TICKS,
        Topic.RUN,
        "cores.max_wait",
        get=lambda result: max(core.max_wait for core in result.cores),
        charted=True,
    ),
    *(
        Metric(f"{use}_ticks", use.replace("_", " "), TICKS, path=f"cores.ticks.{use}")
        for use in attrs.fields_dict(Ticks)
    ),
    Metric(
        "spinning_ticks",
        "spinning",
        TICKS,
        path="cores.spinning",
        summarised="if nonzero",
        charted=True,
    ),
    Metric("contention", "contention wait", TICKS, path="cores.contention", charted=True),
    Metric(
        "buffer_wait_ticks",
        "waits for store buffers",
        TICKS,
        Topic.RUN,
        "cores.buffer_wait",
        shown=attrgetter("machine.buffers"),
    ),
    Metric(
        "accesses_per_ownership",
        "accesses per ownership",
        Unit("accesses to a contended block"),
        Topic.MISSES,
        shown=attrgetter("accesses_per_ownership"),
        charted=True,
    ),
)
METRICS = {metric.key: metric for metric in _ALL}

# A sweep is mostly of schedulers, so its summary and its charts put stealing before misses.
_SWEEP_ORDER = (Topic.RUN, Topic.STEALING, Topic.MISSES, Topic.SHARED_CACHE, None)
SWEPT = sorted((m for m in _ALL if m.stored), key=lambda metric: _SWEEP_ORDER.index(metric.topic))


def shown_for(results: Sequence[Measures], topic: Topic) -> list[Metric]:
    """The rows of a table that say something of any of these runs."""
    rows = (m for m in _ALL if m.topic is topic and any(map(m.shown, results)))
    return sorted(rows, key=attrgetter("last"))
