"""Registry entries for the matrix programs. What is done here is the loader's, and uncounted."""

import math
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from stealtree import algorithms
from stealtree.actors.spelling import as_typed
from stealtree.algorithms.matrices import is_power_of_two
from stealtree.memory.errors import InputError
from stealtree.programs.library.scans import written
from stealtree.programs.parameters import parameters_of
from stealtree.programs.program import (
    Data,
    Expected,
    Job,
    Program,
    exact,
    refuse_non_finite,
    rounding,
)
from stealtree.result import Result

Algorithm: TypeAlias = Callable[..., Awaitable[None]]
Layout: TypeAlias = Literal["BI", "RM"]

_NAMES = ("the first matrix", "the second matrix")


def padded_side(side: int) -> int:
    return 1 << (side - 1).bit_length()


def _padded(matrix: Data, filler: object = 0) -> Data:
    padded = np.full((padded_side(len(matrix)),) * 2, filler, matrix.dtype)
    padded[: len(matrix), : len(matrix)] = matrix
    return padded


def _to_bi(matrix: Data) -> Data:
    """With an axis for each bit of the row and of the column, BI is a permutation of the axes."""
    bits = len(matrix).bit_length() - 1
    alternating = [axis for bit in range(bits) for axis in (bit, bits + bit)]
    return matrix.reshape((2,) * 2 * bits).transpose(alternating).flatten()


def _from_bi(vector: Data) -> Data:
    bits = len(vector).bit_length() // 2
    rows_first = [*range(0, 2 * bits, 2), *range(1, 2 * bits, 2)]
    return vector.reshape((2,) * 2 * bits).transpose(rows_first).reshape(2**bits, -1)


def _padding_note(side: int, outcome: str, filler: object = 0) -> tuple[str, ...]:
    padded = padded_side(side)
    what = f"padded side {side} to {padded} with {filler or 'zeros'}"
    note = f"{what}; the counts are for side {padded}, {outcome}"
    return (note,) if padded != side else ()


def matrix_job(algorithm: Algorithm, layout: Layout, *matrices: Data, filler: object = 0) -> Job:
    side = len(matrices[0])
    if len(matrices[-1]) != side:
        other = len(matrices[-1])
        raise InputError(
            f"{_NAMES[0]} is {side} by {side} but {_NAMES[1]} is {other} by {other}; "
            "give two of one size"
        )
    padded = [_padded(matrix, filler) for matrix in matrices]
    inputs = [*map(_to_bi, padded)] if layout == "BI" else padded
    out = np.zeros_like(inputs[0], np.result_type(*inputs))

    def output(result: Result) -> Data:
        return (_from_bi(written(result)) if layout == "BI" else written(result))[:side, :side]

    notes = _padding_note(side, "and the output is cropped", filler)
    return Job(algorithm, (*inputs, out), output, notes)


def _product_job(algorithm: Algorithm, layout: Layout, a: Data, b: Data) -> Job:
    if not _are_integers(a, b):
        for matrix, name in zip((a, b), _NAMES, strict=True):
            refuse_non_finite(matrix, name)
    return matrix_job(algorithm, layout, a, b)


def _rm_to_bi_job(matrix: Data) -> Job:
    padded = _padded(matrix)
    notes = _padding_note(len(matrix), "and the output keeps the zeros, which BI order needs")
    return Job(algorithms.rm_to_bi, (padded, np.zeros_like(padded.ravel())), written, notes)


def _bi_to_rm_job(algorithm: Algorithm, vector: Data) -> Job:
    side = math.isqrt(len(vector))
    if side * side != len(vector) or not is_power_of_two(side):
        enough = padded_side(math.isqrt(len(vector) - 1) + 1) ** 2
        raise InputError(
            f"a vector in BI order has a power of 4 as its length, not {len(vector)}; "
            f"give {enough // 4} or {enough} values"
        )
    return Job(algorithm, (vector, np.zeros((side, side), vector.dtype)), written)


def _random_matrices(count: int, side: int, random: np.random.RandomState) -> tuple[Data, ...]:
    return tuple(random.randint(-99, 100, (side, side), dtype=np.int64) for _ in range(count))


def _random_bi(side: int, random: np.random.RandomState) -> tuple[Data]:
    if not is_power_of_two(side):
        problem = f"{as_typed('n')} is the side of a matrix in BI order, so a power of two"
        raise InputError(f"{problem}; try {padded_side(side)}")
    return (_random_matrices(1, side, random)[0].ravel(),)


def _are_integers(*matrices: Data) -> bool:
    return all(isinstance(value, int) for m in matrices for value in m.ravel().tolist())


def _product(exponent: float, a: Data, b: Data) -> Expected:
    """Rounding moves an entry by up to about side^exponent ulps of the largest possible term."""
    a, b = exact(a), exact(b)
    if _are_integers(a, b):
        return Expected(a @ b)
    largest = np.abs(a).max() * np.abs(b).max()
    return Expected(a @ b, rounding(np.append(a, b), largest, padded_side(len(a)) ** exponent))


def _multiplying(
    name: str, summary: str, algorithm: Algorithm, layout: Layout, branches: int, cost: float
) -> Program:
    """A product that makes `branches` recursive calls, and about `cost` accesses for each leaf."""
    # Strassen's sums cancel, which multiplies its error by 12 at each level, against the usual 4.
    error_exponent = math.log2(12 if branches == 7 else 4)
    return Program(
        name=name,
        summary=summary,
        inputs=("matrix", "matrix"),
        default_size=32,
        generate=partial(_random_matrices, 2),
        prepare=partial(_product_job, algorithm, layout),
        reference=partial(_product, error_exponent),
        accesses=lambda n: cost * padded_side(n) ** math.log2(branches),
        parameters=parameters_of(algorithm),
    )


def _transposing(
    name: str, summary: str, algorithm: Algorithm, layout: Layout, size: int, cost: float
) -> Program:
    return Program(
        name=name,
        summary=summary,
        inputs=("matrix",),
        default_size=size,
        generate=partial(_random_matrices, 1),
        prepare=partial(matrix_job, algorithm, layout),
        reference=lambda a: Expected(a.T),
        accesses=lambda n: cost * padded_side(n) ** 2,
        parameters=parameters_of(algorithm),
    )


def _converting_to_rm(name: str, how: str, algorithm: Algorithm, size: int, cost: float) -> Program:
    return Program(
        name=name,
        summary=f"BI order to rows, {how}",
        inputs=("vector",),
        default_size=size,
        generate=_random_bi,
        flat=True,
        prepare=partial(_bi_to_rm_job, algorithm),
        reference=lambda vector: Expected(_from_bi(vector)),
        accesses=lambda words: cost * words,
        parameters=parameters_of(algorithm),
    )


PROGRAMS = (
    Program(
        name="matrix-add",
        summary="the sum of two matrices (MA)",
        inputs=("matrix", "matrix"),
        default_size=256,
        generate=partial(_random_matrices, 2),
        prepare=partial(matrix_job, algorithms.matrix_add, "BI"),
        reference=lambda a, b: Expected(exact(a) + exact(b)),
        accesses=lambda n: 10 * padded_side(n) ** 2,
        parameters=parameters_of(algorithms.matrix_add),
    ),
    _transposing("transpose", "the transpose, in BI (MT)", algorithms.transpose, "BI", 256, 9),
    _transposing("rm-transpose", "MT, with conversions", algorithms.rm_transpose, "RM", 128, 36),
    _multiplying("strassen", "Strassen's product, in BI", algorithms.strassen, "BI", 7, 51),
    _multiplying("rm-strassen", "Strassen, with conversions", algorithms.rm_strassen, "RM", 7, 57),
    _multiplying("depth-n-mm", "the cubic product, in BI", algorithms.depth_n_mm, "BI", 8, 18),
    Program(
        name="rm-to-bi",
        summary="rows to BI order",
        inputs=("matrix",),
        default_size=256,
        generate=partial(_random_matrices, 1),
        prepare=_rm_to_bi_job,
        reference=lambda a: Expected(_to_bi(_padded(a))),
        accesses=lambda n: 9 * padded_side(n) ** 2,
        parameters=parameters_of(algorithms.rm_to_bi),
    ),
    _converting_to_rm("bi-to-rm-direct", "directly", algorithms.bi_to_rm_direct, 256, 9),
    _converting_to_rm("bi-to-rm-gapped", "through gaps", algorithms.bi_to_rm_gapped, 128, 18),
    _converting_to_rm("bi-to-rm-fft", "by tiles", algorithms.bi_to_rm_fft, 128, 31),
)
