"""The page of several runs side by side."""

from typing import Any

import attrs

from stealtree.comparison import sections as measured
from stealtree.comparison.charts import bars_chart
from stealtree.comparison.estimates import Estimate
from stealtree.comparison.summary import Summary
from stealtree.reports.page import Figure, Page, Section, Table
from stealtree.reports.timelines import timeline_chart
from stealtree.reports.topologies import topologies_section
from stealtree.result import Result
from stealtree.result.charts import misses_chart, steals_chart, time_chart
from stealtree.result.metrics import METRICS
from stealtree.result.page import ZOOMING, contended_blocks
from stealtree.result.summary import SPINNING_IS, has_spun, largest_cost
from stealtree.sweeping.rows import column


def comparison_page(
    runs: dict[str, Result], summary: Summary, table: Table, notes: list[str]
) -> Page:
    """Without a title, settings or caveats."""
    sections, name = _of_one_seed(runs), summary.headline
    if summary.seeds == 1:
        lead, figures, legend = _lead(runs, summary), _figures(runs), ""
        if name is not None:
            lead = f"{measured.lead(runs, name)} {lead}"
            figures = figures if summary.all_finished else measured.figures(runs, name)
    else:
        legend = summary.legend
        lead, figures = " ".join([*summary.verdicts, legend]), _means(summary)
        sections = [attrs.evolve(s, heading=f"{s.heading}, at seed 0") for s in sections]
        if summary.all_finished:
            chart = bars_chart("Makespan", METRICS["makespan"].axis, summary.series("makespan"))
            sections.insert(0, Section("Makespan", measured.INTERVALS, {"makespan": chart}))
    if name is not None:
        sections[:0] = measured.page_sections(summary, name)
    if notes:
        sections.insert(0, Section("Notes", warnings=notes))
    return Page("", lead, figures, [*sections, Section("All figures", legend, tables=[table])], {})


def _of_one_seed(runs: dict[str, Result]) -> list[Section]:
    overview = {"time": time_chart(runs), "misses": misses_chart(runs)}
    legend = SPINNING_IS if any(map(has_spun, runs.values())) else ""
    sections = [Section("Costs", legend, overview), _timelines(runs)]
    if any(run.steals for run in runs.values()):
        text = "PWS steals at most p − 1 tasks of one priority. RWS has no such bound."
        sections.append(Section("Steals", text, {"steals": steals_chart(runs)}))
    if any(run.machine.topology for run in runs.values()):
        sections.append(topologies_section(run.machine for run in runs.values()))
    worst = max(runs, key=lambda name: runs[name].block_wait)
    if runs[worst].sharing:
        contended = contended_blocks(runs[worst], most=2)
        sections.append(attrs.evolve(contended, heading=f"Contended blocks with {worst}"))
    return sections


def _means(summary: Summary) -> list[Figure]:
    name = summary.headline
    keys = ["makespan"]
    if name is not None and not summary.all_finished:
        keys = [column(name, key) for key in measured.leading(len(summary.samples))]
    return [
        Figure(
            f"summary.{n}.{key}.mean",
            _with_margin(run, series.first.label, estimate),
            estimate.mean,
        )
        for n, run in enumerate(summary.samples)
        for key in keys
        if (estimate := (series := summary.figures[key][n]).estimate)
    ]


def _with_margin(run: str, figure: str, estimate: Estimate) -> str:
    margin = "" if estimate.high is None else f", +-{estimate.high - estimate.mean:,.2f}"
    return f"{run}: {figure}{margin}"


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


def _lead(runs: dict[str, Result], summary: Summary) -> str:
    if not summary.all_finished:
        return "At least one run was stopped before it finished, so the makespans do not compare."
    if not summary.is_like_for_like:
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
