"""The memory model: which writes wait in a store buffer, and what must wait for them.

Under total store order (TSO), as on x86, a write joins its core's buffer, and the buffer drains in
order. A read sees the newest buffered write to its word. Fences and atomic operations wait for an
empty buffer. Sequential consistency is the case of no buffer at all.

Memory orders take x86's mapping: a `seq_cst` write is an exchange, and so waits like an atomic
operation; a fence that is weaker than `seq_cst` is no instruction; all else is an ordinary access.

A core, a controlled run and the stateful search each keep buffers in a form of their own, and all
take these rules from here.
"""

import sys
from collections.abc import Reversible, Sequence
from typing import Final, Protocol, TypeVar

import attrs

from stealtree.memory.operations import FENCE, OPCODES, READ, WRITE, Operation


class BufferedWrite(Protocol):
    @property
    def address(self) -> int: ...


W = TypeVar("W", bound=BufferedWrite)


@attrs.frozen
class MemoryModel:
    capacity: int  # of each store buffer

    def buffers(self, operation: Operation) -> bool:
        """Whether an operation goes into the store buffer."""
        code, order = operation[0], operation[4]
        return code == WRITE and self.capacity > 0 and not (order and order.is_seq_cst)

    def is_atomic(self, access: Operation) -> bool:
        """Whether an access is made by a locked instruction."""
        if access[0] == WRITE:
            return self.capacity > 0 and not self.buffers(access)
        return access[0] != READ

    def stall(self, operation: Operation, buffered: int) -> str:
        """Why an operation must wait while so many writes are buffered; empty if it need not."""
        code, order = operation[0], operation[4]
        if not buffered:
            return ""
        if self.buffers(operation):
            return "full" if buffered == self.capacity else ""
        if code == FENCE:
            return "fence" if order is None or order.is_seq_cst else ""
        return "atomic" if code == WRITE or OPCODES[code].drains else ""

    def forward(self, buffer: Reversible[W], address: int) -> W | None:
        """The buffered write that a read of `address` sees, if any."""
        return next((write for write in reversed(buffer) if write.address == address), None)

    def drainable(self, buffer: Sequence[W]) -> W | None:
        """The write that may become visible next."""
        return buffer[0] if buffer else None


# x86 promises no bound on its buffers, so no program may rely on a full one to act as a fence.
UNBOUNDED: Final = MemoryModel(sys.maxsize)
