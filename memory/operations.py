"""The instruction set: what a program yields to whoever steps it, as one table.

An operation is a bare tuple, `(code, address, operand, born, order)`, because millions are made.
`born` is the tick at which the accessed array was allocated; a word last written before then holds
only what an earlier owner of that stack space left behind. `order` is the memory order, if the
program wrote one.

Three interpreters step programs: a core, the stateful search's stepper, and the profiler. They take
what an access does from its row here, and each has `Handlers` for the other operations.
"""

import inspect
import operator
import types
from collections.abc import Awaitable, Callable, Coroutine, Generator
from numbers import Integral
from typing import Any, Final, TypeAlias, TypeVar

import attrs

from stealtree.memory.errors import ProgramError
from stealtree.memory.free_list import with_node, without_node
from stealtree.memory.orders import BARRIER, Order

T = TypeVar("T")
Operation: TypeAlias = tuple[int, int, Any, int, Order | None]
Steps: TypeAlias = Generator[Operation, Any, Any] | Coroutine[Operation, Any, Any]


@attrs.frozen
class Opcode:
    """A row of the table.

    Attributes:
        name: What events call it. Stored schedules hold a hash of these.
        effect: What an access leaves in its word, given the old word and the operand.
        is_step: It has a place of its own in an order of accesses. Stored schedules count these.
        drains: It waits until its core's store buffer is empty.
    """

    name: str
    effect: Callable[[Any, Any], Any] | None
    is_step: bool
    drains: bool


OPCODES: Final[list[Opcode]] = []  # by code


def _access(name: str, effect: Callable[[Any, Any], Any], *, drains: bool = True) -> int:
    OPCODES.append(Opcode(name, effect, is_step=True, drains=drains))
    return len(OPCODES) - 1


def _other(name: str, *, is_step: bool = False, drains: bool = False) -> int:
    OPCODES.append(Opcode(name, None, is_step, drains))
    return len(OPCODES) - 1


def _compare_and_swap(old: Any, change: tuple[Any, Any]) -> Any:
    expected, new = change
    return new if old == expected else old


# Accesses go through the cache and take a tick. Each is answered with the word's old value. Their
# codes are those below COMPUTE.
READ: Final = _access("read", lambda old, _: old, drains=False)
WRITE: Final = _access("write", lambda _, new: new, drains=False)
SWAP: Final = _access("swap", lambda _, new: new)
FETCH_ADD: Final = _access("fetch_add", operator.add)
FETCH_OR: Final = _access("fetch_or", operator.or_)
FETCH_AND: Final = _access("fetch_and", operator.and_)
COMPARE_AND_SWAP: Final = _access("compare_and_swap", _compare_and_swap)
# A heap's: the two on its free list, and those on each word of a node as it is allocated and freed.
TAKE_NODE: Final = _access("take_node", without_node)
RETURN_NODE: Final = _access("return_node", with_node)
CLEAR: Final = _access("clear", lambda _, new: new)
FREE: Final = _access("free", lambda _, new: new)

# Takes `operand` ticks.
COMPUTE: Final = _other("compute", is_step=True)
# Takes the accesses to its frame. `operand` is (left, right, size); the answer is both results.
FORK: Final = _other("fork", is_step=True, drains=True)

# A futex. A wait reads its word, sleeps if that equals `operand`, and is answered with the word.
# A wake takes a tick, and ends the sleep of up to `operand` waits on its word.
WAIT: Final = _other("wait", is_step=True, drains=True)
WAKE: Final = _other("wake", is_step=True, drains=True)

# The rest are free. A fence has its order for an operand too.
FENCE: Final = _other("fence", is_step=True, drains=True)
# Answered with the tick: for the program itself to see, or for a time stamp that it never will.
NOW: Final = _other("now", is_step=True)
STAMP: Final = _other("stamp")
# Answered with the line of the user's code that the task is at.
LINE: Final = _other("line")
# Answered with a number below `operand`, and in a search with every one. A timed run answers the
# program's own choice by the seed, and the others with 0: whether a weak compare-and-swap fails
# spuriously, and which free node a heap gives out.
CHOOSE: Final = _other("choose", is_step=True)
SPURIOUS: Final = _other("spurious", is_step=True)
PICK: Final = _other("pick", is_step=True)
# Enter the section (name, exclusive, ordered), and get the visit; leave with (visit, result).
ENTER: Final = _other("enter", is_step=True)
LEAVE: Final = _other("leave", is_step=True)
# Push the local array (length, name), and get its address; pop the stack down to an address.
ALLOCATE: Final = _other("allocate")
RELEASE: Final = _other("release")
# Lower the task's priority by `operand` levels.
DEEPEN: Final = _other("deepen")
# A spin begins its first try of the attempt `operand`, or another try, or is over.
SPIN: Final = _other("spin")
RETRY: Final = _other("retry")
SPUN: Final = _other("spun")

# Only a core is given these: by a trace, which keeps its file order by going on at core `operand`;
# and by a controlled run, which ends the core's step there.
MOVE: Final = _other("move")
HOLD: Final = _other("hold")

# Steps of a controlled run that nothing yields: a task returns `operand`, or raises; or the oldest
# write in its store buffer becomes visible.
RETURN: Final = _other("return", is_step=True, drains=True)
RAISE: Final = _other("raise", is_step=True)
DRAIN: Final = _other("land", is_step=True)  # as stored schedules have it

CHOICES: Final = frozenset({CHOOSE, SPURIOUS, PICK})
FUTEX_CALLS: Final = frozenset({WAIT, WAKE})
MOST_OPTIONS: Final = 1000  # of one choice, in a search

BEFORE_TIME: Final = -1


@types.coroutine
def perform(operation: Operation) -> Generator[Operation, Any, Any]:
    """Hand one operation to the core and return its answer."""
    return (yield operation)


@types.coroutine
def ask(code: int, operand: object = None) -> Generator[Operation, Any, Any]:
    """Perform an operation that names no address."""
    return (yield code, 0, operand, BEFORE_TIME, None)


def is_writing(access: Operation, old: Any) -> bool:
    """Whether an access that found `old` wrote, for the memory model: a failed swap only reads."""
    code, _, operand, _, _ = access
    return bool(old == operand[0]) if code == COMPARE_AND_SWAP else code != READ


class Handlers(dict[int, T]):
    """What one interpreter does for each code that is no access."""

    def __missing__(self, code: int) -> T:
        raise ProgramError(
            f"the program yielded {code!r}, which is no operation; await only stealtree's calls"
        )


def is_access(code: int) -> bool:
    return 0 <= code < COMPUTE


def effect(code: int, operand: Any, old: Any) -> Any:
    """What an access leaves in a word that held `old`."""
    change = OPCODES[code].effect
    assert change is not None
    return change(old, operand)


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
    tick: int = await ask(NOW)
    return tick


async def choose(n: int) -> int:
    """A number below `n`: every one in a search, and by the machine's seed in a timed run."""
    if not isinstance(n, Integral) or not 1 <= int(n) <= 2**32:
        raise ProgramError(f"choose takes a whole number from 1 to 2**32, not {n!r}")
    number: int = await ask(CHOOSE, int(n))
    return number


async def fence(*, order: str | None = None) -> None:
    """Wait until this core's earlier writes are visible to all. Under `sc` they are already.

    With an `order` weaker than "seq_cst" it only orders accesses as in C11, and waits for nothing.
    """
    written = BARRIER.order(order)
    await perform((FENCE, 0, written, BEFORE_TIME, written))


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
        while True:  # Python compiles a loop's condition twice, which a search would tell apart.
            if value := await attempt():
                break
            await ask(RETRY, attempt)
    except Exception:  # A program that is being closed has no core left to answer it.
        await ask(SPUN)
        raise
    await ask(SPUN)
    return value
