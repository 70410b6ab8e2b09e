"""Registry entries for the scans."""

import numpy as np

from stealtree.algorithms.scans import prefix_sums, total
from stealtree.programs.parameters import parameters_of
from stealtree.programs.program import Data, Expected, Job, Program, exact, rounding
from stealtree.result import Result


def integers(size: int, random: np.random.RandomState) -> tuple[Data]:
    return (random.randint(0, 1000, size, dtype=np.int64),)


def written(result: Result) -> Data:
    """The output of a library algorithm, which is its parameter `out`."""
    return result.arrays["out"]


def _sum(a: Data) -> Expected:
    return Expected(exact(a).sum(), rounding(a, np.abs(exact(a)).sum(), len(a)))


def _cumsum(a: Data) -> Expected:
    return Expected(exact(a).cumsum(), rounding(a, np.abs(exact(a)).cumsum(), len(a)))


def _prefix_sums(a: Data) -> Job:
    out = np.zeros(len(a), np.float64 if a.dtype.kind in "fc" else np.int64)
    return Job(prefix_sums, (a, out), written)


SUM = Program(
    name="sum",
    summary="the sum of a vector (M-Sum)",
    inputs=("vector",),
    default_size=131072,
    generate=integers,
    prepare=lambda a: Job(total, (a,), lambda result: result.value),
    reference=_sum,
    accesses=lambda n: 8 * n,
    parameters=parameters_of(total),
)

PREFIX_SUMS = Program(
    name="prefix-sums",
    summary="inclusive prefix sums, in two passes",
    inputs=("vector",),
    default_size=32768,
    generate=integers,
    prepare=_prefix_sums,
    reference=_cumsum,
    accesses=lambda n: 20 * n,
    parameters=parameters_of(prefix_sums),
)

PROGRAMS = (SUM, PREFIX_SUMS)
