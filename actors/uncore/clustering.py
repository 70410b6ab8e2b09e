"""Finding sockets, clusters and sibling hardware threads in a matrix of latencies."""

from collections import defaultdict
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Partition: TypeAlias = tuple[tuple[int, ...], ...]  # sorted, and so is each part

# Cores form groups if the nearest two of different groups are this many times as far apart as
# most pairs within one. The rest of the pairs are allowed to be noise.
_GAP = 1.5
_MOST = 0.9

# Hardware threads of one core measure 4 to 13 ns, and the nearest separate cores 15.
_SIBLING_NS = 14
_MOST_THREADS = 4


def nested_groups(matrix: NDArray[Any]) -> list[Partition]:
    """Each clear way to part the cores, from the finest to the coarsest, by single linkage."""
    tree = _spanning_tree(matrix)
    levels = []
    for within, across in pairwise(sorted({length for length, _, _ in tree})):
        if across >= _GAP * within:
            groups = _joined(tree, within)
            if across >= _GAP * np.quantile(_entries_within(matrix, groups), _MOST):
                levels.append(groups)
    return levels


def sibling_threads(nanoseconds: NDArray[Any]) -> Partition:
    """The small sets of cores that are nearer to each other than separate cores ever are."""
    groups = _joined(_spanning_tree(nanoseconds), _SIBLING_NS)
    return tuple(group for group in groups if 1 < len(group) <= _MOST_THREADS)


def _spanning_tree(matrix: NDArray[Any]) -> list[tuple[float, int, int]]:
    """Prim's minimum spanning tree: each edge's length, its core in the tree, and its new core."""
    outside = np.arange(len(matrix)) > 0
    lengths, parents = matrix[0].astype(float), np.zeros(len(matrix), int)
    edges = []
    while outside.any():
        core = int(np.where(outside, lengths, np.inf).argmin())
        edges.append((float(lengths[core]), int(parents[core]), core))
        outside[core] = False
        nearer = matrix[core] < lengths
        lengths[nearer], parents[nearer] = matrix[core][nearer], core
    return edges


def _joined(tree: list[tuple[float, int, int]], longest: float) -> Partition:
    """What is left connected without the edges that are longer than `longest`."""
    roots = {0: 0}
    for length, parent, core in tree:
        roots[core] = roots[parent] if length <= longest else core
    groups = defaultdict(list)
    for core in sorted(roots):
        groups[roots[core]].append(core)
    return tuple(map(tuple, groups.values()))


def _entries_within(matrix: NDArray[Any], groups: Partition) -> NDArray[Any]:
    blocks = [matrix[np.ix_(group, group)] for group in groups]
    return np.concatenate([block[np.triu_indices(len(block), 1)] for block in blocks])
