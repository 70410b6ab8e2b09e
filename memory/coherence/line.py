"""A line of a private cache."""

from collections import OrderedDict

import attrs

from stealtree.memory.operations import Operation
from stealtree.memory.protocol import BlockMessage, FaultyRowError
from stealtree.memory.store import Contents
from stealtree.memory.words import Word


@attrs.define(eq=False)
class Line:
    """One block's place in a cache. It has no words until a miss on it has been filled."""

    block: int
    start: int  # the address of its first word
    peers: "OrderedDict[int, Line]"  # its set, least recently used first
    state: str = "I"
    words: list[Word] = attrs.Factory(list)
    written: list[int] = attrs.Factory(list)
    waiting: Operation | None = None
    asked: bool = False  # The waiting access has sent its request,
    missed: bool = False  # and the words have come since.
    deferred: tuple[BlockMessage, ...] = ()  # until its state changes
    taken: bool = False  # Another core had the block when this one was last granted it.
    accesses: int = 0  # since that grant

    def contents(self) -> Contents:
        if not self.words:
            raise FaultyRowError("sends data that it does not have")
        return Contents(tuple(self.words), tuple(self.written))
