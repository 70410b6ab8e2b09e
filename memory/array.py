"""A program's only way to simulated memory."""

from collections.abc import Callable
from inspect import iscoroutinefunction
from numbers import Integral
from typing import NoReturn

import attrs

from stealtree.memory.errors import OutOfRangeError, ProgramError
from stealtree.memory.operations import (
    BEFORE_TIME,
    COMPARE_AND_SWAP,
    FETCH_ADD,
    FETCH_AND,
    FETCH_OR,
    READ,
    SPURIOUS,
    SWAP,
    WAIT,
    WAKE,
    WRITE,
    Operation,
    ask,
    count_of,
    perform,
    spin,
)
from stealtree.memory.orders import FAILURE, LOAD, RELAXED, SEQ_CST, STORE, UPDATE, Order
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
    order: Order | None = None  # of the accesses that name none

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

    # `order` is one of C11's: "plain", "relaxed", "acquire", "release", "acq_rel" or "seq_cst".

    async def read(self, index: int, *, order: str | None = None) -> Word:
        """The word at `index`."""
        region = self.region
        ordered = LOAD.order(order, region.order) if order is not None or region.order else None
        return await perform((READ, self._address(index), None, region.born, ordered))

    async def write(self, index: int, value: Word, *, order: str | None = None) -> None:
        """Store a number, or a flat tuple of up to 8 numbers, at `index`."""
        word, default = value if type(value) in NUMBERS else as_word(value), self.region.order
        ordered = STORE.order(order, default) if order is not None or default else None
        await perform((WRITE, self._address(index), word, BEFORE_TIME, ordered))

    async def swap(self, index: int, value: Word, *, order: str | None = None) -> Word:
        """Store `value` and return the old word, atomically."""
        return await perform(self._update(SWAP, index, as_word(value), order))

    async def fetch_add(self, index: int, amount: complex, *, order: str | None = None) -> Word:
        """Add `amount` and return the old word, atomically."""
        if isinstance(amount, tuple):
            raise ProgramError("fetch_add adds a number, not a tuple; use compare_and_swap")
        word = amount if type(amount) in NUMBERS else as_word(amount)
        return await perform(self._update(FETCH_ADD, index, word, order))

    async def fetch_or(self, index: int, bits: int, *, order: str | None = None) -> Word:
        """Set `bits` and return the old word, atomically."""
        return await perform(self._update(FETCH_OR, index, _as_bits(bits), order))

    async def fetch_and(self, index: int, bits: int, *, order: str | None = None) -> Word:
        """Clear all but `bits` and return the old word, atomically."""
        return await perform(self._update(FETCH_AND, index, _as_bits(bits), order))

    async def compare_and_swap(
        self,
        index: int,
        expected: Word,
        value: Word,
        *,
        order: str | None = None,
        failure_order: str | None = None,
    ) -> Word:
        """Store `value` if the word equals `expected`, and return the old word, atomically.

        Like the hardware instruction, it takes ownership of the block even when it fails. It is
        then only a read, with `failure_order`, or else with what a read can have of `order`.
        """
        change = (as_word(expected), as_word(value))
        operation = self._update(COMPARE_AND_SWAP, index, change, order)
        if failure_order is not None:
            both = attrs.evolve(operation[4] or SEQ_CST, failure=FAILURE.order(failure_order))
            operation = (*operation[:4], both)
        return await perform(operation)

    async def compare_exchange_weak(
        self,
        index: int,
        expected: Word,
        value: Word,
        *,
        order: str | None = None,
        failure_order: str | None = None,
    ) -> tuple[bool, Word]:
        """Like `compare_and_swap`, but returns whether it stored, and the word that it saw.

        A search also has it fail although the word equals `expected`. A timed run never does.
        """
        ordered = UPDATE.order(order, self.region.order)
        failure = FAILURE.order(failure_order) or (ordered and ordered.on_failure)
        if await ask(SPURIOUS, 2):
            return False, await self.read(index, order=failure.name if failure else None)
        seen = await self.compare_and_swap(
            index, expected, value, order=order, failure_order=failure_order
        )
        return bool(seen == as_word(expected)), seen

    async def wait(self, index: int, expected: Word) -> bool:
        """If the word equals `expected`, sleep until a `wake` on it. Returns whether it slept.

        To compare and to fall asleep are one step, as in a futex. The read is relaxed.
        """
        word = as_word(expected)
        return bool(await self._wait(index, word) == word)

    async def wake(self, index: int, count: int = 1) -> None:
        """End the sleep of up to `count` of those that `wait` on the word."""
        sleepers = count_of("wake's count", count)
        await perform((WAKE, self._address(index), sleepers, BEFORE_TIME, None))

    async def wait_until(
        self, index: int, test: Callable[[Word], object], *, order: str | None = None
    ) -> Word:
        """Exactly `while not test(word := await self.read(index)): pass`, and returns the word.

        It is a `spin`, so `test` may depend only on the word.
        """
        # An async test would answer with a coroutine, which is true, and nothing would be awaited.
        if not callable(test) or iscoroutinefunction(test):
            raise ProgramError(
                "wait_until takes a plain function of the word, as in `lambda word: word == 0`"
            )

        async def attempt() -> list[Word]:
            word = await self.read(index, order=order)
            return [word] if test(word) else []

        return (await spin(attempt))[0]

    async def _wait(self, index: int, expected: Word) -> Word:
        return await perform((WAIT, self._address(index), expected, self.region.born, RELAXED))

    def _update(self, code: int, index: int, operand: object, order: str | None) -> Operation:
        region = self.region
        return code, self._address(index), operand, region.born, UPDATE.order(order, region.order)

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


def _as_bits(bits: object) -> int:
    if not isinstance(bits, Integral):
        raise ProgramError(f"bits must be a whole number, not {bits!r}")
    return int(bits)
