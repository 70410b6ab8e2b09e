"""What a test's words and registers hold: small numbers, and in C also addresses.

A number must mean the same in every width and signedness that the test uses, so that types need not
be followed. An address is a number far beyond those, so that it fits in a word like any other.
"""

from typing import Final

import attrs

LEAST: Final = -(2**31)
GREATEST: Final = 2**31 - 1
_SPACING: Final = 2**48  # between arrays


class UndefinedError(Exception):
    """A run does what has no meaning, or none that holds for every width."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(line, problem)
        self.line, self.problem = line, problem


def address_of(array: int) -> int:
    """Of the first word of the test's array with this number. The next word's is one more."""
    return (array + 1) * _SPACING


def is_address(value: int) -> bool:
    return value > _SPACING // 2


def array_and_index(address: int) -> tuple[int, int]:
    array = (address - _SPACING // 2) // _SPACING
    return array, address - address_of(array)


@attrs.frozen
class Numbers:
    least: int  # 0 where a negative number could be taken for a large one

    def problem(self, value: int) -> str:
        if self.least <= value <= GREATEST:
            return ""
        return f"{value} depends on an operand's width or sign; use {self.least} to {GREATEST}"

    def checked(self, value: int, line: int) -> int:
        if problem := self.problem(value):
            raise UndefinedError(line, f"the result {problem}")
        return value


SIGNED: Final = Numbers(LEAST)
UNSIGNED: Final = Numbers(0)
