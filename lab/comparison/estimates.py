"""A figure's mean over seeds with its 95% interval, and what such intervals can tell apart."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

_CONFIDENCE = 0.95


@attrs.frozen
class Estimate:
    """A mean, with Student's t interval from `low` to `high`. One run gives no interval."""

    mean: float
    low: float | None
    high: float | None
    runs: int  # those that have the figure
    _text: str = attrs.field(eq=False, repr=False)

    @classmethod
    def of(cls, values: Sequence[float | None], form: str = ",.1f") -> "Estimate | None":
        """From a value for each seed, or None where it has none. `form` is for `format`."""
        known = [value for value in values if value is not None]
        if not known:
            return None
        runs, mean = len(known), float(statistics.mean(known))
        part = f" ({runs:,} of {len(values):,} seeds)" if runs < len(values) else ""
        if runs == 1:
            return cls(mean, None, None, runs, f"{mean:{form}}{part}")
        from scipy.special import stdtrit

        t = float(stdtrit(runs - 1, (1 + _CONFIDENCE) / 2))
        margin = t * statistics.stdev(known) / math.sqrt(runs)
        text = f"{mean:{form}} +- {margin:{form}}{part}"
        return cls(mean, mean - margin, mean + margin, runs, text)

    def is_apart_from(self, other: "Estimate") -> bool:
        """Whether the intervals are disjoint. Two that have no width are no evidence."""
        if self.low is None or self.high is None or other.low is None or other.high is None:
            return False
        is_disjoint = self.high < other.low or other.high < self.low
        return is_disjoint and (self.low < self.high or other.low < other.high)

    def to_dict(self) -> dict[str, Any]:
        return attrs.asdict(self, filter=lambda field, _: bool(field.eq))

    def __str__(self) -> str:
        return self._text


@attrs.frozen
class Ranking:
    """The runs' estimates of one figure."""

    subject: str  # as in "the throughput of acquire"
    estimates: Mapping[str, Estimate]  # by the runs' names
    higher_is_better: bool

    @property
    def winner(self) -> str | None:
        """The run with the best mean, if its interval meets no other's."""
        return self._best if len(self.estimates) > 1 and not self._rivals else None

    @property
    def verdict(self) -> str:
        best = f"{self._best} ({self.estimates[self._best]})"
        if len(self.estimates) == 1:
            return f"Only {best} has {self.subject}."
        if self.winner is not None:
            extreme = "highest" if self.higher_is_better else "lowest"
            return f"The seeds show that {self.subject} is {extreme} with {best}."
        rivals = " or ".join(f"{name} ({self.estimates[name]})" for name in self._rivals)
        close = [self.estimates[name] for name in (self._best, *self._rivals)]
        if all(each.runs > 1 and each.low == each.high for each in close):
            return (
                f"The seeds do not change {self.subject}, and so they do not separate {best} from "
                f"{rivals}."
            )
        return f"The seeds do not separate {best} from {rivals} in {self.subject}."

    @property
    def _best(self) -> str:
        choose = max if self.higher_is_better else min
        return choose(self.estimates, key=lambda name: self.estimates[name].mean)

    @property
    def _rivals(self) -> list[str]:
        others = {**self.estimates}
        best = others.pop(self._best)
        return [name for name, other in others.items() if not best.is_apart_from(other)]
