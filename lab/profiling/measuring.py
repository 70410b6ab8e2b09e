"""Measuring a program at several sizes."""

import math
import statistics
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Never

import attrs
import numpy as np
from numpy.typing import ArrayLike

from stealtree.actors.machine import Machine, check_timed, machine_with
from stealtree.actors.spelling import as_typed, typed_with
from stealtree.algorithms.matrices import is_power_of_two
from stealtree.host.memory_limit import need_memory
from stealtree.memory.errors import InputError, whole_number
from stealtree.profiling.dag import Dag, Ints, changes, find_races, locate
from stealtree.profiling.growth import Point, Series, bends, slope
from stealtree.profiling.hbp_conditions import CONDITIONS, Condition, least_balanced
from stealtree.profiling.locality import lru_misses, measure_footprints, optimal_misses, task_sizes
from stealtree.profiling.report import Finding, Measure, Profile
from stealtree.profiling.sequential import SequentialRun
from stealtree.profiling.sizes import (
    AS_INPUTS,
    by_size,
    held_input,
    input_sets,
    refuse_misplaced,
    sized_inputs,
)
from stealtree.profiling.table_one import BEYOND_TABLE_ONE, ROWS, SHAPES, Formula
from stealtree.programs.library import ProgramLike
from stealtree.programs.memory_estimate import PROFILED_ACCESS
from stealtree.programs.program import Program
from stealtree.programs.run_spec import RunSpec
from stealtree.scenario import plan_of


def run_alone(spec: RunSpec, *, lines: bool = True) -> SequentialRun:
    """Run a fork-join program on one core, with no time."""
    prepared = spec.prepare()
    if not prepared.job.is_fork_join:
        raise _no_size(spec.program)
    # Counts for a padded input, set against n, would give a wrong ratio.
    if "matrix" in spec.program.inputs and spec.n and not is_power_of_two(spec.n):
        why = prepared.job.notes[0]
        raise InputError(f"{typed_with('n', spec.n)} cannot be profiled: {why}; use powers of two")
    return SequentialRun(plan_of(prepared.scenario), lines=lines)


def _no_size(program: Program) -> InputError:
    return InputError(f"{program.name} is a scenario, with no size to vary; give an `async def`")


def block_stream(run: SequentialRun, block: int) -> list[int]:
    """The blocks accessed, in order. A repeat is a hit under any policy, and is left out."""
    blocks = locate(run, np.array(run.stream, np.int64))[0] // block
    stream: list[int] = blocks[changes(blocks)].tolist()
    return stream


def profile(
    program: ProgramLike,
    sizes: Sequence[int] = (),
    *misplaced: Never,
    cache: int | str | None = None,
    block: int | str | None = None,
    offset: int | str | None = None,
    seed: int | None = None,
    parameters: Mapping[str, object] | None = None,
    inputs: Sequence[ArrayLike] = (),
    n: Sequence[int] = (),
    machine: Machine | None = None,
    **others: object,
) -> Profile:
    """Profile a function, a library program or `file.py:function`, on one core.

    Args:
        sizes, n: Either gives the sizes. By default they are those that suit the program.
        cache, block, offset, seed: The only settings that matter. Those left out come from
            `machine`, or else from a small one: 64 words of cache, in blocks of 4.
        parameters: The program's own, by name. One that has a list of values is the size.
        inputs: An array for each of the program's, whose leading parts give the sizes; or such a
            set for each size, one after another.
    """
    refuse_misplaced("profile", misplaced)
    machine_with(machine, others)
    if others:
        name = next(iter(others))
        raise InputError(f"a profile runs on one core, with no time; leave {name} out")
    given = {"cache": cache, "block": block, "offset": offset, "seed": seed}
    settings = {name: value for name, value in given.items() if value is not None}
    machine = machine_with(machine or Machine(cache=64, block=4), settings)
    check_timed(machine.memory)
    if machine.ways is not None:
        raise InputError("a profile's cache is fully associative; leave the machine's ways out")
    every = [size for x in (sizes, n) for size in (x if isinstance(x, Iterable) else [x])]
    if isinstance(sizes, np.ndarray | list) and not all(map(_is_a_size, sizes)):
        raise InputError(f"the sizes must be whole numbers from 2 up; for data, {AS_INPUTS}")
    spec = RunSpec.of(program, n=every, inputs=inputs, parameters=parameters)
    return _measure(spec.program, every, machine, parameters, inputs)


def _is_a_size(size: object) -> bool:
    return isinstance(size, int | np.integer) and int(size) >= 2


def _measure(
    program: Program,
    sizes: Sequence[int],
    machine: Machine,
    parameters: Mapping[str, object] | None,
    inputs: Sequence[ArrayLike],
) -> Profile:
    """With no sizes, take the defaults. Only `cache`, `block`, `offset` and `seed` matter."""
    sizes = [whole_number(as_typed("n"), size, 2) for size in sizes]
    varied, programs = by_size(program, {} if parameters is None else parameters)
    if not (varied or program.inputs or program.prepare().is_fork_join):
        raise _no_size(program)
    program = next(iter(programs.values()))
    settings = {name: getattr(machine, name) for name in ("cache", "block", "offset", "seed")}
    sets = input_sets(program, inputs)
    if varied:
        n, data = held_input(program, sizes, sets, varied)
        specs = {value: RunSpec(each, data, n, machine) for value, each in programs.items()}
        settings |= {"n": n} if program.inputs else {}
    else:
        sized = sized_inputs(program, sizes, sets)
        specs = {n: RunSpec(program, data, n, machine) for n, data in sized.items()}
    sizes = [*specs]
    largest = specs[sizes[-1]]
    estimates = [spec.estimate for spec in specs.values()]
    need_memory(
        sum(e.arrays(machine.block) + e.accesses * PROFILED_ACCESS for e in estimates),
        f"profiling {program.name} up to {typed_with('n', largest.n)}",
        "use smaller sizes",
    )
    dags = {size: Dag(run_alone(spec)) for size, spec in specs.items()}
    words = {n: np.maximum(task_sizes(dag), 1) for n, dag in dags.items()}
    sample = _Sample(program.name, machine, settings, dags, words, bool(varied))
    footprints = measure_footprints(program.name, dags[sizes[-1]], {**settings, "n": sizes[-1]})
    races = (found for n, dag in dags.items() if (found := find_races(dag, n)))
    row, costs = ROWS.get(program.name), sample.costs()
    notes = program.job(largest.inputs).notes if sets else _on_order(program, machine.seed)
    return Profile(
        parameters={**program.values, **({varied: sizes} if varied else {})},
        chosen=tuple(name for name in program.chosen if name != varied),
        notes=(*notes, *sample.doubts(costs)),
        input="generated" if not sets else "given" if varied or len(sets) > 1 else "leading parts",
        program=program.name,
        settings=settings,
        sizes=tuple(sizes),
        measures=(*costs, *footprints),
        conditions=tuple(map(sample.finding, CONDITIONS)),
        balance=least_balanced(dags[sizes[-1]], words[sizes[-1]].tolist()),
        races=tuple(next(races, ())),
        hbp_type=max((dag.run.calls.hbp_type() for dag in dags.values()), key=lambda t: t.number),
        stated_type=row.hbp_type if row else None,
        source="bound" if program.name in BEYOND_TABLE_ONE else "Table 1",
    )


def _on_order(program: Program, seed: int) -> tuple[str, ...]:
    if seed or not (program.shuffled and program.inputs):
        return ()
    return (f"each input is 0 to n - 1, already sorted; {typed_with('seed', 1)} shuffles it",)


@attrs.frozen
class _Sample:
    """A program's runs, and the size of each of their tasks, by n."""

    program: str
    machine: Machine
    settings: dict[str, Any]
    dags: dict[int, Dag]
    words: dict[int, Ints]
    by_parameter: bool  # n is then not the n of Table 1

    def costs(self) -> list[Measure]:
        row, cache, block = ROWS.get(self.program), self.machine.cache, self.machine.block
        runs = [dag.run for dag in self.dags.values()]
        streams = [block_stream(run, block) for run in runs]
        work = span = bound = None
        if row and not self.by_parameter:
            work, span = row.work, row.span
            bound = Formula(row.misses.text, lambda n: row.misses.value(n, cache, block))
        # While everything fits in the cache, misses only count the input.
        large = [n >= self._least for n in self.dags]
        spills = [n and len(set(s)) > cache // block for n, s in zip(large, streams, strict=True)]
        lru = [lru_misses(stream, cache // block) for stream in streams]
        optimal = [optimal_misses(stream, cache // block) for stream in streams]
        climbs = bool(bound and row and row.climbs)
        return [
            self._cost("work", [run.work for run in runs], work, large),
            self._cost("span", [run.span for run in runs], span, large),
            attrs.evolve(self._cost("LRU misses", lru, bound, spills), climbs=climbs),
            attrs.evolve(self._cost("optimal misses", optimal, bound, spills), climbs=climbs),
        ]

    def doubts(self, costs: Sequence[Measure]) -> Iterator[str]:
        """Why these sizes cannot tell how a cost grows."""
        if min(self.dags) < (least := self._least):
            yield (
                f"below n = {least:,} the sort's cheap base case does much of the work, so costs "
                "there are not judged, and a condition that seems broken may hold at larger sizes"
            )
        bent = (m for m in costs if not m.fit and all(p.admissible for p in m.series[0].points))
        if names := ", ".join(measure.name for measure in bent):
            yield (
                f"no shape is near {names}: the rate of growth changes between these sizes, as it "
                "does past a base case; try larger ones"
            )

    @property
    def _least(self) -> int:
        row = ROWS.get(self.program)
        return row.least if row and not self.by_parameter else 0

    def finding(self, condition: Condition) -> Finding:
        worst = {n: condition.worst(dag, self.words[n].tolist()) for n, dag in self.dags.items()}
        points = (
            Point(n, found.value, condition.slack, self.settings) for n, found in worst.items()
        )
        series = Series(condition.quantity, "n", tuple(points))
        return Finding(condition.name, condition.source, worst[max(worst)].where, series)

    def _cost(
        self, name: str, counts: list[int], bound: Formula | None, admissible: list[bool]
    ) -> Measure:
        sizes = [*self.dags]
        nearest = min(SHAPES, key=lambda shape: _misfit(shape, sizes, counts))
        if self.by_parameter:
            # It is fitted to these points, so it has to be much the better to be believed.
            shapes = {nearest: 1, **dict.fromkeys(_exponential(sizes, counts), 3)}
            nearest = min(shapes, key=lambda s: shapes[s] * _scatter(s, sizes, counts))
        formula = bound or nearest
        points = (
            Point(n, count, formula.value(n), self.settings, admitted)
            for n, count, admitted in zip(sizes, counts, admissible, strict=True)
        )
        is_near = all(admissible) and not bends(sizes, _ratios(nearest, sizes, counts))
        fit = nearest.text if is_near else None
        return Measure(name, fit, formula.text, bool(bound), (Series(name, "n", tuple(points)),))


def _exponential(sizes: Sequence[int], counts: Sequence[int]) -> list[Formula]:
    """The best c^n, if the counts rise like one. No input makes them, but a parameter may."""
    logs = [math.log(max(count, 1)) for count in counts]
    base = round(math.exp(statistics.linear_regression(sizes, logs).slope), 2)
    fits = base >= 1.1 and sizes[-1] * math.log(base) < 700  # beyond that, a double overflows
    return [Formula(f"{base:g}^n", lambda n: base**n)] if fits else []


def _misfit(shape: Formula, sizes: list[int], counts: list[int]) -> float:
    return abs(slope(sizes, _ratios(shape, sizes, counts)))


def _scatter(shape: Formula, sizes: list[int], counts: list[int]) -> float:
    return float(np.ptp(np.log(_ratios(shape, sizes, counts))))


def _ratios(shape: Formula, sizes: list[int], counts: list[int]) -> list[float]:
    return [max(count, 1) / shape.value(n) for n, count in zip(sizes, counts, strict=True)]
