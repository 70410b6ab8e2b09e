"""Two walks of the state graph. Each yields the ends that it finds, and None for other states."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple, TypeAlias

from stealtree.exploring.closure import closure
from stealtree.exploring.stateful.graph import GraphMove, State, StateGraph, is_finished
from stealtree.exploring.stateful.nodes import Node, Thread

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
                state, running, way, back = stack.pop()
                if not state.nodes:
                    yield End(state, way, "failed")
                elif (state, running) in seen or (state, None) in seen:
                    continue
                elif back and graph.is_deadlock(state):
                    seen.add((state, running))
                    yield End(state, way, "stuck")
                else:
                    seen.add((state, running))
                    moves = graph.moves(state)
                    yield None if moves else _dead_end(state, way)
                    for move in reversed(moves):
                        free = move.drains or running in (None, move.thread.owner())
                        entry = (move.state, _running(move, running), (way, move.steps), move.back)
                        (stack if free else later).append(entry)
            self.reached = bound
            stack = later[::-1]
            self.bounded = bool(stack) and bound == self._most
            if self.bounded or not stack:
                return


def _running(move: GraphMove, before: Thread | None) -> Thread | None:
    """The thread that it would be a preemption to leave, after a move."""
    if move.drains:
        return before
    return move.thread.owner() if move.goes_on else None


def reduced(graph: StateGraph) -> Iterator[End | None]:
    """Every end, by partial-order reduction with persistent sets.

    Those rest on what each task may do later, which is only learnt by searching. So a state whose
    set was chosen before the last news is looked at again, until there is none. Then nothing is
    left to learn: the first unknown step of any task would have been among those that persistent
    sets are sure to reach.
    """
    automata = graph.automata
    ways: dict[State, Way] = {graph.start: None}
    sources: dict[State, list[State]] = defaultdict(list)
    reduced_at: dict[State, int] = {}  # for those with moves left out: how much was known then
    stack, ends = [graph.start], []
    while stack:
        state = stack.pop()
        moves = graph.moves(state)
        chosen = graph.persistent_set(state, moves)
        if len(chosen) < sum(move.state != state for move in moves):
            reduced_at[state] = automata.growth
        else:
            reduced_at.pop(state, None)
        if not chosen:
            ends.append(state)
        yield None if chosen else _dead_end(state, ways[state])
        for move in reversed(chosen):
            if move.fails:
                ends.append(state)
                yield End(move.state, (ways[state], move.steps), "failed")
                continue
            sources[move.state].append(state)
            if move.state not in ways:
                ways[move.state] = (ways[state], move.steps)
                stack.append(move.state)
        if not stack:
            stack = [each for each, growth in reduced_at.items() if growth != automata.growth]
    can_end = closure(ends, sources)
    yield from (End(state, way, "stuck") for state, way in ways.items() if state not in can_end)


def _dead_end(state: State, way: Way) -> End:
    return End(state, way, "finished" if is_finished(state) else "stuck")
