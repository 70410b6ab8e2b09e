"""Randomized work stealing: an idle core asks a random other core for its oldest task."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs

from stealtree.actors.actor import Actor, Post
from stealtree.actors.schedulers.interface import Agent, Signal, Stop
from stealtree.actors.task import Task
from stealtree.memory import chance

if TYPE_CHECKING:
    from stealtree.actors.core import Core
    from stealtree.actors.machine import Machine


@attrs.frozen
class Ask(Signal):
    """Thief to victim."""


@attrs.frozen
class Answer(Signal):
    """Victim to thief."""

    task: Task | None

    def moves_work(self) -> bool:
        return self.task is not None


class RandomThief(Agent):
    """Has one attempt in flight for as long as its core is idle."""

    def __init__(self, core: "Core", machine: "Machine") -> None:
        super().__init__(core)
        self._machine = machine
        self._asked = 0
        self._stopped = False

    def idle(self, now: int) -> None:
        me, cores = self.core.number, self._machine.cores
        other = chance.draw(cores - 1, self._machine.seed, chance.VICTIM, me, self.attempts)
        self._asked = now
        self.core.send(now, other + (other >= me), Ask())

    def finish(self, now: int) -> None:
        for other in range(self._machine.cores):
            if other != self.core.number:
                self.core.send(now, other, Stop())

    def receive(self, now: int, sender: int, message: Signal) -> None:
        worker = self.core.worker
        match message:
            case Ask():
                self.core.send(now, sender, Answer(worker.give(now) if worker.deque else None))
            case Answer(task) if task is not None:
                self.attempts += 1
                self.core.take(now, task, victim=sender, asked=self._asked)
            case Answer() if not self._stopped:
                self.attempts += 1
                worker.note(now, "fail", other=sender)
                self.idle(now)
            case Stop():
                self._stopped = True


def rws(cores: Sequence["Core"], machine: "Machine", post: Post) -> dict[int, tuple[str, Actor]]:
    """Randomized work stealing needs nothing but its agents."""
    for core in cores:
        core.agent = RandomThief(core, machine)
    return {}
