"""Memory traces as text: reading them into records, saying what was assumed, and writing them."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import attrs
import numpy as np
from numpy.typing import NDArray

from stealtree.actors.fastpath.trace_cursor import COMPUTING, KIND_BITS, Records
from stealtree.actors.spelling import typed_option
from stealtree.files.text import quoted
from stealtree.files.traces.formats import MODIFY, NAMES
from stealtree.files.traces.parser import TraceColumns, TraceLines
from stealtree.host.output import replacing
from stealtree.memory.errors import InputError
from stealtree.memory.events import Access
from stealtree.memory.operations import READ, WRITE
from stealtree.memory.words import WORD_BYTES
from stealtree.text import counted

_MOST_PIECES = 2**17  # of split accesses, held at once

# Among this many digits, hexadecimal ones are all but sure to include a letter.
_TELLING_DIGITS = 16

# More cores than the first, with fewer accesses each than the second, are unlikely to be cores.
_FEW_CORES, _FEW_ACCESSES = 8, 4


@attrs.frozen
class TraceReading:
    """How to read traces, for a machine whose blocks have `block` words."""

    block: int
    format: str | None = None
    radix: int | None = None
    split: bool = False

    def __attrs_post_init__(self) -> None:
        if self.format not in (None, *NAMES):
            raise InputError(f"format must be one of {', '.join(NAMES)}, not {self.format!r}")
        if self.radix not in (None, 10, 16):
            raise InputError(f"radix must be 10 or 16, not {self.radix!r}")
        if self.split not in (True, False):
            raise InputError(f"split must be True or False, not {self.split!r}")


@attrs.define
class TraceReader:
    """Reads the files of one trace. Its notes are on them all, since there may be thousands."""

    reading: TraceReading
    _files: list[TraceLines] = attrs.Factory(list)
    _decimal: list[Path] = attrs.Factory(list)
    _doubts: list[str] = attrs.Factory(list)
    _crossing: int = 0

    def read(self, path: Path, file: IO[bytes]) -> Iterator[tuple[Records | None, Records]]:
        """Batches of records, with the core of each if the lines name one."""
        reading, digits = self.reading, _Digits()
        lines = TraceLines(path, reading.format, int(reading.radix or 16), reading.split)
        self._files.append(lines)
        count = highest_core = 0
        for columns in lines.read(file):
            count += len(columns.cores)
            highest_core = max(highest_core, int(columns.cores.max(initial=0)))
            if not lines.surely_hex:
                digits.see(columns.values[columns.kinds != COMPUTING])
            for part in self._fitted(columns) if lines.sized else [_condensed(columns)]:
                values = np.where(part.kinds == COMPUTING, part.values, part.values // WORD_BYTES)
                records: Records = np.bitwise_or(values << KIND_BITS, part.kinds)
                yield part.cores if lines.names_cores else None, records
        if not (reading.radix or lines.surely_hex) and digits.look_decimal():
            self._decimal.append(path)
        if not reading.format and (doubt := _doubt_about_cores(lines, count, highest_core)):
            self._doubts.append(
                f"{path}: took column 1 as the core, though {doubt}; if it is a time or an index, "
                f"remove it, and otherwise pass {typed_option('format', 'cores')}"
            )

    def notes(self) -> Iterator[str]:
        by_format: dict[str, list[TraceLines]] = {}
        for lines in self._files:
            yield from lines.headings
            by_format.setdefault(lines.format.name if lines.format else "", []).append(lines)
        for name, files in by_format.items():
            passed = sum((lines.passed_over for lines in files), Counter[str]())
            counts = ", ".join(f"{what} ({count:,})" for what, count in passed.items())
            said = f"took the format to be {name}" if name else "found no accesses"
            yield f"{_some([lines.path for lines in files])}: {said}" + (
                counts and f"; passed over {counts}"
            )
        yield from self._doubts
        if self._decimal:
            ten, sixteen = (typed_option("radix", radix) for radix in (10, 16))
            yield (
                f"{_some(self._decimal)}: the addresses look decimal, but were read as "
                f"hexadecimal; pass {ten} if they are decimal, or {sixteen} if not"
            )
        yield from self._notes_on_sizes()

    def _notes_on_sizes(self) -> Iterator[str]:
        count, split = self._crossing, typed_option("split", True)
        crossing = "1 access crosses" if count == 1 else f"{count:,} accesses cross"
        crossing += f" blocks of {self.reading.block * WORD_BYTES:,} bytes"
        if self.reading.split and count:
            yield f"{crossing}; each became an access to every block that it touches"
        elif count:
            yield f"{crossing}; each counts in its first block only, unless you pass {split}"
        sizeless = [lines.path for lines in self._files if lines.format and not lines.sized]
        if self.reading.split and sizeless:
            yield f"{_some(sizeless)}: the lines give no sizes, so {split} changes nothing"

    def _fitted(self, columns: TraceColumns) -> Iterator[TraceColumns]:
        """Accesses that have a size, as plain reads and writes of one word."""
        block = self.reading.block * WORD_BYTES
        self._crossing += int(np.count_nonzero(_blocks_touched(columns, block) > 1))
        columns, second = _repeated(columns, 1 + (columns.kinds == MODIFY))
        modifying = columns.kinds == MODIFY
        columns.kinds[modifying] = np.where(second[modifying], WRITE, READ)
        if not self.reading.split:
            yield columns
            return
        touched = _blocks_touched(columns, block)
        step = max(_MOST_PIECES // int(touched.max(initial=1)), 1)
        for start in range(0, len(touched), step):
            rows = slice(start, start + step)
            part, piece = _repeated(columns[rows], touched[rows])
            later = (part.values // block + piece.astype(np.uint64)) * block
            yield attrs.evolve(part, values=np.where(piece, later, part.values))


def _doubt_about_cores(lines: TraceLines, count: int, highest: int) -> str | None:
    """A time or an index has the shape of a core, and would turn every access into a miss."""
    if lines.format is None or lines.format.name != "cores":
        return None
    if lines.heading.doubts_the_core():
        return f"its heading is {quoted(lines.heading.names[0])}"
    if highest >= _FEW_CORES and count < _FEW_ACCESSES * highest:
        return f"it goes up to {highest:,} in only {counted(count, 'line')}"
    return None


def _blocks_touched(columns: TraceColumns, block: int) -> NDArray[np.intp]:
    last_byte = columns.values % block + np.maximum(columns.sizes, 1) - 1
    return (last_byte // block + 1).astype(np.intp)


def _repeated(
    columns: TraceColumns, times: NDArray[np.intp]
) -> tuple[TraceColumns, NDArray[np.intp]]:
    """Each row so many times, and which of its copies each new row is, from 0."""
    rows = np.repeat(np.arange(len(times)), times)
    return columns[rows], np.arange(len(rows)) - (times.cumsum() - times)[rows]


def _condensed(columns: TraceColumns) -> TraceColumns:
    """With a run of computing as one record, and none that takes no time."""
    computing = columns.kinds == COMPUTING
    if (goes_on := computing[1:] & computing[:-1]).any():
        firsts = np.flatnonzero(np.append(True, ~goes_on))
        columns = attrs.evolve(columns[firsts], values=np.add.reduceat(columns.values, firsts))
    instant = (columns.kinds == COMPUTING) & (columns.values == 0)
    return columns[~instant] if instant.any() else columns


@attrs.define
class _Digits:
    """What the addresses of a file, read as hexadecimal, show of their radix."""

    _letters: bool = False
    _sample: set[int] = attrs.Factory(set)

    def see(self, addresses: NDArray[np.uint64]) -> None:
        if not self._letters:
            # A digit above 9 has its 8 set, and its 4 or its 2.
            above_nine = addresses & (addresses << 1 | addresses << 2) & 0x8888_8888_8888_8888
            self._letters = bool(above_nine.any())
        if not self._letters and len(self._sample) < _TELLING_DIGITS:
            self._sample.update(np.unique(addresses)[-_TELLING_DIGITS:].tolist())

    def look_decimal(self) -> bool:
        """No letters, and either many digits or a better alignment when read as decimal."""
        if self._letters:
            return False
        texts = [f"{address:x}" for address in self._sample]
        aligned = math.gcd(2**16, *map(int, texts)) > math.gcd(2**16, *self._sample)
        return aligned or sum(map(len, texts)) >= _TELLING_DIGITS


def _some(paths: list[Path]) -> str:
    return f"{paths[0]} and {len(paths) - 1:,} more" if paths[1:] else str(paths[0])


def write_trace(path: Path, accesses: Iterable[Access]) -> None:
    """Write `<core> <r|w> <hex address>` lines. An atomic operation is one write."""
    with replacing(path) as file:
        for access in accesses:
            if access.outcome != "unserved":
                kind = "r" if access.operation == "read" else "w"
                file.write(f"{access.core} {kind} {access.address * WORD_BYTES:x}\n".encode())
