"""`stealtree.algorithms` from inside a user's program."""

import numpy as np
import pytest

import stealtree as st
from stealtree import algorithms as alg

MACHINE = st.Machine(cores=3, block=4)


def run(function, *arrays):
    return st.run(function, *map(np.array, arrays), machine=MACHINE)


def test_every_algorithm_gives_its_row_of_table_1():
    for name in set(alg.__all__) - {"fork", "parallel_for", "fetch", "quadrants"}:
        assert "Table 1" in getattr(alg, name).__doc__, name


def test_map_filter_sort_and_scan_compose():
    async def program(a, b, out):
        async with st.local(len(a)) as products, st.local(len(a)) as room:
            await alg.parallel_map(lambda x, y: x * y, a, b, out=products)
            odd = await alg.select(lambda x: x % 2, products, room)
            await alg.sort(odd, odd, key=lambda x: -x)
            await alg.prefix_sums(odd, out[: len(odd)])
            return out[: len(odd)]

    result = run(program, [1, 2, 3, 4, 5], [3, 3, 5, 1, 1], [0] * 5)
    assert result.value.tolist() == [15, 20, 23]


def test_fetch_with_missing_and_repeated_ids():
    async def program(ids, values, requests, out):
        async with st.local(len(ids)) as table:
            await alg.parallel_map(lambda *pair: pair, ids, values, out=table)
            await alg.fetch(table, requests, out)

    result = run(program, [7, 2, 9, 2], [70, 20, 90, 21], [9, 3, 2, 9, 7, 0], [0] * 6)
    assert result.arrays["out"].tolist() == [90, -1, 21, 90, 70, -1]


def test_algorithms_take_views():
    async def program(a, out):
        top_left, top_right, _, _ = alg.quadrants(a)
        await alg.strassen(top_left, top_right, out[::2])

    assert run(program, range(16), [0] * 8).arrays["out"][::2].tolist() == [6, 7, 26, 31]


@pytest.mark.parametrize(
    "function", [alg.sort, alg.list_rank, alg.components, alg.prefix_sums], ids=lambda f: f.__name__
)
def test_empty_arrays_cost_next_to_nothing(function):
    assert run(function, [], []).work < 10


@pytest.mark.parametrize(
    ("function", "arrays", "message"),
    [
        (alg.transpose, ([0] * 9, [0] * 9), "side is a power of two, not 9 words"),
        (alg.bi_to_rm_fft, ([0] * 8, [0] * 8), "bi_to_rm_fft needs square matrices"),
        (alg.rm_to_bi, ([], []), "not 0 words"),
        (alg.strassen, ([0] * 4, [0] * 16, [0] * 4), "strassen needs .* not 4 and 16 and 4"),
        (alg.fft, ([0] * 6, [0] * 6), "power of two, not 6"),
        (alg.fft, ([0] * 4, [0] * 2), "fft needs arrays of one length"),
        (alg.sort, ([1, 2], [0]), "sort needs arrays of one length"),
        (alg.sort, ([1, np.nan], [0, 0]), "index 1 is NaN"),
        (lambda a, out: alg.sort(a, out, c=5), ([1], [0]), "even and at least 4, not 5"),
        (lambda a, out: alg.sort(a, out, c=2), ([1], [0]), "even and at least 4, not 2"),
        (lambda a, out: alg.sort(a, out, gap=0), ([1], [0]), "must be 1 or more"),
        (lambda a: alg.transpose(a, a), ([0] * 4,), "cannot work in place"),
        (lambda a: alg.rm_to_bi(a[:4], a[2:]), ([0] * 6,), "cannot work in place"),
        (lambda a: alg.bi_to_rm_direct(a, a), ([0] * 4,), "cannot work in place"),
        (lambda a: alg.select(bool, a, a), ([0] * 4,), "cannot work in place"),
        (lambda a, out: alg.select(bool, a, out), ([1, 1], [0]), "2 words do not fit"),
        (alg.quadrants, ([0],), "no quadrants"),
        (alg.list_rank, ([1, 2], [0, 0]), "node 1's successor is 2; .* from -1 to 1"),
        (alg.list_rank, ([1, 0], [0, 0]), "cycle at node"),
        (alg.list_rank, ([1, 2, 3, 0, -1], [0] * 5), "cycle at node [0-3]"),
        (alg.list_rank, ([2, 2, -1], [0] * 3), "nodes 0 and 1 both lead to node 2"),
        (alg.euler_tour, ([0, 1], [0] * 4), "an output of 8 words, not 4"),
        (alg.euler_tour, ([0, 1, 1, 2, 2, 0], [0] * 16), "cycle"),
        (alg.euler_tour, ([0, 1, 1, 0], [0] * 12), "cycle"),
        (alg.components, ([0, 1, 2], [0] * 3), "two words for each edge"),
        (alg.components, ([0, 1, 1, 3], [0] * 3), "a vertex of edge 1 is 3"),
        (alg.components, ([0, 0.5], [0] * 3), "a vertex of edge 0 is 0.5"),
    ],
)
def test_misuse_is_a_program_error(function, arrays, message):
    async def program(*arrays):
        await function(*arrays)

    with pytest.raises(st.ProgramError, match=message):
        run(program, *arrays)


async def corner(a):
    return await alg.quadrants(a)[1].read(0)


def test_quadrants_warns_of_a_matrix_in_rows(cli, recwarn):
    square = np.arange(16).reshape(4, 4)
    # The two orders agree up to 2 by 2, and a vector may be in either.
    assert [run(corner, a).value for a in (square[:2, :2], square.ravel())] == [1, 4]
    assert not recwarn
    run(corner, square)
    assert [(w.filename, "rm_to_bi" in str(w.message)) for w in recwarn] == [(__file__, True)]
    np.savetxt("a.csv", square, "%d", ",")
    assert "quadrants takes a in bit-interleaved" in cli(f"run {__file__}:corner --input a.csv").err


def test_quadrants_is_silent_once_its_advice_is_taken():
    async def converted(a, room):
        await alg.rm_to_bi(a, room)
        return await corner(room)

    assert run(converted, np.arange(16).reshape(4, 4), np.zeros((4, 4), int)).value == 2


def test_a_library_algorithm_warns_of_rows_only_once(recwarn):
    run(alg.strassen, *np.ones((3, 4, 4), int))
    assert [str(warning.message).split()[0] for warning in recwarn] == ["strassen"]
