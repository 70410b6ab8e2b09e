"""The second level as actors: the shared cache, and main memory behind it."""

from functools import partial

from stealtree.actors.engine.actor import FIRST_BLOCK, MAIN_MEMORY, SHARED_CACHE, Actor, Transport
from stealtree.actors.machine import Machine
from stealtree.memory.coherence.llc import Tags
from stealtree.memory.protocol import BlockMessage


class SharedCache(Actor):
    """Answers a directory's `Lookup` at once, or after a trip to memory. Misses may overlap."""

    def __init__(self, machine: Machine, transport: Transport) -> None:
        self.hits = 0
        self.misses = 0
        self._tags = Tags(machine.shared_cache // machine.block, machine.segments)
        self._send = partial(transport.send, SHARED_CACHE)

    def receive(self, now: int, sender: int, message: BlockMessage) -> None:
        core, block = message.core, message.block
        match message.kind:
            case "Lookup" if self._tags.use(core, block):
                self.hits += 1
                self._send(now, sender, BlockMessage("Found", core, block))
            case "Lookup":
                self.misses += 1
                self._send(now, MAIN_MEMORY, BlockMessage("Fetch", core, block))
            case "Fetched":
                self._send(now, FIRST_BLOCK + block, BlockMessage("Found", core, block))
            case "Keep":
                self._tags.use(core, block)
            case "Wrote":
                self._tags.outdate(core, block)


class MainMemory(Actor):
    """Has every block. All its cost is its distance."""

    def __init__(self, transport: Transport) -> None:
        self._send = partial(transport.send, MAIN_MEMORY)

    def receive(self, now: int, sender: int, message: BlockMessage) -> None:
        self._send(now, sender, BlockMessage("Fetched", message.core, message.block))
