"""What a litmus test is: a first state, code for each thread, and a condition on the last state."""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

import attrs

from stealtree.litmus.c_program import Statement
from stealtree.litmus.values import Numbers


@attrs.frozen(order=True)
class Register:
    """In C, a thread's variable."""

    thread: int
    name: str

    def __str__(self) -> str:
        return f"{self.thread}:{self.name}"


@attrs.frozen(order=True)
class Word:
    """A word of memory. One that stands alone is an array of one."""

    array: str
    index: int = 0


Place: TypeAlias = Register | Word
Values: TypeAlias = Mapping[Place, int]


@attrs.frozen
class Instruction:
    """One of x86. It changes its target, and `xchg` and `xadd` also their source."""

    line: int
    name: str
    target: Place | None = None
    source: Place | int = 0
    locked: bool = False
    accumulator: Register | None = None  # what `cmpxchg` compares with, and gives the old value


@attrs.frozen
class Equals:
    place: Place
    other: Place | int

    def holds(self, values: Values) -> bool:
        other = self.other if isinstance(self.other, int) else values[self.other]
        return values[self.place] == other

    def places(self) -> Iterator[Place]:
        yield self.place
        if not isinstance(self.other, int):
            yield self.other


@attrs.frozen
class Joined:
    """All of its parts, or any of them; or the opposite of that."""

    parts: "tuple[Proposition, ...]"
    needs_all: bool = True
    negated: bool = False

    def holds(self, values: Values) -> bool:
        combine = all if self.needs_all else any
        return combine(part.holds(values) for part in self.parts) != self.negated

    def places(self) -> Iterator[Place]:
        return (place for part in self.parts for place in part.places())


Proposition: TypeAlias = Equals | Joined
TRUE = Joined(())


def negation(condition: Proposition) -> Proposition:
    return Joined((condition,), negated=True)


@attrs.frozen
class Question:
    shown: tuple[Place, ...]  # those that make up an outcome
    filter: Proposition  # Other runs are left out.
    quantifier: str  # exists, ~exists or forall
    condition: Proposition


Code: TypeAlias = tuple[Instruction, ...] | Statement


@attrs.frozen
class Litmus:
    name: str
    is_c: bool
    numbers: Numbers
    arrays: Mapping[str, tuple[int, ...]]  # as they start, in the order of their addresses
    registers: Mapping[Register, int]  # Any other starts at 0.
    threads: tuple[Code, ...]
    question: Question
