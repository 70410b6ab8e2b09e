"""A core as an actor: it steps its task's coroutine, one operation per tick, between its mail."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any

import attrs

from stealtree.actors.cpu.accounting import CycleAccount
from stealtree.actors.cpu.forkjoin import Worker
from stealtree.actors.cpu.spin import SpinElision
from stealtree.actors.cpu.task import Task
from stealtree.actors.diagnostics.locations import blame, current_line, users_line
from stealtree.actors.diagnostics.misuse import NO_TRIO, let_trio_cancel, plainer
from stealtree.actors.engine.actor import FIRST_BLOCK, FIRST_CACHE, NEVER, Actor, Send, Transport
from stealtree.actors.fastpath.forkjoin import FastWorker
from stealtree.actors.machine import Machine
from stealtree.actors.schedulers.interface import Agent
from stealtree.actors.uncore.heterogeneity import Heterogeneity
from stealtree.memory import operations as ops
from stealtree.memory.coherence.cache import MISS, Cache
from stealtree.memory.errors import ProgramError
from stealtree.memory.events import Access, Visit
from stealtree.memory.layout import Layout
from stealtree.memory.operations import COMPUTE, ENTER, FORK, HOLD, Operation, Steps
from stealtree.memory.protocol import BlockMessage

# A program that asks for this many free operations within one tick will never leave it.
_MAX_FREE_OPERATIONS = 1_000_000


@attrs.frozen
class Finish:
    """A root task returned."""

    tick: int
    value: object
    span: int


class Core(Actor):
    """Is running (its alarm is set), waiting for a grant, dozing in a spin, or idle."""

    stalled = ""  # why it waits for its store buffer, if it has one

    def __init__(
        self,
        number: int,
        machine: Machine,
        heterogeneity: Heterogeneity,
        layout: Layout,
        transport: Transport,
    ) -> None:
        self.number = number
        self.send: Send = partial(transport.send, number)
        self.log = transport.log(number)
        lines = machine.cache // machine.block
        ways = machine.ways or lines
        self.cache = Cache(
            number,
            machine.tables,
            block=machine.block,
            sets=lines // ways,
            ways=ways,
            send=lambda now, message: transport.send(
                number, now, FIRST_BLOCK + message.block, message
            ),
            send_to_peer=lambda now, data: transport.send(
                FIRST_CACHE + number, now, data.core, data
            ),
            log=self.log,
        )
        self.pace = heterogeneity.paces.get(number, 1)
        hurried = self.pace == 1 and transport.timed and not machine.buffers and machine.block > 1
        kind = FastWorker if hurried else Worker
        self.worker = worker = kind(
            self.cache, layout, self.log, padded=machine.padded, min_steal=machine.min_steal
        )
        self.agent = Agent(self)
        self.account = CycleAccount(number, self.log)
        self.spin = SpinElision(
            number, self.pace, self.cache.counts, self.account, self.log, timed=transport.timed
        )
        self.visits: list[Visit] = []
        self.pauses = heterogeneity.pauses_of_core(number)
        self.finish: Finish | None = None
        self.since = 0  # when the present wait, or spell of idleness, began
        self.wake_at = 0
        self._access = self.cache.access
        self._block = machine.block
        self._transport = transport
        self._computing = 0  # the length of the last compute, unless a miss has come since
        self._free_operations = (0, 0)
        self._foreign: tuple[Steps, object] | None = None
        self._free: dict[int, Callable[[int, Task, Any], object]] = {
            ops.NOW: self._tell_time,
            ops.MOVE: self._move,
            ops.ALLOCATE: worker.declare,
            ops.RELEASE: worker.release,
            ops.DEEPEN: worker.deepen,
            ops.ENTER: self._enter,
            ops.LEAVE: self._leave,
            ops.SPIN: self.spin.begin,
            ops.RETRY: self.spin.retry,
            ops.SPUN: self._end_spin,
            ops.FENCE: self._fence,
            ops.HOLD: lambda *_: None,
        }

    @property
    def pending(self) -> Operation | None:
        """What the core is waiting to do."""
        return self.cache.pending

    @property
    def buffered(self) -> tuple[int, ...]:
        """The addresses of its writes that others cannot see yet, oldest first."""
        return ()

    def snapshot(self) -> Hashable:
        """Its part of the memory system's state."""
        return self.cache.snapshot()

    def start(self, task: Task) -> None:
        """Begin the run with a root task."""
        self.worker.start(task)
        self._book_work(0, 0)

    def take(self, now: int, task: Task, *, victim: int, asked: int) -> None:
        """Run a stolen task. The attempt that won it began at the tick `asked`."""
        self.worker.start(task)
        self.worker.steals[task.depth] += 1
        self.worker.note(now, "steal", task.depth, victim)
        self._end_idleness(now, asked)

    def accept(self, now: int, task: Task, *, resumed: bool) -> None:
        """Run a task that was sent unasked: a new one, or a parent whose children have joined."""
        (self.worker.resume if resumed else self.worker.start)(task)
        self.worker.note(now, "resume" if resumed else "assign", task.depth)
        self._end_idleness(now, now)

    def interrupt(self, start: int, stop: int) -> None:
        """Give these ticks to the scheduler. They cost nothing if it had no use for them."""
        if self.spin.dozing:
            self._wake(start)
        self.spin.disturb()
        if self.wake_at >= NEVER:
            return
        edges = [start, *chain(*self.pauses.within(start, stop)), stop]
        for begin, end in zip(edges[::2], edges[1::2], strict=True):
            self.account.spend("steal", begin, end)
            self._occupy(self.wake_at, self.wake_at + end - begin)

    def receive(self, now: int, sender: int, message: Any) -> None:
        if type(message) is BlockMessage:
            self._receive_from_block(now, message)
            while self.cache.due:
                self._receive_from_block(now, self.cache.due.pop(0))
        elif type(message) is Task:  # Only MOVE sends a bare task.
            self.worker.task = message
            self._end_idleness(now, now)
        else:
            self.agent.receive(now, sender, message)

    def act(self, until: int) -> None:
        start, worker = self.wake_at, self.worker
        if self.spin.dozing:  # and a pause begins
            self._wake(start)
            return
        if self.pauses.intervals and worker.task is not None:
            until = min(until, self.pauses.next_start(start))
        try:
            self._execute(until)
        except Exception as error:
            self._blame(self.wake_at, plain := plainer(error))
            if plain is not error:
                raise plain from None
            raise
        now = self.wake_at
        if worker.task is not None and self.pending is None:
            self._book_work(start, now)
            if self.spin.dozing:
                self.wake_at = self.pauses.next_start(now)
            return
        self.account.compute += now - start
        self.wake_at, self.since = NEVER, now
        if worker.task is None and self.finish is None:
            worker.note(now, "idle")
            self.agent.idle(now)

    def _execute(self, until: int) -> None:
        """Perform operations up to `until`, a miss, or the end of the work. The hottest loop."""
        worker, access, pace, log = self.worker, self._access, self.pace, self.log
        now, loops = self.wake_at, self.spin.loops
        try:
            while now < until and (task := worker.task) is not None:
                try:
                    operation = (worker.routine or task.steps).send(worker.reply)
                except StopIteration as returned:
                    if worker.routine is not None:
                        worker.routine, worker.reply = None, returned.value
                    elif task.parent is not None:
                        worker.reply = None
                        now = worker.join(now, until, task, returned.value)
                    else:
                        self._finish(now, task, returned.value)
                    continue
                try:
                    code = operation[0]
                except TypeError:  # What Trio and asyncio yield is no tuple.
                    raise self._refuse(task, operation) from None
                if code < COMPUTE:
                    worker.reply = old = access(now, operation)
                    if old is MISS:
                        return
                    if loops or log is not None:
                        self._observe(now, now, operation, "hit", old)
                    (worker.task or task).span += 1  # A join's routine changes task midway.
                    now += pace
                elif code == FORK:
                    if loops:
                        raise ProgramError("a spin's attempt cannot fork; use a plain loop")
                    worker.reply = None
                    now = worker.fork(now, until, task, operation[2])
                elif code == COMPUTE:
                    now = self._compute(now, task, operation[2])
                else:
                    worker.reply = self._free[code](now, task, operation[2])
                    if self.spin.dozing or worker.reply is MISS:
                        return
                    if code in (ENTER, HOLD) and not self._transport.timed:
                        now += 1  # A step of its own, so that another core may follow it in.
        finally:
            self.wake_at = now

    async def unwind(self) -> None:
        if self._foreign is not None:
            with suppress(Exception):
                await let_trio_cancel(*self._foreign)

    def finalize(self, end: int) -> None:
        """Account for the time up to `end`, whatever the core is in the middle of."""
        if self.spin.dozing:
            self._wake(end)
        while self.spin.loops:
            self.spin.end(end, None, None)
        for visit in self.visits:
            visit.stop = min(visit.stop, end)
        task, pending = self.worker.task, self.pending
        free_at = self.since if task is None else self.wake_at
        if free_at <= end:
            self.account.spend("idle", free_at, end)
        elif pending is not None:
            self._give_up(end, pending)
        else:
            paused = sum(stop - start for start, stop in self.pauses.within(end, free_at))
            undone = free_at - end - paused
            self.account.idle -= paused
            self.account.compute -= undone
            operations = min(undone // self.pace, self._computing)
            self.account.computed -= operations
            if task is not None:
                task.span -= operations

    def _give_up(self, end: int, pending: Operation) -> None:
        sharing = self.cache.is_contended(pending[1] // self._block)
        self.account.wait(self.since, end, for_sharing=sharing)
        self._observe(end, self.since, pending, "unserved", None)

    def _receive_from_block(self, now: int, message: BlockMessage) -> None:
        if self.spin.loops:
            if self.spin.dozing:
                self._wake(now)
            self.spin.disturb()
        line = self.cache.lines.get(message.block)
        operation = line.waiting if line else None
        awaited = operation and self.pending
        try:
            if (completed := self.cache.receive(now, message)) is not None:
                assert operation is not None
                outcome, old = completed
                if outcome in ("cold", "capacity") and operation is awaited:
                    self.account.contention += message.held
                kept = outcome in ("upgrade", "update")
                sharing = message.shared if kept else outcome in ("true_sharing", "false_sharing")
                self._served(now, operation, outcome, old, sharing)
        except Exception as error:
            self._blame(now, error)
            raise

    def _served(self, now: int, operation: Operation, outcome: str, old: Any, shared: bool) -> None:
        """The access that the core was waiting for has been made."""
        task, self.worker.reply = self.worker.task, old
        assert task is not None
        self.account.wait(self.since, now, for_sharing=shared)
        if self.spin.loops or self.log is not None:
            self._observe(now, self.since, operation, outcome, old)
        task.span += 1
        self._computing = 0
        self._book_work(now, now + self.pace)

    def _wake(self, now: int) -> None:
        """Catch up with the tries that a dozing core would have made before `now`."""
        spin, task = self.spin, self.worker.task
        assert task is not None
        loop = spin.loops[-1]
        self.wake_at, spin.wakeful = spin.skip(now, task), True
        while self.wake_at < now:
            self.act(now)
        spin.wakeful = False
        if self.pending is not None or not any(each is loop for each in spin.loops):
            error = ProgramError(
                "a spin's attempt read the same words and acted otherwise; keep no state in it, "
                "or use a plain loop"
            )
            self._blame(now, error)
            raise error

    def _book_work(self, start: int, stop: int) -> None:
        self.account.compute += stop - start
        self.wake_at = stop
        if self.pauses.intervals:
            self._occupy(start, stop)

    def _occupy(self, start: int, stop: int) -> None:
        self.wake_at = self.pauses.stretch(start, stop)
        for pause in self.pauses.within(start, self.wake_at):
            self.account.spend("idle", *pause)

    def _end_idleness(self, now: int, asked: int) -> None:
        self.account.spend("idle", self.since, asked)
        self.account.spend("steal", asked, now)
        self.worker.reply = None
        self._book_work(now, now)

    def _finish(self, now: int, task: Task, value: object) -> None:
        self.finish = Finish(now, value, task.span)
        self.worker.task = None
        self.agent.finish(now)

    def _compute(self, now: int, task: Task, ticks: int) -> int:
        if not ticks:
            self._stand_still(now)
            return now
        task.span += ticks
        self.account.computed += ticks
        self._computing = ticks
        return now + ticks * self.pace

    def _tell_time(self, now: int, task: Task, _: None) -> int:
        self._stand_still(now)
        self.spin.spoil()
        return now

    def _fence(self, now: int, task: Task, _: None) -> object:
        self._stand_still(now)
        return None

    def _stand_still(self, now: int) -> None:
        tick, asked = self._free_operations
        self._free_operations = (now, asked + 1 if tick == now else 1)
        if tick == now and asked == _MAX_FREE_OPERATIONS:
            raise ProgramError("this loop never lets time pass; put `await st.compute(1)` in it")

    def _enter(self, now: int, task: Task, section: tuple[Any, bool, bool]) -> Visit:
        self._tell_time(now, task, None)
        name, exclusive, ordered = section
        visit = Visit(now, NEVER, self.number, str(name), exclusive, users_line(task))
        if ordered:
            visit.ordered, visit.arguments = True, name.arguments
            visit.source = visit.source or name.definition
        self.visits.append(visit)
        if self.log is not None:
            self.log.append(visit)
        return visit

    def _leave(self, now: int, task: Task, leaving: tuple[Visit, object]) -> None:
        visit, result = leaving
        visit.stop, visit.finished, visit.result = now, True, result

    def _end_spin(self, now: int, task: Task, _: None) -> None:
        self._stand_still(now)
        self.spin.end(now, task, None)

    def _move(self, now: int, task: Task, core: int) -> None:
        self.worker.task = None
        self._transport.hand_over(now, core, task)

    def _observe(self, now: int, start: int, operation: Operation, outcome: str, old: Any) -> None:
        new = None if outcome == "unserved" else self.cache.peek(operation[1])
        self._note(now, start, operation, outcome, old, new)

    def _note(
        self,
        now: int,
        start: int,
        operation: Operation,
        outcome: str,
        old: Any,
        new: Any,
        buffered: int = -1,
    ) -> None:
        assert self.worker.task is not None
        code, address, _, _ = operation
        if self.spin.loops:
            self.spin.saw(now, operation, old, new)
        if self.log is None:
            return
        what = (ops.ACCESS_NAMES[code], address, address // self._block, outcome, old, new)
        where = (current_line(self.worker.task), self.worker.routine is not None)
        fields = (now, start, self.number, *what, *where, buffered)
        if self.spin.loops and outcome == "hit" and self._transport.timed:
            self.spin.hold(Access(*fields))
        else:
            self.log.add(Access, *fields)

    def _refuse(self, task: Task, yielded: object) -> ProgramError:
        self._foreign = (task.steps, yielded)
        return ProgramError(NO_TRIO)

    def _blame(self, now: int, error: Exception) -> None:
        blame(error, self.worker.task, f"core {self.number}, tick {now}")
