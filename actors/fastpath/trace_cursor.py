"""A trace as a core's task: stepped an operation at a time, or fast-forwarded through hits."""

from bisect import bisect_left, bisect_right
from collections.abc import Coroutine, Iterator, Mapping, Sequence
from itertools import filterfalse
from operator import indexOf
from typing import Any, Final, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stealtree.memory.coherence.cache import Cache
from stealtree.memory.operations import BEFORE_TIME, COMPUTE, MOVE, READ, WRITE, Operation

# A record is a value above two bits of kind: a word's address for READ and WRITE, and ticks for
# COMPUTING. Its tag is its core above the same two bits.
KIND_BITS: Final = 2
KIND_MASK: Final = 3
COMPUTING: Final = 2

Records: TypeAlias = NDArray[np.uint64]
Page: TypeAlias = tuple[Records | int, Records]  # each record's core, or the one core of all
Caches: TypeAlias = Sequence[Cache] | Mapping[int, Cache]  # by core


class TraceCursor(Coroutine[Operation, Any, None]):
    """Holds one page of records at a time. It moves to whichever core the next record names.

    A fast-forward stops short of a page's last record, so only `send` turns a page or ends it.
    """

    def __init__(self, pages: Iterator[Page], core: int, block: int) -> None:
        self.core = core
        self._pages = pages
        self._block = block
        self._at = 0
        # Views of NumPy arrays, which give plain integers faster than the arrays do. For each
        # record: its tag, its value, the ticks it takes as a hit, and the sum of those before it.
        self._tags = self._values = self._ticks = self._starts = memoryview(b"")
        # For each access: its place among the records, its core, and its block above a write bit.
        self._places = self._cores = self._keys = memoryview(b"")

    def send(self, _: object) -> Operation:
        if self._at == len(self._tags):
            self._turn_page()
        tag, value = self._tags[self._at], self._values[self._at]
        if tag >> KIND_BITS != self.core:
            self.core = tag >> KIND_BITS
            return MOVE, 0, self.core, BEFORE_TIME, None
        self._at += 1
        if tag & COMPUTING:
            return COMPUTE, 0, value, BEFORE_TIME, None
        return WRITE if tag & WRITE else READ, value, 0, BEFORE_TIME, None

    def throw(self, error: Any, *_: Any) -> NoReturn:
        raise error

    def close(self) -> None:
        pass

    def __await__(self) -> NoReturn:
        raise TypeError("a trace is a whole task, and no part of another")

    def can_fast_forward(self) -> bool:
        return self._at < len(self._tags) - 1

    def ticks_of_hits(self, cache: Cache) -> int:
        """How long the trace's one core could go on hitting if `cache` got no mail."""
        first, starts = bisect_left(self._places, self._at), self._starts
        lines, hitting, keys = cache.lines, cache.hitting(), self._keys[first:]
        known: set[int] = set()  # Hits change no state, so each is asked about once.
        for key in filterfalse(known.__contains__, keys):
            line = lines.get(key >> 1)
            if line is None or line.state not in hitting[key & 1]:
                return starts[self._places[first + indexOf(keys, key)]] - starts[self._at]
            known.add(key)
        return starts[-1] - starts[self._at]

    def fast_forward(self, caches: Caches, now: int, end: int) -> dict[int, int]:
        """Perform, from the tick `now`, the hits and the computing that are over by the tick `end`.

        Returns the ticks spent, by tag, for the caller to count.
        """
        start, starts = self._at, self._starts
        origin = now - starts[start]
        stop = self._hit(caches, origin, bisect_right(starts, end - origin, start) - 1)
        self._at, self.core = stop, self._tags[stop] >> KIND_BITS
        if stop == start:
            return {}
        spent = np.bincount(self._tags[start:stop], self._ticks[start:stop])
        return {tag: int(spent[tag]) for tag in spent.nonzero()[0].tolist()}

    def _hit(self, caches: Caches, origin: int, stop: int) -> int:
        """Perform hits up to the record `stop`, and return how far that went. The hottest loop.

        Every word of a trace is 0, so all that a hit leaves behind is its line's place in the LRU
        order, its count of accesses, and the tick of a write.
        """
        places, values, starts = self._places, self._values, self._starts
        first, last = bisect_left(places, self._at), bisect_left(places, stop)
        loads, stores = caches[self.core].hitting()
        for at, core, key in zip(
            places[first:last], self._cores[first:], self._keys[first:], strict=False
        ):
            line = caches[core].lines.get(key >> 1)
            if key & 1:
                if line is None or line.state not in stores:
                    return at
                line.written[values[at] - line.start] = origin + starts[at]
            elif line is None or line.state not in loads:
                return at
            line.peers.move_to_end(line.block)
            line.accesses += 1
        return stop

    def _turn_page(self) -> None:
        cores, records = next(self._pages)  # After the last, this ends the task.
        kinds, values = records & KIND_MASK, records >> KIND_BITS
        tags = (cores << KIND_BITS | kinds).astype(np.uint16)
        ticks = np.where(kinds == COMPUTING, values, 1)
        self._tags, self._values = tags.data, values.data
        self._ticks, self._starts = ticks.astype(float).data, (ticks.cumsum() - ticks).data
        places = np.flatnonzero(kinds != COMPUTING)
        self._places, self._cores = places.astype(np.uint16).data, (tags[places] >> KIND_BITS).data
        self._keys = (values // self._block << 1 | kinds)[places].data
        self._at = 0
