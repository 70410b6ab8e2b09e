"""The states of a scenario whose accesses are atomic, and the moves between them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import NamedTuple, TypeAlias

from stealtree.exploring.stateful.nodes import CELL_BITS, CUT, DONE, Cell, Node, Thread, ancestors
from stealtree.exploring.stateful.thread_trees import ThreadTrees
from stealtree.memory.operations import DRAIN, ENTER, FORK, LEAVE, RAISE

_MASK = 2**CELL_BITS - 1

Pairs: TypeAlias = frozenset[tuple[Node, Node]]


class BufferedWrite(NamedTuple):
    """A write in a store buffer."""

    cell: Cell
    value: int
    ends: frozenset[Node] = frozenset()  # the marked operations that are over once it has drained

    @property
    def address(self) -> int:
        return self.cell.address


Buffer: TypeAlias = tuple[BufferedWrite, ...]


class State(NamedTuple):
    nodes: tuple[Node, ...]  # one for each script, or each branch under way, from left to right
    memory: int
    buffers: frozenset[tuple[Thread, Buffer]] = frozenset()  # those that are not empty
    ended: frozenset[Node] = frozenset()  # the marked operations, each known by its last node
    apart: Pairs = frozenset()  # Of each pair, the first ended before the second began.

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
    goes_on: Thread | None  # The thread, unless it has ended or is waiting.
    back: bool = False
    fails: bool = False

    @property
    def drains(self) -> bool:
        return self.steps[0].code == DRAIN


class StateGraph:
    def __init__(self, trees: ThreadTrees) -> None:
        self.trees = trees
        self.start = State(trees.roots(), 0)

    def moves(self, state: State) -> list[GraphMove]:
        moves = [self._move(state, task) for task in range(len(state.nodes))]
        if state.buffers:
            moves += (self._drain(state, task) for task in range(len(state.nodes)))
        return [move for move in moves if move is not None]

    def is_livelock(self, state: State) -> bool:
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

    def persistent_set(self, state: State, moves: list[GraphMove]) -> list[GraphMove]:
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

    def _may_clash(self, state: State, move: GraphMove, task: int) -> bool:
        if task == move.task:  # A task and its buffer go together.
            return True
        node = state.nodes[task]
        reads, writes = node.reads, node.writes
        for store in state.buffer(node.thread) if state.buffers else ():
            bits = store.cell.bit | (self.trees.order if store.ends else 0)
            reads, writes = reads | bits, writes | bits
        if node.thread.fork is not None:
            # What follows a join that waits for the moving task too cannot come before its move.
            common = {*ancestors(state.nodes[move.task].thread)}
            for fork in ancestors(node.thread):
                if fork not in common:
                    reads, writes = reads | fork.joined.reads, writes | fork.joined.writes
        return bool(move.writes & reads or move.reads & writes)

    def _move(self, state: State, task: int) -> GraphMove | None:
        """None if the task has ended, or must wait for its buffer. The hottest function."""
        nodes, memory, buffers, ended, apart = state
        node, trees = nodes[task], self.trees
        buffer = before = state.buffer(node.thread) if buffers else ()
        steps: list[Node] = []
        reads = writes = 0
        acted = back = False
        while not back and node.code not in (DONE, CUT) and (node.trails or not acted):
            if buffer and trees.model.stall(node.code, len(buffer)):
                break
            steps.append(node)
            acted |= not node.leads
            old, cell = 0, node.cell
            if cell is not None and not node.buffers:
                own = trees.model.forward(buffer, cell.address) if buffer else None
                old = own.value if own else memory >> cell.shift & _MASK
                reads |= cell.bit
            elif node.code == RAISE or (node.code == ENTER and _is_excluded(nodes, task, node)):
                return GraphMove(state._replace(nodes=()), task, (*steps,), 0, 0, None, fails=True)
            elif node.code == FORK and trees.stealing:
                nodes = (*nodes[:task], *trees.branches(node), *nodes[task + 1 :])
                after = State(nodes, memory, buffers, ended, apart)
                return GraphMove(after, task, (*steps,), reads, writes, node.thread.owner())
            elif node.code in (ENTER, LEAVE):
                reads, writes = reads | node.marks[0], writes | node.marks[1]
                if node.marks[0] == trees.order:
                    buffer, ended, apart = _marked(node, buffer, ended, apart)
            buffering = node.buffers
            node, new, back = node.edges.get(old) or trees.grow(node, old)
            if cell is not None and buffering:
                buffer += (BufferedWrite(cell, new),)
            elif cell is not None and new != old:
                memory ^= (old ^ new) << cell.shift
                writes |= cell.bit
        if not steps:
            return None
        if buffer is not before:
            buffers = state.buffers_with(node.thread, buffer)
        nodes = (*nodes[:task], node, *nodes[task + 1 :])
        if node.code == DONE:
            nodes, back = self._joined(nodes, task)
        goes_on = None if back or node.code in (DONE, CUT) else node.thread.owner()
        after = State(nodes, memory, buffers, ended, apart)
        return GraphMove(after, task, (*steps,), reads, writes, goes_on, back)

    def _drain(self, state: State, task: int) -> GraphMove | None:
        thread = state.nodes[task].thread
        buffer = state.buffer(thread)
        if (oldest := self.trees.model.drainable(buffer)) is None:
            return None
        cell, new, ends = oldest
        change = (state.memory >> cell.shift & _MASK) ^ new
        memory, buffers = (
            state.memory ^ change << cell.shift,
            state.buffers_with(thread, buffer[1:]),
        )
        after = State(state.nodes, memory, buffers, state.ended | ends, state.apart)
        order = self.trees.order if ends else 0
        writes = cell.bit | order if change else order
        return GraphMove(after, task, (self.trees.drain(thread),), cell.bit | order, writes, None)

    def _joined(self, nodes: tuple[Node, ...], task: int) -> tuple[tuple[Node, ...], bool]:
        """If a branch's sibling has ended too, their parent takes the place of both."""
        thread = nodes[task].thread
        first = task - thread.side
        pair = nodes[first : first + 2]
        if thread.fork is None or any(
            n.code != DONE or n.thread.fork is not thread.fork for n in pair
        ):
            return nodes, False
        edge = self.trees.join(thread.fork, *pair)
        return (*nodes[:first], edge.node, *nodes[first + 2 :]), edge.back


def is_finished(state: State) -> bool:
    return bool(state.nodes) and all(node.code == DONE for node in state.nodes)


def threads_of(start: State, steps: Iterable[Node]) -> list[int]:
    """Who takes each step, by the numbers of a real run."""
    numbers, free, threads = {n.thread: n.thread.core for n in start.nodes}, count(1), []
    for node in steps:
        number = numbers[node.thread.owner()]
        threads.append(~number if node.code == DRAIN else number)
        if node.branches:
            numbers[node.branches[1].thread] = next(free)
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
    own = {*ancestors(nodes[task].thread)}
    for node in (*nodes[:task], *nodes[task + 1 :]):
        for holder in (node, *ancestors(node.thread)):
            if holder not in own:
                yield from holder.inside
