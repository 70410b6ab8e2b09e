"""Binary fork-join, and the parallel loop built from it."""

import types
from collections.abc import Awaitable, Callable, Generator
from numbers import Integral
from typing import Any, TypeVar, overload

from stealtree.memory.errors import ProgramError
from stealtree.memory.operations import BEFORE_TIME, DEEPEN, FORK, Operation, ask, count_of
from stealtree.memory.stack import RESULT_FIELDS, Results, array_words
from stealtree.memory.words import as_word

L = TypeVar("L")
R = TypeVar("R")

_STEPPABLE = (types.CoroutineType, types.GeneratorType)
_NO_CALL = object()
_NOT_CALLS = "fork takes calls of async functions, not yet awaited: `fork(f(x), g(y))`"


@overload
def fork(
    left: Awaitable[L], right: Awaitable[R], *, size: int | None = None
) -> Awaitable[tuple[L, R]]: ...


@overload
def fork(*calls: Awaitable[Any], size: int | None = None) -> Awaitable[tuple[Any, ...]]: ...


@types.coroutine
def fork(
    left: Any = _NO_CALL, right: Any = _NO_CALL, *more: Any, size: int | None = None
) -> Generator[Operation, Any, tuple[Any, ...]]:
    """Run calls in parallel and return all their results, each of which must fit in a word.

    This core goes on with `left` while `right` waits on its deque, where a thief may take it. More
    than two calls become a balanced tree of such forks. `size` is the number of words the calls
    access. A padded machine pads the frame by its square root; without it, it uses the total length
    of the calls' array arguments.
    """
    if more or right is _NO_CALL:
        calls = tuple(call for call in (left, right, *more) if call is not _NO_CALL)
        return (yield from _fork_all(calls, size))
    try:
        if type(left) not in _STEPPABLE or type(right) not in _STEPPABLE:
            raise ProgramError(_NOT_CALLS)
        results: tuple[Any, ...] = yield FORK, 0, (left, right, size), BEFORE_TIME, None
    except BaseException:
        _close(left, right)
        raise
    return results


@types.coroutine
def _fork_all(
    calls: tuple[Any, ...], size: int | None
) -> Generator[Operation, Any, tuple[Any, ...]]:
    try:
        if len(calls) == 1 and isinstance(calls[0], list | tuple):
            calls = tuple(calls[0])
            raise ProgramError("fork takes its calls one by one; write `fork(*calls)`")
        if any(type(call) not in _STEPPABLE for call in calls):
            raise ProgramError(_NOT_CALLS)
        if size is not None:
            size = count_of("fork's size", size)
        return (yield from _gather(calls, size)).results if calls else ()
    finally:
        _close(*calls)


@types.coroutine
def _gather(calls: tuple[Any, ...], size: int | None) -> Generator[Operation, Any, Results]:
    if len(calls) == 1:
        return Results((as_word((yield from calls[0]), RESULT_FIELDS),))
    halves = calls[: len(calls) // 2], calls[len(calls) // 2 :]
    left, right = (_gather(half, size and size * len(half) // len(calls)) for half in halves)
    forked: Any = fork(left, right, size=array_words(*calls) or None if size is None else size)
    one, other = yield from forked
    return Results(one.results + other.results)


def _close(*calls: Any) -> None:
    """If the run is being abandoned, a call that never started would warn when collected."""
    for call in calls:
        if isinstance(call, _STEPPABLE):
            call.close()


async def _in_turn(left: Awaitable[L], right: Awaitable[R], *, size: int = 0) -> tuple[L, R]:
    try:
        return await left, await right
    finally:
        _close(right)


def fork_above(grain: int, words: int) -> Callable[..., Awaitable[tuple[Any, Any]]]:
    """`fork` for a task of more than `grain` words. A smaller one makes its two calls in turn."""
    return fork if words > grain else _in_turn


def per_leaf(grain: int, words: int) -> int:
    """The grain of a loop whose iterations are subproblems, of `words` words each."""
    return max(grain // max(words, 1), 1)


def check_grain(grain: int) -> None:
    if not isinstance(grain, int | Integral) or grain < 1:
        raise ProgramError(
            f"grain is the size of a leaf; it must be a whole number, 1 or more, not {grain!r}"
        )


async def parallel_for(
    indices: int | range,
    body: Callable[[int], Awaitable[object]],
    *,
    size: int = 1,
    grain: int = 1,
) -> None:
    """Await `body(i)` for each i in a range (or below a count), at the leaves of a fork tree.

    `size` is the number of words one iteration accesses, for padding. A leaf runs up to `grain`
    iterations in turn. Every leaf runs at the same priority even when the tree is uneven, so that
    equal tasks stay level with each other.
    """
    check_grain(grain)
    if not isinstance(indices, range):
        indices = range(count_of("parallel_for's count", indices))
    if indices:
        levels = ((len(indices) - 1) // int(grain)).bit_length()
        await _spread(indices, 0, len(indices), levels, body, size, grain)


async def _spread(
    indices: range,
    start: int,
    count: int,
    levels: int,
    body: Callable[[int], Awaitable[object]],
    size: int,
    grain: int,
) -> None:
    if count <= grain:
        if levels:
            await ask(DEEPEN, levels)
        for i in indices[start : start + count]:
            await body(i)
        return
    half = count // 2
    await fork(
        _spread(indices, start, half, levels - 1, body, size, grain),
        _spread(indices, start + half, count - half, levels - 1, body, size, grain),
        size=count * size,
    )
