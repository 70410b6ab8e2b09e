"""The six-step FFT."""

import cmath

from stealtree.algorithms.forking import parallel_for
from stealtree.algorithms.matrices import is_power_of_two
from stealtree.algorithms.passes import numbered_map
from stealtree.algorithms.transposition import transpose_for_fft
from stealtree.algorithms.views import check_lengths, part, parts
from stealtree.memory.array import Array
from stealtree.memory.errors import ProgramError
from stealtree.memory.stack import local


async def fft(a: Array, out: Array) -> None:
    """The discrete Fourier transform, with the sign and scale of `numpy.fft.fft`.

    The input is seen as a matrix that is square, or twice as tall as wide. Its columns are
    transformed, then its rows; the transpositions make each of them contiguous first.

    Table 1: type 2, f(r) = √r, L(r) = 1, W = O(n log n), T∞ = O(log n · log log n),
    Q = O(n/B · log_M n).
    """
    check_lengths("fft", a, out)
    n = len(a)
    if not is_power_of_two(n):
        raise ProgramError(f"fft needs a length that is a power of two, not {n}")
    if n <= 2:
        await _directly(a, out)
        return
    rows = 1 << n.bit_length() // 2
    columns = n // rows

    def twiddle(index: int, value: complex) -> complex:
        column, frequency = divmod(index, rows)
        return value * cmath.exp(-2j * cmath.pi * column * frequency / n)

    async with local(5 * n, "FFT steps") as steps:
        by_column, columns_done, twiddled, by_row, rows_done = parts(steps, 5)
        await transpose_for_fft(a, rows, columns, by_column)
        await _transform_each(by_column, rows, columns_done)
        await numbered_map(twiddle, columns_done, out=twiddled)
        await transpose_for_fft(twiddled, columns, rows, by_row)
        await _transform_each(by_row, columns, rows_done)
        await transpose_for_fft(rows_done, rows, columns, out)


async def _transform_each(a: Array, length: int, out: Array) -> None:
    await parallel_for(
        len(a) // length, lambda i: fft(part(a, i, length), part(out, i, length)), size=2 * length
    )


async def _directly(a: Array, out: Array) -> None:
    x = complex(await a.read(0))
    if len(a) == 1:
        await out.write(0, x)
        return
    y = await a.read(1)
    await out.write(0, x + y)
    await out.write(1, x - y)
