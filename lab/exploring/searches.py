"""Two searches of a graph. Each yields the ends that it finds, and None for every other state."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple, TypeAlias

from stealtree.exploring.closure import closure
from stealtree.exploring.graph import Graph, State, is_finished
from stealtree.exploring.nodes import Node, Strand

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

    def __init__(self, graph: Graph, most: int | None) -> None:
        self.reached: int | None = None  # All orders with so many preemptions have been tried.
        self.bounded = False  # It has ended, and left some out.
        self._graph = graph
        self._most = most

    def __iter__(self) -> Iterator[End | None]:
        graph = self._graph
        seen: set[tuple[State, Strand | None]] = set()
        stack: list[tuple[State, Strand | None, Way, bool]] = [(graph.start, None, None, False)]
        for bound in count():
            later: list[tuple[State, Strand | None, Way, bool]] = []
            while stack:
                state, thread, way, back = stack.pop()
                if not state.nodes:
                    yield End(state, way, "failed")
                elif back and graph.is_hopeless(state):
                    yield End(state, way, "stuck")
                elif (state, thread) not in seen and (state, None) not in seen:
                    seen.add((state, thread))
                    moves = graph.moves(state)
                    yield None if moves else _dead_end(state, way)
                    for move in reversed(moves):
                        free = move.lands or thread in (None, move.steps[0].strand.thread())
                        running = thread if move.lands else move.goes_on
                        entry = (move.state, running, (way, move.steps), move.back)
                        (stack if free else later).append(entry)
            self.reached = bound
            stack = later[::-1]
            self.bounded = bool(stack) and bound == self._most
            if self.bounded or not stack:
                return


def reduced(graph: Graph) -> Iterator[End | None]:
    """Every end, by way of persistent sets.

    Those rest on what each task may do later, which is only learnt by searching. So the search is
    repeated until it learns nothing. Then nothing is left to learn: the first unknown step of any
    task would have been among those that persistent sets are sure to reach.
    """
    while True:
        growth = graph.forest.growth
        ways: dict[State, Way] = {graph.start: None}
        sources: dict[State, list[State]] = defaultdict(list)
        stack, ends = [graph.start], []
        while stack:
            state = stack.pop()
            moves = graph.moves(state)
            enough = graph.enough(state, moves)
            if not enough:
                ends.append(state)
            yield None if enough else _dead_end(state, ways[state])
            for move in reversed(enough):
                if move.fails:
                    ends.append(state)
                    yield End(move.state, (ways[state], move.steps), "failed")
                    continue
                sources[move.state].append(state)
                if move.state not in ways:
                    ways[move.state] = (ways[state], move.steps)
                    stack.append(move.state)
        if graph.forest.growth == growth:
            can_end = closure(ends, sources)
            yield from (End(s, way, "stuck") for s, way in ways.items() if s not in can_end)
            return


def _dead_end(state: State, way: Way) -> End:
    return End(state, way, "finished" if is_finished(state) else "stuck")
