"""A sweep's CSV file: written a row at a time, and read back in any format.

Each row ends in a checksum of its values. That tells a whole row from one that a kill cut short,
and a spreadsheet's change of spelling from a change of number.
"""

import csv
import io
import os
import pickle
import re
import sys
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import chain, dropwhile, takewhile
from pathlib import Path
from typing import Any

import attrs

from stealtree.analysis.caveats import UNRECORDED
from stealtree.files.text import bad_line, first_bytes, open_bytes, whole_text
from stealtree.host.output import replacing
from stealtree.memory.errors import InputError
from stealtree.sweeping import rows
from stealtree.sweeping.rows import Row, whole_row
from stealtree.sweeping.storage import format_v1, format_v2
from stealtree.sweeping.storage.cells import Language, as_text, spelled


class PackedRows(Sequence[Row]):
    """In the order of the grid. Each is kept as its difference from the first that was put in."""

    def __init__(self) -> None:
        self._packed: dict[int, bytes] = {}
        self._sample = b""
        self._others: set[str] = set()

    @property
    def columns(self) -> tuple[str, ...]:
        """This release's, and then any others that some row has."""
        return (*rows.COLUMNS, *sorted(self._others))

    @property
    def came_in_order(self) -> bool:
        return [*self._packed] == sorted(self._packed)

    def put(self, row: Row) -> None:
        self._others |= {name for name in row.keys() - rows.COLUMNS if row[name] is not None}
        data = pickle.dumps(row)
        self._sample = self._sample or data
        packer = zlib.compressobj(wbits=-12, memLevel=4, zdict=self._sample)
        self._packed[row["point"]] = packer.compress(data) + packer.flush()

    def has(self, point: int) -> bool:
        return point in self._packed

    def at(self, point: int) -> Row:
        data = zlib.decompressobj(-12, self._sample).decompress(self._packed[point])
        row: Row = dict.fromkeys(self.columns) | pickle.loads(data)
        return row

    def __len__(self) -> int:
        return len(self._packed)

    def __iter__(self) -> Iterator[Row]:
        return map(self.at, sorted(self._packed))

    def __getitem__(self, place: Any) -> Any:
        points = sorted(self._packed)[place]
        return [*map(self.at, points)] if isinstance(place, slice) else self.at(points)


ELSEWHERE = "choose another output file"
CHANGED = "this is not a row as the sweep wrote it; delete it to have it run again"

_SEALS = ("exact", "check")
_READERS = {"1": format_v1.read_row, "2": format_v2.read_row}
_NEEDED = {"1": (*format_v1.COLUMNS, "check"), "2": (*format_v2.COLUMNS, *_SEALS)}
_MOST_PUT_OFF = 100


@attrs.frozen
class Unchecked:
    """A row of format 1 whose digest a spreadsheet rounded beyond repair."""

    line: int
    digest: str  # as the file has it
    check: str


@attrs.define
class ResultsFile:
    """What a file holds."""

    rows: PackedRows = attrs.Factory(PackedRows)
    unchecked: dict[int, Unchecked] = attrs.Factory(dict)  # by point
    added: list[str] = attrs.Factory(list)  # the user's own columns


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Keep other sweeps off the file. The system lifts the lock even if this one is killed."""
    # Beside the file and not on it, because the file gets replaced.
    lock = path.resolve().with_name(f".{path.resolve().name}.lock")
    with ExitStack() as stack:
        if sys.platform != "win32" and os.access(lock.parent, os.W_OK):
            import fcntl

            try:
                fcntl.flock(stack.enter_context(lock.open("w")), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"a sweep is writing {path} now; wait, or {ELSEWHERE}") from None
            except OSError as error:
                raise InputError(f"cannot lock {path}: {error.strerror}; {ELSEWHERE}") from None
            stack.callback(lock.unlink, missing_ok=True)
        yield


def write_rows(path: Path, packed: PackedRows) -> None:
    columns = packed.columns
    with replacing(path) as file:
        file.write(_line(map(spelled, (*columns, *_SEALS))))
        file.writelines(_row_line(row, columns) for row in packed)


def append_row(path: Path, row: Row, columns: Sequence[str]) -> None:
    try:
        with path.open("ab") as file:
            file.write(_row_line(row, columns))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; fix that, and resume") from None


def _row_line(row: Row, columns: Sequence[str]) -> bytes:
    cells = format_v2.cells_of(row)
    return _line(cells.get(column, "") for column in (*columns, *_SEALS))


def _line(cells: Iterable[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode()


def read_results(path: Path) -> ResultsFile:
    """The whole rows of the one sweep in the file. A changed row is refused."""
    records = _records(path)
    if (top := next(records, None)) is None:
        return ResultsFile()
    reader = _Reader(path, top[1])
    put_off = []  # A later row may show what this one's words for true and false mean.
    for record in records:
        if not reader.take(*record):
            put_off.append(record)
        if len(put_off) > _MOST_PUT_OFF:
            break
    for number, cells, line in put_off:
        if not reader.take(number, cells, line):
            raise bad_line(path, number, CHANGED)
    return reader.finish()


class _Reader:
    def __init__(self, path: Path, headings: list[str]) -> None:
        known = {*rows.COLUMNS, *_SEALS} - {*headings}
        self._headings = [h.lower() if h.lower() in known else as_text(h) for h in headings]
        if not {"format", "sweep"} <= {*self._headings}:
            raise InputError(f"{path} does not start with a sweep's headings; {ELSEWHERE}")
        for twice in (h for h in self._headings if h and self._headings.count(h) > 1):
            raise InputError(f"{path} has the column {twice!r} twice; move one out")
        self._path, self._results, self._language = path, ResultsFile(), Language()
        self._name: str | None = None
        self._filled_in: set[str] = set()  # where a row has a cell that it did not write

    def take(self, number: int, record: list[str], line: str) -> bool:
        """Whether the line is a row as written, or the start of one cut short by a kill."""
        cells = dict.fromkeys(self._headings, "") | dict(zip(self._headings, record, strict=False))
        written = re.sub(r"[.,]0+$", "", cells["format"])
        if written.isdecimal() and written not in _READERS:
            raise InputError(
                f"{self._path} is in sweep format {written}, which this release cannot read; "
                f"upgrade stealtree, or {ELSEWHERE}"
            )
        self._need(_NEEDED.get(written, ()), cells)
        strays = any(c and not any(self._headings[n : n + 1]) for n, c in enumerate(record))
        found = written in _READERS and not strays and _READERS[written](cells, self._language)
        if not found or not re.fullmatch(r"row-\w{8}", cells["check"]):
            return _is_cut_short(line)
        row, is_checked = found
        self._need(row, cells)
        self._filled_in |= {name for name in cells.keys() - row.keys() if cells[name]}
        self._name = self._name or row["sweep"]
        if row["sweep"] != self._name:
            raise bad_line(self._path, number, "this row is of another sweep; move it out")
        if self._results.rows.has(row["point"]):
            raise bad_line(self._path, number, f"point {row['point']} is here twice; delete one")
        if "caveats" not in row and row["status"] == "ok" and not row["finished"]:
            row["caveats"] = UNRECORDED  # An empty cell would vouch for the run.
        self._results.rows.put(whole_row(row))
        if not is_checked:
            self._results.unchecked[row["point"]] = Unchecked(
                number, cells["digest"], cells["check"]
            )
        return True

    def finish(self) -> ResultsFile:
        # Between `grid` and `exact`, an empty column is one whose rows have been deleted.
        after_grid = dropwhile("grid".__ne__, self._headings)
        spare = takewhile("exact".__ne__, after_grid) if "exact" in self._headings else ()
        ours = {*self._results.rows.columns, *spare} - self._filled_in | {*_SEALS, ""}
        if self._results.rows:
            self._results.added = [heading for heading in self._headings if heading not in ours]
        return self._results

    def _need(self, columns: Iterable[str], cells: dict[str, str]) -> None:
        for lost in (name for name in columns if name not in cells):
            raise InputError(f"{self._path} has lost its column {lost}; restore it, or {ELSEWHERE}")


def _is_cut_short(line: str) -> bool:
    whole = line.endswith(("\n", "\r")) or re.search(r",row-\w{8}", line)
    starts = (f"{written},sweep-" for written in _READERS)
    return not whole and any(line.startswith(start) or start.startswith(line) for start in starts)


def _records(path: Path) -> Iterator[tuple[int, list[str], str]]:
    lines = (
        (number, line)
        for number, line in enumerate(_lines(path), 1)
        if not re.fullmatch(r'sep=.\s*|[\s,;|"\x1a]*', line)
    )
    for first in lines:
        delimiter = max(",;\t|", key=first[1].count)
        for number, line in chain([first], lines):
            bare = line.rstrip("\r\n\x1a")
            try:
                cells = next(csv.reader([bare], delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise bad_line(path, number, f"it is not CSV ({error}); {ELSEWHERE}") from None
            yield number, [cell.strip() for cell in cells], line


def _lines(path: Path) -> Iterator[str]:
    with open_bytes(path) as file:
        if first_bytes(file).startswith(b"format,"):  # as we write it, and so perhaps very long
            with io.TextIOWrapper(file, "utf-8", errors="replace") as text:
                yield from text
            return
    yield from io.StringIO(whole_text(path), newline=None)
