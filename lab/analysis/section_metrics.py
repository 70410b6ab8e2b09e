"""The figures of a section, for every table, column and chart. docs/sections.md defines them."""

from collections.abc import Callable
from typing import Any

import attrs

from stealtree.analysis.units import MESSAGES, PER_TICK, TICKS, TIMES, Unit


@attrs.frozen
class SectionMetric:
    key: str  # ends its column's name in a sweep, and is the attribute unless there is a `get`
    heading: str  # over a column of a table
    unit: Unit
    label: str = ""  # of its row in a comparison; with none, it has no row
    chart: str = ""  # its title in a sweep; with none, a sweep does not store it
    by_core: bool = False  # whether a run's table gives it for each core
    digits: int = 0
    of_groups: bool = False  # It says nothing unless the machine has several groups of cores.
    get: Callable[[Any, Any], float | None] | None = None  # from the visits and the run

    def applies_to(self, section: Any) -> bool:
        return section.groups > 1 or not self.of_groups

    def value(self, visits: object, run: object = None) -> Any:
        return self.get(visits, run) if self.get else getattr(visits, self.key)

    def shown(self, visits: object, run: object = None) -> object:
        value = self.value(visits, run)
        if value is None or not self.digits:
            return value
        return f"{self.unit.scale * value:,.{self.digits}f}"


def _per_completion(total: str) -> Callable[[Any, Any], float | None]:
    return lambda visits, run: (
        getattr(run, total) / visits.completions if visits.completions else None
    )


def _number_of(cores: str) -> Callable[[Any, Any], int]:
    return lambda visits, _: len(getattr(visits, cores))


_CORES, _VISITS, _INDEX = Unit("cores"), Unit("visits"), Unit("1 is equal shares")

_ALL = (
    SectionMetric("jain", "Jain", _INDEX, "Jain's index", "Jain's index", digits=3),
    SectionMetric(
        "starved", "starved", _CORES, "starved cores", "starved cores", get=_number_of("starved")
    ),
    SectionMetric(
        "never_through", "never", _CORES, "cores never through", get=_number_of("never_through")
    ),
    SectionMetric("completions", "completed", _VISITS, "completed", "completions", by_core=True),
    SectionMetric("unfinished", "open", _VISITS, by_core=True),
    SectionMetric(
        "throughput",
        "per 1,000 ticks",
        PER_TICK,
        "per 1,000 ticks",
        "throughput",
        by_core=True,
        digits=3,
    ),
    SectionMetric(
        "ticks_per_completion",
        "ticks each",
        TICKS,
        chart="ticks per completion",
        digits=1,
        get=_per_completion("makespan"),
    ),
    SectionMetric(
        "messages_per_completion",
        "messages each",
        MESSAGES,
        chart="messages per completion",
        digits=1,
        get=_per_completion("messages"),
    ),
    SectionMetric("mean", "mean", TICKS, chart="mean visit", by_core=True),
    SectionMetric("median", "median", TICKS, "median", "median visit", by_core=True),
    SectionMetric("p99", "p99", TICKS, "p99", "99th percentile of visits", by_core=True),
    SectionMetric("maximum", "max", TICKS, "longest", "longest visit", by_core=True),
    SectionMetric("overtaken", "overtaken", TIMES, "overtaken", "times overtaken", by_core=True),
    SectionMetric(
        "crossings", "crossings", _VISITS, "crossings", "crossings", by_core=True, of_groups=True
    ),
)
SECTION_METRICS = {metric.key: metric for metric in _ALL}

# Where runs are set side by side. Equal shares can hide long waits, so these two stand together.
_LEADING = ("jain", "maximum")
COMPARED = [
    *map(SECTION_METRICS.__getitem__, _LEADING),
    *(m for m in _ALL if m.key not in _LEADING),
]
