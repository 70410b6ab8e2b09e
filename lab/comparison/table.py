"""The figures of several runs, side by side."""

from collections.abc import Collection, Sequence

from stealtree.analysis.sections import SectionVisits
from stealtree.result import Result
from stealtree.result.summary import (
    has_spun,
    miss_rows,
    shared_cache_rows,
    stealing_rows,
    time_rows,
    total_rows,
)

_NEVER = "cores never through"


def side_by_side(results: Sequence[Result], *, waits: bool) -> list[list[object]]:
    """A row for each figure: its name, and then its value in each run."""
    all_finished = all(result.finished for result in results)
    first = results[0].makespan or 1
    stealing = any(result.steal_attempts for result in results)
    two_levels = any(result.shared_cache for result in results)
    updates = any(result.machine.tables.updates for result in results)
    names = dict.fromkeys(name for result in results for name in result.sections)
    buffers = any(result.machine.buffers for result in results)
    spun = any(map(has_spun, results))
    columns = [
        {
            "matches the reference": result.verified,
            **(
                {"makespan, against the first": f"{result.makespan / first:.3f}"}
                if all_finished
                else {"finished": result.finished}
            ),
            **{row: value for name in names for row, value in _section(result, name).items()},
            **(_fairness(result, "blocks: " * bool(names)) if waits else {}),
            **total_rows(result, buffers),
            **miss_rows(result, updates),
            **(shared_cache_rows(result) if two_levels else {}),
            **(stealing_rows(result) if stealing else {}),
            **{f"time: {use}": share for use, share in time_rows(result, spun=spun).items()},
        }
        for result in results
    ]
    return [[name, *(column[name] for column in columns)] for name in columns[0]]


def worth_showing(rows: list[list[object]], results: Collection[Result]) -> list[list[object]]:
    """Without the rows that say nothing of these runs."""
    idle = {name for name, *values in rows if str(name).endswith(_NEVER) and not any(values)}
    if all(result.verified is None for result in results):
        idle.add("matches the reference")
    if not any(result.steal_attempts for result in results):
        idle.add("time: steal")
        if all(result.priorities <= 1 for result in results):  # Nothing has forked.
            idle |= {"span (operations)", "parallelism"}
    return [row for row in rows if row[0] not in idle]


def _section(result: Result, name: str) -> dict[str, object]:
    figures = section_figures(result.sections.get(name))
    return {f"{name}: {label}": value for label, value in figures.items()}


def section_figures(visits: SectionVisits | None) -> dict[str, object]:
    return {
        "Jain's index": visits and visits.jain and f"{visits.jain:.3f}{visits.scope}",
        "starved cores": visits and len(visits.starved),
        _NEVER: visits and len(visits.never_through),
        "completed": visits and visits.completions,
        "per 1,000 ticks": visits and f"{1000 * visits.throughput:,.3f}",
        "median (ticks)": visits and visits.median,
        "p99 (ticks)": visits and visits.p99,
        "longest (ticks)": visits and visits.maximum,
        "overtaken": visits and visits.overtaken,
    }


def _fairness(result: Result, of: str) -> dict[str, object]:
    fairness = result.fairness
    return {
        f"{of}Jain's index": fairness.jain and f"{fairness.jain:.3f}",
        f"{of}part of the run it rests on": fairness.contest and f"{fairness.coverage:.0%}",
        f"{of}starved requests": len(fairness.starved),
    }
