"""What a report is made of, and how it becomes one self-contained file."""

import io
from collections.abc import Mapping, Sequence
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, NoReturn

import attrs

from stealtree.host.output import replacing
from stealtree.memory.errors import InputError
from stealtree.release import VERSION
from stealtree.text import cell, table

PICTURES = (".svg", ".png", ".pdf")
_PPI = 216  # three times a screen's, so that a PNG can fill a slide


@attrs.frozen
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    align: str = "l"  # as for `text.table`
    wrap: bool = False  # for sentences, which may break where figures may not

    def __str__(self) -> str:
        return table(self.headings, self.rows, self.align)


@attrs.frozen
class Section:
    heading: str
    text: str = ""
    charts: Mapping[str, Any] = attrs.Factory(dict)  # Altair charts, by their public names
    tables: Sequence[Table] = ()
    warnings: Sequence[str] = ()
    lines: Sequence[str] = ()  # shown as a terminal would


@attrs.frozen
class Figure:
    """One of the numbers at the top. `key` is its path in the subject's JSON."""

    key: str
    label: str
    value: object


@attrs.frozen
class Page:
    title: str
    lead: str
    figures: Sequence[Figure]
    sections: Sequence[Section]
    settings: Mapping[str, object]
    caveats: Sequence[str] = ()  # They come before any figure.


class Reportable:
    """Gives a result its report and its charts."""

    __slots__ = ()

    def report(self, path: str | PathLike[str], *, command: str | None = None) -> None:
        """Write one HTML page that works with no network. It names `command` as its source."""
        page = self._page()
        specs = {name: _for_page(chart) for name, chart in _charts(page).items()}
        html = render(
            "page.html",
            page=page,
            specs=specs,
            library=_library() if specs else "",
            command=command,
            version=VERSION,
        )
        with replacing(Path(path)) as file:
            file.write(html.encode(errors="backslashreplace"))

    def charts(self) -> dict[str, Any]:
        """The report's Altair charts by name. Each has `save`, for SVG, PNG and PDF."""
        return _charts(self._page())

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain JSON values."""
        raise NotImplementedError

    def _page(self) -> Page:
        raise NotImplementedError


def render(template: str, **values: object) -> str:
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters["cell"] = cell
    return environment.get_template(template).render(values)


@cache
def _library() -> str:
    """The script that draws the charts. Bundling it takes longer than most pages do."""
    import vl_convert

    return vl_convert.javascript_bundle("window.vegaEmbed = vegaEmbed;")


class _Charts(dict[str, Any]):
    def __missing__(self, name: str) -> NoReturn:
        raise KeyError(f"there is no chart {name!r}; {_choices(self)}")


def _charts(page: Page) -> dict[str, Any]:
    return _Charts(each for section in page.sections for each in section.charts.items())


def _choices(charts: Mapping[str, Any]) -> str:
    return f"choose from {', '.join(charts)}" if charts else "this report has none"


def save_chart(subject: Reportable, path: Path) -> None:
    """Write the chart that `path` is named after, in the format of its suffix."""
    charts, kind = subject.charts(), path.suffix.lower().removeprefix(".")
    if path.stem not in charts:
        raise InputError(f"a picture's file is named after its chart; {_choices(charts)}")
    picture = io.StringIO() if kind == "svg" else io.BytesIO()
    charts[path.stem].save(picture, format=kind, ppi=_PPI)
    content = picture.getvalue()
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def _for_page(chart: Any) -> dict[str, Any]:
    """On a page, a chart takes the width it is given."""
    spec: dict[str, Any] = chart.to_dict(validate=False)
    return {**spec, "width": "container", "autosize": {"type": "fit-x", "contains": "padding"}}
