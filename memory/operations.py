"""The instruction set: what a program yields to the core that steps it.

An operation is a bare tuple, `(code, address, operand, born)`, because millions are made per run.
`born` is the tick at which the accessed array was allocated; a word last written before then holds
only what an earlier owner of that stack space left behind.
"""

import inspect
import types
from collections.abc import Awaitable, Callable, Coroutine, Generator
from numbers import Integral
from typing import Any, Final, TypeAlias, TypeVar

from stealtree.memory.errors import ProgramError

T = TypeVar("T")
Operation: TypeAlias = tuple[int, int, Any, int]
Steps: TypeAlias = Generator[Operation, Any, Any] | Coroutine[Operation, Any, Any]

# Accesses go through the cache and take a tick. Each is answered with the word's old value.
READ: Final = 0
WRITE: Final = 1
SWAP: Final = 2
FETCH_ADD: Final = 3
COMPARE_AND_SWAP: Final = 4
ACCESS_NAMES: Final = ("read", "write", "swap", "fetch_add", "compare_and_swap")

# Takes `operand` ticks.
COMPUTE: Final = 5

# Takes the accesses to its frame. `operand` is (left, right, size); the answer is both results.
FORK: Final = 6

# The rest are free.
NOW: Final = 7  # answer with the tick; `operand` is true if the program itself is to see it
MOVE: Final = 8  # continue on core `operand`; this is how a trace keeps its file order
ALLOCATE: Final = (
    9  # push a local array, whose (length, name) is `operand`; answer with its address
)
RELEASE: Final = 10  # pop the stack down to address `operand`
DEEPEN: Final = 11  # lower the task's priority by `operand` levels
ENTER: Final = 12  # a section, whose (name, exclusive, ordered) is `operand`; answer with the visit
LEAVE: Final = 13  # `operand` is (that visit, its result)
SPIN: Final = 14  # a spin begins its first try of the attempt `operand`
RETRY: Final = 15  # that try failed, and the next begins
SPUN: Final = 16  # the spin is over
HOLD: Final = 17  # end the core's step here; only an explorer asks for it
FENCE: Final = 18  # wait until the store buffer is empty, if there is one

BEFORE_TIME: Final = -1


@types.coroutine
def perform(operation: Operation) -> Generator[Operation, Any, Any]:
    """Hand one operation to the core and return its answer."""
    return (yield operation)


@types.coroutine
def ask(code: int, operand: object = None) -> Generator[Operation, Any, Any]:
    """Perform an operation that names no address."""
    return (yield code, 0, operand, BEFORE_TIME)


def effect(code: int, operand: Any, old: Any) -> Any:
    """What an access leaves in a word that held `old`."""
    if code == FETCH_ADD:
        return old + operand
    if code == COMPARE_AND_SWAP:
        return operand[1] if old == operand[0] else old
    return old if code == READ else operand


def count_of(what: str, value: object) -> int:
    """Check a count that a program passed to the machine."""
    if (type(value) is int or isinstance(value, Integral)) and int(value) >= 0:
        return int(value)
    raise ProgramError(f"{what} must be a whole number, 0 or more, not {value!r}")


async def compute(ticks: int) -> None:
    """Keep the core busy for `ticks` operations that touch no memory."""
    if type(ticks) is not int or ticks < 0:
        ticks = count_of("compute's ticks", ticks)
    await ask(COMPUTE, ticks)


async def now() -> int:
    """The current tick. Asking costs nothing."""
    tick: int = await ask(NOW, True)
    return tick


async def fence() -> None:
    """Wait until this core's earlier writes are visible to all. Under `sc` they are already."""
    await ask(FENCE)


async def spin(attempt: Callable[[], Awaitable[T]]) -> T:
    """Exactly `while not (value := await attempt()): pass`, and returns the value.

    Saying that a loop is a spin lets its core sleep through it, so `attempt` must keep no state of
    its own between tries: what it does may depend only on what it reads in that try.
    """
    if not callable(attempt):
        if inspect.iscoroutine(attempt):
            attempt.close()
        raise ProgramError("spin calls its attempt for each try; pass `attempt`, not `attempt()`")
    await ask(SPIN, attempt)
    try:
        while not (value := await attempt()):
            await ask(RETRY, attempt)
    except Exception:  # A program that is being closed has no core left to answer it.
        await ask(SPUN)
        raise
    await ask(SPUN)
    return value
