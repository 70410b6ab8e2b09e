"""A claim before it is measured: the runs it needs, and how to read its points from them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from statistics import fmean
from typing import Any, TypeAlias

import attrs

from stealtree.actors.machine import Machine
from stealtree.actors.schedulers.own import Scheduler
from stealtree.claims.entry import ASYMPTOTIC, COMPARISON, EXACT, Entry, Sampled
from stealtree.claims.runs import Experiment, Facts, alone, counted
from stealtree.profiling.growth import GROWS, Point, Series, lg

Measurements: TypeAlias = Mapping[Experiment, Facts]

# Small, so that inputs which outgrow every cache are cheap, and so that small tasks are stolen.
# An odd p and an offset keep the cores out of lockstep and the tasks off the block boundaries.
SMALL = Machine(cores=3, cache=64, block=4, miss_cost=16, offset=1)

FEWEST_SEEDS = 3  # on which anything is said against RWS

_FIELDS = {"p": "cores", "M": "cache", "B": "block", "b": "miss_cost"}


def small_run(
    program: str, n: int, probe: Callable[[Experiment], Facts] = counted, **changes: Any
) -> Experiment:
    """A run on the `SMALL` machine, with these `changes` to it."""
    return Experiment(program, n, SMALL, probe).on(**changes)


@attrs.frozen
class ParameterSeries:
    """Runs that differ in one of n, p, M, B and b."""

    label: str
    x_name: str
    runs: dict[int, Experiment]
    seeds: int = 0  # of RWS, where its claim has too few


def vary(base: Experiment, x_name: str, values: Sequence[int], note: str = "") -> ParameterSeries:
    runs = {
        x: attrs.evolve(base, n=x) if x_name == "n" else base.on(**{_FIELDS[x_name]: x})
        for x in values
    }
    return ParameterSeries(f"{base.program}, {note}" if note else base.program, x_name, runs)


@attrs.frozen
class Case:
    """One run in the paper's notation. `baseline` has the facts of the run to compare with."""

    run: Experiment
    own: Facts
    baseline: Facts

    n = property(lambda self: self.run.words)
    p = property(lambda self: self.run.machine.cores)
    M = property(lambda self: self.run.machine.cache)
    B = property(lambda self: self.run.machine.block)
    b = property(lambda self: self.run.machine.miss_cost)

    @property
    def steal_cost(self) -> float:
        """s_P, as §4.7 bounds it."""
        return float(self.b * (lg(self.p) + (0 if self.run.machine.padded else self.B)))


def on_one_core(run: Experiment) -> list[Experiment]:
    """The baseline from which W, Q and D′ come."""
    machine = run.machine
    lone = Machine(cores=1, cache=machine.cache, block=machine.block, offset=machine.offset)
    return [attrs.evolve(run, machine=lone, probe=alone)]


@attrs.frozen
class Claim:
    """`measured` is at most `bound`, or at most a constant times it, in each case it `admits`.

    The same is tried with RWS in the place of PWS, in so many `seeds`: none, where that is idle.
    """

    name: str
    quantity: str
    formula: str
    series: Sequence[ParameterSeries]
    measured: Callable[[Case], float]
    bound: Callable[[Case], float]
    admits: Callable[[Case], bool] = lambda case: True
    baselines: Callable[[Experiment], Sequence[Experiment]] = lambda run: ()
    kind: str = ASYMPTOTIC
    control: bool = False
    seeds: int = 1

    def against(self, name: str, *series: ParameterSeries) -> "Claim":
        """The same check on runs that it must reject."""
        name = f"{self.name}: {name}"
        return attrs.evolve(self, name=name, series=series, control=True, seeds=0)

    def runs(self) -> Iterator[Experiment]:
        for each in self.series:
            for own in each.runs.values():
                for run in (own, *self._under_rws(each, own)):
                    yield run
                    yield from self.baselines(run)

    def confirming(self, found: Measurements) -> "Claim":
        """One seed can make a ratio grow by chance, so where RWS alone fails it gets more."""
        entry = self.entry(found)
        if self.kind != ASYMPTOTIC or not entry.discriminates:
            return self
        series = [
            attrs.evolve(each, seeds=FEWEST_SEEDS) if twin.verdict == GROWS else each
            for each, twin in zip(self.series, entry.rws, strict=True)
        ]
        return attrs.evolve(self, series=series)

    def entry(self, found: Measurements) -> Entry:
        def evaluate(
            each: ParameterSeries, variants: Callable[[Experiment], Sequence[Experiment]]
        ) -> Series:
            points = (self._point(x, variants(run), found) for x, run in each.runs.items())
            return Series(each.label, each.x_name, tuple(points))

        own = tuple(evaluate(each, lambda run: [run]) for each in self.series)
        tried = self.series if self.seeds else ()
        rws = tuple(evaluate(each, partial(self._under_rws, each)) for each in tried)
        return Entry(self.name, self.quantity, self.formula, self.kind, self.control, own, rws)

    def _under_rws(self, each: ParameterSeries, run: Experiment) -> list[Experiment]:
        return seeded("rws", max(self.seeds, each.seeds))(run)

    def _point(self, x: int, runs: Sequence[Experiment], found: Measurements) -> Point:
        """Over seeds, an exact claim is judged by the worst and any other by the means."""
        cases = [
            Case(run, found[run], baseline)
            for run in runs
            for baseline in [found[each] for each in self.baselines(run)] or [{}]
        ]
        pairs = tuple((self.measured(case), self.bound(case)) for case in cases)
        measured, bound = map(fmean, zip(*pairs, strict=True)) if len(pairs) > 1 else pairs[0]
        if self.kind == EXACT:
            measured, bound = max(pairs, key=lambda pair: pair[0] - pair[1])
        point = (x, measured, bound, runs[0].settings, self.admits(cases[0]))
        return Sampled(*point, pairs) if len(pairs) > 1 else Point(*point)


def comparison(
    name: str,
    key: str,
    baseline: str,
    series: Sequence[ParameterSeries],
    baselines: Callable[[Experiment], Sequence[Experiment]],
) -> Claim:
    """One design against another: less of the fact `key` is better."""
    return Claim(
        name,
        key,
        baseline,
        series,
        fact(key),
        lambda c: c.baseline[key],
        baselines=baselines,
        kind=COMPARISON,
    )


def seeded(
    scheduler: str | type[Scheduler], seeds: int
) -> Callable[[Experiment], list[Experiment]]:
    """The same run under another scheduler, in each seed."""
    return lambda run: [run.on(scheduler=scheduler, seed=seed) for seed in range(seeds)]


def fact(*names: str) -> Callable[[Case], float]:
    """Reads one fact of a run, or the sum of several."""
    return lambda case: float(sum(case.own[name] for name in names))
