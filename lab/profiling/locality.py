"""A run's locality: misses of one cache, cache-friendliness f(r) and block sharing L(r)."""

import heapq
import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from stealtree.profiling.dag import Dag, Ints, Mask, overtaken
from stealtree.profiling.growth import FEWEST_POINTS, Point, Series, slope
from stealtree.profiling.report import Measure
from stealtree.profiling.table_one import ROWS

# As powers of r. Gaps leave the worst B at √r: they only help where r exceeds B² lg⁴ B.
_POWERS = {"1": 0, "√r": 0.5, "gap": 0.5, "r": 1}

_LINEAR = 0.8  # The steps of a √r staircase stay below this over any three points.

# A smaller task has too few words to show a shape. A larger one can be a submatrix of more than a
# quarter of the side, whose rows fill half of any block they are in.
_SMALLEST_TASK, _LARGEST_SHARE = 16, 1 / 16


def lru_misses(blocks: Sequence[int], lines: int) -> int:
    """Evict the block that was used longest ago."""
    load = lru_cache(maxsize=lines)(lambda block: None)
    for block in blocks:
        load(block)
    return load.cache_info().misses


def optimal_misses(blocks: Sequence[int], lines: int) -> int:
    """Evict the block that is needed furthest ahead: Belady's rule."""
    held: set[int] = set()
    # A hit leaves a stale entry behind. Its time is past, so it never comes to the top.
    furthest: list[tuple[int, int]] = []
    misses = 0
    for block, next_use in zip(blocks, _next_uses(blocks), strict=True):
        if block not in held:
            misses += 1
            if len(held) == lines:
                held.remove(heapq.heappop(furthest)[1])
            held.add(block)
        heapq.heappush(furthest, (-next_use, block))
    return misses


def _next_uses(blocks: Sequence[int]) -> list[int]:
    """The previous uses, with time run backwards. One that never comes is just past the end."""
    backwards = _previous_uses(np.array(blocks, np.int64)[::-1])
    return [*(len(blocks) - 1 - backwards[::-1]).tolist()]


def task_sizes(dag: Dag) -> Ints:
    """|τ|: the words a task accesses. Stack space that is used again counts once."""
    sizes = np.zeros(len(dag.starts), np.int64)
    for _, owners, firsts in dag.visits(dag.addresses, np.argsort(dag.addresses, kind="stable")):
        np.add.at(sizes, owners[firsts], 1)
    return sizes


def sparse_blocks(dag: Dag, block: int) -> Ints:
    """The blocks of which a task uses less than half. The others number at most 2r/B."""
    blocks = dag.addresses // block
    order = np.argsort(blocks, kind="stable")
    previous = _previous_uses(dag.addresses)[order]
    counts = np.zeros(len(dag.starts), np.int64)
    for inside, owners, firsts in dag.visits(blocks, order):
        words = np.add.reduceat(previous[inside] < dag.starts[owners], firsts, dtype=np.int64)
        np.add.at(counts, owners[firsts[2 * words < block]], 1)
    return counts


def shared_blocks(dag: Dag, block: int, offset: int) -> Ints:
    """The blocks that a task and one parallel to it both access, and either of them writes."""
    blocks = (dag.variables + offset) // block
    order = np.argsort(blocks, kind="stable")
    writes = dag.writes[order]
    any_before, any_after = _parallel_conflicts(
        blocks[order], dag.mirrored[order], np.ones_like(writes)
    )
    write_before, write_after = _parallel_conflicts(blocks[order], dag.mirrored[order], writes)
    counts = np.zeros(len(dag.starts), np.int64)
    for inside, owners, firsts in dag.visits(blocks, order):
        # What comes before a task's first access to a block, or after its last, is outside it.
        first, last = inside[firsts], inside[np.append(firsts[1:], len(inside)) - 1]
        wrote = np.logical_or.reduceat(writes[inside], firsts)
        shared = wrote & (any_before[first] | any_after[last])
        shared |= write_before[first] | write_after[last]
        np.add.at(counts, owners[firsts[shared]], 1)
    return counts


def _parallel_conflicts(blocks: Ints, mirrored: Ints, conflicting: Mask) -> tuple[Mask, Mask]:
    """Whether an access is parallel to an earlier conflict in its block, and to a later one."""
    backward = overtaken(blocks[::-1], len(mirrored) - 1 - mirrored[::-1], conflicting[::-1])
    return overtaken(blocks, mirrored, conflicting), backward[::-1]


def _previous_uses(addresses: Ints) -> Ints:
    order = np.argsort(addresses, kind="stable")
    previous = np.full_like(order, -1)
    again = addresses[order[1:]] == addresses[order[:-1]]
    previous[order[1:][again]] = order[:-1][again]
    return previous


def measure_footprints(program: str, dag: Dag, settings: dict[str, Any]) -> list[Measure]:
    """f(r) and L(r) in one run. `settings` has its `block` and `offset`."""
    row, sizes = ROWS.get(program), np.maximum(task_sizes(dag), 1)
    friendliness, sharing = (row.friendliness, row.sharing) if row else (None, None)
    shared = partial(shared_blocks, dag, offset=settings["offset"])
    return [
        _measure("f(r)", partial(sparse_blocks, dag), friendliness, sizes, settings),
        _measure("L(r)", shared, sharing, sizes, settings),
    ]


def _measure(
    name: str,
    count: Callable[[int], Ints],
    bound: str | None,
    sizes: Ints,
    settings: dict[str, Any],
) -> Measure:
    """An oblivious algorithm must meet its bound for every B, so each task gets its worst."""
    blocks = [2**k for k in range(1, int(sizes[0]).bit_length() + 1)]
    worst = _by_size(sizes, np.max([count(block) for block in blocks], axis=0))
    telling = [r for r in worst if _SMALLEST_TASK <= r <= _LARGEST_SHARE * sizes[0]]
    fit = None
    if len(telling) >= FEWEST_POINTS:
        counts = [max(worst[r], 1) for r in telling]
        # A column of a matrix is linear until it spans every row, and flat from then on. One line
        # through both parts would pass for √r.
        steepest = max(slope(telling[n : n + 3], counts[n : n + 3]) for n in range(len(counts) - 2))
        power = steepest if steepest > _LINEAR else slope(telling, counts)
        fit = min(_POWERS, key=lambda shape: abs(_POWERS[shape] - power))
    shape = bound or fit or "1"

    def series(label: str, counts: dict[int, int]) -> Series:
        points = (
            Point(r, most, math.pow(r, _POWERS[shape]), settings, r in telling)
            for r, most in counts.items()
        )
        return Series(label, "r", tuple(points))

    given = series(f"B = {settings['block']}", _by_size(sizes, count(settings["block"])))
    return Measure(name, fit, shape, bool(bound), (series("worst B", worst), given))


def _by_size(sizes: Ints, counts: Ints) -> dict[int, int]:
    """For powers of two r, the largest count of any forked task of at most r words."""
    classes, counts = np.ceil(np.log2(sizes[1:])).astype(int), counts[1:]
    return {2 ** int(k): int(counts[classes <= k].max()) for k in np.unique(classes)}
