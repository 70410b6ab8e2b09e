"""What the readers of all formats share: the user's flags, the open file, and its size check."""

import math
import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import IO, Any, Literal, TypeAlias

import attrs
from numpy.typing import NDArray

from stealtree.files.text import (
    bad_line,
    filled_lines,
    first_bytes,
    lines_of,
    passages,
    quoted,
    without_comments,
)
from stealtree.host.memory_limit import need_memory
from stealtree.memory.errors import InputError
from stealtree.text import counted

# The bytes that parsing text takes at its peak; see `benchmarks/estimates.py`. On the low side.
_LINE, _CELL, _CHARACTER = 380, 14, 2
_NUMBER, _LONG_CELL = 12, 70  # Python shares its strings of one character, and small integers.

_DELIMITERS = ",;\t|"
_SLACK = 1.001  # for headings, and for the cells that are counted twice where two pieces meet

MAX_LINE = 2**28

NumberedLine: TypeAlias = tuple[int, str]  # with its number
# "lengths" is a graph as a square matrix, in which 0 is an edge and inf is none.
Wanted: TypeAlias = Literal["table", "matrix", "lengths", "graph", "tree"]

AS_LENGTHS = (
    "give a square matrix of lengths with inf for no edge, or a sparse one from scipy.io.mmwrite"
)

_OPENING = 64  # lines, and comments, in which a format must show itself
_SHOWN = 2**12  # characters of each
_MAY_BE_A_ROW = re.compile(r" *(?:#|//)\S.*?[\d,;\t|]")


@attrs.frozen
class Limits:
    """What the caller can take."""

    words: float = math.inf
    word_bytes: int = 0  # what each will cost it, once the file has been read


@attrs.define
class SizeCheck:
    """Refuses a file as soon as it has shown too many words, or too much for memory."""

    path: Path
    limits: Limits
    columns: int | None = None  # how many are wanted, if not all
    _words: int = 0
    _bytes: int = 0
    _checked: int = 0

    def array(self, shape: tuple[int, ...], itemsize: int) -> None:
        size = math.prod(shape)
        words = shape[0] * self.columns if self.columns and len(shape) == 2 else size
        self._add(words, size * itemsize)

    def text(self, piece: str) -> None:
        """The delimiter is not known yet, so it is taken to be the commonest one."""
        lines, delimiter = filled_lines(piece), max(_DELIMITERS, key=piece.count)
        if delimiter in piece:
            cells = [*map(str.strip, piece.replace("\n", delimiter).split(delimiter))]
        else:
            cells = piece.split()
        words = lines * self.columns if self.columns else len(cells) - cells.count("")
        long = len([cell for cell in cells if len(cell) > 1])
        size = lines * _LINE + len(cells) * _CELL + len(piece) * _CHARACTER
        self._add(words, size + words * _NUMBER + long * _LONG_CELL)

    def _add(self, words: int, size: int) -> None:
        self._words += words
        self._bytes += size
        if self._words > self.limits.words * _SLACK:
            problem = f"has more than {self.limits.words:,} numbers, the most in an array"
            raise InputError(f"{self.path} {problem}; use a smaller input")
        peak = max(self._bytes, self._words * self.limits.word_bytes)
        if peak > 1.02 * self._checked:
            self._checked = peak
            need_memory(peak, f"reading {self.path}", "use a smaller input")


@attrs.frozen
class Reading:
    """How the user asked for files to be read. `None` leaves it to what the file looks like."""

    column: str | None = None  # headings, or numbers counting from 1, with commas between
    decimal_comma: bool = False
    header: bool | None = None
    comments: bool | None = None
    vertices: str | None = None


@attrs.frozen(eq=False)
class InputTable:
    """What a file held, and a note for every line that was left out or is in doubt."""

    values: NDArray[Any]
    notes: tuple[str, ...] = ()

    # Advice that fits the format, should the values have the wrong shape.
    for_a_vector: str = "pick one with --column"
    for_a_square: str = ""

    # Of a graph, whose values are its edges: what the file says about its vertices.
    vertex_count: int | None = None
    first_vertex: int | None = None


@attrs.define(slots=False)
class InputFile:
    """An open file. Its text is read when first asked for, and only as far as the limits allow."""

    path: Path
    stream: IO[bytes]
    reading: Reading
    limits: Limits
    wanted: Wanted
    notes: list[str] = attrs.Factory(list)

    # These are known once the lines are.
    comments: list[NumberedLine] = attrs.Factory(list)  # the first few
    comment_count: int = 0
    rows_or_comments: list[NumberedLine] = attrs.Factory(list)  # comments like `#red,1`, in full

    @property
    def wants_edges(self) -> bool:
        return self.wanted in ("graph", "tree")

    @property
    def wants_square(self) -> bool:
        return self.wanted in ("matrix", "lengths")

    @cached_property
    def start(self) -> bytes:
        return first_bytes(self.stream, 512)

    @cached_property
    def size_check(self) -> SizeCheck:
        column = self.reading.column
        columns = 2 if self.wants_edges else None if column is None else column.count(",") + 1
        return SizeCheck(self.path, self.limits, columns)

    @cached_property
    def lines(self) -> list[NumberedLine]:
        """Those that are not blank, without what follows `#` or `//`."""
        # Passages are compact, so the whole file is sized before its lines take up any room.
        runs = [*passages(self.path, self.stream, MAX_LINE, self._sift, self.size_check.text)]
        return [*lines_of(runs)]

    @cached_property
    def opening(self) -> str:
        """The first lines, comments included."""
        lines = [(number, text[:_SHOWN]) for number, text in self.lines[:_OPENING]]
        return "".join(f"{text.strip()}\n" for _, text in sorted(lines + self.comments))

    def matched(self, mark: str) -> re.Match[str]:
        """The pattern by which the format was known, for its groups."""
        match = re.match(mark, self.opening)
        assert match
        return match

    def _sift(self, first: int, text: str) -> str:
        kept = text if self.reading.comments is False else without_comments(text)
        if len(kept) == len(text):
            return text
        doubtful = []
        for number, (line, rest) in enumerate(
            zip(text.split("\n"), kept.split("\n"), strict=True), first
        ):
            if len(rest) < len(line):
                self.comment_count += 1
                if len(self.comments) < _OPENING:
                    self.comments.append((number, line[len(rest) :][:_SHOWN]))
                if not rest.strip() and _MAY_BE_A_ROW.match(line):
                    doubtful.append((number, line.strip(" ")))
        if doubtful:
            self.size_check.text("\n".join(line for _, line in doubtful))
            self.rows_or_comments += doubtful
        return kept

    def make_room(self, shape: tuple[int, ...], itemsize: int = 8) -> None:
        """Refuse an array that a few lines describe, before it is built."""
        SizeCheck(self.path, self.limits).array(shape, itemsize)

    def note(self, text: str) -> None:
        self.notes.append(f"{self.path}: {text}")

    def note_comments(
        self, more: Sequence[NumberedLine] = (), rows: Sequence[NumberedLine] = ()
    ) -> None:
        """A format may have `more` of its own, and some of ours may have proved to be `rows`."""
        seen = {number for number, _ in (*more, *rows)}
        ours = [line for line in self.comments if line[0] not in seen]
        within = {number for number, _ in self.comments} & {number for number, _ in more}
        if count := self.comment_count + len(more) - len(within) - len(rows):
            self.note(f"passed over {some_lines(count, 'comment', [*more, *ours])}")

    def refusal(self, problem: str) -> InputError:
        return InputError(f"{self.path} {problem}")

    def bad_line(self, number: int, problem: str) -> InputError:
        return bad_line(self.path, number, problem)


def some_lines(count: int, noun: str, known: Sequence[NumberedLine]) -> str:
    """As in "3 comments (the first at line 1, '# made today')"."""
    if not known:
        return counted(count, noun)
    number, text = min(known)
    first = "the first at " if count > 1 else ""
    return f"{counted(count, noun)} ({first}line {number}, {quoted(text.strip())})"
