"""The search for a fair cycle: a run that never ends, though every core and buffer keeps moving.

It takes the whole graph, since a reduction that keeps every end may lose such a cycle. Fairness is
weak: whoever could move all the way round must do so. A strongly connected component has a fair
cycle just if that holds for the component as a whole. A weak compare-and-swap cannot fail
spuriously for ever, so such failures may lead to a cycle, but are no part of one.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple, TypeAlias

from stealtree.exploring.stateful.graph import StateGraph, is_cut
from stealtree.exploring.stateful.nodes import Node, Thread

Mover: TypeAlias = tuple[Thread, bool]  # a thread, or if true its store buffer


class _Arc(NamedTuple):
    mover: Mover
    steps: tuple[Node, ...]
    to: int
    spurious: bool


Arcs: TypeAlias = list[list[_Arc]]  # by state; they are numbered by their distance from the start


class Lasso(NamedTuple):
    way_in: list[Node]
    cycle: list[Node]


def fair_cycle(graph: StateGraph) -> Generator[None, None, Lasso | None]:
    """The one that is nearest to the start, if any. It yields once for each state."""
    states, numbers = [graph.start], {graph.start: 0}
    arcs: Arcs = []
    for state in states:  # It grows meanwhile.
        arcs.append([])
        for move in [] if is_cut(state) else graph.moves(state):
            if move.state not in numbers:
                numbers[move.state] = len(states)
                states.append(move.state)
            mover = (move.thread, move.drains)
            arcs[-1].append(_Arc(mover, move.steps, numbers[move.state], move.is_spurious))
        yield None
    lasting = [[arc for arc in its if not arc.spurious] for its in arcs]
    component = next(
        (each for each in _cyclic_components(lasting) if _is_fair(lasting, each)), None
    )
    if component is None:
        return None
    entry = min(component)
    way_in = _shortest(arcs, 0, None, lambda arc: arc.to == entry) if entry else []
    return Lasso(_steps(way_in), _steps(_round(lasting, component, entry)))


def _cyclic_components(arcs: Arcs) -> Iterator[set[int]]:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    sources = [state for state, its in enumerate(arcs) for _ in its]
    targets = [arc.to for its in arcs for arc in its]
    matrix = csr_array(([1.0] * len(sources), (sources, targets)), shape=(len(arcs), len(arcs)))
    labels = connected_components(matrix, connection="strong")[1].tolist()
    components: dict[int, set[int]] = defaultdict(set)
    for source, target in zip(sources, targets, strict=True):
        if labels[source] == labels[target]:
            components[labels[source]].add(source)
    return iter(components.values())


def _is_fair(arcs: Arcs, component: set[int]) -> bool:
    always_able = set.intersection(*(_movers(arcs[state]) for state in component))
    inner = (arc for state in component for arc in arcs[state] if arc.to in component)
    return always_able <= {arc.mover for arc in inner}


def _round(arcs: Arcs, component: set[int], entry: int) -> list[_Arc]:
    """A cycle on which each that can move at `entry` does, or is at some point unable to."""
    cycle: list[_Arc] = []
    for mover in [arc.mover for arc in arcs[entry]]:

        def is_served(arc: _Arc, mover: Mover = mover) -> bool:
            return arc.mover == mover or mover not in _movers(arcs[arc.to])

        if not any(map(is_served, cycle)):
            cycle += _shortest(arcs, cycle[-1].to if cycle else entry, component, is_served)
    if cycle[-1].to != entry:
        cycle += _shortest(arcs, cycle[-1].to, component, lambda arc: arc.to == entry)
    return cycle


def _shortest(
    arcs: Arcs, start: int, within: set[int] | None, is_goal: Callable[[_Arc], bool]
) -> list[_Arc]:
    """A path that ends with an arc that is a goal. The caller knows that there is one."""
    came_by: dict[int, tuple[int, _Arc] | None] = {start: None}
    queue = deque([start])
    while True:
        state = queue.popleft()
        for arc in arcs[state]:
            if within is not None and arc.to not in within:
                continue
            if is_goal(arc):
                path = [arc]
                while (earlier := came_by[state]) is not None:
                    state, step = earlier
                    path.append(step)
                return path[::-1]
            if arc.to not in came_by:
                came_by[arc.to] = (state, arc)
                queue.append(arc.to)


def _movers(arcs: list[_Arc]) -> set[Mover]:
    return {arc.mover for arc in arcs}


def _steps(path: list[_Arc]) -> list[Node]:
    return [node for arc in path for node in arc.steps]
