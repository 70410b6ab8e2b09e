"""Cores that run ahead through the hits of a trace, one kind for each order.

Whatever is not a hit that changes nothing, they step as any core does. Runs that are recorded, or
have run-ahead off, use plain cores; the tests hold the two ways to the same result.
"""

from collections.abc import Mapping, Sequence
from typing import Any, cast

from stealtree.actors.cpu.core import IDLE, Core
from stealtree.actors.cpu.task import Task
from stealtree.actors.engine.actor import NEVER, Transport
from stealtree.actors.engine.event_queue import EventQueue
from stealtree.actors.fastpath.trace_cursor import COMPUTING, KIND_BITS, KIND_MASK, TraceCursor
from stealtree.actors.machine import Machine
from stealtree.actors.uncore.heterogeneity import Heterogeneity
from stealtree.memory.coherence.cache import Cache
from stealtree.memory.layout import Layout
from stealtree.memory.operations import READ


class ConcurrentTraceCore(Core):
    """For concurrent order. It sleeps until its next miss, and catches up when it gets mail."""

    _slept_at: int | None = None

    def receive(self, now: int, sender: int, message: Any) -> None:
        self._catch_up(now)
        super().receive(now, sender, message)

    def act(self, until: int) -> None:
        self._catch_up(self.wake_at)
        super().act(self.wake_at + 1)
        if (task := _forwardable(self)) and (ticks := _cursor(task).ticks_of_hits(self.cache)):
            self._slept_at = self.wake_at
            self.wake_at += ticks

    def finalize(self, end: int) -> None:
        self._catch_up(end)
        super().finalize(end)

    def _catch_up(self, now: int) -> None:
        """Do all that starts before `now`."""
        if self._slept_at is None:
            return
        self.wake_at, self._slept_at = self._slept_at, None
        if self.wake_at < now:
            task, number = self.worker.task, self.number
            assert task is not None
            spent = _cursor(task).fast_forward({number: self.cache}, self.wake_at, now)
            self.wake_at += _charge(spent, {number: self}, task)
        if self.wake_at < now:  # in the middle of computing
            super().act(now)


class FileOrderCores:
    """Makes the cores for file order, in which one task goes from core to core."""

    def __init__(self) -> None:
        self.cores: list[Core] = []
        self.caches: list[Cache] = []

    def __call__(
        self,
        number: int,
        machine: Machine,
        heterogeneity: Heterogeneity,
        layout: Layout,
        transport: Transport,
    ) -> Core:
        assert isinstance(transport, EventQueue)
        core = _FileOrderCore(number, machine, heterogeneity, layout, transport)
        core.group, core.event_queue = self, transport
        self.cores.append(core)
        self.caches.append(core.cache)
        return core


class _FileOrderCore(Core):
    """While nothing else in the machine is due, it takes the other cores' turns as well."""

    group: FileOrderCores
    event_queue: EventQueue

    def receive(self, now: int, sender: int, message: Any) -> None:
        super().receive(now, sender, message)
        self._run_ahead()

    def act(self, until: int) -> None:
        super().act(until)
        self._run_ahead()

    def _run_ahead(self) -> None:
        task, now = _forwardable(self), self.wake_at
        if task is None or now >= (end := self.event_queue.alone_until(self.number)):
            return
        cursor, cores = _cursor(task), self.group.cores
        self.worker.task, self.state, self.wake_at, self.since = None, IDLE, NEVER, now
        spent = cursor.fast_forward(self.group.caches, now, end - 1)
        now += _charge(spent, cores, task)
        for tag, ticks in spent.items():
            cores[tag >> KIND_BITS].since += ticks  # Those ticks are no part of its idle spell.
        # The next record starts before `end` too, so its core need not wait for a window.
        following = cores[cursor.core]
        Core.receive(following, now, following.number, task)
        Core.act(following, now + 1)
        if following.wake_at < NEVER:
            self.event_queue.mailbox(following.number, following.wake_at)


def _cursor(task: Task) -> TraceCursor:
    return cast("TraceCursor", task.steps)


def _forwardable(core: Core) -> Task | None:
    task = core.worker.task
    return task if task and core.pending is None and _cursor(task).can_fast_forward() else None


def _charge(
    spent: Mapping[int, int], cores: Sequence[Core] | Mapping[int, Core], task: Task
) -> int:
    """Count what was fast-forwarded through, and return how long it took."""
    for tag, ticks in spent.items():
        core, kind = cores[tag >> KIND_BITS], tag & KIND_MASK
        core.account.compute += ticks
        if kind == COMPUTING:
            core.account.computed += ticks
        elif kind == READ:
            core.cache.counts.reads += ticks
        else:
            core.cache.counts.writes += ticks
    task.span += (whole := sum(spent.values()))
    return whole
