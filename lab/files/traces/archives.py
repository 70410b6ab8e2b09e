"""A folder or a zip file that stands for the traces in it, one for each core."""

import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import IO, TypeVar

from stealtree.actors.machine import MAX_CORES
from stealtree.files.text import first_bytes, open_bytes, quoted, unzipped
from stealtree.host.output import note_source
from stealtree.memory.errors import InputError

T = TypeVar("T")

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_SPREADSHEET_PARTS = {"[Content_Types].xml", "mimetype"}
_NO_TRACE = re.compile(
    r"(^|/)(\.|__macosx|readme|licen[cs]e|thumbs\.db|desktop\.ini)|\.(md|pdf|html|json)$", re.I
)


def read_each(path: Path, read: Callable[[Path, IO[bytes]], object], notes: list[str]) -> None:
    """Read the files that `path` stands for: one at a time, since there may be thousands."""
    if not path.is_dir():
        _read_file(path, read, notes)
        return
    try:
        names = [f"{inner.name}/" if inner.is_dir() else inner.name for inner in path.iterdir()]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    for name in _traces_among(path, names, notes):
        _read_file(path / name, read, notes)


def notes_on_order(paths: Sequence[Path]) -> Iterator[str]:
    """A shell puts core10 before core2."""
    names = [*map(str, paths)]
    for one, other in pairwise(names if names == sorted(names) else []):
        if _series(one) == _series(other) and _numbers(one) > _numbers(other):
            fix = "give their folder for numeric order"
            yield f"the files are cores in the order given, {one} before {other}; {fix}"
            return


def _read_file(path: Path, read: Callable[[Path, IO[bytes]], object], notes: list[str]) -> None:
    note_source(path)
    with open_bytes(path) as file:
        if not first_bytes(file).startswith(_ZIP):
            read(path, file)
            return
        if isinstance(file, gzip.GzipFile) or not file.seekable():
            raise InputError(f"{path} is a zip file inside gzip or a pipe; save it as it is first")
        with _undamaged(path), _opened(path, partial(zipfile.ZipFile, file)) as archive:
            names = [name for name in archive.namelist() if not name.endswith("/")]
            if _SPREADSHEET_PARTS.intersection(names):
                raise InputError(f"{path} is a spreadsheet; save it as CSV or plain text")
            for name in _traces_among(path, names, notes):
                inner = Path(f"{path}/{name if name.isprintable() else repr(name)}")
                with _undamaged(inner), _opened(path, partial(archive.open, name)) as member:
                    read(inner, unzipped(member))


@contextmanager
def _undamaged(path: Path) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError, OSError):
        raise InputError(f"{path} is damaged or unfinished; fetch or make the zip again") from None


def _opened(path: Path, opening: Callable[[], T]) -> T:
    try:
        return opening()
    except (RuntimeError, ValueError):
        problem = "has a password, or is packed in a way that Python cannot read"
        raise InputError(f"{path} {problem}; unpack it, and replay the folder") from None


def _traces_among(path: Path, names: Sequence[str], notes: list[str]) -> list[str]:
    """In numeric order. A stray file would pass for one more core, so they must be one series."""
    traces = [
        name
        for name in names
        if not name.endswith("/") and not _NO_TRACE.search(name.removeprefix("./"))
    ]
    traces.sort(key=lambda name: (_numbers(name), name))
    if others := sorted({*names} - {*traces}):
        more = f" and {len(others) - 3:,} more" if others[3:] else ""
        notes.append(f"{path}: passed over {', '.join(map(quoted, others[:3]))}{more}")
    if not traces:
        folders = [name for name in others if name.endswith("/")]
        fix = f"name a folder in it, such as {quoted(folders[0])}" if folders else "check the path"
        raise InputError(f"{path} holds no trace files; {fix}")
    if len(traces) > MAX_CORES:
        raise InputError(f"{path} holds over {MAX_CORES:,} files, the most cores; replay fewer")
    if len({*traces}) < len(traces):
        raise InputError(f"{path} holds two files of one name; make it again")
    if stray := next((name for name in traces if _series(name) != _series(traces[0])), None):
        raise InputError(
            f"{path} holds {quoted(traces[0])} and {quoted(stray)}, which are not of one numbered "
            "series; name the files to replay, in the order of their cores"
        )
    if traces[1:]:
        ends = f"from {quoted(traces[0])} to {quoted(traces[-1])}"
        notes.append(f"{path}: took {len(traces):,} files, {ends}, as cores in that order")
    return traces


def _numbers(name: str) -> list[int]:
    return [int(digits) for digits in re.findall("[0-9]{1,99}", name)]


def _series(name: str) -> tuple[str, str]:
    """A file's folder, and its name without the numbers. Names that have none are one series."""
    folder, _, own = name.removesuffix(".gz").rpartition("/")
    return folder, re.sub("[0-9]+", "0", own) if _numbers(own) else Path(own).suffix
