"""The formats of traces as one table, and how a file's lines or heading pick a row of it."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Final

import attrs

from stealtree.actors.fastpath.trace_cursor import COMPUTING
from stealtree.actors.spelling import typed_option
from stealtree.files.text import quoted
from stealtree.memory.operations import READ, WRITE

MODIFY: Final = 3  # a read and then a write

# Lines that are passed over, as a note calls them.
_FETCH = "instruction fetches"
_ESCAPE = "escape records, which flush no cache here"
REMARKS: Final = "lines that the tracing tool added"

_GAP = r"[\s,;|]++"
_HEX = r"([0-9a-f]{1,16})"
VALUE = r"(?:0x\s*+)?(?P<value>[0-9a-f]{1,20})"
_POINTER = rf"(?:{VALUE}|\(nil\))"
CORE = r"(?P<core>[0-9]{1,9})"
SIZE = r"(?P<size>[0-9]{1,18})"
KIND = r"(?P<kind>r|w|read|write)"
_REST = r"(?:[\s,;|](?P<rest>.*))?"
_LABELLED = rf"(?P<kind>[0-9]){_GAP}{VALUE}"

WORDS: dict[str | None, int | str] = {"r": READ, "read": READ, "w": WRITE, "write": WRITE}
_LABELS: dict[str | None, int | str] = {"0": READ, "1": WRITE}
_DINERO_NAME = r"\.x?din\b|dinero"

_LONGEST = 1000

_COLUMNS = {
    CORE: r"(?:core|cpu|proc|processor|thread)(?:[ _]?id)?|tid",
    KIND: r"op|operation|kind|type|access|rw|r/w",
    VALUE: r"address|[vp]?addr",
    SIZE: r"size|bytes",
}
# Numbers that would pass for cores. pandas and R leave the name of their index blank.
_NO_CORE = re.compile(
    r"|unnamed: 0|index|seq|step|(?:time|cycle|tick|clock|instr)\w*|pc|ip|" + _COLUMNS[SIZE]
)


def _line(pattern: str) -> re.Pattern[str]:
    # A gap is never given back, or a long one would take quadratic time.
    return re.compile(rf"[\s,;|]*+(?:{pattern})[\s,;|]*+")


@attrs.frozen
class TraceFormat:
    """One layout of lines, for `alike_lines`: what lies in a group, `kind` apart, may vary."""

    name: str
    shape: str  # as an error describes it
    line: re.Pattern[str] = attrs.field(converter=_line)  # groups: kind, value, core, size
    kinds: Mapping[str | None, int | str]  # a kind of record, or why the line is passed over
    size_radix: int = 10
    surely_hex: bool = False  # even without 0x
    blanks: str = " \t"  # A run of these means no more than one space does.
    # Where other programs write such lines too, the file's name or its first lines must vouch.
    file_name: str | None = None
    content: Callable[[Sequence[str]], bool] | None = None
    either: tuple[str, ...] = ()  # the formats that it stands for, until a line tells them apart

    @property
    def expected(self) -> str:
        """What to say of a line that does not fit."""
        choices = " or ".join(typed_option("format", name) for name in self.either)
        return f"{self.shape}; pass {choices}" if choices else self.shape

    def knows_the_kind_of(self, line: str) -> bool:
        match = self.line.fullmatch(line)
        return match is not None and match["kind"] in self.kinds

    def is_vouched_for(self, file_name: str, lines: Sequence[str]) -> bool:
        named = self.file_name and re.search(self.file_name, file_name.lower())
        return bool(named or (self.content and self.content(lines)))


BLANK: Final = _line("")
REMARK: Final = _line(
    r"(?:==([\d:. ]+)==|--(\d[\d:. ]*)--|\*\*(\d[\d:. ]*)\*\*|format: <)(?P<rest>.*)" rf"|sb {_HEX}"
)


def _label_twos(lines: Sequence[str]) -> list[tuple[int, int, bool]]:
    """Each line with the label 2: its place, its value, and whether that follows 0x."""
    two = _line(rf"2{_GAP}{VALUE}").fullmatch
    found = ((n, two(line)) for n, line in enumerate(lines))
    return [(n, int(match["value"], 16), "0x" in match[0]) for n, match in found if match]


def _fetches_code(lines: Sequence[str]) -> bool:
    """Programs are loaded high up. CS4223 writes 0x, so it takes more such lines to rule it out."""
    twos = _label_twos(lines)
    enough = 8 if any(prefixed for _, _, prefixed in twos) else 1
    return len(twos) >= enough and all(value >= 2**16 for _, value, _ in twos)


def _counts_ticks(lines: Sequence[str]) -> bool:
    """Counts come singly, are mostly small, and do not climb as a program counter does."""
    twos = _label_twos(lines)
    if len(twos) < 8 or not all(prefixed for _, _, prefixed in twos):
        return False
    singly = all(after[0] > before[0] + 1 for before, after in pairwise(twos))
    small = sum(value < 2**8 for _, value, _ in twos)
    climbs = sum(after[1] > before[1] for before, after in pairwise(twos))
    return singly and small > 0.5 * len(twos) and climbs < 0.6 * len(twos)


def _has_addresses(lines: Sequence[str]) -> bool:
    """And not only the numbers of cores, as a trace has that lost its last column."""
    return any(re.search("0x|[0-9a-f]{5}", line) for line in lines)


FORMATS: Final = (
    TraceFormat(
        "cores",
        "<core> <r|w> <hex address>",
        rf"{CORE}{_GAP}{KIND}{_GAP}{VALUE}",
        WORDS,
    ),
    TraceFormat("plain", "<r|w> <hex address>", rf"{KIND}{_GAP}{VALUE}", WORDS),
    TraceFormat(
        "plain", "<hex address> <r|w>", rf"{VALUE}{_GAP}{KIND}", WORDS, content=_has_addresses
    ),
    TraceFormat(
        "lackey",
        "<L|S|M> <hex address>,<size>; give valgrind --log-file to keep the program's output out",
        rf"(?P<kind>[ilsm])\s++{VALUE},{SIZE}",
        {"l": READ, "s": WRITE, "m": MODIFY, "i": _FETCH},
        surely_hex=True,
    ),
    TraceFormat(
        "pinatrace",
        "<instruction>: <R|W> <hex address>, and perhaps <size> <value>",
        rf"(?:(?:0x)?{_HEX}|\(nil\)):{_GAP}{KIND}{_GAP}{_POINTER}(?:{_GAP}{SIZE}{_REST})?",
        WORDS,
    ),
    TraceFormat(
        "dynamorio",
        "0x<instruction>,<r|w>,<size>,0x<address>",
        rf"0x{_HEX}{_GAP}{KIND}{_GAP}{SIZE}{_GAP}(?=0x){VALUE}",
        WORDS,
    ),
    TraceFormat(
        "dynamorio",
        "<hex address>: <size>, <r|w|opcode>",
        rf"{VALUE}:{_GAP}{SIZE}{_GAP}(?:{KIND}|([a-z][a-z0-9_ ]{{1,30}}))",
        {**WORDS, None: _FETCH},
    ),
    TraceFormat(
        "dinero",
        "<label from 0 to 5> <hex address>",
        rf"{_LABELLED}{_REST}",
        {**_LABELS, "2": _FETCH, **dict.fromkeys("345", _ESCAPE)},
        file_name=_DINERO_NAME,
        content=_fetches_code,
    ),
    TraceFormat(
        "dinero",
        "<r|w|i|m|c|v> <hex address> <hex size>",
        rf"(?P<kind>[a-z]){_GAP}{VALUE}{_GAP}(?:0x)?(?P<size>[0-9a-f]{{1,16}}){_REST}",
        {**WORDS, "i": _FETCH, **dict.fromkeys("mcv", _ESCAPE)},
        size_radix=16,
        file_name=_DINERO_NAME,
    ),
    TraceFormat(
        "cs4223",
        "<0|1> <hex address> or 2 <hex ticks>",
        _LABELLED,
        {**_LABELS, "2": COMPUTING},
        file_name=r"_\d+\.data\b|cs4223",
        content=_counts_ticks,
    ),
    # The two agree for as long as there are only reads and writes.
    TraceFormat(
        "dinero or cs4223",
        "<0|1> <hex address>, since label 2 is an instruction fetch in dinero and computing in "
        "cs4223, and this file may be either",
        _LABELLED,
        _LABELS,
        either=("dinero", "cs4223"),
    ),
)

NAMES: Final = tuple(dict.fromkeys(row.name for row in FORMATS if not row.either))


def fitting(line: str, name: str | None) -> list[TraceFormat]:
    """The rows, of any name or of this one, that a lower-case line has the shape of."""
    return [row for row in FORMATS if name in (None, row.name) and row.line.fullmatch(line)]


def settle(rows: Sequence[TraceFormat], file_name: str, lines: Sequence[str]) -> TraceFormat | None:
    """The one row that a file's name and first lines vouch for, or else one that needs neither."""
    vouched = [row for row in rows if row.is_vouched_for(file_name, lines)]
    if len(vouched) == 1:
        return vouched[0]
    return next((row for row in rows if not (row.file_name or row.content)), None)


@attrs.frozen
class Heading:
    line: str  # in lower case
    delimiter: str
    names: list[str]

    @classmethod
    def of(cls, line: str) -> "Heading":
        line = line if len(line) <= _LONGEST else ""
        delimiter = max(",;|\t", key=line.count)
        if delimiter not in line:
            return cls(line, " ", line.split())
        return cls(line, delimiter, [name.strip() for name in line.split(delimiter)])

    def followed_by(self, line: str) -> "Heading":
        """The later of two, unless only this one names the columns, as above a row of units."""
        later = Heading.of(line)
        return self if self._spelled() and not later._spelled() else later

    def choose(self, known: TraceFormat | None, record: str) -> TraceFormat | None:
        """The format that it spells out, unless the `known` one reads the first record alike."""
        spelled = self._spelled()
        if not (ours := spelled and spelled.line.fullmatch(record)):
            return known
        if not (theirs := known and known.line.fullmatch(record)):
            return spelled
        groups = theirs.re.groupindex
        agree = all(
            group in groups and theirs.span(group) == ours.span(group)
            for group in ours.re.groupindex
        )
        invents_cores = "core" in groups and _NO_CORE.fullmatch(self.names[0])
        return known if agree and not invents_cores else spelled

    def doubts_the_core(self) -> bool:
        """Whether it gives the first of the three columns of `cores` a name that is no core's."""
        return len(self.names) == 3 and _cell(self.names[0]) != CORE

    def _spelled(self) -> TraceFormat | None:
        cells = [*map(_cell, self.names)]
        if not (cells.count(KIND) == cells.count(VALUE) == 1 >= max(map(cells.count, _COLUMNS))):
            return None
        unread = [name for name, cell in zip(self.names, cells, strict=True) if not cell]
        if self.delimiter == " " and not all(map(_NO_CORE.fullmatch, unread)):
            return None  # It may be a title.
        mark = r"\s" if self.delimiter == " " else re.escape(self.delimiter)
        blanks = " " if self.delimiter == "\t" else " \t"
        between = r"\s++" if self.delimiter == " " else f"[{blanks}]*+{mark}[{blanks}]*+"
        pattern = between.join(cell or f"([^{mark}]*+)" for cell in cells)
        name = "that of its heading"
        if unread:
            name += f", less the columns {', '.join(map(quoted, unread))}"
        shape = f"the columns of the heading, {quoted(self.line)}"
        return TraceFormat(name, shape, pattern, WORDS, blanks=blanks)


def _cell(name: str) -> str:
    """The pattern for a column of this name, if it is one that is read."""
    return next((cell for cell, names in _COLUMNS.items() if re.fullmatch(names, name)), "")
