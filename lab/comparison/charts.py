"""One figure of several runs, as bars."""

from collections.abc import Mapping
from typing import Any

import altair as alt

from stealtree.comparison.table import Series
from stealtree.reports import style
from stealtree.text import harmless


def bars_chart(title: str, unit: str, runs: Mapping[str, Series], most: int | None = None) -> Any:
    """Over seeds, a bar is the mean and has its interval. The axis goes no further than `most`."""
    rows = [_row(name, series) for name, series in runs.items()]
    scale = (
        alt.Scale(domain=[0, most], clamp=True)
        if most
        else alt.Scale(domainMin=0, nice=True, clamp=True)
    )
    axis = alt.Axis(labelSeparation=8)
    base = style.chart("run$ value low high", rows).encode(
        y=alt.Y("run:N", sort=[harmless(row[0]) for row in rows], title=None)
    )
    layers = [
        base.mark_bar(color=style.ACCENT).encode(
            x=alt.X("value:Q", title=unit, scale=scale, axis=axis),
            tooltip=["run:N", *style.tips(",.3f", "value")],
        )
    ]
    if any(row[-1] is not None for row in rows):
        interval = base.mark_rule(color=style.INK, strokeWidth=2).encode(
            x=alt.X("low:Q", title=unit),
            x2="high:Q",
            tooltip=["run:N", *style.tips(",.3f", "low", "high")],
        )
        layers.append(interval)
    return style.finish(layers, title, style.HALF, 24 * len(rows))


def _row(name: str, series: Series) -> tuple[str, float | None, float | None, float | None]:
    label, estimate = name + series.scope, series.scaled
    return (
        (label, estimate.mean, estimate.low, estimate.high)
        if estimate
        else (label, None, None, None)
    )
