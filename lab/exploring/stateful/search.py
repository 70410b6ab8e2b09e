"""The exhaustive search of accesses: two walks of the state graph, and a real run for each end."""

from collections import defaultdict
from collections.abc import Generator, Hashable, Iterator
from itertools import count, islice
from typing import NamedTuple, TypeAlias

import attrs

from stealtree.exploring.closure import closure
from stealtree.exploring.findings import Exploration
from stealtree.exploring.shrink import reordered
from stealtree.exploring.stateful.graph import Pairs, State, StateGraph, is_finished, threads_of
from stealtree.exploring.stateful.nodes import Node, Thread
from stealtree.exploring.stateful.thread_trees import SharedStateError, ThreadTrees
from stealtree.exploring.statistics import SearchOptions, SearchStatistics
from stealtree.exploring.verdict import Verdict, judge
from stealtree.schedules.by_accesses import in_order
from stealtree.schedules.steps import shape

# The way to a state, last move first: the way before it, and that move's steps.
Way: TypeAlias = "tuple[Way, tuple[Node, ...]] | None"


class End(NamedTuple):
    state: State
    way: Way
    kind: str  # finished, failed, or stuck if it can never finish

    def steps(self) -> list[Node]:
        moves, way = [], self.way
        while way is not None:
            way, steps = way
            moves.append(steps)
        return [node for steps in reversed(moves) for node in steps]


class ByPreemptions:
    """Every order with no preemption, then every one with one, and so on.

    It takes no short cuts among the orders, since those would not keep to the bound.
    """

    def __init__(self, graph: StateGraph, most: int | None) -> None:
        self.reached: int | None = None  # All orders with so many preemptions have been tried.
        self.bounded = False  # It has ended, and left some out.
        self._graph = graph
        self._most = most

    def __iter__(self) -> Iterator[End | None]:
        graph = self._graph
        seen: set[tuple[State, Thread | None]] = set()
        stack: list[tuple[State, Thread | None, Way, bool]] = [(graph.start, None, None, False)]
        for bound in count():
            later: list[tuple[State, Thread | None, Way, bool]] = []
            while stack:
                state, thread, way, back = stack.pop()
                if not state.nodes:
                    yield End(state, way, "failed")
                elif back and graph.is_livelock(state):
                    yield End(state, way, "stuck")
                elif (state, thread) not in seen and (state, None) not in seen:
                    seen.add((state, thread))
                    moves = graph.moves(state)
                    yield None if moves else _dead_end(state, way)
                    for move in reversed(moves):
                        free = move.drains or thread in (None, move.steps[0].thread.owner())
                        running = thread if move.drains else move.goes_on
                        entry = (move.state, running, (way, move.steps), move.back)
                        (stack if free else later).append(entry)
            self.reached = bound
            stack = later[::-1]
            self.bounded = bool(stack) and bound == self._most
            if self.bounded or not stack:
                return


def reduced(graph: StateGraph) -> Iterator[End | None]:
    """Every end, by way of persistent sets.

    Those rest on what each task may do later, which is only learnt by searching. So the search is
    repeated until it learns nothing. Then nothing is left to learn: the first unknown step of any
    task would have been among those that persistent sets are sure to reach.
    """
    while True:
        growth = graph.trees.growth
        ways: dict[State, Way] = {graph.start: None}
        sources: dict[State, list[State]] = defaultdict(list)
        stack, ends = [graph.start], []
        while stack:
            state = stack.pop()
            moves = graph.moves(state)
            persistent_set = graph.persistent_set(state, moves)
            if not persistent_set:
                ends.append(state)
            yield None if persistent_set else _dead_end(state, ways[state])
            for move in reversed(persistent_set):
                if move.fails:
                    ends.append(state)
                    yield End(move.state, (ways[state], move.steps), "failed")
                    continue
                sources[move.state].append(state)
                if move.state not in ways:
                    ways[move.state] = (ways[state], move.steps)
                    stack.append(move.state)
        if graph.trees.growth == growth:
            can_end = closure(ends, sources)
            yield from (End(s, way, "stuck") for s, way in ways.items() if s not in can_end)
            return


def _dead_end(state: State, way: Way) -> End:
    return End(state, way, "finished" if is_finished(state) else "stuck")


# The searches take turns, counted in states so that the outcome is the same on every host. One
# finds shallow bugs soon and tells how far an unfinished search came; the other ends far sooner.
_HEAD_START, _BOUNDED_TURN, _REDUCED_TURN = 1000, 100, 400
_SHRINKING_STATES, _SHRINKING_RUNS = 30_000, 150
_RUNS_UNCHECKED = 8
_MOST_STATES = 4_000_000  # some 3 GB


class ReadsEventsError(Exception):
    """The check may tell apart two orders of which this search would run only one."""


def search_orders(options: SearchOptions, *, insist: bool) -> Exploration:
    """Raises `SharedStateError` for tasks that are not fixed by the words that they read.

    Unless told to `insist`, it also gives up on a check that reads a run's events.
    """
    with ThreadTrees(options.plan, options.bounds) as trees:
        return _Search(options, StateGraph(trees), insist=insist).run()


class _Search:
    def __init__(self, options: SearchOptions, graph: StateGraph, *, insist: bool) -> None:
        self._options = options
        self._insist = insist
        self._graph = graph
        self._statistics = SearchStatistics(options)
        self._bounded = ByPreemptions(graph, options.preemptions)
        self._fewest_first = iter(self._bounded)
        self._is_fewest = True  # The latest end came from that search.
        self._states = 0
        self._tried: dict[Hashable, list[Pairs]] = defaultdict(list)

    def run(self) -> Exploration:
        statistics = self._statistics
        for end in self._ends():
            self._states += 1
            if self._states == _MOST_STATES:
                statistics.stopped = f"it reached {_MOST_STATES:,} states; use a smaller scenario"
            new = end is not None and self._needs_a_run(end) and self._is_new(end)
            if (new or not self._states % _BOUNDED_TURN) and statistics.must_stop(for_a_run=new):
                break
            if new and end is not None and self._try(end).fails:
                break
        if statistics.failed and not self._is_fewest:
            statistics.failed = self._shrunk(statistics.failed)
        statistics.loops |= self._graph.trees.loops
        left_out = "orders with more preemptions were left out" if self._bounded.bounded else ""
        found = statistics.findings("accesses", left_out)
        notes = []
        if (
            statistics.failed
            and (cores := statistics.failed.execution.plan.machine.cores) > found.machine.cores
        ):
            notes.append(f"This order needs more branches under way, so it ran on {cores} cores.")
        reached = None if statistics.failed else self._bounded.reached
        return attrs.evolve(found, states=self._states, exhaustive_to=reached, notes=tuple(notes))

    def _ends(self) -> Iterator[End | None]:
        if self._options.preemptions is not None:
            while (yield from self._turn(self._fewest_first, _REDUCED_TURN)):
                pass
            if self._bounded.bounded:
                return
        yield from self._turn(self._fewest_first, _HEAD_START)
        every = reduced(self._graph)
        while (yield from self._turn(every, _REDUCED_TURN)):
            yield from self._turn(self._fewest_first, _BOUNDED_TURN)

    def _turn(self, search: Iterator[End | None], states: int) -> Generator[End | None, None, bool]:
        """Returns whether the search goes on."""
        self._is_fewest = search is self._fewest_first
        self._statistics.show_progress()
        for _ in range(states):
            try:
                yield next(search)
            except StopIteration:
                return False
        return True

    def _needs_a_run(self, end: End) -> bool:
        """With no check to show it to, a good end is run only to see that the graph is true."""
        if end.kind != "finished" or self._options.check is not None:
            return True
        return self._statistics.runs < _RUNS_UNCHECKED or self._graph.trees.guesses

    def _is_new(self, end: End) -> bool:
        """A run whose operations overlap more than in an earlier one tells a check nothing new."""
        nodes, memory, _, ended, apart = end.state
        # The tries of a spin share their nodes, so pairs say less where an operation is repeated.
        repeated = frozenset(first for first, second in apart if first is second)
        tried = self._tried[nodes, memory, ended, repeated]
        if end.kind != "failed" and any(apart <= other for other in tried):
            return False
        tried.append(apart)
        return True

    def _try(self, end: End) -> Verdict:
        steps, options = end.steps(), self._options
        execution = in_order(options.plan, options.bounds, threads_of(self._graph.start, steps))
        cut = any(node.looping for node in (*steps, *end.state.nodes))
        verdict = self._statistics.add(execution, cut=cut)
        if not verdict.kind:
            if verdict.read_events and not self._insist:
                raise ReadsEventsError
            did = [label.shape for _, label in execution.moves[: len(steps)]]
            expected = end.kind == "finished" or (end.kind == "stuck" and cut)
            if did != [shape(node.operation) for node in steps] or not expected:
                raise SharedStateError("the tasks depend on more than the words that they read")
        return verdict

    def _shrunk(self, failing: Verdict) -> Verdict:
        """The failure with the fewest preemptions, if that is near; or else this one, tidied."""
        options = self._options

        def attempt(order: list[int]) -> Verdict:
            return judge(in_order(options.plan, options.bounds, order), options.check)

        ends = filter(None, islice(self._fewest_first, _SHRINKING_STATES))
        self._tried.clear()
        for end in islice(filter(self._is_new, ends), _SHRINKING_RUNS):
            trial = attempt(threads_of(self._graph.start, end.steps()))
            if trial.is_like(failing):
                return trial
        return reordered(failing, attempt)
