"""What figures are measured in."""

import attrs


@attrs.frozen
class Unit:
    name: str  # as on a chart's axis
    note: str = ""  # follows a label in brackets, where the label leaves the unit open
    scale: int = 1  # A figure is stored as it is, and shown multiplied by this.

    def after(self, label: str) -> str:
        return f"{label} ({self.note})" if self.note else label


# Every figure that depends on the length of a tick has one of these three.
TICKS = Unit("ticks", "ticks")
MISS_COSTS = Unit("cache misses", "in misses")  # ticks, divided by the machine's miss_cost
PER_TICK = Unit("completions per 1,000 ticks", scale=1000)

OPERATIONS = Unit("operations", "operations")
MISSES = Unit("misses")
MESSAGES = Unit("messages")
TIMES = Unit("times")


def in_real_time(unit: Unit, value: float, tick_ns: float) -> float:
    """`TICKS` as nanoseconds, or `PER_TICK` as so many a microsecond."""
    return value * tick_ns if unit is TICKS else 1000 * value / tick_ns
