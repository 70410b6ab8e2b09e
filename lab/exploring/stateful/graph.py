"""The states of a scenario whose accesses are atomic, and the moves between them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import NamedTuple, TypeAlias

from stealtree.exploring.stateful.nodes import CELL_BITS, CUT, DONE, Cell, Node, Thread, ancestors
from stealtree.exploring.stateful.thread_trees import ThreadTrees
from stealtree.memory.operations import ENTER, FORK, LEAVE
from stealtree.schedules.steps import LAND, RAISE, must_wait

_MASK = 2**CELL_BITS - 1

Pairs: TypeAlias = frozenset[tuple[Node, Node]]


class Store(NamedTuple):
    """A write in a store buffer."""

    cell: Cell
    value: int
    ends: frozenset[Node] = frozenset()  # the marked operations that are over once it has landed


Buffer: TypeAlias = tuple[Store, ...]


class State(NamedTuple):
    nodes: tuple[Node, ...]  # one for each script, or each branch under way, from left to right
    memory: int
    buffers: frozenset[tuple[Thread, Buffer]] = frozenset()  # those that are not empty
    ended: frozenset[Node] = frozenset()  # the marked operations, each known by its last node
    apart: Pairs = frozenset()  # Of each pair, the first ended before the second began.

    def buffer(self, strand: Thread) -> Buffer:
        return next((buffer for whose, buffer in self.buffers if whose is strand), ())

    def buffers_with(self, strand: Thread, buffer: Buffer) -> frozenset[tuple[Thread, Buffer]]:
        others = (pair for pair in self.buffers if pair[0] is not strand)
        return frozenset([*others, (strand, buffer)] if buffer else others)


class Move(NamedTuple):
    """One task's next access, with the steps round it that nobody could notice; or a landing."""

    state: State
    task: int  # its place in the nodes of the state before
    steps: tuple[Node, ...]
    reads: int
    writes: int
    goes_on: Thread | None  # The thread, unless it has ended or is waiting.
    back: bool = False
    fails: bool = False

    @property
    def lands(self) -> bool:
        return self.steps[0].code == LAND


class Graph:
    def __init__(self, forest: ThreadTrees) -> None:
        self.forest = forest
        self.start = State(forest.roots(), 0)

    def moves(self, state: State) -> list[Move]:
        moves = [self._move(state, task) for task in range(len(state.nodes))]
        if state.buffers:
            moves += (self._landing(state, task) for task in range(len(state.nodes)))
        return [move for move in moves if move is not None]

    def is_hopeless(self, state: State) -> bool:
        """Whether every task that has not ended only goes round in circles, changing no word."""
        for task in range(len(state.nodes)):
            now, seen = state, set()
            while now.nodes[task] not in seen and (move := self._move(now, task)):
                seen.add(now.nodes[task])
                now = move.state
                changed = now.buffers or now.memory != state.memory
                if changed or len(now.nodes) != len(state.nodes) or not (move.goes_on or move.back):
                    return False
        return not state.buffers

    def enough(self, state: State, moves: list[Move]) -> list[Move]:
        """A persistent set: moves that nothing the other tasks may ever do can interfere with.

        Every end of the search, and every step of a task, can be reached by starting with one of
        them. A set that closes a loop is not taken, or the loop could put the others off for ever.
        """
        best = real = [move for move in moves if move.state != state]
        for first in real:
            if len(best) == 1:
                break
            chosen, others = [first], [move for move in moves if move is not first]
            for move in chosen:  # It grows meanwhile.
                rivals = [other for other in others if self._may_clash(state, move, other.task)]
                chosen += rivals
                others = [other for other in others if not any(other is r for r in rivals)]
            chosen = [move for move in chosen if move.state != state]
            if len(chosen) < len(best) and not any(move.back for move in chosen):
                best = chosen
        return best

    def _may_clash(self, state: State, move: Move, task: int) -> bool:
        if task == move.task:  # A task and its buffer go together.
            return True
        node = state.nodes[task]
        reads, writes = node.reads, node.writes
        for store in state.buffer(node.strand) if state.buffers else ():
            bits = store.cell.bit | self.forest.order * bool(store.ends)
            reads, writes = reads | bits, writes | bits
        if node.strand.fork is not None:
            # What follows a join that waits for the moving task too cannot come before its move.
            common = {*ancestors(state.nodes[move.task].strand)}
            for fork in ancestors(node.strand):
                if fork not in common:
                    reads, writes = reads | fork.joined.reads, writes | fork.joined.writes
        return bool(move.writes & reads or move.reads & writes)

    def _move(self, state: State, task: int) -> Move | None:
        """None if the task has ended, or must wait for its buffer. The hottest function."""
        nodes, memory, buffers, ended, apart = state
        node, forest = nodes[task], self.forest
        buffer = before = state.buffer(node.strand) if buffers else ()
        steps: list[Node] = []
        reads = writes = 0
        acted = back = False
        while not back and node.code not in (DONE, CUT) and (node.trails or not acted):
            if buffer and must_wait(node.code, len(buffer), forest.capacity):
                break
            steps.append(node)
            acted |= not node.leads
            old, cell = 0, node.cell
            if cell is not None and not node.buffers:
                own = [store.value for store in buffer if store.cell is cell] if buffer else ()
                old = own[-1] if own else memory >> cell.shift & _MASK
                reads |= cell.bit
            elif node.code == RAISE or (node.code == ENTER and _is_excluded(nodes, task, node)):
                return Move(state._replace(nodes=()), task, (*steps,), 0, 0, None, fails=True)
            elif node.code == FORK and forest.stealing:
                nodes = (*nodes[:task], *forest.branches(node), *nodes[task + 1 :])
                after = State(nodes, memory, buffers, ended, apart)
                return Move(after, task, (*steps,), reads, writes, node.strand.thread())
            elif node.code in (ENTER, LEAVE):
                reads, writes = reads | node.marks[0], writes | node.marks[1]
                if node.marks[0] == forest.order:
                    buffer, ended, apart = _marked(node, buffer, ended, apart)
            buffering = node.buffers
            node, new, back = node.edges.get(old) or forest.grow(node, old)
            if cell is not None and buffering:
                buffer += (Store(cell, new),)
            elif cell is not None and new != old:
                memory ^= (old ^ new) << cell.shift
                writes |= cell.bit
        if not steps:
            return None
        if buffer is not before:
            buffers = state.buffers_with(node.strand, buffer)
        nodes = (*nodes[:task], node, *nodes[task + 1 :])
        if node.code == DONE:
            nodes, back = self._joined(nodes, task)
        goes_on = None if back or node.code in (DONE, CUT) else node.strand.thread()
        after = State(nodes, memory, buffers, ended, apart)
        return Move(after, task, (*steps,), reads, writes, goes_on, back)

    def _landing(self, state: State, task: int) -> Move | None:
        strand = state.nodes[task].strand
        if not (buffer := state.buffer(strand)):
            return None
        cell, new, ends = buffer[0]
        change = (state.memory >> cell.shift & _MASK) ^ new
        memory, buffers = (
            state.memory ^ change << cell.shift,
            state.buffers_with(strand, buffer[1:]),
        )
        after = State(state.nodes, memory, buffers, state.ended | ends, state.apart)
        order = self.forest.order * bool(ends)
        writes = cell.bit * bool(change) | order
        return Move(after, task, (self.forest.landing(strand),), cell.bit | order, writes, None)

    def _joined(self, nodes: tuple[Node, ...], task: int) -> tuple[tuple[Node, ...], bool]:
        """If a branch's sibling has ended too, their parent takes the place of both."""
        strand = nodes[task].strand
        first = task - strand.side
        pair = nodes[first : first + 2]
        if strand.fork is None or any(
            n.code != DONE or n.strand.fork is not strand.fork for n in pair
        ):
            return nodes, False
        edge = self.forest.join(strand.fork, *pair)
        return (*nodes[:first], edge.node, *nodes[first + 2 :]), edge.back


def is_finished(state: State) -> bool:
    return bool(state.nodes) and all(node.code == DONE for node in state.nodes)


def threads_of(start: State, steps: Iterable[Node]) -> list[int]:
    """Who takes each step, by the numbers of a real run."""
    numbers, free, threads = {n.strand: n.strand.core for n in start.nodes}, count(1), []
    for node in steps:
        number = numbers[node.strand.thread()]
        threads.append(~number if node.code == LAND else number)
        if node.branches:
            numbers[node.branches[1].strand] = next(free)
    return threads


def _marked(
    node: Node, buffer: Buffer, ended: frozenset[Node], apart: Pairs
) -> tuple[Buffer, frozenset[Node], Pairs]:
    """An operation goes by the node where it began, until it returns. It ends with its writes."""
    if node.code == ENTER:
        return buffer, ended, apart | {(earlier, node) for earlier in ended}
    began = node.inside[-1]
    apart = frozenset((a, node if b is began else b) for a, b in apart)
    if not buffer:
        return buffer, ended | {node}, apart
    return (*buffer[:-1], buffer[-1]._replace(ends=buffer[-1].ends | {node})), ended, apart


def _is_excluded(nodes: Sequence[Node], task: int, entry: Node) -> bool:
    name, exclusive, _ = entry.operation[2]
    rivals = (node.operation[2] for node in _entries(nodes, task))
    return any(other == name and (exclusive or alone) for other, alone, _ in rivals)


def _entries(nodes: Sequence[Node], task: int) -> Iterator[Node]:
    """Where the other tasks, and their parents, entered the sections that they are in."""
    own = {*ancestors(nodes[task].strand)}
    for node in (*nodes[:task], *nodes[task + 1 :]):
        for holder in (node, *ancestors(node.strand)):
            if holder not in own:
                yield from holder.inside
