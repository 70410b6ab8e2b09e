"""Sums and prefix sums: the paper's simplest BP computations."""

import operator
from collections.abc import Awaitable, Callable

from stealtree.algorithms.forking import check_grain, fork_above
from stealtree.algorithms.views import check_lengths, spaced
from stealtree.memory.array import Array
from stealtree.memory.words import Word

Combine = Callable[[Word, Word], Word]


async def total(a: Array, *, grain: int = 1) -> Word:
    """The sum of `a`: the paper's M-Sum.

    Table 1: type 1, f(r) = 1, L(r) = 1, W = O(n), T∞ = O(log n), Q = O(n/B).
    """
    check_grain(grain)
    return await sum_over(a.read, 0, len(a), grain) if len(a) else 0


async def sum_over(term: Callable[[int], Awaitable[Word]], first: int, n: int, grain: int) -> Word:
    """M-Sum of `n` terms from `term(first)` on. They are found at the leaves, and never stored."""
    if n == 1:
        return await term(first)
    half = n // 2
    left, right = await fork_above(grain, n)(
        sum_over(term, first, half, grain), sum_over(term, first + half, n - half, grain), size=n
    )
    return left + right


async def prefix_sums(
    a: Array, out: Array, combine: Combine = operator.add, *, gap: int = 1, grain: int = 1
) -> None:
    """Set `out[i]` to `a[0] + ... + a[i]`, or the like for any associative `combine`.

    Two BP passes. The first stores every subtree's sum in the in-order layout of §3.3, which keeps
    the words written high in the tree far apart. The second hands a carry down. `gap` spaces the
    words of the scratch array.

    Table 1: type 1, f(r) = 1, L(r) = 1, W = O(n), T∞ = O(log n), Q = O(n/B).
    """
    check_lengths("prefix_sums", a, out)
    check_grain(grain)
    if len(a):
        async with spaced(2 * len(a) - 1, gap, "subtree sums") as tree:
            await _sum_up(a, tree, combine, grain)
            await _carry_down(tree, out, None, combine, grain)


def _root(leaves: int) -> int:
    """Where a subtree's own sum lies among its `2 * leaves - 1` words."""
    return max(2 * (leaves // 2) - 1, 0)


async def _sum_up(a: Array, tree: Array, combine: Combine, grain: int) -> Word:
    half, root = len(a) // 2, _root(len(a))
    if not half:
        value = await a.read(0)
    else:
        left, right = await fork_above(grain, len(a))(
            _sum_up(a[:half], tree[:root], combine, grain),
            _sum_up(a[half:], tree[root + 1 :], combine, grain),
        )
        value = combine(left, right)
    await tree.write(root, value)
    return value


async def _carry_down(
    tree: Array, out: Array, carry: Word | None, combine: Combine, grain: int
) -> None:
    """`carry` sums everything to the left, and is None at the left edge: no identity is needed."""
    half, root = len(out) // 2, _root(len(out))
    value = await tree.read(_root(half))  # the left child's sum, or a leaf's own word
    through = value if carry is None else combine(carry, value)
    if not half:
        await out.write(0, through)
        return
    await fork_above(grain, len(out))(
        _carry_down(tree[:root], out[:half], carry, combine, grain),
        _carry_down(tree[root + 1 :], out[half:], through, combine, grain),
    )
