"""Searching the blocks' arbitration choices for the longest waits, under real timing."""

from collections.abc import Callable, Mapping

import attrs

from stealtree.memory import rng
from stealtree.plan import Plan
from stealtree.result import Result
from stealtree.schedules.arbiter import Arbiter, Decision, base_policies
from stealtree.schedules.replay import run_schedule
from stealtree.schedules.text import Arbitration

OBJECTIVES: dict[str, Callable[[Result], float]] = {
    "block-wait": lambda result: result.block_wait,
    "max-wait": lambda result: max(core.max_wait for core in result.cores),
}
_PATIENCE = 20
_UNITS = {"block-wait": "cache misses", "max-wait": "ticks"}


@attrs.frozen
class Worst:
    """The worst run found. Other timings, or choices not tried, may be worse still."""

    objective: str
    lower_bound: float
    baseline: float  # under the machine's own arbitration
    schedule: str
    result: Result = attrs.field(repr=False, eq=False)  # of that schedule, recorded

    def to_dict(self) -> dict[str, object]:
        return attrs.asdict(self, recurse=False, filter=lambda field, _: bool(field.repr))

    def __str__(self) -> str:
        cut = f" That run was still going at tick {self.result.makespan:,}."
        return (
            f"Lower bound on the worst {self.objective}: {self.lower_bound:,} "
            f"{_UNITS[self.objective]}, against {self.baseline:,} under the machine's own "
            f"arbitration.{cut * (not self.result.finished)}\nschedule: {self.schedule}"
        )


@attrs.frozen
class _Candidate:
    score: float
    schedule: Arbitration
    decisions: list[Decision]  # in order of time


class ArbitrationSearch:
    """Tries whole policies, then every sequence of choices, and if there are too many, climbs."""

    def __init__(
        self,
        plan: Plan,
        objective: str,
        until: int | None,
        runs: int,
        progress: Callable[[int], object] | None,
    ) -> None:
        self.runs = 0
        self.complete = False
        self._plan = plan
        self._objective = objective
        self._until = until
        self._limit = runs
        self._progress = progress
        self._best: _Candidate | None = None

    async def worst(self, seed: int) -> Worst:
        baseline = await self._plan.run(record=False, until=self._until)
        # An unfair block can keep a lock's holder from ever releasing it.
        self._until = self._until or _PATIENCE * max(baseline.makespan, 1)
        cores = range(self._plan.machine.cores) if self._plan.stealing else self._plan.calls
        for policy in base_policies([*cores])[: self._limit]:
            await self._try(policy, {})
        await self._enumerate((self.runs + self._limit) // 2)
        while not self.complete and self.runs < self._limit:
            await self._climb(seed)
        assert self._best is not None
        own = OBJECTIVES[self._objective](baseline)
        schedule = str(self._best.schedule)
        result = await run_schedule(self._plan, schedule)
        return Worst(self._objective, self._best.score, own, schedule, result)

    async def _try(self, policy: str, choices: Mapping[tuple[int, int], int]) -> _Candidate:
        arbiter = Arbiter(self._plan, policy, choices)
        result = await arbiter.run(self._until, record=False)
        self.runs += 1
        if self._progress is not None:
            self._progress(self.runs)
        schedule = Arbitration(result.digest[:8], policy, self._until, dict(choices))
        trial = _Candidate(OBJECTIVES[self._objective](result), schedule, sorted(arbiter.decisions))
        if self._best is None or trial.score > self._best.score:
            self._best = trial
        return trial

    async def _enumerate(self, limit: int) -> None:
        """Count through the choices like an odometer, the latest decision turning fastest."""
        choices: dict[tuple[int, int], int] = {}
        while self.runs < limit:
            path = (await self._try("fifo", choices)).decisions
            while path and path[-1].pick == path[-1].options - 1:
                path.pop()
            if not path:
                self.complete = True
                return
            choices = {(d.block, d.number): d.pick for d in path[:-1] if d.pick}
            choices[path[-1].block, path[-1].number] = path[-1].pick + 1

    async def _climb(self, seed: int) -> None:
        """Change one decision of the worst run so far."""
        assert self._best is not None
        best, keys = self._best, (seed, rng.EXPLORATION, self.runs)
        choices = dict(best.schedule.choices)
        if best.decisions:
            d = best.decisions[rng.draw(len(best.decisions), *keys, 0)]
            other = d.pick + 1 + rng.draw(d.options - 1, *keys, 1)
            choices[d.block, d.number] = other % d.options
        await self._try(best.schedule.policy, choices)
