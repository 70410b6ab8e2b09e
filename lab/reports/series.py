"""What charts of a measurement against a size have in common."""

from collections.abc import Iterator, Sequence
from itertools import chain, count, islice
from typing import Any

import altair as alt

from stealtree.reports import style

HEIGHT = 170
# After the muted palette, colours that are brighter or darker than any of it.
_FURTHER = ("#EE7733", "#000000", "#0077FF", "#E60000", "#FFC20A", "#888888", "#00CC44", "#7A4B00")
_UNITS = {
    "n": "n (input size)",
    "r": "r (words of a task)",
    "p": "p (cores)",
    "M": "M (words)",
    "B": "B (words)",
}


def size_axis(title: str, values: Sequence[float]) -> alt.X:
    """Sizes mostly double, so the scale is logarithmic wherever it can be."""
    distinct = sorted(set(values))
    doubling = distinct[0] > 0 and distinct[-1] >= 4 * distinct[0]
    kind: dict[str, Any] = {"type": "log"} if doubling else {"zero": False}
    scale = alt.Scale(nice=False, padding=12, **kind)
    axis = alt.Axis(
        values=distinct,
        format=",d" if all(x % 1 == 0 for x in distinct) else "~g",
        labelSeparation=6,
    )
    return alt.X("x:Q", title=_UNITS.get(title, title), scale=scale, axis=axis)


def key(names: Sequence[str]) -> Any:
    """A colour for each series, and a legend if there are several."""
    legend = alt.Legend(columns=_columns(names), labelLimit=300, rowPadding=0, symbolLimit=0)
    scale = style.by_name(names, islice(chain(style.SERIES, _FURTHER, _hues()), len(names)))
    return alt.Color("series:N", scale=scale, legend=legend if names[1:] else None)


def _columns(names: Sequence[str]) -> int:
    """The most that fit. They fill row by row, and each is as wide as its own longest name."""

    def width(columns: int) -> int:
        return sum(4 + max(map(len, names[first::columns])) for first in range(columns))

    return max((n for n in range(1, min(len(names), 9) + 1) if width(n) <= 44), default=1)


def _hues() -> Iterator[str]:
    """Steps of the golden angle, so that each is far from those just before it."""
    return (f"hsl({137.508 * n % 360:.1f}, 70%, {(30, 50, 70)[n % 3]}%)" for n in count())
