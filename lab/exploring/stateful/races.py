"""What a state of the search remembers of happens-before, once some access is plain."""

from collections.abc import Callable, Hashable, Set
from typing import Final

from stealtree.exploring.stateful.nodes import Node, Thread
from stealtree.memory.operations import FENCE, READ, WAIT, is_writing
from stealtree.memory.races import HappensBefore

RACE: Final = -1


class Clocks:
    """Each value of `HappensBefore` goes by a number, which is 0 at the start."""

    def __init__(self, mixed: Set[int]) -> None:
        self._values = [HappensBefore(mixed)]
        self._numbers = {self._values[0].frozen(): 0}
        self._steps: dict[Hashable, int] = {}

    def after(self, clocks: int, node: Node, old: int) -> int:
        """Once a thread has taken an access or a fence; `RACE` if that is one."""
        operation, thread, cell = node.operation, node.thread.stack, node.cell
        if node.code == FENCE:
            order = operation[4]
            return self._step((clocks, thread, order), lambda value: value.fence(thread, order))
        assert cell is not None
        if node.code == WAIT:
            operation = (READ, *operation[1:])
        word = cell.values[old]
        key = (clocks, thread, *operation[:2], operation[4], is_writing(operation, word))
        return self._step(key, lambda v: v.access(thread, operation, word, buffered=node.buffers))

    def drained(self, clocks: int, thread: Thread) -> int:
        return self._step((clocks, "drain", thread), lambda value: value.drain(thread.stack))

    def forked(self, clocks: int, fork: Node) -> int:
        branches = [node.thread.stack for node in fork.branches]
        return self._step((clocks, "fork", fork), lambda v: v.fork(fork.thread.stack, branches))

    def joined(self, clocks: int, fork: Node) -> int:
        def join(value: HappensBefore) -> None:
            for node in fork.branches:
                value.join(fork.thread.stack, node.thread.stack)

        return self._step((clocks, "join", fork), join)

    def _step(self, key: tuple[Hashable, ...], change: Callable[[HappensBefore], object]) -> int:
        if (number := self._steps.get(key)) is None:
            before = key[0]
            assert isinstance(before, int)
            value = self._values[before].copy()
            if change(value):
                number = RACE
            else:
                number = self._numbers.setdefault(value.frozen(), len(self._values))
                if number == len(self._values):
                    self._values.append(value)
            self._steps[key] = number
        return number
