"""A recorded run's event stream, as records and as NumPy tables."""

import heapq
import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from operator import attrgetter
from typing import Any, TypeAlias, TypeVar, get_args

import attrs
import numpy as np
from numpy.typing import NDArray

from stealtree.actors.machine import Machine
from stealtree.host.memory_limit import check_memory, checking_memory
from stealtree.memory.events import (
    Access,
    Buffered,
    Event,
    Message,
    Phase,
    Repeat,
    RuntimeCall,
    Service,
    Spell,
    Spin,
    Stall,
    Stream,
    TaskEvent,
    Transition,
    Visit,
)
from stealtree.memory.layout import Layout

E = TypeVar("E", bound=Event)
Records: TypeAlias = np.recarray[Any, Any]

_DTYPES: dict[object, type] = {int: np.int64, bool: np.bool_}


def _records(kind: type[Event]) -> "cached_property[Records]":
    # Text and words are objects: a fixed-width string column would cost 4 bytes a character.
    types = {field.name: _DTYPES.get(field.type, object) for field in attrs.fields(kind)}

    def records(events: "Events") -> Records:
        table = np.empty(len(events.column(kind, "tick")), [*types.items()])
        for name in types:
            table[name] = events.column(kind, name)
        return table.view(np.recarray)

    return cached_property(records)


class Events:
    """Iterate for all events in order of time, or take one kind as a NumPy record array."""

    def __init__(self, stream: Stream, machine: Machine, layout: Layout, end: int) -> None:
        self.machine = machine
        self.layout = layout
        self.end = end
        self._stream = stream

    def __iter__(self) -> Iterator[Event]:
        return self.merged(*get_args(Event))

    def of(self, kind: type[E]) -> list[E]:
        """The events of one class."""
        check_memory()
        return self._stream.of(kind)

    # A record takes several times the room of its row, so analyses ask for as few as they can.

    def merged(self, *kinds: type[Event]) -> Iterator[Event]:
        """The events of some classes, in order of time."""
        return checking_memory(self._stream.merged(kinds))

    def column(self, kind: type[E], name: str) -> NDArray[Any]:
        """One field of the events of one class."""
        return self._stream.column(kind, name)

    def where(self, kind: type[E], wanted: NDArray[np.bool_]) -> list[E]:
        """The events of one class that a test of its columns picks."""
        check_memory()
        return self._stream.of(kind, wanted)

    def about(self, kind: type[E], blocks: Iterable[int]) -> list[E]:
        """The events of one class that concern some blocks."""
        return self.where(kind, np.isin(self.column(kind, "block"), [*blocks]))

    def waited(self) -> list[Access]:
        """The accesses that were not hits."""
        return self.where(Access, self.column(Access, "outcome") != "hit")

    @cached_property
    def repeats(self) -> list[Repeat]:
        """The hits that spins have folded, which are not among the `Access` events."""
        return [repeat for spin in self.of(Spin) for repeat in spin.repeats]

    def every_access(self) -> Iterator[Access]:
        """The accesses in order, with the spins' hits unfolded. There may be very many."""
        order = attrgetter("tick", "core")
        return checking_memory(heapq.merge(self.of(Access), *self.repeats, key=order))

    accesses = _records(Access)
    messages = _records(Message)
    transitions = _records(Transition)
    services = _records(Service)
    tasks = _records(TaskEvent)
    phases = _records(Phase)
    spells = _records(Spell)
    spins = _records(Spin)
    visits = _records(Visit)
    buffered = _records(Buffered)
    stalls = _records(Stall)
    runtime_calls = _records(RuntimeCall)


_ON_A_STACK = re.compile(r"stack \d+\.\d+\[\d+:\d+\]")


def block_in_words(place: str) -> str:
    """A local array gives its name to its blocks, so one that goes by its stack has only frames."""
    return f"fork frames, {place}" if _ON_A_STACK.fullmatch(place) else place
