"""What a profile found. docs/profiles.md defines every figure."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, Literal

import attrs

from stealtree.actors.spelling import as_typed
from stealtree.files.documents import HEADER
from stealtree.profiling.dag import Race
from stealtree.profiling.growth import CONSISTENT, GROWS, Series, rises
from stealtree.profiling.hbp_conditions import Balance
from stealtree.profiling.recursion import HbpType
from stealtree.programs.parameters import with_values
from stealtree.reports.page import Figure, Page, Reportable, Section, Table
from stealtree.text import cell, harmless

_A_RISE = 1.03
_UNITS = {
    "work": "operations",
    "span": "operations",
    "LRU misses": "misses",
    "optimal misses": "misses",
}


@attrs.frozen
class Measure:
    """One column of Table 1. Its points are divided by `formula`: the paper's, or else the fit."""

    name: str
    fit: str | None  # the nearest simple shape, if the sizes can show one
    formula: str
    from_paper: bool
    series: tuple[Series, ...]
    climbs: bool = False  # The ratio to the formula is known to go as c - c'/n.

    @property
    def limits(self) -> dict[int, float]:
        """If it climbs, the c that each size gives together with the one before."""
        ratios = [(p.x, p.ratio) for p in self.series[0].points if p.admissible and p.ratio]
        pairs = pairwise(ratios if self.climbs else [])
        return {n: (n * ratio - m * before) / (n - m) for (m, before), (n, ratio) in pairs}

    @property
    def verdict(self) -> str | None:
        """On the paper's formula. One that was fitted to these points is not tested by them."""
        verdict, limits = self.series[0].verdict, self.limits
        if verdict == GROWS and limits and not rises([*limits], [*limits.values()]):
            return CONSISTENT
        return verdict if self.from_paper else None

    def to_dict(self) -> dict[str, Any]:
        series = [series.to_dict() for series in self.series]
        facts = {key: getattr(self, key) for key in ("name", "fit", "formula", "from_paper")}
        return {
            **facts,
            "series": series,
            "verdict": self.verdict,
            "limits": [*self.limits.values()],
        }


@attrs.frozen
class Finding:
    """One HBP condition. It is broken if a quantity that should be constant grows with n."""

    name: str
    source: str
    where: str  # the worst place at the largest size
    series: Series

    @property
    def verdict(self) -> str:
        """Unclear for a zigzag, a rise that has stopped, or one too slow for the rule."""
        steps = [b / a for a, b in pairwise(max(p.ratio or 0, 1) for p in self.series.points)]
        if self.series.verdict == GROWS:
            return "broken" if min(steps) >= 1 and steps[-1] > 1 else "unclear"
        return "unclear" if min(steps) > _A_RISE else "met"

    @property
    def broken(self) -> bool:
        return self.verdict == "broken"

    def to_dict(self) -> dict[str, Any]:
        verdicts = {"verdict": self.verdict, "broken": self.broken}
        return {**attrs.asdict(self, recurse=False), **verdicts, "series": [self.series.to_dict()]}


@attrs.frozen(kw_only=True)
class Profile(Reportable):
    """A program's row of Table 1, and how it stands to the definition of HBP."""

    program: str
    parameters: dict[str, Any]  # the program's own; a list is the one taken as the size
    chosen: tuple[str, ...] = attrs.field(default=(), kw_only=True)  # those that the user fixed
    settings: dict[str, Any]
    sizes: tuple[int, ...]
    measures: tuple[Measure, ...]
    conditions: tuple[Finding, ...]
    balance: Balance | None
    races: tuple[Race, ...]  # at the smallest size that has any
    hbp_type: HbpType
    stated_type: int | None  # for a library program
    source: str  # of its formulas, as a heading
    input: Literal["generated", "given", "leading parts"]
    notes: tuple[str, ...]  # on the input, and on what these sizes cannot tell

    def to_dict(self) -> dict[str, Any]:
        return {
            **HEADER,
            "program": self.program,
            "settings": self.settings,
            "sizes": [*self.sizes],
            "input": self.input,
            "notes": [*self.notes],
            "measures": [measure.to_dict() for measure in self.measures],
            "conditions": [finding.to_dict() for finding in self.conditions],
            "balance": self.balance and attrs.asdict(self.balance),
            "hbp_type": self.hbp_type.number,
            "recursions": [*self.hbp_type.recursions],
            "stated_type": self.stated_type,
            "races": [*map(attrs.asdict, self.races)],
            "parameters": self.parameters,
        }

    def __str__(self) -> str:
        cache, block = self.settings["cache"], self.settings["block"]
        title = harmless(f"{self._title} on one core, M = {cache:,}, B = {block:,}")
        tables = map(str, self.tables())
        return "\n\n".join((title, *tables, "\n".join(map(harmless, self.remarks()))))

    def tables(self) -> list[Table]:
        return [self._measures("n"), self._measures("r"), self._conditions()]

    def _page(self) -> Page:
        from stealtree.profiling.charts import measure_chart, slug

        doubts = [f"{f.name} is {f.verdict}" for f in self.conditions if f.verdict != "met"]
        lead = (
            f"Of the HBP conditions, {' and '.join(doubts) or 'every one is met'} at these sizes."
        )
        lead += f" Its calls are those of type {self.hbp_type.number}."
        lead += f" It has {'a' if self.races else 'no'} determinacy race on these inputs."
        figures = [
            Figure(
                f"measures.{n}.series.0.points.{len(points) - 1}.measured",
                f"{m.name}, {name} = {points[-1].x:,}",
                points[-1].measured,
            )
            for n, m in enumerate(self.measures)
            for name, points in [(m.series[0].x_name, m.series[0].points)]
            if points
        ]
        charts = {
            slug(m.name): measure_chart(
                f"{m.name}: {m.verdict}" if m.verdict else m.name,
                m.series,
                m.formula,
                _UNITS.get(m.name, "blocks"),
            )
            for m in self.measures
            if m.series[0].points
        }
        source = "its bound" if self.measures[0].from_paper else "the nearest simple one"
        remarks = [*self._remarks()]
        facts = [text for text, warns in remarks if not warns]
        warnings = [text for text, warns in remarks if warns]
        sections = [
            Section("Growth", f"Each dashed line is a formula: {source}.", charts),
            Section("Figures", " ".join(facts), tables=self.tables(), warnings=warnings),
        ]
        return Page(f"Profile of {self._title}", lead, figures, sections, self.settings)

    @property
    def _title(self) -> str:
        return with_values(self.program, {name: self.parameters[name] for name in self.chosen})

    def _measures(self, x_name: str) -> Table:
        measures = [m for m in self.measures if m.series[0].x_name == x_name]
        xs = [point.x for point in measures[0].series[0].points]
        headings = [x_name, *map(cell, xs), "nearest"]
        rows = [[m.name, *_measured(m.series[0]), m.fit] for m in measures]
        if measures[0].from_paper:
            headings += [self.source, "verdict"]
            rows = [[*row, m.formula, m.verdict] for row, m in zip(rows, measures, strict=True)]
        return Table(headings, rows, "l" + "r" * len(xs) + "lll")

    def _conditions(self) -> Table:
        rows = [[f.name, f.series.label, *_measured(f.series), f.verdict] for f in self.conditions]
        headings = ["HBP condition", "n", *map(cell, self.sizes), ""]
        return Table(headings, rows, "ll" + "r" * len(self.sizes) + "l")

    def remarks(self) -> list[str]:
        return [text for text, _ in self._remarks()]

    def _remarks(self) -> Iterator[tuple[str, bool]]:
        """Each with whether it is a warning."""
        held = f", on an input of size {self.settings['n']:,}" if "n" in self.settings else ""
        for name, value in self.parameters.items():
            if isinstance(value, list):
                yield f"The size n is the parameter {name}{held}.", False
        for f in (f for f in self.conditions if f.broken):
            yield f"Breaks {f.name} ({f.source}): {f.where}.", True
        for f in (f for f in self.conditions if f.verdict == "unclear"):
            yield f"May break {f.name} ({f.source}): {f.where}. Try more sizes.", True
        yield from ((_climb(measure), False) for measure in self.measures if measure.limits)
        yield self._type(), False
        if tree := self.balance:
            constants = f"alpha = {tree.alpha:.2f}, c1 = {tree.c1:.3g}, c2 = {tree.c2:.3g}"
            yield f"The least balanced fork tree, at {tree.line}, has {constants}.", False
        if self.input == "leading parts":
            yield "Each size is the leading part of the input.", False
        yield from ((f"Note: {note}.", True) for note in self.notes)
        yield from ((f"Race: {race}.", True) for race in self.races)
        if not self.races:
            others = f"; {as_typed('seed')} draws others" if self.input == "generated" else ""
            yield f"No determinacy race on these inputs{others}.", False

    def _type(self) -> str:
        number, recursions = self.hbp_type.number, self.hbp_type.recursions
        why = "it forks, but no sequence of forks recurses" if number else "it never forks"
        if recursions:
            why = f"it recurses in {', and within that in '.join(recursions)}"
        differs = self.stated_type not in (None, number)
        stated = f" The paper's version has type {self.stated_type}." if differs else ""
        return f"Its calls are those of HBP type {number}: {why}.{stated}"


def _climb(measure: Measure) -> str:
    limits = ", ".join(f"{limit:.1f}" for limit in measure.limits.values())
    return f"{measure.name} / bound goes as c - c'/n, and is judged by c: {limits}."


def _measured(series: Series) -> list[float]:
    return [point.measured for point in series.points]
