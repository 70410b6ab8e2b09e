"""Charts of counts and distributions, for one run or several."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import altair as alt

from stealtree.analysis.sections import SectionVisits
from stealtree.reports import style
from stealtree.result.measures import Measures
from stealtree.result.summary import time_shares
from stealtree.text import harmless

_MOST_WAITS = 60  # distinct values for each core
_MISS_COLOURS = dict(
    zip(("cold", "capacity", "true sharing", "false sharing"), style.SERIES, strict=False)
)


def steals_chart(runs: Mapping[str, Measures]) -> Any:
    """Steals at each depth, against Observation 4.3's bound."""
    rows = [(name, *item) for name, run in runs.items() for item in run.steals_by_priority.items()]
    bounds = sorted({run.machine.cores - 1 for run in runs.values()})
    most = max([*bounds, *(steals for _, _, steals in rows)])
    whole = alt.Axis(tickMinStep=1, format="d")
    depths = alt.Scale(domain=[0, max(depth for _, depth, _ in rows) + 1], nice=False)
    x = alt.X("depth:Q", title="priority (depth of the task)", axis=whole, scale=depths)
    y = alt.Y("steals:Q", title="tasks stolen", axis=whole, scale=alt.Scale(domain=[0, most + 1]))
    names = [harmless(name) for name, run in runs.items() if run.steals]
    several = style.legend() if len(runs) > 1 else None
    points = (
        style.chart("run$ depth steals", rows)
        .mark_point(size=45 if len(rows) < 300 else 10, strokeWidth=1.6, opacity=0.9)
        .encode(x=x, y=y, tooltip=["run:N", "depth:Q", "steals:Q"])
        .encode(
            color=style.series("run", names, several),
            shape=alt.Shape("run:N", scale=alt.Scale(domain=names), legend=several),
        )
    )
    line = style.chart("steals label$", [(bound, f"p − 1 = {bound}") for bound in bounds])
    rule = line.mark_rule(strokeDash=[5, 3], color=style.INK).encode(y=y)
    label = line.mark_text(align="left", dy=-8).encode(x=alt.value(6), y=y, text="label:N")
    return style.finish([rule, label, points], "Steals per priority", style.FULL, 190)


def waits_chart(result: Measures) -> tuple[Any, list[str]]:
    """How many of each core's requests waited how long."""
    waits = Counter((a.core, a.tick - a.start) for a in result.events.waited())
    notes, cores = [], result.machine.cores
    if len({ticks for _, ticks in waits}) > _MOST_WAITS:
        step, exact, waits = -(-max(ticks for _, ticks in waits) // _MOST_WAITS), waits, Counter()
        for (core, ticks), requests in exact.items():
            waits[core, round(ticks / step) * step] += requests
        notes.append(f"Aggregated: the circles round each wait to a multiple of {step:,} ticks.")
    height = style.rows_height(cores)
    longest = alt.Scale(domain=[0, 1.05 * max(ticks for _, ticks in waits)], nice=False)
    x = alt.X("wait:Q", title="wait for a block (ticks)", scale=longest)
    y = style.core_axis("core", cores)
    areas = alt.Scale(range=[8, max((height / cores) ** 2 * 0.8, 16)])
    circles = (
        style.chart("core wait requests", [(*key, requests) for key, requests in waits.items()])
        .mark_circle(color=style.ACCENT, opacity=0.55)
        .encode(x=x, y=y, size=alt.Size("requests:Q", scale=areas, legend=None))
        .encode(tooltip=["core:Q", "wait:Q", "requests:Q"])
    )
    medians = [
        (n, core.median, "median") for n, core in enumerate(result.fairness.cores) if core.requests
    ]
    ticks = (
        style.chart("core wait figure$", medians)
        .mark_tick(color=style.INK, thickness=2, size=height / cores, orient="vertical")
        .encode(x=x, y=y, tooltip=["core:Q", "figure:N", "wait:Q"])
    )
    return style.finish([circles, ticks], "Waits of each core", style.FULL, height), notes


def time_chart(runs: Mapping[str, Measures]) -> Any:
    """Each bar is as long as its run's makespan."""
    rows = [
        (name, use, share * run.makespan)
        for name, run in runs.items()
        for use, share in time_shares(run).items()
    ]
    palette = style.use_colours(spinning=any(use == "spinning" for _, use, _ in rows))
    return _stacked(runs, rows, palette, "Where the time went", "ticks for the average core")


def completions_chart(section: SectionVisits) -> Any:
    rows = [(core, section.counts[core], section.cores[core].maximum) for core in section.entered]
    x = alt.X("completed:Q", title="visits completed", axis=alt.Axis(tickMinStep=1, format=",d"))
    bars = (
        style.chart("core completed longest", rows)
        .mark_bar(color=style.ACCENT)
        .encode(x=x, y=alt.Y("core:O"), tooltip=["core:O", "completed:Q", "longest:Q"])
    )
    return style.finish(
        [bars], f"Visits to {section.name}", style.HALF, style.rows_height(len(rows))
    )


def durations_chart(section: SectionVisits) -> Any:
    rows = [
        (core, label, getattr(section.cores[core], key))
        for core in section.entered
        for key, label in (("maximum", "longest"), ("median", "median"))
    ]
    base = style.chart("core figure$ ticks", rows).encode(
        x=alt.X("ticks:Q", title="ticks inside", axis=alt.Axis(labelSeparation=8)),
        y=alt.Y("core:O"),
        tooltip=["core:O", "figure:N", "ticks:Q"],
    )
    colour = style.colours("figure", {"median": style.ACCENT, "longest": style.SERIES[1]})
    layers = [
        base.mark_line(color=style.FAINT, strokeWidth=1).encode(detail="core:O"),
        base.mark_circle(size=40, opacity=1).encode(color=colour),
    ]
    height = style.rows_height(len(section.entered))
    return style.finish(layers, f"Durations of {section.name}", style.HALF, height)


def misses_chart(runs: Mapping[str, Measures]) -> Any:
    rows = [
        (name, kind, getattr(run.misses, kind.replace(" ", "_")))
        for name, run in runs.items()
        for kind in _MISS_COLOURS
    ]
    return _stacked(runs, rows, _MISS_COLOURS, "Misses by kind", "misses, over all cores")


def _stacked(
    runs: Mapping[str, Measures],
    rows: list[tuple[str, str, Any]],
    palette: dict[str, str],
    title: str,
    unit: str,
) -> Any:
    ordered = [(*row, [*palette].index(row[1])) for row in rows]
    bars = (
        style.chart("run$ part$ amount order", ordered)
        .mark_bar()
        .encode(
            x=alt.X("amount:Q", title=unit, axis=alt.Axis(labelSeparation=8)),
            y=alt.Y("run:N", sort=[*runs], title=None),
            color=style.colours("part", palette),
            order="order:Q",
            tooltip=["run:N", "part:N", alt.Tooltip("amount:Q", format=",.1~f")],
        )
    )
    return style.finish([bars], title, style.HALF, 30 * len(runs))
