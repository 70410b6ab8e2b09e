"""The events of one kind, kept field by field in a few bytes each instead of as objects."""

import struct
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import count, repeat
from operator import attrgetter
from types import NoneType
from typing import Any, TypeAlias, get_args

import attrs
import numpy as np
from numpy.typing import NDArray

from stealtree.memory.events import Event

Column: TypeAlias = NDArray[Any]

# How many cells wait as objects. They are packed together, since NumPy is cheap only in bulk.
BATCH = 2**14

# The types of the fields in which a few values come again and again.
_REPETITIVE = (str, bool, tuple[int, ...])


@attrs.frozen
class _Whole:
    """Objects as they are. A word may be of any type, and must come back as it went in."""

    values: Column

    def unpack(self) -> Column:
        return self.values


@attrs.frozen
class _Offsets:
    """Integers, as distances from the least of them."""

    least: int
    offsets: Column

    def unpack(self) -> Column:
        return self.offsets.astype(np.int64) + self.least


@attrs.frozen
class _Coded:
    """Places in a list of the distinct values."""

    distinct: Column
    places: _Offsets

    def unpack(self) -> Column:
        return self.distinct[self.places.unpack()]


def objects(values: Sequence[object]) -> Column:
    """A vector of them. `np.array` would take a tuple for a row."""
    return np.fromiter(values, object, len(values))


def _pack(kind: object, values: list[Any]) -> _Whole | _Offsets | _Coded:
    if kind is int:
        with suppress(struct.error):  # A wait without end may last beyond 64 bits.
            return _offsets(values)
    if kind in _REPETITIVE:
        place: dict[object, int] = defaultdict(count().__next__)
        places = _offsets([*map(place.__getitem__, values)])
        return _Coded(objects([*place]), places)
    if NoneType in get_args(kind) and values.count(None) == len(values):
        return _Whole(np.broadcast_to(objects([None]), len(values)))  # It takes no room.
    return _Whole(objects(values))


def _offsets(values: list[int]) -> _Offsets:
    # `struct` reads Python's integers twice as fast as NumPy does.
    numbers = np.frombuffer(struct.Struct(f"{len(values)}q").pack(*values), np.int64)
    least, most = int(numbers.min()), int(numbers.max())
    return _Offsets(least, (numbers - least).astype(np.min_scalar_type(most - least)))


class EventColumns:
    """Rows are added to `cells`: an event's fields, its actor's address, and a serial number.

    They are read in the stream's order, which is by tick, actor and serial number. Nothing may be
    added once reading has begun.
    """

    def __init__(self, fields: Mapping[str, object]) -> None:
        self.cells: list[Any] = []
        self._types = {**fields, "actor": int, "serial": int}
        self._batches: dict[str, list[_Whole | _Offsets | _Coded]] = {n: [] for n in self._types}
        self._order: Column | None = None

    def __len__(self) -> int:
        return len(self.column("tick"))

    def pack(self) -> None:
        """Move the waiting rows into the columns."""
        width = len(self._types)
        assert not len(self.cells) % width, "a row must give every field, even one with a default"
        if self.cells:
            for start, (name, kind) in enumerate(self._types.items()):
                self._batches[name].append(_pack(kind, self.cells[start::width]))
            self.cells.clear()

    def column(self, name: str) -> Column:
        """One field of every row."""
        if self._order is None:
            self.pack()
            order = np.lexsort((self._as_added("actor"), self._as_added("tick")))
            self._order = order.astype(np.min_scalar_type(len(order)))
        return self._as_added(name)[self._order]

    def _as_added(self, name: str) -> Column:
        batches = [batch.unpack() for batch in self._batches[name]]
        return np.concatenate(batches) if batches else np.empty(0, np.int64)


def records(kind: type[Event], column: Callable[[str], Column]) -> list[Any]:
    """An event for each row of the columns.

    They are filled a field at a time, which is three times as fast as a frozen class's `__init__`.
    """
    events: list[Any] = []
    for name in map(attrgetter("name"), attrs.fields(kind)):
        values = _shared(column(name))
        events = events or [*map(object.__new__, repeat(kind, len(values)))]
        deque(map(getattr(kind, name).__set__, events, values), maxlen=0)
    return events


def _shared(column: Column) -> list[Any]:
    """As a list in which equal integers are one object, since each takes 32 bytes."""
    if column.dtype != object and len(column) > BATCH:
        distinct, places = np.unique(column, return_inverse=True)
        column = distinct.astype(object)[places]
    values: list[Any] = column.tolist()
    return values
