"""A row as this release writes it, in a way that needs no change when columns are added.

The cell `exact` repeats, as text that no spreadsheet touches, every value that one might respell
and every value outside the fixed columns. So a row says for itself which columns it has and of
what types, and its checksum covers just those, by name.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from urllib.parse import quote, unquote

from stealtree.sweeping import rows
from stealtree.sweeping.rows import Row
from stealtree.sweeping.storage import format_v1
from stealtree.sweeping.storage.cells import Language, could_become, is_safe, spelled, values_in

COLUMNS = (*format_v1.COLUMNS, "grid")  # The fixed ones. Never add to these.

_FIXED = frozenset(COLUMNS)


def cells_of(row: Row) -> dict[str, str]:
    own = {k: v for k, v in row.items() if v is not None or k in _FIXED or k in rows.COLUMNS}
    exact = (_entry(k, v) for k, v in own.items() if k not in _FIXED or not is_safe(k, v))
    cells = {column: spelled(value) for column, value in own.items()}
    return cells | {"exact": " ".join(exact), "check": _checksum(own)}


def read_row(cells: Mapping[str, str], language: Language) -> tuple[Row, bool] | None:
    """The row, and that its checksum was tested. None if it is not as it was written."""
    try:
        exact = dict(map(_parsed, cells["exact"].split()))
    except ValueError:
        return None
    own = {column: cells[column] for column in COLUMNS}
    for words in language.guesses(own):
        row = values_in(own, words) | exact
        if _checksum(row) == cells["check"] and all(
            could_become(value, cells[name], words)
            for name, value in exact.items()
            if name in cells
        ):
            language.words = words
            return row, True
    return None


def _entry(column: str, value: object) -> str:
    """As in `kind=mcs` for text, and `jain:0.75` for anything else."""
    name = quote(column, safe="")
    if isinstance(value, str):
        return f"{name}={quote(value, errors='surrogatepass')}"
    return f"{name}:{json.dumps(value)}"


def _parsed(entry: str) -> tuple[str, object]:
    name, mark, text = re.split("([=:])", entry, maxsplit=1)
    return unquote(name), unquote(text, errors="surrogatepass") if mark == "=" else json.loads(text)


def _checksum(row: Row) -> str:
    return f"row-{hashlib.sha256(json.dumps(row, sort_keys=True).encode()).hexdigest()[:8]}"
