"""The pages of a profile and of the ledger of claims."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import attrs

from stealtree.reports.page import Figure, Page, Section, Table
from stealtree.reports.series import measure_chart, ratio_chart

if TYPE_CHECKING:
    from stealtree.claims.ledger import Entry, Ledger
    from stealtree.profiling.profile import Profile

_UNITS = {
    "work": "operations",
    "span": "operations",
    "LRU misses": "misses",
    "optimal misses": "misses",
}


def profile_page(profile: "Profile") -> Page:
    doubts = [f"{f.name} is {f.verdict}" for f in profile.conditions if f.verdict != "met"]
    lead = f"Of the HBP conditions, {' and '.join(doubts) or 'every one is met'} at these sizes."
    lead += f" It has {'a' if profile.races else 'no'} determinacy race on these inputs."
    figures = [
        Figure(
            f"measures.{n}.series.0.points.{len(points) - 1}.measured",
            f"{m.name}, {name} = {points[-1].x:,}",
            points[-1].measured,
        )
        for n, m in enumerate(profile.measures)
        for name, points in [(m.series[0].x_name, m.series[0].points)]
        if points
    ]
    charts = {
        _slug(m.name): measure_chart(
            f"{m.name}: {m.verdict}" if m.verdict else m.name,
            m.series,
            m.formula,
            _UNITS.get(m.name, "blocks"),
        )
        for m in profile.measures
        if m.series[0].points
    }
    source = "Table 1's" if profile.measures[0].from_paper else "the nearest simple one"
    sections = [
        Section("Growth", f"Each dashed line is a formula: {source}.", charts),
        Section("Figures", tables=profile.tables(), warnings=profile.remarks()),
    ]
    return Page(f"Profile of {profile.program}", lead, figures, sections, profile.settings)


def ledger_page(ledger: "Ledger", headings: tuple[str, ...]) -> Page:
    claims = [entry for entry in ledger.entries if not entry.control]
    controls = [entry for entry in ledger.entries if entry.control]
    figures = [
        Figure(f"verdicts.{verdict}", verdict, count) for verdict, count in ledger.verdicts.items()
    ]
    lead = (
        "An exact claim was violated, or a control was let through."
        if ledger.alarming
        else "No exact claim was violated. An asymptotic one can be consistent with these sizes, "
        "and is never proved by them."
    )
    table = Table(headings, ledger.rows(controls=False), "l" * len(headings), wrap=True)
    rows = [entry for entry in claims if entry.name.startswith("Table 1")]
    text = "The dashed line is the formula itself. Hollow points lie outside its preconditions."
    sections = [
        Section("The ledger", tables=[table]),
        Section("Remarks", warnings=ledger.remarks()),
        Section(
            "The lemmas and comparisons", text, claim_charts(c for c in claims if c not in rows)
        ),
        Section("Table 1", text, claim_charts(rows)),
        Section(
            "Controls",
            "Each is a case that its check must reject.",
            claim_charts(controls),
            [Table(headings, ledger.rows(controls=True), "l" * len(headings), wrap=True)],
        ),
    ]
    filled = [s for s in sections if s.charts or s.warnings or any(t.rows for t in s.tables)]
    return Page("The paper's claims", lead, figures, filled, {"full": ledger.full})


def claim_charts(entries: Iterable["Entry"]) -> dict[str, Any]:
    """A chart for each claim and each parameter that it varies."""
    charts = {}
    for entry in entries:
        plotted = [s for s in entry.series if any(p.ratio is not None for p in s.points)]
        for x_name in dict.fromkeys(series.x_name for series in plotted):
            series = [each for each in plotted if each.x_name == x_name]
            name = _slug(f"{entry.name} {entry.quantity} by {x_name}")
            formula = f"{entry.quantity} ÷ ({entry.formula})"
            shown = attrs.evolve(entry, series=tuple(series))  # judged by these series alone
            title = f"{entry.name}: {'loses in places' if shown.loses else shown.verdict}"
            charts[name] = ratio_chart(title, series, formula)
    return charts


def _slug(name: str) -> str:
    return re.sub(r"[^\w.]+", "-", name).strip("-")
