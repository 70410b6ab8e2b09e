"""A memory block as an actor."""

from stealtree.actors.actor import NEVER, Actor
from stealtree.memory.directory import Directory
from stealtree.memory.protocol import BlockMessage


class Block(Actor):
    """Gives a directory its sense of time. It lives only while the block is cached or wanted."""

    def __init__(self, directory: Directory) -> None:
        self.directory = directory

    def receive(self, now: int, sender: int, message: BlockMessage) -> None:
        self.directory.receive(now, message)
        if self.directory.queue:
            self.alarm = now  # Arbitrate only once all of this tick's requests are in.

    def act(self, until: int) -> None:
        directory = self.directory
        directory.serve(self.alarm)
        held_by_lease = directory.queue and not (directory.serving or directory.looking_up)
        self.alarm = directory.leased_until if held_by_lease else NEVER

    def is_spent(self) -> bool:
        return self.directory.state == "I" and not self.directory.queue
