"""Writing files atomically, and never over another file that the running command uses.

Readers and writers report here as they go, and a clash is refused whichever of the two came first.
Outside a command nothing is kept: Python code may well read a file and then write it.
"""

import io
import os
import secrets
import stat
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from stealtree.memory.errors import InputError

# A device and an inode. For a file that is yet to be made, its folder's, and its name.
_Identity: TypeAlias = tuple[int, int, str]

TABLE_SUFFIXES = (".npy", ".csv", ".txt")


@attrs.frozen
class _Uses:
    """A description of each file."""

    sources: dict[_Identity, str] = attrs.Factory(dict)
    outputs: dict[_Identity, str] = attrs.Factory(dict)


_USES: ContextVar[_Uses | None] = ContextVar("uses", default=None)


@contextmanager
def keeping_files_apart() -> Iterator[None]:
    """The span of one command."""
    uses = _Uses()
    for descriptor, name in ((1, "standard output"), (2, "standard error")):
        with suppress(OSError):
            if stat.S_ISREG((found := os.fstat(descriptor)).st_mode):
                uses.sources[found.st_dev, found.st_ino, ""] = name
    token = _USES.set(uses)
    try:
        yield
    finally:
        _USES.reset(token)


def note_source(path: Path, role: str = "the input") -> None:
    """The command reads `path`."""
    if (uses := _USES.get()) and (identity := _identity(path)):
        if identity in uses.outputs:
            raise _clash(uses.outputs[identity], f"{role} {path}")
        uses.sources.setdefault(identity, f"{role} {path}")


def note_modules() -> None:
    """Whatever Python has imported by now is a source too, however it was found."""
    uses = _USES.get()
    if uses and any(not name for _, _, name in uses.outputs):  # A new file can be no module.
        for module in [*sys.modules.values()]:
            if isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str):
                note_source(Path(file), "the module")


def note_output(path: Path, flag: str) -> None:
    """The command is going to write `path`."""
    if (uses := _USES.get()) and (identity := _identity(path)):
        if other := uses.sources.get(identity) or uses.outputs.get(identity):
            raise _clash(f"{flag} {path}", other)
        uses.outputs[identity] = f"{flag} {path}"


def _clash(output: str, other: str) -> InputError:
    return InputError(f"{output} is the same file as {other}, and would replace it; rename one")


def _identity(path: Path) -> _Identity | None:
    real = Path(os.path.realpath(path))
    for place, name in ((real, ""), (real.parent, os.path.normcase(real.name))):
        with suppress(OSError):
            found = place.stat()
            return found.st_dev, found.st_ino, name
    return None


class WriteError(InputError):
    """Outputs that could not be written, each with the reason."""

    def __init__(self, reasons: Mapping[str, str]) -> None:
        super().__init__(reasons)
        self.reasons = reasons

    def __str__(self) -> str:
        names: dict[str, list[str]] = {}
        for name, reason in self.reasons.items():
            names.setdefault(reason, []).append(name)
        parts = (f"{' or '.join(alike)}: {reason}" for reason, alike in names.items())
        text = f"cannot write {', nor '.join(parts)}"
        has_fix = all("; " in reason for reason in names)
        return text if has_fix else f"{text}; fix that, or write elsewhere"


def check_writable(path: Path, suffixes: Collection[str] = ()) -> None:
    """Refuse now, before a long run, a path that could not be written after it."""
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"cannot tell what format {path} is; end it in {' or '.join(suffixes)}")
    with _draft(path):
        pass


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it has been written in full."""
    with _draft(path) as file:
        yield file
        file.flush()
        os.fsync(file.fileno())
        file.close()
        Path(file.name).replace(path.resolve())


def write_table(path: Path, values: NDArray[Any]) -> None:
    """Write .npy, or text with a line per row and every digit of every number."""
    as_npy = path.suffix.lower() == ".npy"
    if as_npy and values.dtype.hasobject:
        raise InputError(
            "a .npy file could hold this output only as a pickle; write a .csv instead"
        )
    with replacing(path) as file:
        if as_npy:
            # Not straight to the file: NumPy would go round it, and may overlook a full disk.
            np.save(saved := io.BytesIO(), values, allow_pickle=False)
            file.write(saved.getbuffer())
            return
        rows = values.reshape(len(values), -1) if values.size and values.ndim else values.ravel()
        for row in rows.tolist():
            file.write(f"{_cells(row)}\n".encode())


def _cells(value: object) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_cells, value))
    return str(int(value) if isinstance(value, bool) else value).strip("()")


@contextmanager
def _draft(path: Path) -> Iterator[IO[bytes]]:
    """A new file beside `path`, with the permissions that `path` has or would get."""
    try:
        mode = _mode(path)
        draft = path.resolve().with_name(f".stealtree-{secrets.token_hex(8)}.part")
        try:
            with draft.open("xb") as file:
                if mode is not None:
                    draft.chmod(mode)  # while it is empty, since the file may be private
                yield file
        finally:
            with suppress(OSError):
                draft.unlink()
    except OSError as error:
        raise WriteError({str(path): error.strerror or str(error)}) from None


def _mode(path: Path) -> int | None:
    """The permissions of a file that may be replaced, or None if there is no file."""
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(mode):
        raise WriteError({str(path): "it is not a regular file"})
    # A rename asks only the folder's leave, and root has everyone's.
    if not mode & stat.S_IWUSR or not os.access(path, os.W_OK):
        raise WriteError({str(path): "it is read-only"})
    return stat.S_IMODE(mode)
