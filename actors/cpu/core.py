"""A core as an actor: it steps its task's coroutine, one operation per tick, between its mail."""

import enum
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any, TypeAlias

import attrs

from stealtree.actors.cpu.accounting import CycleAccount
from stealtree.actors.cpu.forkjoin import Routine, Worker
from stealtree.actors.cpu.observer import Observer
from stealtree.actors.cpu.runtime import Runtime
from stealtree.actors.cpu.spin import SpinElision
from stealtree.actors.cpu.store_buffer import StoreBuffer
from stealtree.actors.cpu.task import Task
from stealtree.actors.diagnostics.locations import blame, users_line
from stealtree.actors.diagnostics.misuse import NO_TRIO, let_trio_cancel, plainer
from stealtree.actors.diagnostics.races import UnwatchedError
from stealtree.actors.engine.actor import FIRST_BLOCK, FIRST_CACHE, NEVER, Actor, Send, Transport
from stealtree.actors.fastpath.forkjoin import FastWorker
from stealtree.actors.machine import Machine
from stealtree.actors.schedulers.interface import Agent
from stealtree.actors.uncore.futex import Resume
from stealtree.actors.uncore.heterogeneity import Heterogeneity
from stealtree.memory import operations as ops
from stealtree.memory.coherence.cache import MISS, Cache
from stealtree.memory.consistency import MemoryModel
from stealtree.memory.errors import ProgramError
from stealtree.memory.events import Log, Visit
from stealtree.memory.layout import Layout
from stealtree.memory.operations import BEFORE_TIME, COMPUTE, FORK, WRITE, Operation, Steps
from stealtree.memory.orders import PLAIN, Order
from stealtree.memory.protocol import BlockMessage

# A program that asks for this many free operations within one tick will never leave it.
_MAX_FREE_OPERATIONS = 1_000_000
_FENCE: Operation = (ops.FENCE, 0, None, BEFORE_TIME, None)
_RUNTIME_CALLS = ops.CHOICES | ops.FUTEX_CALLS

Handler: TypeAlias = Callable[[int, Task, Any], object]  # given the tick, the task and the operand


class CoreState(enum.Enum):
    RUNNING = enum.auto()  # Its next operation is at `wake_at`.
    WAITING = enum.auto()  # `pending` has missed, and waits for the cache.
    STALLED = enum.auto()  # `pending` waits for the store buffer.
    SPINNING = enum.auto()  # It sleeps through a spin, until mail or a pause.
    ASLEEP = enum.auto()  # It waits on a futex, until it is woken.
    HALTED = enum.auto()  # It is paused for good.
    IDLE = enum.auto()  # It has no task.


RUNNING, WAITING, STALLED, SPINNING, ASLEEP, HALTED, IDLE = CoreState


@attrs.frozen
class Finish:
    """A root task returned."""

    tick: int
    value: object
    span: int


class Core(Actor):
    runs_programs = True

    def __init__(
        self,
        number: int,
        machine: Machine,
        heterogeneity: Heterogeneity,
        layout: Layout,
        transport: Transport,
    ) -> None:
        self.number = number
        self.state = IDLE
        self.since = 0  # when it last stopped running
        self.wake_at = 0
        self.pending: Operation | None = None
        self.finish: Finish | None = None
        self.send: Send = partial(transport.send, number)
        self.log = log = transport.log(number)
        self.pace = heterogeneity.paces.get(number, 1)
        self.cache = cache = _private_cache(number, machine, transport, log)
        model, timed = MemoryModel(machine.buffers), transport.timed
        fast = self.pace == 1 and timed and not model.capacity and machine.block > 1
        self.worker = worker = (FastWorker if fast else Worker)(cache, layout, log, machine)
        self.agent = Agent(self)
        self.account = CycleAccount(number, heterogeneity.pauses_of_core(number), log)
        self.spin = SpinElision(number, self.pace, cache, self.account, log, timed=timed)
        self.observer = Observer(number, machine.block, worker, self.spin, log)
        self.buffer = StoreBuffer(model, cache, self.observer, timed=timed)
        self.runtime = Runtime(number, machine.seed, transport, self.observer, self.spin)
        self._access = self._access_through_buffer if model.capacity else cache.access
        self._pauses = self.account.pauses
        self._transport = transport
        self._atomic_cost = machine.atomic_cost
        self._computing = 0  # the length of the last compute, unless a miss or an atomic came since
        self._stall_reason = ""
        self._stall_charged = 0  # the tick up to which the present stall has been charged
        self._free_operations = (0, 0)
        self._foreign: tuple[Steps, object] | None = None
        self._handlers = ops.Handlers[Handler](
            {
                ops.FENCE: self._fence,
                ops.NOW: self._read_clock,
                ops.STAMP: self._tell_time,
                ops.LINE: lambda now, task, _: users_line(task),
                ops.ENTER: self._enter,
                ops.LEAVE: self._leave,
                ops.ALLOCATE: worker.declare,
                ops.RELEASE: self._release,
                ops.DEEPEN: worker.deepen,
                ops.SPIN: self.spin.begin,
                ops.RETRY: self._retry,
                ops.SPUN: self._end_spin,
                ops.MOVE: self._move,
                ops.HOLD: lambda *_: None,
            }
        )

    def spins_in_vain(self, since: int) -> bool:
        """Whether the words as they stood at the tick `since` are known to keep it spinning."""
        return self.state is SPINNING or self.spin.has_failed_since(since)

    def snapshot(self) -> Hashable:
        """Its part of the memory system's state."""
        return (
            self.cache.snapshot(),
            self.buffer.snapshot(),
            self._stall_reason,
            self.state is ASLEEP,
        )

    def start(self, task: Task) -> None:
        """Begin the run with a root task."""
        self.worker.start(task)
        self._work(0, 0)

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
        self._disturb_spin(start)
        if self.wake_at >= NEVER:
            return
        edges = [start, *chain(*self._pauses.within(start, stop)), stop]
        for begin, end in zip(edges[::2], edges[1::2], strict=True):
            self.account.spend("steal", begin, end)
            self._occupy(self.wake_at, self.wake_at + end - begin)

    def drain(self, now: int) -> None:
        """Let the oldest buffered write go to the cache, for a controlled run."""
        try:
            self.buffer.drain(now)
            self._after_buffer_moved(now, sharing=False)
        except Exception as error:
            self._blame(now, error)
            raise

    def receive(self, now: int, sender: int, message: Any) -> None:
        if type(message) is BlockMessage:
            self._receive_from_block(now, message)
            while self.cache.due:
                self._receive_from_block(now, self.cache.due.pop(0))
        elif type(message) is Task:  # Only MOVE sends a bare task.
            self.worker.task = message
            self._end_idleness(now, now)
        elif type(message) is Resume:
            self._resume(now, message)
        else:
            self.agent.receive(now, sender, message)

    def act(self, until: int) -> None:
        start, worker = self.wake_at, self.worker
        if self.state is SPINNING:  # and a pause begins
            self._catch_up_with_spin(start)
            return
        if self._pauses.intervals and worker.task is not None:
            until = min(until, self._pauses.next_start(start))
        try:
            if self.runtime.call is not None:
                self._call_runtime(start)
                return
            self._execute(until)
        except Exception as error:
            self._blame(self.wake_at, plain := plainer(error))
            if plain is not error:
                raise plain from None
            raise
        now = self.wake_at
        if self.state is SPINNING:
            self.account.compute += now - start
            self.wake_at = self._pauses.next_start(now)
        elif worker.task is not None and self.pending is None:
            self._work(start, now)
        else:
            self.account.compute += now - start
            self.wake_at, self.since = NEVER, now
            if worker.task is None:
                self._become_idle(now)

    def _execute(self, until: int) -> None:
        """Perform operations up to `until`, a miss, or the end of the work. The hottest loop."""
        worker, access, pace, races = self.worker, self._access, self.pace, self.observer.races
        now, loops = self.wake_at, self.spin.loops
        observed = self.log is not None or races is not None
        try:
            while now < until and (task := worker.task) is not None:
                try:
                    operation = (worker.routine or task.steps).send(worker.reply)
                except StopIteration as returned:
                    if worker.routine is not None:
                        worker.routine, worker.reply = None, returned.value
                    elif task.parent is not None:
                        worker.reply = None
                        if races:
                            races.join(now, task)
                        now = worker.join(now, until, task, returned.value)
                    else:
                        self._finish(now, task, returned.value)
                    continue
                try:
                    code = operation[0]
                except TypeError:  # What Trio and asyncio yield is no tuple.
                    self._foreign = (task.steps, operation)
                    raise ProgramError(NO_TRIO) from None
                if code < COMPUTE:
                    worker.reply = old = access(now, operation)
                    if old is MISS:
                        self._wait_for(operation)
                        return
                    if loops or observed:
                        self._observe(now, now, operation, "hit", old)
                    (worker.task or task).span += 1  # A join's routine changes task midway.
                    now += pace if code <= WRITE and not operation[4] else self._ticks_of(operation)
                elif code == FORK:
                    if loops:
                        raise ProgramError("a spin's attempt cannot fork; use a plain loop")
                    worker.reply = None
                    if races:
                        races.fork(now, task)
                    now = worker.fork(now, until, task, operation[2])
                elif code == COMPUTE:
                    now = self._compute(now, task, operation[2])
                elif code in _RUNTIME_CALLS:  # It is made next, once a schedule has had its say.
                    self.runtime.call = operation
                    if code in ops.FUTEX_CALLS and self._stalls(now, _FENCE):
                        self._wait_for(_FENCE)
                    return
                else:
                    worker.reply = self._handlers[code](now, task, operation[2])
                    if self.state in (SPINNING, STALLED):
                        return
                    if code in (ops.ENTER, ops.HOLD) and not self._transport.timed:
                        now += 1  # A step of its own, so that another core may follow it in.
        finally:
            self.wake_at = now

    def refuse_cancel_scope(self, now: int) -> None:
        self._blame(now, error := ProgramError(NO_TRIO))
        raise error

    async def unwind(self) -> None:
        if self._foreign is not None:
            with suppress(Exception):
                await let_trio_cancel(*self._foreign)

    def finalize(self, end: int) -> None:
        """Account for the time up to `end`, whatever the core is in the middle of."""
        if self.state is SPINNING:
            self._catch_up_with_spin(end)
        while self.spin.loops:
            self.spin.end()
        self.observer.finalize(end)
        task = self.worker.task
        free_at = self.since if task is None or self.state is ASLEEP else self.wake_at
        if free_at <= end:
            self.account.spend("idle", free_at, end)
        elif self.state is STALLED:
            sharing = self.cache.is_contended(self.buffer.writes[0].address)
            self.account.stall(self._stall_charged, end, for_sharing=sharing)
            self._end_stall(end)
        elif self.pending is not None:
            self.account.wait(self.since, end, for_sharing=self.cache.is_contended(self.pending[1]))
            self._observe(end, self.since, self.pending, "unserved", None)
        else:
            undone = min(self.account.refund(end, free_at) // self.pace, self._computing)
            self.account.computed -= undone
            if task is not None:
                task.span -= undone
        self.buffer.finalize(end)

    # Changes of state.

    def _work(self, start: int, stop: int) -> None:
        self.account.compute += stop - start
        self.state, self.wake_at = RUNNING, stop
        if self._pauses.intervals:
            self._occupy(start, stop)

    def _occupy(self, start: int, stop: int) -> None:
        self.wake_at = self.account.occupy(start, stop)
        if self.wake_at >= NEVER and self.state is RUNNING:
            self.state, self.since = HALTED, stop

    def _wait_for(self, operation: Operation) -> None:
        self.pending = operation
        self.state = STALLED if self._stall_reason else WAITING

    def _become_idle(self, now: int) -> None:
        self.state = IDLE
        if self.finish is None:
            self.worker.note(now, "idle")
            self.agent.idle(now)

    def _end_idleness(self, now: int, asked: int) -> None:
        self.account.spend("idle", self.since, asked)
        self.account.spend("steal", asked, now)
        self.worker.reply = None
        self._work(now, now)

    # Accesses that wait.

    def _receive_from_block(self, now: int, message: BlockMessage) -> None:
        if self.spin.loops:
            self._disturb_spin(now)
        line = self.cache.lines.get(message.block)
        operation = line.waiting if line else None
        try:
            if (completed := self.cache.receive(now, message)) is None:
                return
            assert operation is not None
            outcome, old = completed
            kept = outcome in ("upgrade", "update")
            sharing = message.shared if kept else outcome in ("true_sharing", "false_sharing")
            if operation is not self.pending:  # It is the oldest write in the store buffer.
                self.buffer.retire(now, outcome, old)
            else:
                if outcome in ("cold", "capacity"):
                    self.account.contention += message.held
                self._served(now, operation, outcome, old, sharing=sharing)
            if self.buffer.writes or self.state is STALLED:
                self._after_buffer_moved(now, sharing=sharing)
        except Exception as error:
            self._blame(now, error)
            raise

    def _served(
        self, now: int, operation: Operation, outcome: str, old: Any, *, sharing: bool
    ) -> None:
        """The access that the core was waiting for has been made."""
        task, self.worker.reply, self.pending = self.worker.task, old, None
        assert task is not None
        self.account.wait(self.since, now, for_sharing=sharing)
        if self.spin.loops or self.log is not None or self.observer.races:
            self._observe(now, self.since, operation, outcome, old)
        task.span += 1
        self._computing = 0
        self._work(now, now + self._ticks_of(operation))
        if self.runtime.wait and self.runtime.falls_asleep(now, old) and self.state is RUNNING:
            self.state, self.since, self.wake_at = ASLEEP, self.wake_at, NEVER

    def _ticks_of(self, access: Operation) -> int:
        """An access has taken effect. Returns the ticks for which it keeps the core."""
        if access[4] is PLAIN and not self.observer.races:
            raise UnwatchedError
        if not self.buffer.model.is_atomic(access):
            return self.pace
        self.account.atomic_extra += self._atomic_cost - 1
        self._computing = 0
        return self._atomic_cost * self.pace

    def _observe(self, now: int, start: int, operation: Operation, outcome: str, old: Any) -> None:
        buffered = self.buffer.record_of(operation[1]) if self.buffer.writes else None
        if buffered is None:
            new = None if outcome == "unserved" else self.cache.peek(operation[1])
            self.observer.access(now, start, operation, outcome, old, new)
        elif operation[0] == ops.READ:  # A buffered write is observed as it drains.
            self.observer.access(now, start, operation, outcome, old, old, buffered.tick)

    # Choices and futexes.

    def _call_runtime(self, now: int) -> None:
        runtime, task = self.runtime, self.worker.task
        assert task is not None
        code, address, operand, born, order = operation = runtime.take_call()
        if code == ops.WAIT:
            runtime.wait, self.since = operation, now
            read = (ops.READ, address, None, born, order)
            if (old := self._access(now, read)) is MISS:
                self._wait_for(read)
                self.wake_at = NEVER
            else:
                self._served(now, read, "hit", old, sharing=False)
        elif code == ops.WAKE:
            runtime.wake(now, address, operand)
            self.worker.reply = None
            self._work(now, self._compute(now, task, 1))
        else:
            self._stand_still(now)
            self.worker.reply = runtime.choose(now, code, operand)

    def _resume(self, now: int, message: Resume) -> None:
        self.runtime.resume(now, message)
        if self.state is ASLEEP:  # and not paused for good
            now = max(now, self.since)  # A slow core may not have finished its read.
            self.account.spend("idle", self.since, now)
            self._work(now, now)

    # Stalls.

    def _access_through_buffer(self, now: int, operation: Operation) -> Any:
        if self._stalls(now, operation):
            return MISS
        return self.buffer.access(now, operation, in_frame=self.worker.routine is not None)

    def _stalls(self, now: int, operation: Operation) -> bool:
        self._stall_reason = self.buffer.stall(operation, in_frame=self.worker.routine is not None)
        self._stall_charged = now
        return bool(self._stall_reason)

    def _after_buffer_moved(self, now: int, *, sharing: bool) -> None:
        """Drain what can be drained, and go on if that ends a stall."""
        while self._transport.timed and self.buffer.can_drain():
            self.buffer.drain(now)
        if self.state is not STALLED or (operation := self.pending) is None:
            return
        self.account.stall(self._stall_charged, now, for_sharing=sharing)
        self._stall_charged = now
        if self.buffer.stall(operation, in_frame=self.worker.routine is not None):
            return
        self._end_stall(now)
        if operation is _FENCE:
            self._work(now, now)
        elif (old := self._access_through_buffer(now, operation)) is MISS:
            self._wait_for(operation)
        else:
            self._served(now, operation, "hit", old, sharing=sharing)

    def _end_stall(self, now: int) -> None:
        self.account.max_wait = max(self.account.max_wait, now - self.since)
        self.observer.stalled(self.since, now, self._stall_reason)
        self.pending, self._stall_reason, self.since = None, "", now

    # Spins.

    def _disturb_spin(self, now: int) -> None:
        if self.state is SPINNING:
            self._catch_up_with_spin(now)
        self.spin.disturb()

    def _catch_up_with_spin(self, now: int) -> None:
        """Make the tries that a sleeping core would have made before `now`."""
        spin, task = self.spin, self.worker.task
        assert task is not None
        loop = spin.loops[-1]
        self.state, self.wake_at, spin.enabled = RUNNING, spin.skip(now, task), False
        while self.wake_at < now:
            self.act(now)
        spin.enabled = True
        if self.pending is not None or not any(each is loop for each in spin.loops):
            error = ProgramError(
                "a spin's attempt read the same words and acted otherwise; keep no state in it, "
                "or use a plain loop"
            )
            self._blame(now, error)
            raise error

    # The operations that are no accesses.

    def _finish(self, now: int, task: Task, value: object) -> None:
        if self.buffer.writes:
            self.worker.routine, self.worker.reply = self._finishing(task, value), None
            return
        self.finish = Finish(now, value, task.span)
        self.worker.task = None
        self.agent.finish(now)

    def _finishing(self, task: Task, value: object) -> Routine:
        yield _FENCE
        self._finish((yield ops.STAMP, 0, None, BEFORE_TIME, None), task, value)

    def _compute(self, now: int, task: Task, ticks: int) -> int:
        if not ticks:
            self._stand_still(now)
            return now
        task.span += ticks
        self.account.computed += ticks
        self._computing = ticks
        return now + ticks * self.pace

    def _fence(self, now: int, task: Task, order: Order | None) -> None:
        if self.observer.races and self.worker.routine is None:
            self.observer.races.fence(now, task, order)
        if self._stalls(now, (*_FENCE[:4], order)):
            self._wait_for(_FENCE)
        else:
            self._stand_still(now)

    def _tell_time(self, now: int, task: Task, _: None) -> int:
        self._stand_still(now)
        self.spin.spoil()
        return now

    def _release(self, now: int, task: Task, address: int) -> None:
        if self.observer.races:
            self.observer.races.forget(now, range(address, task.top))
        self.worker.release(now, task, address)

    def _read_clock(self, now: int, task: Task, _: None) -> int:
        return self.observer.read_clock(self._tell_time(now, task, None), task)

    def _enter(self, now: int, task: Task, section: tuple[Any, bool, bool]) -> Visit:
        return self.observer.entered(self._tell_time(now, task, None), task, section)

    def _leave(self, now: int, task: Task, leaving: tuple[Visit, object]) -> None:
        visit, result = leaving
        visit.stop, visit.finished, visit.result = now, True, result
        self.buffer.prolong(visit)

    def _retry(self, now: int, task: Task, _: None) -> None:
        if self.spin.retry(now, task):
            self.state = SPINNING

    def _end_spin(self, now: int, task: Task, _: None) -> None:
        self._stand_still(now)
        self.spin.end()

    def _move(self, now: int, task: Task, core: int) -> None:
        self.worker.task = None
        self._transport.hand_over(now, core, task)

    def _stand_still(self, now: int) -> None:
        tick, asked = self._free_operations
        self._free_operations = (now, asked + 1 if tick == now else 1)
        if tick == now and asked == _MAX_FREE_OPERATIONS:
            raise ProgramError("this loop never lets time pass; put `await st.compute(1)` in it")

    def _blame(self, now: int, error: Exception) -> None:
        blame(error, self.worker.task, f"core {self.number}, tick {now}")


def _private_cache(core: int, machine: Machine, transport: Transport, log: Log) -> Cache:
    lines = machine.cache // machine.block
    ways = machine.ways or lines
    return Cache(
        core,
        machine.tables,
        block=machine.block,
        sets=lines // ways,
        ways=ways,
        send=lambda now, message: transport.send(core, now, FIRST_BLOCK + message.block, message),
        send_to_peer=lambda now, data: transport.send(FIRST_CACHE + core, now, data.core, data),
        log=log,
    )
