"""The steps that an order of accesses is made of, and a gate that stops a task before each."""

from typing import Any, Final

from stealtree.memory import operations as ops
from stealtree.memory.layout import STRETCH_WORDS
from stealtree.memory.operations import BEFORE_TIME, Operation

# Steps that no program yields.
RETURN: Final = -1  # a task returns `operand`
RAISE: Final = -2
LAND: Final = -3  # the oldest write in its store buffer becomes visible

_UNSEEN = (ops.COMPUTE, ops.FENCE, RETURN, RAISE)
_DRAINING = (ops.SWAP, ops.FETCH_ADD, ops.COMPARE_AND_SWAP, ops.FENCE, ops.FORK, RETURN)
_HOLD = (ops.HOLD, 0, None, BEFORE_TIME)
_NAMES = dict(enumerate(ops.ACCESS_NAMES)) | {
    ops.COMPUTE: "compute",
    ops.FORK: "fork",
    ops.NOW: "now",
    ops.ENTER: "enter",
    ops.LEAVE: "leave",
    ops.FENCE: "fence",
    RETURN: "return",
    LAND: "land",
}


def is_step(operation: Operation) -> bool:
    """Whether an operation has a place of its own in an order. Stored schedules count these."""
    code, _, operand, _ = operation
    return (
        code <= ops.FORK
        or code in (ops.ENTER, ops.LEAVE, ops.FENCE)
        or (code == ops.NOW and operand)
    )


def is_access(code: int) -> bool:
    return 0 <= code < ops.COMPUTE


def shape(operation: Operation) -> tuple[str, int]:
    """What a step is, whatever its values and whichever stack it is on."""
    code, address, _, _ = operation
    named = is_access(code) and address < STRETCH_WORDS
    return _NAMES.get(code, ""), address if named else -1


def leads(operation: Operation) -> bool:
    """Whether a step may as well wait for the one after it. Operations begin as late as can be."""
    code, _, operand, _ = operation
    return code in (ops.COMPUTE, ops.FENCE) or (code == ops.ENTER and operand[2])


def trails(operation: Operation) -> bool:
    """Whether a step may as well follow the one before it at once. They end as early as can be."""
    code, _, operand, _ = operation
    return code in _UNSEEN or (code == ops.LEAVE and operand[0].ordered)


def must_wait(code: int, buffered: int, capacity: int) -> bool:
    """Whether a step has to wait until some of its core's buffered writes have landed."""
    return buffered > 0 and (buffered == capacity if code == ops.WRITE else code in _DRAINING)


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
        """Only for a task that stands at its gate."""
        assert self.held is not None
        return self.held

    def send(self, reply: object) -> Any:
        if self.held is None:
            try:
                operation = self.steps.send(reply)
            except StopIteration as returned:
                operation = (RETURN, 0, returned.value, BEFORE_TIME)
            if type(operation) is not tuple or not is_step(operation):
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
