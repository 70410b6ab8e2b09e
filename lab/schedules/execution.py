"""One run under the explorer's control: what the two levels share."""

import hashlib
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import ClassVar, TypeAlias, TypeVar, cast

import attrs

from stealtree.actors.cpu.core import Core
from stealtree.actors.diagnostics.deadlock import who_waits
from stealtree.actors.diagnostics.locations import users_line
from stealtree.actors.machine import Scope, settings_in
from stealtree.actors.recording.recorder import ListRecorder
from stealtree.actors.schedulers import BY_PRIORITY
from stealtree.actors.system import System
from stealtree.actors.uncore.heterogeneity import Heterogeneity
from stealtree.actors.untimed import Move, UntimedTransport
from stealtree.analysis import invariants
from stealtree.analysis.events import Events
from stealtree.memory.errors import ProtocolError, StuckError
from stealtree.memory.events import Access, EventList, Message, TaskEvent
from stealtree.memory.operations import SPURIOUS, Operation, Steps
from stealtree.plan import Plan
from stealtree.result import Result
from stealtree.result.totals import add_up
from stealtree.schedules.history import StepLabel

E = TypeVar("E")

# Picks one of two or more options by its index, or None to give the run up.
Chooser: TypeAlias = Callable[["Execution", Sequence[Move]], int | None]


@attrs.frozen
class Bounds:
    steps: int
    spins: int


@attrs.frozen
class Paused:
    """A task that was held back as a spin."""

    core: Core
    steps: Steps
    operation: Operation | None  # what it has asked for, unless it waits for the core's reply
    streak: int  # its moves in a row
    repeats: int


@attrs.frozen
class Placing:
    """Under c11, where an access falls in the modification order of its word."""

    after: Access | None  # the write that it reads, or goes just after; None for the first value
    before: Access | None  # the next write, if that had been made already

    def describe(self, access: Access) -> str:
        if access.operation == "write":
            return f"(it goes before {_where(self.before)})" if self.before else ""
        source = _where(self.after) if self.after else "the start"
        return f"{source}: stale" if self.before else source


def _where(write: Access) -> str:
    return f"core {write.core} at {write.source}"


class Execution(ABC):
    """`ending` becomes finished, failed (see `error`), cut (by the step bound) or dropped."""

    level: ClassVar[str]

    def __init__(self, plan: Plan, bounds: Bounds) -> None:
        # Every delay, and every order of service, is among the interleavings already.
        machine = attrs.evolve(plan.machine, **settings_in(Scope.TIMING))
        self.plan = attrs.evolve(plan, machine=machine, heterogeneity=Heterogeneity())
        self.ending = ""
        self.error: Exception | None = None
        self.who_waits = ""  # what each core was doing, if it is stuck or cut
        self.steps = 0
        self.thread: int | None = None  # whose move was last
        self.preemptions = 0
        self.preempted: list[tuple[int, int]] = []  # the last tick before each, and the core
        # If the run goes round a cycle for ever: the first tick of that, after those of the way in.
        self.cycle_from: int | None = None
        self.held_back = False  # a spinning core or scheduler was refused a move
        self.spared: dict[str, None] = {}  # the lines that were spared a second spurious failure
        # The step at which each plain loop was first held back, by its thread and line.
        self.loops: dict[tuple[int, str], int] = {}
        self.moves: list[tuple[Move, StepLabel]] = []
        self.placings: dict[int, Placing] = {}  # by the tick of the access
        self.chosen: list[Move] = []
        self.choices: list[int] = []
        self._choice_steps: list[int] = []
        self.bounds = bounds
        self._recorder = ListRecorder()
        self._transport = UntimedTransport(self._recorder)
        self._system = self._assemble()
        self._system.watch_for_races(stealing=plan.stealing)
        self._cores = self._system.cores
        self._transport.attach(self._system)
        self._read_to = [0] * len(self._cores)

    def run(
        self, choose: Chooser, then: "Callable[[Execution], object] | None" = None
    ) -> "Execution":
        """`then` is called at the end, while the tasks are still open."""
        try:
            self.ending = self._play(choose)
            if then is not None:
                then(self)
            broken = next(self._broken_invariants(), None)
            if broken is not None:
                self.ending, self.error = "failed", ProtocolError(broken)
        finally:
            self._system.abandon()
        return self

    @abstractmethod
    def again(
        self, steps: int | None = None, then: Callable[["Execution"], object] | None = None
    ) -> "Execution":
        """A fresh run with the same choices, up to so many steps."""

    @abstractmethod
    def preempts(self, options: Sequence[Move], index: int) -> bool:
        """Whether an option leaves work that could have gone on."""

    @abstractmethod
    def paused(self, thread: int) -> Paused | None:
        """A thread that is being held back, unless it is in the middle of a fork or a join."""

    @abstractmethod
    def schedule(self) -> str:
        """The string that replays this run."""

    def step_of_choice(self, number: int) -> int:
        """How many moves came before a choice, or all of them if the run never got that far."""
        return self._choice_steps[number] if number < len(self._choice_steps) else self.steps

    def snapshot(self) -> Hashable:
        """Equal for two runs that can go on in the same ways, with the same values."""
        return self._transport.snapshot(), self._histories(), self._operations_apart()

    def causal_history(self) -> Hashable:
        """Equal for two runs in which every actor has had the same inputs, in the same order."""
        senders: dict[int, list[int]] = defaultdict(list)
        for move, _ in self.moves:
            senders[move.to].append(move.sender)
        return tuple((actor, *senders[actor]) for actor in sorted(senders))

    def events(self) -> Events:
        machine, layout = self._system.machine, self._system.named_layout()
        return Events(self._recorder.stream(), machine, layout, self._transport.now)

    def result(self) -> Result:
        """Only for a finished run, and only once."""
        traffic = (self._transport.messages, int(self.fit(), 16))
        parts = (self._system, self.plan.arrays, self._transport.now, traffic, None)
        return attrs.evolve(add_up(self.plan.name, *parts), timed=False, events=self.events())

    def clock_reads(self) -> list[str]:
        """The lines at which tasks have asked for the time."""
        return [line for core in self._cores for line in core.observer.clock_reads]

    def has(self, kind: type[E], test: Callable[[E], bool] = bool) -> bool:
        """Whether any core has logged such an event. It is cheaper than `events`."""
        logs = (cast(EventList, core.log) for core in self._cores)
        return any(type(event) is kind and test(event) for log in logs for event in log)

    def fit(self) -> str:
        """A hash of what each move did, values apart, so that a change of data alone still fits."""
        shapes = [(move.sender, move.to, did.shape) for move, did in self.moves]
        return hashlib.sha256(repr(shapes).encode()).hexdigest()[:8]

    @abstractmethod
    def _assemble(self) -> System:
        """The actors, with their tasks."""

    @abstractmethod
    def _play(self, choose: Chooser) -> str:
        """Make the moves, and return the ending."""

    @abstractmethod
    def _histories(self) -> Hashable:
        """What stands for the state of the tasks, whose coroutines cannot be compared."""

    def _operations_apart(self) -> Hashable:
        """For each marked operation, how many of each core's had ended before it began."""
        calls = [[visit for visit in core.observer.visits if visit.ordered] for core in self._cores]
        return tuple(
            tuple(
                sum(max(other.stop, other.landed) <= call.tick for other in others)
                for others in calls
            )
            for its in calls
            for call in its
        )

    def _check(self) -> None:
        """Raise for a loss of exclusion, or a race. A run under c11 finds its own races."""
        if self.plan.races and self.plan.machine.memory != "c11":
            self._system.check()
        else:
            self._system.exclusion_monitor.check()

    def _preempt(self, core: int) -> None:
        self.preemptions += 1
        self.preempted.append((self._transport.now, core))

    def _hold_back(self, thread: int, core: Core) -> None:
        self.held_back = True
        if not core.spin.loops:
            self.loops.setdefault((thread, users_line(core.worker.task)), self.steps)

    def _with_choices(self, move: Move, core: Core, operation: Operation | None) -> list[Move]:
        """A step in each of the ways that it can go."""
        if operation is None or (options := core.runtime.options(operation)) == 1:
            return [move]
        if operation[0] == SPURIOUS and core.runtime.failed_spuriously:  # or no retry would end
            self.spared[users_line(core.worker.task)] = None
            options = 1
        return [attrs.evolve(move, choice=choice) for choice in range(options)]

    def _choose(self, options: Sequence[Move], choose: Chooser) -> int | None:
        """A lone option is no choice, and a schedule does not count it."""
        if len(options) == 1:
            return 0
        self._choice_steps.append(self.steps)
        if (index := choose(self, options)) is not None:
            self.choices.append(index)
            self.chosen.append(options[index])
        return index

    def _new_accesses(self, core: Core) -> list[Access]:
        """Those that a core has completed since this was last asked."""
        assert isinstance(core.log, EventList)
        news, self._read_to[core.number] = core.log[self._read_to[core.number] :], len(core.log)
        return [event for event in news if isinstance(event, Access)]

    def _stuck(self, problem: str = "the run is stuck", ending: str = "failed") -> str:
        self.who_waits = who_waits(self._system, self._transport.actors)
        self.error = StuckError(f"{problem}: {self.who_waits}")
        return ending

    def _cut(self) -> str:
        return self._stuck(f"the run was cut after {self.steps:,} steps", "cut")

    def _broken_invariants(self) -> Iterator[str]:
        events = self.events()
        yield from invariants.coherence(events)
        scheduled = self.plan.stealing and self.level == "messages"
        if scheduled and self.plan.machine.scheduler in BY_PRIORITY:
            attempts = sum(core.agent.attempts for core in self._cores)
            priorities = max(core.worker.deepest for core in self._cores) + 1
            yield from invariants.pws_observations(events, attempts, priorities)
        if self.ending == "finished":
            store = self._system.store
            yield from invariants.nothing_lost(
                events.of(Access), lambda address: store.words(range(address, address + 1))[0]
            )
            yield from invariants.each_task_once(events.of(TaskEvent))
            yield from invariants.every_claim_answered(events.of(Message))
