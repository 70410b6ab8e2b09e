"""Stateless search: the whole scenario is run again and again, at either level."""

from collections.abc import Iterator, Sequence
from itertools import islice, takewhile

import attrs

from stealtree.actors.spelling import as_typed
from stealtree.actors.untimed import Move
from stealtree.exploring import coverage
from stealtree.exploring.shrink import shrink
from stealtree.exploring.stateful.checkpoint import checkpoint
from stealtree.exploring.stateful.python_state import fingerprint, given_in
from stealtree.exploring.stateful.stepper import Prober, Stepper
from stealtree.exploring.statistics import SearchOptions, SearchStatistics
from stealtree.exploring.strategies import Exhaustive, Pct, Random, Strategy
from stealtree.exploring.verdict import Verdict, check_same, judge, outcome_of
from stealtree.linearizing.check import Linearizability
from stealtree.memory.events import Access, Spin, Stall
from stealtree.result import Result
from stealtree.schedules.by_messages import ByMessages
from stealtree.schedules.execution import Chooser, Execution
from stealtree.schedules.history import MOVES_A_SPIN

_PREEMPTIONS = 2
_MOVES_AN_ACCESS = 8  # at most, or nearly so
# Whole runs after a search of accesses: if it is sure of itself, and if it is not.
_FEW_SAMPLES, _MANY_SAMPLES = 4, 100
_STEPS_A_SAMPLE = 2000


def search_runs(options: SearchOptions, kind: type[Execution]) -> SearchStatistics:
    """It starts over if it has held back a loop that would have ended, or merged other counts."""
    prober, probed = Prober(), set[tuple[int, str]]()
    counts = False
    while True:
        search = _Search(options, kind, counts=counts)
        spins = options.bounds.spins
        for execution in search.runs():
            for loop in execution.loops.keys() - probed:
                probed.add(loop)
                spins = max(spins, _spins_to_end(execution, loop, prober))
            if spins > options.bounds.spins or search.needs_counts():
                break
        else:
            return search.conclude()
        counts |= search.needs_counts()
        options = attrs.evolve(options, bounds=attrs.evolve(options.bounds, spins=spins))


class _Search:
    def __init__(self, options: SearchOptions, kind: type[Execution], *, counts: bool) -> None:
        self._options = options
        self._kind = kind
        self._counts = counts
        self._strategy = _strategy(options, kind, counts=counts)
        self._is_exhaustive = isinstance(self._strategy, Exhaustive)
        self._statistics = SearchStatistics(options, kind.level)
        self._clock_reads: dict[str, None] = {}
        self._spared: dict[str, None] = {}
        self._changes_python = False
        self._filled_a_buffer = False
        self._spun = False

    def runs(self) -> Iterator[Execution]:
        """Each that did not fail."""
        options, statistics, last = self._options, self._statistics, None
        for choose in self._strategy.choosers():
            if statistics.must_stop():
                return
            chooser = self._watching_python(choose) if self._is_exhaustive else choose
            execution = self._kind(options.plan, options.bounds).run(chooser)
            if last is not None:
                check_same(last, execution, self._strategy.shared_prefix)
            statistics.add(last := execution)
            if statistics.failed:
                return
            self._clock_reads |= dict.fromkeys(execution.clock_reads())
            self._spared |= execution.spared
            self._filled_a_buffer |= execution.has(Stall, lambda stall: stall.reason == "full")
            self._spun |= execution.has(Spin)
            yield execution

    def needs_counts(self) -> bool:
        """Whether the check reads counts, and the search could cover them but does not yet."""
        reads = self._statistics.reads
        could = self._is_exhaustive and self._kind is ByMessages and not self._counts
        return could and bool(reads) and coverage.COUNTS.issuperset(reads)

    def conclude(self) -> SearchStatistics:
        options, statistics, strategy = self._options, self._statistics, self._strategy
        if statistics.failed:
            statistics.failed = _shrunk(statistics.failed, options, statistics)
        if not self._is_exhaustive:
            if statistics.runs == options.runs:  # which is how sampling always ends
                statistics.stopped = ""
            statistics.left_out = "this strategy only samples the interleavings"
            statistics.reads.clear()
            return statistics
        if strategy.bounded:
            statistics.left_out = "orders with more preemptions, or a scheduler's, were left out"
        if strategy.exhausted and not options.plan.stealing:
            statistics.exhaustive_to = options.preemptions
        # A core that sleeps in a spin makes fewer tries than it could.
        by_tries = self._spun and not coverage.MISSES.issuperset(statistics.reads)
        statistics.covers_counts = self._counts and not by_tries
        statistics.gaps.append(coverage.reads_the_clock(self._clock_reads))
        if self._spared:
            statistics.gaps.append(
                f"the weak compare-and-swap at {', '.join(self._spared)} never failed spuriously "
                "twice in a row; a search of states, by accesses, needs no such bound"
            )
        if self._changes_python:
            statistics.gaps.append(coverage.CHANGED_STATE)
        if self._filled_a_buffer:
            size = options.plan.machine.store_buffer
            statistics.gaps.append(
                f"a store buffer of {size:,} was full, and so acted as a fence; raise "
                f"{as_typed('store_buffer')}, or search by accesses, where buffers have no bound"
            )
        return statistics

    def _watching_python(self, choose: Chooser) -> Chooser:
        """Runs are merged at a choice, so that is where Python's objects must be as they were."""
        given = given_in(self._options.plan)
        before = fingerprint(*given)

        def watch(execution: Execution, options: Sequence[Move]) -> int | None:
            if not self._changes_python and len(execution.choices) >= self._strategy.shared_prefix:
                self._changes_python = fingerprint(*given) != before
            return choose(execution, options)

        return watch if len(self._options.plan.calls) > 1 or self._options.plan.stealing else choose


def cross_examine(options: SearchOptions, statistics: SearchStatistics) -> None:
    """Put a finished search of accesses to the test of some random whole runs, by messages.

    A check that is the user's own code gets only those that it could tell from the search's.
    """
    check, in_doubt = options.check, bool(statistics.all_gaps())

    def if_it_is_news(result: Result) -> object:
        reads_more = statistics.reads or statistics.reads_history
        is_known = not reads_more and outcome_of(result) in statistics.outcomes
        if check is None or (is_known and not isinstance(check, Linearizability)):
            return None
        return check(result)

    bounds = attrs.evolve(options.bounds, steps=min(options.bounds.steps, _STEPS_A_SAMPLE))
    samples = islice(Random(options.seed).choosers(), _MANY_SAMPLES if in_doubt else _FEW_SAMPLES)
    for choose in takewhile(lambda _: not options.is_overdue(), samples):
        verdict = judge(ByMessages(options.plan, bounds).run(choose), if_it_is_news)
        if verdict.fails:
            statistics.fail(_shrunk(verdict, options, statistics))
            statistics.notes.append("A random run by messages found it, after the search had not.")
            return
        if verdict.kind == "cut":  # More would only be as long.
            return


def _shrunk(failing: Verdict, options: SearchOptions, statistics: SearchStatistics) -> Verdict:
    kind, bounds = type(failing.execution), failing.execution.bounds

    def attempt(choose: Chooser) -> Verdict:
        statistics.show_progress()  # That is where a search is cancelled.
        return judge(kind(options.plan, bounds).run(choose), options.check)

    return shrink(failing, attempt)


def _strategy(options: SearchOptions, kind: type[Execution], *, counts: bool) -> Strategy:
    if options.strategy == "random":
        return Random(options.seed)
    # Among polling thieves, an unbounded search would never get back to the program's first steps.
    polling = options.plan.stealing and kind.level == "messages"
    preemptions = options.preemptions
    if preemptions is None and (options.strategy == "pct" or polling):
        preemptions = _PREEMPTIONS
    if options.strategy == "exhaustive":
        return Exhaustive(preemptions, counts=counts)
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
        if left := prober.probe(task, words, ()).steps_left:
            moves = paused.streak + left * _MOVES_AN_ACCESS
            needed = moves // MOVES_A_SPIN + 1 if hogging else paused.repeats + left
        task.close()

    undo = checkpoint(execution.plan)
    execution.again(execution.loops[loop], probe)
    undo()
    return needed
