"""Why one access took as long as it did."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import attrs

from stealtree.actors.engine.actor import FIRST_BLOCK, NEVER
from stealtree.actors.uncore.latency import TopologyLatency
from stealtree.analysis.events import Events
from stealtree.analysis.waits import Wait
from stealtree.memory.coherence.actions import FORWARDS
from stealtree.memory.errors import InputError, whole_number
from stealtree.memory.events import Access, RuntimeCall, Stall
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
    slept: bool = False  # The access is a futex wait's read, and the wait is the sleep after it.

    def __str__(self) -> str:
        access, stall = self.access, self.stall
        if self.slept:
            what, how = f"wait on {self.place} at tick {access.tick:,}", "a futex"
        elif stall is None:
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
    sleep = _longest_sleep(events, core, tick)
    if sleep and tick is not None:
        return sleep
    awake = _while_awake(events, by_block, core, tick)
    return sleep if sleep and sleep.wait > awake.wait else awake


def _longest_sleep(events: Events, core: int | None, tick: int | None) -> Explanation | None:
    calls = events.of(RuntimeCall)
    sleeps: list[tuple[RuntimeCall, RuntimeCall | None]] = []
    resumes: dict[int, RuntimeCall] = {}  # each core's next
    for call in reversed(calls):
        if call.kind == "resume":
            resumes[call.core] = call
        elif call.kind == "sleep" and core in (None, call.core):
            sleeps.append((call, resumes.pop(call.core, None)))

    def ticks(pair: tuple[RuntimeCall, RuntimeCall | None]) -> range:
        return range(pair[0].tick, pair[1].tick if pair[1] else events.end)

    fitting = [pair for pair in reversed(sleeps) if tick is None or tick in ticks(pair)]
    if not fitting:
        return None
    sleep, resume = longest = max(fitting, key=lambda pair: len(ticks(pair)))
    wait = len(ticks(longest))
    parts: tuple[Part, ...] = (Part("asleep", wait, (), "asleep, and no wake has reached it"),)
    if resume is not None:
        # A controlled run has no wake_cost, and wakes in the very tick.
        wakes = (c for c in calls if (c.kind, c.core) == ("wake", resume.number))
        ages = {resume.tick - wake.tick: wake for wake in wakes if wake.address == sleep.address}
        cost = events.machine.wake_cost if events.machine.wake_cost in ages else 0
        waker = f"core {resume.number}'s wake ({ages[cost].source})"
        parts = (
            Part("asleep", wait - cost, (resume.number,), f"asleep until {waker}"),
            Part("wake", cost, (), "the wake-up, which takes wake_cost"),
        )
    read = _find(events, sleep.core, sleep.tick)
    place = events.layout.place(sleep.address, sleep.tick)
    return Explanation(read, place, wait, tuple(p for p in parts if p.ticks), slept=True)


def _while_awake(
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
    latency = TopologyLatency(events.machine) if events.machine.topology else None
    if not wait.asked:
        yield from _from_afar(_frozen(wait, rivals), wait, latency)
        return
    end, earlier = wait.access.tick, rivals[: rivals.index(wait)]
    stages = (wait.arrived, wait.started, wait.found, wait.granted)
    arrived, started, found, granted = (min(tick, end) for tick in stages)
    if latency and _follows_its_answer(wait, earlier):
        arrived = min(arrived, wait.access.start + latency.hop(wait.core, FIRST_BLOCK))
    yield Part("request", arrived - wait.access.start, (), "the request travelled to the block")
    yield from _queueing(earlier, arrived, started, events.machine.service)
    in_memory = min(wait.from_memory, end) - min(wait.to_memory, end)
    yield Part("shared_cache", found - started - in_memory, (), "a lookup in the shared cache")
    yield Part("memory", in_memory, (), "the shared cache missed, and went to memory")
    supplied = wait.reply is not None and wait.reply.kind == "Supply"
    of_answer, of_grant = _distances(wait) if not supplied else (None, None)
    if granted > found:
        yield from _apart(_snooping(wait, granted - found, supplied=supplied), of_answer)
    if supplied:
        owner = tuple(snoop.core for snoop in wait.snoops if snoop.kind in FORWARDS)[-1:]
        text = f"the block travelled from {name_cores(owner)}"
        yield from _from_afar(Part("supply", end - granted, owner, text), wait, latency)
    else:
        grant = Part("grant", end - granted, (), "the grant travelled back")
        yield from reversed(_apart(grant, of_grant))


def _distance(ticks: int, core: int) -> Part:
    return Part("distance", ticks, (core,), f"the distance from core {core}")


def _distances(wait: Wait) -> tuple[Part | None, Part | None]:
    """What a topology added to the last answer, and to the grant. It is never to both."""
    service = wait.service
    if service is None or not service.distance:
        return None, None
    if service.holder < 0:
        return None, Part("memory", service.distance, (), "the trip to memory")
    distance = _distance(service.distance, service.holder)
    return (distance, None) if service.demand else (None, distance)


def _from_afar(part: Part, wait: Wait, latency: TopologyLatency | None) -> list[Part]:
    """A part that ends with data from the core that it names, and that core's distance."""
    if latency is None or not part.cores:
        return [part]
    return _apart(part, _distance(latency.from_cores(wait.core)[part.cores[0]], part.cores[0]))


def _apart(whole: Part, inner: Part | None) -> list[Part]:
    """`whole` less `inner`, and then `inner`. The end of the run may have cut both short."""
    if inner is None:
        return [whole]
    ticks = min(inner.ticks, whole.ticks)
    return [attrs.evolve(whole, ticks=whole.ticks - ticks), attrs.evolve(inner, ticks=ticks)]


def _follows_its_answer(wait: Wait, earlier: Sequence[Wait]) -> bool:
    """Whether the block awaited this core's answer for another, which a request cannot overtake."""
    return any(
        rival.started <= wait.access.start and wait.arrived <= rival.freed
        for rival in earlier
        if any(snoop.core == wait.core for snoop in rival.snoops)
    )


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


def _sent(wait: Wait) -> int:
    """When its grant had come its distance, and any lease began; 0 if it had none to come."""
    service = wait.service
    return service.tick + service.distance if service and not service.demand else 0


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
        sent = max(free, min(_sent(rival), following))
        charge(busy, rival.core, free, sent)
        charge(leased, rival.core, sent, following)
    for cause, text, account in (
        ("queue", "queued behind", busy),
        ("service", "queued during the service time of", serving),
        ("lease", "queued during the lease of", leased),
    ):
        if account:
            cores = tuple(sorted(account))
            yield Part(cause, account.total(), cores, f"{text} {name_cores(cores)}")
