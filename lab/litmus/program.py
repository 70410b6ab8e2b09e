"""What a litmus test is: instructions for each thread, and a condition on the final state."""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

import attrs


@attrs.frozen(order=True)
class Register:
    thread: int
    name: str

    def __str__(self) -> str:
        return f"{self.thread}:{self.name}"


Place: TypeAlias = Register | str  # A string names a word of memory.
Values: TypeAlias = Mapping[Place, int]


@attrs.frozen
class Instruction:
    """`mov` copies the source to the target, `xchg` swaps them, and `mfence` has neither."""

    name: str
    target: Place = ""
    source: Place | int = 0


@attrs.frozen
class Equals:
    place: Place
    value: int

    def holds(self, values: Values) -> bool:
        return values[self.place] == self.value

    def places(self) -> Iterator[Place]:
        yield self.place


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
class Litmus:
    name: str
    initial: Values  # Any other place starts at 0.
    threads: tuple[tuple[Instruction, ...], ...]
    shown: tuple[Place, ...]  # those that make up an outcome
    filter: Proposition  # Other runs are left out.
    quantifier: str  # exists, ~exists or forall
    condition: Proposition
