"""CSV and plain text: headings, an index column, and numbers. What is in doubt gets a note."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from stealtree.files.tables.csv_rows import CsvRow, cells_of, split_rows
from stealtree.files.tables.source import AS_LENGTHS, InputFile, InputTable, NumberedLine
from stealtree.files.text import is_data, may_be_thousands, parse_number, quoted, whole_numbers
from stealtree.memory.errors import InputError
from stealtree.memory.words import to_numpy

WIDEST_EDGE = 4  # columns: two ends, a weight and a time

_MAX_HEADINGS = 5
_TOTAL = re.compile(r"(?:(?:grand )?totals?|sum|all):?", re.IGNORECASE)
_UNNAMED = ("", "Unnamed: 0")  # The second is what pandas makes of the first when it reads it.
_ENDS = (
    ("source", "target"),
    ("src", "dst"),
    ("src", "dest"),
    ("source", "destination"),
    ("from", "to"),
    ("u", "v"),
    ("node1", "node2"),
    ("parent", "child"),
)


@attrs.frozen
class CsvLayout:
    """A file's rows, parted from the headings above them."""

    file: InputFile
    headings: list[CsvRow]
    rows: list[CsvRow]
    delimiter: str

    @classmethod
    def of(cls, file: InputFile, lines: list[NumberedLine]) -> "CsvLayout":
        rows, delimiter = split_rows(file, lines)
        count = int(bool(file.reading.header))
        most = 0 if file.reading.header is False else min(len(rows), _MAX_HEADINGS)
        while count < most and _is_heading(rows, count):
            count += 1
        if not rows[count:]:
            fix = "if one column has them, use --column"
            if not rows:
                fix = "check that it is the right file"
            elif file.wants_edges:
                fix = "give each edge's two vertices as whole numbers, not names"
            elif all(len(row.cells) == 1 for row in rows):
                fix = "text is not read, so write each value or letter as a number"
            raise file.refusal(f"holds no rows of numbers; {fix}")
        return cls(file, rows[:count], rows[count:], delimiter)

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    @property
    def names(self) -> list[str]:
        """One for each column, or none."""
        cells = self.headings[-1].cells if self.headings else []
        if len(cells) == self.width - 1 > 0 and self._has_row_names(cells):
            return ["", *cells]
        return cells if len(cells) == self.width else []

    def _has_row_names(self, names: list[str]) -> bool:
        """R's write.table leaves their column out of the heading. But so might a title."""
        first = self.rows[0]
        text = next((text for number, text in self.file.lines if number == first.line), "")
        return (
            not any(is_data(row.cells[0]) for row in self.rows)
            or (text.startswith('"') and not text.endswith('"'))
            or names == [f"V{n}" for n in range(1, self.width)]
            or (self._is_numbered() and (self.file.wants_square or bool(named_ends(names))))
        )

    def _is_numbered(self) -> bool:
        """Whether the first column counts the rows, and a matrix would be square without it."""
        has_room = not self.file.wants_square or len(self.rows) == self.width - 1
        return has_room and counts_rows([row.cells[0] for row in self.rows])

    def _names_in_comment(self, column: str) -> list[str]:
        """numpy.savetxt writes its heading as one."""
        top = self.rows[0].line
        percents = [line for line in self.file.lines[:top] if line[1].startswith("%")]
        above = [line for line in self.file.comments + percents if line[0] < top]
        text = max(above, default=(0, ""))[1]
        for spelling in (text.lstrip("#%/ "), text):
            with suppress(csv.Error):
                names = cells_of(spelling, self.delimiter)
                is_named = column in names or column.partition(",")[0] in names
                if is_named and len(names) == self.width:
                    return names
        return []

    def chosen(self, column: str) -> list[int]:
        """The places of the columns that --column names."""
        by_number = bool(whole_numbers(column.split(",")))
        names = self.names or ([] if by_number else self._names_in_comment(column))
        try:
            return _column_places(self.file, column, names, self.width)
        except InputError as error:
            raise InputError(f"{error}{self._if_heading(self.rows[0])}") from None

    def unindexed(self) -> list[int]:
        """The places of all columns but an index, as pandas and R write it."""
        places, names = [*range(self.width)], self.names
        if len(names) < 2 or not all(names[1:]):
            return places
        if names[0] not in _UNNAMED:
            is_id = self.file.wants_edges and self.width > 2 and names[0].lower() in ("id", "index")
            if (is_id or self.file.wants_square) and self._is_numbered():
                self.file.note(f"left out column 1, {quoted(names[0])}, which numbers the rows")
                return places[1:]
            return places
        labels = [row.cells[0] for row in self.rows]
        is_needed = self.file.wants_edges and self.width == 2
        if self.file.wants_square and len(labels) == self.width:
            is_needed = not counts_rows(labels) and all(map(is_data, labels))
        if is_needed:
            self.file.note("took column 1 as data, though it has no heading and may be an index")
            return places
        while len(places) > 1 and names[places[0]] in _UNNAMED:
            self.file.note(f"left out column {places.pop(0) + 1}, an index with no heading")
        return places

    def check_widths(self, fix: str = "even them out") -> None:
        first = self.rows[0]
        for row in self.rows:
            if len(row.cells) != len(first.cells):
                if self.delimiter == "," and all(map(is_data, row.cells + first.cells)):
                    fix += ", or pass --decimal-comma if 1,5 means 1.5"
                if row is self.rows[1] and len(row.cells) == len(self.rows[-1].cells):
                    fix += self._if_heading(first)
                sizes = f"{len(row.cells)} cell(s) but line {first.line} has {len(first.cells)}"
                raise self.file.bad_line(row.line, f"it has {sizes}; {fix}")

    def note_headings(self) -> None:
        for row in self.headings:
            self.file.note(f"took {shown(row)} as a heading")

    def note_first_row(self, doubt: str | None = None) -> None:
        """Say so if it may be a heading, for the `doubt` given or one that any table can raise."""
        first = self.rows[0]
        if self.file.reading.header is not None:
            return
        if not self.headings and len(self.rows) > 1:
            numbers = whole_numbers(first.cells)
            if numbers == [*range(self.width)]:
                doubt = doubt or "is how pandas heads unnamed columns"
            elif numbers == [len(self.rows) - 1, self.width][: self.width]:
                doubt = doubt or "may count the rows below"
        if doubt:
            fix = "" if self.headings else "; --header or --no-header settles it"
            self.file.note(f"took {shown(first)} as data, though it {doubt}{fix}")
        elif self.file.reading.column is not None and not self.headings:
            # Among columns of text, a heading like 2020 cannot be told from a row of data.
            self.file.note(f"took line {first.line} as data; if it is a heading, pass --header")

    def numbers(self, places: Sequence[int], fix: str) -> NDArray[Any]:
        """The columns at those places. The `fix` is for a cell that is no number."""
        decimal_comma = self.file.reading.decimal_comma or self._commas_are_decimal(places)
        numbers = []
        for row in self.rows:
            for place in places:
                cell = row.cells[place]
                if decimal_comma and "." in cell:
                    problem = "has a point, but the decimal mark here is a comma"
                    raise self.file.bad_line(
                        row.line, f"{quoted(cell)} {problem}; use only one of them"
                    )
                number = parse_number(cell.replace(",", ".") if decimal_comma else cell)
                if number is None:
                    what = (
                        f"{quoted(cell)} is not a number" if cell else f"cell {place + 1} is empty"
                    )
                    raise self.file.bad_line(row.line, f"{what}; {fix}{self._if_heading(row)}")
                numbers.append(number)
        return as_array(numbers).reshape(len(self.rows), -1)

    def _commas_are_decimal(self, places: Sequence[int]) -> bool:
        found = [(r.line, r.cells[n]) for r in self.rows for n in places if "," in r.cells[n]]
        if found and all(may_be_thousands(cell) for _, cell in found):
            line, cell = found[0]
            problem = "may have a decimal comma or a thousands separator"
            fix = "pass --decimal-comma, or remove the separators"
            raise self.file.bad_line(line, f"{quoted(cell)} {problem}; {fix}")
        return bool(found)

    def _if_heading(self, row: CsvRow) -> str:
        if row is not self.rows[0] or self.headings or len(self.rows) == 1:
            return ""
        fix = "drop --no-header" if self.file.reading.header is False else "pass --header"
        return f"; if line {row.line} is a heading, {fix}"


def read_delimited(file: InputFile) -> InputTable:
    return table_of(CsvLayout.of(file, file.lines))


def table_of(layout: CsvLayout) -> InputTable:
    column = layout.file.reading.column
    layout.check_widths()
    layout.note_headings()
    layout.note_first_row()
    if len(layout.rows) > 1 and _TOTAL.fullmatch(layout.rows[-1].cells[0]):
        layout.file.note(
            f"took {shown(layout.rows[-1])} as data; if it adds up the rest, remove it"
        )
    places = layout.unindexed() if column is None else layout.chosen(column)
    fix = "correct it, or pick a column with --column" if len(places) > 1 else "correct it"
    table = InputTable(layout.numbers(places, fix), for_a_square=_for_a_square(layout, len(places)))
    if layout.delimiter == "," and layout.width == 2 and not layout.names:
        comma = ", or pass --decimal-comma if 1,5 means 1.5"
        table = attrs.evolve(table, for_a_vector=table.for_a_vector + comma)
    if layout.file.wanted == "lengths" and 2 <= len(places) <= WIDEST_EDGE:
        _doubt_edges(layout, table.values)
        return attrs.evolve(table, for_a_square=f"{table.for_a_square}; an edge list is not read")
    return table


def _for_a_square(layout: CsvLayout, columns: int) -> str:
    if len(layout.rows) == columns + 1 and not layout.headings:
        return ", or pass --header if its first row is a heading"
    if len(layout.rows) == columns - 1:
        return ", or pick its columns with --column A,B,..."
    return ", one row to a line"


def _doubt_edges(layout: CsvLayout, values: NDArray[Any]) -> None:
    """A list of three edges with their weights is as square as a matrix of lengths."""
    rows, columns = values.shape
    if named_ends(layout.names) or abs(rows - columns) > 1:
        raise layout.file.refusal(f"looks like a list of edges; {AS_LENGTHS}")
    if rows == columns and any(length not in (0, np.inf) for length in values.diagonal()):
        layout.file.note(
            "took it as a matrix, though its diagonal is not 0; if it is a list of edges, "
            + AS_LENGTHS
        )


def _column_places(file: InputFile, column: str, names: list[str], width: int) -> list[int]:
    """A heading may have a comma in it, so the text is first tried whole."""

    def place(name: str) -> int:
        is_number = any(1 <= number <= width for number in whole_numbers([name]))
        if names.count(name) == 1:
            index = names.index(name)
            if name != str(index + 1) and is_number:
                file.note(f"took --column {name} as the heading of column {index + 1}")
            return index
        if is_number:
            return int(name) - 1
        if (folded := [each.casefold() for each in names]).count(name.casefold()) == 1:
            return folded.index(name.casefold())
        known = f"one of {', '.join(map(quoted, names[:12]))} or " if names else ""
        raise file.refusal(
            f"has no single column {quoted(name)}; give {known}a number from 1 to {width}"
        )

    return [place(column)] if column in names else [place(n.strip()) for n in column.split(",")]


def array_table(file: InputFile, values: NDArray[Any]) -> InputTable:
    """For a format whose columns have no names."""
    if file.reading.column is not None and values.ndim == 2:
        places = _column_places(file, file.reading.column, [], values.shape[1])
        values = values[:, places if len(places) > 1 else places[0]]
    return InputTable(values)


def named_ends(names: list[str]) -> list[int]:
    """The places of the two columns whose headings say that they are an edge's ends, if any."""
    names = [name.lower().replace("_", "") for name in names]
    return next(([*map(names.index, pair)] for pair in _ENDS if {*pair} <= {*names}), [])


def as_array(numbers: list[complex]) -> NDArray[Any]:
    whole = all(type(number) is int for number in numbers)
    return to_numpy(numbers, np.dtype(np.int64 if whole else np.float64))


def counts_rows(cells: list[str]) -> bool:
    """Whether a column goes 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(cells == [*map(str, range(first, first + len(cells)))] for first in (0, 1))


def shown(row: CsvRow) -> str:
    return f"line {row.line}, {quoted(' '.join(row.cells).strip())},"


def _is_heading(rows: list[CsvRow], index: int) -> bool:
    cells, last = rows[index].cells, rows[-1].cells
    if not any(cells):  # a blank cell under a title, if another heading follows
        following = next((n for n in range(index, len(rows)) if any(rows[n].cells)), None)
        return index > 0 and following is not None and _is_heading(rows, following)
    # Once the columns are named, a row with a gap or of another width is faulty data, not a title.
    named = any(len(row.cells) == len(last) and all(row.cells) for row in rows[:index])
    if not any(map(is_data, cells)):
        return all(cells) or not named
    if len(cells) != len(last):  # a title with a number in it
        return bool(cells[0]) and not is_data(cells[0]) and not named
    # pandas writes ",0,1" above unnamed columns and their index.
    numbered = cells[1:] == [*map(str, range(len(cells) - 1))]
    # And a matrix of vertices has the same ids above its columns as beside its rows.
    is_square = len(rows) - index == len(cells) > 2
    labelled = is_square and cells[1:] == [row.cells[0] for row in rows[index + 1 :]]
    return cells[0] in _UNNAMED and (numbered or labelled) and not named
