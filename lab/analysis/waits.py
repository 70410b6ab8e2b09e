"""Each request's journey, pieced together from the events of its core and of its block."""

from collections import defaultdict, deque
from collections.abc import Iterable

import attrs

from stealtree.actors.actor import NEVER
from stealtree.analysis.events import Events
from stealtree.memory.events import Access, Message, Service, Transition

_REQUESTS = ("GetS", "GetM", "Upgrade")


@attrs.define(eq=False)
class Wait:
    """One miss or upgrade. A stage that the run did not live to see is at NEVER."""

    access: Access
    arrived: int = NEVER
    started: int = NEVER
    # Between `started` and `found` it was looked up in the shared cache, if there is one.
    to_memory: int = NEVER
    from_memory: int = NEVER
    found: int = NEVER
    granted: int = NEVER
    service: Service | None = None
    queue: int = 0  # the requests it found at the block, still without their grant
    overtakers: list[int] = attrs.Factory(list)  # a core per later request taken up before it

    @property
    def core(self) -> int:
        return self.access.core

    @property
    def ticks(self) -> int:
        return self.access.tick - self.access.start

    @property
    def served(self) -> bool:
        return self.access.outcome != "unserved"


def waits_by_block(events: Events) -> dict[int, list[Wait]]:
    """Each block's waits in the order it took them up, followed by any that it never did."""
    # A core has one request out at a time, so its nth miss is its nth request message.
    unsent: dict[int, deque[Wait]] = defaultdict(deque)
    for access in events.of(Access):
        if access.outcome != "hit":
            unsent[access.core].append(Wait(access))
    current: dict[int, Wait] = {}
    blocks: dict[int, list[Wait]] = defaultdict(list)

    def start(wait: Wait, tick: int) -> None:
        if wait.started == NEVER:
            wait.started = tick
            blocks[wait.access.block].append(wait)

    for event in events:
        match event:
            case Message(kind="GetS" | "GetM"):
                current[event.core] = unsent[event.core].popleft()
                current[event.core].arrived = event.arrival
            case Message(kind="Lookup"):
                start(current[event.core], event.tick)
            case Message(kind="Fetch"):
                current[event.core].to_memory = event.tick
            case Message(kind="Fetched"):
                current[event.core].from_memory = event.arrival
            case Transition(side="directory") if event.event in _REQUESTS:
                start(current[event.core], event.tick)
                current[event.core].found = event.tick
            case Service():
                current[event.core].granted, current[event.core].service = event.tick, event
    for wait in sorted(current.values(), key=lambda wait: (wait.arrived, wait.core)):
        if wait.started == NEVER:
            blocks[wait.access.block].append(wait)
    for waits in blocks.values():
        _compare_with_rivals(waits, events.end)
    return dict(sorted(blocks.items()))


def transfers(waits: Iterable[Wait]) -> int:
    """How often a block moved between caches. A grant still on its way has moved nothing yet."""
    return sum(wait.served and wait.service is not None and wait.service.transfer for wait in waits)


def _compare_with_rivals(waits: list[Wait], end: int) -> None:
    turn = {wait: number for number, wait in enumerate(waits)}
    present: list[Wait] = []
    for wait in sorted(waits, key=lambda wait: (wait.arrived, turn[wait])):
        if wait.arrived >= end:
            break
        present = [rival for rival in present if rival.granted >= wait.arrived]
        wait.queue = sum(rival.granted > wait.arrived for rival in present)
        for rival in present:
            if wait.started < NEVER and turn[wait] < turn[rival]:
                rival.overtakers.append(wait.core)
        present.append(wait)
