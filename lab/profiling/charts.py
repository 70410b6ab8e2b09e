"""Charts of a series beside its formula."""

import re
from collections.abc import Sequence
from typing import Any

import altair as alt

from stealtree.profiling.growth import Series
from stealtree.reports import style
from stealtree.reports.series import HEIGHT, key, size_axis


def ratio_chart(
    title: str, series: Sequence[Series], formula: str, dotted: Sequence[Series] = ()
) -> Any:
    """Measured over formula. Points outside the formula's preconditions are hollow.

    `dotted` are the same series under other conditions, and take the same colours.
    """
    rows = [
        (s.label, p.x, p.measured, p.formula, p.ratio, int(p.admissible), is_dotted)
        for is_dotted, group in enumerate((series, dotted))
        for s in group
        for p in s.points
        if p.ratio is not None
    ]
    x = size_axis(series[0].x_name, [row[1] for row in rows])
    y = alt.Y("ratio:Q", title="measured ÷ formula")
    tips = style.tips(",.4~r", "measured", "formula", "ratio")
    base = style.chart("series$ x measured formula ratio admissible dotted", rows).encode(
        x=x,
        y=y,
        color=key([s.label for s in series]),
        tooltip=["series:N", alt.Tooltip("x:Q", title=series[0].x_name), *tips],
    )
    hollow = alt.condition("datum.admissible", alt.value(0), alt.value(1))
    own, other = base.transform_filter("!datum.dotted"), base.transform_filter("datum.dotted")
    beside = [
        other.mark_line(strokeWidth=1.5, strokeDash=[2, 2]).encode(detail="series:N"),
        other.mark_point(shape="triangle-up", size=70, filled=True, opacity=1),
    ]
    layers = [
        style.chart("ratio", [[1]]).mark_rule(strokeDash=[5, 3], color=style.INK).encode(y=y),
        own.mark_line(strokeWidth=1.5).encode(detail="series:N"),
        own.mark_circle(size=50, opacity=1),
        *(beside if dotted else ()),  # Vega warns of a layer with no data.
        base.mark_circle(size=16).encode(color=alt.value("white"), opacity=hollow),
    ]
    if len(series) > len(style.SERIES):
        formula += f"; {len(series)} series"
    return style.finish(layers, title, style.HALF, HEIGHT, subtitle=formula)


def measure_chart(title: str, series: Sequence[Series], formula: str, unit: str) -> Any:
    """The measurements, with the formula's shape drawn through the last of them."""
    first, last = series[0], series[0].points[-1]
    rows = [(s.label, p.x, p.measured) for s in series for p in s.points]
    curve = [(p.x, p.formula * (last.ratio or 0)) for p in first.points]
    values = [row[2] for row in rows] + [value for _, value in curve]
    wide = min(values) > 0 and max(values) > 10 * min(values)
    x = size_axis(first.x_name, [row[1] for row in rows])
    scale = alt.Scale(type="log") if wide else alt.Scale(zero=True)
    y = alt.Y("measured:Q", title=unit, scale=scale, axis=alt.Axis(tickCount=4, grid=not wide))
    base = style.chart("series$ x measured", rows).encode(
        x=x, y=y, color=key([s.label for s in series]), tooltip=["series:N", "x:Q", "measured:Q"]
    )
    shape = style.chart("x measured", curve).mark_line(strokeDash=[5, 3], color=style.FAINT)
    layers = [shape.encode(x=x, y=y), base.mark_circle(size=55, opacity=1)]
    return style.finish(layers, title, style.HALF, HEIGHT, subtitle=f"dashed: {formula}, scaled")


def slug(name: str) -> str:
    """A chart's public name."""
    return re.sub(r"[^\w.]+", "-", name).strip("-")
