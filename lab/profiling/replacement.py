"""The misses of one fully associative cache on a known sequence of blocks."""

import heapq
from collections import OrderedDict
from collections.abc import Sequence


def lru_misses(blocks: Sequence[int], lines: int) -> int:
    """Evict the block that was used longest ago."""
    held: OrderedDict[int, None] = OrderedDict()
    misses = 0
    for block in blocks:
        if block in held:
            held.move_to_end(block)
            continue
        misses += 1
        if len(held) == lines:
            held.popitem(last=False)
        held[block] = None
    return misses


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
    uses = [len(blocks)] * len(blocks)
    last: dict[int, int] = {}
    for time, block in enumerate(blocks):
        if block in last:
            uses[last[block]] = time
        last[block] = time
    return uses
