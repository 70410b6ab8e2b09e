"""The two layouts of a matrix: row-major (RM) and bit-interleaved (BI).

BI stores the top-left, top-right, bottom-left and bottom-right quadrants in turn, each of them in
BI. Both sides are powers of two. The FFT also needs 2:1 rectangles, which are two squares in turn.
"""

import inspect
import math
import warnings
from collections.abc import Callable

import attrs

from stealtree.algorithms.passes import itself
from stealtree.algorithms.views import check_lengths, parts
from stealtree.memory.array import Array
from stealtree.memory.errors import ProgramError


def is_power_of_two(n: int) -> bool:
    return n.bit_count() == 1


def side_of(name: str, *matrices: Array) -> int:
    """The side that the matrices have in common, which must be a power of two."""
    check_lengths(name, *matrices)
    words = len(matrices[0])
    side = math.isqrt(words)
    if side * side != words or not is_power_of_two(side):
        raise ProgramError(
            f"{name} needs square matrices whose side is a power of two, not {words} words; "
            "pad them with zeros"
        )
    return side


def quadrants(a: Array) -> tuple[Array, ...]:
    """Views of a BI matrix's top-left, top-right, bottom-left and bottom-right quadrants.

    They are the quarters of `a` in turn. For a matrix in rows, call `rm_to_bi` first.
    """
    if side_of("quadrants", a) == 1:
        raise ProgramError("a matrix of one word has no quadrants; make it the base case")
    shape = a.region.shape
    is_in_rows = len(shape) == 2 and len(a) == math.prod(shape) and not layouts_agree(*shape)
    # The library's own algorithms warn before they start, and name a better fix.
    if is_in_rows and _caller_package() != __package__:
        warnings.warn(
            f"quadrants takes {a.region.name} in bit-interleaved order, but a 2-D array is stored "
            "row by row, so these are not its quadrants; convert it with algorithms.rm_to_bi",
            stacklevel=2,
        )
    return parts(a, 4)


def _caller_package() -> object:
    """That of the code which called this function's caller."""
    frame = inspect.currentframe()
    for _ in range(2):
        frame = frame and frame.f_back
    return frame and frame.f_globals.get("__package__")


def layouts_agree(rows: int, columns: int) -> bool:
    return rows == 1 or columns <= 2


def bi_index(row: int, column: int, rows: int, columns: int) -> int:
    """Where BI puts an entry: row and column bits alternate, under the longer side's spare bits."""
    bits = min(rows, columns).bit_length() - 1
    index = (row | column) >> bits
    for bit in reversed(range(bits)):
        index = index << 2 | (row >> bit & 1) << 1 | column >> bit & 1
    return index


def bi_place(index: int, rows: int, columns: int) -> tuple[int, int]:
    """The row and column of the entry that BI puts at `index`."""
    bits = min(rows, columns).bit_length() - 1
    spare = index >> 2 * bits
    row, column = (spare, 0) if rows > columns else (0, spare)
    for bit in reversed(range(bits)):
        row, column = row << 1 | index >> 2 * bit + 1 & 1, column << 1 | index >> 2 * bit & 1
    return row, column


@attrs.frozen
class RowMajor:
    """A view of a submatrix in RM. `words` starts at its top-left entry."""

    words: Array
    rows: int
    columns: int
    pitch: int  # from one row to the next
    stride: Callable[[int], int] = itself  # from a subarray of this width to the one on its right

    def halves(self) -> tuple["RowMajor", "RowMajor"]:
        """The submatrices that BI stores first and second."""
        rows, columns = self.rows, self.columns
        if rows >= columns:
            rows //= 2
            offset = rows * self.pitch
        else:
            columns //= 2
            offset = self.stride(columns)
        return self._at(0, rows, columns), self._at(offset, rows, columns)

    def row(self, index: int) -> "RowMajor":
        return self._at(index * self.pitch, 1, self.columns)

    def _at(self, offset: int, rows: int, columns: int) -> "RowMajor":
        return RowMajor(self.words[offset:], rows, columns, self.pitch, self.stride)
