"""Each thread as an automaton: what it does next, for every answer that it has been given so far.

A coroutine cannot be copied, but a deterministic one is fixed by its answers. So a thread is run
alone up to a node, and given one more answer. Where its frames can be read in full, and are those
of a known node, the edge leads there: that closes loops, and forgets what the thread has forgotten.
Otherwise the node stands for the answers that led to it. A search then only follows edges.
"""

import warnings
from collections import defaultdict
from collections.abc import Hashable
from itertools import count
from typing import Any

import attrs

from stealtree.exploring.stateful.nodes import (
    ASLEEP,
    CELL_MASK,
    CUT,
    DONE,
    UNWRITTEN,
    Cell,
    Edge,
    Future,
    Node,
    Thread,
    Walk,
)
from stealtree.exploring.stateful.python_state import Fingerprint, fingerprint, given_in, given_to
from stealtree.exploring.stateful.stepper import Prober, Stepper, TimeStamp, answer_to, is_last
from stealtree.memory import operations as ops
from stealtree.memory.consistency import UNBOUNDED, MemoryModel
from stealtree.memory.errors import ProgramError
from stealtree.memory.layout import STRETCH_WORDS
from stealtree.memory.operations import (
    BEFORE_TIME,
    DRAIN,
    RAISE,
    RETURN,
    Steps,
    is_access,
    is_writing,
)
from stealtree.memory.orders import PLAIN
from stealtree.memory.stack import RESULT_FIELDS
from stealtree.memory.words import Word, as_word, same_word
from stealtree.plan import Plan, name_of
from stealtree.schedules.execution import Bounds
from stealtree.schedules.steps import leads, shape, trails

_CLOCK = "clock"  # Time stamps are the values of one more word, which each of them raises.


class SharedStateError(Exception):
    """A task does not do the same when it is run alone."""


class PlainAccessError(Exception):
    """Races have to be looked for, with these words for the `mixed` ones."""


class Automata:
    """Use it in a `with` block, which closes its coroutines.

    With `opaque_time`, `now()` gives a `TimeStamp`, on which nothing can depend unnoticed. Races
    are looked for if `mixed` is given: the words that have both plain and atomic accesses.
    """

    def __init__(
        self, plan: Plan, bounds: Bounds, *, opaque_time: bool, mixed: frozenset[int] | None
    ) -> None:
        self.growth = 0  # how often a future has grown
        self.loops: dict[str, None] = {}  # the lines of the plain loops that were cut
        self.counters: dict[str, None] = {}  # the lines that found no end of values in a word
        self.clock_reads: dict[str, None] = {}  # the lines that ask for the time
        self.forks_in_turn = self.has_loops = False
        self.mixed = mixed
        self.stealing = plan.stealing
        self.model = UNBOUNDED if plan.machine.buffers else MemoryModel(0)
        self.shared = fingerprint(*given_in(plan)).opened  # Each step must leave them as they are.
        self._plan = plan
        self._under_c11 = plan.machine.memory == "c11"
        self._bounds = bounds
        self.opaque_time = opaque_time
        self._store = plan.arrays.new_store()
        self._cells: dict[Hashable, Cell] = {}
        self._stacks = count(2 * STRETCH_WORDS, STRETCH_WORDS)
        self._drains: dict[Thread, Node] = {}
        self._chosen: dict[Hashable, Node] = {}
        self._known: dict[Thread, dict[Fingerprint, Node]] = defaultdict(dict)
        self._leaves: dict[Hashable, Node] = {}
        self._probed: set[Hashable] = set()
        self._plain: set[int] = set()
        self._atomic: set[int] = set()
        self._prober = Prober()
        self._open: list[Stepper] = []
        self.order = self._cell("operations").bit  # Their beginnings read it, and their ends write.

    def __enter__(self) -> "Automata":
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
        """Learn what follows a step, which finds the value numbered `old`, or makes that choice."""
        new, word, cell = old, None, node.cell
        if len(node.edges) >= self._bounds.steps:  # Some loop counts its turns in this word.
            self.counters[node.line] = None
            return self._add(node, old, Edge(self._leaf(node, CUT), old))
        if cell is not None and node.code == ops.WRITE:  # It learns nothing of what was there.
            new = cell.number(node.operation[2])
            self._widen(node, 0, cell.bit)
        elif cell is not None:
            word = cell.values[old]
            try:
                new = cell.number(_effect(node, word))
            except TypeError:
                return self._add(node, old, Edge(self._leaf(node, RAISE), old))
            if new != old or self.is_synchronising(node, word):
                self._widen(node, 0, cell.bit)
        if is_last(node.operation):
            return self._add(node, old, Edge(self._leaf(node, DONE), old))
        answer = answer_to(node.operation, word)
        if node.code == ops.NOW and self.opaque_time:
            answer = TimeStamp(word)
        if node.code in ops.CHOICES:
            answer = old
        edge = self._follow(node, old, answer, new)
        sleeps = node.code == ops.WAIT and word == node.operation[2]
        return self._add(node, old, Edge(self._asleep(node, edge), new)) if sleeps else edge

    def is_synchronising(self, node: Node, old: Word) -> bool:
        """A write that changes no value still changes what a later read synchronises with."""
        return self.mixed is not None and is_access(node.code) and is_writing(node.operation, old)

    def drain(self, thread: Thread) -> Node:
        """Stands for the step in which a buffered write becomes visible. No edge leads to it."""
        if thread not in self._drains:
            step = (DRAIN, 0, None, BEFORE_TIME, None)
            self._drains[thread] = Node(thread=thread, code=DRAIN, operation=step)
        return self._drains[thread]

    def chosen(self, node: Node, choice: int, sleepers: tuple[Thread, ...] = ()) -> Node:
        """Stands for a step that is taken with a choice. No edge leads to it."""
        if (key := (node, choice, sleepers)) not in self._chosen:
            self._chosen[key] = attrs.evolve(node, choice=choice, sleepers=sleepers, walk=None)
        return self._chosen[key]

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
            return self._add(fork, (left, right), Edge(self._leaf(fork, RAISE), 0))
        return self._follow(fork, (left, right), results, 0)

    def released(self, memory: int, edge: Edge) -> int:
        """The memory once the local arrays that an edge frees are unwritten again."""
        for words in edge.released:
            for cell in filter(None, map(self._cells.get, words)):
                memory &= ~(CELL_MASK << cell.shift)
        return memory

    def _root(self, thread: Thread) -> Node:
        walk = self._start(thread)
        self._advance(walk, None, thread)
        node = self._node(walk, thread, None, None)
        if (state := walk.task.state(self.shared)) is not None:
            self._known[thread][state] = node
        return node

    def _follow(self, node: Node, key: Hashable, answer: object, new: int) -> Edge:
        walk = node.walk
        if walk is None:
            walk = self._walk_to(node)
        else:  # Meanwhile a check may have run, and it is free to change Python's objects.
            walk.as_given, node.walk = fingerprint(walk.given), None
        self._note(walk, node, answer)
        self._advance(walk, answer, node.thread)
        task, known = walk.task, self._known[node.thread]
        retried, released = task.retried, (*task.released,)
        state = task.state(self.shared)
        if state is not None and (same := known.get(state)) is not None:
            closes = same.depth <= node.depth
            back = retried or (closes and same.place in walk.places)
            if retried or not back or self._has_few_states(same, walk):
                return self._add(node, key, Edge(same, new, closes, back, released))
            walk = self._walk_to(node)  # The probe has used the other up.
            self._note(walk, node, answer)
            self._advance(walk, answer, node.thread)
        after = self._node(walk, node.thread, node, answer)
        if after.depth >= self._bounds.steps or self._is_endless(after, walk):
            after = self._leaf(node, CUT)
        elif state is not None:
            known.setdefault(state, after)
        return self._add(node, key, Edge(after, new, back=retried, released=released))

    def _has_few_states(self, node: Node, walk: Walk) -> bool:
        """False for a plain loop that would count for ever in a word. It is unrolled, and cut."""
        if node.place not in self._probed and node.place not in self._prober.endless:
            self._probed.add(node.place)
            self._prober.probe(walk.task, walk.words, walk.places)
        return node.place not in self._prober.endless

    def _is_endless(self, node: Node, walk: Walk) -> bool:
        """Whether a loop that keeps state, say a count of its tries, is a spin all the same."""
        if node.grace > 0 or walk.turns[node.place] <= self._bounds.spins:
            return False
        node.walk = None
        probe = self._prober.probe(walk.task, walk.words, walk.places)
        will_close = node.place not in self._prober.endless
        node.grace = probe.steps_left or (probe.repeats_after if will_close else 0)
        if not node.grace:
            self.loops[node.line] = None
        return not node.grace

    def _node(self, walk: Walk, thread: Thread, parent: Node | None, answer: object) -> Node:
        task = walk.task
        code, address, operand, _, _ = operation = task.operation
        node = Node(thread=thread, parent=parent, answer=answer, operation=operation, code=code)
        node.depth, node.walk, node.place, node.line = task.depth, walk, task.place(), task.line()
        if not self._under_c11:  # There each step is a move of its own.
            node.leads, node.trails = leads(operation), trails(operation)
        if parent is not None:
            node.inside, node.grace = _sections_after(parent), parent.grace - 1
        if is_access(code) or code == ops.NOW:
            node.cell = self._cell(_CLOCK if code == ops.NOW else address)
            node.reads = node.cell.bit
            node.buffers = self.model.buffers(operation)
            # Another's update may take the only write on which a compare-and-swap would succeed.
            if self._under_c11 and code != ops.READ:
                node.writes = node.cell.bit
        elif code in ops.FUTEX_CALLS:  # Two waits commute, so only a wake counts as a write.
            node.reads = node.futex = self._cell(("futex", address)).bit
            if code == ops.WAIT:
                node.cell = self._cell(address)
                node.reads |= node.cell.bit
            else:
                node.writes = node.futex
        elif code in (ops.ENTER, ops.LEAVE):
            if code == ops.ENTER:
                visit: Any = answer_to(operation, None)
            else:
                visit = attrs.evolve(operand[0], finished=True, result=operand[1])
            bit = self.order if visit.ordered else self._cell(("section", visit.section)).bit
            writing = code == ops.LEAVE if visit.ordered else visit.exclusive
            node.reads, node.writes = node.marks = bit, bit if writing else 0
            node.visit = visit
        if is_access(code) or code == ops.WAIT:
            self._note_order(address, is_plain=operation[4] is PLAIN)
        if code == ops.NOW:
            self.clock_reads[node.line] = None
        self.forks_in_turn |= code == ops.FORK and not self.stealing
        return node

    def _note_order(self, address: int, *, is_plain: bool) -> None:
        if self._under_c11 or not self._plan.races:  # The states need no clocks.
            return
        (self._plain if is_plain else self._atomic).add(address)
        is_mixed = address in self._plain and address in self._atomic
        if (is_plain and self.mixed is None) or (is_mixed and address not in (self.mixed or ())):
            raise PlainAccessError((self.mixed or frozenset()) | (self._plain & self._atomic))

    def _asleep(self, wait: Node, resumes: Edge) -> Node:
        node = Node(thread=wait.thread, code=ASLEEP, inside=wait.inside, line=wait.line)
        node.futex, node.resumes = wait.futex, resumes
        self._link(node, resumes.node)
        return node

    def _leaf(self, parent: Node, code: int) -> Node:
        """A thread's last leaf has its result for an answer, and is the same for the same one."""
        leaf = Node(thread=parent.thread, parent=parent, code=code, trails=code == RAISE)
        leaf.operation = (code, 0, None, BEFORE_TIME, None)
        if parent.code != RETURN or code != DONE:
            return leaf
        leaf.answer = parent.operation[2]
        result = fingerprint(leaf.answer, constants=self.shared)
        return leaf if result.unread else self._leaves.setdefault((parent.thread, result), leaf)

    def _add(self, node: Node, key: Hashable, edge: Edge) -> Edge:
        node.edges[key] = edge
        self.has_loops |= edge.back
        self._link(node.joined if node.branches else node, edge.node)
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
        given = given_to(steps)
        return Walk(self._open[-1], given, fingerprint(given))

    def _walk_to(self, node: Node) -> Walk:
        walk = self._start(node.thread)
        for each in node.path():
            if each.parent is not None:
                self._note(walk, each.parent, each.answer)
            if shape(walk.task.advance(each.answer)) != shape(each.operation):
                raise SharedStateError(f"{self._name(node.thread)} is not deterministic")
        return walk

    def _advance(self, walk: Walk, answer: object, thread: Thread) -> None:
        operation = walk.task.advance(answer)
        if fingerprint(walk.given) != walk.as_given:
            near = "" if is_last(operation) else f" before {walk.task.line()}"
            raise SharedStateError(f"{self._name(thread)} changes a Python object{near}")

    def _note(self, walk: Walk, node: Node, answer: object) -> None:
        """Keep track of loops as a task takes the step at `node`."""
        if node.place not in walk.places:
            walk.places.add(node.place)
            walk.turns.clear()
        walk.turns[node.place] += 1
        if node.code in ops.CHOICES:
            walk.words[~node.code] = answer  # A probe goes on choosing so.
        elif is_access(node.code) or node.code == ops.WAIT:
            address = node.operation[1]
            if node.code != ops.WRITE and not same_word(walk.words.get(address, answer), answer):
                walk.turns.clear()  # Another core wrote it.
            walk.words[address] = _effect(node, answer)

    def _cell(self, key: Hashable) -> Cell:
        if key not in self._cells:
            address, first = (key, UNWRITTEN) if isinstance(key, int) else (-1, 1)
            if 0 <= address < STRETCH_WORDS:
                (first,) = self._store.words(range(address, address + 1))
            self._cells[key] = Cell(len(self._cells), first, address)
        return self._cells[key]

    def _name(self, thread: Thread) -> str:
        return name_of(self._plan.calls[thread.core].function)

    def _lend_arrays(self, uses: int) -> None:
        for array in self._plan.arrays.layout.arrays.values():
            array.region.uses += uses


def _effect(node: Node, old: Any) -> Word:
    """Raises a `TypeError` where a core would raise anything."""
    if old is UNWRITTEN:
        raise TypeError
    if node.code == ops.WAIT:
        return old
    return old + 1 if node.code == ops.NOW else ops.effect(node.code, node.operation[2], old)


def _sections_after(node: Node) -> tuple[Any, ...]:
    if node.code == ops.ENTER:
        return (*node.inside, node.visit)
    return node.inside[:-1] if node.code == ops.LEAVE else node.inside
