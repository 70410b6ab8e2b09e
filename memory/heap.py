"""A heap of equal nodes, which uses its addresses again and notices the use of a freed one.

All of its state is in simulated memory, so every run and search keeps it as it does any other. To
free a node is to fill it with `Freed` words, by plain writes, and whoever finds one has failed.
"""

from collections.abc import Awaitable, Callable, Sequence
from numbers import Integral
from typing import Any, Final, NoReturn

import attrs

from stealtree.memory import operations as ops
from stealtree.memory.array import Array
from stealtree.memory.errors import (
    DoubleFreeError,
    OutOfRangeError,
    ProgramError,
    UseAfterFreeError,
)
from stealtree.memory.free_list import EMPTY, on_offer
from stealtree.memory.operations import BEFORE_TIME, ask, perform
from stealtree.memory.orders import PLAIN, RELAXED, STORE
from stealtree.memory.words import Freed, Word, as_word

# A node's state. Only this word synchronises, so a free is ordered before the next alloc of the
# same node and of no other, as in C11.
FREE: Final = 0
IN_USE: Final = 1


def use_after_free(use: str, word: Freed) -> UseAfterFreeError:
    if not word.line:
        return UseAfterFreeError(f"{use}, in a node that was never allocated; get one from alloc()")
    return UseAfterFreeError(f"use after free: {use}, in a node that was freed at {word.line}")


def _checked(access: Callable[..., Awaitable[Word]]) -> Any:
    async def checked(node: "Node", index: int, *operands: object, **orders: object) -> Word:
        return node._unless_freed(index, await access(node, index, *operands, **orders))

    return checked


class Node(Array):
    """The words of one node of a heap."""

    __slots__ = ()

    def __getitem__(self, part: slice) -> "Node":
        return Node(super().__getitem__(part).addresses, self.region)

    read = _checked(Array.read)
    swap = _checked(Array.swap)
    fetch_add = _checked(Array.fetch_add)
    fetch_or = _checked(Array.fetch_or)
    fetch_and = _checked(Array.fetch_and)
    compare_and_swap = _checked(Array.compare_and_swap)
    _wait = _checked(Array._wait)

    async def write(self, index: int, value: Word, *, order: str | None = None) -> None:
        """A store buffer and a search keep the old word from a write, and check it instead."""
        ordered = STORE.order(order, self.region.order)
        operation = (ops.WRITE, self._address(index), as_word(value), BEFORE_TIME, ordered)
        self._unless_freed(index, await perform(operation))

    def _unless_freed(self, index: int, word: Word) -> Word:
        if type(word) is Freed:
            raise use_after_free(f"an access to {self.region.name}[{index}]", word)
        return word


@attrs.frozen(eq=False, repr=False)
class Heap:
    """Made by `Scenario.heap`. Nodes are numbered from 1, so that 0 can be the null pointer."""

    name: str
    _free_list: Array
    _nodes: Sequence[Node]
    _states: Sequence[Array]

    def __repr__(self) -> str:
        return f"<Heap {self.name!r} of {len(self._nodes)} nodes>"

    def __getitem__(self, node: int) -> Array:
        """A node's words."""
        return self._nodes[self._index(node)]

    def __iter__(self) -> NoReturn:
        """Python would otherwise try node 0, and take its refusal for an empty heap."""
        raise ProgramError(f"heap {self.name!r} cannot be looped over; keep the nodes of alloc()")

    async def alloc(self) -> int:
        """A node whose words are 0: the one freed last, and in a search any freed or new one."""
        count, place = len(self._nodes), 0
        if count > 1 and await ask(ops.PICK, 2):
            others = len(on_offer(await self._free_list.read(0, order="relaxed"), count)) - 1
            place = 1 + (await ask(ops.PICK, others) if others > 1 else 0)
        take = (ops.TAKE_NODE, self._free_list._address(0), (place, count), BEFORE_TIME, RELAXED)
        if not (nodes := on_offer(await perform(take), count)):
            raise ProgramError(
                f"heap {self.name!r} has no node left of its {count:,}; "
                "free some, or raise count in scenario.heap()"
            )
        node = nodes[min(place, len(nodes) - 1)]
        # Only a weak memory model can show the node on the list before it shows the node as free.
        while await self._states[node - 1].compare_and_swap(0, FREE, IN_USE, order="acquire"):
            pass
        for address in self[node].addresses:
            await perform((ops.CLEAR, address, 0, BEFORE_TIME, PLAIN))
        return node

    async def free(self, node: int) -> None:
        """Let a node be used again."""
        index, freed = self._index(node), Freed.at(await ask(ops.LINE))
        for address in self[node].addresses:
            if type(old := await perform((ops.FREE, address, freed, BEFORE_TIME, PLAIN))) is Freed:
                when = f"was freed at {old.line}" if old.line else "was never allocated"
                raise DoubleFreeError(f"double free: node {node} of {self.name!r} {when}")
        await self._states[index].write(0, FREE, order="release")
        await perform(
            (ops.RETURN_NODE, self._free_list._address(0), index + 1, BEFORE_TIME, RELAXED)
        )

    def _index(self, node: object) -> int:
        if isinstance(node, Integral) and 1 <= int(node) <= len(self._nodes):
            return int(node) - 1
        null = "; 0 is the null pointer, so test for it first" if node == 0 else ""
        raise OutOfRangeError(
            f"heap {self.name!r} has the nodes 1 to {len(self._nodes):,}, not {node!r}{null}"
        )


def new_heap(name: str, count: int, words: int, add: Callable[[str, list[Word]], Array]) -> Heap:
    """`add` makes an array of some words. Each node is one, with its state for a last word."""
    arrays = [add(f"{name}.{n}", [*(words * [Freed.at("")]), FREE]) for n in range(1, count + 1)]
    nodes = [Node(array.addresses[:-1], array.region) for array in arrays]
    return Heap(name, add(f"{name}.free", [EMPTY]), nodes, [array[-1:] for array in arrays])
