"""The paper's Table 1, as formulas that can be evaluated."""

import math
from collections.abc import Callable
from functools import partial

import attrs

from stealtree.profiling.growth import lg

LAMBDA = math.log2(7)


@attrs.frozen
class Formula:
    """A bound in n, or in n, M and B, without its constant."""

    text: str
    value: Callable[..., float]


ONE = Formula("1", lambda n: 1)
LOG = Formula("lg n", lg)
LOG_SQUARED = Formula("lg² n", lambda n: lg(n) ** 2)
ROOT = Formula("√n", math.sqrt)
LINEAR = Formula("n", float)
N_LOG = Formula("n lg n", lambda n: n * lg(n))
N_LOG_SQUARED = Formula("n lg² n", lambda n: n * lg(n) ** 2)
SQUARE = Formula("n²", lambda n: n**2)
STRASSEN = Formula("n^λ", lambda n: n**LAMBDA)
CUBE = Formula("n³", lambda n: n**3)
WAVEFRONT = Formula("n^(lg 3)", lambda n: n ** math.log2(3))

# What a measurement is matched against. A few sizes cannot show a factor of lg lg n.
SHAPES = (
    *(ONE, LOG, LOG_SQUARED, ROOT, LINEAR, N_LOG, N_LOG_SQUARED),
    *(Formula("n^1.5", lambda n: n**1.5), SQUARE, Formula("n² lg n", lambda n: n**2 * lg(n))),
    *(STRASSEN, CUBE),
)


def _log_span(power: int) -> Formula:
    exponent = {1: "", 2: "²", 3: "³"}[power]
    return Formula(f"lg{exponent} n lg lg n", lambda n: lg(n) ** power * lg(lg(n)))


def _passes(n: int, cache: int) -> float:
    return max(1, lg(n) / lg(cache))


_SCAN = Formula("n/B", lambda n, cache, block: n / block)
_MATRIX_SCAN = Formula("n²/B", lambda n, cache, block: n**2 / block)
_SORT = Formula("(n/B) log_M n", lambda n, cache, block: n / block * _passes(n, cache))
_SORTS = Formula("(n/B) log_M n lg n", lambda n, *sizes: _SORT.value(n, *sizes) * lg(n))
# With n for n² inside the logarithm, the bound would be flat until the side itself outgrew M.
_TILES = Formula("(n²/B) log_M n²", lambda n, *sizes: _SORT.value(n**2, *sizes))
_SEVEN = Formula(
    "n^λ/(B M^(λ/2-1))", lambda n, cache, block: n**LAMBDA / block / cache ** (LAMBDA / 2 - 1)
)
_EIGHT = Formula("n³/(B √M)", lambda n, cache, block: n**3 / block / math.sqrt(cache))
_BOUNDARIES = Formula("n²/(B M)", lambda n, cache, block: n**2 / block / cache)
_TILE_WORK = Formula("n² lg lg n", lambda n: n**2 * lg(lg(n)))


@attrs.frozen
class TableOneRow:
    """One algorithm's bounds, and sizes at which it is profiled in a few seconds."""

    friendliness: str
    sharing: str
    work: Formula
    span: Formula
    misses: Formula
    sizes: tuple[int, ...]
    dimensions: int = 1  # its input has n to this power words
    hbp_type: int = 1
    climbs: bool = False  # Its misses are their bound times c - c'/n, with a large c'.
    least: int = 0  # Below this n, its costs show its base case and not its bounds.


_LENGTHS, _SIDES, _PRODUCTS = (256, 1024, 4096), (16, 32, 64), (8, 16, 32)

# The sort's base case is far cheaper per record than a partition, and does much of a smaller sort.
_sorting = partial(TableOneRow, least=1024)


def _matrix_pass(friendliness: str, sharing: str) -> TableOneRow:
    return TableOneRow(friendliness, sharing, SQUARE, LOG, _MATRIX_SCAN, _SIDES, 2)


TABLE_ONE = {
    "sum": TableOneRow("1", "1", LINEAR, LOG, _SCAN, _LENGTHS),
    "prefix-sums": TableOneRow("1", "1", LINEAR, LOG, _SCAN, _LENGTHS),
    "matrix-add": _matrix_pass("1", "1"),
    "transpose": _matrix_pass("1", "1"),
    "rm-transpose": _matrix_pass("√r", "gap"),
    "strassen": TableOneRow("1", "1", STRASSEN, LOG_SQUARED, _SEVEN, _PRODUCTS, 2, hbp_type=2),
    "rm-strassen": TableOneRow("√r", "1", STRASSEN, LOG_SQUARED, _SEVEN, _PRODUCTS, 2, hbp_type=2),
    "depth-n-mm": TableOneRow("1", "1", CUBE, LINEAR, _EIGHT, _PRODUCTS, 2, hbp_type=2),
    "rm-to-bi": _matrix_pass("√r", "1"),
    "bi-to-rm-direct": _matrix_pass("√r", "√r"),
    "bi-to-rm-gapped": _matrix_pass("√r", "gap"),
    "bi-to-rm-fft": TableOneRow("√r", "1", _TILE_WORK, LOG, _TILES, _SIDES, 2, hbp_type=2),
    "fft": TableOneRow("√r", "1", N_LOG, _log_span(1), _SORT, (64, 256, 1024), hbp_type=2),
    "sort": _sorting("√r", "1", N_LOG, _log_span(1), _SORT, (512, 1024, 2048), hbp_type=2),
    "list-rank": _sorting("√r", "gap", N_LOG, _log_span(2), _SORT, (16, 32, 64), hbp_type=3),
    "euler-tour": _sorting("√r", "gap", N_LOG, _log_span(2), _SORT, (8, 16, 32), hbp_type=3),
    "components": _sorting(
        "√r", "gap", N_LOG_SQUARED, _log_span(3), _SORTS, (8, 16, 32), hbp_type=4
    ),
}

# The paper's conclusion says that these keep the work and cache bounds of their in-place versions.
# Their spans solve their recurrences.
BEYOND_TABLE_ONE = {
    # A subproblem on the diagonal or beside it reads fewer matrices, and their share falls as 1/n.
    "floyd-warshall": TableOneRow(
        "1", "1", CUBE, N_LOG_SQUARED, _EIGHT, _PRODUCTS, 2, hbp_type=2, climbs=True
    ),
    "lcs": TableOneRow("1", "1", SQUARE, WAVEFRONT, _BOUNDARIES, (32, 64, 128), hbp_type=2),
}

ROWS = TABLE_ONE | BEYOND_TABLE_ONE
