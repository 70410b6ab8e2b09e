"""Matrix transposition (MT). n is the side of the matrix."""

from stealtree.algorithms.conversions import bi_to_rm_gapped, gather, rm_to_bi, untile
from stealtree.algorithms.forking import parallel_for
from stealtree.algorithms.matrices import RowMajor, side_of
from stealtree.algorithms.views import check_apart, part
from stealtree.memory.array import Array
from stealtree.memory.stack import local

_MIRRORED = (0, 2, 1, 3)  # the quadrant across the diagonal from each


async def transpose(a: Array, out: Array) -> None:
    """Transpose a BI matrix: each quadrant of `out` is the transpose of its mirror image in `a`.

    Table 1: type 1, f(r) = 1, L(r) = 1, W = O(n²), T∞ = O(log n), Q = O(n²/B).
    """
    side_of("transpose", a, out)
    check_apart("transpose", a, out)
    await _transpose(a, out)


async def rm_transpose(a: Array, out: Array) -> None:
    """Transpose an RM matrix: RM to BI, MT, and back to RM with gaps.

    From those rows of Table 1: type 1, f(r) = √r, L(r) = gap, W = O(n²), T∞ = O(log n),
    Q = O(n²/B).
    """
    side_of("rm_transpose", a, out)
    async with local(len(a), "BI") as bi, local(len(a), "transposed") as transposed:
        await rm_to_bi(a, bi)
        await _transpose(bi, transposed)
        await bi_to_rm_gapped(transposed, out)


async def transpose_for_fft(a: Array, rows: int, columns: int, out: Array) -> None:
    """Transpose an RM square or 2:1 rectangle: RM to BI, MT of each square, and BI-RM for FFT."""
    area = min(rows, columns) ** 2
    async with local(len(a), "BI") as bi, local(len(a), "transposed") as transposed:
        await gather(RowMajor(a, rows, columns, pitch=columns), bi)
        await parallel_for(
            len(a) // area,
            lambda square: _transpose(part(bi, square, area), part(transposed, square, area)),
            size=2 * area,
        )
        await untile(transposed, columns, rows, out)


async def _transpose(a: Array, out: Array) -> None:
    quarter = len(a) // 4
    if not quarter:
        await out.write(0, await a.read(0))
        return
    await parallel_for(
        4,
        lambda q: _transpose(part(a, _MIRRORED[q], quarter), part(out, q, quarter)),
        size=2 * quarter,
    )
