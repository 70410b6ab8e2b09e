"""The scenarios that measure a lock or a barrier, and fail if it is broken."""

from collections.abc import Iterable, Mapping
from inspect import iscoroutinefunction, signature
from itertools import count
from typing import Any

from stealtree.actors.machine import MAX_TICKS, Machine
from stealtree.memory.array import Array
from stealtree.memory.errors import ExclusionError, InputError, whole_number
from stealtree.memory.operations import compute
from stealtree.memory.section import section
from stealtree.scenario import Scenario, add_caveat
from stealtree.sync.barriers import BARRIERS, Barrier
from stealtree.sync.locks import LOCKS, Lock
from stealtree.sync.reader_writer import ReaderWriterLock

_ROUNDS = 10

_FAR = (
    "Far cores are no second socket: they are farthest of all from each other. To model sockets, "
    "give the machine a topology."
)
_NO_LIMIT = "This kind of lock has no limit on hand-overs, so limit changes nothing."
_NO_READERS = "No core reads, so a reader-writer lock acts as a plain one; set readers."


def lock_scenario(
    machine: Machine,
    kind: str | type[Lock] = "mcs",
    rounds: int | None = None,
    critical: int = 100,
    outside: int = 100,
    far: int = 0,
    distance: int = 4,
    until: int | None = None,
    *,
    readers: int = 0,
    limit: int | None = None,
) -> Scenario:
    """Every core takes one lock again and again, and adds 1 to a counter under it.

    Args:
        kind: A name in `LOCKS`, or a class.
        rounds: Acquisitions for each core. By default 10, or no end of them if `until` is given.
        critical: Ticks of work between reading the counter and storing it.
        outside: Ticks of work after each release.
        far: How many cores, the last ones, are far from memory and from each other. For
            sockets, give the machine a topology instead.
        distance: How many times as long their messages take.
        until: The tick at which the run will be ended.
        readers: How many cores, the first ones, only read the counter. They share the lock if it
            is a reader-writer lock.
        limit: How often in a row a NUMA-aware lock may be handed on within a group.
    """
    scenario = _with_far_cores(machine, far, distance)
    readers = whole_number("readers", readers, 0, scenario.machine.cores)
    lock = _lock(scenario, _class(kind, LOCKS, Lock), limit)
    acquire_read, release_read = lock.acquire, lock.release
    if hasattr(lock, "acquire_read") and readers:
        _class(type(lock), LOCKS, ReaderWriterLock)
        acquire_read, release_read = lock.acquire_read, lock.release_read
    elif isinstance(lock, ReaderWriterLock):
        add_caveat(scenario, _NO_READERS)
    counter = scenario.array("counter", [0])
    rounds, critical, outside = _rounds(rounds, until), *_ticks(critical=critical, outside=outside)

    async def take_turns(core: int) -> int:
        for _ in _each(rounds):
            async with section("acquire"):
                await lock.acquire(core)
            async with section("critical", exclusive=True):
                total = await _increment(counter, critical)
            await lock.release(core)
            await compute(outside)
        return total

    async def read(core: int) -> int:
        for _ in _each(rounds):
            async with section("acquire_read"):
                await acquire_read(core)
            async with section("critical"):
                total = await _look_twice(counter, critical)
            await release_read(core)
            await compute(outside)
        return total

    for core in range(scenario.machine.cores):
        scenario.script(core, read if core < readers else take_turns, core)
    return scenario


def _lock(scenario: Scenario, kind: type, limit: int | None) -> Any:
    if limit is None:
        return kind(scenario)
    limit = whole_number("limit", limit, 0)
    if "limit" in signature(kind).parameters:
        return kind(scenario, limit=limit)
    add_caveat(scenario, _NO_LIMIT)  # It is not refused, so that one comparison can have both.
    return kind(scenario)


async def _look_twice(counter: Array, ticks: int) -> int:
    seen: int = await counter.read(0)
    await compute(ticks)
    _check_unchanged(seen, await counter.read(0))
    return seen


async def _increment(counter: Array, ticks: int) -> int:
    seen: int = await counter.read(0)
    await compute(ticks)
    # A swap takes atomic_cost where a write takes a tick, but shows a lost update at once.
    _check_unchanged(seen, await counter.swap(0, seen + 1))
    return seen + 1


def _check_unchanged(seen: int, found: int) -> None:
    if found != seen:
        raise ExclusionError(
            f"the counter went from {seen} to {found} while this core held the lock; "
            "the lock lets two cores in"
        )


def barrier_scenario(
    machine: Machine,
    kind: str | type[Barrier] = "central",
    rounds: int | None = None,
    outside: int = 100,
    late: int = 1000,
    checks: int = 1,
    far: int = 0,
    distance: int = 4,
    until: int | None = None,
) -> Scenario:
    """Every core works and then waits at one barrier, again and again.

    Args:
        kind: A name in `BARRIERS`, or a class.
        outside: Ticks of work before each wait.
        late: Further ticks of work for one core, the next in each round.
        checks: How many other cores each looks at after a wait, to see that they had come.

    The rest are as for `lock_scenario`.
    """
    scenario = _with_far_cores(machine, far, distance)
    barrier = _class(kind, BARRIERS, Barrier)(scenario)
    cores = scenario.machine.cores
    rounds, outside, late = _rounds(rounds, until), *_ticks(outside=outside, late=late)
    checks = min(whole_number("checks", checks, 0), cores - 1)
    arrivals = [scenario.array(f"arrivals{core}", [0]) for core in range(cores) if checks]

    async def meet(core: int) -> int:
        for done in _each(rounds):
            await compute(outside + late * (core == done % cores))
            if checks:
                await arrivals[core].write(0, done + 1)
            async with section("wait"):
                await barrier.wait(core)
            # Looking at every core would cost more than the barrier, so they come by turns.
            for turn in range(done * checks, (done + 1) * checks):
                other = (core + 1 + turn % (cores - 1)) % cores
                if await arrivals[other].read(0) <= done:
                    raise AssertionError(
                        f"this core left round {done + 1} before core {other} came; "
                        "the barrier opens too soon"
                    )
        return done + 1

    for core in range(cores):
        scenario.script(core, meet, core)
    return scenario


def _class(kind: object, library: Mapping[str, type], interface: type) -> Any:
    if isinstance(kind, str) and kind.lower() in library:
        return library[kind.lower()]
    if not isinstance(kind, type):
        own = "a class (file.py:Class on the command line)"
        raise InputError(f"kind must be one of {', '.join(library)}, or {own}, not {kind!r}")
    for name in sorted(vars(interface)["__abstractmethods__"]):
        method = getattr(kind, name, None)
        if not iscoroutinefunction(method) or method is getattr(interface, name):
            raise InputError(
                f"{kind.__name__} is no {interface.__name__.lower()}; "
                f"give it `async def {name}(self, core)`"
            )
    return kind


def _with_far_cores(machine: Machine, far: int, distance: int) -> Scenario:
    scenario = Scenario(machine)
    cores, miss_cost = scenario.machine.cores, scenario.machine.miss_cost
    latency = whole_number("distance", distance, 1, 2 * MAX_TICKS // miss_cost) * miss_cost // 2
    for core in range(cores - whole_number("far", far, 0, cores), cores):
        scenario.latency(core, latency)
    if far and scenario.machine.topology:
        raise InputError("far and a topology both say how far cores are; leave far out")
    if far:
        add_caveat(scenario, _FAR)
    return scenario


def _rounds(rounds: int | None, until: int | None) -> int | None:
    if rounds is not None:
        return whole_number("rounds", rounds, 1)
    return _ROUNDS if until is None else None


def _each(rounds: int | None) -> Iterable[int]:
    return count() if rounds is None else range(rounds)


def _ticks(**lengths: int) -> list[int]:
    return [whole_number(name, ticks, 0, MAX_TICKS) for name, ticks in lengths.items()]
