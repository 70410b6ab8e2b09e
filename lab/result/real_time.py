"""A run's times in nanoseconds, and its rates a microsecond, on a machine with a `tick_ns`."""

import re
from typing import Any

import attrs

from stealtree.analysis.section_metrics import SECTION_METRICS
from stealtree.analysis.units import PER_TICK, TICKS, Unit, in_real_time
from stealtree.result.measures import Measures
from stealtree.result.metrics import Topic, shown_for

_ENDINGS = {TICKS: ("_ns", "(ns)"), PER_TICK: ("_per_us", "(per microsecond)")}
_OF_A_SECTION = [m for m in SECTION_METRICS.values() if m.unit in _ENDINGS and m.chart]


@attrs.frozen
class RealFigure:
    key: str  # in the JSON's `real_time`, and its column in a sweep
    label: str
    value: float | None
    section: str
    unit: Unit  # of the figure in ticks that it stands for

    @property
    def heading(self) -> str:
        return f"{self.section}: {self.label}" if self.section else self.label


def real_figures(result: Measures) -> list[RealFigure]:
    """The makespan comes first. There are none under a schedule, whose ticks only count steps."""
    tick_ns = result.machine.tick_ns
    if tick_ns is None or not result.timed:
        return []

    def figure(key: str, label: str, unit: Unit, value: Any, section: str = "") -> RealFigure:
        suffix, note = _ENDINGS[unit]
        # "ticks per completion" becomes "per completion (ns)".
        key, label = (re.sub(r"^ticks[_ ]|_ticks$", "", name) for name in (key, label))
        path = f"sections.{section}.{key}" if section else key
        real = None if value is None else in_real_time(unit, value, tick_ns)
        return RealFigure(path + suffix, f"{label} {note}", real, section, unit)

    times = (metric for metric in shown_for([result], Topic.RUN) if metric.unit is TICKS)
    return [
        *(figure(m.key, m.label, TICKS, m.value(result)) for m in times),
        figure("accesses", "accesses", PER_TICK, result.accesses / (result.makespan or 1)),
        *(
            figure(m.key, m.chart, m.unit, m.value(visits, result), name)
            for name, visits in result.sections.items()
            for m in _OF_A_SECTION
        ),
    ]
