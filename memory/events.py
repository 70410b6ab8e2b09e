"""The records of the optional event stream.

Each actor has a log of its own, or `None` in its place when recording is off.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Protocol, TypeAlias

import attrs
from numpy.typing import NDArray

from stealtree.memory.words import Word


@attrs.frozen
class Access:
    """A core asked for a word at `start` and had it at `tick`; the two are equal on a hit."""

    tick: int
    start: int
    core: int
    operation: str  # read, write, swap, fetch_add or compare_and_swap
    address: int
    block: int
    outcome: str  # hit, cold, capacity, true_sharing, false_sharing, upgrade, update or unserved
    old: Word
    new: Word
    source: str
    in_frame: bool = False  # made by a fork or a join, not by the program itself
    # Under tso: the tick at which this write entered the store buffer, or the one this read found.
    buffered: int = -1
    operands: tuple[Word, Word] | None = None  # a compare-and-swap's: expected, and new

    @property
    def failed(self) -> bool:
        """It is a compare-and-swap that did not find the word that it expected."""
        served = self.outcome != "unserved"
        return served and self.operands is not None and bool(self.old != self.operands[0])

    @property
    def writes(self) -> bool:
        return self.operation != "read" and not self.failed

    @property
    def forwarded(self) -> bool:
        """It is a read that the store buffer answered, and the cache never saw."""
        return self.buffered >= 0 and self.operation == "read"

    def describe(self, place: str) -> str:
        if self.failed and self.operands is not None:
            expected, new = self.operands
            return f"{self.operation} {place} from {expected!r} to {new!r} fails: is {self.old!r}"
        values = {"read": f"is {self.old!r}", "write": f"= {self.new!r}"}
        change = values.get(self.operation, f"from {self.old!r} to {self.new!r}")
        if self.buffered >= 0 and not self.forwarded:
            return f"{place} {change} becomes visible"
        source = ", from its buffer" if self.forwarded else ""
        return f"{self.operation} {place} {change}{source}"


@attrs.frozen
class Transition:
    """A cache or a directory took a row of its table. Hits that change no state are left out."""

    tick: int
    side: str  # cache or directory
    core: int
    block: int
    event: str
    state: str
    next_state: str


@attrs.frozen
class Service:
    """A directory took up a core's request at `started` and sent its grant or permit at `tick`.

    A lookup in the shared cache comes before `started`.
    """

    tick: int
    arrived: int
    started: int
    core: int
    block: int
    demand: str  # the last one sent, such as Invalidate; empty when no copy was in the way
    holders: tuple[int, ...]  # the other cores that held the block at `started`
    transfer: bool  # the block moved between caches: one unit of the paper's block delay
    distance: int = 0  # the ticks that a topology added to the last answer, or else to the grant
    holder: int = -1  # the core whose distance that was; -1 if it was the trip to memory


@attrs.frozen
class Message:
    """A message left at `tick`. `core` and `block` are -1 where it concerns none."""

    tick: int
    arrival: int
    sender: str
    receiver: str
    kind: str
    core: int
    block: int
    detail: str


@attrs.frozen
class TaskEvent:
    """Something happened to a task of priority `depth`, or to an attempt to steal one."""

    tick: int
    core: int
    kind: str  # push, pop, give, steal, pseudo_steal, fail, usurp, assign, resume or idle
    depth: int  # -1 where there is none
    other: int  # the other core involved, or -1


@attrs.frozen
class Phase:
    """A PWS phase that opened at `start` and whose sums reached the coordinator at `tick`."""

    tick: int
    start: int
    number: int
    depth: int  # the round's priority; -1 once every core is idle
    thieves: int
    tasks: int
    flagged: int


@attrs.frozen
class Spell:
    """A core did not compute from `tick` up to `stop`. Between its spells, it did."""

    tick: int
    stop: int
    core: int
    use: str  # cache_wait, block_wait, steal or idle


@attrs.frozen
class Repeat:
    """The hits of one failed try of a spin, made `times` times, `period` ticks apart."""

    hits: tuple[Access, ...]
    period: int
    times: int

    def __iter__(self) -> Iterator[Access]:
        return (hit for number in range(self.times) for hit in self.of_try(number))

    def of_try(self, number: int) -> list[Access]:
        ticks = (hit.tick + number * self.period for hit in self.hits)
        return [attrs.evolve(hit, tick=t, start=t) for hit, t in zip(self.hits, ticks, strict=True)]


@attrs.frozen
class Spin:
    """A core made `tries` failed tries from `tick` up to `stop`.

    A try that only hit and changed nothing is in `repeats`, and has no `Access` events.
    """

    tick: int
    stop: int
    core: int
    tries: int
    addresses: tuple[int, ...]  # the words of its last failed try
    source: str
    repeats: tuple[Repeat, ...]


@attrs.define
class Visit:
    """A core was inside a section from `tick` up to `stop`. It is filled in as the core leaves."""

    tick: int
    stop: int
    core: int
    section: str
    exclusive: bool
    source: str
    finished: bool = False
    ordered: bool = False  # It is an operation: which others it overlapped is part of the outcome.
    arguments: Mapping[str, object] | None = None  # an operation's, by parameter
    result: object = None  # what an operation returned, or a `Raised`
    landed: int = -1  # the tick after its last write became visible, if it left some buffered


@attrs.define
class Buffered:
    """A write entered the store buffer at `tick`. It is filled in as the write becomes visible."""

    tick: int
    landed: int
    core: int
    address: int
    value: Word
    source: str

    def describe(self, place: str) -> str:
        return f"write {place} = {self.value!r}, into its buffer"


@attrs.frozen
class Stall:
    """A core waited for its store buffer from `tick` up to `stop`."""

    tick: int
    stop: int
    core: int
    reason: str  # fence, atomic, frame, full, line or end
    source: str


@attrs.frozen
class RuntimeCall:
    """A core made a choice, or used a futex."""

    tick: int
    core: int
    kind: str  # choose, spurious, sleep, wake or resume
    address: int  # a futex's word, or -1
    number: int  # the choice; the most sleepers that a wake takes; or for a resume, the waker
    source: str

    def describe(self, place: str) -> str:
        return {
            "choose": f"choose gives {self.number}",
            "spurious": "compare_exchange_weak fails spuriously, and only reads",
            "sleep": f"sleep on {place}",
            "wake": f"wake up to {self.number:,} on {place}",
            "resume": f"woken on {place} by core {self.number}",
        }[self.kind]


Event: TypeAlias = (
    Access
    | Transition
    | Service
    | Message
    | TaskEvent
    | Phase
    | Spell
    | Spin
    | Visit
    | Buffered
    | Stall
    | RuntimeCall
)


class Logbook(Protocol):
    """Where one actor records its events."""

    def add(self, kind: type[Event], *fields: Any) -> None:
        """Record `kind(*fields)`, perhaps without making it. Every field must be given."""

    def append(self, event: Event, /) -> None:
        """Record an event that has been made already."""

    def extend(self, events: Iterable[Event], /) -> None:
        """Append each."""


Log: TypeAlias = Logbook | None


class EventList(list[Event]):
    """A log that can be read as it grows."""

    def add(self, kind: type[Event], *fields: Any) -> None:
        self.append(kind(*fields))


class Stream(Protocol):
    """All the events of a run, in order. However an event is reached, it is the same object."""

    def merged(self, kinds: tuple[type[Any], ...]) -> Iterator[Event]:
        """Those of some kinds."""

    def of(self, kind: type[Any], wanted: NDArray[Any] | None = None) -> list[Any]:
        """Those of one kind; or of them, the ones for which `wanted` is true."""

    def column(self, kind: type[Any], name: str) -> NDArray[Any]:
        """One field of those of one kind."""
