"""Users' programs and scenarios, written against release 0.2.0. Do not edit what is here."""

import random

import attrs
import cases_0_1_0 as older
import numpy as np

import stealtree as st
from stealtree import sync


async def take_turns(lock, core, total):
    for _ in range(3):
        async with st.section("acquire"):
            await lock.acquire(core)
        async with st.section("critical", exclusive=True):
            await total.write(0, await total.read(0) + 1)
        await lock.release(core)
        await st.compute(7 * core)


async def meet(barrier, core, marks):
    for turn in range(3):
        await marks.write(core, turn)
        await barrier.wait(core)


@st.operation
async def add(word, amount):
    async def attempt():
        seen = await word.read(0)
        return [seen] if await word.compare_and_swap(0, seen, seen + amount) == seen else []

    return (await st.spin(attempt))[0]


async def pass_on(core, flags, word):
    await flags.wait_until(core, bool)
    await add(word, 1 + core)
    await flags.write((core + 1) % len(flags), 1)
    await st.fence()
    return await st.now()


async def in_threes(a):
    if len(a) < 3:
        return await a.fetch_add(0, 1)
    async with st.local(1, "sum") as kept:
        await kept.write(0, sum(await st.fork(*(in_threes(a[n::3]) for n in range(3)))))
        return await kept.read(0)


def machine(draw):
    memory = draw.choice(["sc", "tso"])
    return attrs.evolve(
        older.machine(draw),
        protocol=draw.choice(["mesi", "msi", "mesi-3hop", "moesi", "dragon"]),
        scheduler=draw.choice(["pws", "pws-prisoner", "pws-wide", "rws", "static"]),
        memory=memory,
        store_buffer=draw.choice([1, 2, 8]) if memory == "tso" else 8,
        service=draw.choice([0, 0, 40]),
        signal_cost=draw.choice([0, 0, 3]),
    )


def mixed(number):
    """A scenario and the options to run it with. Together they use every setting and knob."""
    draw = random.Random(1000 + number)
    scenario = st.Scenario(machine(draw))
    cores = range(scenario.machine.cores)
    if number % 6 == 0:
        scenario.program(older.doubled, np.arange(70), np.zeros(70, int))
    elif number % 6 == 1:
        scenario.program(in_threes, np.arange(60))
    elif number % 6 == 2:
        words = scenario.array("words", np.zeros(24, int))
        kinds = ["compute", "read", "write", "write", "swap", "fetch_add", "compare_and_swap"]
        for core in cores:
            steps = [(draw.choice(kinds), draw.randrange(24), draw.randrange(9)) for _ in range(25)]
            scenario.script(core, older.wander, words, steps)
    elif number % 6 == 3:
        kinds = [sync.TAS, sync.TTAS, sync.Backoff, sync.Ticket, sync.MCS, sync.CLH]
        lock, total = kinds[number // 6 % 6](scenario), scenario.array("total", [0])
        for core in cores:
            scenario.script(core, take_turns, lock, core, total)
    elif number % 6 == 4:
        barrier = draw.choice([sync.CentralBarrier, sync.TreeBarrier])(scenario)
        marks = scenario.array("marks", [0 for _ in cores])
        for core in cores:
            scenario.script(core, meet, barrier, core, marks)
    else:
        flags = scenario.array("flags", [int(core == 0) for core in cores])
        word = scenario.array("word", [0])
        for core in cores:
            scenario.script(core, pass_on, core, flags, word)
    if draw.random() < 0.4:
        scenario.pace(0, 3)
        scenario.pause(1, 150, 420)
        scenario.pause_link(0, 300, 390)
        if not scenario.machine.lease:
            scenario.latency(1, 17)
    return scenario, {"until": draw.choice([700, 20_000]), "record": draw.random() < 0.5}


async def enter_unfenced(flags, core):
    await flags.write(core, 1)
    if not await flags.read(1 - core):
        async with st.section("critical", exclusive=True):
            await flags.write(2, core)
    return core


async def lock_in_two_steps(words, core):
    await words.wait_until(0, lambda word: word == 0)
    await words.write(0, 1)
    await older.increment(words[1:])
    await words.write(0, 0)


@st.operation
async def bump(words, core):
    seen = await words.read(0)
    await words.write(0, seen + 1)
    return seen


class Counter:
    total = 0

    def bump(self, core):
        self.total += 1
        return self.total - 1


def by_core(function, cores=2, **settings):
    scenario = st.Scenario(cores=cores, **settings)
    words = scenario.array("words", [0, 0, 0])
    for core in range(cores):
        scenario.script(core, function, words, core)
    return scenario


def fails_unless_both_return(result):
    assert result.arrays["words"][2] != 1


_LOST = {"check": older.fails_on_a_lost_update}

# Each is a scenario, and how release 0.2.0 was asked to explore it.
EXPLORED = {
    "accesses": (older.racing(older.increment, 3), _LOST),
    "messages": (older.racing(older.increment, protocol="moesi"), {**_LOST, "level": "messages"}),
    "branches": (older.racing(older.both_increment), {**_LOST, "level": "accesses"}),
    "sampled": (by_core(lock_in_two_steps, 3), {**_LOST, "strategy": "random"}),
    "spin": (by_core(lock_in_two_steps), _LOST),
    "tso": (by_core(enter_unfenced, memory="tso"), {"check": fails_unless_both_return}),
    "tso-messages": (
        by_core(enter_unfenced, memory="tso"),
        {"check": fails_unless_both_return, "level": "messages"},
    ),
    "tso-full": (by_core(lock_in_two_steps, memory="tso", store_buffer=1), _LOST),
    "history": (by_core(bump, memory="tso"), {"check": st.linearizable(Counter)}),
    "max-wait": (
        older.racing(older.increment, 4, protocol="mesi-3hop", service=30),
        {"objective": "max-wait", "runs": 30},
    ),
}
