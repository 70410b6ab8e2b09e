"""From three measurements of a real processor to a machine. docs/real-processors.md says why so.

Two settings are fitted, `lease` and `miss_cost`, by simulating the loop that was measured.
"""

import math
import warnings
from bisect import bisect_left
from collections.abc import Awaitable, Callable
from functools import cache
from os import PathLike
from typing import TypeAlias

import attrs

from stealtree.actors.limits import nanoseconds
from stealtree.actors.machine import Machine
from stealtree.actors.uncore.topology import LEAST_ENTRY
from stealtree.files.topology import Topology, topology_from
from stealtree.memory.array import Array
from stealtree.memory.errors import InputError
from stealtree.scenario import Scenario

# One operation of a loop, given the words of one block and the core's number.
Operation: TypeAlias = Callable[[Array, int], Awaitable[object]]

# A tick is a plain hit. That takes a real core 4 or 5 cycles, and an atomic add about 20.
_HITS_AN_ATOMIC = 4
# Ticks are shorter than that where a hand-over would otherwise be too few to divide up.
_LEAST_TURN = 12
_TURNS = 300  # in a simulated measurement
_CLOSE = 1.03  # A fit within this factor is as good as a measurement can tell.
_FAR = 1.5  # A hand-over that is off by more than this is warned of.
_MOST_CONTENDED = 4  # hand-overs
_MOST_HANDOVER = 500  # atomic adds


@attrs.frozen
class Measurements:
    """In nanoseconds. `examples/calibrate.c` takes them."""

    handover_ns: float
    atomic_ns: float
    contended_ns: float


# docs/real-processors.md gives the source of each figure.
PROCESSORS = {
    "skylake": Measurements(20, 7.0, 22.0),
    "graviton2": Measurements(47, 5.3, 8.5),
    "epyc-milan": Measurements(28.2, 2.62, 14.9),
}


def calibrate(
    processor: str | None = None,
    /,
    *,
    handover_ns: float | None = None,
    atomic_ns: float | None = None,
    contended_ns: float | None = None,
    topology: Topology | str | PathLike[str] | None = None,
    memory_ns: float | None = None,
) -> Machine:
    """A machine on which contended blocks take as long as on a real processor.

    Args:
        processor: "skylake", "graviton2" or "epyc-milan", in place of the three figures.
        handover_ns: Half the round trip of two threads that pass a word by compare-and-swap.
        atomic_ns: An atomic add by one thread alone.
        contended_ns: An atomic add when two threads add to one word: the time over all their adds.
        topology: A measured one, or its file. The holding time is taken off its entries.
        memory_ns: A trip to main memory. It is needed with a topology, and only then.
    """
    if (topology is None) != (memory_ns is None):
        raise InputError(
            "a topology times the hand-overs, and memory_ns the trip to memory; "
            "give both or neither"
        )
    figures = {"handover_ns": handover_ns, "atomic_ns": atomic_ns, "contended_ns": contended_ns}
    measured = _checked(figures) if processor is None else _named(processor, figures)
    machine = _fitted(measured)
    handover = time_each(machine, hand_over, 2)
    if handover > _FAR * measured.handover_ns:
        warnings.warn(
            f"no machine has both contended_ns={measured.contended_ns:g} and handover_ns="
            f"{measured.handover_ns:g}; this one keeps the first, and hands over in "
            f"{handover:.3g} ns",
            stacklevel=2,
        )
    memory_ns = nanoseconds("memory_ns", memory_ns)
    return machine if memory_ns is None else _with_topology(machine, topology, memory_ns)


def _with_topology(machine: Machine, given: object, memory_ns: float) -> Machine:
    """A measured entry is a whole turn, of which the lease and the jitter already make a part."""
    assert machine.tick_ns is not None
    whole = topology_from(given, machine.tick_ns)
    if not isinstance(whole, Topology) or whole.tick_ns is None:
        raise InputError(
            "calibrate needs a topology in nanoseconds; give a measured file, or "
            "st.Topology(matrix, tick_ns=1)"
        )
    if whole.siblings:
        raise InputError(
            "some of the topology's cores are hardware threads of one core, which a calibration "
            "does not time; give FILE:no-siblings, or topology.without_siblings()"
        )
    scale, held = whole.tick_ns / machine.tick_ns, machine.lease + machine.jitter
    nearest_ns = whole.nearest * whole.tick_ns
    if whole.nearest * scale - held < LEAST_ENTRY:
        raise InputError(
            f"the topology has a hand-over of {nearest_ns:.3g} ns, but this machine holds a block "
            f"for {held * machine.tick_ns:.3g}; calibrate on two of its nearest cores"
        )
    # With no tick of its own, since its entries are no longer what was measured.
    travel = Topology(whole.matrix * scale - held, groups=whole.groups)
    miss_cost = round(memory_ns / machine.tick_ns)
    if miss_cost < travel.nearest:
        raise InputError(
            f"memory_ns={memory_ns:g} makes memory nearer than every core; "
            "give the time of a miss to main memory"
        )
    return attrs.evolve(machine, topology=travel, cores=travel.cores, miss_cost=miss_cost)


def _named(processor: object, figures: dict[str, float | None]) -> Measurements:
    if not isinstance(processor, str) or processor.lower() not in PROCESSORS:
        raise InputError(
            f"there is no processor {processor!r}; choose from {', '.join(PROCESSORS)}, "
            f"or give {', '.join(figures)} by name"
        )
    if given := [name for name, value in figures.items() if value is not None]:
        raise InputError(f"{processor} has its own {given[0]}; give a name or three figures")
    return PROCESSORS[processor.lower()]


def _checked(figures: dict[str, float | None]) -> Measurements:
    checked = {}
    for name, given in figures.items():
        if (value := nanoseconds(name, given)) is None:
            raise InputError(f"calibrate needs {name} too; examples/calibrate.c measures it")
        checked[name] = value
    handover, atomic, contended = checked.values()
    if contended < atomic:
        raise InputError(
            f"contended_ns={contended:g} is less than atomic_ns={atomic:g}, but two threads cannot "
            "add to one word faster than one; divide the time by the adds of both, just once"
        )
    if handover < atomic:
        raise InputError(
            f"handover_ns={handover:g} is less than atomic_ns={atomic:g}, but a hand-over includes "
            "an atomic operation; measure two cores, and not two hardware threads of one"
        )
    if contended > _MOST_CONTENDED * handover:
        raise InputError(
            f"contended_ns={contended:g} is over {_MOST_CONTENDED} times handover_ns={handover:g}, "
            "but an add needs only one hand-over; measure both on the same two cores"
        )
    if handover > _MOST_HANDOVER * atomic:
        raise InputError(
            f"handover_ns={handover:g} is over {_MOST_HANDOVER} times atomic_ns={atomic:g}; "
            "give both in nanoseconds, from threads that each had a core"
        )
    return Measurements(**checked)


@cache
def _fitted(measured: Measurements) -> Machine:
    """A measured hand-over is a whole turn: the block is held for a while, and then it travels.

    The contended add says how much of the turn is holding.
    """
    handover, atomic, contended = attrs.astuple(measured)
    turn_ns = max(handover, contended)  # Every turn has at least one add.
    atomic_cost = max(_HITS_AN_ATOMIC, math.ceil(_LEAST_TURN * atomic / turn_ns))
    tick_ns = float(f"{atomic / atomic_cost:.4g}")
    turn = round(turn_ns / tick_ns)
    held = turn * atomic / contended  # roughly
    # Without jitter the adds of a turn count in steps, and a lease may end at the same place in a
    # loop every time. Two hops have one whole jitter between them, on average.
    jitter = max(atomic_cost // 2, round(min(held / 5, (turn - held) / 2)))
    service = round(handover / tick_ns / 2)
    base = Machine(atomic_cost=atomic_cost, tick_ns=tick_ns, jitter=jitter, service=service)

    def with_lease(lease: int) -> Machine:
        return attrs.evolve(base, lease=lease, miss_cost=max(turn - lease - jitter, 2))

    def with_miss_cost(miss_cost: int) -> Machine:
        return attrs.evolve(leased, miss_cost=miss_cost)

    longest = turn
    while _contended(with_lease(longest)) > _CLOSE * contended:
        longest *= 2
    # Where a turn has one add, the measurement cannot tell short leases apart, but a lock can. A
    # real core keeps a block while it works on it, so take the longest that leaves it one add.
    leases = range(max(atomic_cost - jitter, 0), longest + 1)
    first_too_fast = bisect_left(leases, -contended, key=lambda n: -_contended(with_lease(n)))
    leased = _best(with_lease, leases, first_too_fast, contended)
    if 1 / _CLOSE < _contended(leased) / contended < _CLOSE:
        return leased
    # The travel makes up for what whole ticks of lease cannot.
    costs = range(2, 2 * turn)
    first_too_slow = bisect_left(costs, contended, key=lambda b: _contended(with_miss_cost(b)))
    return _best(with_miss_cost, costs, first_too_slow, contended)


def _best(machine: Callable[[int], Machine], values: range, at: int, contended: float) -> Machine:
    """Whichever fits better: the value at the place `at`, or the one before it."""
    machines = map(machine, values[max(at - 1, 0) : at + 1])
    return min(machines, key=lambda each: abs(math.log(_contended(each) / contended)))


@cache
def _contended(machine: Machine) -> float:
    return time_each(machine, fetch_add, 2)


async def fetch_add(words: Array, core: int) -> None:
    await words.fetch_add(0, 1)


async def hand_over(words: Array, core: int) -> None:
    """For cores 0 and 1. The word says whose turn it is."""
    while await words.compare_and_swap(0, core, 1 - core) != core:
        pass


def time_each(machine: Machine, operation: Operation, cores: int, turns: int = _TURNS) -> float:
    """The nanoseconds for each operation of the whole machine, when all repeat it on one block."""
    scenario = Scenario(machine, cores=cores)
    words, completed = scenario.array("words", [0, 0, 0]), 0

    async def repeat(core: int) -> None:
        nonlocal completed
        while True:
            await operation(words, core)
            completed += 1

    for core in range(cores):
        scenario.script(core, repeat, core)
    until = turns * (machine.lease + machine.miss_cost + machine.jitter)
    scenario.run(until=until, record=False)
    assert machine.tick_ns is not None
    return until * machine.tick_ns / completed
