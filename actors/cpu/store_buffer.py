"""A core's store buffer. Under sequential consistency it stays empty.

The buffer has no clock of its own. In a timed run its oldest write goes to the cache as soon as
the cache can take it. So writes that hit drain at once, and only mail moves a buffer that holds
any. In a controlled run each write waits until the schedule lets it go.
"""

from collections import deque
from collections.abc import Hashable
from typing import Any

import attrs

from stealtree.actors.cpu.observer import Observer
from stealtree.actors.engine.actor import NEVER
from stealtree.memory.coherence.cache import MISS, Cache, unwritten
from stealtree.memory.consistency import MemoryModel
from stealtree.memory.events import Buffered, Visit
from stealtree.memory.heap import use_after_free
from stealtree.memory.operations import FENCE, READ, Operation
from stealtree.memory.words import Freed


@attrs.define
class _Write:
    operation: Operation
    record: Buffered
    asked: int | None = None  # the tick at which it went to the cache
    visits: list[Visit] = attrs.Factory(list)  # those that ended with this write still buffered

    @property
    def address(self) -> int:
        return self.operation[1]


class StoreBuffer:
    """`in_frame` marks the operations of a fork or a join.

    Their writes are not buffered, and so order memory as a fence does.
    """

    def __init__(
        self, model: MemoryModel, cache: Cache, observer: Observer, *, timed: bool
    ) -> None:
        self.model = model
        self.writes: deque[_Write] = deque()  # oldest first
        self.drained_at = -1  # the latest tick at which a write became visible
        self._cache = cache
        self._observer = observer
        self._timed = timed

    def stall(self, operation: Operation, *, in_frame: bool) -> str:
        """Why an operation has to wait for the buffer; empty if it need not."""
        code, address, _, _, _ = operation
        if not self.writes:
            return ""
        if code == READ:
            served = self.model.forward(self.writes, address) or self._cache.can_start(operation)
            return "" if served else "line"
        if in_frame:
            return "end" if code == FENCE else "frame"
        return self.model.stall(operation, len(self.writes))

    def access(self, now: int, operation: Operation, *, in_frame: bool) -> Any:
        """Like `Cache.access`, for an access that need not stall."""
        code, address, _, born, _ = operation
        if code == READ and (write := self.model.forward(self.writes, address)):
            if write.record.tick < born:
                raise unwritten()
            self._cache.count_hits(READ, address, 1)
            return write.record.value
        if in_frame or not self.model.buffers(operation):
            return self._cache.access(now, operation)
        at_once = self._timed and not self.writes and self._cache.can_start(operation)
        if at_once and (old := self._cache.access(now, operation)) is not MISS:
            return old
        record = self._observer.buffered(now, operation)
        self.writes.append(_Write(operation, record, asked=now if at_once else None))
        return None

    def record_of(self, address: int) -> Buffered | None:
        """That of the newest buffered write to a word."""
        write = self.model.forward(self.writes, address)
        return write.record if write else None

    def can_drain(self) -> bool:
        write = self.model.drainable(self.writes)
        return write is not None and write.asked is None and self._cache.can_start(write.operation)

    def drain(self, now: int) -> None:
        """Send the oldest write to the cache. If it misses, `retire` follows with the grant."""
        write = self.writes[0]
        write.asked = now
        if (old := self._cache.access(now, write.operation)) is not MISS:
            self.retire(now, "hit", old)

    def retire(self, now: int, outcome: str, old: Any) -> None:
        """The oldest write has become visible."""
        write = self.writes.popleft()
        assert write.asked is not None
        self.drained_at = write.record.landed = now
        for visit in write.visits:
            visit.landed = now + 1
        self._observer.drained(now, write.asked, write.record, outcome, old)
        if type(old) is Freed:
            source = f" from {write.record.source}" if write.record.source else ""
            raise use_after_free(f"a buffered write{source} became visible", old)

    def prolong(self, visit: Visit) -> None:
        """A visit that has ended lasts, for linearizability, until its writes are visible."""
        if self.writes:
            visit.landed = NEVER
            self.writes[-1].visits.append(visit)

    def snapshot(self) -> Hashable:
        return tuple((repr(write.operation), write.asked is None) for write in self.writes)

    def finalize(self, end: int) -> None:
        for write in self.writes:
            if write.asked is not None:
                self._observer.drained(end, write.asked, write.record, "unserved", None)
            for visit in write.visits:
                visit.landed = end
