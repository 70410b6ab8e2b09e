"""Users' programs and scenarios, written against release 0.1.0. Do not edit what is here."""

import random

import numpy as np

import stealtree as st


async def wander(words, steps):
    seen = []
    for kind, index, value in steps:
        if kind == "compute":
            await st.compute(10 * value)
        elif kind == "read":
            seen.append(await words.read(index))
        elif kind == "compare_and_swap":
            seen.append(await words.compare_and_swap(index, 0, value))
        else:
            seen.append(await getattr(words, kind)(index, value))
    return seen


async def spin_and_add(lock, total):
    for _ in range(2):
        while await lock.read(0) or await lock.swap(0, 1):
            pass
        await total.write(0, await total.read(0) + 0.5)
        await lock.write(0, 0)


async def doubled(a, out):
    if len(a) == 1:
        await out.write(0, 2 * await a.read(0))
        return 1
    half = len(a) // 2
    async with st.local(2) as scratch:
        left, right = await st.fork(doubled(a[:half], out[:half]), doubled(a[half:], out[half:]))
        await scratch.write(1, left + right)
        return await scratch.read(1)


async def counted(a):
    await st.parallel_for(len(a), lambda i: a.fetch_add(i % 3, i))
    return a


def machine(draw):
    block, cores = draw.choice([1, 4, 16]), draw.choice([2, 3, 7])
    settings = {
        "cores": cores,
        "block": block,
        "cache": block * draw.choice([2, 4, 64]),
        "ways": draw.choice([None, 1, 2]),
        "miss_cost": draw.choice([21, 100]),
        "protocol": draw.choice(["mesi", "msi"]),
        "scheduler": draw.choice(["pws", "pws-prisoner", "rws", "static"]),
        "min_steal": draw.choice([0, 0, 4]),
        "arbitration": draw.choice(["fifo", "lifo", "random", "round-robin", "priority"]),
        "lease": draw.choice([0, 0, 70]),
        "jitter": draw.choice([0, 30]),
        "offset": draw.choice([0, 3]),
        "padded": draw.choice([False, True]),
        "seed": draw.randrange(100),
    }
    if draw.random() < 0.3:
        partitioned = draw.random() < 0.5
        settings |= {
            "shared_cache": 4 * block * cores,
            "shared_cost": 9,
            "partitioned": partitioned,
        }
    return st.Machine(**settings)


def mixed(number):
    """A scenario and the options to run it with. Together they use every setting and knob."""
    draw = random.Random(number)
    scenario = st.Scenario(machine(draw))
    cores = range(scenario.machine.cores)
    if number % 4 == 0:
        scenario.program(doubled, np.arange(150), np.zeros(150, int))
    elif number % 4 == 1:
        scenario.program(counted, np.arange(90))
    elif number % 4 == 2:
        words = scenario.array("words", np.zeros(24, int))
        kinds = ["compute", "read", "read", "write", "swap", "fetch_add", "compare_and_swap"]
        for core in cores:
            steps = [(draw.choice(kinds), draw.randrange(24), draw.randrange(9)) for _ in range(25)]
            scenario.script(core, wander, words, steps)
    else:
        lock, total = scenario.array("lock", [0]), scenario.array("total", [0.0])
        for core in cores:
            scenario.script(core, spin_and_add, lock, total)
    if draw.random() < 0.4:
        scenario.pace(0, 3)
        scenario.latency(1, 17)
        scenario.pause(1, 150, 420)
        scenario.pause_link(0, 300, 390)
    return scenario, {"until": draw.choice([700, 20_000]), "record": draw.random() < 0.5}


async def increment(counter):
    await counter.write(0, await counter.read(0) + 1)


async def both_increment(counter):
    await st.fork(increment(counter), increment(counter))


def racing(function, cores=2, **settings):
    scenario = st.Scenario(st.Machine(cores=cores, **settings))
    if function is both_increment:
        scenario.program(function, np.zeros(1, int))
        return scenario
    arrays = [scenario.array(name, [0]) for name in ("a", "b")][: 1 + (function is spin_and_add)]
    for core in range(cores):
        scenario.script(core, function, *arrays)
    return scenario


def fails_on_a_lost_update(result):
    assert max(array[0] for array in result.arrays.values()) == result.machine.cores


def fails_if_the_first_core_ends_last(result):
    assert result.events.accesses.core[-1] != 0


# Each is a scenario, and how release 0.1.0 was asked to explore it.
EXPLORED = {
    "scripts": (racing(increment), {"check": fails_on_a_lost_update}),
    "msi": (racing(increment, 3, protocol="msi"), {"check": fails_on_a_lost_update}),
    "spinning": (
        racing(spin_and_add),
        {"check": fails_if_the_first_core_ends_last, "strategy": "random"},
    ),
    "pws": (racing(both_increment), {"check": fails_on_a_lost_update, "strategy": "pct"}),
    "rws": (
        racing(both_increment, scheduler="rws"),
        {"check": fails_on_a_lost_update, "strategy": "pct"},
    ),
    "block-wait": (racing(spin_and_add, 4), {"objective": "block-wait", "runs": 30}),
    "max-wait": (racing(increment, 5, jitter=9), {"objective": "max-wait", "runs": 30}),
}
