"""The figures of several runs, side by side."""

from collections.abc import Collection, Sequence

from stealtree.analysis.section_metrics import SECTION_METRICS
from stealtree.result import Result
from stealtree.result.metrics import METRICS, Topic, shown_for
from stealtree.result.summary import has_spun, time_rows

_OF_A_SECTION = [metric for metric in SECTION_METRICS.values() if metric.label]


def side_by_side(results: Sequence[Result], *, waits: bool) -> list[list[object]]:
    """A row for each figure: its name, and then its value in each run."""
    all_finished = all(result.finished for result in results)
    first = results[0].makespan or 1
    names = dict.fromkeys(name for result in results for name in result.sections)
    metrics = [metric for topic in Topic for metric in shown_for(results, topic)]
    spun = any(map(has_spun, results))

    def column(result: Result) -> dict[str, object]:
        cells: dict[str, object] = {"matches the reference": result.verified}
        if all_finished:
            cells["makespan, against the first"] = f"{result.makespan / first:.3f}"
        else:
            cells["finished"] = result.finished
        for name in names:
            cells |= {f"{name}: {k}": v for k, v in section_figures(result, name).items()}
        if waits:
            cells |= _fairness(result, "blocks: " if names else "")
        cells |= {metric.heading: metric.value(result) for metric in metrics}
        return cells | {f"time: {k}": v for k, v in time_rows(result, spun=spun).items()}

    columns = [*map(column, results)]
    return [[name, *(cells[name] for cells in columns)] for name in columns[0]]


def worth_showing(rows: list[list[object]], results: Collection[Result]) -> list[list[object]]:
    """Without the rows that say nothing of these runs."""
    never = SECTION_METRICS["never_through"].label
    idle = {name for name, *values in rows if str(name).endswith(never) and not any(values)}
    if all(result.verified is None for result in results):
        idle.add("matches the reference")
    if not any(result.steal_attempts for result in results):
        idle.add("time: steal")
        if all(result.priorities <= 1 for result in results):  # Nothing has forked.
            idle |= {METRICS["span"].heading, METRICS["parallelism"].heading}
    return [row for row in rows if row[0] not in idle]


def section_figures(result: Result, name: str) -> dict[str, object]:
    """By label. Each is None if the run has no such section."""
    visits = result.sections.get(name)
    cells = {m.unit.after(m.label): visits and m.shown(visits, result) for m in _OF_A_SECTION}
    if visits and visits.jain:
        index = SECTION_METRICS["jain"].label
        cells[index] = f"{cells[index]}{visits.scope}"
    return cells


def _fairness(result: Result, of: str) -> dict[str, object]:
    fairness = result.fairness
    return {
        f"{of}Jain's index": fairness.jain and f"{fairness.jain:.3f}",
        f"{of}part of the run it rests on": fairness.contest and f"{fairness.coverage:.0%}",
        f"{of}starved requests": len(fairness.starved),
    }
