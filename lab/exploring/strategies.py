"""Ways to choose the next run. Each yields a chooser, and hears of the run when it resumes."""

import hashlib
from collections.abc import Iterator, Sequence
from itertools import count

import attrs

from stealtree.actors.untimed import SCHEDULER, Move
from stealtree.memory import rng
from stealtree.schedules.execution import Chooser, Execution


class Strategy:
    exhausted = False  # it has run out of runs to try
    bounded = False  # it left some out, for their preemptions or among a scheduler's messages
    shared_prefix = 0  # how many choices the latest run has in common with the one before

    def choosers(self) -> Iterator[Chooser]:
        raise NotImplementedError


@attrs.define
class _Branch:
    taken: int
    untried: list[int]


class Exhaustive(Strategy):
    """Depth first. A run is dropped where it reaches a state that another has been in.

    For `counts`, a state includes the order in which each actor has had its messages.
    """

    def __init__(self, preemptions: int | None, *, counts: bool = False) -> None:
        self._counts = counts
        self._limit = preemptions
        self._path: list[_Branch] = []
        self._visited: dict[bytes, int] = {}  # with the fewest preemptions it has taken

    def choosers(self) -> Iterator[Chooser]:
        while not self.exhausted:
            yield self._choose
            while self._path and not self._path[-1].untried:
                self._path.pop()
            if self._path:
                self._path[-1].taken = self._path[-1].untried.pop(0)
                self.shared_prefix = len(self._path) - 1
            self.exhausted = not self._path

    def _choose(self, execution: Execution, options: Sequence[Move]) -> int | None:
        depth = len(execution.choices)
        if depth < len(self._path):
            taken = self._path[depth].taken
            return taken if taken < len(options) else None
        if not self._is_new(execution):
            return None
        # A scheduler's messages have too many orders to try; they are left to the other strategies.
        signals = [n for n, move in enumerate(options) if move.thread == SCHEDULER]
        others = [n for n in range(1, len(options)) if n not in signals[1:]]
        if execution.preemptions == self._limit:
            others = [n for n in others if not execution.preempts(options, n)]
        self.bounded |= len(others) < len(options) - 1
        self._path.append(_Branch(0, others))
        return 0

    def _is_new(self, execution: Execution) -> bool:
        # Under a bound, where a run can still go depends on who is running and what it has spent.
        thread, spent = (
            (None, 0) if self._limit is None else (execution.thread, execution.preemptions)
        )
        past = execution.causal_history() if self._counts else None
        state = repr((execution.snapshot(), past, thread)).encode()
        key = hashlib.blake2b(state, digest_size=16).digest()
        if self._visited.get(key, spent + 1) <= spent:
            return False
        self._visited[key] = spent
        return True


class _RandomStream:
    def __init__(self, seed: int, run: int) -> None:
        self._keys = (seed, rng.EXPLORATION, run)
        self._counter = count()

    def __call__(self, limit: int) -> int:
        return rng.draw(limit, *self._keys, next(self._counter))


class Random(Strategy):
    """Any move, at random. Runs differ in how long they tend to stay with one thread."""

    def __init__(self, seed: int) -> None:
        self._seed = seed

    def choosers(self) -> Iterator[Chooser]:
        return (self._chooser(_RandomStream(self._seed, run)) for run in count())

    def _chooser(self, draw: _RandomStream) -> Chooser:
        # A uniform walk keeps all threads level, and would hardly ever let one get far ahead.
        inertia = (1, 2, 8, 32)[draw(4)]

        def choose(execution: Execution, options: Sequence[Move]) -> int:
            same = [n for n, move in enumerate(options) if move.thread == execution.thread]
            return same[draw(len(same))] if same and draw(inertia) else draw(len(options))

        return choose


class Pct(Strategy):
    """Probabilistic concurrency testing (Burckhardt, Kothari, Musuvathi and Nagarakatte, 2010).

    Cores get random priorities and the highest runs; at a few random choices it drops to the
    bottom. The scheduler's messages never run out, so it has no rank and runs in random bursts.
    """

    def __init__(self, seed: int, cores: int, changes: int) -> None:
        self._seed = seed
        self._cores = cores
        self._changes = changes
        self._longest = 1

    def choosers(self) -> Iterator[Chooser]:
        return (self._chooser(_RandomStream(self._seed, run)) for run in count())

    def _chooser(self, draw: _RandomStream) -> Chooser:
        ranking = sorted(range(self._cores), key=lambda _: draw(2**32))
        drops = [draw(self._longest) for _ in range(self._changes)]

        def choose(execution: Execution, options: Sequence[Move]) -> int:
            depth = len(execution.choices)
            self._longest = max(self._longest, depth + 1)
            ready = {move.thread for move in options}
            for branch in sorted(ready - {*ranking, SCHEDULER}):  # They may outnumber the cores.
                ranking.insert(draw(len(ranking) + 1), branch)
            for _ in range(drops.count(depth)):
                top = next((core for core in ranking if core in ready), ranking[0])
                ranking.sort(key=lambda core: core == top)
            thread = next((core for core in ranking if core in ready), SCHEDULER)
            if SCHEDULER in ready and (draw(32) if execution.thread == SCHEDULER else not draw(6)):
                thread = SCHEDULER
            its = [n for n, move in enumerate(options) if move.thread == thread]
            return its[draw(len(its))]

        return choose
