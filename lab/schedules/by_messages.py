"""One run in which the explorer chooses which message arrives, or which core steps.

Not every move is worth a choice. Three kinds commute with whatever else can happen first, so they
are made at once (a partial-order reduction):

- A grant. Its core is waiting for it, and other mail to that core concerns other lines.
- An answer to a demand. Its directory is waiting for it, and meanwhile only queues requests.
  Not so if caches supply each other: then the requester's eviction may overtake the answer.
- Any mail for a script that has ended, and everything once all have.

Those are facts about the built-in tables. Under a user's own, every message is a choice.

Changing these rules, or the order of the options, changes what a schedule string means.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence

import attrs

from stealtree.actors.diagnostics.deadlock import can_progress
from stealtree.actors.system import System
from stealtree.actors.untimed import SCHEDULER, STEP, Move, essence
from stealtree.memory.coherence.actions import GRANTS
from stealtree.memory.protocol import BlockMessage
from stealtree.plan import Plan
from stealtree.schedules.execution import Bounds, Chooser, Execution, Paused
from stealtree.schedules.history import History
from stealtree.schedules.text import Interleaving


class ByMessages(Execution):
    level = "messages"

    def __init__(self, plan: Plan, bounds: Bounds) -> None:
        super().__init__(plan, bounds)
        self._at_once = GRANTS if plan.machine.tables.forwards else (*GRANTS, "Ack", "Data")
        self._history = History(self._system, bounds.spins)

    def again(
        self, steps: int | None = None, then: Callable[[Execution], object] | None = None
    ) -> Execution:
        bounds = attrs.evolve(self.bounds, steps=self.steps if steps is None else steps)
        return ByMessages(self.plan, bounds).run(following(dict(enumerate(self.choices))), then)

    def preempts(self, options: Sequence[Move], index: int) -> bool:
        return options[0].thread == self.thread != options[index].thread

    def paused(self, thread: int) -> Paused | None:
        core = self._cores[thread]
        if core.worker.task is None or core.worker.routine is not None:
            return None
        return Paused(core, core.worker.task.steps, None, *self._history.persistence(thread))

    def schedule(self) -> str:
        choices = {n: option for n, option in enumerate(self.choices) if option}
        return str(Interleaving(self.fit(), self.bounds.spins, self.steps, choices))

    def _assemble(self) -> System:
        return self.plan.assemble(self._transport, self._recorder)

    def _histories(self) -> Hashable:
        return self._history.snapshot()

    def _play(self, choose: Chooser) -> str:
        transport, cores = self._transport, self._cores
        while moves := transport.moves():
            finished = self._system.is_finished()
            if not (
                finished
                or transport.drains()
                or can_progress(cores, cores, [*transport.in_flight()])
            ):
                break
            if self.steps == self.bounds.steps:
                return self._cut()
            settled = finished and (self.plan.stealing or not self.plan.machine.has_own_protocol)
            move = moves[0] if settled else next(filter(self._is_certain, moves), None)
            move = move or self._pick(self._options(moves), choose)
            if move is None:
                return "dropped"
            if not self._make(move):
                return "failed"
        if not self._system.is_finished():
            return self._stuck()
        self._system.flush(())
        return "finished"

    def _is_certain(self, move: Move) -> bool:
        message, cores = self._transport.head(move), self._cores
        if isinstance(message, BlockMessage) and self.plan.machine.has_own_protocol:
            return False
        if isinstance(message, BlockMessage) and message.kind in self._at_once:
            return True
        if move.to >= len(cores) or cores[move.to].worker.task is not None:
            return False
        return move.sender == STEP or not self.plan.stealing

    def _options(self, moves: list[Move]) -> list[Move]:
        """The present thread's moves first, then each core's, then the scheduler's."""
        lively = [move for move in moves if not self._history.is_spinning(move)]
        self.held_back |= len(moves) > max(len(lively), 1)
        # With nothing but spinning left there is nothing to choose; they take turns.
        options = lively or [min(moves, key=self._history.spun)]
        for move in moves:
            if move.sender == STEP and move not in options:
                self._hold_back(move.to, self._cores[move.to])
        options = [each for move in options for each in self._ways_of(move)]
        return sorted(
            options, key=lambda m: (m.thread != self.thread, m.thread == SCHEDULER, m.thread)
        )

    def _ways_of(self, move: Move) -> list[Move]:
        if move.sender != STEP:
            return [move]
        core = self._cores[move.to]
        return self._with_choices(move, core, core.runtime.call)

    def _pick(self, options: list[Move], choose: Chooser) -> Move | None:
        if (index := self._choose(options, choose)) is None:
            return None
        if self.preempts(options, index):
            self._preempt(options[0].thread)
        self.thread = options[index].thread
        return options[index]

    def _make(self, move: Move) -> bool:
        signal = essence(self._transport.head(move)) if move.thread == SCHEDULER else None
        cores = self._cores
        had_no_task = move.to < len(cores) and cores[move.to].worker.task is None
        self.steps += 1
        try:
            self._transport.make(move)
            self._check()
        except Exception as error:
            self.error = error
        if had_no_task and cores[move.to].worker.task is not None:
            self.thread = move.to  # The scheduler has done its job, and the thief goes on.
        accesses = self._new_accesses(cores[move.to]) if move.to < len(cores) else []
        self.moves.append((move, self._history.add(move, signal, accesses)))
        return self.error is None


def following(choices: Mapping[int, int]) -> Chooser:
    """Take the listed option at the nth choice, and otherwise the first."""

    def choose(execution: Execution, options: Sequence[Move]) -> int | None:
        index = choices.get(len(execution.choices), 0)
        return index if index < len(options) else None

    return choose
