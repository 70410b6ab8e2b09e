"""Making a failing run simpler: fewer preemptions, then fewer departures from the default."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter

import attrs

from stealtree.actors.untimed import Move
from stealtree.exploring.strategies import Exhaustive
from stealtree.exploring.verdict import Verdict
from stealtree.schedules.by_accesses import turn
from stealtree.schedules.execution import Chooser, Execution
from stealtree.schedules.text import Turn

# Counted in steps and not in seconds, so that the outcome is the same on every host.
_BUDGET_STEPS = 60_000


def shrink(failing: Verdict, attempt: Callable[[Chooser], Verdict]) -> Verdict:
    """A run that fails in the same way. In a small scenario, none has fewer preemptions."""

    def rearranged(verdict: Verdict) -> Verdict:
        return _rearranged(verdict, attrgetter("chosen"), lambda guide: attempt(_guided_by(guide)))

    failing, budget = rearranged(failing), _BUDGET_STEPS
    for preemptions in range(failing.execution.preemptions):
        for choose in Exhaustive(preemptions).choosers():
            trial = attempt(choose)
            budget -= trial.execution.steps
            if trial.is_like(failing):
                return rearranged(trial)
            if budget <= 0:
                return failing
    return failing


def reordered(failing: Verdict, attempt: Callable[[list[Turn]], Verdict]) -> Verdict:
    """The greedy part alone, for a run that was given as the order of its threads' steps."""
    return _rearranged(
        failing,
        lambda execution: [move for move, _ in execution.moves],
        lambda guide: attempt([*map(turn, guide)]),
        _BUDGET_STEPS // 10,
    )


def _rearranged(
    failing: Verdict,
    moves: Callable[[Execution], Sequence[Move]],
    attempt: Callable[[list[Move]], Verdict],
    budget: int | None = None,
) -> Verdict:
    """Rearrange the run's stretches greedily, keeping each change that still fails in that way."""
    budget, improved = budget or _BUDGET_STEPS, True
    while improved:
        improved = False
        for guide in _simpler(moves(failing.execution)):
            if budget <= 0:
                return failing
            trial = attempt(guide)
            budget -= trial.execution.steps
            if trial.is_like(failing) and _size(trial.execution) < _size(failing.execution):
                failing, improved = trial, True
                break
    return failing


def _size(execution: Execution) -> tuple[int, int, int, int]:
    stale = sum(placing.before is not None for placing in execution.placings.values())
    return stale, execution.preemptions, sum(map(bool, execution.choices)), execution.steps


def _guided_by(guide: Sequence[Move]) -> Chooser:
    """Take the earliest move in the guide that is on offer, so that any rearrangement can run."""
    left = [*guide]

    def choose(execution: Execution, options: Sequence[Move]) -> int:
        move = next((move for move in left if move in options), None)
        if move is None:
            return 0
        left.remove(move)
        return options.index(move)

    return choose


def _simpler(moves: Sequence[Move]) -> Iterator[list[Move]]:
    """Bold changes first. A stretch is a run of moves for one thread."""
    stretches = [[*run] for _, run in groupby(moves, lambda move: move.thread)]

    def joined(parts: Sequence[list[Move]]) -> list[Move]:
        return [move for part in parts for move in part]

    for n in (n for n, move in enumerate(moves) if move.choice):
        yield [*moves[:n], attrs.evolve(moves[n], choice=None), *moves[n + 1 :]]
    width = len(stretches)
    while width:
        for start in reversed(range(0, len(stretches), width)):
            # Within a window, let each thread do all of its part at once, in either order.
            before, after = joined(stretches[:start]), joined(stretches[start + width :])
            window = joined(stretches[start : start + width])
            threads = [*dict.fromkeys(move.thread for move in window)]
            yield before
            for order in (threads, threads[::-1]) if len(threads) > 1 else ():
                yield before + sorted(window, key=lambda move: order.index(move.thread)) + after
        width //= 2
    for n in range(len(stretches) - 1):
        yield joined([*stretches[:n], stretches[n + 1], stretches[n], *stretches[n + 2 :]])
        yield joined(stretches[:n] + stretches[n + 1 :])
