"""One run in which the explorer orders whole accesses, and each one's messages pass at once.

A *thread* is a script, or a branch of a program. A fork's left branch keeps its parent's number,
and the right one gets the next. No scheduler runs: a branch is stolen when it is chosen.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from itertools import count
from typing import Any, cast

import attrs

from stealtree.actors.cpu.core import ASLEEP, Core
from stealtree.actors.diagnostics.locations import position
from stealtree.actors.engine.actor import NEVER
from stealtree.actors.machine import MAX_CORES
from stealtree.actors.system import System
from stealtree.actors.untimed import DRAIN, STEP, Move
from stealtree.files.documents import plain
from stealtree.memory import operations as ops
from stealtree.memory.consistency import UNBOUNDED
from stealtree.memory.errors import InputError
from stealtree.memory.operations import RETURN, Operation, is_access
from stealtree.memory.words import same_word
from stealtree.plan import Plan
from stealtree.schedules.execution import Bounds, Chooser, Execution, Paused
from stealtree.schedules.history import MOVES_A_SPIN, StepLabel, Streak
from stealtree.schedules.steps import SchedulingPoint, leads, shape, trails
from stealtree.schedules.text import Order, Turn


class NoIdleCoreError(Exception):
    """The order needs more branches under way at once than the machine has cores."""


def turn(move: Move) -> Turn:
    """A move as an order lists it."""
    return Turn(~move.thread if move.sender == DRAIN else move.thread, move.choice)


class ByAccesses(Execution):
    level = "accesses"

    def __init__(self, plan: Plan, bounds: Bounds, order: Sequence[Turn] | None = None) -> None:
        self.check_fit(plan)
        self._order = order
        self._numbers = count(1)
        self._midway = False  # The last step leads into another.
        self._changed = -1  # the tick at which a word last changed
        self._repeats: Counter[Hashable] = Counter()  # steps since then, by thread and place
        self._streak = Streak()
        self._returned = False  # The last step ended its thread. A script outlives its branches.
        self._seen: dict[int, list[Hashable]] = defaultdict(list)  # by thread
        super().__init__(plan, bounds)

    @staticmethod
    def check_fit(plan: Plan) -> None:
        if plan.machine.has_own_protocol:
            raise InputError(
                'ordering accesses would hide the races of your own protocol; use level="messages"'
            )

    def schedule(self) -> str:
        turns = tuple(turn(move) for move, _ in self.moves)
        return str(Order(self.fit(), turns, under_c11=self.plan.machine.memory == "c11"))

    def again(
        self, steps: int | None = None, then: Callable[[Execution], object] | None = None
    ) -> Execution:
        order = [turn(move) for move, _ in self.moves[:steps]]
        bounds = attrs.evolve(self.bounds, steps=len(order))
        return type(self)(self.plan, bounds, order).run(lambda *_: 0, then)

    def paused(self, thread: int) -> Paused | None:
        core, point = self._running()[thread]
        return Paused(core, point.steps, point.held, self._streak.length, self._times(point))

    def _assemble(self) -> System:
        system = self.plan.unloaded(self._transport, self._recorder)
        roots: dict[int, Any] = {
            n: SchedulingPoint(call.start(), n) for n, call in self.plan.calls.items()
        }
        system.load(roots, stealing=False)
        workers = [core.worker for core in system.cores]
        system.futexes.thread_on = lambda core: cast(Any, workers[core].task).steps.thread
        for core in system.cores:
            core.spin.enabled = False
            if core.buffer.model.capacity:
                core.buffer.model = UNBOUNDED
        return system

    def _histories(self) -> Hashable:
        return tuple((thread, *self._seen[thread]) for thread in sorted(self._seen))

    def _play(self, choose: Chooser) -> str:
        try:
            for core in self._cores:
                self._settle(core)
            return self._take_steps(choose)
        except FailedError:
            return "failed"

    def _take_steps(self, choose: Chooser) -> str:
        order = self._order or ()
        while not self._system.is_finished():
            if self.steps < len(order):
                step: Turn | None = order[self.steps]
            elif not (options := self._enabled()):
                return self._stuck()
            elif self.steps >= self.bounds.steps:
                return self._cut()
            else:
                index = self._choose(options, choose)
                step = None if index is None else turn(options[index])
            if not (step and (self._drain(~step.thread) if step.thread < 0 else self._step(*step))):
                return "dropped"
        self._system.flush(())
        return "finished"

    def _running(self) -> dict[int, tuple[Core, SchedulingPoint]]:
        pairs = (
            (c, cast(SchedulingPoint, c.worker.task.steps)) for c in self._cores if c.worker.task
        )
        return {point.thread: (core, point) for core, point in pairs}

    def _queued(self) -> dict[int, tuple[Core, int]]:
        """Each branch that a thief could take, with how many must be taken to get to it."""
        return {
            cast(SchedulingPoint, task.steps).thread: (core, steals)
            for core in self._cores
            for steals, task in enumerate(core.worker.deque, 1)
            if self.plan.stealing
        }

    def _enabled(self) -> list[Move]:
        """The present thread first. None that waits is among them, but its buffer may be."""
        running = self._running()
        ready = [n for n, pair in running.items() if not self._waits(*pair)]
        drains = [Move(DRAIN, n, n) for n, (core, _) in running.items() if core.buffer.writes]
        if self.thread in ready and (self._midway or trails(running[self.thread][1].next_step)):
            return self._steps_of(self.thread, running)
        enabled = [n for n in ready if not self._hogs(*running[n])]
        # A given order may have more cores for the asking; a search keeps to the machine's.
        idle = MAX_CORES if self._order is not None else len(self._cores) - len(running)
        enabled += [n for n, (_, steals) in self._queued().items() if steals <= idle]
        if ready and not enabled and not drains:
            enabled = [self._whose_turn(sorted(ready))]
        for thread in ready:
            if thread not in enabled:
                self._hold_back(thread, running[thread][0])
        moves = [*(move for n in enabled for move in self._steps_of(n, running)), *drains]
        return sorted(moves, key=lambda move: (move.thread != self.thread, move.thread))

    def _steps_of(
        self, thread: int, running: dict[int, tuple[Core, SchedulingPoint]]
    ) -> list[Move]:
        move = Move(STEP, thread, thread)
        if thread not in running:
            return [move]
        core, point = running[thread]
        return self._with_choices(move, core, point.next_step)

    def _waits(self, core: Core, point: SchedulingPoint) -> bool:
        return self._is_stalled(core, point) or core.spins_in_vain(self._changed)

    def _is_stalled(self, core: Core, point: SchedulingPoint) -> bool:
        if core.state is ASLEEP:
            return True
        return bool(core.buffer.model.stall(point.next_step, len(core.buffer.writes)))

    def _hogs(self, core: Core, point: SchedulingPoint) -> bool:
        """Whether a plain loop has gone round too often."""
        spins = self.bounds.spins
        repeats = self._times(point) > spins and not core.spin.loops
        return repeats or self._streak.is_hogging(point.thread, spins)

    def _whose_turn(self, threads: list[int]) -> int:
        """When all loop in vain they take turns; long ones, which keep the schedule short."""
        if self.thread in threads and self._streak.length % (8 * MOVES_A_SPIN):
            return self.thread
        return next((n for n in threads if self.thread is None or n > self.thread), threads[0])

    def _times(self, point: SchedulingPoint) -> int:
        """How often a thread has taken its next step already, with no word changed since."""
        return self._repeats[_place(point)]

    def preempts(self, options: Sequence[Move], index: int) -> bool:
        return options[index].sender == STEP and self._would_preempt(options[index].thread)

    def _would_preempt(self, thread: int) -> bool:
        if self.thread is None or thread == self.thread or self._returned:
            return False
        core, point = self._running()[self.thread]
        return core.state is not ASLEEP and not point.retried and not self._times(point)

    def _drain(self, thread: int) -> bool:
        """False if that thread has no write in its buffer."""
        core, _ = self._running().get(thread, (None, None))
        if core is None or not core.buffer.writes:
            return False
        self.steps += 1
        self.moves.append((Move(DRAIN, thread, thread), StepLabel(ops.OPCODES[ops.DRAIN].name)))
        self._settle(core, Move(DRAIN, core.number, core.number))
        self._learn(~thread, core)
        return True

    def _step(self, thread: int, choice: int | None) -> bool:
        """False if there is no such thread or choice, or it has to wait."""
        preempts = self._would_preempt(thread)
        running = self._running()
        if (
            self._is_stalled(*running[thread])
            if thread in running
            else thread not in self._queued()
        ):
            return False
        if preempts and self.thread is not None:
            self._preempt(running[self.thread][0].number)
        self._streak.extend(thread)
        self.thread = thread
        self.steps += 1
        self.moves.append((Move(STEP, thread, thread), StepLabel()))  # Starting a branch may raise.
        core, point = running.get(thread) or self._steal(thread)
        operation = point.next_step
        options = core.runtime.options(operation)
        if options > 1 and choice is None and self.steps > len(self._order or ()):
            # A branch that has only now been started is offered again, with its choices.
            self.steps, self._midway = self.steps - 1, True
            return bool(self.moves.pop())
        choice = (choice or 0) if options > 1 else None
        if choice is not None and choice >= options:
            return False
        self.moves[-1] = (Move(STEP, thread, thread, choice), _label(operation))
        self._repeats[_place(point)] += 1
        self._midway = leads(operation) and (self._midway or not trails(operation))
        if operation[0] == ops.FORK:
            left, right, size = operation[2]
            other = next(self._numbers) if self.plan.stealing else thread
            point.held = (
                ops.FORK,
                0,
                (SchedulingPoint(left, thread), SchedulingPoint(right, other), size),
                *operation[3:],
            )
        if not self._perform(core, point, choice):
            return False
        if operation[0] == ops.WAKE:
            for woken in self._cores:
                self._settle(woken)
        self._seen[thread].append(choice)
        self._returned = operation[0] == RETURN and (self.plan.stealing or not core.worker.task)
        self._learn(thread, core)
        return True

    def _perform(self, core: Core, point: SchedulingPoint, choice: int | None) -> bool:
        """False if the memory model forbids the step."""
        point.open = True
        self._settle(core, choice=choice)
        return True

    def _steal(self, thread: int) -> tuple[Core, SchedulingPoint]:
        """Thieves take the oldest task first, so those ahead of this one need cores too."""
        victim, steals = self._queued()[thread]
        for _ in range(steals):
            thief = next((core for core in self._cores if core.worker.task is None), None)
            if thief is None:
                raise NoIdleCoreError
            now = self._transport.now = max(self._transport.now + 1, thief.since)
            thief.take(now, victim.worker.give(now), victim=victim.number, asked=now)
            self._settle(thief)
        return self._running()[thread]

    def _settle(self, core: Core, first: Move | None = None, choice: int | None = None) -> None:
        """Deliver all mail, and run a core up to its next scheduling point, or until it is idle."""
        transport, step = self._transport, Move(STEP, core.number, core.number, choice)
        try:
            if first is not None:
                transport.make(first)
            while True:
                if any(transport.in_flight()):
                    transport.make(transport.moves()[0])
                elif core.wake_at < NEVER and not _is_at_scheduling_point(core):
                    transport.make(step)
                else:
                    break
            self._check()
        except Exception as error:
            self.error = error
            raise FailedError from None

    def _learn(self, thread: int, core: Core) -> None:
        self._seen[thread].append(None)
        for access in self._new_accesses(core):
            self._seen[thread].append(None if access.in_frame else repr(access.old))
            if not same_word(access.old, access.new):
                self._changed = access.tick
                self._repeats.clear()


class FailedError(Exception):
    """The run's own error has been kept."""


def _is_at_scheduling_point(core: Core) -> bool:
    task = core.worker.task
    point = cast(SchedulingPoint, task.steps) if task and core.worker.routine is None else None
    return point is not None and point.held is not None and not point.open


def _place(point: SchedulingPoint) -> Hashable:
    return point.thread, position(point.steps), point.next_step[1]


def _label(operation: Operation) -> StepLabel:
    code, _, operand, _, _ = operation
    value = repr(plain(operand)) if code == RETURN else repr(operand) if is_access(code) else ""
    return StepLabel(*shape(operation), value)
