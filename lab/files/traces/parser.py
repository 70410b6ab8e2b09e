"""The lines of one trace file, as columns of numbers.

Lines that a program wrote differ in little but their digits. So the pattern is tried on one line of
each shape, and NumPy reads the numbers of all such lines from the columns that the match gives.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from stealtree.actors.fastpath.trace_cursor import COMPUTING
from stealtree.actors.machine import MAX_CORES
from stealtree.actors.spelling import typed_option
from stealtree.files.text import (
    PACKINGS,
    bad_line,
    filled_lines,
    first_bytes,
    passages,
    quoted,
    without_comments,
)
from stealtree.files.traces.formats import (
    BLANK,
    FORMATS,
    REMARK,
    REMARKS,
    Heading,
    TraceFormat,
    fitting,
    settle,
)
from stealtree.memory.errors import InputError

Bytes: TypeAlias = NDArray[np.uint8]
_Matcher: TypeAlias = Callable[[str], re.Match[str] | None]

_HEX = b"0123456789abcdef"
_SHAPE = bytes.maketrans(_HEX, b"0" * 16)
_DIGIT = bytes.maketrans(_HEX, bytes(range(16)))
_MOST_DIGITS = {10: 20, 16: 16}  # in 64 bits

MAX_LINE = 65536
_MAX_SIZE = 65536  # bytes in an access that is to be split
_MAX_COMPUTING = 2**32  # ticks on one line

_BATCH = 2**17  # characters
_SAMPLE = 2000  # lines
_MAX_HEADINGS = 5
_NO_RECORD = 255

_LIKE_AN_ACCESS = re.compile(
    r"[-+]?\d|[a-z][\s,;|]|.*\b0x|(read|write)[\s,;|]++\S*\d"
    r"|.*[\s,;|](r|w|read|write)[\s,;|]++[0-9a-f]++$"
)
_UNREAD = {**PACKINGS, "zip": rb"PK\x03\x04"}  # one inside another


@attrs.frozen
class _Alike:
    """Lines that differ only in the hexadecimal digits within the groups of the first's match."""

    rows: NDArray[np.intp]  # which lines they are, in order
    match: re.Match[str] | None  # None for a line that does not match, which then stands alone
    columns: Bytes  # their characters: the first of each line, then the second, and so on

    def numbers(self, group: str, radix: int) -> tuple[NDArray[np.uint64], NDArray[np.bool_]]:
        """The values of a group of digits, and which of them are no 64-bit number in `radix`."""
        assert self.match is not None
        start, stop = self.match.span(group)
        values = np.zeros(len(self.rows), np.uint64)
        if stop - start > _MOST_DIGITS[radix]:
            return values, np.ones(len(values), bool)
        digits = _translated(self.columns[start:stop], _DIGIT)
        for column in digits:
            values *= radix
            values += column
        unsound = digits.max(axis=0, initial=0) >= radix
        if len(digits) == _MOST_DIGITS[10]:  # What has wrapped round has lost its leading digit.
            unsound |= (digits[0] > 1) | (values // 10**19 != digits[0])
        return values, unsound


def alike_lines(text: str, match: _Matcher, blanks: str) -> Iterator[_Alike]:
    """Sort lower-case lines into sets.

    A group named `kind` is the same in all lines of a set, and a last one named `rest` may hold
    anything. After a line that does not match, later lines may be left out. Each run of
    `blanks` is matched as one space.
    """
    data = _squeezed(text.encode("ascii", "replace") + b"\n", blanks)
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1
    lengths = np.diff(ends, prepend=0)
    order = lengths.astype(np.min_scalar_type(lengths.max())).argsort(kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1):
        length = int(lengths[rows[0]])
        # Each line is copied as one item, which is faster than a character at a time.
        items = np.ndarray(len(data) - length + 1, f"V{length}", data, strides=(1,))
        lines = items[ends[rows] - length].view(np.uint8).reshape(len(rows), length)
        yield from _of_one_length(rows, np.ascontiguousarray(lines.T[:-1]), match)


def _squeezed(data: bytes, blanks: str) -> bytes:
    """Or lines that are spaced differently would each be a set, and cost as much as thousands."""
    for blank in blanks.replace(" ", ""):
        data = data.replace(blank.encode(), b" ")
    characters = np.frombuffer(data, np.uint8)
    spaces = characters == ord(" ")
    repeats = np.append(False, spaces[1:] & spaces[:-1])
    return characters[~repeats].tobytes() if repeats.any() else data


def _of_one_length(rows: NDArray[np.intp], columns: Bytes, match: _Matcher) -> Iterator[_Alike]:
    shapes = _translated(columns, _SHAPE)
    left = np.ones(len(rows), bool)
    while left[first := int(left.argmax())]:
        found = match(columns[:, first].tobytes().decode())
        if found is None:
            yield _Alike(rows[first : first + 1], None, columns[:, first : first + 1])
            return
        end = found.start("rest") if found.groupdict().get("rest") else len(columns)
        model = np.concatenate([shapes[:end], columns[:end][_fixed_columns(found)[:end]]])
        same = left & (model == model[:, [first]]).all(axis=0)
        yield _Alike(rows[same], found, columns.compress(same, axis=1))
        left &= ~same


def _fixed_columns(match: re.Match[str]) -> NDArray[np.bool_]:
    """Those in which the pattern may tell one digit from another, as it does in 0x."""
    fixed = np.ones(len(match.string), bool)
    for group in range(1, match.re.groups + 1):
        if group != match.re.groupindex.get("kind"):
            fixed[slice(*match.span(group))] = False
    return fixed


def _translated(characters: Bytes, table: bytes) -> Bytes:
    return np.frombuffer(characters.tobytes().translate(table), np.uint8).reshape(characters.shape)


@attrs.frozen
class TraceColumns:
    """A row for each record."""

    kinds: NDArray[np.uint8]
    values: NDArray[np.uint64]  # byte addresses, or ticks
    cores: NDArray[np.uint64]  # 0 where the lines name none, and so are the sizes
    sizes: NDArray[np.uint64]

    def __getitem__(self, rows: NDArray[np.intp] | NDArray[np.bool_] | slice) -> "TraceColumns":
        return TraceColumns(self.kinds[rows], self.values[rows], self.cores[rows], self.sizes[rows])


@attrs.define
class TraceLines:
    """Reads one file, and keeps account of every line that is no record."""

    path: Path
    name: str | None  # of the format that was asked for
    radix: int
    split: bool
    format: TraceFormat | None = None
    surely_hex: bool = False  # by its format, or since 0x was seen
    sized: bool = False  # whether a size was seen
    headings: list[str] = attrs.Factory(list)
    passed_over: Counter[str] = attrs.Factory(Counter)
    heading: Heading = attrs.Factory(lambda: Heading.of(""))

    @property
    def names_cores(self) -> bool:
        return self.format is not None and "core" in self.format.line.groupindex

    def read(self, file: IO[bytes]) -> Iterator[TraceColumns]:
        _refuse_packed(self.path, file)
        for first, text in _batches(passages(self.path, file, MAX_LINE, self._sift)):
            skipped = 0 if self.format else self._detect(first, text)
            if self.format:
                yield self._parse(self.format, first + skipped, text.split("\n", skipped)[-1])

    def _sift(self, _: int, text: str) -> str:
        sifted = without_comments(text)
        if len(sifted) < len(text):
            self.passed_over["comments"] += filled_lines(text) - filled_lines(sifted)
        return sifted

    def _detect(self, first: int, text: str) -> int:
        """Take the format from the first record, and return how many lines come before it."""
        lines = _plain(text).split("\n")
        for row, (line, original) in enumerate(zip(lines, text.split("\n"), strict=True)):
            if REMARK.fullmatch(line):
                self.passed_over[REMARKS] += 1
            elif not BLANK.fullmatch(line):
                self.format = self._format_of(lines[row : row + _SAMPLE])
                if self.format:
                    self.surely_hex = self.format.surely_hex
                    return row
                self._take_as_heading(first + row, line, original.strip(" "))
        return len(lines)

    def _format_of(self, sample: list[str]) -> TraceFormat | None:
        rows = fitting(sample[0], self.name)
        if self.name:
            return next(iter(rows), None)
        return self.heading.choose(settle(rows, self.path.name, sample), sample[0])

    def _take_as_heading(self, number: int, line: str, original: str) -> None:
        if "\0" in line:
            fix = "have the tool write text, or convert it to lines like `0 r 7ffe10`"
            raise InputError(f"{self.path} is binary, and only traces in text are read; {fix}")
        others = fitting(line, None)
        is_text = not others and not _LIKE_AN_ACCESS.match(line.strip(" \t,;|"))
        if is_text and len(self.headings) < _MAX_HEADINGS:
            self.heading = self.heading.followed_by(line)
            self.headings.append(
                f"{self.path}: took line {number}, {quoted(original)}, as a heading"
            )
            return
        shapes = " or ".join(row.shape for row in FORMATS if row.name == self.name)
        shapes = shapes or f"{FORMATS[0].shape}, or another trace format"
        if other := next((row.name for row in others if row.knows_the_kind_of(line)), None):
            shapes += f"; if it is {other}, pass {typed_option('format', other)}"
        elif not self.name:
            shapes += ", or columns under a heading such as core,op,address,size"
        raise bad_line(self.path, number, f"{quoted(original)} is no access; expected {shapes}")

    def _parse(self, format: TraceFormat, first: int, text: str) -> TraceColumns:
        def match(line: str) -> re.Match[str] | None:
            return format.line.fullmatch(line) or BLANK.fullmatch(line) or REMARK.fullmatch(line)

        count = text.count("\n") + 1
        columns = TraceColumns(
            np.full(count, _NO_RECORD, np.uint8), *np.zeros((3, count), np.uint64)
        )
        faults = [
            (int(alike.rows[np.argmax(faulty)]), problem)
            for alike in alike_lines(_plain(text), match, format.blanks)
            for faulty, problem in self._fill(format, alike, columns)
            if np.any(faulty)
        ]
        if faults:
            row, problem = min(faults, key=lambda fault: fault[0])
            original = quoted(text.split("\n")[row].strip(" "))
            raise bad_line(self.path, first + row, f"{original} {problem}")
        records = columns.kinds != _NO_RECORD
        return columns if records.all() else columns[records]

    def _fill(
        self, format: TraceFormat, alike: _Alike, columns: TraceColumns
    ) -> Iterator[tuple[NDArray[np.bool_] | bool, str]]:
        """Enter a set of lines in `columns`. Yields each check: which lines fail it, and why."""
        match, rows = alike.match, alike.rows
        no_access = f"is no access; expected {format.expected}"
        if match and match.re is BLANK:
            return
        kind = match and (REMARKS if match.re is REMARK else format.kinds.get(match["kind"]))
        if match is None or kind is None:
            yield True, no_access
        elif isinstance(kind, str):
            self.passed_over[kind] += len(rows)
        else:
            columns.kinds[rows] = kind
            groups = match.groupdict()
            if groups.get("core"):
                cores, unsound = alike.numbers("core", 10)
                columns.cores[rows] = cores
                yield unsound, no_access
                high = cores >= MAX_CORES
                yield (
                    high,
                    f"cannot run: core {cores[high.argmax()]} is too high; stay below {MAX_CORES}, "
                    "or remove the column if it is a time or an index",
                )
            if groups.get("size"):
                sizes, unsound = alike.numbers("size", format.size_radix)
                columns.sizes[rows], self.sized = sizes, True
                yield unsound, no_access
                if self.split:
                    fix = f"drop {typed_option('split', True)}"
                    yield sizes > _MAX_SIZE, f"is over {_MAX_SIZE:,} bytes; {fix}"
            if groups["value"]:
                yield from self._fill_values(alike, match, kind, columns)

    def _fill_values(
        self, alike: _Alike, match: re.Match[str], kind: int, columns: TraceColumns
    ) -> Iterator[tuple[NDArray[np.bool_] | bool, str]]:
        values, unsound = alike.numbers("value", self.radix)
        columns.values[alike.rows] = values
        prefixed = match.string[: match.start("value")].rstrip().endswith("0x")
        self.surely_hex |= prefixed
        decimal = typed_option("radix", 10)
        if self.radix == 10:
            problem = f"has no decimal address of 64 bits; if it is hexadecimal, drop {decimal}"
            yield unsound | prefixed, problem
        else:
            yield unsound, f"has an address of over 64 bits; if it is decimal, pass {decimal}"
        if kind == COMPUTING:
            fix = f"if that is an address, pass {typed_option('format', 'dinero')}"
            yield values > _MAX_COMPUTING, f"computes for over 2³² ticks; {fix}"


def _refuse_packed(path: Path, file: IO[bytes]) -> None:
    start = first_bytes(file, 512)
    for name, mark in _UNREAD.items():
        if re.match(mark, start, re.DOTALL):
            raise InputError(f"{path} is packed with {name}; unpack it, and replay what it holds")


def _batches(passages: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Runs of consecutive lines, each with the number of its first."""
    parts: list[str] = []
    first = expected = size = 0
    for number, passage in passages:
        if parts and (size > _BATCH or number != expected):
            yield first, "\n".join(parts)
            parts, size = [], 0
        first = first if parts else number
        parts.append(passage)
        size, expected = size + len(passage), number + passage.count("\n") + 1
    if parts:
        yield first, "\n".join(parts)


def _plain(text: str) -> str:
    """As the patterns want it: in lower case, without quotes, and with ASCII's spaces."""
    text = text if text.isascii() else re.sub(r"[^\S\n]", " ", text)
    return text.lower().replace('"', "")
