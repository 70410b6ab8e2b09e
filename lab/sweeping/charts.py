"""The charts of a sweep."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, cycle, islice
from operator import itemgetter
from statistics import fmean
from typing import Any

import altair as alt
import attrs

from stealtree.actors.spelling import COLUMN
from stealtree.programs.parameters import unrounded
from stealtree.reports import style
from stealtree.reports.series import HEIGHT, key, size_axis
from stealtree.result.metrics import SWEPT, Bound
from stealtree.sweeping.rows import SECTION_FIGURES, Row, column, shown_name
from stealtree.sweeping.summary import SPEED_UP
from stealtree.text import cell


@attrs.frozen
class _Plot:
    title: str
    unit: str
    bound: Bound | None = None
    scale: int = 1


_PLOTS = {
    m.key: _Plot(m.label.capitalize(), m.axis, m.bound) for m in SWEPT if m.charted or m.bound
}
_SPEED_UP = _Plot("Speed-up", "times as fast as one core", Bound("linear, p", itemgetter("cores")))
_MOST_IN_A_PANEL = 12
_PALE_GREY = "#D5D5D5"
_SHAPES = ("circle", "square", "triangle-up", "diamond", "triangle-down", "cross")
# Of unlike periods, so that lines which coincide show through each other's gaps.
_DASHES = ([8, 8], [4, 9], [2, 5], [5, 14], [3, 20], [2, 9], [4, 25])
_POINT, _WIDEST_HEAP = 7, 32  # pixels


def measure_charts(rows: Sequence[Row], varied: Sequence[str]) -> dict[str, Any]:
    """Charts of each measure that is not zero throughout."""
    charts = _charts(rows, varied, {name: (name, plot) for name, plot in _PLOTS.items()})
    return _charts(rows, varied, {SPEED_UP: (SPEED_UP, _SPEED_UP)}, "cores") | charts


def section_charts(
    rows: Sequence[Row], varied: Sequence[str], section: str, number: int
) -> dict[str, Any]:
    plots = {
        f"section-{number}-{metric.key}": (
            column(section, metric.key),
            _Plot(f"{section}: {metric.chart}", metric.unit.name, scale=metric.unit.scale),
        )
        for metric in SECTION_FIGURES
    }
    return _charts(rows, varied, plots)


def _charts(
    rows: Sequence[Row],
    varied: Sequence[str],
    plots: Mapping[str, tuple[str, _Plot]],
    across: str = "",
) -> dict[str, Any]:
    """`plots` has a column and its plot, by the chart's name. Further panels add -2, -3 to that."""
    across = across or _across(varied, rows)
    coloured, panels = _panels(rows, [name for name in varied if name != across])
    charts = {}
    for name, (measure, plot) in plots.items():
        # A row from before a measure was added has none.
        having = [row for row in rows if row.get(measure) is not None]
        if not any(row[measure] for row in having):
            continue
        bounds = map(plot.bound.get, having) if plot.bound else [0]
        top = max(*bounds, *(plot.scale * row[measure] for row in having))
        for n, (about, its) in enumerate(panels, 1):
            names = [*dict.fromkeys(label(row, coloured) or "runs" for row in its)]
            frame = _Frame(across, _is_numeric(rows, across), coloured, names, about, top)
            if shown := [row for row in its if row.get(measure) is not None]:
                charts[f"{name}-{n}" if n > 1 else name] = _chart(shown, measure, plot, frame)
    return charts


@attrs.frozen
class _Frame:
    """How one panel lays its rows out."""

    across: str
    numeric: bool
    coloured: Sequence[str]  # the settings that tell its series apart
    names: list[str]
    about: str  # the settings that its series share
    top: float  # of the y axis, the same in each panel of a measure


def _panels(
    rows: Sequence[Row], others: Sequence[str]
) -> tuple[list[str], list[tuple[str, list[Row]]]]:
    """Settings get colours while there are enough, and the rest a panel for each combination."""
    coloured: list[str] = []
    for name in sorted(others, key=lambda name: -len({row.get(name) for row in rows})):
        series = {label(row, [*coloured, name]) for row in rows}
        if not coloured or len(series) <= len(style.SERIES):
            coloured.append(name)
    coloured.sort(key=others.index)
    rest = [name for name in others if name not in coloured]
    places = {name: n for n, name in enumerate(dict.fromkeys(label(r, coloured) for r in rows))}
    panels: dict[tuple[str, int], list[Row]] = defaultdict(list)
    for row in rows:
        panels[label(row, rest), places[label(row, coloured)] // _MOST_IN_A_PANEL].append(row)
    return coloured, [(about, its) for (about, _), its in panels.items()]


def _across(varied: Sequence[str], rows: Sequence[Row]) -> str:
    """The setting for the x axis: a number if there is one, and of those the most varied."""
    return max(
        varied or ["seed"],
        key=lambda name: (_is_numeric(rows, name), len({row.get(name) for row in rows})),
    )


def _is_numeric(rows: Sequence[Row], name: str) -> bool:
    return all(type(row.get(name)) in (int, float) for row in rows)


def label(row: Row, names: Sequence[str]) -> str:
    return ", ".join(
        v
        if isinstance(v := row.get(name), str)
        else f"{shown_name(name, row)} {cell(unrounded(v))}"
        for name in names
    )


def _chart(rows: Sequence[Row], measure: str, plot: _Plot, frame: _Frame) -> Any:
    across, numeric = frame.across, frame.numeric
    groups: dict[tuple[str, Any], list[Row]] = defaultdict(list)
    for row in rows:
        at = row[across] if numeric else cell(unrounded(row.get(across)))
        groups[label(row, frame.coloured) or "runs", at].append(row)
    values = {at: [plot.scale * row[measure] for row in group] for at, group in groups.items()}
    shifts = _shifts([(x, fmean(each) / (frame.top or 1)) for (_, x), each in values.items()])
    bound = plot.bound
    bounds = {at: bound.loosest(map(bound.get, its)) for at, its in groups.items() if bound}
    points = [
        (*at, fmean(each), min(each), max(each), bounds.get(at), n)
        for (at, each), n in zip(values.items(), shifts, strict=True)
    ]
    title = f"{across.removeprefix(COLUMN)} (parameter)" if across.startswith(COLUMN) else across
    x = (
        size_axis(title, [x for _, x in groups])
        if numeric
        else alt.X("x:N", title=title, sort=None, axis=alt.Axis(labelAngle=0))
    )
    columns = f"series$ {'x' if numeric else 'x$'} mean least most bound shift"
    base, colour = style.chart(columns, points).encode(x=x), key(frame.names)
    coloured, shift = base.encode(color=colour), alt.ExprRef("datum.shift")
    mean = alt.Y("mean:Q", title=plot.unit, scale=alt.Scale(domain=[0, frame.top], nice=True))
    tips = style.tips(",.3~f", "mean", "least", "most")
    shapes = alt.Shape("series:N", scale=_each(frame, cycle(_SHAPES)), legend=colour["legend"])
    dashes = alt.StrokeDash("series:N", scale=_each(frame, chain([[1, 0]], cycle(_DASHES))))
    if legend := colour["legend"]:
        legend["symbolStrokeWidth"] = 0  # Otherwise its shapes get dashed outlines.
    layers = [
        coloured.mark_line(strokeWidth=1.5 if numeric else 0).encode(
            y=mean, strokeDash=dashes.legend(legend)
        ),
        coloured.mark_rule(xOffset=shift).encode(y="least:Q", y2="most:Q"),
        coloured.mark_point(size=50, filled=True, opacity=1, xOffset=shift).encode(
            y=mean, shape=shapes, tooltip=["series:N", *tips]
        ),
    ]
    if bound:
        band = base.mark_line(color=_PALE_GREY, strokeWidth=4)
        layers.insert(0, band.encode(y="bound:Q", detail="series:N"))
    subtitle = "; ".join(filter(None, [frame.about, f"grey: {bound.about}" if bound else ""]))
    return style.finish(layers, plot.title, style.HALF, HEIGHT, subtitle=subtitle)


def _each(frame: _Frame, looks: Iterable[Any]) -> alt.Scale:
    """The next of `looks` for each series."""
    return style.by_name(frame.names, islice(looks, len(frame.names)))


def _shifts(points: Sequence[tuple[Any, float]]) -> list[float]:
    """Pixels to the right, so that points which would hide each other stand side by side.

    Each point is an x, and its share of the chart's height.
    """
    heaps: dict[Any, list[list[int]]] = defaultdict(list)
    for n in sorted(range(len(points)), key=lambda n: points[n][1]):
        x, height = points[n]
        if not heaps[x] or (height - points[heaps[x][-1][-1]][1]) * HEIGHT > _POINT / 2:
            heaps[x].append([])
        heaps[x][-1].append(n)
    shifts = [0.0] * len(points)
    for heap in chain.from_iterable(heaps.values()):
        step = min(_POINT, _WIDEST_HEAP / len(heap))
        for place, n in enumerate(sorted(heap)):
            shifts[n] = step * (place - (len(heap) - 1) / 2)
    return shifts
