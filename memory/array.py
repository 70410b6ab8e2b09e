"""A program's only way to simulated memory."""

from collections.abc import Callable
from inspect import iscoroutinefunction
from typing import NoReturn

import attrs

from stealtree.memory.errors import OutOfRangeError, ProgramError
from stealtree.memory.operations import (
    BEFORE_TIME,
    COMPARE_AND_SWAP,
    FETCH_ADD,
    READ,
    SWAP,
    WRITE,
    perform,
    spin,
)
from stealtree.memory.words import NUMBERS, Word, as_word

FLAT = "an Array is flat, and has a matrix's entry (i, j) at i * columns + j"

_new = object.__new__


@attrs.define(eq=False)
class Region:
    """One allocation, common to every view of it."""

    name: str
    born: int = BEFORE_TIME
    uses: int = 1  # the runs in which it is valid now
    shape: tuple[int, ...] = ()  # of the matrix that it was given in rows, if any

    def misuse(self) -> ProgramError:
        if self.born == BEFORE_TIME:
            return ProgramError(
                f"array {self.name!r} belongs to another scenario; make it with this one's array()"
            )
        return ProgramError(
            f"local array {self.name!r} was freed when its `async with` block ended; "
            "declare it in the caller instead"
        )


class Array:
    """A view of words in simulated memory. Slicing, with any step, is free and copies nothing."""

    __slots__ = ("addresses", "region")

    def __init__(self, addresses: range, region: Region) -> None:
        self.addresses = addresses
        self.region = region

    def __len__(self) -> int:
        return len(self.addresses)

    def __repr__(self) -> str:
        return f"<Array of {len(self)} words in {self.region.name!r}>"

    def __getitem__(self, part: slice) -> "Array":
        if type(part) is not slice:
            fix = FLAT if type(part) is tuple else f"write `await array.read({part!r})`"
            raise ProgramError(f"[] only slices an Array; {fix}")
        view = _new(Array)  # Skipping __init__ saves a few per cent of a whole run.
        view.addresses, view.region = self.addresses[part], self.region
        return view

    def __setitem__(self, index: object, value: object) -> NoReturn:
        raise ProgramError("an Array cannot be assigned to; write `await array.write(i, value)`")

    async def read(self, index: int) -> Word:
        """The word at `index`."""
        return await perform((READ, self._address(index), None, self.region.born))

    async def write(self, index: int, value: Word) -> None:
        """Store a number, or a flat tuple of up to 8 numbers, at `index`."""
        word = value if type(value) in NUMBERS else as_word(value)
        await perform((WRITE, self._address(index), word, BEFORE_TIME))

    async def swap(self, index: int, value: Word) -> Word:
        """Store `value` and return the old word, atomically."""
        return await perform((SWAP, self._address(index), as_word(value), self.region.born))

    async def fetch_add(self, index: int, amount: complex) -> Word:
        """Add `amount` and return the old word, atomically."""
        if isinstance(amount, tuple):
            raise ProgramError("fetch_add adds a number, not a tuple; use compare_and_swap")
        word = amount if type(amount) in NUMBERS else as_word(amount)
        return await perform((FETCH_ADD, self._address(index), word, self.region.born))

    async def compare_and_swap(self, index: int, expected: Word, value: Word) -> Word:
        """Store `value` if the word equals `expected`, and return the old word, atomically.

        Like the hardware instruction, it takes ownership of the block even when it fails.
        """
        change = (as_word(expected), as_word(value))
        return await perform((COMPARE_AND_SWAP, self._address(index), change, self.region.born))

    async def wait_until(self, index: int, test: Callable[[Word], object]) -> Word:
        """Exactly `while not test(word := await self.read(index)): pass`, and returns the word.

        It is a `spin`, so `test` may depend only on the word.
        """
        # An async test would answer with a coroutine, which is true, and nothing would be awaited.
        if not callable(test) or iscoroutinefunction(test):
            raise ProgramError(
                "wait_until takes a plain function of the word, as in `lambda word: word == 0`"
            )

        async def attempt() -> list[Word]:
            word = await self.read(index)
            return [word] if test(word) else []

        return (await spin(attempt))[0]

    def _address(self, index: int) -> int:
        if not self.region.uses:
            raise self.region.misuse()
        try:
            if index >= 0:  # Wrapping around would turn an off-by-one into a wrong answer.
                return self.addresses[index]
        except IndexError:
            pass
        except TypeError:
            fix = f"; {FLAT}" if isinstance(index, tuple) else ""
            raise ProgramError(f"an index must be a whole number, not {index!r}{fix}") from None
        raise OutOfRangeError(
            f"index {index} is out of range for this view of {self.region.name!r}; "
            f"it needs 0 <= index < {len(self)}"
        )
