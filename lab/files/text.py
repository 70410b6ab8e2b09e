"""The one place where bytes become lines of text, and a cell of text a number."""

import cmath
import codecs
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Final, cast

from stealtree.host.memory_limit import need_memory
from stealtree.host.output import note_source
from stealtree.memory.errors import InputError

# Each mark is a pattern, in which a dot stands for any byte.
PACKINGS: Final = {
    "tar": rb".{257}ustar(?:\0|  \0)",
    "bzip2": rb"BZh\d1AY&SY",
    "xz": rb"\xfd7zXZ\0",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
    "LZ4": rb"\x04\x22\x4d\x18",
    "compress (.Z)": rb"\x1f\x9d",
    "7-Zip": rb"7z\xbc\xaf",
    "RAR": rb"Rar!\x1a",
}


_PIECE = 2**14  # characters read at a time; no line limit may be shorter

# Blank lines and comments take no memory, so only this ends a file that is little else.
_MOST_SKIPPED, _SKIPPED_PER_LINE = 2**24, 8

# Longest first: UTF-32's little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# A spreadsheet's error values and numbers like #1 start with # too.
_COMMENT = re.compile(r"(?:^|(?<=\s))(?:#(?!\d|N/A|DIV/0|[A-Z]+[!?])|//).*")
_TIDY = str.maketrans({"\ufeff": "", "\x1a": "", "\u200b": "", "\u2212": "-", "\xa0": " "})

# Digits are never given back (++ and *+), or a long run of them would take quadratic time.
_REAL = r"(?:(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?|inf(?:inity)?|nan)"
_INTEGER = re.compile(r"[+-]?\d{1,4000}", re.ASCII)
_COUNT = re.compile(r"\d{1,30}", re.ASCII)
_HEX = re.compile(r"[+-]?0x[0-9a-f]+")
_FLOAT = re.compile(rf"[+-]?{_REAL}", re.ASCII)
_COMPLEX = re.compile(rf"(?:[+-]?{_REAL}[+-]{_REAL}?|[+-]?{_REAL})[ij]", re.ASCII)
_MEANT_AS_A_NUMBER = re.compile(
    r"[-+($€£'<>~]*\.?\d|#|[-+]?(?:inf|infinity|nan)$|(?:n/?a|null|none|true|false|[-?.])$"
)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+")


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """Open a file, gzipped or not. Trouble with it, even halfway through, is an `InputError`."""
    try:
        with path.open("rb") as raw, unzipped(raw) as file:
            yield file
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is a damaged or unfinished gzip file; make it again") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None


def unzipped(file: IO[bytes]) -> IO[bytes]:
    """What a gzip file holds. Any other file is returned as it is."""
    if first_bytes(file).startswith(b"\x1f\x8b"):
        return cast("IO[bytes]", gzip.GzipFile(fileobj=file))
    return file


def first_bytes(file: IO[bytes], count: int = 64) -> bytes:
    """The start of a file, left in place for the next read."""
    return cast("io.BufferedReader", file).peek(count)[:count]


def lines_of(passages: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number."""
    for first, passage in passages:
        for number, line in enumerate(passage.split("\n"), first):
            if line.strip():
                yield number, line.strip(" ")


def passages(
    path: Path,
    file: IO[bytes],
    longest: int,
    sift: Callable[[int, str], str],
    watch: Callable[[str], object] = lambda text: None,
) -> Iterator[tuple[int, str]]:
    """An input's whole lines, in runs without comments, each with its first line's number.

    `sift` takes the comments out of a run, given its first line's number.
    `watch` sees the text a piece at a time, so it can refuse even a single line halfway through.
    """
    note_source(path)
    number, filled = 1, 0
    begun: list[str] = []  # the pieces of a line that has not ended yet
    length = watched = 0  # of that line
    for piece in _pieces(path, file):
        ended, newline, rest = piece.rpartition("\n")
        if length + (piece.index("\n") if newline else len(piece)) > longest:
            raise bad_line(path, number, f"it is over {longest:,} characters long; split it")
        if newline:
            passage = sift(number, _tidied("".join([*begun, ended])))
            watch(passage[watched:])
            begun, length, watched = [], 0, 0
            if lines := filled_lines(passage):
                yield number, passage
            number, filled = number + piece.count("\n"), filled + lines
            if number - filled > _MOST_SKIPPED + _SKIPPED_PER_LINE * filled:
                problem = f"over {_MOST_SKIPPED:,} lines so far are blank or comments; remove them"
                raise bad_line(path, number, problem)
        else:
            watch(piece)
            watched += len(piece)
        begun.append(rest)
        length += len(rest)


def filled_lines(text: str) -> int:
    """How many lines are not blank."""
    return len([*filter(str.strip, text.split("\n"))])


def whole_text(path: Path) -> str:
    """A file as it is, comments and line ends included."""
    data = bytearray()
    with open_bytes(path) as file:
        while piece := file.read(2**22):
            data += piece
            need_memory(2 * len(data), f"reading {path}", "check that it is the right file")
    return data.decode(_encoding(bytes(data[:4])), errors="replace").strip("\ufeff\x1a")


def _pieces(path: Path, file: IO[bytes]) -> Iterator[str]:
    start = first_bytes(file)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a spreadsheet or an archive; save it as CSV or plain text")
    # Numbers are ASCII in every code page, so a strange byte is in a heading or gets refused.
    with io.TextIOWrapper(file, _encoding(start), errors="replace") as text:
        yield from iter(lambda: text.read(_PIECE), "")
    yield "\n"


def _tidied(text: str) -> str:
    return text.translate(_TIDY) if not text.isascii() or "\x1a" in text else text


def without_comments(text: str) -> str:
    """The same lines, each cut short where a comment begins."""
    if "#" not in text and "//" not in text:
        return text
    if '"' not in text:
        return _COMMENT.sub("", text)
    lines = text.split("\n")
    return "\n".join(
        [_uncommented(line) if "#" in line or "//" in line else line for line in lines]
    )


def _uncommented(line: str) -> str:
    comment = _COMMENT.search(line)
    in_quotes = comment and line.count('"', 0, comment.start()) % 2
    return line[: comment.start()] if comment and not in_quotes else line


def bad_line(path: Path, number: int, problem: str) -> InputError:
    return InputError(f"{path}, line {number}: {problem}")


def quoted(text: str) -> str:
    """A user's text for a message: short, on one line, and with no control characters."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if len(start) > 1 and (start[0] == 0) != (start[1] == 0):
        return "utf-16-le" if start[1] == 0 else "utf-16-be"
    return "utf-8"


def parse_number(cell: str) -> complex | None:
    """An int, float or complex; None if the cell is not exactly one of those."""
    text = cell.lower()
    if text.startswith("(") and text.endswith(("i)", "j)")):
        text = text[1:-1]  # as NumPy writes complex numbers
    if _INTEGER.fullmatch(text):
        return int(text)
    if _HEX.fullmatch(text):
        return int(text, 16)
    number: complex
    if _FLOAT.fullmatch(text):
        number = float(text)
    elif _COMPLEX.fullmatch(text):
        number = complex(text[:-1] + "j")
    else:
        return None
    overflowed = cmath.isinf(number) and "inf" not in text
    return None if overflowed else number


def whole_numbers(cells: list[str]) -> list[int]:
    """The cells as counts, or nothing unless every one is plain digits."""
    return [*map(int, cells)] if all(map(_COUNT.fullmatch, cells)) else []


def is_data(cell: str) -> bool:
    """Whether a cell is a number, a mistyped one or a gap, rather than a heading."""
    return bool(_MEANT_AS_A_NUMBER.match(cell.lower()))


def may_be_thousands(cell: str) -> bool:
    """Whether the commas in a cell could be grouping digits, as in 1,234."""
    return bool(_THOUSANDS.fullmatch(cell))
