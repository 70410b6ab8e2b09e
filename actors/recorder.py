"""Collects what the actors log into the one event stream.

The stream is in order of tick; within a tick by actor, and then in the order of logging. So it does
not show the order in which the actors got through a window, which is arbitrary.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from operator import attrgetter
from typing import Any, get_args

import attrs

from stealtree.actors.actor import behind
from stealtree.actors.schedulers.interface import Hosted
from stealtree.actors.streams import UNFINISHED, ColumnStream, ListStream, name_of
from stealtree.memory.columns import BATCH, Table
from stealtree.memory.events import Event, EventList, Logbook, Message, Stream
from stealtree.memory.protocol import BlockMessage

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


class _Tables(dict[type[Event], Table]):
    def __missing__(self, kind: type[Event]) -> Table:
        fields: dict[str, object] = {field.name: field.type for field in attrs.fields(kind)}
        if kind in UNFINISHED:
            fields = {"tick": int, "event": kind}
        elif kind is Message:  # Its ends stay addresses until they are read.
            fields |= {"sender": int, "receiver": int}
        return self.setdefault(kind, Table(fields))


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
