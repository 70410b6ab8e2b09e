"""What all charts share: colours, sizes, and the way data goes in."""

import csv
import io
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import altair as alt

from stealtree.text import harmless

FULL, HALF = 760, 380

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
_USE_COLOURS = {
    "compute": "#009E73",
    "spinning": "#CC79A7",
    "cache wait": "#56B4E9",
    "block wait": "#D55E00",
    "steal": "#F0E442",
    "idle": "#DDDDDD",
}
INK, FAINT, ACCENT, PALE = "#222222", "#999999", "#0072B2", "#CC79A7"

# Paul Tol's muted palette, for things that are not states.
SERIES = ("#332288", "#CC6677", "#44AA99", "#999933", "#882255", "#88CCEE", "#117733", "#AA4499")


def use_colours(*, spinning: bool) -> dict[str, str]:
    """A plain loop's spinning cannot be told, so a legend must not suggest that there was none."""
    return {use: colour for use, colour in _USE_COLOURS.items() if spinning or use != "spinning"}


def chart(columns: str, rows: Iterable[Sequence[object]]) -> Any:
    """A chart over inline data. A column whose name ends in $ is text, and the others numbers.

    CSV is a third the size of JSON records, and Altair does not stop to validate each cell.
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(name.rstrip("$") for name in columns.split())
    writer.writerows([harmless(v) if isinstance(v, str) else v for v in row] for row in rows)
    parse = {n.rstrip("$"): "string" if n.endswith("$") else "number" for n in columns.split()}
    layout: Any = {"type": "csv", "parse": parse}
    return alt.Chart(alt.InlineData(values=text.getvalue(), format=layout))


def finish(
    layers: Sequence[Any],
    title: str,
    width: int,
    height: int,
    least_width: int = 0,
    subtitle: str = "",
) -> Any:
    """Below `least_width`, a page scrolls the chart instead of squeezing it."""
    layered: Any = alt.layer(*layers)
    heading = alt.Title(
        harmless(title), subtitle=textwrap.wrap(harmless(subtitle), 52) or alt.Undefined
    )
    return (
        layered.properties(
            title=heading, width=width, height=height, usermeta={"least_width": least_width}
        )
        .configure_title(
            anchor="start", fontSize=13, fontWeight=600, limit=alt.ExprRef("width + 40")
        )
        .configure_axis(labelFontSize=11, titleFontSize=11, titleFontWeight=400, labelOverlap=True)
        .configure_legend(orient="top", title=None, labelFontSize=11, columnPadding=8, offset=6)
        .configure_view(stroke=None)
    )


def colours(field: str, palette: dict[str, str]) -> alt.Color:
    return alt.Color(f"{field}:N", scale=by_name(palette, palette.values()), legend=legend())


def by_name(names: Iterable[str], looks: Iterable[Any]) -> alt.Scale:
    """A colour, shape or dash for each name, which is spelled as `chart` spells its data."""
    return alt.Scale(domain=[*map(harmless, names)], range=[*looks])


def tips(number_format: str, *fields: str) -> list[alt.Tooltip]:
    return [alt.Tooltip(f"{field}:Q", format=number_format) for field in fields]


def legend() -> alt.Legend:
    """In as many columns as fit."""
    # Not by `width`, which changes during layout and would leave the title no room.
    return alt.Legend(columns=alt.ExprRef("floor(((containerSize()[0] || 540) - 60) / 84)"))


def core_axis(field: str, cores: int, below: str = "", order: Sequence[int] = ()) -> alt.Y:
    """Row n runs from n - 0.5 to n + 0.5, downwards. `below` names a further, wider row.

    It is core n's, unless `order` has another core in that place.
    """
    extra = bottom_row(cores)
    scale = alt.Scale(domain=[extra[1] if below else cores - 0.5, -0.5], nice=False, zero=False)
    values: list[float] = [*range(0, cores, -(-cores // 16))]
    if below:
        values.append(sum(extra) / 2)
    core = "datum.value" if [*order] == sorted(order) else f"{[*order]}[datum.value]"
    label = f"datum.value > {cores - 1} ? '{below}' : {core}"
    axis = alt.Axis(values=values, labelExpr=label, grid=False, labelOverlap=False, minExtent=36)
    return alt.Y(f"{field}:Q", title="core", scale=scale, axis=axis)


def bottom_row(cores: int) -> tuple[float, float]:
    return cores - 0.3, cores - 0.3 + max(0.9, cores / 30)


def tick_axis(field: str, start: int, stop: int) -> alt.X:
    scale = alt.Scale(domain=[start, max(stop, start + 1)], nice=False, zero=False)
    axis = alt.Axis(grid=False, tickMinStep=1, format=",d", labelSeparation=8)
    return alt.X(f"{field}:Q", title="time (ticks)", scale=scale, axis=axis)


def zoom() -> Any:
    """Along x only, and only with a modifier key, so that the wheel still scrolls the page."""
    wheel = "wheel![event.ctrlKey || event.metaKey || event.shiftKey]"
    return alt.selection_interval(name="zoom", bind="scales", encodings=["x"], zoom=wheel)


def rows_height(rows: int) -> int:
    return rows * max(min(22, 520 // rows), 2)


def series(field: str, names: Sequence[str], key: alt.Legend | None) -> alt.Color:
    return alt.Color(f"{field}:N", scale=by_name(names, SERIES), legend=key)
