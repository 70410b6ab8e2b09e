"""The page of several runs side by side."""

from collections.abc import Mapping
from typing import Any

import attrs

from stealtree.comparison import sections as measured
from stealtree.comparison.columns import unlike_inputs
from stealtree.reports.page import Figure, Page, Section, Table
from stealtree.reports.timelines import timeline_chart
from stealtree.result import Result
from stealtree.result.charts import misses_chart, steals_chart, time_chart
from stealtree.result.metrics import METRICS
from stealtree.result.page import ZOOMING, contended_blocks
from stealtree.result.summary import SPINNING_IS, has_spun, largest_cost


def comparison_page(
    title: str,
    runs: dict[str, Result],
    table: Table,
    common: Mapping[str, object],
    notes: list[str],
    caveats: list[str],
) -> Page:
    overview = {"time": time_chart(runs), "misses": misses_chart(runs)}
    legend = SPINNING_IS if any(map(has_spun, runs.values())) else ""
    sections = [Section("Costs", legend, overview), _timelines(runs)]
    if any(run.steals for run in runs.values()):
        text = "PWS steals at most p − 1 tasks of one priority. RWS has no such bound."
        sections.append(Section("Steals", text, {"steals": steals_chart(runs)}))
    worst = max(runs, key=lambda name: runs[name].block_wait)
    if runs[worst].sharing:
        contended = contended_blocks(runs[worst], most=2)
        sections.append(attrs.evolve(contended, heading=f"Contended blocks with {worst}"))
    figures = _figures(runs)
    lead = _lead(runs)
    if (name := measured.headline(runs)) is not None:
        sections[:0] = measured.page_sections(runs, name)
        lead = f"{measured.lead(runs, name)} {lead}"
        if not all(run.finished for run in runs.values()):
            figures = measured.figures(runs, name)
    if notes:
        sections.insert(0, Section("Notes", warnings=notes))
    return Page(
        title=title,
        lead=lead,
        figures=figures,
        sections=[*sections, Section("All figures", tables=[table])],
        settings=common,
        caveats=caveats,
    )


def _figures(runs: dict[str, Result]) -> list[Figure]:
    """The more runs there are, the fewer of each."""
    labels = {"makespan": "ticks"}
    if len(runs) < 4:
        labels["block_misses"] = "block misses"
    if len(runs) == 2 and next(iter(runs.values())).steal_attempts:
        labels["steals"] = "steals"
    return [
        Figure(f"runs.{n}.{METRICS[key].path or key}", f"{name}: {label}", METRICS[key].value(run))
        for n, (name, run) in enumerate(runs.items())
        for key, label in labels.items()
    ]


def _lead(runs: dict[str, Result]) -> str:
    if not all(run.finished for run in runs.values()):
        return "At least one run was stopped before it finished, so the makespans do not compare."
    if unlike_inputs([*runs.values()]):
        return "The inputs differ, so the makespans do not compare."
    fastest, *_ = ranking = sorted(runs, key=lambda name: runs[name].makespan)
    slowest = ranking[-1]
    if runs[slowest].makespan == runs[fastest].makespan:
        return f"Every run takes the same time. {largest_cost(runs[slowest])}"
    ratio = runs[slowest].makespan / (runs[fastest].makespan or 1)
    cost = largest_cost(runs[slowest])
    return f"With {slowest} the run takes {ratio:.2f} times as long as with {fastest}. {cost}"


def _timelines(runs: dict[str, Result]) -> Section:
    end = max(run.makespan for run in runs.values())
    charts: dict[str, Any] = {}
    notes = []
    for number, (name, run) in enumerate(runs.items(), 1):
        charts[f"timeline-{number}"], cut = timeline_chart(run.events, name, end, len(runs))
        notes += [f"{name}. {note}" for note in cut]
    return Section("Timelines", f"All are on one scale. {ZOOMING}", charts, warnings=notes)
