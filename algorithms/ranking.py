"""List ranking (LR): contract the list to n / log n nodes, then jump pointers."""

import math
from operator import attrgetter

from stealtree.algorithms.fetching import NIL, as_index, fetch
from stealtree.algorithms.independent_sets import (
    ID,
    SUCCESSOR,
    Node,
    choose_independent_set,
    cycle_through,
)
from stealtree.algorithms.packing import select
from stealtree.algorithms.passes import copy, numbered_map, parallel_map
from stealtree.algorithms.sorting import sort
from stealtree.algorithms.views import check_lengths, parts, spaced
from stealtree.memory.array import Array
from stealtree.memory.stack import local
from stealtree.memory.words import Word


async def list_rank(successors: Array, out: Array, *, gapping: bool = True) -> None:
    """Set `out[i]` to the distance from node i to the tail, whose successor is -1.

    With `gapping`, a list contracted to n/x² nodes uses every x-th word of each of its arrays.

    Table 1: type 3, f(r) = √r, L(r) = gap, W = O(n log n), T∞ = O(log² n · log log n),
    Q = O(n/B · log_M n).
    """
    check_lengths("list_rank", successors, out)
    n = len(out)

    def node(i: int, successor: Word) -> Node:
        return Node(i, as_index(successor, range(NIL, n), f"node {i}'s successor"), weight=1)

    async with local(n, "nodes") as nodes, local(n, "ranked") as ranked:
        await numbered_map(node, successors, out=nodes)
        await _rank(nodes, ranked, n, gapping)
        await parallel_map(lambda node: node.weight - 1, ranked, out=out)


async def _rank(nodes: Array, out: Array, n: int, gapping: bool) -> None:
    """Give `out` the nodes with no successors left, so that each one's weight is its rank."""
    r = len(nodes)
    gap = _gap(r, n, gapping)
    if r <= 2 or r <= n / math.log2(n):
        await _jump(nodes, out, max(r - 1, 0).bit_length(), gap)
        return
    async with spaced(3 * r, gap, "contraction") as space:
        marked, split, ranked = parts(space, 3)
        await choose_independent_set(nodes, marked, gap)
        removed = await select(lambda node: node.chosen, marked, split, gap=gap)
        kept = await select(lambda node: not node.chosen, marked, split[len(removed) :], gap=gap)
        assert 3 * len(removed) >= r
        async with spaced(2 * len(kept), _gap(len(kept), n, gapping), "contracted") as shorter:
            contracted, kept_ranked = parts(shorter, 2)
            await _skip(kept, removed, contracted, gap)
            await _rank(contracted, kept_ranked, n, gapping)
            await _skip(removed, kept_ranked, ranked[: len(removed)], gap)
            await copy(kept_ranked, ranked[len(removed) :])
        await sort(ranked, out, key=ID, gap=gap)


def _gap(r: int, n: int, gapping: bool) -> int:
    return math.isqrt(n // r) if gapping and r else 1


async def _jump(nodes: Array, out: Array, rounds: int, gap: int) -> None:
    """Pointer jumping. Each round has a fresh array, to keep the access limited."""
    if not rounds:
        await parallel_map(_finished, nodes, out=out)
        return
    async with spaced(len(nodes), gap, "jumped") as jumped:
        await _skip(nodes, nodes, jumped, gap)
        await _jump(jumped, out, rounds - 1, gap)


def _finished(node: Node) -> Node:
    if node.successor != NIL:
        raise cycle_through(node)
    return node


async def _skip(nodes: Array, over: Array, out: Array, gap: int) -> None:
    """Each node whose successor is among `over` takes that one's successor, and adds its weight.

    This one step splices nodes out, jumps pointers, and ranks the nodes that were spliced out.
    """
    entry = attrgetter("id", "successor", "weight")
    await fetch(over, nodes, out, entry=entry, pointer=SUCCESSOR, answer=_skipping, gap=gap)


def _skipping(node: Node, successor: int | None = None, weight: int = 0) -> Node:
    return Node(node.id, node.successor if successor is None else successor, node.weight + weight)
