"""Registry entries for lists, trees and graphs. The references follow pointers one at a time."""

from bisect import bisect

import numpy as np

from stealtree.algorithms import components, euler_tour, list_rank
from stealtree.algorithms.fetching import NIL
from stealtree.algorithms.tours import COLUMNS
from stealtree.memory.errors import InputError
from stealtree.memory.words import Word
from stealtree.programs.library.scans import written
from stealtree.programs.library.vectors import sort_accesses
from stealtree.programs.parameters import parameters_of
from stealtree.programs.program import Data, Expected, Job, Program, refuse_any

# Every vertex up to the largest named gets a label, so one stray number could cost hours.
MOST_ISOLATED = 2**16


def _indices(values: Data, allowed: range, name: str, advice: str) -> Data:
    def is_bad(value: Word) -> bool:
        return isinstance(value, complex) or not allowed.start <= value < allowed.stop or value % 1

    fix = f"give whole numbers from {allowed.start} to {allowed.stop - 1}, {advice}"
    refuse_any(values, is_bad, name, fix)
    return values.real.astype(np.int64)


def _random_list(n: int, random: np.random.RandomState) -> tuple[Data]:
    order = random.permutation(n)
    successors = np.full(n, NIL, np.int64)
    successors[order[:-1]] = order[1:]
    return (successors,)


def _checked_list(values: Data) -> Data:
    return _indices(values, range(NIL, len(values)), "the list", "with -1 at the tail")


def _distances(successors: Data) -> Data:
    """Walk back from the tail, and refuse anything that is not one list."""
    predecessors: dict[int, int] = {}
    for node, successor in enumerate(successors.tolist()):
        other = predecessors.setdefault(successor, node)
        if other != node:
            both = "are both tails" if successor == NIL else f"both lead to node {successor}"
            raise InputError(f"nodes {other} and {node} {both}; link all nodes into one list")
    distances = np.full(len(successors), NIL, np.int64)
    node = NIL
    for distance in range(len(successors)):
        if node not in predecessors:
            raise InputError(
                f"node {distances.argmin()} is on a cycle; link all nodes into one list, "
                "with -1 at the tail"
            )
        node = predecessors[node]
        distances[node] = distance
    return distances


def _list_rank(values: Data) -> Job:
    successors = _checked_list(values)
    _distances(successors)
    return Job(list_rank, (successors, np.zeros_like(successors)), written)


class _Groups:
    """Union-find, in which a group's name is its smallest vertex."""

    def __init__(self, n: int) -> None:
        self._above = list(range(n))

    def name(self, v: int) -> int:
        above = self._above
        while above[v] != v:
            above[v] = above[above[v]]
            v = above[v]
        return v

    def join(self, u: int, v: int) -> bool:
        """Whether they were apart."""
        low, high = sorted((self.name(u), self.name(v)))
        self._above[high] = low
        return low != high


def _random_tree(n: int, random: np.random.RandomState) -> tuple[Data]:
    """Each vertex, in a random order, is joined to a random earlier one."""
    order = random.permutation(n).astype(np.int64)
    earlier = (random.random_sample(n - 1) * np.arange(1, n)).astype(np.int64)
    return (np.column_stack([order[1:], order[earlier]]),)


def _checked_tree(values: Data) -> Data:
    n = len(values) + 1
    edges = _indices(
        values, range(n), "the tree", f"since a tree of {n - 1} edges has {n} vertices"
    )
    refuse_cycles(edges, np.arange(n))
    return edges


def refuse_cycles(edges: Data, ids: Data) -> None:
    """The message calls each vertex by its id."""
    groups = _Groups(len(ids))
    for row, (u, v) in enumerate(edges.tolist()):
        if not groups.join(u, v):
            edge = f"edge {ids[u]},{ids[v]} in row {row} (from 0)"
            raise InputError(f"{edge} closes a cycle; a tree has none, so remove it")


def _euler_tour(values: Data) -> Job:
    out = np.zeros((len(values) + 1, COLUMNS), np.int64)
    return Job(euler_tour, (_checked_tree(values), out), written)


def _depth_first(values: Data) -> Expected:
    neighbours: list[list[int]] = [[] for _ in range(len(values) + 1)]
    for u, v in _checked_tree(values).tolist():
        neighbours[u].append(v)
        neighbours[v].append(u)
    table = np.ones((len(neighbours), COLUMNS), np.int64)
    parents, depths, sizes, preorder = table.T
    stack = [(0, NIL, 0)]
    for number in range(len(table)):
        v, parent, depth = stack.pop()
        parents[v], depths[v], preorder[v] = parent, depth, number
        children = sorted(set(neighbours[v]) - {parent})
        turn = bisect(children, parent)
        stack += [(child, v, depth + 1) for child in reversed(children[turn:] + children[:turn])]
    for v in np.argsort(preorder)[:0:-1].tolist():
        sizes[parents[v]] += sizes[v]
    return Expected(table)


def _random_graph(n: int, random: np.random.RandomState) -> tuple[Data]:
    """n vertices and n edges: typically one large component, some small, and isolated vertices."""
    edges = random.randint(0, n, (n, 2), dtype=np.int64)
    edges[-1, -1] = n - 1  # The largest vertex named is what sets their number.
    return (edges,)


def _checked_graph(values: Data) -> tuple[Data, int]:
    allowed = range(values.size + MOST_ISOLATED)
    edges = _indices(values, allowed, "the graph", "numbering the vertices from 0")
    return edges, int(edges.max(initial=NIL)) + 1


def _components(values: Data) -> Job:
    edges, n = _checked_graph(values)
    return Job(components, (edges, np.zeros(n, np.int64)), written)


def _union_find(values: Data) -> Expected:
    edges, n = _checked_graph(values)
    groups = _Groups(n)
    for u, v in edges.tolist():
        groups.join(u, v)
    return Expected([groups.name(v) for v in range(n)])


PROGRAMS = (
    Program(
        name="list-rank",
        summary="each node's distance to the tail (LR)",
        inputs=("vector",),
        linked=True,
        default_size=64,
        generate=_random_list,
        prepare=_list_rank,
        parameters=parameters_of(list_rank),
        reference=lambda values: Expected(_distances(_checked_list(values))),
        accesses=lambda n: 22 * sort_accesses(n),
    ),
    Program(
        name="euler-tour",
        summary="a tree's parents, depths, sizes and preorder",
        inputs=("edges",),
        default_size=32,
        generate=_random_tree,
        prepare=_euler_tour,
        parameters=parameters_of(euler_tour),
        reference=_depth_first,
        takes_tree=True,
        accesses=lambda k: 29 * sort_accesses(2 * k),
    ),
    Program(
        name="components",
        summary="each component's smallest vertex (CC)",
        inputs=("edges",),
        default_size=32,
        generate=_random_graph,
        prepare=_components,
        parameters=parameters_of(components),
        reference=_union_find,
        accesses=lambda k: 31 * sort_accesses(2 * k),
    ),
)
