"""Measurements beside a formula, and the one rule that says whether their ratio grows."""

import math
import statistics
from collections.abc import Sequence
from typing import Any, Final

import attrs

CONSISTENT: Final = "consistent"
GROWS: Final = "grows"
OUT_OF_REACH: Final = "out of reach"

FEWEST_POINTS = 3

# Halfway between a constant (0) and a stray factor of lg x (1).
_STEEPEST_BOUNDED = 0.5

# As a power of the range of x. Shapes lie about twice this far apart, so more could be either.
_MOST_BEND = 0.15


def lg(x: float) -> float:
    """The logarithm of asymptotic notation, which is never below 1."""
    return math.log2(max(x, 2))


def slope(xs: Sequence[float], ys: Sequence[float]) -> float:
    """The k of the least-squares fit y = c·x^k."""
    return statistics.linear_regression([*map(math.log, xs)], [*map(math.log, ys)]).slope


def bends(xs: Sequence[float], ys: Sequence[float]) -> bool:
    """Whether y strays too far from every c·x^k for one shape to describe it."""
    k = slope(xs, ys)
    left = [math.log(y) - k * math.log(x) for x, y in zip(xs, ys, strict=True)]
    return max(left) - min(left) > _MOST_BEND * math.log(max(xs) / min(xs))


def rises(xs: Sequence[float], ys: Sequence[float]) -> bool:
    """Whether y climbs faster than √lg x. Zeros are left out of the fit.

    A dip at the end is a sign of levelling off only if y has not doubled on the way.
    """
    positive = {lg(x): y for x, y in zip(xs, ys, strict=True) if y > 0}
    if len(positive) < 2 or ys[-1] <= min(max(ys[:-1]), 2 * next(iter(positive.values()))):
        return False
    return slope([*positive], [*positive.values()]) > _STEEPEST_BOUNDED


@attrs.frozen
class Point:
    """One measurement. It is `admissible` if it meets the formula's preconditions."""

    x: int
    measured: float
    formula: float
    settings: dict[str, Any]
    admissible: bool = True

    @property
    def ratio(self) -> float | None:
        return self.measured / self.formula if self.formula else None


@attrs.frozen
class Series:
    """Points in increasing order of the one parameter that varies."""

    label: str
    x_name: str
    points: tuple[Point, ...]

    @property
    def verdict(self) -> str:
        """A ratio below 1 counts as 1: there the formula is a bound as it stands."""
        xs, ratios = self._judged()
        if len(xs) < FEWEST_POINTS:
            return OUT_OF_REACH
        return GROWS if rises(xs, [max(ratio, 1) for ratio in ratios]) else CONSISTENT

    @property
    def rising(self) -> bool:
        """Whether the ratio climbs, however small it is."""
        xs, ratios = self._judged()
        return len(xs) >= FEWEST_POINTS and rises(xs, ratios)

    def to_dict(self) -> dict[str, Any]:
        return {
            "label": self.label,
            "x_name": self.x_name,
            "verdict": self.verdict,
            "rising": self.rising,
            "points": [{**attrs.asdict(point), "ratio": point.ratio} for point in self.points],
        }

    def _judged(self) -> tuple[list[int], list[float]]:
        judged = {p.x: p.ratio for p in self.points if p.admissible and p.ratio is not None}
        return [*judged], [*judged.values()]
