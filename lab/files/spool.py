"""Sequences of numbers that wait on disk, so that memory does not grow with their length."""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from typing import IO

_CHUNK = 2048


class Spool:
    """Any number of lanes in one temporary file. Write everything first, then read."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._tails: dict[int, array[int]] = defaultdict(lambda: array("Q"))
        self._chunks: dict[int, array[int]] = defaultdict(lambda: array("Q"))

    def lanes(self) -> list[int]:
        return sorted(self._tails)

    def append(self, lane: int, number: int) -> None:
        tail = self._tails[lane]
        tail.append(number)
        if len(tail) == _CHUNK:
            self._chunks[lane].append(self._file.tell())
            self._file.write(tail)
            del tail[:]

    def read(self, lane: int) -> Iterator[int]:
        for position in self._chunks[lane]:
            chunk = array("Q")
            self._file.seek(position)
            chunk.frombytes(self._file.read(_CHUNK * chunk.itemsize))
            yield from chunk
        yield from self._tails[lane]
