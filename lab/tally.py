"""Adds up the actors' own counts after a run."""

import hashlib
import json
from collections import Counter
from typing import Any

import attrs
from numpy.typing import NDArray

from stealtree.actors.core import Core
from stealtree.actors.multicore import Multicore
from stealtree.actors.recorder import Recorder
from stealtree.analysis.events import Events
from stealtree.arrays import Arrays
from stealtree.memory.array import Array
from stealtree.result import CoreCounts, Misses, Result, SharedCounts, Ticks, plain

_DIGEST_CHUNK = 65536


def tally(
    program: str,
    multicore: Multicore,
    arrays: Arrays,
    makespan: int,
    traffic: tuple[int, int],
    recorder: Recorder | None,
) -> Result:
    """`traffic` is the number of messages and the checksum of their times and ends."""
    cores, machine = multicore.cores, multicore.machine
    for core in cores:
        core.close_books(makespan)
    steals = sum((core.worker.steals for core in cores), Counter[int]())
    accesses = sum(core.cache.counts.reads + core.cache.counts.writes for core in cores)
    counts: dict[str, Any] = {
        "finished": multicore.is_finished(),
        "makespan": makespan,
        "work": accesses + sum(core.ledger.computed for core in cores),
        "span": max(map(_span, cores)),
        "accesses": accesses,
        "messages": traffic[0],
        "misses": _misses(sum((core.cache.counts.outcomes for core in cores), Counter[str]())),
        "block_wait": sum(core.ledger.block_wait for core in cores) / machine.miss_cost,
        "transfers": sum(core.cache.counts.transfers for core in cores),
        "steals": steals.total(),
        "pseudo_steals": sum(core.agent.pseudo_steals for core in cores),
        "steal_attempts": sum(core.agent.attempts for core in cores),
        "steals_by_priority": dict(sorted(steals.items())),
        "priorities": max(core.worker.deepest for core in cores) + 1,
        "usurpations": sum(core.worker.usurpations for core in cores),
        "cores": tuple(map(_core_counts, cores)),
    }
    if shared := multicore.shared_cache:
        counts["shared_cache"] = SharedCounts(shared.hits, shared.misses)

    def exported(value: object) -> object:
        if type(value) is tuple:
            return tuple(map(exported, value))
        return arrays.read(multicore.store, value) if isinstance(value, Array) else value

    final = {name: arrays.read(multicore.store, a) for name, a in arrays.layout.arrays.items()}
    values = [exported(core.finish.value) if core.finish else None for core in cores]
    events = Events(recorder.stream(), machine, arrays.layout, makespan) if recorder else None
    return Result(
        program=program,
        machine=machine,
        digest=_digest([traffic, counts, plain(values)], final),
        value=next((v for v, core in zip(values, cores, strict=True) if core.finish), None),
        values=values,
        arrays=final,
        events=events,
        **counts,
    )


def _span(core: Core) -> int:
    task = core.finish or core.worker.task
    return task.span if task else 0


def _misses(outcomes: Counter[str]) -> Misses:
    true, false = outcomes["true_sharing"], outcomes["false_sharing"]
    cold, capacity, upgrade = outcomes["cold"], outcomes["capacity"], outcomes["upgrade"]
    return Misses(cold, capacity, true + false, true, false, upgrade)


def _core_counts(core: Core) -> CoreCounts:
    counts, ledger = core.cache.counts, core.ledger
    return CoreCounts(
        reads=counts.reads,
        writes=counts.writes,
        read_misses=counts.read_misses,
        write_misses=counts.write_misses,
        upgrades=counts.outcomes["upgrade"],
        writebacks=counts.writebacks,
        invalidations=counts.invalidations,
        max_wait=ledger.max_wait,
        ticks=Ticks(
            ledger.compute, ledger.cache_wait, ledger.block_wait, ledger.steal, ledger.idle
        ),
    )


def _digest(facts: list[object], arrays: dict[str, NDArray[Any]]) -> str:
    digest = hashlib.sha256(json.dumps(facts, default=attrs.astuple).encode())
    for array in arrays.values():
        flat = array.ravel()
        for start in range(0, len(flat), _DIGEST_CHUNK):
            digest.update(repr(flat[start : start + _DIGEST_CHUNK].tolist()).encode())
    return digest.hexdigest()[:16]
