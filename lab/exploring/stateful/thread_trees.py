"""What each task does next, for every sequence of answers that it has been given so far.

A coroutine cannot be copied, but a deterministic one is fixed by its answers. So each task is run
alone, once for each sequence, and its steps are kept in a tree. A search then only follows edges.
A failed try of a spin is an edge back to where the spin began.
"""

import warnings
from collections.abc import Hashable
from itertools import count
from typing import Any

from stealtree.exploring.stateful.nodes import CUT, DONE, Cell, Edge, Future, Node, Thread, Walk
from stealtree.exploring.stateful.python_state import fingerprint, given_to
from stealtree.exploring.stateful.stepper import Prober, Stepper, answer_to, is_last
from stealtree.memory import operations as ops
from stealtree.memory.consistency import MemoryModel
from stealtree.memory.errors import ProgramError
from stealtree.memory.layout import STRETCH_WORDS
from stealtree.memory.operations import (
    BEFORE_TIME,
    DRAIN,
    RAISE,
    RETURN,
    Operation,
    Steps,
    is_access,
)
from stealtree.memory.stack import RESULT_FIELDS
from stealtree.memory.words import Word, as_word, same_word
from stealtree.plan import Plan, name_of
from stealtree.schedules.execution import Bounds
from stealtree.schedules.steps import leads, shape, trails

_CLOCK = "clock"  # Time stamps are the values of one more word, which each of them raises.


class SharedStateError(Exception):
    """A task does not do the same when it is run alone."""


class ThreadTrees:
    """Use it in a `with` block, which closes its coroutines."""

    def __init__(self, plan: Plan, bounds: Bounds) -> None:
        self.growth = 0  # how often a future has grown
        self.loops: dict[str, None] = {}  # the lines of the plain loops that were cut
        self.guesses = False  # Time stamps, or local arrays, may act otherwise in a real run.
        self.stealing = plan.stealing
        self.model = MemoryModel(plan.machine.buffers)
        self._plan = plan
        self._bounds = bounds
        self._store = plan.arrays.new_store()
        self._cells: dict[Hashable, Cell] = {}
        self._stacks = count(2 * STRETCH_WORDS, STRETCH_WORDS)
        self._drains: dict[Thread, Node] = {}
        self._prober = Prober()
        self._open: list[Stepper] = []
        self.order = self._cell("operations").bit  # Their beginnings read it, and their ends write.

    def __enter__(self) -> "ThreadTrees":
        self._lend_arrays(1)
        return self

    def __exit__(self, *_: object) -> None:
        with warnings.catch_warnings():  # A task that is left halfway may have calls yet to await.
            warnings.filterwarnings("ignore", "coroutine .* was never awaited")
            while self._open:
                self._open.pop().close()
        self._lend_arrays(-1)

    def roots(self) -> tuple[Node, ...]:
        return tuple(self._root(Thread(core, next(self._stacks))) for core in self._plan.calls)

    def grow(self, node: Node, old: int) -> Edge:
        """Learn what follows a step, which finds the value numbered `old` if it has a cell."""
        new, word, cell = old, None, node.cell
        if cell is not None and node.buffers:  # It finds nothing, and will overwrite anything.
            new = cell.number(node.operation[2])
            self._widen(node, 0, cell.bit)
        elif cell is not None:
            word = cell.values[old]
            try:
                new = cell.number(_effect(node.operation, word))
            except TypeError:
                return self._add(node, old, self._leaf(node, RAISE), old)
            if new != old:
                self._widen(node, 0, cell.bit)
        if is_last(node.operation):
            return self._add(node, old, self._leaf(node, DONE), old)
        return self._follow(node, old, answer_to(node.operation, word), new)

    def drain(self, thread: Thread) -> Node:
        """Stands for the step in which a buffered write becomes visible. It is in no tree."""
        if thread not in self._drains:
            step = (DRAIN, 0, None, BEFORE_TIME)
            self._drains[thread] = Node(thread=thread, code=DRAIN, operation=step)
        return self._drains[thread]

    def branches(self, fork: Node) -> tuple[Node, ...]:
        if not fork.branches:
            threads = (Thread(0, next(self._stacks), fork, side) for side in (0, 1))
            fork.branches = tuple(map(self._root, threads))
            for part in (*fork.branches, fork.joined):
                self._link(fork, part)
        return fork.branches

    def join(self, fork: Node, left: Node, right: Node) -> Edge:
        """What follows a fork, once its branches are at these leaves."""
        if (edge := fork.edges.get((left, right))) is not None:
            return edge
        try:
            results = tuple(as_word(leaf.answer, RESULT_FIELDS) for leaf in (left, right))
        except ProgramError:
            return self._add(fork, (left, right), self._leaf(fork, RAISE), 0)
        return self._follow(fork, (left, right), results, 0)

    def _root(self, thread: Thread) -> Node:
        walk = self._start(thread)
        self._advance(walk, None, thread)
        return self._node(walk, thread, None, None)

    def _follow(self, node: Node, key: Hashable, answer: object, new: int) -> Edge:
        walk, node.walk = node.walk or self._walk_to(node), None
        self._note(walk, node, answer)
        code, _, depth, _ = self._advance(walk, answer, node.thread)
        if code == ops.RETRY:
            return self._add(node, key, node.path()[depth], new, back=True)
        after = self._node(walk, node.thread, node, answer)
        if (again := walk.no_progress.get((after.place, after.fingerprint))) is not None:
            again.looping = True
            self.loops[walk.task.line()] = None
            return self._add(node, key, again, new, back=True)
        if after.depth >= self._bounds.steps or self._is_endless(after, walk):
            after = self._leaf(node, CUT)
        return self._add(node, key, after, new)

    def _is_endless(self, node: Node, walk: Walk) -> bool:
        """Whether a loop that does keep state, say a count of its tries, is a spin all the same."""
        if node.grace > 0 or walk.turns[node.place] <= self._bounds.spins:
            return False
        line, node.walk = walk.task.line(), None
        node.grace = self._prober.steps_left(walk.task, walk.words, walk.places)
        if not node.grace:
            self.loops[line] = None
        return not node.grace

    def _node(self, walk: Walk, thread: Thread, parent: Node | None, answer: object) -> Node:
        task = walk.task
        code, address, operand, _ = operation = task.operation
        node = Node(thread=thread, parent=parent, answer=answer, operation=operation, code=code)
        node.depth, node.walk = task.depth, walk
        node.leads, node.trails = leads(operation), trails(operation)
        node.place, node.fingerprint = task.place(), task.fingerprint()
        if parent is not None:
            node.inside, node.grace = _sections_after(parent), parent.grace - 1
        if is_access(code) or code == ops.NOW:
            node.cell = self._cell(_CLOCK if code == ops.NOW else address)
            node.reads = node.cell.bit
            node.buffers = self.model.buffers(code)
            self.guesses |= code == ops.NOW or address >= STRETCH_WORDS
        elif code in (ops.ENTER, ops.LEAVE):
            visit: Any = answer_to(operation, None) if code == ops.ENTER else operand[0]
            bit = self.order if visit.ordered else self._cell(("section", visit.section)).bit
            writing = code == ops.LEAVE if visit.ordered else visit.exclusive
            node.reads, node.writes = node.marks = bit, bit if writing else 0
        return node

    def _leaf(self, parent: Node, code: int) -> Node:
        """A branch's last leaf has its result for an answer."""
        leaf = Node(thread=parent.thread, parent=parent, code=code, trails=code == RAISE)
        leaf.operation, leaf.looping = (code, 0, None, BEFORE_TIME), code == CUT
        leaf.answer = parent.operation[2] if parent.code == RETURN else None
        return leaf

    def _add(self, node: Node, key: Hashable, after: Node, new: int, *, back: bool = False) -> Edge:
        edge = node.edges[key] = Edge(after, new, back)
        self._link(node.joined if node.branches else node, after)
        return edge

    def _link(self, earlier: Future, later: Future) -> None:
        later.sources.append(earlier)
        self._widen(earlier, later.reads, later.writes)

    def _widen(self, future: Future, reads: int, writes: int) -> None:
        stack = [future]
        while stack:
            future = stack.pop()
            if reads & ~future.reads or writes & ~future.writes:
                future.reads |= reads
                future.writes |= writes
                self.growth += 1
                stack += future.sources

    def _start(self, thread: Thread) -> Walk:
        """A branch gets ancestors of its own, which stay at their forks while it runs."""
        if thread.fork is None:
            steps: Steps = self._plan.calls[thread.core].start()
        else:
            steps = self._walk_to(thread.fork).task.operation[2][thread.side]
        self._open.append(Stepper(steps, thread.stack, in_turn=not self.stealing))
        return Walk(self._open[-1], given_to(steps))

    def _walk_to(self, node: Node) -> Walk:
        walk = self._start(node.thread)
        before = fingerprint(walk.given)
        for each in node.path():
            if each.parent is not None:
                self._note(walk, each.parent, each.answer)
            if shape(walk.task.advance(each.answer)) != shape(each.operation):
                raise SharedStateError(f"{self._name(node.thread)} is not deterministic")
        self._check_unchanged(walk, before, node.thread)
        return walk

    def _advance(self, walk: Walk, answer: object, thread: Thread) -> Operation:
        before = fingerprint(walk.given)
        operation = walk.task.advance(answer)
        self._check_unchanged(walk, before, thread, finished=is_last(operation))
        return operation

    def _check_unchanged(
        self, walk: Walk, before: int, thread: Thread, *, finished: bool = False
    ) -> None:
        if fingerprint(walk.given) != before:
            near = "" if finished else f" before {walk.task.line()}"
            raise SharedStateError(f"{self._name(thread)} changes a Python object{near}")

    def _note(self, walk: Walk, node: Node, answer: object) -> None:
        """Keep track of loops as a task takes the step at `node`."""
        if node.place not in walk.places:
            walk.places.add(node.place)
            walk.turns.clear()
        walk.turns[node.place] += 1
        walk.no_progress[node.place, node.fingerprint] = node
        if node.code in (ops.NOW, ops.FORK):
            walk.no_progress.clear()
        elif node.cell is not None:
            address, new = node.operation[1], _effect(node.operation, answer)
            if node.buffers:
                answer = walk.words.get(address)
            if not same_word(walk.words.get(address, answer), answer):  # Another core wrote it.
                walk.turns.clear()
                walk.no_progress = {(node.place, node.fingerprint): node}
            if not same_word(new, answer):
                walk.no_progress.clear()
            walk.words[address] = new

    def _cell(self, key: Hashable) -> Cell:
        if key not in self._cells:
            first = self._store.words(range(key, key + 1))[0] if isinstance(key, int) else 1
            self._cells[key] = Cell(len(self._cells), first, key if isinstance(key, int) else -1)
        return self._cells[key]

    def _name(self, thread: Thread) -> str:
        return name_of(self._plan.calls[thread.core].function)

    def _lend_arrays(self, uses: int) -> None:
        for array in self._plan.arrays.layout.arrays.values():
            array.region.uses += uses


def _effect(operation: Operation, old: Any) -> Word:
    return old + 1 if operation[0] == ops.NOW else ops.effect(operation[0], operation[2], old)


def _sections_after(node: Node) -> tuple[Node, ...]:
    if node.code == ops.ENTER:
        return (*node.inside, node)
    return node.inside[:-1] if node.code == ops.LEAVE else node.inside
