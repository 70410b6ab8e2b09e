"""The public way to write a scheduler: a policy on top of one safe way to steal."""

from collections.abc import Callable, Hashable, Sequence
from inspect import iscoroutinefunction
from typing import Any

import attrs

from stealtree.actors.cpu.task import Task
from stealtree.actors.diagnostics.locations import users_line
from stealtree.actors.engine.actor import Transport
from stealtree.actors.schedulers.interface import Agent, Helpers, Host, Settings, Signal, Stop
from stealtree.memory import rng
from stealtree.memory.errors import InputError, whole_number


class Scheduler:
    """Subclass it and override the `on_` methods. Each core gets an instance of its own.

    Instances must share nothing but messages. Their methods take none of the core's ticks.
    """

    _agent: "_PolicyAgent"

    def __init_subclass__(cls) -> None:
        """A hook that is never called would leave a plausible run with no steals in it."""
        hooks = [name for name in vars(Scheduler) if name.startswith("on_")]
        for name, method in vars(cls).items():
            if name.startswith("on_") and (name not in hooks or iscoroutinefunction(method)):
                raise InputError(
                    f"{cls.__name__}.{name} would never run; a scheduler's hooks are "
                    f"{', '.join(hooks)}, each a plain `def`"
                )

    def on_start(self) -> None:
        """The run is about to begin: set up this instance's state."""

    def on_idle(self) -> None:
        """This core has run out of tasks, or has begun the run without one."""

    def on_refusal(self, victim: int) -> None:
        """`victim` had no task to give."""

    def on_fork(self) -> None:
        """This core has put a task on its deque."""

    def on_message(self, sender: int, message: Any) -> None:
        """Another core's instance has sent this."""

    @property
    def core(self) -> int:
        """The number of this core."""
        return self._agent.core.number

    @property
    def cores(self) -> int:
        """p, which is at least 2: a lone core needs no scheduler."""
        return self._agent.machine.cores

    @property
    def can_steal(self) -> bool:
        """Whether this core has neither a task nor an attempt under way."""
        return self._agent.may_steal

    @property
    def offer(self) -> int | None:
        """The depth of the task that a thief would get from this core now, or None."""
        task = self._agent.core.worker.offer()
        return None if task is None else task.depth

    def steal(self, victim: int) -> None:
        """Ask for the top of a deque. A round trip later this core runs it, or is refused."""
        self._agent.steal(victim)

    def send(self, to: int, message: Hashable) -> None:
        """Send an immutable value to another core. It takes as long as any other message."""
        self._agent.tell(to, message)

    def draw(self, choices: int) -> int:
        """A number in `range(choices)`, fixed by the machine's seed."""
        return self._agent.draw(choices)


@attrs.frozen
class Ask(Signal):
    """Thief to victim."""


@attrs.frozen
class Answer(Signal):
    """Victim to thief."""

    task: Task | None

    def moves_work(self) -> bool:
        return self.task is not None


@attrs.frozen
class Note(Signal):
    """From one instance of a `Scheduler` to another."""

    message: Hashable


class _PolicyAgent(Agent):
    """Moves the tasks, keeps the counts and ends the run, so that no policy can get those wrong."""

    def __init__(self, core: Host, machine: Settings, policy: Scheduler) -> None:
        super().__init__(core)
        self.machine = machine
        self.may_steal = False
        self._policy = policy
        self._now = 0
        self._asked = 0
        self._draws = 0
        self._stopped = False
        policy._agent = self
        if type(policy).on_fork is not Scheduler.on_fork:
            core.worker.watcher = self.notice
        self._consult(0, policy.on_start)

    def idle(self, now: int) -> None:
        self.may_steal = True
        self._consult(now, self._policy.on_idle)

    def notice(self, now: int, change: str) -> None:
        if change == "push":
            self._consult(now, self._policy.on_fork)

    def finish(self, now: int) -> None:
        self._stopped = True
        for other in range(self.machine.cores):
            if other != self.core.number:
                self.core.send(now, other, Stop())

    def receive(self, now: int, sender: int, message: Signal) -> None:
        worker = self.core.worker
        match message:
            case Ask():
                self.core.send(now, sender, Answer(worker.offer() and worker.give(now)))
            case Answer(task) if task is not None:
                self.attempts += 1
                self.core.take(now, task, victim=sender, asked=self._asked)
            case Answer() if not self._stopped:
                self.attempts += 1
                self.may_steal = True
                worker.note(now, "fail", other=sender)
                self._consult(now, self._policy.on_refusal, sender)
            case Note(content):
                self._consult(now, self._policy.on_message, sender, content)
            case Stop():
                self._stopped = True

    def steal(self, victim: int) -> None:
        if not self.may_steal:
            raise InputError("this core has a task or an attempt already; check can_steal first")
        self.core.send(self._now, self._other(victim), Ask())
        self.may_steal, self._asked = False, self._now

    def tell(self, to: int, message: Hashable) -> None:
        try:
            hash(message)
        except TypeError:
            raise InputError("cores must not share a mutable message; send a tuple") from None
        self.core.send(self._now, self._other(to), Note(message))

    def draw(self, choices: int) -> int:
        keys = (self.machine.seed, rng.VICTIM, self.core.number, self._draws)
        self._draws += 1
        return rng.draw(_whole("draw's choices", choices, 1, 2**32), *keys)

    def _other(self, core: int) -> int:
        if core == self.core.number:
            raise InputError("a core cannot write to or steal from itself; pick another")
        return _whole("the other core", core, 0, self.machine.cores - 1)

    def _consult(self, now: int, hook: Callable[..., object], *args: object) -> None:
        if self._stopped:
            return
        self._now = now
        try:
            hook(*args)
        except Exception as error:
            line = users_line(None, error) or hook.__qualname__
            where = f"{line}, the scheduler of core {self.core.number}, tick {now}"
            if isinstance(error, InputError):
                error.args = (f"{where}: {error}",)
            else:
                error.add_note(f"at {where}")
            raise


def _whole(name: str, value: int, least: int, most: int) -> int:
    """`whole_number`, without its cost in the usual case: thieves may ask a million times."""
    usual = type(value) is int and least <= value <= most
    return value if usual else whole_number(name, value, least, most)


def install(
    kind: type[Scheduler], cores: Sequence[Host], machine: Settings, _: Transport
) -> Helpers:
    """Give each core an instance. There are no other actors."""
    for core in cores:
        core.agent = _PolicyAgent(core, machine, kind())
    return {}
