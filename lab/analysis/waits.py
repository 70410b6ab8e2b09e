"""The stages of each request, pieced together from the events of its core and of its block."""

from bisect import bisect
from collections import defaultdict, deque
from collections.abc import Callable, Container, Iterable, Iterator
from heapq import heappop, heappush
from operator import attrgetter
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from stealtree.actors.engine.actor import NEVER
from stealtree.analysis.events import Events
from stealtree.memory.coherence.actions import FORWARDS, PERMITS, REPLIES, REQUESTS, SNOOPS
from stealtree.memory.events import Access, Event, Message, Service, Transition


@attrs.define(eq=False)
class Wait:
    """An access that was no hit. A stage that the run did not reach is at NEVER.

    So is every stage of a read that found its copy frozen, since it sends no request.
    """

    access: Access
    asked: bool = False
    arrived: int = NEVER
    started: int = NEVER
    # Between `started` and `found` it was looked up in the shared cache, if there is one.
    to_memory: int = NEVER
    from_memory: int = NEVER
    found: int = NEVER
    freed: int = NEVER  # when the block could take up another request
    snoops: list[Message] = attrs.Factory(list)
    replies: list[Message] = attrs.Factory(list)  # grants, permits and supplies
    frozen: list[int] = attrs.Factory(list)  # the cores that still had a copy for it to update
    service: Service | None = None
    queue: int = 0  # the requests it found at the block, still without their grant
    overtakers: list[int] = attrs.Factory(list)  # a core per later request taken up before it

    @property
    def core(self) -> int:
        return self.access.core

    @property
    def reply(self) -> Message | None:
        """The last to arrive of the replies that it needs, unless one has yet to be sent."""
        if len(self.replies) == 1 and self.served and self.replies[0].tick <= self.access.tick:
            return self.replies[0]
        kinds = {reply.kind for reply in self.replies}
        forwarded = any(snoop.kind in FORWARDS for snoop in self.snoops)
        if not self.served and (kinds == {"Supply"} or (forwarded and kinds <= {*PERMITS})):
            return None
        useful = (reply for reply in self.replies if reply.tick <= self.access.tick)
        return max(useful, key=lambda reply: (reply.arrival, reply.tick), default=None)

    @property
    def granted(self) -> int:
        return reply.tick if (reply := self.reply) else NEVER

    @property
    def ticks(self) -> int:
        return self.access.tick - self.access.start

    @property
    def served(self) -> bool:
        return self.access.outcome != "unserved"


def waits_by_block(events: Events) -> dict[int, list[Wait]]:
    """Each block's waits in the order it took them up, followed by any that it never did."""
    every = [Wait(access) for access in events.waited()]
    tracker = _Tracker(every, events.machine.tables.stable)
    _dispatch_in_order(_dispatches(events, tracker))
    blocks = tracker.blocks
    unstarted = (wait for wait in every if wait.started == NEVER)
    for wait in sorted(unstarted, key=attrgetter("arrived", "core")):
        blocks[wait.access.block].append(wait)
    for waits in blocks.values():
        _compare_with_rivals(waits, events.end)
    return dict(sorted(blocks.items()))


def transfers(waits: Iterable[Wait]) -> int:
    """How often a block moved between caches. A grant still on its way has moved nothing yet."""
    return sum(wait.served and wait.service is not None and wait.service.transfer for wait in waits)


class _Tracker:
    """Fills the waits in, from the events in order of time."""

    def __init__(self, waits: Iterable[Wait], stable: Container[str]) -> None:
        self.blocks: dict[int, list[Wait]] = defaultdict(list)
        self._stable = stable
        self._serving: dict[int, Wait] = {}
        # A core has one access waiting for a block at a time, and that sends at most one request.
        self._current: dict[tuple[int, int], Wait] = {}
        self._unsent: dict[tuple[int, int], deque[Wait]] = defaultdict(deque)
        for wait in waits:
            self._unsent[wait.access.core, wait.access.block].append(wait)

    def request(self, tick: int, core: int, block: int, arrival: int) -> None:
        while (wait := self._unsent[core, block].popleft()).access.tick < tick:
            pass  # It waited for an update.
        wait.asked, wait.arrived, self._current[core, block] = True, arrival, wait

    def freeze(self, tick: int, core: int, block: int, state: str, next_state: str) -> None:
        if state != next_state:
            self._serving[block].frozen.append(core)

    def step(self, tick: int, core: int, block: int, event: str, next_state: str) -> None:
        """Of a directory."""
        if event in REQUESTS:
            wait = self._serving[block] = self._current[core, block]
            self._start(wait, tick)
            wait.found = tick
        if next_state in self._stable and tick < self._serving[block].freed:
            self._serving[block].freed = tick

    def lookup(self, tick: int, core: int, block: int, kind: str, arrival: int) -> None:
        wait = self._current[core, block]
        if kind == "Lookup":
            self._start(wait, tick)
        elif kind == "Fetch":
            wait.to_memory = tick
        else:
            wait.from_memory = arrival

    def snoop(self, message: Message) -> None:
        self._serving[message.block].snoops.append(message)

    def reply(self, message: Message) -> None:
        self._current[message.core, message.block].replies.append(message)

    def service(self, service: Service) -> None:
        self._current[service.core, service.block].service = service

    def _start(self, wait: Wait, tick: int) -> None:
        if wait.started == NEVER:
            wait.started = tick
            self.blocks[wait.access.block].append(wait)


class _Dispatch(NamedTuple):
    """Some events of one class. Each item that is drawn from `calls` passes one to its handler."""

    ticks: NDArray[Any]
    calls: Iterator[None]


def _dispatches(events: Events, tracker: _Tracker) -> list[_Dispatch]:
    """In their order within a tick: the caches, the directories' steps, and what those sent.

    Records cost most of the time, so only the events that a wait keeps are made into them.
    """

    def having(kind: type[Event], name: str, values: Iterable[str]) -> NDArray[np.bool_]:
        return np.fromiter(map({*values}.__contains__, events.column(kind, name)), bool)

    def rows(method: Callable[..., None], kind: type[Event], wanted: Any, *more: str) -> _Dispatch:
        columns = [events.column(kind, name)[wanted] for name in ("tick", "core", "block", *more)]
        return _Dispatch(columns[0], map(method, *(column.tolist() for column in columns)))

    def records(method: Callable[..., None], found: list[Any]) -> _Dispatch:
        return _Dispatch(np.array([event.tick for event in found], np.int64), map(method, found))

    def messages(*kinds: str) -> NDArray[np.bool_]:
        return having(Message, "kind", kinds)

    freezes = having(Transition, "event", ["Freeze"])
    steps = having(Transition, "side", ["directory"])
    return [
        rows(tracker.request, Message, messages("GetS", "GetM"), "arrival"),
        rows(tracker.freeze, Transition, freezes, "state", "next_state"),
        rows(tracker.step, Transition, steps, "event", "next_state"),
        rows(tracker.lookup, Message, messages("Lookup", "Fetch", "Fetched"), "kind", "arrival"),
        records(tracker.snoop, events.where(Message, messages(*SNOOPS))),
        records(tracker.reply, events.where(Message, messages(*REPLIES))),
        records(tracker.service, events.of(Service)),
    ]


def _dispatch_in_order(lists: list[_Dispatch]) -> None:
    """Handle all their events by tick, and within a tick list by list."""
    order = np.argsort(np.concatenate([each.ticks for each in lists]), kind="stable")
    for number in np.repeat(range(len(lists)), [len(each.ticks) for each in lists])[order].tolist():
        next(lists[number].calls)


def _compare_with_rivals(waits: list[Wait], end: int) -> None:
    """`waits` are in the order of their turns, and are gone through in that of their arrival."""
    grants: list[int] = []  # a heap, of those still to come
    turns: list[int] = []  # sorted, of those that have arrived
    for turn in sorted(range(len(waits)), key=lambda turn: waits[turn].arrived):
        wait = waits[turn]
        if wait.arrived >= end:
            break
        while grants and grants[0] <= wait.arrived:
            heappop(grants)
        wait.queue = len(grants)
        heappush(grants, wait.granted)
        place = bisect(turns, turn)
        if wait.started < NEVER:
            for later in turns[place:]:
                waits[later].overtakers.append(wait.core)
        turns.insert(place, turn)
