"""One run under RC11, on the real cores.

It keeps the execution graph beside them. An access's choice counts back from the latest write in
modification order, to the one that it reads or goes just after. Every copy of the word is set to
that write's value while the core performs the access, and to the latest write's afterwards.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import cast

import attrs

from stealtree.actors.cpu.core import Core
from stealtree.actors.diagnostics.locations import current_line
from stealtree.memory import operations as ops
from stealtree.memory.events import Access
from stealtree.memory.layout import STRETCH_WORDS
from stealtree.memory.operations import BEFORE_TIME, Operation
from stealtree.memory.race_reports import Step, race_error
from stealtree.memory.rc11 import Effect, Event, Events, Graph
from stealtree.memory.store import Contents
from stealtree.plan import Plan
from stealtree.schedules.by_accesses import ByAccesses, FailedError
from stealtree.schedules.execution import Bounds, Placing
from stealtree.schedules.steps import SchedulingPoint
from stealtree.schedules.text import Turn

_UNWRITTEN = object()  # the first value of a local array's word


@attrs.define(eq=False)
class _Thread:
    last: Event
    steps: tuple[Step, ...] = ()  # those that its next follows, for the report of a race
    parent: "_Thread | None" = None
    branches: "tuple[_Thread, ...]" = ()
    has_ended: bool = False


class UnderC11(ByAccesses):
    """Once its order has run out, each access takes the latest write."""

    def __init__(self, plan: Plan, bounds: Bounds, order: Sequence[Turn] | None = None) -> None:
        super().__init__(plan, bounds, order)
        self._events = Events()
        self._graph = Graph()
        self._scripts = {core: _Thread(self._events.start(None, core)) for core in plan.calls}
        self._branches: dict[SchedulingPoint, _Thread] = {}  # of a program
        self._accesses: dict[Event | None, Access] = {}
        self._steps: dict[Event | None, Step] = {}
        self._choice = 0

    def _broken_invariants(self) -> Iterator[str]:
        """None holds them to account: a read need not find the latest value."""
        return iter(())

    def _step(self, thread: int, choice: int | None) -> bool:
        self._choice = choice or 0
        return super()._step(thread, choice)

    def _perform(self, core: Core, point: SchedulingPoint, choice: int | None) -> bool:
        operation, thread = point.next_step, self._thread_at(point)
        code = operation[0]
        if code in (ops.FENCE, *ops.FUTEX_CALLS):
            self._add_fence(thread, self._events.fence_of(operation, thread.last, self._graph))
        if code == ops.FENCE and core.worker.task:
            facts = ("fence", "", current_line(core.worker.task), thread.last.order)
            thread.steps = (Step(core.number, *facts, thread.steps),)
        elif ops.is_access(code) or code == ops.WAIT:
            return self._access(core, point, thread)
        elif code == ops.WAKE:
            self._wake(core, operation, choice or 0, thread)
        elif code == ops.FORK and self.plan.stealing:
            self._fork(thread, operation[2][:2])
        elif code == ops.RETURN and thread.parent:
            thread.has_ended = True
            self._join(thread.parent)
        return super()._perform(core, point, choice)

    def _thread_at(self, point: SchedulingPoint) -> _Thread:
        return self._branches.get(point) or self._scripts[point.thread]

    def _add_fence(self, thread: _Thread, fence: Event) -> None:
        thread.last, self._graph = fence, self._graph.with_fence(fence)

    def _wake(self, core: Core, operation: Operation, choice: int, waker: _Thread) -> None:
        _, address, count, _, _ = operation
        woken = self._system.futexes.ways(address, count)[choice]
        for sleeper, point in self._running().values():
            if sleeper.number in woken:
                thread = self._thread_at(point)
                self._add_fence(thread, self._events.barrier(thread.last, follows=waker.last.bit))

    def _fork(self, thread: _Thread, points: Sequence[SchedulingPoint]) -> None:
        starts = (self._events.start(thread.last, side) for side in (0, 1))
        thread.branches = tuple(_Thread(start, thread.steps, thread) for start in starts)
        self._branches |= zip(points, thread.branches, strict=True)

    def _join(self, parent: _Thread) -> None:
        left, right = parent.branches
        if left.has_ended and right.has_ended:
            parent.last = self._events.join(left.last, right.last)
            parent.steps = left.steps + right.steps

    def _access(self, core: Core, point: SchedulingPoint, thread: _Thread) -> bool:
        """False if RC11 forbids its choice."""
        operation = point.next_step
        address = operation[1]
        location = self._location(address)
        writes = self._graph.coherent(thread.last, location)
        if (choice := self._choice) >= len(writes):
            return False
        after = writes[choice]
        order, reads, written = Effect.of(operation, after.value)
        event = self._events.access(thread.last, location, order, after if reads else None, written)
        if (graph := self._graph.with_access(event, after)) is None:
            return False
        self._graph, thread.last = graph, event
        move, label = self.moves[-1]
        self.moves[-1] = (attrs.evolve(move, choice=choice or None), label)
        if reads or after.value is not _UNWRITTEN:  # A write to a heap checks what was there.
            self._set_word(address, after.value)
        logged = len(cast(list[object], core.log))
        try:
            return super()._perform(core, point, None)
        finally:  # The task may have raised by now, and a race would be the cause.
            news = cast(list[object], core.log)[logged:]
            if access := next((each for each in news if isinstance(each, Access)), None):
                self._set_word(address, graph.locations[location].mo[-1].value)
                self._record(thread, access, after, writes[choice - 1] if choice else None)

    def _record(self, thread: _Thread, access: Access, after: Event, before: Event | None) -> None:
        event = thread.last
        self._accesses[event] = access
        self.placings[access.tick] = Placing(self._accesses.get(after), self._accesses.get(before))
        if before is not None:  # A spin that failed on this may yet end.
            self._changed = self._transport.now
        place = self._system.named_layout().place(access.address, access.start)
        facts = (access.core, access.operation, place, access.source, event.order)
        step = self._steps[event] = Step(*facts, thread.steps, self._steps.get(event.source))
        thread.steps = (step,)
        if self.plan.races and (rival := self._graph.rival(event)):
            self.error = race_error(self._steps[rival], step)
            raise FailedError

    def _location(self, address: int) -> Hashable:
        """Local arrays may have one address in turn, and nothing else in common."""
        declared = (local for core in self._cores for local in core.worker.lifetimes)
        location = (address, sum(address in local.words for local in declared))
        if location not in self._graph.locations:
            (word,) = self._system.store.words(range(address, address + 1))
            first = word if address < STRETCH_WORDS else _UNWRITTEN
            self._graph = self._graph.with_location(self._events.first_value(location, first))
        return location

    def _set_word(self, address: int, value: object) -> None:
        """Between steps no mail is under way, so the copies are those in caches and in memory."""
        block, index = divmod(address, self.plan.machine.block)
        store = self._system.store
        words, written = [*store[block].words], [*store[block].written]
        lines = (core.cache.lines.get(block) for core in self._cores)
        copies = [(line.words, line.written) for line in lines if line and line.words]
        for its_words, its_ticks in [(words, written), *copies]:
            if value is _UNWRITTEN:
                its_ticks[index] = BEFORE_TIME
            else:
                its_words[index] = value
        store[block] = Contents(tuple(words), tuple(written))
