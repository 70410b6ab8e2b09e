"""What several test files share: timed scripts, random programs, and their references."""

from pathlib import Path

import attrs
import numpy as np
from hypothesis import strategies as some

import stealtree as st
from stealtree.analysis import invariants
from stealtree.memory.events import Access, TaskEvent
from stealtree.memory.protocol import PROTOCOLS
from stealtree.programs.run_spec import RunSpec

ROOT = Path(__file__).parent.parent


async def play(a, steps):
    """Each step is (tick, "r" or "w", index). Returns the tick at which each finished."""
    finished = []
    for tick, kind, index in steps:
        await st.compute(max(tick - await st.now(), 0))
        await (a.read(index) if kind == "r" else a.write(index, tick + 1))
        finished.append(await st.now())
    return finished


def timed(*scripts, words=64, **machine):
    """A scenario in which core n plays the nth list of steps on one array of zeros."""
    scenario = st.Scenario(st.Machine(cores=len(scripts), **machine))
    a = scenario.array("a", np.zeros(words, int))
    for core, steps in enumerate(scripts):
        scenario.script(core, play, a, steps)
    return scenario


def two_tasks(left, right, **machine):
    """A recorded run of one fork, whose children compute for so long."""

    async def program():
        await st.fork(st.compute(left), st.compute(right))

    return st.run(program, machine=st.Machine(**{"cores": 2, **machine}), record=True)


def steps(result, *kinds):
    return [(e.tick, e.core, e.kind) for e in result.events.of(TaskEvent) if e.kind in kinds]


def late_bloomers():
    """Branches that fork at the same depths, but one after another in time."""

    def tree(levels):
        return ("fork", tree(levels - 1), tree(levels - 1)) if levels else 900

    return ("fork", ("fork", tree(4), ("then", 9000, tree(4))), ("then", 30_000, tree(5)))


def outcomes(result, core):
    return [a.outcome for a in result.events.of(Access) if a.core == core]


def coherence_faults(result):
    return [*invariants.coherence(result.events)]


def pws_faults(result):
    return [*invariants.pws_observations(result.events, result.steal_attempts, result.priorities)]


def time_adds_up(result):
    uses = [attrs.astuple(core.ticks) for core in result.cores]
    return all(sum(ticks) == result.makespan and min(ticks) >= 0 for ticks in uses)


# A random program is a tree. A number is a leaf that computes for that long; a triple is two
# subtrees run by "fork", one after the other ("then"), or forked into a "local" array.
shapes = some.recursive(
    some.sampled_from([0, 1, 7, 60, 400]),
    lambda part: some.tuples(some.sampled_from(["fork", "fork", "then", "local"]), part, part),
    max_leaves=24,
)


@some.composite
def bushy_shapes(draw):
    """Random parts under a few full levels of forks, so that there is something to steal."""
    parts = [draw(shapes) for _ in range(2 ** draw(some.integers(0, 3)))]
    while len(parts) > 1:
        parts = [("fork", *parts[n : n + 2]) for n in range(0, len(parts), 2)]
    return parts[0]


@some.composite
def machines(draw, most_cores=64, **fixed):
    block = draw(some.integers(1, 20))
    ways = draw(some.sampled_from([1, 2, 3]))
    sets = draw(some.integers(1, 4))
    miss_cost = draw(some.sampled_from([2, 5, 20, 100]))
    drawn = {
        "cores": draw(some.integers(1, min(most_cores, 8)) | some.integers(1, most_cores)),
        "block": block,
        "cache": block * ways * sets,
        "ways": draw(some.sampled_from([None, ways])),
        "miss_cost": miss_cost,
        "protocol": draw(some.sampled_from([*PROTOCOLS])),
        "scheduler": draw(some.sampled_from(["pws", "pws-prisoner", "pws-wide", "rws", "static"])),
        "arbitration": draw(
            some.sampled_from(["fifo", "lifo", "random", "round-robin", "priority"])
        ),
        "atomic_cost": draw(some.sampled_from([1, 1, 2, 30])),
        "signal_cost": draw(some.sampled_from([0, 0, 1, 7])),
        "lease": draw(some.sampled_from([0, 0, miss_cost])),
        "service": draw(some.sampled_from([0, 0, 3, 2 * miss_cost])),
        "jitter": draw(some.sampled_from([0, 1, 3 * miss_cost])),
        "offset": draw(some.integers(0, block)),
        "padded": draw(some.booleans()),
        "seed": draw(some.integers(0, 99)),
    }
    drawn |= {"min_steal": draw(some.sampled_from([0, 0, 2, 4])), **fixed}
    if draw(some.booleans()) and drawn["miss_cost"] > 8:
        drawn["shared_cache"] = drawn["block"] * drawn["cores"] * draw(some.integers(1, 5))
        drawn["shared_cost"] = draw(some.sampled_from([4, 7, drawn["miss_cost"] - 2]))
        drawn["partitioned"] = draw(some.booleans())
    return st.Machine(**{**drawn, **fixed})


def leaves(shape):
    return 1 if isinstance(shape, int) else leaves(shape[1]) + leaves(shape[2])


async def interpret(shape, data, counter):
    """Each leaf triples its own word of `data` and counts itself. Returns `mix` over the tree."""
    if isinstance(shape, int):
        await st.compute(shape)
        value = await data.read(0)
        await data.write(0, 3 * value)
        await counter.fetch_add(0, 1)
        return value
    how, first, second = shape
    calls = [(first, data[: leaves(first)], counter), (second, data[leaves(first) :], counter)]
    if how == "then":
        return mix(await interpret(*calls[0]), await interpret(*calls[1]))
    if how == "fork":
        return mix(*await st.fork(interpret(*calls[0]), interpret(*calls[1])))
    async with st.local(2) as pair:
        await st.fork(_into(pair[:1], calls[0]), _into(pair[1:], calls[1]))
        return mix(await pair.read(0), await pair.read(1))


async def _into(slot, call):
    await slot.write(0, await interpret(*call))


def mix(left, right):
    return (31 * left + 17 * right + 1) % 1_000_003


def expected(shape, first=1):
    """(value, work, span, depth) of `interpret` on data first, first + 1, ..., worked by hand.

    A fork writes its join word, each child writes a result and swaps the join word, and the parent
    reads two results: 7 operations, 5 of them on any one path.
    """
    if isinstance(shape, int):
        return first, shape + 3, shape + 3, 0
    how, left, right = shape
    values, works, spans, depths = zip(
        expected(left, first), expected(right, first + leaves(left)), strict=True
    )
    if how == "then":
        return mix(*values), sum(works), sum(spans), sum(depths)
    work, span = (7, 5) if how == "fork" else (7 + 4, 5 + 3)
    return mix(*values), sum(works) + work, max(spans) + span, max(depths) + 1


def shaped(shape, machine):
    scenario = st.Scenario(machine)
    scenario.program(interpret, shape, np.arange(1, leaves(shape) + 1), np.zeros(1, int))
    return scenario


def replayed(*paths, **options):
    """The core, kind and word's byte address of each access of a trace, as they took effect."""
    accesses = st.replay(*paths, record=True, **options).events.every_access()
    return [(access.core, access.operation[0], 8 * access.address) for access in accesses]


def scripts(words, *functions, **settings):
    """A core for each function, which is given the array `a`."""
    scenario = st.Scenario(st.Machine(cores=len(functions), **settings))
    a = scenario.array("a", words)
    for core, function in enumerate(functions):
        scenario.script(core, function, a)
    return scenario


class Register:
    """A sequential model of one word."""

    value = 0

    def put(self, value):
        self.value = value

    def get(self):
        return self.value


def run_program(program, inputs, machine, parameters=None, **options):
    """On inputs as they are, whatever their shapes."""
    return (
        RunSpec(program, inputs).configured(machine, {}, None, parameters).prepare(**options).run()
    )
