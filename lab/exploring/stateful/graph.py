"""The states of a scenario whose accesses are atomic, and the moves between them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import NamedTuple, TypeAlias

from stealtree.exploring.stateful.automata import Automata
from stealtree.exploring.stateful.histories import Histories
from stealtree.exploring.stateful.nodes import (
    ASLEEP,
    CELL_MASK,
    CUT,
    DONE,
    Cell,
    Edge,
    Node,
    Thread,
    ancestors,
)
from stealtree.exploring.stateful.races import RACE, Clocks
from stealtree.memory.events import Visit
from stealtree.memory.futex import ways_to_wake
from stealtree.memory.operations import (
    CHOICES,
    DRAIN,
    ENTER,
    FENCE,
    FORK,
    RAISE,
    SPURIOUS,
    WAIT,
    WAKE,
    WRITE,
    is_access,
)
from stealtree.schedules.text import Turn

# Store buffers have no bound, but a loop may write without end. So the write of one node is in a
# buffer at most so often, and a search in which that holds one back is incomplete.
MOST_REPEATS = 2

_AT_REST = (DONE, CUT, ASLEEP)


class BufferedWrite(NamedTuple):
    node: Node
    cell: Cell
    value: int
    ends: tuple[Node, ...] = ()  # the marked operations that are over once it has drained

    @property
    def address(self) -> int:
        return self.cell.address


Buffer: TypeAlias = tuple[BufferedWrite, ...]


class State(NamedTuple):
    nodes: tuple[Node, ...]  # one for each script, or each branch under way, from left to right
    memory: int
    buffers: frozenset[tuple[Thread, Buffer]] = frozenset()  # those that are not empty
    history: int = 0
    clocks: int = 0

    def buffer(self, thread: Thread) -> Buffer:
        return next((buffer for whose, buffer in self.buffers if whose is thread), ())

    def buffers_with(self, thread: Thread, buffer: Buffer) -> frozenset[tuple[Thread, Buffer]]:
        others = (pair for pair in self.buffers if pair[0] is not thread)
        return frozenset([*others, (thread, buffer)] if buffer else others)


class GraphMove(NamedTuple):
    """One task's next access, with the steps round it that nobody could notice; or a drain."""

    state: State
    task: int  # its place in the nodes of the state before
    steps: tuple[Node, ...]
    reads: int
    writes: int
    goes_on: bool  # Its thread has not ended, and is not waiting.
    closes: bool = False  # as for an edge
    back: bool = False
    fails: bool = False
    options: int = 1  # the ways in which its step can go; it is one of them

    @property
    def is_spurious(self) -> bool:
        return any(step.code == SPURIOUS and step.choice for step in self.steps)

    @property
    def drains(self) -> bool:
        return self.steps[0].code == DRAIN

    @property
    def thread(self) -> Thread:
        return self.steps[0].thread


class StateGraph:
    def __init__(self, automata: Automata, histories: Histories, roots: tuple[Node, ...]) -> None:
        self.automata = automata
        self.histories = histories
        self.clocks = None if automata.mixed is None else Clocks(automata.mixed)
        self.start = State(roots, 0)
        self.held_back: dict[str, None] = {}  # the lines of the writes that met `MOST_REPEATS`

    def moves(self, state: State) -> list[GraphMove]:
        tasks = range(len(state.nodes))
        moves = [move for task in tasks for move in self.moves_of(state, task)]
        if state.buffers:
            moves += filter(None, (self._drain(state, task) for task in tasks))
        return moves

    def is_deadlock(self, state: State) -> bool:
        """Whether every task that has not ended only goes round in circles, changing no word."""
        for task in range(len(state.nodes)):
            stack, seen = [state], {state.nodes[task]}
            while stack:
                for move in self.moves_of(stack.pop(), task):
                    now = move.state
                    changed = now.buffers or now.memory != state.memory
                    others = _without(now.nodes, task) != _without(state.nodes, task)
                    if changed or others or not (move.goes_on or move.back):
                        return False
                    if now.nodes[task] not in seen:
                        seen.add(now.nodes[task])
                        stack.append(now)
        return not state.buffers

    def is_stuck(self, state: State) -> bool:
        """Whether a state that can never finish stands for a run that cannot."""
        return True

    def persistent_set(self, state: State, moves: list[GraphMove]) -> list[GraphMove]:
        """Moves that nothing the other tasks may ever do can interfere with.

        Every end of the search, and every step of a task, can be reached by starting with one of
        them. A set that closes a cycle is not taken, or that could put the others off for ever.
        """
        best = real = [move for move in moves if move.state != state]
        for first in real:
            if len(best) == 1:
                break
            chosen, others = [first], [move for move in moves if move is not first]
            for move in chosen:  # It grows meanwhile.
                if len(chosen) == len(moves):
                    break
                rivals = [other for other in others if self._may_clash(state, move, other.task)]
                chosen += rivals
                others = [other for other in others if not any(other is r for r in rivals)]
            chosen = [move for move in chosen if move.state != state]
            if len(chosen) < len(best) and not any(move.closes for move in chosen):
                best = chosen
        return best

    def _may_clash(self, state: State, move: GraphMove, task: int) -> bool:
        if task == move.task:  # A task and its buffer go together.
            return True
        reads, writes = self._future(state, move.task, task)
        # It answers for the sleepers that it may wake, and for those that they may.
        asleep = [n for n, node in enumerate(state.nodes) if node.code == ASLEEP]
        while asleep and (woken := [n for n in asleep if state.nodes[n].futex & writes]):
            for sleeper in woken:
                asleep.remove(sleeper)
                its_reads, its_writes = self._future(state, move.task, sleeper)
                reads, writes = reads | its_reads, writes | its_writes
        return bool(move.writes & reads or move.reads & writes)

    def _future(self, state: State, mover: int, task: int) -> tuple[int, int]:
        """The cells that a task may read and write before another's move."""
        node = state.nodes[task]
        reads, writes = node.reads, node.writes
        for write in state.buffer(node.thread) if state.buffers else ():
            bits = write.cell.bit | (self.automata.order if write.ends else 0)
            reads, writes = reads | bits, writes | bits
        if node.thread.fork is not None:
            # What follows a join that waits for the moving task too cannot come before its move.
            common = {*ancestors(state.nodes[mover].thread)}
            for fork in ancestors(node.thread):
                if fork not in common:
                    reads, writes = reads | fork.joined.reads, writes | fork.joined.writes
        return reads, writes

    def moves_of(self, state: State, task: int) -> list[GraphMove]:
        if (first := self._move(state, task, 0)) is None:
            return []
        if first.options == 1:
            return [first]
        return [first, *filter(None, (self._move(state, task, n) for n in range(1, first.options)))]

    def _move(self, state: State, task: int, choice: int) -> GraphMove | None:
        """None if the task has ended, sleeps, or must wait for its buffer. The hottest function."""
        nodes, memory, buffers, history, clocks = state
        node, automata = nodes[task], self.automata
        buffer = before = state.buffer(node.thread) if buffers else ()
        steps: list[Node] = []
        reads = writes = 0
        options = 1
        acted = closes = back = False
        while not back and (code := node.code) not in _AT_REST and (node.trails or not acted):
            if buffer and self._must_wait(node, buffer):
                break
            steps.append(node)
            acted |= not node.leads
            old, cell = 0, node.cell
            if cell is not None and not node.buffers:
                own = automata.model.forward(buffer, cell.address) if buffer else None
                old = own.value if own else memory >> cell.shift & CELL_MASK
                reads |= cell.bit | node.futex
                if code == WRITE and cell.is_freed(old):  # Any other access sees that for itself.
                    return _failure(task, steps)
            elif code in CHOICES:
                old, options = choice, node.operation[2]
                steps[-1] = automata.chosen(node, choice)
            elif code == WAKE:
                reads, writes = reads | node.futex, writes | node.futex
                asleep = [n for n, its in enumerate(nodes) if _sleeps_in(its, node.futex)]
                ways = ways_to_wake(asleep, node.operation[2])
                options = len(ways)
                steps[-1] = automata.chosen(node, choice, tuple(nodes[n].thread for n in asleep))
                for sleeper in ways[choice]:
                    resumes = nodes[sleeper].resumes
                    assert resumes is not None
                    nodes = (*nodes[:sleeper], resumes.node, *nodes[sleeper + 1 :])
                    memory, closes = automata.released(memory, resumes), closes or resumes.closes
            elif code == RAISE or (code == ENTER and _is_excluded(node, nodes, task)):
                return _failure(task, steps, options)
            elif code == FORK and automata.stealing:
                nodes = (*nodes[:task], *automata.branches(node), *nodes[task + 1 :])
                clocks = self.clocks.forked(clocks, node) if self.clocks else 0
                after = State(nodes, memory, buffers, history, clocks)
                return GraphMove(after, task, (*steps,), reads, writes, True, closes)
            elif node.visit is not None and (self.histories.tracks or not node.visit.ordered):
                reads, writes = reads | node.marks[0], writes | node.marks[1]
                if node.visit.ordered and buffer and code != ENTER:
                    buffer = (*buffer[:-1], buffer[-1]._replace(ends=(*buffer[-1].ends, node)))
                elif node.visit.ordered:
                    history = self.histories.after(history, node)
            if self.clocks and (code in (FENCE, WAIT) or is_access(code)):
                if (clocks := self.clocks.after(clocks, node, old)) == RACE:
                    return _failure(task, steps)
                if cell and not node.buffers and automata.is_synchronising(node, cell.values[old]):
                    writes |= cell.bit
            found = 0 if code == WRITE else old
            edge = node.edges.get(found) or automata.grow(node, found)
            if cell is not None and node.buffers:
                buffer += (BufferedWrite(node, cell, edge.new),)
            elif cell is not None and edge.new != old:
                memory ^= (old ^ edge.new) << cell.shift
                writes |= cell.bit
            if edge.released:
                memory = automata.released(memory, edge)
            node, back, closes = edge.node, edge.back, closes or edge.closes
        if not steps:
            return None
        if buffer is not before:
            buffers = state.buffers_with(node.thread, buffer)
        nodes = (*nodes[:task], node, *nodes[task + 1 :])
        if node.code == DONE and (join := self._join(nodes, task)):
            first = task - node.thread.side
            if self.clocks and node.thread.fork:
                clocks = self.clocks.joined(clocks, node.thread.fork)
            nodes = (*nodes[:first], join.node, *nodes[first + 2 :])
            memory, back, closes = automata.released(memory, join), join.back, closes or join.closes
        after = State(nodes, memory, buffers, history, clocks)
        goes_on = not back and node.code not in _AT_REST
        return GraphMove(
            after, task, (*steps,), reads, writes, goes_on, closes, back, False, options
        )

    def _must_wait(self, node: Node, buffer: Buffer) -> bool:
        repeats = sum(write.node is node for write in buffer) + buffer[-1].ends.count(node)
        if repeats >= MOST_REPEATS:
            self.held_back[node.line] = None
            return True
        return bool(self.automata.model.stall(node.operation, len(buffer)))

    def _drain(self, state: State, task: int) -> GraphMove | None:
        thread, history = state.nodes[task].thread, state.history
        buffer = state.buffer(thread)
        if (oldest := self.automata.model.drainable(buffer)) is None:
            return None
        _, cell, new, ends = oldest
        old, steps = state.memory >> cell.shift & CELL_MASK, (self.automata.drain(thread),)
        if cell.is_freed(old):
            return _failure(task, steps)
        change = old ^ new
        for node in ends:
            history = self.histories.after(history, node)
        memory = state.memory ^ change << cell.shift
        clocks = self.clocks.drained(state.clocks, thread) if self.clocks else 0
        after = State(state.nodes, memory, state.buffers_with(thread, buffer[1:]), history, clocks)
        order = self.automata.order if ends else 0
        writes = cell.bit | order if change or self.clocks else order
        return GraphMove(after, task, steps, cell.bit | order, writes, goes_on=False)

    def _join(self, nodes: tuple[Node, ...], task: int) -> Edge | None:
        """If a branch's sibling has ended too, their parent takes the place of both."""
        fork, first = nodes[task].thread.fork, task - nodes[task].thread.side
        pair = nodes[first : first + 2]
        if fork is None or any(node.code != DONE or node.thread.fork is not fork for node in pair):
            return None
        return self.automata.join(fork, *pair)


def _failure(task: int, steps: Sequence[Node], options: int = 1) -> GraphMove:
    return GraphMove(
        State((), 0), task, (*steps,), 0, 0, goes_on=False, fails=True, options=options
    )


def is_finished(state: State) -> bool:
    return bool(state.nodes) and all(node.code == DONE for node in state.nodes)


def is_cut(state: State) -> bool:
    return any(node.code == CUT for node in state.nodes)


def threads_of(start: State, steps: Iterable[Node]) -> list[Turn]:
    """Who takes each step, and with what choice, by the numbers of a real run."""
    numbers, free, threads = {n.thread: n.thread.core for n in start.nodes}, count(1), []
    for node in steps:
        number = numbers[node.thread.owner()]
        choice = node.choice
        if node.sleepers and choice is not None:  # There they are in order of number.
            asleep, most = [numbers[each.owner()] for each in node.sleepers], node.operation[2]
            woken = ways_to_wake(asleep, most)[choice]
            choice = ways_to_wake(sorted(asleep), most).index(tuple(sorted(woken)))
        threads.append(Turn(~number if node.code == DRAIN else number, choice))
        if node.branches:
            numbers[node.branches[1].thread] = next(free)
    return threads


def _without(nodes: tuple[Node, ...], task: int) -> tuple[Node, ...]:
    return nodes[:task] + nodes[task + 1 :]


def _sleeps_in(node: Node, futex: int) -> bool:
    return node.code == ASLEEP and node.futex == futex


def _is_excluded(node: Node, nodes: Sequence[Node], task: int) -> bool:
    entry = node.visit
    assert entry is not None
    return any(
        rival.section == entry.section and (entry.exclusive or rival.exclusive)
        for rival in _others_visits(nodes, task)
    )


def _others_visits(nodes: Sequence[Node], task: int) -> Iterator[Visit]:
    """The sections that the other tasks, and their parents, are in."""
    own = {*ancestors(nodes[task].thread)}
    for node in (*nodes[:task], *nodes[task + 1 :]):
        for holder in (node, *ancestors(node.thread)):
            if holder not in own:
                yield from holder.inside
