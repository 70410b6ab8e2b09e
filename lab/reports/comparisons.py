"""The page of several runs side by side."""

from typing import TYPE_CHECKING, Any

import attrs

from stealtree.reports import counts
from stealtree.reports.headline import largest_cost
from stealtree.reports.page import Figure, Page, Section, Table
from stealtree.reports.runs import ZOOMING, contended_blocks
from stealtree.reports.timelines import timeline_chart

if TYPE_CHECKING:
    from stealtree.comparison import Comparison
    from stealtree.result import Result


def comparison_page(comparison: "Comparison") -> Page:
    # A name speaks for itself, but a bare 4 or "yes" does not.
    names = [
        label if isinstance(value, str) else f"{comparison.varied} {label}"
        for value, label in zip(comparison.runs, comparison.labels, strict=True)
    ]
    runs = dict(zip(names, comparison.runs.values(), strict=True))
    first = runs[names[0]]
    overview = {"time": counts.time_chart(runs), "misses": counts.misses_chart(runs)}
    sections = [Section("Costs", charts=overview), _timelines(runs)]
    if any(run.steals for run in runs.values()):
        text = "PWS steals at most p − 1 tasks of one priority. RWS has no such bound."
        sections.append(Section("Steals", text, {"steals": counts.steals_chart(runs)}))
    worst = max(runs, key=lambda name: runs[name].block_wait)
    if runs[worst].sharing:
        contended = contended_blocks(runs[worst], most=2)
        sections.append(attrs.evolve(contended, heading=f"Contended blocks with {worst}"))
    table = Table([comparison.varied, *comparison.labels], comparison.rows())
    figures = [
        Figure(f"runs.{n}.{key}", f"{name}: {label}", value)
        for n, (name, run) in enumerate(runs.items())
        for key, label, value in (
            ("makespan", "ticks", run.makespan),
            ("misses.block", "block misses", run.misses.block),
            ("steals", "steals", run.steals),
        )[: 3 if len(runs) == 2 and first.steal_attempts else 2 if len(runs) < 4 else 1]
    ]
    common = {k: v for k, v in first.machine.to_dict().items() if k not in comparison.differing()}
    return Page(
        title=f"{first.program}: {comparison.varied} {', '.join(comparison.labels)}",
        lead=_lead(runs),
        figures=figures,
        sections=[*sections, Section("All figures", tables=[table])],
        settings=common,
    )


def _lead(runs: dict[str, "Result"]) -> str:
    if not all(run.finished for run in runs.values()):
        return "At least one run was stopped before it finished, so the makespans do not compare."
    fastest, *_ = ranking = sorted(runs, key=lambda name: runs[name].makespan)
    slowest = ranking[-1]
    if runs[slowest].makespan == runs[fastest].makespan:
        return f"Every run takes the same time. {largest_cost(runs[slowest])}"
    ratio = runs[slowest].makespan / (runs[fastest].makespan or 1)
    cost = largest_cost(runs[slowest])
    return f"With {slowest} the run takes {ratio:.2f} times as long as with {fastest}. {cost}"


def _timelines(runs: dict[str, "Result"]) -> Section:
    end = max(run.makespan for run in runs.values())
    charts: dict[str, Any] = {}
    notes = []
    for number, (name, run) in enumerate(runs.items(), 1):
        charts[f"timeline-{number}"], cut = timeline_chart(run.events, name, end, len(runs))
        notes += [f"{name}. {note}" for note in cut]
    return Section("Timelines", f"All are on one scale. {ZOOMING}", charts, warnings=notes)
