"""The same actors without time: the caller chooses which message arrives or which core steps."""

from collections import deque
from collections.abc import Hashable, Iterator
from typing import Any, Final

import attrs

from stealtree.actors.engine.actor import FIRST_BLOCK, NEVER, Actor
from stealtree.actors.recording.recorder import Recorder
from stealtree.actors.system import System
from stealtree.actors.uncore.home import Block
from stealtree.memory.coherence.actions import SNOOPS
from stealtree.memory.events import Log
from stealtree.memory.protocol import BlockMessage, gist

STEP: Final = -1  # in place of a sender
DRAIN: Final = -2  # likewise
SCHEDULER: Final = -1  # in place of a thread


@attrs.frozen
class Move:
    """Deliver the oldest message from `sender` to `to`, or let core `to` step, or drain a write."""

    sender: int
    to: int
    thread: int = attrs.field(eq=False)  # the core whose work it advances
    choice: int | None = None  # for a step that can go in several ways


class UntimedTransport:
    """Messages wait on their links. Each move takes one tick of a nominal clock."""

    timed = False
    system: System

    def __init__(self, recorder: Recorder) -> None:
        self.now = 0
        self.messages = 0
        self.actors: dict[int, Actor] = {}
        self._recorder = recorder
        self._links: dict[tuple[int, int], deque[tuple[int, Any]]] = {}

    def attach(self, system: System) -> None:
        self.system = system
        self.actors.update(system.actors)

    def send(self, sender: int, now: int, to: int, message: Any) -> None:
        self.messages += 1
        self._links.setdefault((sender, to), deque()).append((now, message))

    def hand_over(self, now: int, to: int, message: Any) -> None:
        raise NotImplementedError("a trace in file order has only one interleaving")

    def log(self, address: int) -> Log:
        return self._recorder.log(address)

    def moves(self) -> list[Move]:
        """Every move that can be made: deliveries, oldest first, then steps, and then drains."""
        heads = sorted((link_queue[0][0], link) for link, link_queue in self._links.items())
        deliveries = [Move(*link, self._thread(self._links[link][0][1])) for _, link in heads]
        ready = (core.number for core in self.system.cores if core.wake_at < NEVER)
        return deliveries + [Move(STEP, core, core) for core in ready] + self.drains()

    def drains(self) -> list[Move]:
        ready = (c.number for c in self.system.cores if c.buffer.writes and c.buffer.can_drain())
        return [Move(DRAIN, core, core) for core in ready]

    def head(self, move: Move) -> Any:
        """The message that a move would deliver, or None for a step."""
        return None if move.sender < 0 else self._links[move.sender, move.to][0][1]

    def make(self, move: Move) -> None:
        self.now += 1
        if move.sender == STEP:
            self.system.cores[move.to].runtime.choice = move.choice or 0
            self._step(move.to)
            return
        if move.sender == DRAIN:
            self.system.cores[move.to].drain(self.now)
            return
        link_queue = self._links[move.sender, move.to]
        sent, message = link_queue.popleft()
        if not link_queue:
            del self._links[move.sender, move.to]
        self._recorder.message(move.sender, sent, move.to, self.now, message)
        if move.to not in self.actors:
            self.actors[move.to] = self.system.create_home(move.to)
        actor = self.actors[move.to]
        actor.receive(self.now, move.sender, message)
        if move.to >= len(self.system.cores) and actor.wake_at < NEVER:
            self.now = max(self.now, actor.wake_at)
            actor.act(self.now + 1)

    def in_flight(self) -> Iterator[Any]:
        return (message for link_queue in self._links.values() for _, message in link_queue)

    def snapshot(self) -> Hashable:
        """The state of the memory system and of the links, without ticks."""
        blocks = sorted((address, a) for address, a in self.actors.items() if isinstance(a, Block))
        return (
            tuple(core.snapshot() for core in self.system.cores),
            tuple((address, block.directory.snapshot()) for address, block in blocks),
            tuple(
                (link, *(essence(message) for _, message in self._links[link]))
                for link in sorted(self._links)
            ),
        )

    def _step(self, number: int) -> None:
        core = self.system.cores[number]
        self.now = max(self.now, core.wake_at)
        core.account.spend("idle", core.wake_at, self.now)  # It was ready, and was not chosen.
        core.wake_at = self.now
        core.act(self.now + 1)

    def _thread(self, message: Any) -> int:
        if not isinstance(message, BlockMessage):
            return SCHEDULER
        block = self.actors.get(FIRST_BLOCK + message.block)
        if message.kind in SNOOPS and isinstance(block, Block) and block.directory.serving:
            return block.directory.serving.core
        return message.core


def essence(message: Any) -> Hashable:
    """A message as a value, without the ticks that its data carries."""
    if isinstance(message, BlockMessage):
        return gist(message)
    return type(message).__name__, message.detail()
