"""The columns of a sweep, and one run as a row of them. docs/sweeps.md defines each."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any, TypeAlias

import attrs

from stealtree.actors.machine import Machine
from stealtree.analysis.section_metrics import COMPARED
from stealtree.programs.parameters import short_name
from stealtree.result import Result
from stealtree.result.metrics import METRICS
from stealtree.text import harmless

SECTION_FIGURES = [metric for metric in COMPARED if metric.chart]


def column(section: str, figure: str) -> str:
    return f"sections.{section}.{figure}"


def sections_in(columns: Iterable[str]) -> list[str]:
    """Their names, which may have dots of their own."""
    inner = (name.removeprefix("sections.") for name in columns if name.startswith("sections."))
    return [*dict.fromkeys(name.rpartition(".")[0] for name in inner)]


# A new column needs no new format. Never drop or rename one, or give it another meaning.
FORMAT = 2

Row: TypeAlias = dict[str, Any]

# These may be the computer's fault. Any other failure would only happen again.
NO_ROOM = "no-room"
RETRIED = ("crashed", NO_ROOM)

_BETWEEN_CAVEATS = " | "
_MORE_CAVEATS = "The run has more caveats than a row can hold; run it alone to read them."
_LONGEST_TEXT = 1000

SETTINGS = ("n", *attrs.fields_dict(Machine))
MEASURES = tuple(key for key, metric in METRICS.items() if metric.stored)
COLUMNS = (
    *("format", "sweep", "point", "version", "program", "input"),
    *SETTINGS,
    *("until", "max_ticks", "status", "verified", "finished"),
    *MEASURES,
    *("digest", "notes", "caveats", "error", "grid"),
)


def measured(result: Result) -> Row:
    """The cells that a run fills."""
    return {
        "status": "wrong" if result.verified is False else "ok",
        "error": "the output differs from the reference" if result.verified is False else None,
        **{name: getattr(result, name) for name in ("verified", "finished", "digest")},
        **{key: metric.value(result) for key, metric in METRICS.items() if metric.stored},
        "caveats": _in_a_cell(result.caveats),
        **{
            column(name, metric.key): metric.value(visits, result)
            for name, visits in result.sections.items()
            for metric in SECTION_FIGURES
            if metric.applies_to(visits)
        },
        **result.real_time,
    }


def _in_a_cell(caveats: Sequence[str]) -> str:
    """Whole ones only, since a cell's text is cut at `_LONGEST_TEXT`."""
    kept, more = [*map(harmless, caveats)], list[str]()
    while len(text := _BETWEEN_CAVEATS.join([*kept, *more])) > _LONGEST_TEXT:
        kept, more = kept[:-1], [_MORE_CAVEATS]
    return text


def caveats_of(row: Row) -> list[str]:
    return str(row["caveats"]).split(_BETWEEN_CAVEATS) if row.get("caveats") else []


def whole_row(cells: Mapping[str, Any]) -> Row:
    """Every column in order, and then any others that have a value.

    A setting that is absent has its default, and any other gap is None.
    """
    known = {column: _tidy(cells.get(column, defaults().get(column))) for column in COLUMNS}
    others = ((one_line(k), v) for k, v in cells.items() if k not in known and v is not None)
    return known | dict(sorted(others))


@cache
def defaults() -> Row:
    return Machine().to_dict()


def shown_name(column: str, row: Row) -> str:
    """A column's name for a reader: a parameter's is bare where no setting has it too."""
    return short_name(column, sized=row.get("n") is not None)


def one_line(text: str) -> str:
    # Spreadsheets take a leading apostrophe for their own, and trim spaces.
    return (text if text.isprintable() else harmless(text))[:_LONGEST_TEXT].lstrip("' ").rstrip()


def _tidy(value: object) -> object:
    return one_line(value) or None if isinstance(value, str) else value
