"""Registry entries for the dynamic programs. The references fill their tables by plain loops."""

import math

import numpy as np

from stealtree.algorithms import floyd_warshall, lcs
from stealtree.memory.errors import InputError
from stealtree.memory.words import Word
from stealtree.programs.library.matrices import matrix_job, padded_side
from stealtree.programs.parameters import parameters_of
from stealtree.programs.program import Data, Expected, Job, Program, exact, refuse_any, rounding

# How a path's length is extended, for each update that has a name.
_EXTEND = {"shortest": np.add, "bottleneck": np.maximum}

# Any path's length then fits in a double, so it can be added to `inf` and cannot overflow to it.
_LONGEST = 1e300


def _random_lengths(n: int, random: np.random.RandomState) -> tuple[Data]:
    """Each ordered pair is an edge with probability a half."""
    lengths = random.randint(1, 100, (n, n)).astype(float)
    lengths[random.random_sample((n, n)) < 0.5] = np.inf
    np.fill_diagonal(lengths, 0)
    return (lengths,)


def _is_no_length(value: Word) -> bool:
    return isinstance(value, complex) or not (abs(value) <= _LONGEST or value == math.inf)


def _checked_lengths(values: Data) -> Data:
    """A vertex is at distance 0 from itself, whatever loop it has."""
    fix = f"give real lengths of at most {_LONGEST:g} either way, and inf for no edge"
    refuse_any(values, _is_no_length, "the matrix", fix)
    lengths = values.astype(np.int64 if values.dtype == bool else values.dtype)
    np.fill_diagonal(lengths, np.minimum(lengths.diagonal(), 0))
    return lengths


def _closure(lengths: Data, update: str) -> Data:
    distances = exact(lengths)
    for k in range(len(lengths)):
        if distances[k, k] < 0:
            raise InputError(
                f"vertex {k} (from 0) is on a cycle of negative length, so there are no "
                "distances; lengthen an edge of it"
            )
        distances = np.minimum(distances, _EXTEND[update].outer(distances[:, k], distances[k]))
    return distances


def _floyd_warshall(values: Data) -> Job:
    lengths = _checked_lengths(values)
    if (lengths < 0).any():
        _closure(lengths, "shortest")
    # Two edges as long as the longest are no short cut, so the vertices added change nothing.
    job = matrix_job(floyd_warshall, "BI", lengths, filler=lengths.max())
    zeros = np.count_nonzero(lengths == 0) - len(lengths)
    if zeros and not (lengths == math.inf).any():
        return job.noting(f"took {zeros:,} zero(s) as edges of length 0; write inf for no edge")
    return job


def _distances(values: Data, *, update: str = "shortest") -> Expected:
    lengths = _checked_lengths(values)
    longest = np.abs(exact(lengths)[lengths != math.inf]).max()
    return Expected(_closure(lengths, update), rounding(lengths, longest, len(lengths) ** 2))


def _random_strands(n: int, random: np.random.RandomState) -> tuple[Data, ...]:
    return tuple(random.randint(0, 4, (2, n), dtype=np.int64))


def _lcs(a: Data, b: Data) -> Job:
    for values, name in ((a, "the first vector"), (b, "the second vector")):
        refuse_any(values, lambda word: word != word, name, "NaN equals nothing, so replace it")
    # A copy, because one array passed twice would become one simulated array.
    job = Job(lcs, (a, b.copy()), lambda result: result.value)
    if any(values.size == 1 and abs(values[0]) >= 10 for values in (a, b)):
        return job.noting("took a lone number as one symbol; if each digit is one, space them out")
    return job


def _row_by_row(a: Data, b: Data) -> Expected:
    row = [0] * (len(b) + 1)
    for x in a.tolist():
        above, row = row, [0]
        for j, y in enumerate(b.tolist()):
            row.append(above[j] + 1 if x == y else max(above[j + 1], row[j]))
    return Expected(row[-1])


PROGRAMS = (
    Program(
        name="floyd-warshall",
        summary="all distances in a graph (I-GEP)",
        inputs=("matrix",),
        takes_lengths=True,
        default_size=32,
        generate=_random_lengths,
        prepare=_floyd_warshall,
        parameters=parameters_of(floyd_warshall),
        reference=_distances,
        accesses=lambda n: 11 * padded_side(n) ** 3,
    ),
    Program(
        name="lcs",
        summary="a longest common subsequence's length",
        inputs=("vector", "vector"),
        default_size=256,
        generate=_random_strands,
        prepare=_lcs,
        parameters=parameters_of(lcs),
        reference=_row_by_row,
        accesses=lambda n: 8.4 * n**2,
    ),
)
