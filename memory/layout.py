"""The address space: named arrays from word 0 upward, then one long stretch per stack."""

import attrs

from stealtree.memory.array import Array, Region

# Room for the named arrays, and for each stack. Only the words that are touched take up space.
STRETCH_WORDS = 2**32


@attrs.frozen
class Place:
    """An address in a user's terms."""

    name: str
    index: int

    def __str__(self) -> str:
        return f"{self.name}[{self.index}]"


class Layout:
    """Allocates in whole blocks, so that no two allocations share one."""

    def __init__(self, cores: int, block: int, offset: int) -> None:
        self.arrays: dict[str, Array] = {}
        self._cores = cores
        self._block = block
        self._offset = offset
        self._free = 0
        self._stretch = self._whole_blocks(STRETCH_WORDS)

    def allocate(self, name: str, length: int) -> Array:
        """Place a named array `offset` words past the next free block boundary."""
        start = self._free + self._offset
        self._free = self._whole_blocks(start + length)
        self.arrays[name] = Array(range(start, start + length), Region(name))
        return self.arrays[name]

    def stack(self, core: int, number: int) -> range:
        """The addresses of a core's `number`th stack; no core needs to ask another for space."""
        start = (1 + number * self._cores + core) * self._stretch
        return range(start, start + self._stretch)

    def place(self, address: int) -> Place:
        """The array or stack that holds `address`."""
        for name, array in self.arrays.items():
            if address in array.addresses:
                return Place(name, address - array.addresses.start)
        stretch, index = divmod(address, self._stretch)
        if not stretch:
            return Place("memory", address)
        number, core = divmod(stretch - 1, self._cores)
        return Place(f"stack {core}.{number}", index)

    def _whole_blocks(self, words: int) -> int:
        return -(-words // self._block) * self._block
