"""One core with no cache and no clock, which steps a program depth first and notes what it does.

It sees what the event stream does not: the tree of tasks, and where each variable's life begins.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from typing import Any

import attrs

from stealtree.actors.cpu.forkjoin import MAX_NESTING
from stealtree.actors.cpu.task import Task
from stealtree.actors.diagnostics.locations import blame, current_line, users_line
from stealtree.actors.diagnostics.misuse import NO_TRIO, plainer
from stealtree.host.memory_limit import check_memory
from stealtree.memory import operations as ops
from stealtree.memory import rng
from stealtree.memory.array import Region
from stealtree.memory.coherence.cache import unwritten
from stealtree.memory.errors import ProgramError
from stealtree.memory.stack import FRAME_WORDS, JOIN_WORD, LEFT_RESULT, RESULT_FIELDS, RIGHT_RESULT
from stealtree.memory.words import Word, as_word
from stealtree.plan import Plan
from stealtree.profiling.recursion import Calls

# A fork writes its join word, a child writes its result and swaps, and the parent reads both.
_FORK_SPAN = 1 + 2 + 2
_SPIN = 100_000


@attrs.frozen
class Allocation:
    """An array. The program sees it at `start`; in the emulator it would lie at `address`."""

    name: str
    start: int
    address: int
    length: int


@attrs.define(eq=False)
class Node:
    """A task. Its own accesses and those of its subtasks are numbers `start` up to `stop`."""

    number: int
    parent: int
    nesting: int
    priority: int
    line: str  # of the fork that made it
    start: int
    size: int | None = None  # as that fork gave it
    stop: int = 0
    forks: int = 0
    held: int = 0  # words of local arrays
    declared: int = 0  # the most it held at once
    stretch: int = 0  # operations since it began, forked or joined


class SequentialRun:
    """Runs a plan's program when made. Without `lines`, it notes no calls and is twice as fast."""

    def __init__(self, plan: Plan, *, lines: bool = True) -> None:
        self._line = current_line if lines else lambda task: ""
        self.calls, self._notes_calls = Calls(), lines
        layout = plan.arrays.layout
        stack = layout.stack(0, 0)
        self.stream: list[int] = []  # every address accessed, those of fork frames included
        self.accesses: list[tuple[int, int, int]] = []  # the program's own: address, code, node
        self.lines: list[str] = []  # one to an access
        self.nodes: list[Node] = []  # in the order they began
        self.siblings: list[tuple[int, int]] = []
        self.longest_stretch = (0, "")
        self.allocations: list[Allocation] = []
        self.words: dict[int, Word] = {}  # by the address that the program sees
        store = plan.arrays.new_store()
        for name, array in layout.arrays.items():
            self.words.update(zip(array.addresses, store.words(array.addresses), strict=True))
            self.allocations.append(
                Allocation(name, array.addresses.start, array.addresses.start, len(array))
            )
        self.allocations.append(Allocation("fork frames", stack.start, stack.start, len(stack)))
        self._computed = 0
        self._seed, self._draws = plan.machine.seed, count()
        self._recent: Counter[int] = Counter()  # accesses by word, long after the last fork
        # No address is shown to the program twice, so each is a variable.
        self._unused = stack.stop
        self._addresses: dict[int, int] = {}  # of the live local arrays, by start
        self._handlers = ops.Handlers[Callable[[Task, Node, Any], object]](
            {
                ops.COMPUTE: self._compute,
                ops.NOW: self._tell_time,
                ops.STAMP: self._tell_time,
                ops.ALLOCATE: self._allocate,
                ops.RELEASE: self._release,
                ops.DEEPEN: self._deepen,
                ops.LINE: lambda task, *_: users_line(task),
                ops.CHOOSE: self._choose,
                ops.WAKE: self._wake,
                **dict.fromkeys((ops.SPURIOUS, ops.PICK), lambda *_: 0),
                # These matter only where another core could see them.
                **dict.fromkeys(
                    (ops.FENCE, ops.ENTER, ops.LEAVE, ops.SPIN, ops.RETRY, ops.SPUN),
                    lambda *_: None,
                ),
            }
        )
        root = Task(plan.calls[0].start(), stack.start)
        with _in_use([array.region for array in layout.arrays.values()]):
            self.value = self._run(root)
        self.work = len(self.stream) + self._computed
        self.span = root.span
        self.priorities = root.depth + 1

    def _run(self, root: Task) -> object:
        """Keeps its own stack of routines, since forks may nest deeper than Python's calls can."""
        routines, reply = [self._task(root, self._begin(root, -1, ""))], None
        try:
            while routines:
                try:
                    routines.append(routines[-1].send(reply))
                    reply = None
                except StopIteration as returned:
                    routines.pop()
                    reply = returned.value
        finally:
            for routine in reversed(routines):
                routine.close()
        return reply

    def _begin(self, task: Task, parent: int, line: str, size: int | None = None) -> Node:
        node = Node(
            len(self.nodes), parent, task.nesting, task.depth, line, len(self.accesses), size
        )
        self.nodes.append(node)
        return node

    def _task(self, task: Task, node: Node) -> Any:
        """Step one task. It yields each child's routine, and is sent that child's result."""
        reply = None
        try:
            while True:
                try:
                    operation = task.steps.send(reply)
                except StopIteration as returned:
                    node.stop = len(self.accesses)
                    return as_word(returned.value, RESULT_FIELDS) if task.parent else returned.value
                if type(operation) is not tuple:
                    raise ProgramError(NO_TRIO)
                if operation[0] == ops.FORK:
                    reply = yield from self._fork(task, node, *operation[2])
                else:
                    reply = self._perform(task, node, *operation[:3])
        except Exception as error:
            blame(plainer(error), task)
            raise
        finally:
            with suppress(Exception):  # The program's own error matters more than its clean-up's.
                task.steps.close()

    def _fork(
        self, task: Task, node: Node, left: ops.Steps, right: ops.Steps, size: int | None
    ) -> Any:
        if task.nesting == MAX_NESTING:
            raise ProgramError(f"forks are nested {MAX_NESTING:,} deep; is a base case missing?")
        frame, line = task.top, self._line(task)
        node.forks, node.stretch = node.forks + 1, 0
        if self._notes_calls:
            self.calls.note_fork(node.number, task.nesting, task.steps)
        self.stream.append(frame + JOIN_WORD)
        results, numbers, ends = [], [], []
        for steps, result_word in ((left, LEFT_RESULT), (right, RIGHT_RESULT)):
            child = Task(steps, frame + FRAME_WORDS, 0, task.depth + 1, 0, task)
            child.nesting = task.nesting + 1
            numbers.append(len(self.nodes))
            results.append((yield self._task(child, self._begin(child, node.number, line, size))))
            self.stream += (frame + result_word, frame + JOIN_WORD)
            ends.append(child)
        self.stream += (frame + LEFT_RESULT, frame + RIGHT_RESULT)
        self.siblings.append((numbers[0], numbers[1]))
        task.span += _FORK_SPAN + max(ends[0].span, ends[1].span)
        task.depth = max(ends[0].depth, ends[1].depth)
        return tuple(results)

    def _perform(self, task: Task, node: Node, code: int, address: int, operand: Any) -> Any:
        if code < ops.COMPUTE:
            self.stream.append(address)
            self.accesses.append((address, code, node.number))
            self.lines.append(self._spend(task, node, 1))
            return self._access(code, address, operand)
        if code == ops.WAIT:
            if (word := self._perform(task, node, ops.READ, address, None)) == operand:
                raise ProgramError(
                    "this wait would sleep until another task wakes it, which a depth-first run "
                    "cannot start; explore it instead"
                )
            return word
        return self._handlers[code](task, node, operand)

    def _choose(self, task: Task, node: Node, options: int) -> int:
        """As core 0 would, if it ran alone."""
        return rng.draw(options, self._seed, rng.CHOICE, 0, next(self._draws))

    def _wake(self, task: Task, node: Node, _: int) -> None:
        self._compute(task, node, 1)

    def _compute(self, task: Task, node: Node, ticks: int) -> None:
        self._computed += ticks
        self._spend(task, node, ticks)

    def _tell_time(self, *_: object) -> int:
        return len(self.stream) + self._computed

    def _release(self, task: Task, node: Node, start: int) -> None:
        top = self._addresses.pop(start)
        task.top, node.held = top, node.held - (task.top - top)

    def _deepen(self, task: Task, node: Node, levels: int) -> None:
        task.depth += levels

    def _spend(self, task: Task, node: Node, operations: int) -> str:
        line = self._line(task)
        task.span += operations
        node.stretch += operations
        if node.stretch > self.longest_stretch[0]:
            self.longest_stretch = (node.stretch, line)
        return line

    def _access(self, code: int, address: int, operand: Any) -> Word:
        check_memory()
        self._watch_for_spinning(address)
        if code == ops.WRITE:
            old, self.words[address] = self.words.get(address), operand
            return old
        if address not in self.words:
            raise unwritten()
        old = self.words[address]
        self.words[address] = ops.effect(code, operand, old)
        return old

    def _watch_for_spinning(self, address: int) -> None:
        """Nothing else runs meanwhile, so a task that waits for its sibling would never end."""
        recent = self._recent
        if len(self.accesses) - self.nodes[-1].start > _SPIN:
            recent[address] += 1
            if recent[address] > _SPIN:
                raise ProgramError(
                    "this loop seems to wait for another task, which a depth-first run cannot "
                    "start; that is a race, so explore it instead"
                )
        elif recent:
            recent.clear()

    def _allocate(self, task: Task, node: Node, array: tuple[int, str]) -> int:
        words, name = array
        start = self._unused
        self._unused += words + 1  # Even an empty array has a start of its own.
        self._addresses[start] = task.top
        label = f"local of {self._line(task)}" if name == "local" else name
        self.allocations.append(Allocation(label, start, task.top, words))
        task.top += words
        node.held += words
        node.declared = max(node.declared, node.held)
        return start


@contextmanager
def _in_use(regions: list[Region]) -> Iterator[None]:
    for region in regions:
        region.uses += 1
    try:
        yield
    finally:
        for region in regions:
            region.uses -= 1
