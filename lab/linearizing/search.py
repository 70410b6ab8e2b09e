"""The search for an order of the operations that keeps real time and agrees with the model."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from stealtree.actors.engine.actor import NEVER
from stealtree.host.memory_limit import check_memory
from stealtree.linearizing.model import Specification
from stealtree.memory.errors import StuckError
from stealtree.memory.events import Visit
from stealtree.memory.section import Raised

_MOST_DEAD_ENDS = 200_000


@attrs.frozen
class Unexplained:
    """A history up to the first return that no order accounts for."""

    calls: list[Visit]  # in the order in which they began
    culprit: Visit
    answers: list[object]  # those with which the culprit would have been explained

    def has_returned(self, call: Visit) -> bool:
        """Whether it had by the end of this history. In one tick, older calls return first."""
        if end_of(call) != end_of(self.culprit):
            return end_of(call) < end_of(self.culprit)
        first = next(each for each in self.calls if each is call or each is self.culprit)
        return first is call


def unexplained(calls: Sequence[Visit], model: Specification) -> Unexplained | None:
    """None if `calls`, which are in the order in which they began, are linearizable."""
    history = _History(calls)
    reached, _ = _explain(history, history.finished, model)
    if reached == history.finished:
        return None
    # The search may have stopped sooner than the history must, for an answer that comes later.
    last = bisect_left(
        range(history.finished - 1),
        True,
        lo=reached,
        key=lambda n: _explain(history, n + 1, model)[0] <= n,
    )
    culprit, answers = history.calls[last], []
    for answer in _explain(history, last + 1, model)[1]:
        history.calls[last] = attrs.evolve(culprit, result=answer)
        if _explain(history, last + 1, model)[0] > last:
            answers.append(answer)
    history.calls[last] = culprit
    return Unexplained(history.up_to(last), culprit, answers)


def _explain(history: "_History", returns: int, model: Specification) -> tuple[int, list[object]]:
    """How many of the first `returns` some order explains, and the other answers seen for the last.

    It builds orders from the front, and never goes on twice from the same calls and model state.
    Any other call is still open, so may be left out or take effect with any answer.
    """
    stack = [(0, frozenset[int](), model.start)]
    seen = set(stack)
    reached, answers = 0, list[object]()
    while stack:
        check_memory()
        # Placed so far are the first `returned` calls to return, and the `early` ones.
        returned, early, state = stack.pop()
        if returned >= returns:
            return returns, []
        reached = max(reached, returned)
        for n in history.next_calls(returned, early):
            call = history.calls[n]
            answer, after = model.step(state, call)
            if same(answer, call.result) or (n >= returns and not isinstance(answer, Raised)):
                if (node := (*_settled(returned, early | {n}), after)) not in seen:
                    seen.add(node)
                    stack.append(node)
            elif n == returns - 1 and not any(same(answer, a) for a in answers):
                answers.append(answer)
        if len(seen) > _MOST_DEAD_ENDS + 20 * len(history.calls):
            raise StuckError(
                f"{len(history.calls):,} operations have too many orders to tell whether "
                f"{model.name} explains them; check a shorter run, or one with fewer cores"
            )
    return reached, answers


def same(one: object, other: object) -> bool:
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(np.asarray(one), np.asarray(other))
    return bool(one == other or (one != one and other != other))  # Both may be NaN.


def _settled(returned: int, early: frozenset[int]) -> tuple[int, frozenset[int]]:
    while returned in early:
        returned, early = returned + 1, early - {returned}
    return returned, early


class _History:
    """The calls, numbered in the order in which they returned. The open ones come last."""

    def __init__(self, calls: Sequence[Visit]) -> None:
        self._began = sorted(range(len(calls)), key=lambda n: end_of(calls[n]))
        self.calls = [calls[n] for n in self._began]
        self.finished = sum(call.finished for call in calls)
        # For each return, the calls that had begun by that tick and did not return before it.
        self._under_way: list[list[int]] = []
        waiting = sorted(range(len(calls)), key=lambda n: -self._began[n])
        active: list[int] = []
        for n in range(self.finished):
            while waiting and self.calls[waiting[-1]].tick <= end_of(self.calls[n]):
                active.append(waiting.pop())
            active = sorted(m for m in active if m >= n)
            self._under_way.append(active[:])

    def next_calls(self, returned: int, early: frozenset[int]) -> Iterator[int]:
        """Those that nothing unplaced precedes. The first to return is last, to be tried first."""
        left = [n for n in self._under_way[returned] if n not in early]
        return (n for n in reversed(left) if not any(self._precedes(m, n) for m in left if m < n))

    def up_to(self, last: int) -> list[Visit]:
        """The calls that returned up to the `last`, and any that might come before one of those."""
        later = (
            n
            for n in self._under_way[last]
            if n > last and not all(self._precedes(m, n) for m in range(last + 1))
        )
        return [
            self.calls[n] for n in sorted([*range(last + 1), *later], key=self._began.__getitem__)
        ]

    def _precedes(self, m: int, n: int) -> bool:
        """A call's accesses all come before the tick at which it returns, so that tick is free.

        Two calls that take no time, at one tick, have an order only if one core made both.
        """
        first, second = self.calls[m], self.calls[n]
        if first.landed > second.tick >= first.stop:  # A core's own calls stay in order.
            return first.core == second.core and self._began[m] < self._began[n]
        if end_of(first) > second.tick:
            return False
        if end_of(second) > first.tick:
            return True
        return first.core == second.core and self._began[m] < self._began[n]


def end_of(call: Visit) -> int:
    """Under tso, other cores may take a call for unfinished until its writes have landed."""
    return max(call.stop, call.landed) if call.finished else NEVER
