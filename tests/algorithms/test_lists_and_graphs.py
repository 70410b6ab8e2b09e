"""List ranking, Euler tours and components, on many shapes of input and from the inside."""

import itertools
import math
import re

import networkx as nx
import numpy as np
import pytest
from lone_core import LoneCore
from oracles import GRAPHS, assert_right, make_inputs

from stealtree import ProgramError, algorithms
from stealtree.algorithms import connectivity, ranking
from stealtree.algorithms.independent_sets import choose_independent_set
from stealtree.algorithms.rings import Node, close_into_rings
from stealtree.programs.library import PROGRAMS


def check(name, values, **options):
    job = PROGRAMS[name].prepare(values)
    run = LoneCore(job.function, *job.args, **options)
    assert_right(name, (values,), np.reshape(run.out, job.args[-1].shape))
    assert run.most_writes <= 1
    return run


def nodes_of(successors):
    """One list, as a ring."""
    links = successors.tolist()
    (head,) = set(range(len(links))) - set(links)
    nodes = (Node(i, ~head if link < 0 else link, 1) for i, link in enumerate(links))
    return np.fromiter(nodes, object, len(successors))


def spy_on(monkeypatch, module, name):
    """The first argument of every call."""
    seen, original = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda a, *rest: seen.append(a) or original(a, *rest))
    return seen


@pytest.mark.parametrize("sizes", [(5, 6), pytest.param((7, 10, 15, 21), marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", ["integers", "duplicates", "sorted", "reversed"])
@pytest.mark.parametrize("name", GRAPHS)
def test_random_inputs_paths_and_stars(name, kind, sizes):
    for n in sizes:
        check(name, *make_inputs(name, n, kind, seed=n))


def test_every_list_of_four_nodes():
    for order in itertools.permutations(range(4)):
        successors = np.full(4, -1)
        successors[[*order[:-1]]] = order[1:]
        check("list-rank", successors)


@pytest.mark.slow
def test_every_tree_and_every_graph_on_four_vertices():
    for sequence in itertools.product(range(4), repeat=2):
        check("euler-tour", np.array(nx.from_prufer_sequence(sequence).edges))
    edges = np.array([*itertools.combinations(range(4), 2)])
    for present in itertools.product([False, True], repeat=6):
        check("components", edges[[*present]])


def test_an_euler_tour_by_hand():
    """From 2, which is entered from 3, the tour goes first to 4 and then round to 1."""
    run = check("euler-tour", np.array([[3, 0], [2, 3], [2, 1], [4, 2], [0, 5]]))
    assert np.reshape(run.out, (6, 4)).tolist() == [
        [-1, 0, 6, 0],
        [2, 3, 1, 4],
        [3, 2, 3, 2],
        [0, 1, 4, 1],
        [2, 3, 1, 3],
        [0, 1, 1, 5],
    ]


def test_components_with_loops_repeats_and_isolated_vertices():
    run = check("components", np.array([[6, 2], [2, 6], [4, 4], [2, 6], [5, 1], [7, 5]]))
    assert run.out == [0, 1, 2, 3, 4, 1, 2, 1]


def test_components_takes_several_rounds_when_hooks_stay_local(monkeypatch):
    """A path numbered in bit-reversed order falls into groups of four neighbours in each round."""
    hooks = spy_on(monkeypatch, connectivity, "_find_roots")
    order = np.array([int(f"{i:04b}"[::-1], 2) for i in range(16)])
    check("components", np.column_stack([order[:-1], order[1:]]))
    assert [len(a) for a in hooks] == [16, 4]


@pytest.mark.parametrize("kind", ["integers", "sorted", "reversed"])
def test_the_set_is_independent_and_maximal_and_the_colours_are_few(kind):
    (successors,) = make_inputs("list-rank", 33, kind, seed=0)
    run = LoneCore(choose_independent_set, nodes_of(successors), np.zeros(33), gap=1, grain=1)
    path = nx.Graph((i, j) for i, j in enumerate(successors.tolist()) if j >= 0)
    chosen = {node.id for node in run.out if node.chosen}
    path.add_edge(*(v for v, degree in path.degree if degree == 1))
    assert not path.subgraph(chosen).edges
    assert nx.is_dominating_set(path, chosen)
    colours = {node.id: node.colour for node in run.out}
    assert all(colours[u] != colours[v] for u, v in path.edges)
    assert max(colours.values()) < 8  # Ids of 6 bits give 12 colours, whose 4 bits give 8.


@pytest.mark.parametrize("gapping", [True, False])
def test_contraction_stops_at_n_over_log_n_and_gaps_grow_as_the_list_shrinks(monkeypatch, gapping):
    levels, skips = spy_on(monkeypatch, ranking, "_rank"), spy_on(monkeypatch, ranking, "_skip")
    check("list-rank", *make_inputs("list-rank", 32, "integers", seed=0), gapping=gapping)
    lengths = [len(a) for a in levels]
    assert all(3 * shorter <= 2 * longer for longer, shorter in itertools.pairwise(lengths))
    assert lengths[-1] <= 32 / 5 < lengths[-2]
    jumps = len(skips) - (len(levels) - 1)  # Each contraction skips once, on its way back.
    assert jumps == math.ceil(math.log2(lengths[-1]))
    gaps = [int(math.sqrt(32 / r)) if gapping else 1 for r in lengths]
    assert [a.addresses.step for a in levels] == gaps
    assert (gaps[-1] > 1) == gapping


@pytest.mark.parametrize("gapping", [True, False])
def test_a_gapped_level_writes_no_two_adjacent_words_of_any_local_array(gapping):
    (successors,) = make_inputs("list-rank", 16, "integers", seed=0)
    arrays = nodes_of(successors), np.zeros(16)
    run = LoneCore(ranking._rank, *arrays, n=64, gapping=gapping, grain=1)
    written = set(run.writes)
    adjacent = any(x in written and x + 1 in written for space in run.locals for x in space[:-1])
    assert adjacent != gapping


@pytest.mark.parametrize("name", GRAPHS)
def test_gapping_changes_addresses_and_nothing_else(name):
    (values,) = make_inputs(name, 8, "sorted", seed=0)
    gapped, dense = (check(name, values, gapping=on) for on in (True, False))
    assert (gapped.work, gapped.span) == (dense.work, dense.span)
    assert sum(map(len, gapped.locals)) > sum(map(len, dense.locals))


def test_the_library_ranks_several_lists_at_once():
    run = LoneCore(algorithms.list_rank, np.array([-1, 0, -1, 4, 5, -1, -1]), np.zeros(7))
    assert run.out == [0, 1, 0, 2, 1, 0, 0]


def test_the_kth_tail_is_linked_to_the_kth_head():
    """The tails are 0, 2, 5 and 6, and the heads 1, 2, 3 and 6."""
    run = LoneCore(close_into_rings, np.array([-1, 0, -1, 4, 5, -1, -1]), np.zeros(7), grain=1)
    assert [node.link for node in run.out] == [~1, 0, ~2, 4, 5, ~3, ~6]


def walk(successors, node):
    """The nodes after this one, cut short if they go round."""
    after = []
    while (node := successors[node]) >= 0 and len(after) <= len(successors):
        after.append(node)
    return after


def assert_ranked_or_diagnosed(successors):
    n = len(successors)
    walks = [walk(successors, node) for node in range(n)]
    branches = any(successors.count(node) > 1 for node in range(n))
    arrays = np.array(successors), np.zeros(n)
    if not branches and max(map(len, walks)) < n:
        assert LoneCore(algorithms.list_rank, *arrays).out == [*map(len, walks)]
        return
    with pytest.raises(ProgramError, match="cannot branch" if branches else "cycle") as error:
        LoneCore(algorithms.list_rank, *arrays)
    named = [*map(int, re.findall(r"(?<= )\d+", str(error.value)))]
    if branches:
        first, second, shared = named
        assert first < second
        assert successors[first] == successors[second] == shared
    else:
        assert named[0] in walks[named[0]]


@pytest.mark.parametrize("n", [1, 2, 3, pytest.param(4, marks=pytest.mark.slow)])
def test_every_table_of_successors_is_ranked_or_has_its_fault_named(n):
    for successors in itertools.product(range(-1, n), repeat=n):
        assert_ranked_or_diagnosed([*successors])


@pytest.mark.parametrize("seed", range(12))
def test_permutations_cut_in_several_places(seed):
    """Each cycle that is cut becomes lists. Any that is not must be named."""
    random = np.random.RandomState(seed)
    successors = random.permutation(14)
    successors[random.permutation(14)[: seed + 1]] = -1
    assert_ranked_or_diagnosed(successors.tolist())
