"""RC11, the model of Lahav and others, "Repairing sequential consistency in C/C++11" (2017).

An execution is a graph of events with program order (po), reads-from (rf), and for each location a
modification order (mo) of its writes. RC11 forbids cycles of po and rf, so every consistent graph
can be built an event at a time, and every graph on the way is consistent. A read may take any
coherent write, and a write any coherent place in mo.

Sets of events are bit masks. A thread is known by its latest event, which the caller keeps.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import attrs

from stealtree.memory.operations import COMPARE_AND_SWAP, READ, WAIT, WAKE, WRITE, Operation, effect
from stealtree.memory.orders import RELAXED, SEQ_CST, Order
from stealtree.memory.words import Word

# A futex call's full barrier has a place among the seq_cst events, but synchronises with nothing.
_BARRIER = Order("seq_cst")


@attrs.define(eq=False, repr=False)
class Event:
    """An access, a fence, or the start of a thread. A read-modify-write is one event."""

    bit: int = 0  # none for a location's first value
    previous: "Event | None" = None  # in its thread; for a thread's start, the parent's latest
    start: "Event | None" = None  # of its thread
    order: Order = RELAXED
    location: Hashable = None
    source: "Event | None" = None  # the write that it reads
    writes: bool = False
    value: Any = None  # what it writes: a word, or a search's number for one
    po: int = 0  # the events before it in program order, through forks and joins
    hb: int = 0  # itself, and those that happen before it
    released: int = 0  # what happens before an acquire that reads it
    headed: int = 0  # what happens before its thread's latest release write to its location
    fenced: int = 0  # what happens before its thread's latest release fence
    acquirable: int = 0  # what its thread's next acquire fence will come after
    wakes: int | None = None  # For the barrier of a futex's wake, the word's address.
    follows: int = 0  # for that of a wait, the wakes on its word that came before
    scb: int | None = None  # see `Graph._before_by_hb`


class Effect(NamedTuple):
    """What an access amounts to, once it is known what it finds."""

    order: Order
    reads: bool
    written: Word | None

    @classmethod
    def of(cls, operation: Operation, old: object) -> "Effect":
        code, _, operand, _, order = operation
        order = order or SEQ_CST
        if code in (READ, WAIT):
            return cls(order, reads=True, written=None)
        if code == COMPARE_AND_SWAP and old != operand[0]:
            return cls(order.on_failure, reads=True, written=None)
        try:
            return cls(order, reads=code != WRITE, written=effect(code, operand, old))
        except TypeError:  # The core that performs it will say so.
            return cls(order, reads=True, written=None)


class Location(NamedTuple):
    mo: tuple[Event, ...]
    accesses: tuple[Event, ...] = ()
    plain: tuple[Event, ...] = ()  # those of them that are not atomic

    def seen_by(self, hb: int) -> int:
        """The place in mo of the latest write that some events made or read."""
        seen = set()
        for each in reversed(self.accesses):
            if each.bit & hb:
                seen.add(each if each.writes else each.source)
                if self.mo[-1] in seen:
                    break
        return next((n for n in range(len(self.mo) - 1, 0, -1) if self.mo[n] in seen), 0)


class Events:
    """Makes the events of one search. Two with the same past are one object, so that graphs that
    were built in different orders are equal."""

    def __init__(self) -> None:
        self._bits: dict[Hashable, int] = {}
        self._made: dict[Hashable, Event] = {}

    def first_value(self, location: Hashable, value: Hashable) -> Event:
        first = Event(location=location, writes=True, value=value)
        return self._made.setdefault(("first", location, value), first)

    def start(self, parent: Event | None, number: int) -> Event:
        """Of a script, or of one side of a fork. It has none of its parent's fences."""
        key = ("start", parent, number)
        if key not in self._made:
            before = parent or Event()
            po = before.po | before.bit
            bit = self._bit(("start", po, number))
            event = self._made[key] = Event(bit, parent, po=po, hb=before.hb | bit)
            event.start = event
        return self._made[key]

    def join(self, left: Event, right: Event) -> Event:
        """The parent goes on, after the last events of both branches."""
        key = ("join", left, right)
        if key not in self._made:
            assert left.start is not None
            assert left.start.previous is not None
            po = left.po | left.bit | right.po | right.bit
            event = self._made[key] = self._after(left.start.previous, RELAXED, po)
            event.hb |= left.hb | right.hb
        return self._made[key]

    def fence_of(self, operation: Operation, previous: Event, graph: "Graph") -> Event:
        """For a fence, or the barrier that a futex call begins with."""
        code, address, _, _, order = operation
        if code == WAIT:
            return self.barrier(previous, follows=graph.wakes_on(address))
        if code == WAKE:
            return self.barrier(previous, wakes=address)
        return self._fence(previous, order or SEQ_CST)

    def barrier(self, previous: Event, *, wakes: int | None = None, follows: int = 0) -> Event:
        key = ("barrier", previous, wakes, follows)
        if key not in self._made:
            event = self._made[key] = self._after(previous, _BARRIER)
            event.wakes, event.follows = wakes, follows
        return self._made[key]

    def access(
        self,
        previous: Event,
        location: Hashable,
        order: Order,
        source: Event | None,
        written: Hashable,
    ) -> Event:
        """It reads `source` and writes `written`, unless they are None."""
        key = (previous, location, order.name, source, written)
        if key not in self._made:
            event = self._made[key] = self._after(previous, order)
            event.location, event.source = location, source
            event.writes, event.value = written is not None, written
            if source is not None and order.is_atomic:
                event.acquirable |= source.released
                if order.acquires:
                    event.hb |= source.released
            if event.writes:
                event.headed = event.hb if order.releases else _headed_before(event)
            # A release sequence runs through its thread's later writes, and anyone's updates.
            if event.writes and order.is_atomic:
                event.released = event.headed | event.fenced | (source.released if source else 0)
        return self._made[key]

    def _fence(self, previous: Event, order: Order) -> Event:
        key = ("fence", previous, order.name)
        if key not in self._made:
            event = self._made[key] = self._after(previous, order)
            if order.acquires:
                event.hb |= event.acquirable
            if order.releases:
                event.fenced = event.hb
        return self._made[key]

    def _after(self, previous: Event, order: Order, joined: int = 0) -> Event:
        assert previous.start is not None
        po = previous.po | previous.bit | joined
        bit = self._bit((previous.start.bit, po))
        event = Event(bit, previous, previous.start, order, po=po, hb=previous.hb | bit)
        event.fenced, event.acquirable = previous.fenced, previous.acquirable
        return event

    def _bit(self, place: Hashable) -> int:
        return self._bits.setdefault(place, 1 << len(self._bits))


def _headed_before(write: Event) -> int:
    event = write
    while event is not write.start:
        assert event.previous is not None
        event = event.previous
        if event.writes and event.location == write.location:
            return event.headed
    return 0


@attrs.frozen(eq=False)
class Graph:
    """The events so far. Each method that adds one returns a new graph."""

    locations: Mapping[Hashable, Location] = attrs.Factory(dict)
    fences: tuple[Event, ...] = ()

    def key(self) -> Hashable:
        """With its threads' latest events, which fix the rest, this tells it from any other."""
        return frozenset(each.mo for each in self.locations.values() if len(each.mo) > 1)

    def with_location(self, first: Event) -> "Graph":
        return Graph({**self.locations, first.location: Location((first,))}, self.fences)

    def with_fence(self, fence: Event) -> "Graph":
        return Graph(self.locations, (*self.fences, fence))

    def wakes_on(self, address: int) -> int:
        return _mask(fence for fence in self.fences if fence.wakes == address)

    def coherent(self, previous: Event, location: Hashable) -> tuple[Event, ...]:
        """The writes that a thread may read next, or put a write just after; the latest first."""
        words = self.locations[location]
        return words.mo[words.seen_by(previous.hb) :][::-1]

    def with_access(self, event: Event, after: Event) -> "Graph | None":
        """None if RC11 forbids it. `after` is the coherent write that it reads, or follows."""
        mo, accesses, plain = self.locations[event.location]
        place = mo.index(after) + 1
        is_latest = place == len(mo)
        if event.writes:
            if not is_latest and mo[place].source is after:  # That would break an update in two.
                return None
            mo = (*mo[:place], event, *mo[place:])
        location = Location(
            mo, (*accesses, event), plain if event.order.is_atomic else (*plain, event)
        )
        graph = Graph({**self.locations, event.location: location}, self.fences)
        # A new cycle must leave by the event, or by a fence before it, to a later write.
        if is_latest or not (event.order.is_seq_cst or _seq_cst(self.fences) & event.hb):
            return graph
        return None if _has_cycle(graph.psc()) else graph

    def rival(self, event: Event) -> Event | None:
        """The latest access that races with one that has just been added."""
        _, accesses, plain = self.locations[event.location]
        for other in reversed(plain if event.order.is_atomic else accesses):
            if (event.writes or other.writes) and not other.bit & event.hb:
                return other
        return None

    def events(self) -> list[Event]:
        return [*self.fences, *(e for each in self.locations.values() for e in each.accesses)]

    def psc(self) -> dict[int, int]:
        """For the bit of each seq_cst event, those that must precede it in their total order."""
        events = self.events()
        seq_cst, fences = _seq_cst(events), _seq_cst(self.fences)
        scb, eco = {}, {}
        for event, by_mo, by_eco in self._coherence_orders():
            if fences or event.bit & seq_cst:
                scb[event], eco[event] = self._before_by_hb(event, events) | by_mo, by_eco

        def fences_before(mask: int) -> int:
            return fences and fences & _union(each.hb for each in events if each.bit & mask)

        psc = {}
        for event in (each for each in scb if each.bit & seq_cst):
            by_scb, by_eco = scb[event], 0
            if event.bit & fences:
                by_scb = _union(mask for each, mask in scb.items() if each.bit & event.hb)
                by_eco = _union(mask for each, mask in eco.items() if each.bit & event.hb)
                by_eco |= event.hb & ~event.bit
            psc[event.bit] = by_scb & seq_cst | fences_before(by_scb | by_eco) | event.follows
        return psc

    def _coherence_orders(self) -> Iterator[tuple[Event, int, int]]:
        """Each event, with those before it by mo or reads-before; and by those and rf (eco)."""
        yield from ((fence, 0, 0) for fence in self.fences)
        for mo, accesses, _ in self.locations.values():
            earlier = 0
            for write in mo:
                yield write, earlier, earlier
                earlier |= write.bit
                reads = [each for each in accesses if each.source is write and not each.writes]
                yield from ((read, 0, earlier) for read in reads)
                earlier |= _mask(reads)

    def _before_by_hb(self, event: Event, events: list[Event]) -> int:
        """The part of the paper's scb that an event's past fixes.

        That is po; hb at one location; and hb between two steps of po that each change location.
        """
        if event.scb is None:
            here = self._at(event.location)
            elsewhere = (each for each in events if each.bit & event.po & ~here)
            between = _union(each.hb & ~each.bit for each in elsewhere)
            far = (each.po & ~self._at(each.location) for each in events if each.bit & between)
            event.scb = event.po | event.hb & here & ~event.bit | _union(far)
        return event.scb

    def _at(self, location: Hashable) -> int:
        return 0 if location is None else _mask(self.locations[location].accesses)


def _has_cycle(before: dict[int, int]) -> bool:
    """Take away those with nothing left before them, until no more can go."""
    left = _union(before)
    while first := left & _union(bit for bit, earlier in before.items() if not earlier & left):
        left &= ~first
    return bool(left)


def _seq_cst(events: Iterable[Event]) -> int:
    return _mask(event for event in events if event.order.is_seq_cst)


def _mask(events: Iterable[Event]) -> int:
    return _union(event.bit for event in events)


def _union(masks: Iterable[int]) -> int:
    union = 0
    for mask in masks:
        union |= mask
    return union
