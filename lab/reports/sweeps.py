"""The page of a sweep."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from statistics import fmean
from typing import TYPE_CHECKING, Any

import altair as alt
import attrs

from stealtree.reports import style
from stealtree.reports.page import Figure, Page, Section, Table
from stealtree.reports.series import HEIGHT, key, size_axis
from stealtree.text import cell

if TYPE_CHECKING:
    from stealtree.sweeping.outcome import Sweep

Row = Mapping[str, Any]


@attrs.frozen
class _Plot:
    title: str
    unit: str
    bound: Callable[[Row], float] | None = None
    about_bound: str = ""


_PLOTS = {
    "makespan": _Plot(
        "Makespan",
        "ticks",
        lambda r: max(r["work"] / r["cores"], r["span"]),
        "the floor, max(work / p, span)",
    ),
    "steals": _Plot(
        "Steals", "tasks", lambda r: (r["cores"] - 1) * r["priorities"], "PWS's bound, (p − 1) D′"
    ),
    "steal_attempts": _Plot(
        "Steal attempts",
        "attempts",
        lambda r: 2 * r["cores"] * r["priorities"],
        "PWS's bound, 2 p D′",
    ),
    "cold_misses": _Plot("Cold misses", "misses"),
    "capacity_misses": _Plot("Capacity misses", "misses"),
    "block_misses": _Plot("Block misses", "misses"),
    "block_wait": _Plot("Block wait", "cache misses"),
    "max_wait": _Plot("Longest wait", "ticks"),
}


def sweep_page(sweep: "Sweep", settings: Sequence[str]) -> Page:
    good = [row for row in sweep.rows if row["status"] == "ok"]
    sections = [
        Section(
            "Summary", "Mean +- standard deviation over seeds.", tables=[Table(*sweep.table(), "")]
        )
    ]
    if good:
        text = "A point is the mean over seeds, and its bar runs from the least to the most."
        across = _across(sweep.varied, good)
        others = [name for name in sweep.varied if name != across]
        charts = {
            name: _chart(good, name, across, others)
            for name in _PLOTS
            if any(r[name] for r in good)
        }
        cut = sum(not row["finished"] for row in good)
        notes = [f"{cut:,} runs were stopped before they finished."] * bool(cut) + sweep.notes
        sections.insert(0, Section("Measures", text, charts, warnings=notes))
    if sweep.failures:
        rows = [[row[name] for name in (*sweep.varied, "seed", "error")] for row in sweep.failures]
        align = "r" * (len(sweep.varied) + 1) + "l"
        sections.append(
            Section(
                "Failed runs",
                tables=[Table([*sweep.varied, "seed", "error"], rows, align, wrap=True)],
            )
        )
    timed = [
        (n, group)
        for n, group in enumerate(sweep.summary)
        if not group.failed and not group.unfinished
    ]
    lead, figures = f"{len(good):,} of {len(sweep.rows):,} runs succeeded.", []
    for word, pick in (
        (("fastest", min), ("slowest", max))
        if len(timed) == len(sweep.summary) and sweep.varied
        else ()
    ):
        n, group = pick(timed, key=lambda each: each[1].measures["makespan"].mean)
        lead += f" The {word} setting is {_label(group.settings, sweep.varied)}."
        mean = group.measures["makespan"].mean
        figures.append(Figure(f"summary.{n}.measures.makespan.mean", f"{word}, mean ticks", mean))
    fixed = {name: sweep.rows[0][name] for name in settings if name not in (*sweep.varied, "seed")}
    return Page(f"Sweep of {sweep.program}", lead, figures, sections, fixed)


def _across(varied: Sequence[str], rows: Sequence[Row]) -> str:
    """The setting for the x axis: a number if there is one, and of those the most varied."""
    return max(
        varied or ["seed"],
        key=lambda name: (_is_numeric(rows, name), len({row[name] for row in rows})),
    )


def _is_numeric(rows: Sequence[Row], name: str) -> bool:
    return all(type(row[name]) is int for row in rows)


def _label(row: Row, names: Sequence[str]) -> str:
    return ", ".join(
        v if isinstance(v := row[name], str) else f"{name} {cell(v)}" for name in names
    )


def _chart(rows: Sequence[Row], measure: str, across: str, others: Sequence[str]) -> Any:
    plot, numeric = _PLOTS[measure], _is_numeric(rows, across)
    groups: dict[tuple[str, Any], list[Row]] = defaultdict(list)
    for row in rows:
        groups[_label(row, others) or "runs", row[across] if numeric else cell(row[across])].append(
            row
        )
    points = [
        (
            *where,
            fmean(values),
            min(values),
            max(values),
            plot.bound and max(map(plot.bound, group)),
        )
        for where, group in groups.items()
        for values in [[row[measure] for row in group]]
    ]
    x = (
        size_axis(across, [x for _, x in groups])
        if numeric
        else alt.X("x:N", title=across, sort=None, axis=alt.Axis(labelAngle=0))
    )
    base = style.chart(f"series$ {'x' if numeric else 'x$'} mean least most bound", points).encode(
        x=x
    )
    tips = [alt.Tooltip(f"{name}:Q", format=",.1~f") for name in ("mean", "least", "most")]
    coloured = base.encode(color=key([*dict.fromkeys(name for name, _ in groups)]))
    mean = alt.Y("mean:Q", title=plot.unit)
    layers = [
        coloured.mark_line(strokeWidth=1.5 * numeric).encode(y=mean, detail="series:N"),
        coloured.mark_rule().encode(y="least:Q", y2="most:Q"),
        coloured.mark_circle(size=45, opacity=1).encode(y=mean, tooltip=["series:N", *tips]),
    ]
    if plot.bound:
        dashes = base.mark_line(strokeDash=[5, 3], color=style.INK, strokeWidth=1)
        layers.insert(0, dashes.encode(y="bound:Q", detail="series:N"))
    subtitle = f"dashed: {plot.about_bound}" if plot.bound else ""
    return style.finish(layers, plot.title, style.HALF, HEIGHT, subtitle=subtitle)
