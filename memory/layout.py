"""The address space: named arrays from word 0 upward, then one long stretch per stack."""

import copy
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import attrs

from stealtree.memory.array import Array, Region
from stealtree.memory.words import WORD_BYTES

# Room for the named arrays, and for each stack. Only the words that are touched take up space.
STRETCH_WORDS = 2**32


class Layout:
    """Allocates in whole blocks, so that no two allocations share one."""

    def __init__(self, cores: int, block: int, offset: int) -> None:
        self.arrays: dict[str, Array] = {}
        self._cores = cores
        self.block = block
        self._offset = offset
        self._free = 0
        self._stretch = self._whole_blocks(STRETCH_WORDS)

    def allocate(self, name: str, length: int) -> Array:
        """Place a named array `offset` words past the next free block boundary."""
        start = self._free + self._offset
        self._free = self._whole_blocks(start + length)
        self.arrays[name] = Array(range(start, start + length), Region(name, uses=0))
        return self.arrays[name]

    def for_cores(self, cores: int) -> "Layout":
        """The same arrays, with stacks for so many cores."""
        wider = copy.copy(self)
        wider._cores = cores
        return wider

    def stack(self, core: int, number: int) -> range:
        """The addresses of a core's `number`th stack; no core needs to ask another for space."""
        start = (1 + number * self._cores + core) * self._stretch
        return range(start, start + self._stretch)

    def place(self, address: int, tick: int | None = None) -> str:
        """A word in a user's terms, as in `counters[3]` or `stack 2.0[14]`."""
        name, words = self._allocation(range(address, address + 1))
        return f"{name}[{address - words.start}]"

    def name_block(self, block: int) -> str:
        """The words of a block in a user's terms, as in `counters[0:8]`."""
        addresses = range(block * self.block, (block + 1) * self.block)
        name, words = self._allocation(addresses)
        start, stop = max(addresses.start, words.start), min(addresses.stop, words.stop)
        return f"{name}[{start - words.start}:{stop - words.start}]"

    def _allocation(self, addresses: range) -> tuple[str, range]:
        for name, array in self.arrays.items():
            words = array.addresses
            if max(addresses.start, words.start) < min(addresses.stop, words.stop):
                return name, words
        number, core = divmod(addresses.start // self._stretch - 1, self._cores)
        return f"stack {core}.{number}", self.stack(core, number)

    def _whole_blocks(self, words: int) -> int:
        return -(-words // self.block) * self.block


class RawLayout(Layout):
    """For a trace, whose addresses have no names: places are byte addresses, as in its lines."""

    def place(self, address: int, tick: int | None = None) -> str:
        return hex(address * WORD_BYTES)

    def name_block(self, block: int) -> str:
        return self.place(block * self.block)


class Local(NamedTuple):
    """A local array was declared; or, with no name, the one that starts there was freed."""

    tick: int
    name: str
    words: range


@attrs.define
class _LiveArray:
    name: str  # with a number, from the second array of that name on
    words: range
    born: int
    freed: float = float("inf")


class NamedLayout(Layout):
    """A finished run's."""

    def __init__(self, layout: Layout, lifetimes: Iterable[Local]) -> None:
        vars(self).update(vars(layout))
        self._lifetimes = [*lifetimes]

    def place(self, address: int, tick: int | None = None) -> str:
        """A stack's words are used again and again, so a name needs a `tick`."""
        for live in reversed(self._lives.get(address // self.block, ())):
            if address in live.words and tick is not None and live.born <= tick <= live.freed:
                return f"{live.name}[{address - live.words.start}]"
        return super().place(address)

    def name_block(self, block: int) -> str:
        """By the local array that had most of it."""
        start, stop = block * self.block, (block + 1) * self.block
        parts = [
            (max(start, t.words.start) - t.words.start, min(stop, t.words.stop) - t.words.start, t)
            for t in self._lives.get(block, ())
        ]
        if not parts:
            return super().name_block(block)
        first, last, live = max(parts, key=lambda part: part[1] - part[0])
        others = " and others" if len(parts) > 1 else ""
        return f"{live.name}[{first}:{last}]{others}"

    @cached_property
    def _lives(self) -> dict[int, list[_LiveArray]]:
        """By block, oldest first."""
        by_block: dict[int, list[_LiveArray]] = defaultdict(list)
        alive: dict[int, list[_LiveArray]] = defaultdict(list)  # by first address
        counts = Counter(self.arrays.keys())
        for tick, name, words in sorted(self._lifetimes, key=lambda local: local.tick):
            if not name:
                if alive[words.start]:
                    alive[words.start].pop().freed = tick
                continue
            counts[name] += 1
            live = _LiveArray(f"{name}#{counts[name]}" if counts[name] > 1 else name, words, tick)
            alive[words.start].append(live)
            for block in (
                range(words.start // self.block, -(-words.stop // self.block)) if words else ()
            ):
                by_block[block].append(live)
        return by_block
