"""Octave's text format, in which comments say what the numbers below them mean."""

import math
import re
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stealtree.files.tables.csv_table import array_table, as_array
from stealtree.files.tables.source import InputFile, InputTable, NumberedLine
from stealtree.files.text import parse_number, quoted, whole_numbers

OCTAVE = (
    r"(?:#.*\n)*?# name: .*\n# type: (?:global )?((?:(?:float|complex|diagonal|sparse|bool"
    r"|permutation|u?int\d+|scalar) )*(?:matrix(?=\n# (?:rows|ndims|nnz|size):)|scalar|bool"
    r"|(?:\w+_)?range(?=\n# base)|(?:sq_)?string(?=\n# (?:elements|ndims))"
    r"|(?:cell|struct)(?=\n# (?:rows|ndims))))\n"
)

_PAIR = re.compile(r"\(([^,()]+),([^,()]+)\)")


def read_octave(file: InputFile) -> InputTable:
    kind = file.matched(OCTAVE)[1]
    if re.search("sparse|permutation|string|cell|struct", kind):
        fix = "save full(x) instead" if kind.endswith("matrix") else "save one matrix of numbers"
        raise file.refusal(f"holds an Octave {kind}, which is not read; {fix}")
    names = re.findall(r"^# name: (.*)", file.opening, re.MULTILINE)
    if len(names) > 1:
        raise file.refusal(
            f"holds several Octave variables, {quoted(names[0])} and {quoted(names[1])} among "
            "them; save the one that you want by itself"
        )
    numbers = [_number(file, line, cell) for line in file.lines for cell in line[1].split()]
    read = next(read for word, read in _KINDS if word in kind)
    return array_table(file, read(file, numbers))


def _number(file: InputFile, line: NumberedLine, cell: str) -> complex:
    pair = _PAIR.fullmatch(cell)
    real, imaginary = map(parse_number, pair.groups() if pair else (cell, "0"))
    if real is None or imaginary is None or (pair and max(len(pair[1]), len(pair[2])) > 300):
        raise file.bad_line(line[0], f"{quoted(cell)} is not a number; correct it")
    return complex(real, imaginary) if pair else real


def _stated(file: InputFile, *keys: str) -> list[int]:
    found = dict(re.findall(r"^# (\w+): (\d+)$", file.opening, re.MULTILINE))
    return whole_numbers([found.get(key, "") for key in keys])


def _check(file: InputFile, agrees: object) -> None:
    if not agrees:
        raise file.refusal("does not hold the numbers that its Octave heading says; save it again")


def _scalar(file: InputFile, numbers: list[complex]) -> NDArray[Any]:
    _check(file, len(numbers) == 1)
    return as_array(numbers).reshape(1, 1)


def _matrix(file: InputFile, numbers: list[complex]) -> NDArray[Any]:
    shape, is_by_rows = _stated(file, "rows", "columns"), True
    if not shape and file.lines:  # Then a line of sizes comes first, and the columns in turn.
        shape, is_by_rows = whole_numbers(file.lines[0][1].split()), False
        numbers = numbers[len(shape) :]
    if len(shape) > 2:
        raise file.refusal(f"holds an Octave array of {len(shape)} dimensions; save a matrix")
    _check(file, len(shape) == 2 and len(numbers) == math.prod(shape))
    if not numbers:
        raise file.refusal("holds an empty Octave matrix; give at least one number")
    return np.ascontiguousarray(as_array(numbers).reshape(shape, order="C" if is_by_rows else "F"))


def _diagonal(file: InputFile, numbers: list[complex]) -> NDArray[Any]:
    shape = _stated(file, "rows", "columns")
    _check(file, numbers and shape and len(numbers) == min(shape))
    file.make_room((*shape,))
    diagonal = as_array(numbers)
    values = np.zeros(shape, diagonal.dtype)
    values[np.diag_indices(len(diagonal))] = diagonal
    return values


def _range(file: InputFile, numbers: list[Any]) -> NDArray[Any]:
    are_real = all(not isinstance(n, complex) and abs(n) < 1e300 for n in numbers)
    _check(file, len(numbers) == 3 and are_real and numbers[2])
    base, limit, step = numbers
    if all(isinstance(number, int) for number in numbers):
        count = (limit - base) // step + 1
    else:  # 0:0.1:0.3 has four values, though the quotient falls just short of 3.
        slack = 3 * sys.float_info.epsilon * max(abs(base), abs(limit)) / abs(step)
        count = math.floor(max(min((limit - base) / step + min(slack, 0.5), 1e30), -1)) + 1
    if count < 1:
        raise file.refusal("holds an empty Octave range; give at least one number")
    file.make_room((count,), 40)
    within = min if step > 0 else max
    return as_array([within(base + n * step, limit) for n in range(count)]).reshape(1, -1)


# The first whose word is in the variable's type.
_KINDS: tuple[tuple[str, Callable[[InputFile, list[complex]], NDArray[Any]]], ...] = (
    ("range", _range),
    ("diagonal", _diagonal),
    ("matrix", _matrix),
    ("", _scalar),
)
