"""A run in the Trace Event format. One tick is shown as one microsecond."""

import json
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import count, groupby
from pathlib import Path
from typing import Any

from stealtree.analysis.events import Events
from stealtree.analysis.timeline import rounds, timeline
from stealtree.files.documents import HEADER
from stealtree.host.output import replacing
from stealtree.memory.coherence.actions import REQUESTS
from stealtree.memory.events import Access, Spell, Stall, TaskEvent, Transition, Visit

_ENDS = {
    "steal": ("gives", "steals"),
    "invalidation": ("invalidates", "invalidated"),
    "update": ("updates", "frozen"),
}
_ARROWS = {"lose": "invalidation", "suspend": "update"}  # by a cache's action


def write_perfetto(path: Path, events: Events) -> None:
    with replacing(path) as file:
        about = json.dumps({**HEADER, "machine": events.machine.to_dict()})
        file.write(f'{{"otherData": {about}, "traceEvents": ['.encode())
        for number, record in enumerate(_records(events)):
            file.write(f"{',' if number else ''}\n{json.dumps(record)}".encode())
        file.write(b"\n]}\n")


def _records(events: Events) -> Iterator[dict[str, Any]]:
    cores, pws = events.machine.cores, rounds(events)
    yield {"ph": "M", "pid": 1, "name": "process_name", "args": {"name": "stealtree"}}
    tracks = [f"core {n}" for n in range(cores)]
    for core, name in enumerate([*tracks, "PWS rounds"] if pws else tracks):
        yield _on(core, ph="M", name="thread_name", args={"name": name})
        yield _on(core, ph="M", name="thread_sort_index", args={"sort_index": 2 * core})
    waited = (a for a in events.waited() if a.buffered < 0)
    misses: dict[tuple[int, int], Access | Stall] = {(a.core, a.start): a for a in waited}
    misses |= {(stall.core, stall.tick): stall for stall in events.of(Stall)}
    for spells in timeline(events):
        yield from _slices(spells, misses, events)
    for start, stop, depth, phases in pws:
        yield _slice(cores, f"depth {depth}", start, stop, {"phases": phases})
    yield from _visits(events.of(Visit), first_track=cores + 1)
    numbers = count(1)
    for name, source, target in _arrows(events):
        if target[1] < events.end:
            same = {"id": next(numbers), "cat": name, "name": name}
            for (core, tick), phase, marker in zip(
                (source, target), "sf", _ENDS[name], strict=True
            ):
                # Perfetto draws an arrow between the slices around its ends, from whichever began
                # first. So each end gets a small slice of its own, inside its tick.
                yield _slice(core, marker, tick + 0.25, tick + 0.75, {})
                yield _on(core, ph=phase, ts=tick + 0.5, bp="e", **same)


def _slices(
    spells: Sequence[Spell], misses: dict[tuple[int, int], Access | Stall], events: Events
) -> Iterator[dict[str, Any]]:
    """Computing and waiting nest inside a slice for the whole stretch of work."""
    for working, group in groupby(spells, lambda spell: spell.use not in ("idle", "steal")):
        stretch = [*group]
        if working:
            yield _slice(stretch[0].core, "working", stretch[0].tick, stretch[-1].stop, {})
        for spell in stretch:
            miss = misses.get((spell.core, spell.tick)) if spell.use.endswith("wait") else None
            about = {}
            if isinstance(miss, Stall):
                about = {"store buffer": miss.reason, "at": miss.source}
            elif miss is not None:
                place = events.layout.place(miss.address, miss.start)
                about = {miss.operation: place, "outcome": miss.outcome, "at": miss.source}
            yield _slice(spell.core, spell.use.replace("_", " "), spell.tick, spell.stop, about)


def _visits(visits: Sequence[Visit], first_track: int) -> Iterator[dict[str, Any]]:
    """On a track under each core's own, since a section need not nest within a stretch of work."""
    for core in sorted({visit.core for visit in visits}):
        track = first_track + core
        yield _on(track, ph="M", name="thread_name", args={"name": f"core {core} sections"})
        yield _on(track, ph="M", name="thread_sort_index", args={"sort_index": 2 * core + 1})
    for visit in visits:
        about = {"at": visit.source, "finished": visit.finished}
        yield _slice(first_track + visit.core, visit.section, visit.tick, visit.stop, about)


def _arrows(events: Events) -> Iterator[tuple[str, tuple[int, int], tuple[int, int]]]:
    """Each as its name, and the (core, tick) of either end."""
    given: dict[tuple[int, int], deque[int]] = defaultdict(deque)
    writers: dict[int, tuple[int, int]] = {}
    table = events.machine.tables.cache
    for event in events.merged(TaskEvent, Transition):
        match event:
            case TaskEvent(kind="give"):
                given[event.core, event.depth].append(event.tick)
            case TaskEvent(kind="steal") if given[event.other, event.depth]:
                source = (event.other, given[event.other, event.depth].popleft())
                yield "steal", source, (event.core, event.tick)
            case Transition(side="directory") if event.event in REQUESTS:
                writers[event.block] = (event.core, event.tick)
            case Transition(side="cache"):
                for action in table[event.state][event.event][1:]:
                    if action in _ARROWS:
                        yield _ARROWS[action], writers[event.block], (event.core, event.tick)


def _slice(
    core: int, name: str, start: float, stop: float, about: dict[str, Any]
) -> dict[str, Any]:
    return _on(core, ph="X", cat="time", name=name, ts=start, dur=stop - start, args=about)


def _on(core: int, **fields: Any) -> dict[str, Any]:
    # Numbered past 0 and the process's own id, which trace viewers treat specially.
    return {"pid": 1, "tid": core + 2, **fields}
