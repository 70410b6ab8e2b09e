"""The ledger: each claim with its points and its verdict, as text, JSON and a page."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs

from stealtree.claims.entry import COMPARISON, EXACT, FAILING, LOSES, MIXED, WINS, Entry
from stealtree.files.documents import HEADER
from stealtree.profiling.charts import ratio_chart, slug
from stealtree.profiling.growth import CONSISTENT, GROWS, OUT_OF_REACH, Point, Series
from stealtree.reports.page import Figure, Page, Reportable, Section, Table

_HEADINGS = ("measured", "formula", "range", "ratio", "verdict")
_PAIRED = ("measured", "formula", "range", "PWS's ratio", "verdict", "RWS's ratio", "verdict")
_COMPARED = ("measured", "against", "range", "ratio", "outcome", "ratio under RWS", "outcome")

# In the order in which they are shown. A claim is in the first that takes it.
_GROUPS: dict[str, Callable[[Entry], bool]] = {
    "PWS passes, and RWS fails": lambda entry: entry.discriminates,
    "Comparisons": lambda entry: entry.kind == COMPARISON,
    "Both schedulers pass": lambda entry: entry.both_pass,
    "PWS fails, or is out of reach": lambda entry: bool(entry.rws),
    "Nothing for RWS to be tried on": lambda entry: True,
}

CONTROLS, UNMEASURED = "Controls, which must fail", "Statements with no row"


def claim_charts(entries: Iterable[Entry]) -> dict[str, Any]:
    """A chart for each claim and each parameter that it varies."""
    charts = {}
    for entry in entries:
        for x_name in dict.fromkeys(series.x_name for series in entry.series):
            shown = attrs.evolve(  # and judged by these series alone
                entry, series=_along(entry.series, x_name), rws=_along(entry.rws, x_name)
            )
            if shown.series:
                # Charts' names are public, so what follows a comma in the quantity is no part.
                name = slug(f"{entry.name} {entry.quantity.partition(',')[0]} by {x_name}")
                charts[name] = _chart(shown)
    return charts


def _along(series: Sequence[Series], x_name: str) -> tuple[Series, ...]:
    along = (each for each in series if each.x_name == x_name)
    return tuple(each for each in along if any(point.ratio is not None for point in each.points))


def _chart(entry: Entry) -> Any:
    twin = entry.under_rws
    title = f"{entry.name}: {_word(entry)}"
    formula = f"{entry.quantity} ÷ ({entry.formula})"
    beside = f"; dotted, under RWS: {twin.reading}" if twin else ""
    return ratio_chart(title, entry.series, formula + beside, entry.rws)


def _table(entries: Sequence[Entry], first: str = "claim") -> Table:
    paired = any(entry.rws for entry in entries)
    compared = all(entry.kind == COMPARISON and not entry.control for entry in entries)
    headings = (first, *(_COMPARED if compared else _PAIRED if paired else _HEADINGS))
    width = len(headings) if paired else 1 + len(_HEADINGS)
    return Table(headings[:width], [_row(e)[:width] for e in entries], "l" * width, wrap=True)


def _remarks(entry: Entry) -> Iterator[str]:
    """What a one-word verdict would hide."""
    for series in entry.series:
        where = f"{entry.name}, {entry.quantity}; {series.label}, by {series.x_name}"
        if entry.kind == COMPARISON:
            if losses := _losses(series):
                yield f"Loses: {where}: {losses}"
        elif entry.verdict_of(series) == GROWS:
            yield f"Grows: {where}: {_ratios(series)}"
    for own, twin in zip(entry.series, entry.rws, strict=False):
        if entry.discriminates and entry.kind != EXACT and entry.verdict_of(twin) in FAILING:
            where = f"{entry.name}; {own.label}, by {own.x_name}"
            yield f"Grows under RWS: {where}: {_ratios(twin)}. Under PWS: {_ratios(own)}"


def _names(entries: Sequence[Entry], *, quantities: bool = False) -> str:
    named: dict[str, list[str]] = {}
    for entry in entries:
        named.setdefault(entry.name, []).append(entry.quantity)
    return "; ".join(f"{k} ({', '.join(v)})" if quantities else k for k, v in named.items())


def _row(entry: Entry) -> tuple[str, ...]:
    twin = entry.under_rws
    beside = (_ratio(twin), twin.reading) if twin else ("", "")
    own = (_ratio(entry), _word(entry))
    return entry.name, entry.quantity, entry.formula, _ranges(_judged(entry)), *own, *beside


def _word(entry: Entry) -> str:
    """A control must fail its check, so it shows its verdict even if it is a comparison."""
    return entry.verdict if entry.control else entry.reading


def _judged(entry: Entry) -> list[tuple[Series, Point]]:
    """The points behind its verdict or outcome; all of them, if none could be judged."""
    points = [(series, point) for series in entry.series for point in series.points]
    return [
        (series, point)
        for series, point in points
        if point.admissible and (entry.outcome or entry.verdict_of(series) != OUT_OF_REACH)
    ] or points


def _ratio(entry: Entry) -> str:
    points = [point for _, point in _judged(entry)]
    ratios = [point.ratio for point in points if point.ratio is not None]
    if not ratios:
        return f"{sum(point.measured for point in points):,.0f} found"
    rising = entry.reading == CONSISTENT and any(series.rising for series in entry.series)
    ends = dict.fromkeys((_short(min(ratios)), _short(max(ratios))))
    return " to ".join(ends) + (", rising" if rising else "")


def _ratios(series: Series) -> str:
    points = (point for point in series.points if point.admissible)
    return ", ".join(f"{_short(p.ratio)} at {p.x:,}" for p in points if p.ratio is not None)


def _losses(series: Series) -> str:
    """In plain figures, since a loss against zero has no ratio."""
    lost = (point for point in series.points if point.measured > point.formula)
    return ", ".join(f"{_short(p.measured)} against {_short(p.formula)} at {p.x:,}" for p in lost)


def _short(number: float) -> str:
    return (
        f"{number:,.0f}" if number >= 100 else f"{number:.3g}" if number >= 1 else f"{number:.2g}"
    )


def _ranges(points: list[tuple[Series, Point]]) -> str:
    """Only the parameters that some series varies."""
    values: dict[str, list[int]] = {}
    for series, point in points:
        values.setdefault(series.x_name, []).append(point.x)
    return ", ".join(f"{name} {min(xs)}-{max(xs)}" for name, xs in values.items())


@attrs.frozen
class Ledger(Reportable):
    """Print it for tables. `unmeasured` has a reason for each statement that has no row."""

    full: bool
    entries: tuple[Entry, ...]
    unmeasured: Mapping[str, str] = attrs.Factory(dict)

    @property
    def alarming(self) -> bool:
        return any(entry.alarming for entry in self.entries)

    @property
    def verdicts(self) -> dict[str, int]:
        """How many claims, controls apart, have each verdict."""
        return dict(Counter(entry.verdict for entry in self._claims))

    @property
    def outcomes(self) -> dict[str, int]:
        """How many comparisons have each outcome."""
        return dict(Counter(entry.outcome for entry in self._claims if entry.outcome))

    @property
    def _claims(self) -> list[Entry]:
        return [entry for entry in self.entries if not entry.control]

    @property
    def _controls(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.control]

    @property
    def _groups(self) -> dict[str, list[Entry]]:
        """The claims under their headings, controls apart."""
        groups: dict[str, list[Entry]] = {heading: [] for heading in _GROUPS}
        for entry in self._claims:
            groups[next(name for name, takes in _GROUPS.items() if takes(entry))].append(entry)
        return groups

    def summary(self) -> list[str]:
        """What tells the schedulers apart comes first: a check that RWS passes too shows little."""
        lines = []
        if alarms := [entry for entry in self.entries if entry.alarming]:
            lines.append(
                f"An exact claim was violated, or a control was let through: {_names(alarms)}."
            )
        if tried := [entry for entry in self._claims if entry.rws and entry.kind != COMPARISON]:
            telling = [entry for entry in tried if entry.discriminates]
            named = f": {_names(telling, quantities=True)}" if telling else ""
            lines.append(f"Checks that tell PWS from RWS, {len(telling)} of {len(tried)}{named}.")
            if both := sum(entry.both_pass for entry in tried):
                lines.append(f"Checks that both pass, and so are no evidence for PWS: {both}.")
        for outcome in (WINS, MIXED, LOSES):
            if found := [entry for entry in self._claims if entry.outcome == outcome]:
                lines.append(f"{outcome.capitalize()}: {_names(found, quantities=True)}.")
        for verdict in (GROWS, OUT_OF_REACH):
            if found := [entry for entry in self._claims if entry.reading == verdict]:
                lines.append(f"{verdict.capitalize()}: {_names(found, quantities=True)}.")
        return lines

    def tables(self) -> dict[str, Table]:
        """By heading, and only those that have rows."""
        tables = {k: _table(v) for k, v in self._groups.items()}
        tables[UNMEASURED] = Table(("statement", "why"), [*self.unmeasured.items()], "ll", True)
        tables[CONTROLS] = _table(self._controls, "control")
        return {heading: found for heading, found in tables.items() if found.rows}

    def remarks(self) -> list[str]:
        return [line for entry in self._claims for line in _remarks(entry)]

    def to_dict(self) -> dict[str, Any]:
        return {
            **HEADER,
            "full": self.full,
            "discriminating": sum(entry.discriminates for entry in self._claims),
            "both_pass": sum(entry.both_pass for entry in self._claims),
            "outcomes": self.outcomes,
            "verdicts": self.verdicts,
            "claims": [entry.to_dict() for entry in self.entries],
            "unmeasured": dict(self.unmeasured),
        }

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> "Ledger":
        """Verdicts are worked out again from the points."""
        entries = tuple(map(Entry.from_dict, document["claims"]))
        return cls(document["full"], entries, document.get("unmeasured", {}))

    def __str__(self) -> str:
        tables = (f"{k}\n{t}" for k, t in self.tables().items())
        parts = ["\n".join(self.summary()), *tables, "\n".join(self.remarks())]
        return "\n\n".join(filter(None, parts))

    def _page(self) -> Page:
        document = self.to_dict()
        figures = [
            Figure("discriminating", "tell PWS from RWS", document["discriminating"]),
            Figure("both_pass", "passed by both", document["both_pass"]),
            *(Figure(f"outcomes.{k}", f"comparisons: {k}", n) for k, n in self.outcomes.items()),
        ]
        shown = self._groups | {CONTROLS: self._controls}
        sections = [Section(heading, tables=[found]) for heading, found in self.tables().items()]
        if remarks := self.remarks():
            sections.append(Section("Remarks", warnings=remarks))
        key = "The dashed line is the formula itself. Hollow points lie outside its preconditions."
        for heading, entries in shown.items():
            if charts := claim_charts(entries):
                sections.append(Section(f"Charts: {heading}", key, charts))
        caveat = "An asymptotic claim can be consistent with these sizes, and is never proved."
        lead = " ".join([*self.summary()[: 2 + self.alarming], caveat])
        return Page("The paper's claims", lead, figures, sections, {"full": self.full})
