"""Inputs of many kinds, and their answers from NumPy, SciPy and NetworkX.

Nothing here uses the registry's own references, so those are checked too.
"""

import bisect

import networkx as nx
import numpy as np
import scipy.fft
import scipy.sparse

from stealtree.programs.library import PROGRAMS

PRODUCTS = ("strassen", "rm-strassen", "depth-n-mm")
TO_RM = ("bi-to-rm-direct", "bi-to-rm-gapped", "bi-to-rm-fft")
GRAPHS = ("list-rank", "euler-tour", "components")

NUMBERS = {
    "integers": lambda random, n: random.randint(-1000, 1000, n),
    "floats": lambda random, n: random.standard_normal(n),
    "duplicates": lambda random, n: random.randint(0, 3, n),
    "sorted": lambda random, n: np.arange(n),
    "reversed": lambda random, n: np.arange(n)[::-1],
    # Any two of these overflow int64 when added, and a double cannot tell them apart.
    "huge": lambda random, n: np.iinfo(np.int64).max - random.randint(0, 100, n),
}


def make_inputs(name, size, kind, seed):
    random = np.random.RandomState(seed)
    if name in GRAPHS:
        values = _linked(name, size, kind, random)
        return (values.astype(float) if kind == "floats" else values,)
    if name == "floyd-warshall":
        return (_lengths(size, kind, random),)
    program = PROGRAMS[name]
    shape = (size, size) if "matrix" in program.inputs else (size**2 if name in TO_RM else size,)
    return tuple(NUMBERS[kind](random, np.prod(shape)).reshape(shape) for _ in program.inputs)


def _lengths(n, kind, random):
    """No cycle is negative. The floats have missing edges."""
    lengths = abs(NUMBERS[kind](random, n * n).reshape(n, n))
    return np.where(lengths > 1, np.inf, lengths) if kind == "floats" else lengths


def _linked(name, n, kind, random):
    in_order = kind in ("sorted", "reversed")
    order = NUMBERS[kind](random, n) if in_order else random.permutation(n)
    path = np.column_stack([order[:-1], order[1:]])
    if name == "list-rank":
        successors = np.full(n, -1)
        successors[path[:, 0]] = path[:, 1]
        return successors
    if in_order:
        return path
    if name == "components":
        edges = random.randint(0, n, (n, 2))
        return (
            np.vstack([edges[::2], edges[::2, ::-1], [[n, n]]]) if kind == "duplicates" else edges
        )
    if kind == "duplicates":
        return np.column_stack([order[1:], np.full(n - 1, order[0])])  # a star
    return np.array([(order[random.randint(i)], order[i]) for i in range(1, n)], int).reshape(-1, 2)


def bi_order(matrix):
    """Straight from the definition."""
    if matrix.size == 1:
        return [matrix.item()]
    return [x for band in np.vsplit(matrix, 2) for q in np.hsplit(band, 2) for x in bi_order(q)]


def _rm_to_bi(a):
    side = next(2**k for k in range(20) if 2**k >= len(a))
    return bi_order(np.pad(a, (0, side - len(a))))


def _bi_to_rm(vector):
    side = round(len(vector) ** 0.5)
    matrix = np.empty_like(vector)
    matrix[bi_order(np.arange(side**2).reshape(side, side))] = vector
    return matrix.reshape(side, side)


def _list_rank(successors):
    graph = nx.DiGraph((int(successor), node) for node, successor in enumerate(successors))
    distances = nx.single_source_shortest_path_length(graph, -1)
    return [distances[node] - 1 for node in range(len(successors))]


def _euler_tour(edges):
    n = len(edges) + 1
    graph = nx.empty_graph(n)
    graph.add_edges_from(edges.astype(int).tolist())
    parents = {0: -1, **{child: parent for parent, child in nx.bfs_edges(graph, 0)}}
    tree = nx.empty_graph(n, nx.DiGraph)
    for child in sorted(range(1, n), key=lambda v: (v < parents[parents[v]], v)):
        tree.add_edge(parents[child], child)
    depths = nx.single_source_shortest_path_length(tree, 0)
    preorder = list(nx.dfs_preorder_nodes(tree, 0))
    return [
        [parents[v], depths[v], len(nx.descendants(tree, v)) + 1, preorder.index(v)]
        for v in range(n)
    ]


def _components(edges):
    if not len(edges):
        return []
    n = int(edges.max()) + 1
    graph = scipy.sparse.coo_array((np.ones(len(edges)), edges.astype(int).T), shape=(n, n))
    labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1].tolist()
    return [labels.index(label) for label in labels]


def _distances(lengths):
    """By Bellman and Ford's method, from each vertex."""
    graph = nx.empty_graph(len(lengths), nx.DiGraph)
    graph.add_weighted_edges_from(
        (i, j, length)
        for (i, j), length in np.ndenumerate(lengths.astype(object))
        if length != np.inf
    )
    found = dict(nx.all_pairs_bellman_ford_path_length(graph))
    return [[found[i].get(j, np.inf) for j in graph] for i in graph]


def _lcs(a, b):
    """As a longest increasing subsequence of the places in b that each word of a matches."""
    ends = []
    for word in a.tolist():
        for j in reversed([j for j, other in enumerate(b.tolist()) if other == word]):
            length = bisect.bisect_left(ends, j)
            ends[length : length + 1] = [j]
    return len(ends)


ORACLES = {
    "sum": lambda a: a.astype(object).sum(),
    "prefix-sums": lambda a: a.astype(object).cumsum(),
    "matrix-add": lambda a, b: a.astype(object) + b.astype(object),
    "transpose": np.transpose,
    "rm-transpose": np.transpose,
    **dict.fromkeys(PRODUCTS, lambda a, b: a.astype(object).dot(b.astype(object))),
    "rm-to-bi": _rm_to_bi,
    **dict.fromkeys(TO_RM, _bi_to_rm),
    "fft": scipy.fft.fft,
    "sort": lambda a: sorted(a.tolist()),
    "list-rank": _list_rank,
    "euler-tour": _euler_tour,
    "components": _components,
    "floyd-warshall": _distances,
    "lcs": _lcs,
}


def assert_right(name, inputs, output):
    """Exactly right, type and all, unless the program rounds."""
    wanted = np.asarray(ORACLES[name](*inputs), object)
    got = np.asarray(output, object)
    assert got.shape == wanted.shape
    rounds = name in (*PRODUCTS, "sum", "prefix-sums") and inputs[0].dtype.kind in "fc"
    if name == "floyd-warshall" and inputs[0].dtype.kind == "f":
        np.testing.assert_allclose(got.astype(float), wanted.astype(float), rtol=1e-12, atol=1e-12)
    elif rounds or name == "fft":
        error = np.abs(got - wanted)
        assert np.max(error) <= 1e-11 * np.max(np.abs(wanted))
    else:
        assert got.tolist() == wanted.tolist()
        assert [*map(type, got.flat)] == [*map(type, wanted.flat)]
