"""I-GEP and LCS: their answers, and their misses beside those of the in-place versions."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
import scipy.linalg
from lone_core import LoneCore, run_alone
from oracles import ORACLES, bi_order

import stealtree as st
from stealtree import algorithms
from stealtree.profiling.locality import lru_misses
from stealtree.profiling.measuring import block_stream
from stealtree.programs.library import PROGRAMS

from support import run_program

INF = np.inf


def distances(lengths, **parameters):
    program, machine = PROGRAMS["floyd-warshall"], st.Machine(cores=3, miss_cost=2)
    result = run_program(program, (np.asarray(lengths),), machine, parameters)
    assert result.verified
    return result


def gep(matrix, **options):
    run = LoneCore(algorithms.floyd_warshall, np.array(bi_order(matrix)), matrix * 0, **options)
    assert run.most_writes == 1
    return run.out


def test_distances_by_hand_with_a_negative_edge_a_loop_and_no_way_back():
    result = distances([[7, 4, 5], [INF, INF, INF], [INF, -3, 0]])
    assert result.output.tolist() == [[0, 2, 5], [INF, 0, INF], [INF, -3, 0]]


@pytest.mark.parametrize("n", [3, 5, 8])
def test_negative_lengths_without_a_negative_cycle(n):
    """A height for each vertex changes every length, and no cycle's."""
    random = np.random.RandomState(n)
    heights = random.randint(0, 100, n)
    lengths = random.randint(0, 20, (n, n)) + heights[:, None] - heights
    assert distances(lengths).output.tolist() == ORACLES["floyd-warshall"](lengths)


@pytest.mark.parametrize("dtype", [np.int8, np.uint8])
def test_narrow_integers_do_not_wrap(dtype):
    lengths = np.full((3, 3), 127, dtype)
    assert distances(lengths).output.tolist() == (127 - 127 * np.eye(3)).tolist()


def test_zeros_that_may_mean_no_edge_get_a_note():
    assert "took 1 zero(s) as edges of length 0" in distances([[0, 0], [3, 0]]).notes[0]
    assert not distances([[0, 0], [INF, 0]]).notes


def test_a_bottleneck_is_the_longest_edge_on_the_way_through_a_minimum_spanning_tree():
    half = np.triu(np.random.RandomState(0).randint(1, 99, (7, 7)), 1)
    tree = nx.minimum_spanning_tree(nx.from_numpy_array(half + half.T))
    found = distances(half + half.T, update="bottleneck").output
    for i, j in itertools.permutations(range(7), 2):
        path = itertools.pairwise(nx.shortest_path(tree, i, j))
        assert found[i, j] == max(tree.edges[edge]["weight"] for edge in path)


def test_gaussian_elimination_as_an_update():
    """A dominant diagonal needs no pivoting. What is left below it is L times U's diagonal."""
    matrix = np.random.RandomState(0).random_sample((8, 8)) + 9 * np.eye(8)
    _, lower, upper = scipy.linalg.lu(matrix)
    found = gep(
        matrix, update=lambda x, u, v, w: x - u * v / w, where=lambda i, j, k: i > k and j > k
    )
    np.testing.assert_allclose(found, bi_order(upper + np.tril(lower, -1) * upper.diagonal()))


def in_place_updates(n, i=0, j=0, k=0):
    """The (i, j, k) of I-GEP, in its order: a pass forwards over the quadrants, then backwards."""
    if n == 1:
        yield i, j, k
        return
    half = n // 2
    forwards = [*itertools.product((0, half), repeat=2)]
    for later, quadrants in ((0, forwards), (half, forwards[::-1])):
        for down, across in quadrants:
            yield from in_place_updates(half, i + down, j + across, k + later)


def test_any_update_sees_what_it_would_see_in_place():
    def scramble(x, u, v, w):
        return (3 * x + 5 * u * u + 7 * v + 11 * w * x + 1) % 10_007

    c = np.arange(64).reshape(8, 8)
    found = gep(c.copy(), update=scramble)
    for i, j, k in in_place_updates(8):
        c[i, j] = scramble(c[i, j], c[i, k], c[k, j], c[k, k])
    assert found == bi_order(c)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a: algorithms.floyd_warshall(a, a), "cannot work in place"),
        (lambda a: algorithms.floyd_warshall(a[:1], a[1:2], update="x"), "shortest, bottleneck or"),
    ],
)
def test_misuse(call, message):
    async def program(a):
        await call(a)

    with pytest.raises(st.ProgramError, match=message):
        LoneCore(program, np.zeros(4))


def test_a_textbook_subsequence():
    """BCBA is one of the longest."""
    a, b = (np.array([*word]) for word in (b"ABCBDAB", b"BDCABA"))
    assert LoneCore(algorithms.lcs, a, b).value == 4


@pytest.mark.parametrize("m", [0, 1, 2, 3, 5, 8, 13])
def test_vectors_of_any_two_lengths(m):
    random = np.random.RandomState(m)
    for n in (0, 1, 2, 3, 4, 7, 12, 33):
        a, b = random.randint(0, 3, m), random.randint(0, 3, n)
        run = LoneCore(algorithms.lcs, a, b)
        assert run.value == ORACLES["lcs"](a, b)
        assert run.most_writes <= 1


def test_both_reuse_their_stack():
    """One array at each level of a path, and for LCS the four outer boundaries."""
    assert run_alone("floyd-warshall", 8).most_stack == 64 + 16 + 4
    assert run_alone("lcs", 16).most_stack == 4 * 16 + 2 * (16 + 8 + 4 + 2)


def misses(run, cache):
    return lru_misses(block_stream(run, 4), cache // 4)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "n", "power"), [("floyd-warshall", 32, 0.5), ("lcs", 256, 1)])
def test_misses_fall_with_the_cache_as_the_bound_says(name, n, power):
    """Or faster, while the input is not far larger than the cache."""
    run = run_alone(name, n)
    assert math.log(misses(run, 64) / misses(run, 1024), 16) > 0.9 * power


@pytest.mark.slow
def test_i_gep_misses_a_constant_times_what_it_would_in_place():
    def in_place(n):
        block = np.argsort(bi_order(np.arange(n * n).reshape(n, n))).reshape(n, n) // 4
        places = (((i, j), (i, k), (k, j), (k, k)) for i, j, k in in_place_updates(n))
        return lru_misses([int(block[place]) for four in places for place in four], 16)

    smaller, larger = (misses(run_alone("floyd-warshall", n), 64) / in_place(n) for n in (16, 32))
    assert larger <= smaller < 5
