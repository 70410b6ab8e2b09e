"""Collects what the actors log into one event stream, kept as objects or in columns.

The stream is in order of tick; within a tick by actor, and then in the order of logging. So it does
not show the order in which the actors got through a window, which is arbitrary.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import compress, count
from operator import attrgetter
from typing import Any, get_args

import attrs
import numpy as np

from stealtree.actors.engine.actor import FIRST_BLOCK, behind
from stealtree.actors.recording.columns import BATCH, Column, EventColumns, objects, records
from stealtree.actors.schedulers.interface import Hosted
from stealtree.memory.events import Buffered, Event, EventList, Logbook, Message, Stream, Visit
from stealtree.memory.protocol import BlockMessage

# These are filled in after they are logged, so their tables hold the objects themselves.
UNFINISHED = (Visit, Buffered)


class ListStream:
    def __init__(self, events: list[Event]) -> None:
        self._events = events

    def merged(self, kinds: tuple[type[Event], ...]) -> Iterator[Event]:
        return (event for event in self._events if type(event) in kinds)

    def of(self, kind: type[Event], wanted: Column | None = None) -> list[Any]:
        events = self._by_kind[kind]
        return [*(events if wanted is None else compress(events, wanted))]

    def column(self, kind: type[Event], name: str) -> Column:
        return _column_of(self.of(kind), name)

    @cached_property
    def _by_kind(self) -> dict[type, list[Any]]:
        kinds = defaultdict(list)
        for event in self._events:
            kinds[type(event)].append(event)
        return kinds


class ColumnStream:
    def __init__(
        self, tables: Mapping[type[Event], EventColumns], names: Mapping[int, str]
    ) -> None:
        self._tables = tables
        self._names = names
        self._made: dict[type[Event], Column] = {}  # kept, since analyses go by identity

    def merged(self, kinds: tuple[type[Event], ...]) -> Iterator[Event]:
        kinds = tuple(kind for kind in kinds if kind in self._tables)
        if not kinds:
            return iter(())
        serial, actor, tick = (
            [self._tables[kind].column(name) for kind in kinds]
            for name in ("serial", "actor", "tick")
        )
        order = np.lexsort([*map(np.concatenate, (serial, actor, tick))])
        turns = np.repeat(objects([iter(self.of(kind)) for kind in kinds]), [*map(len, tick)])
        return map(next, turns[order])

    def of(self, kind: type[Event], wanted: Column | None = None) -> list[Any]:
        if kind not in self._tables:
            return []
        if kind not in self._made:
            table = self._tables[kind]
            self._made[kind] = (
                table.column("event") if kind in UNFINISHED else np.full(len(table), None)
            )
        made = self._made[kind]
        rows = np.arange(len(made)) if wanted is None else np.flatnonzero(wanted)
        if len(new := rows[~made[rows].astype(bool)]):
            made[new] = objects(records(kind, lambda name: self.column(kind, name)[new]))
        events: list[Any] = made[rows].tolist()
        return events

    def column(self, kind: type[Event], name: str) -> Column:
        if kind in UNFINISHED or kind not in self._tables:
            return _column_of(self.of(kind), name)
        column = self._tables[kind].column(name)
        if kind is Message and name in ("sender", "receiver"):
            addresses, places = np.unique(column, return_inverse=True)
            return objects([name_of(each, self._names) for each in addresses.tolist()])[places]
        return column


def _column_of(events: list[Event], name: str) -> Column:
    return objects([*map(attrgetter(name), events)])


def name_of(address: int, names: Mapping[int, str]) -> str:
    return f"block {address - FIRST_BLOCK}" if address >= FIRST_BLOCK else names[address]


_FIELDS_OF = {kind: attrgetter(*attrs.fields_dict(kind)) for kind in get_args(Event)}


class Recorder:
    """Hands out logs while a run lasts, and then the stream."""

    def __init__(self) -> None:
        self.names: Mapping[int, str] = {}

    def log(self, address: int) -> Logbook:
        raise NotImplementedError

    def stream(self) -> Stream:
        raise NotImplementedError

    def message(self, sender: int, now: int, to: int, arrival: int, message: Any) -> None:
        if isinstance(message, Hosted):
            to, message = message.to, message.signal
        if isinstance(message, BlockMessage):
            about = (message.kind, message.core, message.block, "")
        else:
            about = (type(message).__name__, -1, -1, message.detail())
        self._message(now, arrival, behind(sender), to, about)

    def _message(self, now: int, arrival: int, sender: int, to: int, about: Iterable[Any]) -> None:
        raise NotImplementedError


class ListRecorder(Recorder):
    """Keeps objects. An explorer's runs are tiny, and it reads their logs as they grow."""

    def __init__(self) -> None:
        super().__init__()
        self._logs: dict[int, EventList] = defaultdict(EventList)

    def log(self, address: int) -> EventList:
        return self._logs[address]

    def stream(self) -> Stream:
        events = [event for address in sorted(self._logs) for event in self._logs[address]]
        return ListStream(sorted(events, key=attrgetter("tick")))

    def _message(self, now: int, arrival: int, sender: int, to: int, about: Iterable[Any]) -> None:
        ends = name_of(sender, self.names), name_of(to, self.names)
        self._logs[sender].append(Message(now, arrival, *ends, *about))


class ColumnRecorder(Recorder):
    """Keeps a table for each kind of event, and makes objects only of the kinds that are read."""

    def __init__(self) -> None:
        super().__init__()
        self._tables = _Tables()
        self._serials = count()

    def log(self, address: int) -> Logbook:
        return _ColumnLog(address, self._tables, self._serials)

    def stream(self) -> Stream:
        return ColumnStream(dict(self._tables), self.names)

    def _message(self, now: int, arrival: int, sender: int, to: int, about: Iterable[Any]) -> None:
        self.log(sender).add(Message, now, arrival, sender, to, *about)


class _Tables(dict[type[Event], EventColumns]):
    def __missing__(self, kind: type[Event]) -> EventColumns:
        fields: dict[str, object] = {field.name: field.type for field in attrs.fields(kind)}
        if kind in UNFINISHED:
            fields = {"tick": int, "event": kind}
        elif kind is Message:  # Its ends stay addresses until they are read.
            fields |= {"sender": int, "receiver": int}
        return self.setdefault(kind, EventColumns(fields))


@attrs.define
class _ColumnLog:
    _address: int
    _tables: _Tables
    _serials: Iterator[int]

    def add(self, kind: type[Event], *fields: Any) -> None:
        cells = self._tables[kind].cells
        cells += fields
        cells += self._address, next(self._serials)
        if len(cells) > BATCH:
            self._tables[kind].pack()

    def append(self, event: Event) -> None:
        kind = type(event)
        fields = (event.tick, event) if kind in UNFINISHED else _FIELDS_OF[kind](event)
        self.add(kind, *fields)

    def extend(self, events: Iterable[Event]) -> None:
        for event in events:
            self.append(event)
