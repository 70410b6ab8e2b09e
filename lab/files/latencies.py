"""Reading a matrix of core-to-core latencies.

Unlike in a program's input, empty cells mean something here: the core-to-core-latency tool writes a
lower triangle, whose first row is nothing but commas.
"""

import csv
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stealtree.actors.limits import MAX_CORES
from stealtree.actors.uncore.topology import symmetric
from stealtree.files.text import (
    bad_line,
    is_data,
    may_be_thousands,
    open_bytes,
    parse_number,
    passages,
    quoted,
    without_comments,
)
from stealtree.memory.errors import InputError
from stealtree.text import counted

_LONGEST_LINE = 64 * MAX_CORES
_MOST_LINES = 4 * MAX_CORES
_GAPS = ("", "-", "nan", "na", "n/a")
_COLOURS = re.compile(r"\x1b\[[\d;]*m")
# A mean and its deviation. A console's code page may have turned the sign into anything.
_MEASUREMENT = r"\s+(\d+)[^\x00-\x7f]{1,3}\d+"
_CONSOLE_ROW = re.compile(rf"\s*\d+((?:{_MEASUREMENT})+)\s*")
_CORE_LABEL = re.compile(r"(?:cpu|core|c)?[ _]?\d+", re.IGNORECASE)


class _Row(NamedTuple):
    line: int
    cells: list[str]  # up to the last that is not empty
    width: int = 0  # with the empty ones


def read_latencies(path: Path) -> NDArray[np.float64]:
    """A symmetric matrix of positive numbers, with zeros on its diagonal."""
    lines = _lines(path)
    rows = _console_rows(path, lines) or _without_labels(_delimited_rows(path, lines))
    if not any(any(row.cells) for row in rows):
        raise InputError(f"{path} holds no latencies; give the CSV of core-to-core-latency --csv")
    entries = _entries(path, _one_for_each_core(path, rows))
    try:
        return symmetric(entries)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _lines(path: Path) -> list[tuple[int, str]]:
    lines: list[tuple[int, str]] = []
    with open_bytes(path) as file:
        for first, text in passages(path, file, _LONGEST_LINE, lambda _, t: without_comments(t)):
            if "\0" in text:
                raise InputError(f"{path} is not text; save the matrix as CSV")
            numbered = enumerate(_COLOURS.sub("", text).split("\n"), first)
            lines += [(number, line) for number, line in numbered if line.strip()]
            if len(lines) > _MOST_LINES:
                raise InputError(
                    f"{path} has too many lines for a matrix of up to {MAX_CORES:,} cores; "
                    "check that it is the right file"
                )
    return lines


def _console_rows(path: Path, lines: list[tuple[int, str]]) -> list[_Row]:
    """The triangle that the tool prints as it works, if that is what these lines hold."""
    matches = [(number, _CONSOLE_ROW.fullmatch(text)) for number, text in lines]
    rows = [_Row(number, re.findall(_MEASUREMENT, match[1])) for number, match in matches if match]
    if not rows:
        return []
    for row in rows[1:]:
        if len(row.cells) == 1:
            raise bad_line(path, row.line, "a second matrix begins; keep only one benchmark's")
    if not any(text.lstrip().startswith("Min ") for _, text in lines):
        raise InputError(
            f"{path} is the console output of core-to-core-latency, but stops before its summary; "
            "let the tool finish, and save what it writes with --csv"
        )
    return [_Row(rows[0].line - 1, []), *rows]


def _delimited_rows(path: Path, lines: list[tuple[int, str]]) -> list[_Row]:
    """From the first line of the table on, and without any rows of empty cells round it."""
    last = next((text for _, text in reversed(lines) if re.search(r"\d", text)), "")
    delimiter = next((mark for mark in ";\t|," if mark in last), " ")
    rows: list[_Row] = []
    for number, text in lines:
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise bad_line(path, number, f"it is not CSV ({error}); check its quotes") from None
        cells = [cell.strip() for cell in cells]
        cells = ["" if cell.lower() in _GAPS else cell for cell in cells]
        width = len(cells) if delimiter != " " else 0
        while cells and not cells[-1]:
            cells.pop()
        if cells and (rows or any(map(is_data, cells))):  # Titles and headings are words.
            rows.append(_Row(number, cells, width))
    return rows


def _without_labels(rows: list[_Row]) -> list[_Row]:
    """A heading counts the cores from 0, and a first column does so or names them."""
    if rows and (_counts_cores(rows[0].cells) or _counts_cores(rows[0].cells[1:])):
        rows = rows[1:]
    firsts = [row.cells[0] for row in rows]
    are_names = all(_CORE_LABEL.fullmatch(cell) and not cell.isdigit() for cell in firsts)
    if are_names or _counts_cores(firsts):
        return [_Row(row.line, row.cells[1:], row.width - 1) for row in rows]
    return rows


def _counts_cores(cells: list[str]) -> bool:
    return len(cells) > 1 and cells == [str(core) for core in range(len(cells))]


def _one_for_each_core(path: Path, rows: list[_Row]) -> list[_Row]:
    """Put back the empty row that a triangle without its diagonal begins or ends with."""
    first, last = rows[0], rows[-1]
    if len(first.cells) == 1 and _number(path, first.line, first.cells[0]):
        return [_Row(first.line - 1, []), *rows]
    if len(last.cells) == len(rows) + 1 and not any(last.cells[:-1]):
        return [*rows, _Row(last.line + 1, [])]
    return rows


def _entries(path: Path, rows: list[_Row]) -> NDArray[np.float64]:
    """A triangle is mirrored. Each triangle must be either whole or empty."""
    count = len(rows)
    if not 2 <= count <= MAX_CORES:
        raise InputError(
            f"{path} has {counted(count, 'row')}; give one for each of 2 or more cores"
        )
    if (width := rows[-1].width) > count > len(rows[-1].cells):  # A shorter triangle is one too.
        raise InputError(
            f"the rows of {path} have room for {width} cores, but it ends after {count}; give the "
            "whole file, or drop its empty columns"
        )
    entries = np.zeros((count, count))
    for core, (line, cells, _) in enumerate(rows):
        if len(cells) > count:
            problem = f"it has {len(cells)} entries, but the matrix only {count} rows"
            raise bad_line(path, line, f"{problem}; give a row and a column for each core")
        entries[core, : len(cells)] = [_number(path, line, cell) for cell in cells]
    lower = np.tri(count, k=-1, dtype=bool)
    given = [half for half in (lower, lower.T) if entries[half].any()] or [lower]
    for i, j in np.argwhere(np.any(given, axis=0) & (entries == 0))[:1]:
        problem = f"it has no latency for cores {i} and {j}"
        raise bad_line(path, rows[i].line, f"{problem}; give a whole triangle, or the whole matrix")
    return entries if len(given) == 2 else entries + entries.T


def _number(path: Path, line: int, cell: str) -> float:
    """0 for an empty cell. A comma that does not part cells is a decimal comma."""
    if may_be_thousands(cell) and cell.count(",") == 1:
        raise bad_line(path, line, f"{quoted(cell)} may be a thousand or one; use a decimal point")
    number = parse_number(cell.replace(",", ".")) if cell else 0
    if not isinstance(number, int | float) or not abs(number) < 1e300 or math.isnan(number):
        raise bad_line(path, line, f"{quoted(cell)} is no number; give nanoseconds, with no unit")
    if number < 0:
        raise bad_line(path, line, f"{quoted(cell)} is negative, which no latency is; correct it")
    return number
