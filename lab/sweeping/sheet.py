"""A sweep's CSV file: written a row at a time, and read back to resume.

Each row ends in a checksum of its values. That tells a whole row from one that a kill cut short,
and a spreadsheet's change of spelling from a change of number.
"""

import csv
import hashlib
import io
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stealtree.files.output import check_writable, replacing
from stealtree.files.text import bad_line, whole_text
from stealtree.memory.errors import InputError
from stealtree.sweeping.grid import Grid
from stealtree.sweeping.rows import COLUMNS, FORMAT, Row

_HEADINGS = (*COLUMNS, "check")
_TEXT = ("program", "scheduler", "arbitration", "digest", "notes", "error")
_SWITCHES = {"true": True, "false": False}
_ELSEWHERE = "choose another output file"

# Where a cell may start. A spreadsheet that expects semicolons starts one after each of those too.
_FORMULA = re.compile(r"(^|;)(?=['\" ]*[-+=@])")
_DEFUSED = re.compile(r"(^|;)'(?=['\" ]*[-+=@])")


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Keep other sweeps off the file. The system lifts the lock even if this one is killed."""
    check_writable(path, [".csv"])
    if sys.platform == "win32":
        yield
        return
    import fcntl

    # Beside the file and not on it, because the file gets replaced.
    lock = path.resolve().with_name(f".{path.resolve().name}.lock")
    with lock.open("w") as held:
        try:
            fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"a sweep is writing {path} now; wait, or {_ELSEWHERE}") from None
        try:
            yield
        finally:
            lock.unlink(missing_ok=True)


def write_rows(path: Path, rows: Iterable[Row]) -> None:
    with replacing(path) as file:
        file.write(_line(_HEADINGS))
        file.writelines(_line(_cells(row)) for row in rows)


def append_row(path: Path, row: Row) -> None:
    try:
        with path.open("ab") as file:
            file.write(_line(_cells(row)))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; mend that, and resume") from None


def read_rows(path: Path, grid: Grid) -> dict[int, Row]:
    """The rows that the file has of this grid, by point. Anything else in it is refused."""
    text = whole_text(path) if path.exists() else ""
    records = [*_records(path, text)]
    if not records:
        return {}
    headings = [heading.lower() for heading in records[0][1]]
    _check_headings(path, headings, records[1][1] if records[1:] else [])
    rows: dict[int, Row] = {}
    for number, cells in records[1:]:
        row = _row(headings, cells)
        if row is None:
            if number == records[-1][0] and _is_cut_short(text, grid):
                break
            problem = "this is not a row as the sweep wrote it; delete it to have it run again"
            raise bad_line(path, number, problem)
        if row["sweep"] != grid.name:
            raise InputError(f"{path} holds another sweep: {_difference(row, grid)}; {_ELSEWHERE}")
        if rows.setdefault(row["point"], row) is not row:
            raise bad_line(path, number, f"point {row['point']} is here twice; delete one")
    return rows


def _records(path: Path, text: str) -> Iterator[tuple[int, list[str]]]:
    lines = [*enumerate(re.split(r"\r\n|\r|\n", text), 1)]
    lines = [(n, line) for n, line in lines if not re.fullmatch(r'sep=.|[\s,;|"]*', line)]
    delimiter = max(",;\t|", key=lines[0][1].count) if lines else ","
    for number, line in lines:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise bad_line(path, number, f"it is not CSV ({error}); {_ELSEWHERE}") from None
        yield number, [cell.strip() for cell in cells]


def _check_headings(path: Path, headings: list[str], first: list[str]) -> None:
    if not {"format", "sweep"} <= {*headings}:
        raise InputError(f"{path} does not start with a sweep's headings; {_ELSEWHERE}")
    written = dict(zip(headings, first, strict=False)).get("format", "")
    if written.isdecimal() and written != str(FORMAT):
        raise InputError(f"{path} is in sweep format {written}, not {FORMAT}; {_ELSEWHERE}")
    for missing in (name for name in _HEADINGS if name not in headings):
        raise InputError(f"{path} has lost its column {missing}; restore it, or {_ELSEWHERE}")
    for extra in (h for h in headings if h and (h not in _HEADINGS or headings.count(h) > 1)):
        raise InputError(f"resuming would drop the added column {extra!r} of {path}; move it out")


def _row(headings: list[str], cells: list[str]) -> Row | None:
    """None unless the cells hold one whole, unchanged row and nothing more."""
    named = dict(zip(headings, cells, strict=False))
    strays = [c for n, c in enumerate(cells) if c and not (n < len(headings) and headings[n])]
    row = {column: _value(column, named.get(column, "")) for column in COLUMNS}
    if strays or named.get("check") != _check(row):
        return None
    ticks = row["block_wait_ticks"]
    return {**row, "block_wait": None if ticks is None else ticks / row["miss_cost"]}


def _value(column: str, cell: str) -> Any:
    if column in _TEXT:
        return _DEFUSED.sub(r"\1", cell) or None
    if re.fullmatch(r"\d{1,3}([,.'\s]\d{3}){1,30}", cell):  # The checksum catches a wrong guess.
        return int(re.sub(r"\D", "", cell))
    if whole := re.fullmatch(r"(\d{1,99})(?:[.,]0+)?", cell):  # pandas writes 3.0 beside a gap
        return int(whole[1])
    return _SWITCHES.get(cell.lower(), cell or None)


def _is_cut_short(text: str, grid: Grid) -> bool:
    """Whether the file ends in the first part of one of this sweep's rows."""
    tail, start = text.rpartition("\n")[2], f"{FORMAT},{grid.name},"
    whole = re.search(r",row-\w{8}", tail)
    return bool(tail) and not whole and (tail.startswith(start) or start.startswith(tail))


def _difference(row: Row, grid: Grid) -> str:
    ours = grid.row(min(row["point"], len(grid) - 1), {})
    for column in ("version", "program", "input", "until", "max_ticks", *grid.axes):
        if row[column] not in grid.axes.get(column, [ours[column]]):
            return f"its {column} is {row[column]}"
    return "its grid, or the code in a file of yours, is different"


def _check(row: Row) -> str:
    # A spreadsheet rounds the one fraction, so that is worked out again from its ticks instead.
    values = [row[column] for column in COLUMNS if column != "block_wait"]
    return f"row-{hashlib.sha256(ascii(values).encode()).hexdigest()[:8]}"


def _cells(row: Row) -> list[object]:
    values = (_FORMULA.sub(r"\1'", v) if isinstance(v, str) else v for v in row.values())
    return [*values, _check(row)]


def _line(cells: Iterable[object]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode()
