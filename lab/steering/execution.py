"""One run under the explorer's control.

Not every move is worth a choice. Three kinds commute with whatever else can happen first, so they
are made at once (a partial-order reduction):

- A grant. Its core is waiting for it, and other mail to that core concerns other lines.
- An answer to a demand. Its directory is waiting for it, and meanwhile only queues requests.
  Not so if caches supply each other: then the requester's eviction may overtake the answer.
- Any mail for a script that has ended, and everything once all have.

Those are facts about the built-in tables. Under a user's own, every message is a choice.

Changing these rules, or the order of the options, changes what a schedule string means.
"""

import hashlib
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import TypeAlias

import attrs

from stealtree.actors.core import Core
from stealtree.actors.diagnosis import can_progress, who_waits
from stealtree.actors.interleaver import SCHEDULER, STEP, Interleaver, Move, essence
from stealtree.actors.misuse import no_forgotten_await
from stealtree.actors.multicore import Multicore
from stealtree.actors.recorder import ListRecorder
from stealtree.actors.schedulers import BY_PRIORITY
from stealtree.actors.source import users_line
from stealtree.actors.unevenness import Unevenness
from stealtree.analysis import invariants
from stealtree.analysis.events import Events
from stealtree.memory.errors import ProtocolError, StuckError
from stealtree.memory.events import Access, Message, Stream, TaskEvent
from stealtree.memory.operations import Operation, Steps
from stealtree.memory.protocol import BlockMessage
from stealtree.memory.vocabulary import GRANTS
from stealtree.plan import Plan
from stealtree.result import Result
from stealtree.runs.totals import add_up
from stealtree.steering.history import History
from stealtree.steering.text import Interleaving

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


class Execution:
    """`ending` becomes finished, failed (see `error`), cut (by the step bound) or dropped."""

    level = "messages"

    def __init__(self, plan: Plan, bounds: Bounds) -> None:
        # Every delay, and every order of service, is among the interleavings already.
        machine = attrs.evolve(
            plan.machine,
            lease=0,
            service=0,
            signal_cost=0,
            jitter=0,
            arbitration="fifo",
            shared_cache=0,
        )
        self.plan = attrs.evolve(plan, machine=machine, unevenness=Unevenness())
        self.ending = ""
        self.error: Exception | None = None
        self.steps = 0
        self.thread: int | None = None  # whose move was last
        self.preemptions = 0
        self.held_back = False  # a spinning core or scheduler was refused a move
        # The step at which each plain loop was first held back, by its thread and line.
        self.loops: dict[tuple[int, str], int] = {}
        self.chosen: list[Move] = []
        self.choices: list[int] = []
        self._choice_steps: list[int] = []
        self.bounds = bounds
        self._at_once = GRANTS if machine.tables.forwards else (*GRANTS, "Ack", "Data")
        self._recorder = ListRecorder()
        self._post = Interleaver(self._recorder)
        self._multicore = self._assemble()
        self._cores = self._multicore.cores
        self._post.attach(self._multicore)
        self.history = History(self._multicore, bounds.spins)
        self.moves = self.history.moves

    def run(
        self, choose: Chooser, then: "Callable[[Execution], object] | None" = None
    ) -> "Execution":
        """`then` is called at the end, while the tasks are still open."""
        try:
            with no_forgotten_await():
                self.ending = self._play(choose)
            if then is not None:
                then(self)
            broken = next(self._broken_invariants(), None)
            if broken is not None:
                self.ending, self.error = "failed", ProtocolError(broken)
        finally:
            self._multicore.abandon()
        return self

    def again(
        self, steps: int | None = None, then: Callable[["Execution"], object] | None = None
    ) -> "Execution":
        """A fresh run with the same choices, up to so many steps."""
        bounds = attrs.evolve(self.bounds, steps=self.steps if steps is None else steps)
        return type(self)(self.plan, bounds).run(following(dict(enumerate(self.choices))), then)

    def preempts(self, options: Sequence[Move], index: int) -> bool:
        """Whether an option leaves work that could have gone on."""
        return options[0].thread == self.thread != options[index].thread

    def step_of_choice(self, number: int) -> int:
        """How many moves came before a choice, or all of them if the run never got that far."""
        return self._choice_steps[number] if number < len(self._choice_steps) else self.steps

    def snapshot(self) -> Hashable:
        """Equal for two runs that can go on in the same ways, with the same values."""
        return self._post.snapshot(), self._histories(), self._operations_apart()

    def paused(self, thread: int) -> Paused | None:
        """A thread that is being held back, unless it is in the middle of a fork or a join."""
        core = self._cores[thread]
        if core.worker.task is None or core.worker.routine is not None:
            return None
        return Paused(core, core.worker.task.steps, None, *self.history.persistence(thread))

    def stream(self) -> Stream:
        return self._recorder.stream()

    def events(self, stream: Stream | None = None) -> Events:
        """They are read through `stream`, if one is given."""
        machine, layout = self._multicore.machine, self._multicore.named_layout()
        return Events(stream or self.stream(), machine, layout, self._post.now)

    def result(self, stream: Stream | None = None) -> Result:
        """Only for a finished run, and only once."""
        traffic = (self._post.messages, int(self.fit(), 16))
        parts = (self._multicore, self.plan.arrays, self._post.now, traffic, None)
        return attrs.evolve(add_up(self.plan.name, *parts), timed=False, events=self.events(stream))

    def fit(self) -> str:
        """A hash of what each move did, values apart, so that a change of data alone still fits."""
        shapes = [(move.sender, move.to, did.shape) for move, did in self.moves]
        return hashlib.sha256(repr(shapes).encode()).hexdigest()[:8]

    def schedule(self) -> str:
        choices = {n: option for n, option in enumerate(self.choices) if option}
        return str(Interleaving(self.fit(), self.bounds.spins, self.steps, choices))

    def _assemble(self) -> Multicore:
        return self.plan.assemble(self._post, self._recorder)

    def _histories(self) -> Hashable:
        return self.history.snapshot()

    def _operations_apart(self) -> Hashable:
        """For each marked operation, how many of each core's had ended before it began."""
        calls = [[visit for visit in core.visits if visit.ordered] for core in self._cores]
        return tuple(
            tuple(
                sum(max(other.stop, other.landed) <= call.tick for other in others)
                for others in calls
            )
            for its in calls
            for call in its
        )

    def _hold_back(self, thread: int, core: Core) -> None:
        self.held_back = True
        if not core.spinner.loops:
            self.loops.setdefault((thread, users_line(core.worker.task)), self.steps)

    def _play(self, choose: Chooser) -> str:
        post, cores = self._post, self._multicore.cores
        while moves := post.moves():
            finished = self._multicore.is_finished()
            if not (finished or post.drains() or can_progress(cores, cores, [*post.in_flight()])):
                break
            if self.steps == self.bounds.steps:
                self.error = self._stuck(f"the run was cut after {self.steps:,} steps")
                return "cut"
            settled = finished and (self.plan.stealing or not self.plan.machine.has_own_protocol)
            move = moves[0] if settled else next(filter(self._is_certain, moves), None)
            move = move or self._choose(self._options(moves), choose)
            if move is None:
                return "dropped"
            if not self._make(move):
                return "failed"
        if not self._multicore.is_finished():
            self.error = self._stuck("the run is stuck")
            return "failed"
        self._multicore.flush(())
        return "finished"

    def _is_certain(self, move: Move) -> bool:
        message, cores = self._post.head(move), self._multicore.cores
        if isinstance(message, BlockMessage) and self.plan.machine.has_own_protocol:
            return False
        if isinstance(message, BlockMessage) and message.kind in self._at_once:
            return True
        if move.to >= len(cores) or cores[move.to].worker.task is not None:
            return False
        return move.sender == STEP or not self.plan.stealing

    def _options(self, moves: list[Move]) -> list[Move]:
        """The present thread's moves first, then each core's, then the scheduler's."""
        lively = [move for move in moves if not self.history.is_spinning(move)]
        self.held_back |= len(moves) > max(len(lively), 1)
        # With nothing but spinning left there is nothing to choose; they take turns.
        options = lively or [min(moves, key=self.history.spun)]
        for move in moves:
            if move.sender == STEP and move not in options:
                self._hold_back(move.to, self._cores[move.to])
        return sorted(
            options, key=lambda m: (m.thread != self.thread, m.thread == SCHEDULER, m.thread)
        )

    def _choose(self, options: list[Move], choose: Chooser) -> Move | None:
        index: int | None = 0
        if len(options) > 1:
            self._choice_steps.append(self.steps)
            index = choose(self, options)
        if index is None:
            return None
        if len(options) > 1:
            self.preemptions += self.preempts(options, index)
            self.choices.append(index)
            self.chosen.append(options[index])
        self.thread = options[index].thread
        return options[index]

    def _make(self, move: Move) -> bool:
        signal = essence(self._post.head(move)) if move.thread == SCHEDULER else None
        cores = self._multicore.cores
        had_no_task = move.to < len(cores) and cores[move.to].worker.task is None
        self.steps += 1
        try:
            self._post.make(move)
            self._multicore.doorkeeper.check()
        except Exception as error:
            self.error = error
        if had_no_task and cores[move.to].worker.task is not None:
            self.thread = move.to  # The scheduler has done its job, and the thief goes on.
        self.history.add(move, signal)
        return self.error is None

    def _stuck(self, problem: str) -> StuckError:
        return StuckError(f"{problem}: {who_waits(self._multicore, self._post.actors)}")

    def _broken_invariants(self) -> Iterator[str]:
        events = self.events()
        yield from invariants.coherence(events)
        scheduled = self.plan.stealing and self.level == "messages"
        if scheduled and self.plan.machine.scheduler in BY_PRIORITY:
            attempts = sum(core.agent.attempts for core in self._cores)
            priorities = max(core.worker.deepest for core in self._cores) + 1
            yield from invariants.pws_observations(events, attempts, priorities)
        if self.ending == "finished":
            store = self._multicore.store
            yield from invariants.nothing_lost(
                events.of(Access), lambda address: store.words(range(address, address + 1))[0]
            )
            yield from invariants.each_task_once(events.of(TaskEvent))
            yield from invariants.every_claim_answered(events.of(Message))


def following(choices: Mapping[int, int]) -> Chooser:
    """Take the listed option at the nth choice, and otherwise the first."""

    def choose(execution: Execution, options: Sequence[Move]) -> int | None:
        index = choices.get(len(execution.choices), 0)
        return index if index < len(options) else None

    return choose
