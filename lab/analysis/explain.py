"""Why one access took as long as it did."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import attrs

from stealtree.actors.engine.actor import NEVER
from stealtree.analysis.events import Events
from stealtree.analysis.waits import Wait
from stealtree.memory.coherence.actions import FORWARDS
from stealtree.memory.errors import InputError, whole_number
from stealtree.memory.events import Access, Stall
from stealtree.text import Printed, harmless, name_cores, table

# For each snoop, its part's cause and text.
_SNOOPS = {
    "Recall": ("recall", "recall from"),
    "Downgrade": ("downgrade", "downgrade of"),
    "Invalidate": ("invalidate", "invalidation of"),
    "Freeze": ("freeze", "freezing of the copy at"),
    "ForwardS": ("forward", "the request was forwarded to"),
    "ForwardM": ("forward", "the request was forwarded to"),
}
_OUTCOMES = {
    "hit": "a hit",
    "cold": "a cold miss",
    "capacity": "a capacity miss",
    "true_sharing": "a block miss, true sharing",
    "false_sharing": "a block miss, false sharing",
    "upgrade": "an upgrade",
    "update": "a copy frozen for an update",
    "unserved": "still waiting at the end",
}
_STALLS = {
    "fence": "a fence",
    "atomic": "an atomic operation",
    "frame": "a fork or a join",
    "full": "a write that found the buffer full",
    "line": "a read whose line a buffered write was using",
    "end": "its end",
}


@attrs.frozen
class Part:
    """One link in the chain."""

    cause: str  # docs/waits.md lists them
    ticks: int
    cores: tuple[int, ...]  # those it waited for
    text: str


@attrs.frozen(repr=False)
class Explanation(Printed):
    """A wait, in parts that add up to it. Print it for the chain of causes."""

    access: Access  # of a stall, the last write that it waited for
    place: str
    wait: int
    parts: tuple[Part, ...]
    stall: Stall | None = None

    def __str__(self) -> str:
        access, stall = self.access, self.stall
        if stall is None:
            place = f"{self.place} in a fork's frame" if access.in_frame else self.place
            what = f"{access.operation} of {place} at tick {access.start:,}"
            how = _OUTCOMES[access.outcome]
            if access.buffered >= 0:
                how += " in the store buffer"
        else:
            what, how = f"{_STALLS[stall.reason]} at tick {stall.tick:,}", "the store buffer"
        source = f" ({line})" if (line := (stall or access).source) else ""
        heading = harmless(f"core {access.core}, {what}{source}: {how}, waited {self.wait:,} ticks")
        if not self.parts:
            return heading
        rows = [(part.ticks, part.text) for part in self.parts]
        return f"{heading}\n{table(['ticks', 'cause'], rows, 'rl')}"


def explain(
    events: Events, by_block: Mapping[int, list[Wait]], core: int | None, tick: int | None
) -> Explanation:
    access, stall = _find(events, core, tick), _find_stall(events, core, tick)
    if stall and _held_up(access) < stall.stop - stall.tick:
        return _of_stall(stall, events, by_block)
    parts = _parts_of(access, events, by_block)
    return Explanation(
        access, events.layout.place(access.address, access.start), access.tick - access.start, parts
    )


def _parts_of(
    access: Access, events: Events, by_block: Mapping[int, list[Wait]]
) -> tuple[Part, ...]:
    rivals = by_block.get(access.block, [])
    wait = next((wait for wait in rivals if wait.access is access), None)
    return tuple(part for part in _parts(wait, rivals, events) if part.ticks) if wait else ()


def _held_up(access: Access) -> int:
    """For how long it kept its core waiting."""
    return access.tick - access.start if access.buffered < 0 else 0


def _find_stall(events: Events, core: int | None, tick: int | None) -> Stall | None:
    mine = (stall for stall in events.of(Stall) if core in (None, stall.core))
    fitting = (stall for stall in mine if tick is None or stall.tick <= tick < stall.stop)
    return max(fitting, key=lambda stall: stall.stop - stall.tick, default=None)


def _of_stall(stall: Stall, events: Events, by_block: Mapping[int, list[Wait]]) -> Explanation:
    """The parts of the waits of the writes ahead, from the tick at which the stall began."""
    own = (a for a in events.of(Access) if a.core == stall.core and a.buffered >= 0)
    writes = [a for a in own if not a.forwarded and stall.tick <= a.tick <= stall.stop]
    parts = []
    for write in writes:
        place, tick = events.layout.place(write.address, write.buffered), write.start
        for part in _parts_of(write, events, by_block):
            ticks, tick = min(part.ticks, tick + part.ticks - stall.tick), tick + part.ticks
            if ticks > 0:
                parts.append(attrs.evolve(part, ticks=ticks, text=f"write of {place}: {part.text}"))
    wait = stall.stop - stall.tick
    if rest := wait - sum(part.ticks for part in parts):  # only under an explored schedule
        parts.insert(0, Part("buffer", rest, (), "the writes had not been let go"))
    place = events.layout.place(writes[-1].address, writes[-1].buffered)
    return Explanation(writes[-1], place, wait, tuple(parts), stall)


def _find(events: Events, core: int | None, tick: int | None) -> Access:
    """The longest of the accesses that fit, and the earliest of those."""
    if core is not None:
        core = whole_number("core", core, 0, events.machine.cores - 1)
    if tick is not None:
        tick = whole_number("tick", tick, 0)
    accesses = _slow(events, core) if tick is None else events.of(Access) + _folded(events, tick)
    mine = [access for access in accesses if core in (None, access.core)]
    fitting = [access for access in mine if tick is None or access.start <= tick <= access.tick]
    if fitting:
        return max(fitting, key=lambda access: (_held_up(access), access.tick - access.start))
    who = "the run" if core is None else f"core {core}"
    if tick is None or not mine:
        raise InputError(f"{who} made no access, so there is no wait to explain")
    nearest = min((access.start for access in mine), key=lambda start: abs(start - tick))
    raise InputError(f"{who} had no access under way at tick {tick}; try tick={nearest}")


def _slow(events: Events, core: int | None) -> list[Access]:
    """The accesses that took time; or all, if none of the core's did."""
    slow = events.where(Access, events.column(Access, "tick") > events.column(Access, "start"))
    return slow if any(core in (None, access.core) for access in slow) else events.of(Access)


def _folded(events: Events, tick: int) -> list[Access]:
    """Of each run of a spin's hits, the try that is nearest to `tick`."""
    return [
        hit
        for repeat in events.repeats
        for hit in repeat.of_try(
            min(max((tick - repeat.hits[0].tick) // repeat.period, 0), repeat.times - 1)
        )
    ]


def _parts(wait: Wait, rivals: Sequence[Wait], events: Events) -> Iterator[Part]:
    if not wait.asked:
        yield _frozen(wait, rivals)
        return
    end = wait.access.tick
    stages = (wait.arrived, wait.started, wait.found, wait.granted)
    arrived, started, found, granted = (min(tick, end) for tick in stages)
    yield Part("request", arrived - wait.access.start, (), "the request travelled to the block")
    yield from _queueing(rivals[: rivals.index(wait)], arrived, started, events.machine.service)
    in_memory = min(wait.from_memory, end) - min(wait.to_memory, end)
    yield Part("shared_cache", found - started - in_memory, (), "a lookup in the shared cache")
    yield Part("memory", in_memory, (), "the shared cache missed, and went to memory")
    supplied = wait.reply is not None and wait.reply.kind == "Supply"
    if granted > found:
        yield _snooping(wait, granted - found, supplied=supplied)
    if supplied:
        owner = tuple(snoop.core for snoop in wait.snoops if snoop.kind in FORWARDS)[-1:]
        yield Part("supply", end - granted, owner, f"the block travelled from {name_cores(owner)}")
    else:
        yield Part("grant", end - granted, (), "the grant travelled back")


def _snooping(wait: Wait, ticks: int, *, supplied: bool) -> Part:
    """A supply waits for the forward alone, and the directory's reply for every answer."""
    snoops = [snoop for snoop in wait.snoops if snoop.kind in FORWARDS or not supplied]
    cause, text = _SNOOPS[snoops[-1].kind]
    cores = tuple(sorted({snoop.core for snoop in snoops}))
    return Part(cause, ticks, cores, f"{text} {name_cores(cores)}")


def _frozen(wait: Wait, rivals: Sequence[Wait]) -> Part:
    """For the last request whose snoop had reached this core when the access began."""
    reached = [
        rival.core
        for rival in rivals
        if any(d.core == wait.core and d.arrival <= wait.access.start for d in rival.snoops)
    ]
    writer = tuple(reached[-1:])
    source = f" from {name_cores(writer)}" if writer else ""
    return Part("update", wait.ticks, writer, f"awaiting the update{source}")


def _queueing(earlier: Sequence[Wait], arrived: int, started: int, service: int) -> Iterator[Part]:
    """A block with a queue awaits another's answers, its service time, or a lease's end."""
    served = [rival for rival in earlier if rival.started < NEVER]
    busy, serving, leased = Counter[int](), Counter[int](), Counter[int]()

    def charge(account: Counter[int], core: int, begin: int, end: int) -> None:
        if (ticks := min(end, started) - max(begin, arrived)) > 0:
            account[core] += ticks

    for rival, following in zip(served, [*(r.started for r in served[1:]), NEVER], strict=False):
        charge(busy, rival.core, rival.started, rival.freed)
        free = max(rival.freed, rival.started + service)
        charge(serving, rival.core, rival.freed, free)
        charge(leased, rival.core, free, following)
    for cause, text, account in (
        ("queue", "queued behind", busy),
        ("service", "queued during the service time of", serving),
        ("lease", "queued during the lease of", leased),
    ):
        if account:
            cores = tuple(sorted(account))
            yield Part(cause, account.total(), cores, f"{text} {name_cores(cores)}")
