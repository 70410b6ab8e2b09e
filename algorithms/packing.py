"""Packing pieces of arrays side by side: lengths, prefix sums, copy.

How much there is to pack is known only afterwards, so each function takes an output with room to
spare and returns the view of it that was filled.
"""

from collections.abc import Awaitable, Callable

from stealtree.algorithms.forking import parallel_for
from stealtree.algorithms.passes import copy, itself, tabulate
from stealtree.algorithms.scans import prefix_sums
from stealtree.algorithms.views import check_apart, spaced
from stealtree.memory.array import Array
from stealtree.memory.errors import ProgramError
from stealtree.memory.words import Word

Piece = Callable[[int], Awaitable[Array]]


async def concatenate(piece: Piece, bounds: Array, out: Array, gap: int) -> Array:
    """Copy the views `piece(0)`, `piece(1)`, ... to `out`, forking in the order of destination.

    `bounds` has one word more than there are pieces. It is left holding where each piece starts,
    and where the last one ends.
    """
    count = len(bounds) - 1

    async def length(i: int) -> int:
        return len(await piece(i))

    async def move(i: int) -> None:
        if source := await piece(i):
            start = await bounds.read(i)
            await copy(source, out[start : start + len(source)])

    async with spaced(count, gap, "lengths") as lengths:
        await tabulate(length, lengths)
        await bounds.write(0, 0)
        await prefix_sums(lengths, bounds[1:], gap=gap)
    end = await bounds.read(count)
    if end > len(out):
        raise ProgramError(f"{end} words do not fit in an output of {len(out)}; make it longer")
    await parallel_for(count, move, size=1 + 2 * end // max(count, 1))
    return out[:end]


async def select(keep: Callable[[Word], bool], a: Array, out: Array, *, gap: int = 1) -> Array:
    """Filter: copy the words that `keep` accepts, in order, and return the filled view of `out`.

    As for Table 1's scans: type 1, f(r) = 1, L(r) = 1, W = O(n), T∞ = O(log n), Q = O(n/B).
    """
    check_apart("select", a, out)

    async def is_kept(i: int) -> bool:
        return keep(await a.read(i))

    return await _pack(is_kept, a, out, gap)


async def distinct(a: Array, out: Array, *, key: Callable[[Word], Word] = itself) -> Array:
    """Keep the first word of each run of equal keys."""

    async def is_first(i: int) -> bool:
        return not i or key(await a.read(i - 1)) != key(await a.read(i))

    return await _pack(is_first, a, out, gap=1)


async def _pack(is_kept: Callable[[int], Awaitable[bool]], a: Array, out: Array, gap: int) -> Array:
    async def piece(i: int) -> Array:
        return a[i : i + 1] if await is_kept(i) else a[:0]

    async with spaced(len(a) + 1, gap, "destinations") as bounds:
        return await concatenate(piece, bounds, out, gap)
