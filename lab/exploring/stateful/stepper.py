"""A task stepped by hand, with no machine: the caller makes up each answer."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from typing import Any, NoReturn

import attrs

from stealtree.actors.cpu.task import Task
from stealtree.actors.diagnostics.locations import position, users_line
from stealtree.exploring.stateful.python_state import Fingerprint, fingerprint
from stealtree.memory import operations as ops
from stealtree.memory.errors import ProgramError
from stealtree.memory.events import Visit
from stealtree.memory.operations import BEFORE_TIME, RAISE, RETURN, Operation, Steps, is_access
from stealtree.memory.stack import RESULT_FIELDS
from stealtree.memory.words import Word, as_word
from stealtree.schedules.steps import is_step

# How many steps a loop is given to end by itself; and how many, once one at its place has not.
_PATIENCE, _LESS_PATIENCE = 100_000, 2000
_FINGERPRINTS = 128
_RAISES: Operation = (RAISE, 0, None, BEFORE_TIME, None)


class TimeStamp:
    """The time as a task can keep it and return it. To do anything else with it is an error."""

    def __init__(self, number: Word) -> None:
        self._number = number

    def _refuse(self, *_: object) -> NoReturn:
        raise TypeError("a time stamp is no number")

    __bool__ = __eq__ = __hash__ = __repr__ = _refuse


class Stepper:
    """`operation` is its next step. `retried` and `released` tell what came since the last."""

    def __init__(self, steps: Steps, stack: int, *, in_turn: bool) -> None:
        """`in_turn` has it run the branches of its forks itself, as a script's core does."""
        self.operation = _RAISES
        self.depth = -1  # how many steps it has taken
        self.retried = False  # A try of a spin has failed.
        self.released: list[range] = []  # the local arrays that it has freed
        self.task = Task(steps, stack)
        self._in_turn = in_turn
        self._tries: list[int] = []  # for each spin under way, the depth at which its try began
        self._unstarted: list[Steps] = []

    def advance(self, answer: object) -> Operation:
        """Answer the present step, and run up to the next."""
        self.depth += 1
        self.retried, self.released = False, []
        try:
            if self._in_turn and self.operation[0] == ops.FORK:
                left, right, _ = self.operation[2]
                self.task = Task(_in_turn(left, right), self.task.top, parent=self.task)
                answer = None
            elif self.operation[0] == ops.FORK:  # Their results come from other runs of them.
                self._unstarted += self.operation[2][:2]
            self.operation = self._next_step(answer)
        except MemoryError:
            raise
        except Exception:  # The real run will raise it too, and say where.
            self.operation = _RAISES
        return self.operation

    def place(self) -> Hashable:
        """Equal for two turns of a loop."""
        return *(position(task.steps) for task in self.task.lineage()), self.operation[1]

    def state(self, constants: Mapping[int, object]) -> Fingerprint | None:
        """All that decides what it will do, or None if that cannot be read in full."""
        frames = [task.steps for task in self.task.lineage()]
        step = (*self.operation[:3], self.operation[4])
        state = fingerprint(step, frames, self.task.top, constants=constants)
        return None if state.unread else state

    def line(self) -> str:
        return users_line(self.task)

    def close(self) -> None:
        for steps in (*(task.steps for task in self.task.lineage()), *self._unstarted):
            with suppress(Exception):
                steps.close()

    def _next_step(self, answer: Any) -> Operation:
        while True:
            try:
                operation = self.task.steps.send(answer)
            except StopIteration as returned:
                if self.task.parent is None:
                    return RETURN, 0, returned.value, BEFORE_TIME, None
                self.task, answer = self.task.parent, returned.value
                continue
            if is_step(operation):
                refused = operation[0] == ops.FORK and self._tries  # as a core would
                refused = refused or (
                    operation[0] in ops.CHOICES and operation[2] > ops.MOST_OPTIONS
                )
                return _RAISES if refused else operation
            answer = _HANDLERS[operation[0]](self, operation[2])

    def _allocate(self, array: tuple[int, str]) -> int:
        start, self.task.top = self.task.top, self.task.top + array[0]
        return start

    def _release(self, address: int) -> None:
        self.released.append(range(address, self.task.top))
        self.task.top = address

    def _begin_spin(self, _: object) -> None:
        self._tries.append(self.depth)

    def _retry(self, _: object) -> None:
        # A task that was taken over from a core may be in a spin that began before.
        if self._tries[-1:] == [self.depth]:
            raise ProgramError("this spin never lets time pass")
        self._tries[-1:], self.retried = [self.depth], True

    def _end_spin(self, _: None) -> None:
        del self._tries[-1:]


# For the operations that are no steps. The graph performs the others.
_HANDLERS = ops.Handlers[Callable[[Stepper, Any], object]](
    {
        ops.STAMP: lambda *_: 0,
        ops.LINE: lambda stepper, _: stepper.line(),
        ops.ALLOCATE: Stepper._allocate,
        ops.RELEASE: Stepper._release,
        ops.DEEPEN: lambda *_: None,
        ops.SPIN: Stepper._begin_spin,
        ops.RETRY: Stepper._retry,
        ops.SPUN: Stepper._end_spin,
    }
)


async def _in_turn(left: Any, right: Any) -> tuple[Word, ...]:
    results = []
    try:
        for branch in (left, right):
            results.append(as_word(await branch, RESULT_FIELDS))
            await ops.ask(RETURN, _in_turn)
    finally:
        right.close()
    return tuple(results)


def is_last(operation: Operation) -> bool:
    """Whether a step ends the task itself, and not a branch that it runs in turn."""
    return operation[0] == RAISE or (operation[0] == RETURN and operation[2] is not _in_turn)


def answer_to(operation: Operation, old: Word) -> object:
    """What a core would answer, given the old word or the time."""
    if operation[0] != ops.ENTER:
        return old
    name, exclusive, ordered = operation[2]
    arguments = name.arguments if ordered else None
    return Visit(0, 0, 0, str(name), exclusive, "", ordered=ordered, arguments=arguments)


@attrs.frozen
class Probe:
    """What a loop does if nobody else changes a word. Each is 0 if it never happens."""

    steps_left: int  # until it gets somewhere new
    repeats_after: int = 0  # the steps until it is in a state that it has been in


class Prober:
    """Tells a loop that ends by itself from one that waits for another core, by letting it run."""

    def __init__(self) -> None:
        self.endless: set[Hashable] = set()  # the places in loops that neither end nor repeat

    def probe(self, task: Stepper, words: Mapping[int, Word], known: Iterable[Hashable]) -> Probe:
        """With no places `known`, those of its first turn count as old. The task is used up."""
        start, memory, places = task.place(), {**words}, {*known}
        states: set[Hashable] = set()
        visited: set[Hashable] = set()
        turned, left, looks = bool(places), 0, 0
        for step in range(1, _LESS_PATIENCE if start in self.endless else _PATIENCE):
            code, address, operand, _, _ = operation = task.operation
            reads = is_access(code) or code == ops.WAIT
            if is_last(operation) or (reads and address not in memory):
                return Probe(step)
            if code == ops.WAIT and memory[address] == operand:  # It sleeps, and does not spin.
                return Probe(step)
            place = task.place()
            turned |= place in places
            if place not in places and turned:
                left = step
            places.add(place)
            if code == ops.NOW:  # The time is state too, and may end the loop.
                states.clear()
            if (
                place in visited
                and (looks := looks + 1) <= _FINGERPRINTS
                and (state := task.state({}))
            ):
                if (state, repr(memory)) in states:
                    return Probe(left, step)
                states.add((state, repr(memory)))
            visited.add(place)
            old = memory[address] if reads else step
            if code in ops.CHOICES:
                old = min(memory.get(~code, 0), operand - 1)
            elif is_access(code):
                with suppress(TypeError):
                    memory[address] = ops.effect(code, operand, old)
            task.advance(answer_to(operation, old))
        self.endless |= {start} if left else {start, *visited}
        return Probe(left)
