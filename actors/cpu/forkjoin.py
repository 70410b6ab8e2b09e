"""A core's part in fork-join: its task, its deque, and the stacks they run on."""

from collections import Counter, deque
from collections.abc import Callable, Generator
from itertools import count
from typing import Any, TypeAlias

from stealtree.actors.cpu.task import Task
from stealtree.actors.diagnostics.locations import current_line
from stealtree.actors.machine import Machine
from stealtree.memory.coherence.cache import Cache
from stealtree.memory.errors import ProgramError
from stealtree.memory.events import Log, TaskEvent
from stealtree.memory.layout import Layout, Local
from stealtree.memory.operations import (
    BEFORE_TIME,
    READ,
    STAMP,
    SWAP,
    WRITE,
    Operation,
    Steps,
    count_of,
)
from stealtree.memory.stack import (
    FRAME_WORDS,
    JOIN_WORD,
    LEFT_RESULT,
    NOBODY_JOINED,
    RESULT_FIELDS,
    RIGHT_RESULT,
    array_words,
    padding,
)
from stealtree.memory.words import Word, as_word

Fork: TypeAlias = tuple[Steps, Steps, int | None]  # left, right, size
Routine: TypeAlias = Generator[Operation, Any, Any]

MAX_NESTING = 20_000


class Worker:
    """Forking and joining are short routines of accesses, which the core steps like a program.

    `fork` and `join` are told the first tick at which the core may get mail, and answer with the
    tick that they reached. This worker takes no time in them, and leaves it all to its routines.
    """

    def __init__(self, cache: Cache, layout: Layout, log: Log, machine: Machine) -> None:
        self.task: Task | None = None
        self.routine: Routine | None = None  # runs first, if set; what it returns is the next reply
        self.reply: object = None  # the answer to the last operation
        self.deque: deque[Task] = deque()  # thieves take from the left
        # A scheduler may ask to hear of each "push", "pop", "join" and "deepen", just after it.
        self.watcher: Callable[[int, str], None] | None = None
        self.lifetimes: list[Local] = []  # as they begin and end, if the run is recorded
        self.deepest = 0
        self.steals: Counter[int] = Counter()
        self.usurpations = 0
        self._cache = cache
        self._core = cache.core
        self._layout = layout
        self._log = log
        self._padded = machine.padded
        self._min_steal = machine.min_steal
        self._stack_numbers = count()
        # Filling in a finished task takes a third as long as making one.
        self._spare: list[Task] = []

    def start(self, task: Task) -> None:
        """Run a root or a stolen task on a new stack."""
        stack = self._layout.stack(self._core, next(self._stack_numbers))
        task.top, task.stack_end = stack.start, stack.stop
        self.task, self.routine = task, None

    def resume(self, task: Task) -> None:
        """Go on with a parent that a scheduler set aside at its join. It keeps its stack."""
        self.task, self.routine = task, reading_results(task.top)

    def offer(self) -> Task | None:
        """The task that a thief would get. One that is too small shields those below it."""
        return self.deque[0] if self.deque and not self.deque[0].too_small else None

    def give(self, now: int, *, stolen: bool = True) -> Task:
        """Give up the oldest task on the deque."""
        task = self.deque.popleft()
        task.stolen = stolen
        self.note(now, "give", task.depth)
        return task

    def note(self, now: int, kind: str, depth: int = -1, other: int = -1) -> None:
        """Record a `TaskEvent`."""
        if self._log is not None:
            self._log.add(TaskEvent, now, self._core, kind, depth, other)

    def declare(self, now: int, task: Task, array: tuple[int, str]) -> int:
        """Push a local array, given its length and name."""
        start = task.top
        top = task.top = start + array[0]
        if top > task.stack_end:
            raise _no_room(array[0])
        if self._log is not None:
            self.lifetimes.append(Local(now, str(array[1]), range(start, top)))
        return start

    def release(self, now: int, task: Task, address: int) -> None:
        task.top = address
        if self._log is not None:
            self.lifetimes.append(Local(now, "", range(address, address)))

    def deepen(self, now: int, task: Task, levels: int) -> None:
        task.depth += levels
        self.deepest = max(self.deepest, task.depth)
        if self.watcher:
            self.watcher(now, "deepen")

    def fork(self, now: int, until: int, task: Task, fork: Fork) -> int:
        self.routine = self._forking(task, fork, self._push_frame(task, fork))
        return now

    def join(self, now: int, until: int, task: Task, result: object) -> int:
        self.routine = self._joining(task, as_word(result, RESULT_FIELDS))
        return now

    def _forking(self, task: Task, fork: Fork, frame: int) -> Routine:
        yield WRITE, frame + JOIN_WORD, NOBODY_JOINED, BEFORE_TIME, None
        self._spawn(task, fork, frame)
        if self._log is not None or self.watcher:
            now = yield STAMP, 0, None, BEFORE_TIME, None
            self.note(now, "push", task.depth + 1)
            if self.watcher:
                self.watcher(now, "push")

    def _joining(self, task: Task, result: Word) -> Routine:
        """The join word settles which child is second, and that one goes on with the parent.

        It also carries the first one's depth and span across, so that the two cores share nothing
        but simulated memory.
        """
        yield WRITE, task.frame + task.slot, result, BEFORE_TIME, None
        mark = (self._core, task.depth, task.span + 1)
        sibling = yield SWAP, task.frame + JOIN_WORD, mark, BEFORE_TIME, None
        now = yield STAMP, 0, None, BEFORE_TIME, None
        if sibling == NOBODY_JOINED:
            self._take_back(now)
            if self.watcher and self.task:
                self.watcher(now, "pop")
            return None
        self._resume_parent(now, task, sibling)
        if self.watcher:
            self.watcher(now, "join")
        return (yield from reading_results(task.frame)) if self.task else None

    def _push_frame(self, task: Task, fork: Fork) -> int:
        if task.nesting == MAX_NESTING:
            raise ProgramError(f"forks are nested {MAX_NESTING:,} deep; is a base case missing?")
        if self._log is not None:
            task.forked_at = current_line(task)
        words = FRAME_WORDS + padding(_size(fork) or 0) if self._padded else FRAME_WORDS
        start = task.top
        top = task.top = start + words
        if top > task.stack_end:
            raise _no_room(words)
        return start

    def _spawn(self, task: Task, fork: Fork, frame: int) -> None:
        spare = self._spare
        left = self.task = spare.pop() if spare else Task(fork[0])
        right = spare.pop() if spare else Task(fork[1])
        left.steps, right.steps, _ = fork
        left.slot, right.slot = LEFT_RESULT, RIGHT_RESULT
        left.parent = right.parent = task
        left.frame = right.frame = frame
        left.top = right.top = task.top
        left.stack_end = right.stack_end = task.stack_end
        left.span = right.span = task.span
        left.depth = right.depth = depth = task.depth + 1
        left.nesting = right.nesting = task.nesting + 1
        left.stolen = right.stolen = False
        if self._min_steal:
            size = _size(fork)  # A child is half of it.
            right.too_small = size is not None and size < 2 * self._min_steal
        self.deque.append(right)
        if depth > self.deepest:
            self.deepest = depth

    def _take_back(self, now: int) -> None:
        # Thieves take the oldest task first, so the deque is empty unless it ends in the sibling.
        self.task = self.deque.pop() if self.deque else None
        if self._log is not None and self.task is not None:
            self.note(now, "pop", self.task.depth)

    def _resume_parent(self, now: int, task: Task, sibling: tuple[int, int, int]) -> Task:
        core, depth, span = sibling
        parent = self.task = task.parent
        assert parent is not None
        parent.depth = depth if depth > task.depth else task.depth
        parent.span = span if span > task.span else task.span
        parent.top = task.frame
        if task.stolen and core != self._core:
            self.usurpations += 1
            self.note(now, "usurp", parent.depth, core)
        return parent


def reading_results(frame: int) -> Routine:
    left = yield READ, frame + LEFT_RESULT, None, BEFORE_TIME, None
    right = yield READ, frame + RIGHT_RESULT, None, BEFORE_TIME, None
    return left, right


def _no_room(words: int) -> ProgramError:
    return ProgramError(f"a stack has no room for {words:,} more words; use fewer")


def _size(fork: Fork) -> int | None:
    """The words that a fork's two calls access; None if it neither says nor passes an array."""
    left, right, size = fork
    return (array_words(left, right) or None) if size is None else count_of("fork's size", size)
