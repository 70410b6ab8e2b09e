"""Work and span are what Table 1 says, and access is limited."""

import functools
import math
from math import log2 as lg

import numpy as np
import pytest
from lone_core import FORK_SPAN, FORK_WORK, LoneCore, run_alone

import stealtree as st
from stealtree.algorithms import parallel_map, quadrants
from stealtree.programs.library import PROGRAMS

from support import run_program


@functools.cache
def counts(name, n):
    run = run_alone(name, n)
    return run.work, run.span, run.most_writes


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_lone_core_counts_as_the_emulator_does(name):
    program = PROGRAMS[name]
    n = 50 if name == "sort" else 4
    result = run_program(program, program.generated(n, 0), st.Machine(cores=3, jitter=9))
    alone = run_alone(name, n)
    assert (result.work, result.span) == (alone.work, alone.span)
    assert result.priorities == max(alone.fork_sizes) + 1


# Exact counts, from each algorithm's recurrence. A cost is the pair (work, span).


def leaf(accesses):
    return np.array([accesses, accesses])


def parallel(count, cost):
    forks = FORK_WORK * (count - 1), FORK_SPAN * math.ceil(lg(count))
    return cost * (count, 1) + forks


def one_pass(words, reads=1):
    return parallel(words, leaf(reads + 1))


def strassen(n):
    if n == 1:
        return leaf(3)
    quarter = n * n // 4
    # Two of the four quadrants add two products, and two add four.
    combine = parallel(4, one_pass(quarter, 4)) - (2 * 2 * quarter, 0)
    return parallel(10, one_pass(quarter, 2)) + parallel(7, strassen(n // 2)) + combine


def depth_n_mm(n):
    return leaf(3) if n == 1 else 2 * parallel(4, depth_n_mm(n // 2)) + one_pass(n * n, 2)


def by_tiles(rows, columns):
    if rows == 1 or columns <= 2:
        return one_pass(rows * columns)
    t = 2 ** math.ceil(lg(min(rows, columns)) / 2)
    return parallel(rows * columns // t**2, by_tiles(t, t)) + one_pass(rows * columns)


def transposing_to(rows, columns):
    """With two columns, BI is RM already."""
    return one_pass(rows * columns) + (by_tiles(rows, columns) if columns > 2 else 0)


def fft(n):
    if n == 2:
        return leaf(4)
    r, c = 2 ** math.ceil(lg(n) / 2), 2 ** math.floor(lg(n) / 2)
    transpositions = 2 * transposing_to(c, r) + transposing_to(r, c)
    return transpositions + parallel(c, fft(r)) + parallel(r, fft(c))


def gep(n, own):
    """`own` counts which of u and v are x itself: each saves a read, and both save w's too."""
    if n == 1:
        return leaf((5, 4, 2)[own])
    a, b, d = (gep(n // 2, each) for each in (2, 1, 0))
    return 2 * (parallel(4, d), parallel(2, b) + parallel(2, d), a + parallel(2, b) + d)[own]


def table(n):
    return leaf(6) if n == 1 else 2 * table(n // 2) + parallel(2, table(n // 2))


RECURRENCES = {
    "floyd-warshall": lambda n: gep(n, 2),
    "lcs": lambda n: parallel(2 * n, leaf(1)) + table(n) + parallel(n, leaf(1)),
    "sum": lambda n: parallel(n, leaf(1)),
    "prefix-sums": lambda n: 2 * one_pass(n) + 2 * np.array([n - 1, lg(n)]),
    "matrix-add": lambda n: one_pass(n * n, 2),
    "transpose": lambda n: one_pass(n * n),
    "rm-transpose": lambda n: 4 * one_pass(n * n),
    "strassen": strassen,
    "rm-strassen": lambda n: parallel(2, one_pass(n * n)) + strassen(n) + by_tiles(n, n),
    "depth-n-mm": depth_n_mm,
    "rm-to-bi": lambda n: one_pass(n * n),
    "bi-to-rm-direct": lambda n: one_pass(n * n),
    "bi-to-rm-gapped": lambda n: 2 * one_pass(n * n),
    "bi-to-rm-fft": lambda n: by_tiles(n, n),
    "fft": fft,
}


@pytest.mark.parametrize("name", RECURRENCES)
def test_counts_equal_the_recurrence(name):
    for n in (2, 4, 8, 16, 32, 128) if name == "fft" else (2, 4, 8, 16):
        assert counts(name, n)[:2] == tuple(RECURRENCES[name](n))


def test_the_fft_and_list_ranking_stay_within_their_budgets():
    assert fft(1024)[0] <= 700_000
    assert counts("list-rank", 64)[0] <= 170_000


# Growth. Sizes this small cannot tell log log n from a constant, but they do show a stray log n.


def grows_within(bound, measured):
    """Whether measured / bound is nearer to a constant than to log n, by a fit of its exponent."""
    logs = np.log([(lg(n), count / bound(n)) for n, count in measured.items()])
    return np.polyfit(*logs.T, deg=1)[0] < 0.5


def assert_grows_within(name, sizes, work_bound, span_bound):
    work, span, writes = zip(*(counts(name, n) for n in sizes), strict=True)
    assert grows_within(work_bound, dict(zip(sizes, work, strict=True)))
    assert grows_within(span_bound, dict(zip(sizes, span, strict=True)))
    assert max(writes) <= 1


SQUARE = (lambda n: n * n, lg)
STRASSEN = (lambda n: n ** lg(7), lambda n: lg(n) ** 2)
SORTING = (lambda n: n * lg(n), lambda n: lg(n) * lg(lg(n)))
BP_MATRICES = ("matrix-add", "transpose", "rm-transpose", "rm-to-bi", "bi-to-rm-direct")


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("name", "sizes", "bounds"),
    [
        *((name, (16, 128, 1024), (float, lg)) for name in ("sum", "prefix-sums")),
        *((name, (4, 16, 32), SQUARE) for name in (*BP_MATRICES, "bi-to-rm-gapped")),
        ("bi-to-rm-fft", (8, 16, 32, 64), (lambda n: n * n * lg(lg(n)), lg)),
        *((name, (4, 8, 16), STRASSEN) for name in ("strassen", "rm-strassen")),
        ("depth-n-mm", (4, 8, 16), (lambda n: n**3, float)),
        ("fft", (16, 32, 128, 256), SORTING),
        # Below 1,024 keys, too few merges are large enough to partition for the growth to settle.
        slow("sort", (1024, 4096, 16384), SORTING),
    ],
)
def test_growth(name, sizes, bounds):
    assert_grows_within(name, sizes, *bounds)


@pytest.mark.slow
def test_the_ffts_growth_at_sizes_that_only_its_recurrence_reaches():
    """Its constant is a saw-tooth in lg n, which only sizes a squaring apart step over."""
    assert [counts("fft", n)[:2] for n in (256, 1024, 4096)] == [
        tuple(fft(n)) for n in (256, 1024, 4096)
    ]
    for sizes in ((2**8, 2**16, 2**32), (2**12, 2**24, 2**48)):
        for measure, bound in enumerate(SORTING):
            assert grows_within(bound, {n: fft(n)[measure] for n in sizes})


@pytest.mark.parametrize(
    ("name", "sizes", "records", "rounds"),
    [
        ("list-rank", (16, 32, 64), 1, lambda n: 1),
        slow("list-rank", (128, 256, 512), 1, lambda n: 1),
        # Its rounds come in steps, so three sizes would show a step and not the trend.
        slow("euler-tour", (16, 32, 64, 128, 256), 2, lambda n: 1),
        slow("components", (32, 64, 128), 2, lg),
    ],
)
def test_growth_in_sorts(name, sizes, records, rounds):
    """Table 1 gives LR the work of O(1) sorts and the span of log n, and CC log n times both.

    These sizes are below those at which the sort's own growth settles, so it is the unit.
    """
    assert_grows_within(
        name,
        sizes,
        lambda n: rounds(n) * counts("sort", records * n)[0],
        lambda n: rounds(n) * lg(n) * counts("sort", records * n)[1],
    )


async def scan_by_doubling(a, out):
    """Prefix sums with a factor of log n too much work and span, and log n writes to each word."""
    await parallel_map(int, a, out=out)
    for step in (2**k for k in range(int(lg(len(a))))):
        async with st.local(len(a) - step) as sums:
            await parallel_map(int.__add__, out[:-step], out[step:], out=sums)
            await parallel_map(int, sums, out=out[step:])


def test_the_checks_fail_on_an_algorithm_that_is_worse_by_a_logarithm():
    runs = {n: LoneCore(scan_by_doubling, np.ones(n, int), np.ones(n, int)) for n in (16, 64, 256)}
    assert runs[16].out == [*range(1, 17)]
    assert not grows_within(float, {n: run.work for n, run in runs.items()})
    assert not grows_within(lg, {n: run.span for n, run in runs.items()})
    assert [run.most_writes for run in runs.values()] == [5, 7, 9]


async def accumulate_product(a, b, out):
    """Depth-n-MM as it was before it was made limited-access."""
    if len(a) == 1:
        await out.write(0, await out.read(0) + await a.read(0) * await b.read(0))
        return
    a, b, out = quadrants(a), quadrants(b), quadrants(out)
    for i, j, k in np.ndindex(2, 2, 2):
        await accumulate_product(a[2 * i + k], b[2 * k + j], out[2 * i + j])


async def product_in_a_local_array(a):
    async with st.local(len(a)) as product:
        await parallel_map(lambda _: 0, a, out=product)
        await accumulate_product(a, a, product)


@pytest.mark.parametrize("n", [2, 4, 8])
def test_writes_to_a_local_variable_are_counted_over_its_life(n):
    assert LoneCore(product_in_a_local_array, np.ones(n * n)).most_writes == n + 1
