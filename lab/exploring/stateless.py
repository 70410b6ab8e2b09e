"""Stateless search: the whole scenario is run again and again, at either level."""

import attrs

from stealtree.exploring.findings import Exploration
from stealtree.exploring.shrink import shrink
from stealtree.exploring.stateful.python_state import checkpoint
from stealtree.exploring.stateful.stepper import Prober, Stepper
from stealtree.exploring.statistics import SearchOptions, SearchStatistics
from stealtree.exploring.strategies import Exhaustive, Pct, Random, Strategy
from stealtree.exploring.verdict import check_same, judge
from stealtree.memory.events import Access
from stealtree.schedules.execution import Execution
from stealtree.schedules.history import MOVES_A_SPIN

_PREEMPTIONS = 2
_MOVES_AN_ACCESS = 8  # at most, or nearly so


def search_runs(options: SearchOptions, kind: type[Execution]) -> Exploration:
    """It starts over with more `spins` if it has held back a loop that would have ended."""
    prober, probed = Prober(), set[tuple[int, str]]()
    while True:
        strategy, statistics, last = _strategy(options, kind), SearchStatistics(options), None
        spins = options.bounds.spins
        for choose in strategy.choosers():
            if statistics.must_stop():
                break
            execution = kind(options.plan, options.bounds).run(choose)
            if last is not None:
                check_same(last, execution, strategy.shared_prefix)
            statistics.add(last := execution)
            if statistics.failed:
                break
            for loop in execution.loops.keys() - probed:
                probed.add(loop)
                spins = max(spins, _spins_to_end(execution, loop, prober))
            if spins > options.bounds.spins:
                break
        if spins == options.bounds.spins:
            return _findings(options, kind, strategy, statistics)
        options = attrs.evolve(options, bounds=attrs.evolve(options.bounds, spins=spins))


def _strategy(options: SearchOptions, kind: type[Execution]) -> Strategy:
    if options.strategy == "random":
        return Random(options.seed)
    # Among polling thieves, an unbounded search would never get back to the program's first steps.
    polling = options.plan.stealing and kind.level == "messages"
    preemptions = options.preemptions
    if preemptions is None and (options.strategy == "pct" or polling):
        preemptions = _PREEMPTIONS
    if options.strategy == "exhaustive":
        return Exhaustive(preemptions)
    return Pct(options.seed, options.plan.machine.cores, preemptions or 0)


def _spins_to_end(execution: Execution, loop: tuple[int, str], prober: Prober) -> int:
    """How many `spins` would let a loop that was held back end by itself; 0 if none would."""
    needed = 0

    def probe(run: Execution) -> None:
        nonlocal needed
        paused = run.paused(loop[0])
        if paused is None or (running := paused.core.worker.task) is None:
            return
        hogging = paused.repeats <= run.bounds.spins
        if hogging and run.plan.stealing:  # That is only a core with much to do.
            return
        task = Stepper(paused.steps, running.top, in_turn=True)
        if paused.operation is None:
            task.advance(paused.core.worker.reply)
        else:
            task.operation = paused.operation
        words = {a.address: a.new for a in run.events().of(Access) if a.outcome != "unserved"}
        if left := prober.steps_left(task, words, ()):
            moves = paused.streak + left * _MOVES_AN_ACCESS
            needed = moves // MOVES_A_SPIN + 1 if hogging else paused.repeats + left
        task.close()

    undo = checkpoint(execution.plan)
    execution.again(execution.loops[loop], probe)
    undo()
    return needed


def _findings(
    options: SearchOptions, kind: type[Execution], strategy: Strategy, statistics: SearchStatistics
) -> Exploration:
    if statistics.failed:
        statistics.failed = shrink(
            statistics.failed,
            lambda c: judge(kind(options.plan, options.bounds).run(c), options.check),
        )
    if not isinstance(strategy, Exhaustive):
        if statistics.runs == options.runs:  # which is how sampling always ends
            statistics.stopped = ""
        return statistics.findings(kind.level, "this strategy only samples the interleavings")
    beyond_the_bound = "orders with more preemptions, or a scheduler's, were left out"
    left_out = beyond_the_bound if strategy.bounded else ""
    found = statistics.findings(kind.level, left_out)
    covered = strategy.exhausted and not options.plan.stealing
    return attrs.evolve(found, exhaustive_to=options.preemptions if covered else None)
