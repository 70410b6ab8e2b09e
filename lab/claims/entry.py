"""One claim as measured: its points under PWS and under RWS, and what they come to."""

from collections.abc import Iterable, Sequence
from typing import Any, Final

import attrs

from stealtree.profiling.growth import CONSISTENT, GROWS, OUT_OF_REACH, Point, Series

EXACT: Final = "exact"
ASYMPTOTIC: Final = "asymptotic"
COMPARISON: Final = "comparison"

HOLDS: Final = "holds"
VIOLATED: Final = "violated"
PASSING, FAILING = (HOLDS, CONSISTENT), (VIOLATED, GROWS)

WINS: Final = "wins"
LOSES: Final = "loses"
MIXED: Final = "mixed"


@attrs.frozen
class Sampled(Point):
    """A point that stands for several seeds, with what was measured and its formula in each."""

    seeds: tuple[tuple[float, float], ...] = ()


def side(point: Point) -> str:
    """A point of a comparison wins or loses only if it does so in every seed."""
    pairs = point.seeds if isinstance(point, Sampled) else [(point.measured, point.formula)]
    if all(own < baseline for own, baseline in pairs):
        return WINS
    return LOSES if all(own > baseline for own, baseline in pairs) else MIXED


def outcome_of(points: Sequence[Point]) -> str:
    """Most points must go one way in every seed, and none the other way even in the mean."""
    sides = [*map(side, points)]
    if 2 * sides.count(WINS) > len(sides) and all(p.measured <= p.formula for p in points):
        return WINS
    if 2 * sides.count(LOSES) > len(sides) and all(p.measured >= p.formula for p in points):
        return LOSES
    return MIXED


@attrs.frozen
class Entry:
    """A claim as measured. A `control` is a case that its check must reject.

    `rws` has the same series with RWS in the place of PWS, if the claim depends on the scheduler.
    """

    name: str
    quantity: str
    formula: str
    kind: str
    control: bool
    series: tuple[Series, ...]
    rws: tuple[Series, ...] = ()

    @property
    def verdict(self) -> str:
        verdicts = {self.verdict_of(series) for series in self.series}
        return next(v for v in (VIOLATED, HOLDS, GROWS, CONSISTENT, OUT_OF_REACH) if v in verdicts)

    @property
    def outcome(self) -> str | None:
        """A comparison's, from the points that meet its preconditions, or from all if none does."""
        points = [point for series in self.series for point in series.points]
        judged = [point for point in points if point.admissible] or points
        return outcome_of(judged) if self.kind == COMPARISON else None

    @property
    def reading(self) -> str:
        """The one word for it. That a comparison's ratio stays bounded would say nothing."""
        return self.outcome or self.verdict

    @property
    def under_rws(self) -> "Entry | None":
        return attrs.evolve(self, series=self.rws, rws=()) if self.rws else None

    @property
    def discriminates(self) -> bool:
        """PWS passes the check, and RWS fails it."""
        twin = self.under_rws
        return twin is not None and self.reading in PASSING and twin.reading in FAILING

    @property
    def both_pass(self) -> bool:
        twin = self.under_rws
        return twin is not None and self.reading in PASSING and twin.reading in PASSING

    @property
    def alarming(self) -> bool:
        """An exact claim was violated, or a check let its control through."""
        return self.verdict not in FAILING if self.control else self.verdict == VIOLATED

    def verdict_of(self, series: Series) -> str:
        if self.kind != EXACT:
            return series.verdict
        return HOLDS if all(p.measured <= p.formula for p in series.points) else VIOLATED

    def to_dict(self) -> dict[str, Any]:
        twin = self.under_rws
        return {
            **attrs.asdict(self, recurse=False),
            **self._findings(),
            "rws": twin and twin._findings(),
            "discriminates": self.discriminates,
        }

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> "Entry":
        names = ("name", "quantity", "formula", "kind", "control")
        twin = document.get("rws") or {"series": []}
        fields = {name: document[name] for name in names}
        return cls(**fields, series=_read(document["series"]), rws=_read(twin["series"]))

    def _findings(self) -> dict[str, Any]:
        series = [{**s.to_dict(), "verdict": self.verdict_of(s)} for s in self.series]
        outcome = {"outcome": self.outcome} if self.outcome else {}
        return {"verdict": self.verdict, **outcome, "series": series}


def _read(documents: Iterable[dict[str, Any]]) -> tuple[Series, ...]:
    def point(found: dict[str, Any]) -> Point:
        fields = {name: found[name] for name in attrs.fields_dict(Point)}
        seeds = tuple(map(tuple, found.get("seeds", ())))
        return Sampled(**fields, seeds=seeds) if seeds else Point(**fields)

    return tuple(Series(s["label"], s["x_name"], tuple(map(point, s["points"]))) for s in documents)
