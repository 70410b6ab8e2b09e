"""What a scheduler is: an agent on each core, and any further actors it needs."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import attrs

from stealtree.actors.cpu.task import Task
from stealtree.actors.engine.actor import Actor, Send, Transport


class Tasks(Protocol):
    """What a scheduler may see and do of a core's `Worker`."""

    task: Task | None
    deque: deque[Task]
    watcher: Callable[[int, str], None] | None

    def offer(self) -> Task | None: ...

    def give(self, now: int, *, stolen: bool = True) -> Task: ...

    def note(self, now: int, kind: str, depth: int = -1, other: int = -1) -> None: ...


class Host(Protocol):
    """What a scheduler may see and do of a `Core`: nothing of its cache or its time."""

    number: int
    send: Send
    agent: "Agent"

    @property
    def worker(self) -> Tasks: ...

    def take(self, now: int, task: Task, *, victim: int, asked: int) -> None: ...

    def accept(self, now: int, task: Task, *, resumed: bool) -> None: ...


@attrs.frozen
class Settings:
    """What a scheduler may see of the `Machine`: neither M nor B."""

    cores: int
    seed: int
    longest_hop: int  # the most ticks that a message between two cores is meant to take


class Agent:
    """A scheduler's presence on one core. This base never steals, which suits a scripted core.

    An agent reads its own core's deque and moves tasks with `core.worker.give` and `core.take`.
    It answers its mail at once, even while the core computes or waits for a block.
    """

    def __init__(self, core: Host) -> None:
        self.core = core
        self.attempts = 0
        self.pseudo_steals = 0

    def idle(self, now: int) -> None:
        """The core has run out of tasks."""

    def finish(self, now: int) -> None:
        """The program has ended on this core. Every actor must fall silent before long."""

    def receive(self, now: int, sender: int, message: Any) -> None:
        """Handle one of the scheduler's own messages."""


@attrs.frozen
class Signal:
    """A scheduler's message."""

    def moves_work(self) -> bool:
        """Whether a task is on its way because of it. A run with only other mail is stuck."""
        return False

    def detail(self) -> str:
        """Its fields, for the log."""
        fields = attrs.fields(type(self))
        return " ".join([f"{field.name}={getattr(self, field.name)}" for field in fields])


@attrs.frozen
class Urgent(Signal):
    """A message that some task is waiting on."""

    def moves_work(self) -> bool:
        return True


@attrs.frozen
class Stop(Signal):
    """From the core that ended the program."""


@attrs.frozen
class Hosted(Signal):
    """A message on its way to the core that will pay for handling it: `to`, or that node's host."""

    to: int
    signal: Signal

    def moves_work(self) -> bool:
        return self.signal.moves_work()


# A scheduler's other actors by address, each with a name.
Helpers: TypeAlias = Mapping[int, tuple[str, Actor]]

# Sets `core.agent` on every core.
Installer: TypeAlias = Callable[[Sequence[Host], Settings, Transport], Helpers]
