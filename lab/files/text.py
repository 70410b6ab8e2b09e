"""The one place where bytes become lines of text."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from stealtree.memory.errors import InputError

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


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """Open a file, gzipped or not. Trouble with it, even halfway through, is an `InputError`."""
    try:
        with path.open("rb") as raw:
            if raw.peek(2)[:2] == b"\x1f\x8b":
                with gzip.GzipFile(fileobj=raw) as unzipped:
                    yield cast("IO[bytes]", unzipped)
            else:
                yield raw
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is a damaged or unfinished gzip file; make it again") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None


def first_bytes(file: IO[bytes]) -> bytes:
    """The start of a file, left in place for the next read."""
    return cast("io.BufferedReader", file).peek(64)[:64]


def text_lines(path: Path, file: IO[bytes], longest: int) -> Iterator[tuple[int, str]]:
    """Each line with its number, without comments or line ends. Blank lines are passed over."""
    start = first_bytes(file)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a spreadsheet or an archive; save it as CSV or plain text")
    # Numbers are ASCII in every code page, so a strange byte is in a heading or gets refused.
    with io.TextIOWrapper(file, _encoding(start), errors="replace") as text:
        for number, line in enumerate(iter(lambda: text.readline(longest + 1), ""), 1):
            if len(line) > longest:
                raise bad_line(path, number, f"it is over {longest:,} characters long; split it")
            if not line.isascii() or "\x1a" in line:
                line = line.translate(_TIDY)  # noqa: PLW2901
            content = _uncommented(line) if "#" in line or "//" in line else line
            if content.strip():
                yield number, content.strip("\n ")


def whole_text(path: Path) -> str:
    """A file's text as it is, comments and line ends included."""
    with open_bytes(path) as file:
        data = file.read()
    return data.decode(_encoding(data), errors="replace").strip("\ufeff\x1a")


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
