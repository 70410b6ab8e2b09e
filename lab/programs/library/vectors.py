"""Registry entries for the FFT and the sort."""

import math

import numpy as np

from stealtree.algorithms import fft, sort
from stealtree.algorithms.matrices import is_power_of_two
from stealtree.memory.errors import InputError
from stealtree.programs.library.scans import integers, written
from stealtree.programs.parameters import parameters_of
from stealtree.programs.program import (
    Data,
    Expected,
    Job,
    Program,
    refuse_any,
    refuse_non_finite,
    rounding,
)


def _fft(a: Data) -> Job:
    if not is_power_of_two(len(a)):
        below = 1 << len(a).bit_length() - 1
        raise InputError(
            f"fft needs a length that is a power of two, and padding {len(a)} values would change "
            f"the answer; give {below} or {2 * below}"
        )
    refuse_non_finite(a, "the input")
    return Job(fft, (a, np.zeros(len(a), complex)), written)


def _numpy_fft(a: Data) -> Expected:
    a = a.astype(complex)
    return Expected(np.fft.fft(a), rounding(a, np.abs(a).sum(), 2 * len(a).bit_length()))


def _sort(a: Data) -> Job:
    refuse_any(a, lambda key: key != key, "the input", "NaN has no place in an order, so drop it")
    refuse_any(a, lambda key: key.imag != 0, "the input", "complex keys have no order; give reals")
    if any(isinstance(key, complex) for key in a.tolist()):
        raise InputError("the input is stored as complex numbers, which have no order; give reals")
    return Job(sort, (a, np.zeros_like(a)), written)


def sort_accesses(n: int) -> float:
    """The constant of n log n rises until n is about 2,000, as more merges come to partition."""
    log = math.log2(n + 1)
    return n * log * min(3 * log, 34)


FFT = Program(
    name="fft",
    summary="the discrete Fourier transform, in six steps",
    inputs=("vector",),
    default_size=1024,
    generate=integers,
    prepare=_fft,
    reference=_numpy_fft,
    accesses=lambda n: 55 * n * math.log2(n),
    parameters=parameters_of(fft),
)

SORT = Program(
    name="sort",
    summary="a stable sort (SPMS)",
    inputs=("vector",),
    default_size=2048,
    generate=integers,
    prepare=_sort,
    reference=lambda a: Expected(np.sort(a, kind="stable")),
    accesses=sort_accesses,
    parameters=parameters_of(sort),
)

PROGRAMS = (FFT, SORT)
