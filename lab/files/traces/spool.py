"""Sequences of numbers that wait on disk, so that memory does not grow with their length."""

import tempfile
from array import array
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np
from numpy.typing import NDArray

from stealtree.memory.errors import InputError

_PAGE_BYTES = 2**14


class Spool:
    """Any number of lanes in one temporary file. Write a lane to its end before reading it."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._size = 0
        self._tails: dict[int, bytearray] = defaultdict(bytearray)
        self._pages: dict[int, array[int]] = defaultdict(lambda: array("Q"))

    def lanes(self) -> list[int]:
        return sorted(self._tails)

    def extend(self, lane: int, numbers: NDArray[np.uint64]) -> None:
        tail = self._tails[lane] + numbers.tobytes()
        whole = len(tail) - len(tail) % _PAGE_BYTES
        self._tails[lane] = tail[whole:]
        self._pages[lane].extend(range(self._size, self._size + whole, _PAGE_BYTES))
        unwritten = memoryview(tail)[:whole]
        with _needing_disk():
            while unwritten:
                self._file.seek(self._size)
                written = self._file.write(unwritten)
                self._size, unwritten = self._size + written, unwritten[written:]

    def read(self, lane: int) -> Iterator[NDArray[np.uint64]]:
        """A lane in pages, which are of one length but for the last, and never empty."""
        for position in self._pages[lane]:
            self._file.seek(position)
            yield np.frombuffer(self._file.read(_PAGE_BYTES), np.uint64)
        if tail := self._tails[lane]:
            yield np.frombuffer(tail, np.uint64)


@contextmanager
def open_spool() -> Iterator[Spool]:
    with _needing_disk():
        # Unbuffered, so that a full disk shows at once, and not again when the file is closed.
        file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
    with file:
        yield Spool(file)


@contextmanager
def _needing_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        fix = "make room, or set TMPDIR to another folder"
        raise InputError(f"cannot write a temporary file: {error.strerror}; {fix}") from None
