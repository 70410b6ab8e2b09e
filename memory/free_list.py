"""A heap's free list, which is one word: the first node never used, then those that were freed."""

from typing import Final, TypeAlias

FreeList: TypeAlias = tuple[int, ...]

EMPTY: Final = (1,)


def on_offer(free_list: FreeList, count: int) -> FreeList:
    """The latest freed comes first. Nodes that were never used are all alike, so one will do."""
    return free_list[::-1] if free_list[0] <= count else free_list[:0:-1]


def without_node(free_list: FreeList, request: tuple[int, int]) -> FreeList:
    """The `request` is a place among the nodes on offer, or beyond the last; and their count."""
    place, count = request
    if not (nodes := on_offer(free_list, count)):
        return free_list
    taken = nodes[min(place, len(nodes) - 1)]
    unused, *freed = free_list
    return unused + (taken == unused), *(node for node in freed if node != taken)


def with_node(free_list: FreeList, node: int) -> FreeList:
    return *free_list, node
