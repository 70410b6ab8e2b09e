"""The operating system's side of a futex: as an actor, and as a controlled run has it.

A core sends `Wait` in the very tick in which it reads the word, and every message to the actor
takes equally long. So a wake that follows a write arrives after the wait of any core that missed
that write, and to compare and to sleep are one step.
"""

from collections.abc import Callable

import attrs

from stealtree.actors.engine.actor import FUTEX, Actor, Transport
from stealtree.memory.futex import Futexes, ways_to_wake


@attrs.frozen
class FutexMessage:
    address: int

    def detail(self) -> str:
        return f"word {self.address}"


@attrs.frozen
class Wait(FutexMessage):
    pass


@attrs.frozen
class Wake(FutexMessage):
    count: int


@attrs.frozen
class Resume(FutexMessage):
    waker: int


class FutexActor(Actor):
    """Wakes the longest sleepers first. It lives only while some core sleeps."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._futexes = Futexes()

    def receive(self, now: int, sender: int, message: Wait | Wake) -> None:
        if isinstance(message, Wait):
            self._futexes.add(sender, message.address)
            return
        for core in self._futexes.sleepers(message.address)[: message.count]:
            self._futexes.remove(core)
            self._transport.send(FUTEX, now, core, Resume(message.address, sender))

    def is_idle(self) -> bool:
        return not self._futexes


class ControlledFutexes(Futexes):
    """Waits and wakes take effect at once, since messages that the explorer delays could cross."""

    def __init__(self, deliver: Callable[[int, int, Resume], None]) -> None:
        """`deliver` is given the tick and the core."""
        super().__init__()
        self.thread_on: Callable[[int], int] = lambda core: core
        self._deliver = deliver

    def ways(self, address: int, count: int) -> list[tuple[int, ...]]:
        return ways_to_wake(sorted(self.sleepers(address), key=self.thread_on), count)

    def wake(self, now: int, waker: int, wake: Wake, choice: int) -> None:
        for core in self.ways(wake.address, wake.count)[choice]:
            self.remove(core)
            self._deliver(now, core, Resume(wake.address, waker))
