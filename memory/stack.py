"""What lives on an execution stack: fork frames and local arrays (the paper's §3.3)."""

import math
from types import TracebackType
from typing import Final, NoReturn

import attrs

from stealtree.memory.array import Array, Region
from stealtree.memory.errors import ProgramError
from stealtree.memory.operations import ALLOCATE, RELEASE, STAMP, Steps, ask, count_of
from stealtree.memory.words import Word

# The words of a fork's frame, as offsets from its address.
LEFT_RESULT: Final = 0
RIGHT_RESULT: Final = 1
JOIN_WORD: Final = 2
FRAME_WORDS: Final = 3

# The join word until the first child to finish swaps its own mark in.
NOBODY_JOINED: Final = 0


@attrs.frozen
class Results:
    """What an inner node of a fork of many calls returns. It passes as one word, like a pointer."""

    results: tuple[Word, ...]


# Besides numbers, a result word may hold nothing, or a pointer.
RESULT_FIELDS: Final = (type(None), Array, Results)


def array_words(*calls: Steps) -> int:
    """How many words the arrays passed to calls that have not started cover, each counted once."""
    frames = (getattr(call, "cr_frame", None) for call in calls)
    arguments = (value for frame in frames if frame for value in frame.f_locals.values())
    return sum(map(len, {value.addresses for value in arguments if isinstance(value, Array)}))


def padding(size: int) -> int:
    """The untouched words in the padded frame of a task of `size` words: ⌈√size⌉."""
    return math.isqrt(size - 1) + 1 if size else 0


class local:  # noqa: N801  (it is used like a function)
    """`async with local(n) as scratch:` declares an array of n words on the task's stack.

    The space is reused once the block ends. Its words start undefined, and reading one before it
    has been written is an error. Declaring and freeing cost nothing.
    """

    __slots__ = ("_array", "_length", "_name")

    def __init__(self, length: int, name: str = "local") -> None:
        self._length = count_of("a local array's length", length)
        self._name = name

    async def __aenter__(self) -> Array:
        start = await ask(ALLOCATE, (self._length, self._name))
        region = Region(self._name, born=await ask(STAMP))
        self._array = Array(range(start, start + self._length), region)
        return self._array

    async def __aexit__(
        self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None
    ) -> None:
        self._array.region.uses = 0
        # A program that is being closed or cancelled has no core left to answer it.
        if kind is None or issubclass(kind, Exception):
            await ask(RELEASE, self._array.addresses.start)

    def __await__(self) -> NoReturn:
        raise ProgramError("a local array needs a scope; write `async with st.local(n) as array:`")

    __enter__ = __exit__ = __await__
