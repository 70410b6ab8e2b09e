"""Caveats: sentences on how a run's figures could mislead, which go wherever the figures do.

None has a figure of its run in it, so that a comparison or a sweep can say each only once.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable

from stealtree.analysis.shares import STARVING_ROUNDS

_MOST_NAMED = 4

STUCK = (
    "The run was stuck before it was stopped: no core could ever go on. Its rates and shares "
    "only show how long it was left to stand."
)
SORTED = "The generated input is sorted: 0, 1, 2 and so on. Any seed but 0 shuffles it."
SORTED_AND_SHUFFLED = (
    "Seed 0 gives sorted input and the others shuffled, and the figures mix the two; "
    "to keep to shuffled input, list seeds from 1."
)
SIBLINGS = (
    "Some of the topology's cores seem to be hardware threads of one core. Each gets a pipeline "
    "and a cache of its own here, and their short hand-over shortens every hop; to leave them "
    "out, give --topology FILE:no-siblings, or use topology.without_siblings()."
)
HELD_TWICE = (
    "A measured hand-over includes the time for which the block is held, and the lease adds that "
    "to the topology's entries again, so real times may be far too long; make the machine with "
    "st.calibrate(..., topology=, memory_ns=), which takes it off them, or set no lease."
)
NEAR_MEMORY = (
    "Most misses are cold or capacity misses, and miss_cost is short for a real trip to memory: a "
    "calibration sets it to the travel between two cores. Real times may be far too short; to time "
    "such a program, set miss_cost to the memory's latency in ticks."
)
UNRECORDED = (
    "The row is older than the caveats column, so it cannot say if its run was stuck or too "
    "short; delete it to have it run again."
)
FIXED_COUNTS = (
    "Every core finished with the same count. If the scripts fix it, Jain's index is 1 whatever "
    "the order; to measure shares, have until stop the run before any script is out of rounds."
)
TIES = (
    "The unequal shares may come from ties: again and again, requests reached a block in the same "
    "tick, and core number decided their order. Add jitter to break them, and use several seeds."
)
TIED_ORDER = (
    "The cores came in the same tick, queued by core number, and kept that order. It puts each "
    "group's turns together, which flatters crossings and throughput. Add jitter, and use several "
    "seeds."
)


def unlike_ticks(lengths: Iterable[float | None]) -> list[str]:
    """A caveat, unless all the runs that have a `tick_ns` have the same."""
    if len({*lengths} - {None}) < 2:
        return []
    return ["The runs' ticks differ in length, so only their figures in real time compare."]


def unlike_cores(machines: Iterable[tuple[object, object]]) -> list[str]:
    """From each run's topology and cores. A caveat if the topologies have brought their own."""
    by_topology = defaultdict(set)
    for topology, cores in machines:
        by_topology[topology].add(cores)
    if len({frozenset(its) for its in by_topology.values()}) < 2:
        return []
    return [
        "The runs differ in their number of cores too, since each takes its topology's; "
        "to compare the distances alone, set cores."
    ]


def too_short(section: str) -> str:
    return (
        f"There are under {STARVING_ROUNDS} completions of {section} for each core. With so few, a "
        "fair order can have a low index, and an unfair one no starved core; run longer."
    )


def long_visit(section: str) -> str:
    return (
        f"One visit to {section} took over a quarter of the run, so the shares, and who starved, "
        "may only show where it stopped. Run longer: a wait that has a bound then stops growing."
    )


def cut_short(section: str) -> str:
    return (
        f"A core counts as starved in {section} only for the visit that was open when the run "
        "stopped, which is no longer than one that it got through."
    )


def left_out(section: str, other: str) -> str:
    return (
        f"The index of {section} leaves out cores that were held up in {other}; "
        f"judge fairness by {other}."
    )


def gathered(runs: Iterable[tuple[str, Iterable[str]]]) -> list[str]:
    """From each run's label and caveats: each caveat once, with whose it is unless it is all's."""
    total, counts = 0, Counter[str]()
    named: dict[str, list[str]] = defaultdict(list)
    for label, caveats in runs:
        total += 1
        for caveat in caveats:
            counts[caveat] += 1
            if counts[caveat] <= _MOST_NAMED + 1:
                named[caveat].append(label if counts[caveat] <= _MOST_NAMED else "...")
    return [
        f"In {count:,} of {total:,} runs ({'; '.join(named[caveat])}): {caveat}"
        if count < total
        else caveat
        for caveat, count in sorted(counts.items(), key=lambda each: each[0] != STUCK)
    ]
