"""The exhaustive search of accesses: walks of the state graph, and real runs of some of its ends.

An end is run if it fails, or if a check could tell it from every end that has been. Only a real
run's verdict counts, and each is held to the steps that the graph predicted.
"""

import gc
from collections.abc import Generator, Hashable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

import attrs

from stealtree.exploring import coverage
from stealtree.exploring.shrink import reordered
from stealtree.exploring.stateful.automata import Automata, PlainAccessError, SharedStateError
from stealtree.exploring.stateful.c11 import C11Graph
from stealtree.exploring.stateful.graph import MOST_REPEATS, StateGraph, is_cut, threads_of
from stealtree.exploring.stateful.histories import Histories, Linearizations, WholeHistories
from stealtree.exploring.stateful.liveness import Lasso, fair_cycle
from stealtree.exploring.stateful.nodes import Node
from stealtree.exploring.stateful.walks import ByPreemptions, End, reduced
from stealtree.exploring.statistics import SearchOptions, SearchStatistics
from stealtree.exploring.verdict import Verdict, judge
from stealtree.linearizing.check import Linearizability
from stealtree.memory.errors import StuckError
from stealtree.result.watching import HISTORY
from stealtree.schedules.by_accesses import ByAccesses
from stealtree.schedules.execution import Execution
from stealtree.schedules.replay import in_order
from stealtree.schedules.steps import shape
from stealtree.schedules.text import Turn
from stealtree.text import counted

# The walks take turns, counted in states so that the outcome is the same on every host. One finds
# shallow bugs soon and tells how far an unfinished search came; the other ends far sooner.
_HEAD_START, _BOUNDED_TURN, _REDUCED_TURN = 1000, 100, 400
_SHRINKING_STATES, _SHRINKING_RUNS = 30_000, 150
_SAMPLED_PASSES = 8
_MOST_STATES = 4_000_000  # some 3 GB


class NeedsMessagesError(Exception):
    """The check reads these parts of a result, which a search of messages varies far more."""


class _NeedsHistoriesError(Exception):
    """The check asks more of the marked operations than the states remember."""

    def __init__(self, checks: Sequence[Linearizability]) -> None:
        self.checks = checks  # none if nothing less than the whole history will do


def search_orders(options: SearchOptions, *, insist: bool) -> SearchStatistics:
    """Raises `SharedStateError` for tasks that are not fixed by the words that they read.

    Unless told to `insist`, it also gives up on a check that reads a run's counts or events. It
    starts by assuming the least of the tasks and the check, and starts over as it learns better.
    """
    checks = [options.check] if isinstance(options.check, Linearizability) else None
    opaque_time, mixed = True, None
    while True:
        automata = Automata(options.plan, options.bounds, opaque_time=opaque_time, mixed=mixed)
        histories = Histories(automata.shared)
        if checks:
            histories = Linearizations(checks, automata.shared)
        elif checks is not None:
            histories = WholeHistories(options.bounds.spins, automata.shared)
        try:
            with automata, _fewer_collections():
                return _Search(options, automata, histories, insist=insist).run()
        except _NeedsHistoriesError as need:
            checks = [*need.checks] if checks is None else []
        except PlainAccessError as error:
            (mixed,) = error.args
        except SharedStateError:
            if not (opaque_time and automata.clock_reads):
                raise
            options.undo()
            opaque_time = False


@contextmanager
def _fewer_collections() -> Iterator[None]:
    """The states are many and live to the end, so the collector would mostly look in vain."""
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000, *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


class _Search:
    def __init__(
        self, options: SearchOptions, automata: Automata, histories: Histories, *, insist: bool
    ) -> None:
        self._options = options
        self._insist = insist
        self._under_c11 = options.plan.machine.memory == "c11"
        self._graph: StateGraph = (
            C11Graph(automata, turns=options.bounds.spins, races=options.plan.races)
            if self._under_c11
            else StateGraph(automata, histories, automata.roots())
        )
        self._statistics = SearchStatistics(options, ByAccesses.level)
        self._bounded = ByPreemptions(self._graph, options.preemptions)
        self._fewest_first = iter(self._bounded)
        self._is_fewest = True  # The latest end came from that walk.
        self._tried: set[Hashable] = set()

    def run(self) -> SearchStatistics:
        statistics = self._statistics
        for end in self._ends():
            new = end is not None and self._needs_a_run(end) and self._is_new(end)
            if self._must_stop(for_a_run=new):
                break
            if new and end is not None and self._try(end).fails:
                break
        if statistics.failed and self._under_c11:  # Its walks switch threads for their own ends.
            statistics.failed = reordered(statistics.failed, self._attempt)
        elif statistics.failed and not self._is_fewest:
            statistics.failed = self._shrunk(statistics.failed)
        if self._options.liveness and not (statistics.failed or statistics.stopped):
            self._look_for_a_livelock()
        self._note_limits()
        return statistics

    def _must_stop(self, *, for_a_run: bool = False) -> bool:
        """Count one more state."""
        statistics = self._statistics
        statistics.states += 1
        if statistics.states == _MOST_STATES:
            statistics.stopped = f"it reached {_MOST_STATES:,} states; use a smaller scenario"
        if not statistics.states % _REDUCED_TURN:
            statistics.show_progress()
        is_due = for_a_run or not statistics.states % _BOUNDED_TURN
        return is_due and statistics.must_stop(for_a_run=for_a_run)

    def _note_limits(self) -> None:
        statistics, graph, automata = self._statistics, self._graph, self._graph.automata
        statistics.loops |= automata.loops
        statistics.forks_in_turn |= automata.forks_in_turn
        if self._under_c11 or not automata.opaque_time:  # c11 has no order of time stamps.
            statistics.gaps.append(coverage.reads_the_clock(automata.clock_reads))
        if automata.stealing and automata.has_loops:
            # The search gives every branch a core, as no scheduler promises to.
            waiting = (
                "a branch that loops until another has run may hang if no core steals that one"
            )
            if self._options.liveness:
                statistics.gaps.append(f"{waiting}; write the branches as scripts")
            else:
                statistics.notes.append(f"Every branch had a core of its own, but {waiting}.")
        if automata.counters:
            statistics.gaps.append(
                f"the word read at {', '.join(automata.counters)} took over "
                f"{self._options.bounds.steps:,} values; stop any loop from counting in it"
            )
        if graph.held_back and self._under_c11:
            statistics.gaps.append(
                coverage.writing_loop(graph.held_back, self._options.bounds.spins)
            )
        elif graph.held_back:
            statistics.gaps.append(
                f"a loop at {', '.join(graph.held_back)} can fill a store buffer without end, and "
                f"was held to {MOST_REPEATS} turns in it; a fence in the loop would bound it"
            )
        if graph.histories.cut:
            statistics.gaps.append(
                f"the operation at {', '.join(graph.histories.cut)} can repeat without end, so the "
                "check did not get every history; st.linearizable alone needs no such bound"
            )
        if self._bounded.bounded:
            statistics.left_out = "orders with more preemptions were left out"
        statistics.exhaustive_to = None if self._under_c11 else self._bounded.reached

    def _ends(self) -> Iterator[End | None]:
        if self._options.preemptions is not None:
            yield from self._fewest_first
            if self._bounded.bounded:
                return
        yield from self._turn(self._fewest_first, _HEAD_START)
        every = reduced(self._graph)
        while (yield from self._turn(every, _REDUCED_TURN)):
            yield from self._turn(self._fewest_first, _BOUNDED_TURN)

    def _turn(self, walk: Iterator[End | None], states: int) -> Generator[End | None, None, bool]:
        """Returns whether the walk goes on."""
        self._is_fewest = walk is self._fewest_first
        for _ in range(states):
            try:
                yield next(walk)
            except StopIteration:
                return False
        return True

    def _needs_a_run(self, end: End) -> bool:
        """An end that the graph itself can pass is run only to see that the graph is true."""
        if end.kind == "stuck" and not self._graph.is_stuck(end.state):
            return False
        if end.kind == "stuck":  # One run that never ends says enough, if its cycle is to be shown.
            return not (self._options.liveness and self._statistics.endless)
        if end.kind == "failed" or self._graph.histories.is_suspect(end.state.history):
            return True
        is_judged = self._options.check is None or (
            isinstance(self._options.check, Linearizability)
            and isinstance(self._graph.histories, Linearizations)
        )
        return not is_judged or self._statistics.runs < _SAMPLED_PASSES

    def _is_new(self, end: End) -> bool:
        state = end.state
        seen = (state.nodes, state.memory, self._graph.histories.seen_by_check(state.history))
        is_new = end.kind == "failed" or seen not in self._tried
        self._tried.add(seen)
        return is_new

    def _try(self, end: End) -> Verdict:
        steps = end.steps()
        verdict = self._statistics.add(self._real_run(steps), cut=is_cut(end.state))
        if verdict.kind:
            return verdict
        only_held = end.kind == "stuck" and (is_cut(end.state) or bool(self._graph.held_back))
        self._compare(verdict, steps, expected=end.kind == "finished" or only_held)
        self._learn_from_check(verdict, end)
        return verdict

    def _real_run(self, steps: Sequence[Node], *, and_on: bool = True) -> Execution:
        bounds = self._options.bounds
        if not and_on:
            bounds = attrs.evolve(bounds, steps=len(steps))
        return in_order(self._options.plan, bounds, threads_of(self._graph.start, steps))

    def _compare(self, verdict: Verdict, steps: Sequence[Node], *, expected: bool) -> None:
        did = [label.shape for _, label in verdict.execution.moves[: len(steps)]]
        if did != [shape(node.operation) for node in steps] or not expected:
            raise SharedStateError("the tasks depend on more than the words that they read")

    def _learn_from_check(self, verdict: Verdict, end: End) -> None:
        """Raise if the states merge runs that the check, which has passed one, may tell apart."""
        names, asked = verdict.reads.names, verdict.reads.checks
        if self._under_c11:  # No other search would cover more, so the rest becomes a limit.
            if HISTORY in names:
                self._statistics.reads["marked operations"] = None
            return
        by_messages = [name for name in names if name in coverage.COUNTS or name == "events"]
        if by_messages and not self._insist:
            raise NeedsMessagesError(*by_messages)
        histories = self._graph.histories
        if isinstance(histories, WholeHistories):
            return
        if HISTORY in names or histories.is_suspect(end.state.history):
            raise _NeedsHistoriesError([])
        known = histories.checks if isinstance(histories, Linearizations) else ()
        if not all(any(map(check.is_like, known)) for check in asked):
            raise _NeedsHistoriesError(asked)

    def _shrunk(self, failing: Verdict) -> Verdict:
        """The failure with the fewest preemptions, if that is near; or else this one, tidied."""
        ends = filter(None, islice(self._fewest_first, _SHRINKING_STATES))
        self._tried.clear()
        for end in islice(filter(self._is_new, filter(self._needs_a_run, ends)), _SHRINKING_RUNS):
            trial = self._attempt(threads_of(self._graph.start, end.steps()))
            if trial.is_like(failing):
                return trial
        return reordered(failing, self._attempt)

    def _attempt(self, order: list[Turn]) -> Verdict:
        options = self._options
        self._statistics.show_progress()  # That is where a search is cancelled.
        return judge(in_order(options.plan, options.bounds, order), options.check)

    def _look_for_a_livelock(self) -> None:
        graph = StateGraph(self._graph.automata, Histories({}), self._graph.start.nodes)
        graph.held_back, graph.clocks = self._graph.held_back, None
        search = fair_cycle(graph)
        try:
            while not (self._must_stop() and self._statistics.stopped):
                next(search)
        except StopIteration as ended:
            if ended.value is not None:
                self._statistics.fail(self._livelock(ended.value))

    def _livelock(self, lasso: Lasso) -> Verdict:
        way_in, cycle = lasso
        thrice = way_in + 3 * cycle
        proof = judge(self._real_run(thrice, and_on=False), None)
        self._compare(proof, thrice, expected=proof.kind in ("cut", "deadlock"))
        if proof.kind == "deadlock":
            return proof
        execution = self._real_run(way_in + cycle, and_on=False)
        execution.cycle_from = self._real_run(way_in, and_on=False).events().end + 1
        problem = f"livelock: a cycle of {counted(len(cycle), 'step')} can repeat for ever"
        error = StuckError(f"{problem}, though every core keeps moving: {execution.who_waits}")
        return Verdict(execution, "livelock", error)
