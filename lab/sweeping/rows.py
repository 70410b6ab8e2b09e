"""The columns of a sweep, and one run as a row of them. docs/sweeps.md defines each."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any, TypeAlias

import attrs

from stealtree.actors.machine import Machine
from stealtree.programs.parameters import short_name
from stealtree.result import Result, Ticks
from stealtree.text import harmless


@attrs.frozen
class Shown:
    """How a figure appears in the summary and in its chart."""

    heading: str
    title: str
    unit: str
    digits: int = 0
    scale: int = 1


FIGURES = {
    "completions": Shown("completed", "completions", "visits"),
    "throughput": Shown("per 1,000 ticks", "throughput", "completions per 1,000 ticks", 3, 1000),
    "ticks_per_completion": Shown("ticks each", "ticks per completion", "ticks", 1),
    "messages_per_completion": Shown("messages each", "messages per completion", "messages", 1),
    "jain": Shown("Jain", "Jain's index", "1 is equal shares", 3),
    "starved": Shown("starved", "starved cores", "cores"),
    "overtaken": Shown("overtaken", "times overtaken", "times"),
    "mean": Shown("mean", "mean visit", "ticks"),
    "median": Shown("median", "median visit", "ticks"),
    "p99": Shown("p99", "99th percentile of visits", "ticks"),
    "maximum": Shown("max", "longest visit", "ticks"),
}


def column(section: str, figure: str) -> str:
    return f"sections.{section}.{figure}"


def sections_in(columns: Iterable[str]) -> list[str]:
    """Their names, which may have dots of their own."""
    inner = (name.removeprefix("sections.") for name in columns if name.startswith("sections."))
    return [*dict.fromkeys(name.rpartition(".")[0] for name in inner)]


def section_cells(result: Result) -> dict[str, Any]:
    cells = {}
    for name, visits in result.sections.items():
        done = visits.completions
        derived = {
            "ticks_per_completion": result.makespan / done if done else None,
            "messages_per_completion": result.messages / done if done else None,
            "starved": len(visits.starved),
        }
        for key in FIGURES:
            cells[column(name, key)] = derived[key] if key in derived else getattr(visits, key)
    return cells


# A new column needs no new format. Never drop or rename one, or give it another meaning.
FORMAT = 2

Row: TypeAlias = dict[str, Any]

# These may be the computer's fault. Any other failure would only happen again.
NO_ROOM = "no-room"
RETRIED = ("crashed", NO_ROOM)

_BETWEEN_CAVEATS = " | "
_MORE_CAVEATS = "The run has more caveats than a row can hold; run it alone to read them."
_LONGEST_TEXT = 1000
_USES = tuple(attrs.fields_dict(Ticks))
_TOTALS = ("makespan", "work", "span", "accesses", "messages", "block_wait", "transfers")
_MISSES = ("cold", "capacity", "block", "true_sharing", "false_sharing")
_STEALING = ("steals", "pseudo_steals", "steal_attempts", "priorities", "usurpations")

SETTINGS = ("n", *attrs.fields_dict(Machine))
MEASURES = (
    *_TOTALS,
    *(f"{kind}_misses" for kind in _MISSES),
    "upgrades",
    "updates",
    "shared_cache_hits",
    "shared_cache_misses",
    *_STEALING,
    "max_wait",
    *(f"{use}_ticks" for use in _USES),
    "spinning_ticks",
    "contention",
    "buffer_wait_ticks",
)
COLUMNS = (
    *("format", "sweep", "point", "version", "program", "input"),
    *SETTINGS,
    *("until", "max_ticks", "status", "verified", "finished"),
    *MEASURES,
    *("digest", "notes", "caveats", "error", "grid"),
)


def measured(result: Result) -> Row:
    """The cells that a run fills."""
    shared = result.shared_cache
    return {
        "status": "wrong" if result.verified is False else "ok",
        "error": "the output differs from the reference" if result.verified is False else None,
        **{name: getattr(result, name) for name in (*_TOTALS, *_STEALING)},
        **{name: getattr(result, name) for name in ("verified", "finished", "digest")},
        **{f"{kind}_misses": getattr(result.misses, kind) for kind in _MISSES},
        "upgrades": result.misses.upgrade,
        "updates": result.updates,
        "shared_cache_hits": shared and shared.hits,
        "shared_cache_misses": shared and shared.misses,
        "max_wait": max(core.max_wait for core in result.cores),
        **{f"{use}_ticks": sum(getattr(c.ticks, use) for c in result.cores) for use in _USES},
        "spinning_ticks": sum(core.spinning for core in result.cores),
        "contention": sum(core.contention for core in result.cores),
        "buffer_wait_ticks": sum(core.buffer_wait for core in result.cores),
        "caveats": _in_a_cell(result.caveats),
        **section_cells(result),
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
