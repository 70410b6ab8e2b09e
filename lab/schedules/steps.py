"""The steps that an order of accesses is made of, and the scheduling point before each."""

from typing import Any

from stealtree.memory import operations as ops
from stealtree.memory.layout import STRETCH_WORDS
from stealtree.memory.operations import BEFORE_TIME, OPCODES, RAISE, RETURN, Operation, is_access

_UNSEEN = (ops.COMPUTE, ops.FENCE, RETURN, RAISE)
_HOLD = (ops.HOLD, 0, None, BEFORE_TIME, None)


def is_step(operation: object) -> bool:
    """Whether what a task yielded has a place of its own in an order."""
    return (
        type(operation) is tuple and operation[0] < len(OPCODES) and OPCODES[operation[0]].is_step
    )


def shape(operation: Operation) -> tuple[str, int]:
    """What a step is, whatever its values and whichever stack it is on."""
    code, address, _, _, _ = operation
    named = (is_access(code) or code in ops.FUTEX_CALLS) and address < STRETCH_WORDS
    return OPCODES[code].name, address if named else -1


def leads(operation: Operation) -> bool:
    """Whether a step may as well wait for the one after it. Operations begin as late as can be."""
    code, _, operand, _, _ = operation
    return code in (ops.COMPUTE, ops.FENCE) or (code == ops.ENTER and operand[2])


def trails(operation: Operation) -> bool:
    """Whether a step may as well follow the one before it at once. They end as early as can be."""
    code, _, operand, _, _ = operation
    return code in _UNSEEN or (code == ops.LEAVE and operand[0].ordered)


class SchedulingPoint:
    """Stands in for a task's coroutine, which it keeps running up to its next step."""

    def __init__(self, steps: Any, thread: int) -> None:
        self.steps = steps
        self.thread = thread
        self.held: Operation | None = None
        self.retried = False  # A try of a spin failed with the last step.
        self.open = False

    @property
    def next_step(self) -> Operation:
        """Only for a task that stands at its scheduling point."""
        assert self.held is not None
        return self.held

    def send(self, reply: object) -> Any:
        if self.held is None:
            try:
                operation = self.steps.send(reply)
            except StopIteration as returned:
                operation = (RETURN, 0, returned.value, BEFORE_TIME, None)
            if not is_step(operation):
                self.retried |= type(operation) is tuple and operation[0] == ops.RETRY
                return operation
            self.held = operation
        if not self.open:
            return _HOLD
        operation, self.held = self.held, None
        self.open = self.retried = False
        if operation[0] == RETURN:
            raise StopIteration(operation[2])
        return operation

    def __getattr__(self, name: str) -> Any:
        """It is closed, and asked for its frames, like the coroutine itself."""
        return getattr(self.steps, name)
