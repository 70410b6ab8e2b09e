"""A memory block as an actor."""

from collections import Counter

from stealtree.actors.engine.actor import NEVER, Actor
from stealtree.memory.coherence.directory import Directory
from stealtree.memory.protocol import BlockMessage


class Block(Actor):
    """Gives a directory its sense of time. It lives only while the block is cached or wanted."""

    def __init__(self, directory: Directory, ties: Counter[tuple[int, int]] | None) -> None:
        self.directory = directory
        self._ties = ties

    def receive(self, now: int, sender: int, message: BlockMessage) -> None:
        directory = self.directory
        directory.receive(now, message)
        if self._ties is not None and len(directory.queue) > 1 and message.kind in ("GetS", "GetM"):
            first, second = directory.queue[-2:]
            # Two reads are served alike in either order.
            if first.arrived == now and first.core < second.core and (first.write or second.write):
                self._ties[first.core, second.core] += 1
        if directory.serving:
            self.wake_at = NEVER
        elif directory.queue or now < directory.busy_until:
            self.wake_at = now  # Arbitrate only once all of this tick's requests are in.

    def act(self, until: int) -> None:
        directory, now = self.directory, self.wake_at
        directory.serve(now)
        if directory.queue and not (directory.serving or directory.looking_up):
            self.wake_at = directory.free_at
        elif directory.state == "I" and now < directory.busy_until:
            self.wake_at = directory.busy_until  # It must live that long, or it would forget.
        else:
            self.wake_at = NEVER

    def is_idle(self) -> bool:
        return self.directory.state == "I" and not self.directory.queue and self.wake_at == NEVER
