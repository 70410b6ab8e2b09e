"""The calls that lead to a run's forks, and what Definition 3.4 reads from them.

A call is a *sequence* if it makes two or more calls in succession that fork. A BP computation has
none, however its tree is written, so helpers such as `parallel_for` never count as recursion.
"""

import functools
from collections import defaultdict
from collections.abc import Iterator
from types import CodeType
from typing import Any

import attrs

# A recursive call is a subproblem if it has at most this share of its caller's forks. A loop that
# is written as a tail call soon has more.
_LARGEST_SUBPROBLEM = 3 / 4


@attrs.define(eq=False)
class _Call:
    function: CodeType
    caller: "_Call | None"
    task: int
    forks: int = 0  # those that it awaits itself
    is_sequence: bool = False


@attrs.frozen
class HbpType:
    """`recursions` names a function of each recursion in the deepest nest, outermost first."""

    number: int
    recursions: tuple[str, ...] = ()


class Calls:
    """Told of each fork in depth-first order."""

    def __init__(self) -> None:
        self._calls: list[_Call] = []  # each after its caller
        self._open: list[list[tuple[object, _Call]]] = []  # at the last fork of each nesting

    def note_fork(self, task: int, nesting: int, steps: object) -> None:
        """`steps` is the task's coroutine, suspended at the fork."""
        before = self._open[nesting] if nesting < len(self._open) else []
        caller = self._open[nesting - 1][-1][1] if nesting else None
        chain: list[tuple[object, _Call]] = []
        last_shared = None
        for depth, (routine, function) in enumerate(_awaited(steps)):
            if depth < len(before) and before[depth][0] is routine:
                caller = last_shared = before[depth][1]
            else:
                caller = _Call(function, caller, task)
                self._calls.append(caller)
            chain.append((routine, caller))
        chain[-1][1].forks += 1
        if last_shared:
            last_shared.is_sequence = True
        self._open[nesting:] = [chain]

    def hbp_type(self) -> HbpType:
        """0 without a fork. Otherwise 1, and 1 more for each recursion within another."""
        if not self._calls:
            return HbpType(0)
        callees: dict[CodeType, dict[CodeType, None]] = defaultdict(dict)  # in order of first call
        for call, enclosing in self._sequences():
            if enclosing:
                callees[enclosing[-1].function][call.function] = None
        reach = {function: _reachable(function, callees) for function in callees}

        @functools.cache
        def nest(function: CodeType) -> tuple[str, ...]:
            below = reach.get(function, [])
            inner = (nest(other) for other in below if function not in reach.get(other, []))
            own = (function.co_name,) if function in below else ()
            return own + max(inner, key=len, default=())

        recursions = max(map(nest, reach), key=len, default=())
        return HbpType(1 + len(recursions), recursions)

    def most_rounds(self) -> tuple[int, int]:
        """The most forks that one call makes in succession, and its task.

        A subproblem that it calls directly is a collection of one, and so counts as one fork.
        """
        forks = {call: call.forks for call in self._calls}
        rounds = forks.copy()
        for call in reversed(self._calls):
            if call.caller:
                forks[call.caller] += forks[call]
        subproblems = set()
        for call, enclosing in self._sequences():
            same = [each for each in enclosing if each.function is call.function]
            if same and forks[call] <= _LARGEST_SUBPROBLEM * forks[same[-1]]:
                subproblems.add(call)
        for call in reversed(self._calls):
            if call.caller and call.caller.task == call.task:
                rounds[call.caller] += 1 if call in subproblems else rounds[call]
        return max(
            ((n, call.task) for call, n in rounds.items()), key=lambda x: x[0], default=(0, 0)
        )

    def _sequences(self) -> Iterator[tuple[_Call, tuple[_Call, ...]]]:
        """Each sequence, with those that enclose it from the outermost in."""
        within: dict[_Call | None, tuple[_Call, ...]] = {None: ()}
        for call in self._calls:
            within[call] = enclosing = within[call.caller]
            if call.is_sequence:
                within[call] = (*enclosing, call)
                yield call, enclosing


def _awaited(steps: Any) -> Iterator[tuple[object, CodeType]]:
    while function := getattr(steps, "cr_code", None) or getattr(steps, "gi_code", None):
        yield steps, function
        steps = getattr(steps, "cr_await", None) or getattr(steps, "gi_yieldfrom", None)


def _reachable(start: CodeType, callees: dict[CodeType, dict[CodeType, None]]) -> list[CodeType]:
    found = [*callees[start]]
    for function in found:  # It grows as it is read.
        found += [each for each in callees.get(function, ()) if each not in found]
    return found
