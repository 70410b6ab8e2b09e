"""A result that notes which of its parts are read, for a search to tell what a check relies on."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import attrs
from numpy.typing import NDArray

from stealtree.analysis.events import Events
from stealtree.memory.events import Event, Stream, Visit
from stealtree.memory.step_counts import Beginning, End, on_misuse
from stealtree.result import Result

T = TypeVar("T")

HISTORY = "history"  # stands for the visits of a run whose only sections are marked operations


@attrs.define
class Reads:
    """What has been asked of a result."""

    names: dict[str, None] = attrs.Factory(dict)  # of its attributes, and of those of its cores
    checks: list[Any] = attrs.Factory(list)  # those that were given it by `unwatched`


@attrs.frozen
class _Watch:
    record: Any
    reads: Reads
    read: Callable[[str], object]


def call_watched(check: Callable[[Result], T], result: Result, reads: Reads) -> T:
    token = on_misuse.set(lambda: reads.names.setdefault("ticks"))
    try:
        return check(_watched(result, reads))
    finally:
        on_misuse.reset(token)


def _watched(result: Result, reads: Reads) -> Result:
    def noting(record: object, name: str) -> object:
        if not name.startswith("__"):
            reads.names[name] = None
        return getattr(record, name)

    def read(name: str) -> object:
        if name == "cores":
            return tuple(_proxy(c, reads, functools.partial(noting, c)) for c in result.cores)
        if name in ("events", "_events"):
            return _watched_events(result.events, reads)
        return noting(result, name)

    return _proxy(result, reads, read)


def unwatched(result: Result, check: object) -> Result:
    """The result itself, for a check whose needs a search knows by other means."""
    watch = getattr(result, "_watch", None)
    if not isinstance(watch, _Watch):
        return result
    watch.reads.checks.append(check)
    return cast(Result, watch.record)


def _proxy(record: T, reads: Reads, read: Callable[[str], object]) -> T:
    kind: Any = type(record)
    proxy: T = object.__new__(_proxy_class(kind))
    object.__setattr__(proxy, "_watch", _Watch(record, reads, read))
    return proxy


@functools.cache
def _proxy_class(kind: Any) -> Any:
    """A subclass, so that printing, comparing and `attrs.asdict` read the fields as ever."""

    def get(self: object, name: str) -> object:
        watch: _Watch = object.__getattribute__(self, "_watch")
        return watch if name == "_watch" else watch.read(name)

    return type(kind.__name__, (kind,), {"__getattribute__": get})


def _watched_events(events: Events, reads: Reads) -> Events:
    inner = Events(_WatchedStream(events, reads), events.machine, events.layout, events.end)

    def read(name: str) -> object:
        if name == "end":
            reads.names["events"] = None
        return getattr(inner, name)

    return _proxy(inner, reads, read)


class _WatchedStream(Stream):
    def __init__(self, events: Events, reads: Reads) -> None:
        self._events = events
        self._reads = reads

    def merged(self, kinds: tuple[type[Any], ...]) -> Iterator[Event]:
        if kinds == (Visit,):
            return iter(self.of(Visit))
        return self._noted("events").merged(*kinds)

    def of(self, kind: type[Any], wanted: NDArray[Any] | None = None) -> list[Any]:
        if kind is Visit and wanted is None:
            return [*self._visits]
        events = self._noted("events")
        return events.of(kind) if wanted is None else events.where(kind, wanted)

    def column(self, kind: type[Any], name: str) -> NDArray[Any]:
        if kind is not Visit:
            return self._noted("events").column(kind, name)
        has_ticks = name in ("tick", "stop", "landed")
        return self._noted("ticks" if has_ticks else self._name_of_visits()).column(kind, name)

    @functools.cached_property
    def _visits(self) -> list[Visit]:
        return [
            attrs.evolve(v, tick=Beginning(v.tick), stop=End(v.stop), landed=End(v.landed))
            for v in self._noted(self._name_of_visits()).of(Visit)
        ]

    def _name_of_visits(self) -> str:
        return HISTORY if all(visit.ordered for visit in self._events.of(Visit)) else "sections"

    def _noted(self, name: str) -> Events:
        self._reads.names[name] = None
        return self._events
