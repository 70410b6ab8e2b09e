"""The six-step FFT."""

import cmath
from collections.abc import Callable

from stealtree.algorithms.conversions import untile
from stealtree.algorithms.forking import check_grain, parallel_for, per_leaf
from stealtree.algorithms.matrices import bi_place, is_power_of_two, layouts_agree
from stealtree.algorithms.passes import tabulate
from stealtree.algorithms.views import check_lengths, part, parts
from stealtree.memory.array import Array
from stealtree.memory.errors import ProgramError
from stealtree.memory.stack import local
from stealtree.memory.words import Word


async def fft(a: Array, out: Array, *, grain: int = 1) -> None:
    """The discrete Fourier transform, with the sign and scale of `numpy.fft.fft`.

    The input is seen as a matrix that is square, or twice as tall as wide. Its columns are
    transformed, then its rows; the transpositions make each of them contiguous first.

    Table 1: type 2, f(r) = √r, L(r) = 1, W = O(n log n), T∞ = O(log n · log log n),
    Q = O(n/B · log_M n).
    """
    check_lengths("fft", a, out)
    check_grain(grain)
    n = len(a)
    if not is_power_of_two(n):
        raise ProgramError(f"fft needs a length that is a power of two, not {n}")
    if n <= 2:
        await _directly(a, out)
        return
    rows = 1 << n.bit_length() // 2
    columns = n // rows

    def twiddle(column: int, frequency: int, value: complex) -> complex:
        return value * cmath.exp(-2j * cmath.pi * column * frequency / n)

    async with local(4 * n, "FFT steps") as steps:
        by_column, columns_done, by_row, rows_done = parts(steps, 4)
        await _transpose(a, rows, by_column, grain)
        await _transform_each(by_column, rows, columns_done, grain)
        await _transpose(columns_done, columns, by_row, grain, twiddle)
        await _transform_each(by_row, columns, rows_done, grain)
        await _transpose(rows_done, rows, out, grain)


async def _transpose(
    a: Array,
    rows: int,
    out: Array,
    grain: int,
    change: Callable[[int, int, Word], Word] = lambda row, column, value: value,
) -> None:
    """Transpose an RM square or 2:1 rectangle, applying `change` to each entry on the way.

    One pass does the work of RM to BI and MT. It writes the transpose in BI order, so a task reads
    a square of `a` and writes one range: f(r) = √r and L(r) = 1. BI-RM for FFT does the rest.
    """
    columns = len(a) // rows

    async def entry(index: int) -> Word:
        column, row = bi_place(index, columns, rows)
        return change(row, column, await a.read(row * columns + column))

    if layouts_agree(columns, rows):
        await tabulate(entry, out, grain=grain)
        return
    async with local(len(a), "transposed") as bi:
        await tabulate(entry, bi, grain=grain)
        await untile(bi, columns, rows, out, grain)


async def _transform_each(a: Array, length: int, out: Array, grain: int) -> None:
    await parallel_for(
        len(a) // length,
        lambda i: fft(part(a, i, length), part(out, i, length), grain=grain),
        size=2 * length,
        grain=per_leaf(grain, length),
    )


async def _directly(a: Array, out: Array) -> None:
    x = complex(await a.read(0))
    if len(a) == 1:
        await out.write(0, x)
        return
    y = await a.read(1)
    await out.write(0, x + y)
    await out.write(1, x - y)
