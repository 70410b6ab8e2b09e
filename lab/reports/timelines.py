"""The chart of what each core did, tick by tick."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any

import altair as alt

from stealtree.analysis.events import Events
from stealtree.analysis.timeline import USES, binned, rounds, timeline
from stealtree.memory.events import Spell, Spin, TaskEvent, Visit
from stealtree.reports import style
from stealtree.reports.topologies import core_groups

_MOST_SPELLS = 12_000
_MOST_BINS = 400
_MOST_MARKS = 600
_MOST_VISITS = 5000
_ROW = 0.86  # of the space between two cores
_LANES = 0.3  # the part of that which goes to the lines of sections, if there are any
_SECTION_COLOURS = ("#0072B2", "#000000", "#999933", "#882255", "#332288", "#777777")
_MARKS = {"steal": ("a stolen task starts", "triangle-right"), "usurp": ("usurpation", "diamond")}


def timeline_chart(events: Events, title: str, end: int, one_of: int = 1) -> tuple[Any, list[str]]:
    """The chart from tick 0 to `end`, and a sentence for each way in which it aggregates."""
    cores, notes = timeline(events), []
    count, most = sum(map(len, cores)), _MOST_SPELLS // max(one_of // 2, 1)
    width = 0
    if count > most:
        width = -(-events.end // max(min(_MOST_BINS, most // len(cores) // 2), 2))
        notes.append(
            f"Aggregated: {count:,} spells are summed in bins of {width:,} ticks, and each row is "
            "divided by the share of each use in the bin."
        )
    pws = rounds(events)
    x = style.tick_axis("start", 0, end)
    groups = core_groups(events.machine)
    order = [core for group in groups for core in group]
    row_of = {core: row for row, core in enumerate(order)}
    y = style.core_axis("top", len(cores), "PWS" if pws else "", order)
    visits = events.of(Visit)
    depth = _ROW - _LANES if visits else _ROW
    rows = (row for spells in cores for row in _bars(spells, row_of, width, events.end, depth))
    palette = style.use_colours(spinning=bool(events.of(Spin)))
    bars = (
        style.chart("core start stop use$ ticks top bottom", rows)
        .mark_rect(clip=True, aria=False)
        .encode(x=x, x2="stop:Q", y=y, y2="bottom:Q", color=style.colours("use", palette))
        .encode(tooltip=["core:Q", "use:N", *style.tips(",d", "ticks", "start", "stop")])
        .add_params(style.zoom())
    )
    marks = [event for event in events.of(TaskEvent) if event.kind in _MARKS]
    if len(marks) > _MOST_MARKS:
        notes.append(
            f"Of {len(marks):,} steals and usurpations, the first {_MOST_MARKS} are marked."
        )
    height = style.rows_height(len(cores) + 1 if pws else len(cores))
    layers = [bars]
    if marks:
        size = min(height / len(cores), 16) ** 2 / 5
        layers.append(_marks(marks[:_MOST_MARKS], row_of, x, y, size))
    if visits:
        layers.append(_visits(visits[:_MOST_VISITS], row_of, x, y, height / len(cores)))
        if len(visits) > _MOST_VISITS:
            notes.append(f"Of {len(visits):,} visits, the first {_MOST_VISITS:,} are underlined.")
    if len(groups) > 1:
        layers.append(_borders(groups, y))
    if pws:
        layers += _rounds(pws, len(cores), x, y)
    return style.finish(layers, title, style.FULL, height), notes


def _bars(
    spells: Sequence[Spell], row_of: Mapping[int, int], width: int, end: int, depth: float
) -> Iterator[tuple[object, ...]]:
    def bar(start: int, stop: int, use: str, ticks: int, above: int) -> tuple[object, ...]:
        core = spells[0].core
        top = row_of[core] - _ROW / 2
        edges = (top + depth * t / (stop - start) for t in (above, above + ticks))
        return core, start, stop, use.replace("_", " "), ticks, *(round(e, 3) for e in edges)

    if not width:
        yield from (bar(s.tick, s.stop, s.use, s.stop - s.tick, 0) for s in spells)
        return
    for start, stop, ticks in binned(spells, [*range(0, end, width), end]):
        for n, use in enumerate(USES):
            if ticks[n]:
                yield bar(start, stop, use, ticks[n], sum(ticks[:n]))


def _marks(
    marks: Sequence[TaskEvent], row_of: Mapping[int, int], x: alt.X, y: alt.Y, size: float
) -> Any:
    rows = [(m.tick, row_of[m.core], _MARKS[m.kind][0], m.depth, m.other) for m in marks]
    names, shapes = zip(*_MARKS.values(), strict=True)
    scale, key = alt.Scale(domain=names, range=shapes), alt.Legend(orient="bottom")
    return (
        style.chart("start top event$ depth other", rows)
        .mark_point(filled=True, color=style.INK, opacity=1, size=max(size, 10), clip=True)
        .encode(x=x, y=y, shape=alt.Shape("event:N", scale=scale, legend=key))
        .encode(tooltip=["event:N", "depth:Q", alt.Tooltip("other:Q", title="from core")])
    )


def _visits(
    visits: Sequence[Visit], row_of: Mapping[int, int], x: alt.X, y: alt.Y, row_pixels: float
) -> Any:
    """A line along each visit. Each section has a lane of its own under the row's bar."""
    names = [*dict.fromkeys(visit.section for visit in visits)]
    step = _LANES / len(names)
    lanes = {name: _ROW / 2 - step * (n + 0.5) for n, name in enumerate(names)}
    rows = [
        (v.core, v.section, v.tick, v.stop, round(row_of[v.core] + lanes[v.section], 3))
        for v in visits
    ]
    scale = style.by_name(names, _SECTION_COLOURS)
    return (
        style.chart("core section$ start stop top", rows)
        .mark_rule(strokeWidth=max(0.7 * step * row_pixels, 1), clip=True)
        .encode(
            x=x,
            x2="stop:Q",
            y=y,
            tooltip=["core:Q", "section:N", *style.tips(",d", "start", "stop")],
        )
        .encode(stroke=alt.Stroke("section:N", scale=scale, legend=alt.Legend(orient="bottom")))
    )


def _borders(groups: Sequence[Sequence[int]], y: alt.Y) -> Any:
    """A line between each two groups of cores."""
    rows = [(above - 0.5,) for above in accumulate(map(len, groups[:-1]))]
    # Dashed, so as not to be taken for a section's line.
    rule = style.chart("top", rows).mark_rule(color=style.INK, strokeWidth=1.5, strokeDash=[5, 3])
    return rule.encode(y=y)


def _rounds(pws: Sequence[tuple[int, ...]], cores: int, x: alt.X, y: alt.Y) -> list[Any]:
    top, bottom = style.bottom_row(cores)
    rows = [(*each, top, bottom, ("#555555", "#888888")[n % 2]) for n, each in enumerate(pws)]
    base = style.chart("start stop depth phases top bottom shade$", rows).encode(x=x, y=y)
    depth = alt.Tooltip("depth:Q", title="round at depth")
    tips = [depth, *style.tips(",d", "phases", "start", "stop")]
    bands = base.mark_rect(clip=True).encode(
        x2="stop:Q", y2="bottom:Q", fill=alt.Fill("shade:N", scale=None), tooltip=tips
    )
    # A band is labelled with its depth whenever it is wide enough, at the present zoom.
    fits = "scale('x', datum.stop) - scale('x', datum.start) > 7 * length('' + datum.depth) + 4"
    label = {"align": "left", "baseline": "top", "dx": 3, "dy": 3, "color": "white", "fontSize": 10}
    depths = base.mark_text(clip=True, opacity=alt.ExprRef(f"{fits} ? 1 : 0"), **label)
    return [bands, depths.encode(text="depth:Q", tooltip=tips)]
