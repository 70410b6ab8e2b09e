"""A core with a store buffer: total store order, as on x86.

The buffer has no clock of its own. In a timed run its oldest write goes to the cache as soon as
the cache can take it. So writes that hit land at once, and only mail moves a buffer that holds any.
In an explored run each write waits until the explorer lets it go.
"""

from collections import deque
from collections.abc import Hashable
from typing import Any

import attrs

from stealtree.actors.cpu.core import Core
from stealtree.actors.cpu.forkjoin import Routine
from stealtree.actors.cpu.task import Task
from stealtree.actors.diagnostics.locations import current_line
from stealtree.actors.engine.actor import NEVER, Transport
from stealtree.actors.machine import Machine
from stealtree.actors.uncore.heterogeneity import Heterogeneity
from stealtree.memory.coherence.cache import MISS, unwritten
from stealtree.memory.events import Access, Buffered, Stall, Visit
from stealtree.memory.layout import Layout
from stealtree.memory.operations import BEFORE_TIME, FENCE, NOW, READ, WRITE, Operation

_FENCE: Operation = (FENCE, 0, None, BEFORE_TIME)


@attrs.define
class _Store:
    operation: Operation
    record: Buffered
    asked: int | None = None  # the tick at which it missed
    visits: list[Visit] = attrs.Factory(list)  # those that ended with this write still buffered


class BufferedCore(Core):
    """Besides what any core does, it may be stalled: waiting for its buffer to move."""

    def __init__(
        self,
        number: int,
        machine: Machine,
        heterogeneity: Heterogeneity,
        layout: Layout,
        transport: Transport,
    ) -> None:
        super().__init__(number, machine, heterogeneity, layout, transport)
        self.stores: deque[_Store] = deque()  # oldest first
        self._capacity = machine.buffers
        self._access = self._through_buffer
        self._pending: Operation | None = None
        self._booked = 0  # the tick up to which the present stall is on the time sheet

    @property
    def pending(self) -> Operation | None:
        return self._pending

    @property
    def buffered(self) -> tuple[int, ...]:
        return tuple(store.operation[1] for store in self.stores)

    def can_drain(self) -> bool:
        head = self.stores[0] if self.stores else None
        return head is not None and head.asked is None and self.cache.can_start(head.operation)

    def drain(self, now: int) -> None:
        """Let the oldest write go to the cache, for an explorer."""
        try:
            self._send_oldest(now)
            self._move_on(now, shared=False)
        except Exception as error:
            self._blame(now, error)
            raise

    def snapshot(self) -> Hashable:
        stores = tuple((repr(store.operation), store.asked is None) for store in self.stores)
        return super().snapshot(), stores, self.stalled

    def finalize(self, end: int) -> None:
        super().finalize(end)
        for store in self.stores:
            if store.asked is not None:
                self._log_store(end, store, "unserved", None)
            for visit in store.visits:
                visit.landed = end

    def _through_buffer(self, now: int, operation: Operation) -> Any:
        if reason := self._obstacle(operation):
            return self._stall(now, operation, reason)
        code, address, _, born = operation
        if code == READ and (store := self._latest(address)) is not None:
            if store.record.tick < born:
                raise unwritten()
            self.cache.counts.reads += 1
            return store.record.value
        if not self._is_buffered(operation):
            old = self.cache.access(now, operation)
            self._pending = operation if old is MISS else None
            return old
        at_once = self._transport.timed and not self.stores and self.cache.can_start(operation)
        if at_once and (old := self.cache.access(now, operation)) is not MISS:
            return old
        self._push(now, operation).asked = now if at_once else None
        return None

    def _is_buffered(self, operation: Operation) -> bool:
        """A fork's and a join's own writes are not, and so order memory as a fence does."""
        return operation[0] == WRITE and self.worker.routine is None

    def _obstacle(self, operation: Operation) -> str:
        code, address, _, _ = operation
        if not self.stores:
            return ""
        if code == READ:
            return "" if self._latest(address) or self.cache.can_start(operation) else "line"
        if self._is_buffered(operation):
            return "full" if len(self.stores) == self._capacity else ""
        if self.worker.routine is not None:
            return "end" if code == FENCE else "frame"
        return "fence" if code == FENCE else "atomic"

    def _latest(self, address: int) -> _Store | None:
        return next((s for s in reversed(self.stores) if s.operation[1] == address), None)

    def _push(self, now: int, operation: Operation) -> _Store:
        _, address, value, _ = operation
        record = Buffered(now, NEVER, self.number, address, value, self._line())
        if self.log is not None:
            self.log.append(record)
        self.stores.append(_Store(operation, record))
        self.spin.spoil()
        return self.stores[-1]

    def _stall(self, now: int, operation: Operation, reason: str) -> object:
        self._pending, self.stalled, self._booked = operation, reason, now
        return MISS

    def _fence(self, now: int, task: Task, _: None) -> object:
        reason = self._obstacle(_FENCE)
        return self._stall(now, _FENCE, reason) if reason else super()._fence(now, task, None)

    def _finish(self, now: int, task: Task, value: object) -> None:
        if self.stores:
            self.worker.routine, self.worker.reply = self._finishing(task, value), None
        else:
            super()._finish(now, task, value)

    def _finishing(self, task: Task, value: object) -> Routine:
        yield _FENCE
        self._finish((yield NOW, 0, None, BEFORE_TIME), task, value)

    def _leave(self, now: int, task: Task, leaving: tuple[Visit, object]) -> None:
        super()._leave(now, task, leaving)
        if self.stores:
            leaving[0].landed = NEVER
            self.stores[-1].visits.append(leaving[0])

    def _served(self, now: int, operation: Operation, outcome: str, old: Any, shared: bool) -> None:
        if self.stores and operation is self.stores[0].operation:
            self._land(now, outcome, old)
        else:
            self._pending = None
            super()._served(now, operation, outcome, old, shared)
        self._move_on(now, shared=shared)

    def _move_on(self, now: int, *, shared: bool) -> None:
        """After an access that waited: drain what can be, and go on if that ends a stall."""
        while self._transport.timed and self.can_drain():
            self._send_oldest(now)
        operation = self._pending
        if not self.stalled or operation is None:
            return
        self._book_stall(now, shared=shared)
        if self._obstacle(operation):
            return
        self._end_stall(now)
        if operation is _FENCE:
            self.worker.reply = None
            self._book_work(now, now)
        elif (old := self._through_buffer(now, operation)) is not MISS:
            Core._served(self, now, operation, "hit", old, shared)

    def _send_oldest(self, now: int) -> None:
        self.stores[0].asked = now
        if (old := self.cache.access(now, self.stores[0].operation)) is not MISS:
            self._land(now, "hit", old)

    def _land(self, now: int, outcome: str, old: Any) -> None:
        store = self.stores.popleft()
        store.record.landed = now
        for visit in store.visits:
            visit.landed = now + 1
        self._log_store(now, store, outcome, old)

    def _book_stall(self, now: int, *, shared: bool) -> None:
        """A stall is a wait for the writes ahead, and each part counts as that write's kind."""
        self.account.spend("block_wait" if shared else "cache_wait", self._booked, now)
        self.account.buffer_wait += now - self._booked
        self._booked = now

    def _end_stall(self, now: int) -> None:
        self.account.max_wait = max(self.account.max_wait, now - self.since)
        if self.log is not None and now > self.since:
            self.log.add(Stall, self.since, now, self.number, self.stalled, self._line())
        self._pending, self.stalled, self.since = None, "", now

    def _give_up(self, end: int, pending: Operation) -> None:
        if not self.stalled:
            super()._give_up(end, pending)
            return
        block = self.stores[0].operation[1] // self._block
        self._book_stall(end, shared=block in self.cache.lines and self.cache.is_contended(block))
        self._end_stall(end)

    def _observe(self, now: int, start: int, operation: Operation, outcome: str, old: Any) -> None:
        store = self._latest(operation[1])
        if store is None:
            super()._observe(now, start, operation, outcome, old)
        elif operation[0] == READ:
            self._note(now, start, operation, outcome, old, old, store.record.tick)

    def _log_store(self, now: int, store: _Store, outcome: str, old: Any) -> None:
        if self.log is None or store.asked is None:
            return
        record = store.record
        new = None if outcome == "unserved" else record.value
        what = ("write", record.address, record.address // self._block, outcome, old, new)
        self.log.add(
            Access, now, store.asked, self.number, *what, record.source, False, record.tick
        )

    def _line(self) -> str:
        task = self.worker.task
        return current_line(task) if task and self.log is not None else ""
