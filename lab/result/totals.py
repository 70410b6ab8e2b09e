"""Adds up the actors' own counts after a run."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from stealtree.actors.cpu.core import Core
from stealtree.actors.machine import Machine
from stealtree.actors.recording.recorder import Recorder
from stealtree.actors.system import System
from stealtree.analysis.caveats import HELD_TWICE, NEAR_MEMORY, SIBLINGS, STUCK
from stealtree.analysis.events import Events
from stealtree.analysis.sections import groups_of, sections
from stealtree.memory.array import Array
from stealtree.memory.named_arrays import Arrays
from stealtree.result import Result
from stealtree.result.digest import digest
from stealtree.result.measures import CoreCounts, Misses, SharedCounts, Ticks

_MEMORY_NS = 80  # about what a real trip to memory takes
_FELT = 0.01  # of the makespan. Even a loop on one word has its first miss.


def add_up(
    program: str,
    system: System,
    arrays: Arrays,
    makespan: int,
    traffic: tuple[int, int],
    recorder: Recorder | None,
    *,
    stuck: str | None = None,
    caveats: Iterable[str] = (),
) -> Result:
    """`traffic` is the number of messages and the checksum of their times and ends."""
    cores, machine = system.cores, system.machine
    system.finalize(makespan)
    steals = sum((core.worker.steals for core in cores), Counter[int]())
    accesses = sum(core.cache.counts.reads + core.cache.counts.writes for core in cores)
    buffered = sum(len(core.buffer.writes) for core in cores)  # made, though not yet completed
    counts: dict[str, Any] = {
        "finished": system.is_finished(),
        "makespan": makespan,
        "work": accesses + buffered + sum(core.account.computed for core in cores),
        "span": max(map(_span, cores)),
        "accesses": accesses,
        "messages": traffic[0],
        "misses": _misses(sum((core.cache.counts.outcomes for core in cores), Counter[str]())),
        "block_wait": sum(core.account.block_wait for core in cores) / machine.miss_cost,
        "contention_wait": sum(core.account.contention for core in cores) / machine.miss_cost,
        "transfers": sum(core.cache.counts.transfers for core in cores),
        "updates": sum(core.cache.counts.updates for core in cores),
        "accesses_per_ownership": _accesses_per_ownership(cores),
        "steals": steals.total(),
        "pseudo_steals": sum(core.agent.pseudo_steals for core in cores),
        "steal_attempts": sum(core.agent.attempts for core in cores),
        "steals_by_priority": dict(sorted(steals.items())),
        "priorities": max(core.worker.deepest for core in cores) + 1,
        "usurpations": sum(core.worker.usurpations for core in cores),
        "cores": tuple(map(_core_counts, cores)),
    }
    if shared := system.shared_cache:
        counts["shared_cache"] = SharedCounts(shared.hits, shared.misses)

    def exported(value: object) -> object:
        if type(value) is tuple:
            return tuple(map(exported, value))
        return arrays.read(system.store, value) if isinstance(value, Array) else value

    final = {name: arrays.read(system.store, a) for name, a in arrays.layout.arrays.items()}
    values = [exported(core.finish.value) if core.finish else None for core in cores]
    events = (
        Events(recorder.stream(), machine, system.named_layout(), makespan) if recorder else None
    )
    visits = (visit for core in cores for visit in core.observer.visits)
    measured = sections(
        visits,
        groups_of(machine),
        makespan,
        finished=counts["finished"],
        stuck=bool(stuck),
        ties=system.ties,
    )
    found = [STUCK] if stuck else []
    if machine.topology and machine.topology.siblings:
        found.append(SIBLINGS)
    if machine.topology and machine.topology.tick_ns and machine.lease:
        found.append(HELD_TWICE)
    if _rests_on_near_memory(machine, counts["misses"], makespan):
        found.append(NEAR_MEMORY)
    found += [caveat for section in measured.values() for caveat in section.caveats]
    return Result(
        program=program,
        machine=machine,
        digest=digest(traffic, counts | {"work": counts["work"] - buffered}, values, final),
        value=next((v for v, core in zip(values, cores, strict=True) if core.finish), None),
        values=values,
        arrays=final,
        events=events,
        sections=measured,
        stuck=stuck,
        caveats=tuple(dict.fromkeys([*found, *caveats])),
        **counts,
    )


def _rests_on_near_memory(machine: Machine, misses: Misses, makespan: int) -> bool:
    if not machine.tick_ns or machine.miss_cost * machine.tick_ns >= _MEMORY_NS:
        return False
    trips = misses.cold + misses.capacity
    return trips > misses.block and trips * machine.miss_cost > _FELT * makespan


def _accesses_per_ownership(cores: Sequence[Core]) -> float | None:
    ownerships = sum(core.cache.counts.ownerships for core in cores)
    accesses = sum(core.cache.counts.owned_accesses for core in cores)
    return accesses / ownerships if ownerships else None


def _span(core: Core) -> int:
    task = core.finish or core.worker.task
    return task.span if task else 0


def _misses(outcomes: Counter[str]) -> Misses:
    true, false = outcomes["true_sharing"], outcomes["false_sharing"]
    cold, capacity, upgrade = outcomes["cold"], outcomes["capacity"], outcomes["upgrade"]
    return Misses(cold, capacity, true + false, true, false, upgrade)


def _core_counts(core: Core) -> CoreCounts:
    counts, account = core.cache.counts, core.account
    return CoreCounts(
        reads=counts.reads,
        writes=counts.writes,
        read_misses=counts.read_misses,
        write_misses=counts.write_misses,
        upgrades=counts.outcomes["upgrade"],
        updates=counts.updates,
        evictions=counts.evictions,
        writebacks=counts.writebacks,
        invalidations=counts.invalidations,
        max_wait=account.max_wait,
        contention=account.contention,
        spinning=account.spinning,
        buffer_wait=account.buffer_wait,
        ticks=Ticks(
            account.compute,
            account.cache_wait,
            account.block_wait,
            account.steal,
            account.idle,
        ),
    )
