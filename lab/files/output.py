"""Writing files atomically."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from stealtree.memory.errors import InputError

TABLE_SUFFIXES = (".npy", ".csv", ".txt")


def check_writable(path: Path, suffixes: Collection[str] = ()) -> None:
    """Refuse now, before a long run, a path that could not be written after it."""
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"cannot tell what format {path} is; end it in {' or '.join(suffixes)}")
    with _draft(path) as draft:
        draft.touch()


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it has been written in full."""
    with _draft(path) as draft:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path.resolve())


def write_table(path: Path, values: NDArray[Any]) -> None:
    """Write .npy, or text with a line per row and every digit of every number."""
    as_npy = path.suffix.lower() == ".npy"
    if as_npy and values.dtype.hasobject:
        raise InputError(f"{path} could hold this output only as a pickle; write a .csv instead")
    with replacing(path) as file:
        if as_npy:
            np.save(file, values, allow_pickle=False)
            return
        rows = values.reshape(len(values), -1) if values.size and values.ndim else values.ravel()
        for row in rows.tolist():
            file.write(f"{_cells(row)}\n".encode())


def _cells(value: object) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_cells, value))
    return str(int(value) if isinstance(value, bool) else value).strip("()")


@contextmanager
def _draft(path: Path) -> Iterator[Path]:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file; choose another name")
        draft = path.resolve().with_name(f".stealtree-{os.getpid()}.part")
        try:
            yield draft
        finally:
            if draft.exists():
                draft.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from None
