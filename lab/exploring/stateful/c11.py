"""The states of a scenario under RC11: its threads' nodes, and the execution graph so far.

A move is one step of the graph under `sc`, taken with its word set to the write that it reads. A
state's memory holds each word's latest value in modification order, which is all that a check sees.

Three rules keep the graphs few, and finite. A write may as well come at once, since it can go
anywhere in modification order. So may a read, if no other task can still write its word. And a turn
of a loop that changes nothing can be cut out of any execution, which stays consistent and only
loses happens-before; so none is completed.
"""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

from stealtree.exploring.stateful.automata import Automata
from stealtree.exploring.stateful.graph import GraphMove, State, StateGraph, is_cut, is_finished
from stealtree.exploring.stateful.histories import Histories
from stealtree.exploring.stateful.nodes import ASLEEP, CELL_MASK, UNWRITTEN, Cell, Node
from stealtree.memory import operations as ops
from stealtree.memory.orders import PLAIN
from stealtree.memory.rc11 import Effect, Event, Events, Graph


class _Trail(NamedTuple):
    """Where one thread has been."""

    last: Event
    idle: frozenset[Node] = frozenset()  # the steps that it has taken since it changed anything
    busy: tuple[Node, ...] = ()  # those that did


class _Execution(NamedTuple):
    graph: Graph
    trails: tuple[_Trail, ...]  # one for each of its state's nodes


class _Step(NamedTuple):
    """A move, and what it adds to the execution."""

    move: GraphMove
    graph: Graph
    last: Event
    changes: bool = False
    woken: tuple[tuple[int, Event], ...] = ()  # each task that it wakes, and its last event now


class Executions(Histories):
    """A state's history is the number of its execution, which no check can see."""

    def __init__(self) -> None:
        super().__init__({})
        self.numbered: list[_Execution] = []
        self._known: dict[Hashable, int] = {}

    def seen_by_check(self, history: int) -> Hashable:
        return None

    def number(self, execution: _Execution) -> int:
        key = (execution.graph.key(), execution.trails)
        number = self._known.setdefault(key, len(self.numbered))
        if number == len(self.numbered):
            self.numbered.append(execution)
        return number


class C11Graph(StateGraph):
    """A loop that writes is held to `turns` turns. Without `races`, a race is no failure."""

    def __init__(self, automata: Automata, *, turns: int, races: bool) -> None:
        self._executions, roots = Executions(), automata.roots()
        super().__init__(automata, self._executions, roots)
        self._under_sc = StateGraph(automata, Histories({}), roots)
        self._events = Events()
        self._turns = turns
        self._races = races
        trails = (_Trail(self._events.start(None, root.thread.core)) for root in roots)
        self._executions.number(_Execution(Graph(), (*trails,)))

    def moves(self, state: State) -> list[GraphMove]:
        execution = self._executions.numbered[state.history]
        tasks = sorted(range(len(state.nodes)), key=lambda n: not self._is_eager(state.nodes[n]))
        moves, is_waiting = [], False
        for task in tasks:
            node, trail = state.nodes[task], execution.trails[task]
            steps = [*self._steps(state, execution, task)]
            kept = [step for step in steps if self._gets_somewhere(node, step, trail)]
            own = [self._taken(state, execution, step) for step in kept]
            if own and len(kept) == len(steps) and self._is_eager(node):
                return own
            is_waiting |= len(kept) < len(steps)
            moves += own
        return [] if is_waiting and self.is_deadlock(state) else moves

    def persistent_set(self, state: State, moves: list[GraphMove]) -> list[GraphMove]:
        """The moves of some tasks, for whose next steps no other task can ever write.

        One of them comes first in any execution that has a step of theirs. Any other execution can
        be given one, as long as some task among them can go on with the latest write.
        """
        best = moves
        for first in moves:
            if best[0].task == best[-1].task:
                break
            if not first.steps[0].choice and (tasks := self._closed_round(state, first.task)):
                best = min(best, [move for move in moves if move.task in tasks], key=len)
        return best

    def _closed_round(self, state: State, first: int) -> list[int]:
        """A task, those that may write what it needs next, and so on; none if that is unknown."""
        tasks = [first]
        for task in tasks:  # It grows meanwhile.
            node = state.nodes[task]
            if node.code == ops.LEAVE:  # Any other task may yet try to come in.
                return []
            needs = node.futex | (node.cell.bit if node.cell else 0)
            for other in range(len(state.nodes)):
                reads, writes = self._future(state, task, other)
                if other not in tasks and (writes & needs or reads & node.futex):
                    tasks.append(other)
        return tasks

    def is_deadlock(self, state: State) -> bool:
        """Every write is seen in the end, so a thread is stuck only if the latest ones keep it."""
        return not is_finished(state) and self._under_sc.is_deadlock(state)

    def is_stuck(self, state: State) -> bool:
        """Otherwise it has no moves only because some turn of a loop would be in vain."""
        return is_cut(state) or self.is_deadlock(state)

    def _is_eager(self, node: Node) -> bool:
        """Whether a step has the same outcomes now as it would after any steps of the others.

        A plain access that could read a later write races with it, and that is found either way.
        """
        if self._races and node.operation[4] is PLAIN:
            return True
        if node.code == ops.LEAVE:  # Others must get their chance to come in first.
            return bool(node.visit and node.visit.ordered)
        return node.code == ops.WRITE or not (
            ops.is_access(node.code) or node.code in ops.FUTEX_CALLS
        )

    def _steps(self, state: State, execution: _Execution, task: int) -> Iterator[_Step]:
        node, graph, last = state.nodes[task], execution.graph, execution.trails[task].last
        if node.code in (ops.FENCE, *ops.FUTEX_CALLS):
            last = self._events.fence_of(node.operation, last, graph)
            graph = graph.with_fence(last)
        if ops.is_access(node.code) or node.code == ops.WAIT:
            yield from self._accesses(state, task, graph, last)
            return
        for move in self._under_sc.moves_of(state, task):
            step = _Step(move, graph, last, changes=node.code == ops.FORK)
            yield self._waking(state, execution, step) if node.code == ops.WAKE else step

    def _waking(self, state: State, execution: _Execution, step: _Step) -> _Step:
        move, graph, last, _, woken = step
        for task, (node, after) in enumerate(zip(state.nodes, move.state.nodes, strict=True)):
            if node.code == ASLEEP and after is not node:
                barrier = self._events.barrier(execution.trails[task].last, follows=last.bit)
                graph, woken = graph.with_fence(barrier), (*woken, (task, barrier))
        return _Step(move, graph, last, bool(woken), woken)

    def _accesses(self, state: State, task: int, graph: Graph, last: Event) -> Iterator[_Step]:
        """One for each write that the access may read, or follow in modification order."""
        node, cell = state.nodes[task], state.nodes[task].cell
        assert cell is not None
        location = _location(cell, state.memory, graph)
        if location not in graph.locations:
            graph = graph.with_location(self._events.first_value(location, 0))
        for choice, after in enumerate(graph.coherent(last, location)):
            order, reads, word = Effect.of(node.operation, cell.values[after.value])
            written = None if word is None else cell.number(word)
            event = self._events.access(last, location, order, after if reads else None, written)
            if (extended := graph.with_access(event, after)) is None:
                continue
            (move,) = self._under_sc.moves_of(_holding(state, cell, after.value), task)
            move = move._replace(steps=(self.automata.chosen(node, choice),))
            if self._races and extended.rival(event):
                move = move._replace(state=State((), 0), fails=True, goes_on=False)
            elif not _is_freed(cell, move.state.memory):
                latest = extended.locations[location].mo[-1]
                move = move._replace(state=_holding(move.state, cell, latest.value))
            sleeps = not move.fails and move.state.nodes[task].code == ASLEEP
            changes = sleeps or not reads or written not in (None, after.value)
            yield _Step(move, extended, event, changes)

    def _gets_somewhere(self, node: Node, step: _Step, trail: _Trail) -> bool:
        move = step.move
        if move.fails or node.code == ops.RETURN:
            return True
        if not step.changes:
            after = move.state.nodes[move.task]
            return after is not node and after not in trail.idle
        if trail.busy.count(node) > self._turns:
            self.held_back[node.line] = None
            return False
        return True

    def _taken(self, state: State, execution: _Execution, step: _Step) -> GraphMove:
        move, trails = step.move, [*execution.trails]
        if move.fails:
            return move
        task, node = move.task, state.nodes[move.task]
        _, idle, busy = trails[task]
        if step.changes:
            trails[task] = trail = _Trail(step.last, frozenset(), (*busy, node))
        else:
            trails[task] = trail = _Trail(step.last, idle | {node}, busy)
        for sleeper, last in step.woken:
            trails[sleeper] = trails[sleeper]._replace(last=last)
        if len(move.state.nodes) > len(trails):
            starts = (self._events.start(trail.last, side) for side in (0, 1))
            trails[task : task + 1] = [trail._replace(last=start) for start in starts]
        elif len(move.state.nodes) < len(trails):
            first = task - node.thread.side
            left, right = trails[first : first + 2]
            joined = self._events.join(left.last, right.last)
            trails[first : first + 2] = [_Trail(joined, busy=left.busy)]
        history = self._executions.number(_Execution(step.graph, (*trails,)))
        return move._replace(state=move.state._replace(history=history), closes=False)


def _holding(state: State, cell: Cell, value: int) -> State:
    memory = state.memory & ~(CELL_MASK << cell.shift) | value << cell.shift
    return state if memory == state.memory else state._replace(memory=memory)


def _is_freed(cell: Cell, memory: int) -> bool:
    """Whether it is a word of a stack, and no local array that is there has had it written."""
    return cell.values[0] is UNWRITTEN and not memory >> cell.shift & CELL_MASK


def _location(cell: Cell, memory: int, graph: Graph) -> Hashable:
    """Local arrays may have one address in turn, and nothing else in common."""
    lives = 0
    while (cell, lives) in graph.locations:
        lives += 1
    return cell, lives if not lives or _is_freed(cell, memory) else lives - 1
