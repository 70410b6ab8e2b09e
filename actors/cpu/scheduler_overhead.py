"""What scheduling costs a core (the paper's §4.7), on a machine with a `signal_cost`.

A core and the scheduler's nodes that it hosts then share one processor, so they are one actor.
"""

from collections import deque
from collections.abc import Mapping
from typing import Any

import attrs

from stealtree.actors.cpu.core import Core
from stealtree.actors.engine.actor import NEVER, Actor, Transport
from stealtree.actors.schedulers.interface import Hosted
from stealtree.memory.events import Log


@attrs.define
class HostTransport:
    """Carries a scheduler's mail to the core that hosts its receiver."""

    _transport: Transport
    _cores: int
    timed: bool = True

    def send(self, sender: int, now: int, to: int, message: Any) -> None:
        self._transport.send(sender, now, to % self._cores, Hosted(to, message))

    def hand_over(self, now: int, to: int, message: Any) -> None:
        self._transport.hand_over(now, to, message)

    def log(self, address: int) -> Log:
        return self._transport.log(address)


class SchedulerOverhead(Actor):
    """Handles a scheduler's messages one at a time, while the core's program stands still.

    A message takes effect once it has been handled. The cache goes on answering meanwhile, and a
    miss stays under way.
    """

    runs_programs = True

    def __init__(self, core: Core, nodes: Mapping[int, Actor], cost: int) -> None:
        self.inbox: deque[tuple[int, Hosted]] = deque()  # the first stays until it is handled
        self._core = core
        self._nodes = nodes
        self._cost = cost
        self._handling = False
        self._due = 0  # when the present message will have been handled, or the next may begin
        self._charged = 0  # the tick up to which the core has paid
        self._set_wake_at()

    def receive(self, now: int, sender: int, message: Any) -> None:
        if type(message) is Hosted:
            self.inbox.append((sender, message))
            self._due = max(self._due, now)
        else:
            self.charge(now)
            self._core.receive(now, sender, message)
        self._set_wake_at()

    def act(self, until: int) -> None:
        now = self.wake_at
        if self.inbox and self._due == now:
            (self._deliver if self._handling else self._begin)(now)
        elif node := next((node for node in self._nodes.values() if node.wake_at == now), None):
            node.act(now + 1)
        else:
            self._core.act(min(until, self._next_duty()))
        self._set_wake_at()

    def charge(self, now: int) -> None:
        """Take from the core's program whatever ticks have gone on mail since it last paid."""
        if self._handling and now >= self._charged:
            self._core.interrupt(self._charged, now)
            self._charged = now

    def refuse_cancel_scope(self, now: int) -> None:
        self._core.refuse_cancel_scope(now)

    async def unwind(self) -> None:
        await self._core.unwind()

    def _begin(self, now: int) -> None:
        self._handling, self._charged, self._due = True, now, now + self._cost
        self.charge(now)

    def _deliver(self, now: int) -> None:
        self.charge(now)
        self._handling = False
        sender, hosted = self.inbox.popleft()
        self._nodes.get(hosted.to, self._core).receive(now, sender, hosted.signal)
        # A tick between two messages, or thieves who all ask one core could stop it for ever.
        self._due = now + (self._core.wake_at < NEVER)

    def _next_duty(self) -> int:
        wake_ups = (node.wake_at for node in self._nodes.values())
        return min((self._due if self.inbox else NEVER, *wake_ups))

    def _set_wake_at(self) -> None:
        self.wake_at = min(self._next_duty(), NEVER if self._handling else self._core.wake_at)
