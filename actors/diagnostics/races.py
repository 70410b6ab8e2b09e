"""Looks for data races in a real run."""

from collections.abc import Callable, Sequence
from itertools import count
from operator import itemgetter
from typing import Any, TypeAlias

import attrs

from stealtree.actors.cpu.task import Task
from stealtree.actors.diagnostics.locations import current_line
from stealtree.memory.errors import ProgramError
from stealtree.memory.layout import Layout
from stealtree.memory.operations import OPCODES, READ, WRITE, Operation, is_writing
from stealtree.memory.orders import SEQ_CST, Order
from stealtree.memory.race_reports import Step, race_error
from stealtree.memory.races import HappensBefore


class UnwatchedError(Exception):
    """A run that was not looking for races has come to a plain access, and must start over."""


@attrs.define(eq=False)
class Thread:
    """A script, or a branch of a program. Its number is given as it first acts."""

    number: int = -1
    last: tuple[Step, ...] = ()
    buffered: list[tuple[int, Step]] = attrs.Factory(list)


# The tick, what to do with it, and the rest of that call's arguments.
Entry: TypeAlias = tuple[int, Callable[..., ProgramError | None], tuple[Any, ...]]


class RaceLog:
    """What one core tells the monitor. Branches that a script runs in turn are that script."""

    def __init__(self, core: int, monitor: "RaceMonitor") -> None:
        self.entries: list[Entry] = []
        self._core = core
        self._monitor = monitor
        self._writer: Thread | None = None  # whose writes are in the store buffer

    def access(
        self, now: int, task: Task, operation: Operation, old: Any, *, buffered: bool
    ) -> None:
        order, thread = operation[4], self._monitor.thread_of(task)
        self._monitor.has_plain |= order is not None and not order.is_atomic
        self._writer = thread if buffered else self._writer
        facts = (thread, self._core, current_line(task), now, operation, old, buffered)
        self.entries.append((now, self._monitor.access, facts))

    def drain(self, now: int) -> None:
        self.entries.append((now, self._monitor.drain, (self._writer,)))

    def fence(self, now: int, task: Task, order: Order | None) -> None:
        facts = (self._monitor.thread_of(task), self._core, current_line(task), order)
        self.entries.append((now, self._monitor.fence, facts))

    def fork(self, now: int, task: Task) -> None:
        if self._monitor.stealing:
            branches = self._monitor.branches[task] = (Thread(), Thread())
            self.entries.append(
                (now, self._monitor.fork, (self._monitor.thread_of(task), branches))
            )

    def join(self, now: int, task: Task) -> None:
        """A branch has returned."""
        if self._monitor.stealing and task.parent is not None:
            threads = (self._monitor.thread_of(task.parent), self._monitor.thread_of(task))
            self.entries.append((now, self._monitor.join, threads))

    def forget(self, now: int, words: range) -> None:
        self.entries.append((now, self._monitor.forget, (words,)))


class RaceMonitor:
    """Cores run ahead of each other, so their logs are merged afterwards, by tick."""

    def __init__(self, cores: int, layout: Layout) -> None:
        self.logs: Sequence[RaceLog] = [RaceLog(core, self) for core in range(cores)]
        self.stealing = False
        self.has_plain = False
        self.branches: dict[Task, tuple[Thread, Thread]] = {}  # of each task's latest fork
        self._layout = layout
        self._roots: dict[Task, Thread] = {}
        self._numbers = count()
        self._order = HappensBefore()
        self._writes: dict[int, Step] = {}  # the latest to each word

    def thread_of(self, task: Task) -> Thread:
        if self.stealing and task.parent is not None:
            return self.branches[task.parent][task.slot]
        *_, root = task.lineage()
        return self._roots.setdefault(root, Thread())

    def first_race(self, before: int) -> tuple[int, ProgramError] | None:
        """With its tick. All cores must have come as far, or at least to the tick `before`."""
        if not self.has_plain:  # Until then there can be none, and the logs may as well wait.
            return None
        entries = [entry for log in self.logs for entry in log.entries if entry[0] < before]
        for log in self.logs:
            log.entries.clear()
        for tick, action, facts in sorted(entries, key=itemgetter(0)):
            if (error := action(*facts)) is not None:
                return tick, error
        return None

    def access(
        self,
        thread: Thread,
        core: int,
        line: str,
        tick: int,
        operation: Operation,
        old: Any,
        buffered: bool,
    ) -> ProgramError | None:
        code, address, _, _, written = operation
        order, writes = written or SEQ_CST, is_writing(operation, old)
        own = [step for word, step in thread.buffered if word == address]
        step = Step(
            core,
            OPCODES[code].name,
            self._layout.place(address, tick),
            line,
            order if writes or code == READ else order.on_failure,
            thread.last,
            None if code == WRITE else own[-1] if own else self._writes.get(address),
        )
        thread.last = (step,)
        if buffered:
            thread.buffered.append((address, step))
        elif writes:
            self._writes[address] = step
        race = self._order.access(
            self._number(thread), operation, old, buffered=buffered, label=step
        )
        return None if race is None else race_error(race.label, step)

    def drain(self, thread: Thread) -> None:
        address, step = thread.buffered.pop(0)
        self._writes[address] = step
        self._order.drain(thread.number)

    def fence(self, thread: Thread, core: int, line: str, order: Order | None) -> None:
        thread.last = (Step(core, "fence", "", line, order or SEQ_CST, thread.last),)
        self._order.fence(self._number(thread), order)

    def fork(self, parent: Thread, branches: Sequence[Thread]) -> None:
        self._order.fork(self._number(parent), map(self._number, branches))
        for branch in branches:
            branch.last = parent.last
        parent.last = ()

    def join(self, parent: Thread, branch: Thread) -> None:
        self._order.join(parent.number, branch.number)
        parent.last += branch.last

    def forget(self, words: range) -> None:
        self._order.forget(words)

    def _number(self, thread: Thread) -> int:
        if thread.number < 0:
            thread.number = next(self._numbers)
        return thread.number
