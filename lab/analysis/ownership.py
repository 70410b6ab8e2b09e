"""Whether runs differ mainly in how much an owner gets done before it loses a contended block."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

DECIDED_BY_OWNERSHIP = (
    "The difference comes mostly from the accesses per ownership: how many a core fits in before a "
    "contended block is taken from it. That hangs on the timing of a few messages, and need not "
    "carry over to a real processor; set lease and atomic_cost as on one, and compare again."
)

PER_OWNERSHIP = "accesses_per_ownership"
# The figures that `_decides` reads, under their names in a sweep.
FIGURES = (PER_OWNERSHIP, "makespan", "compute_ticks", "spinning_ticks", "block_wait_ticks")
# Whoever varies these means to vary the figure.
DELIBERATE = ("lease", "atomic_cost")

_NOTABLE = 1.5  # times as fast

Figures: TypeAlias = Mapping[str, Any]


def ownership_caveats(runs: Iterable[tuple[object, Figures]]) -> list[str]:
    """Each run comes after a key, which it shares with those that do the same job."""
    alike: dict[str, list[Figures]] = defaultdict(list)
    for key, run in runs:
        if all(run.get(name) is not None for name in FIGURES):
            alike[repr(key)].append(run)
    pairs = (pair for its in alike.values() for pair in _pairs(its))
    return [DECIDED_BY_OWNERSHIP] if any(_decides(*pair) for pair in pairs) else []


def _pairs(runs: Sequence[Figures]) -> Iterator[tuple[Figures, Figures]]:
    """Each beside the slowest and the fastest, since a sweep may have too many for every pair."""
    slowest, fastest = min(runs, key=_speed), max(runs, key=_speed)
    for run in runs:
        yield from ((slowest, run), (run, fastest))


def _speed(run: Figures) -> float:
    """Useful work a tick, which compares whether or not the runs finished."""
    return float(run["compute_ticks"] - run["spinning_ticks"]) / (run["makespan"] or 1)


def _decides(slow: Figures, fast: Figures) -> bool:
    """The slow run mostly waits for blocks, and the other gains about as its ownerships do."""
    if slow["block_wait_ticks"] <= slow["compute_ticks"] or not _speed(slow):
        return False
    gain = math.log(_speed(fast) / _speed(slow))
    longer = math.log(fast[PER_OWNERSHIP] / slow[PER_OWNERSHIP])
    return gain >= math.log(_NOTABLE) and gain / 2 <= longer <= 2 * gain
