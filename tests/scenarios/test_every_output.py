"""Random settings, crossed with every way of showing a run."""

import json
import random

import attrs
import pytest

import stealtree as st
from stealtree.memory.events import Access

from support import time_adds_up


async def mixes(words, draw):
    for _ in range(12):
        index, choice = draw.randrange(len(words)), draw.randrange(6)
        async with st.section("step"):
            if choice < 2:
                await words.write(index, choice)
            elif choice == 2:
                await words.fetch_add(index, 1)
            elif choice == 3:
                await st.fence()
            else:
                await words.read(index)


async def script(words, lock, core, seed, *, releases):
    await mixes(words, random.Random(seed))
    await lock.acquire(core)
    await words.write(0, core)
    if releases:
        await lock.release(core)


async def tree(words, seed):
    if len(words) < 4:
        return await mixes(words, random.Random(seed))
    async with st.local(2, "pair") as pair:
        await pair.write(0, seed)
        await st.fork(tree(words[::2], 2 * seed), tree(words[1::2], 2 * seed + 1))
    return None


def random_run(seed):
    """A scenario and its `until`. In some a lock is never released."""
    draw = random.Random(seed)
    block = draw.choice([1, 4, 16])
    machine = st.Machine(
        cores=draw.choice([1, 2, 3, 5]),
        block=block,
        cache=block * draw.choice([1, 2, 64]),
        shared_cache=draw.choice([0, 0, 16 * block]),
        protocol=draw.choice(["mesi", "msi", "mesi-3hop", "moesi", "dragon"]),
        memory=draw.choice(["sc", "tso"]),
        store_buffer=draw.choice([1, 8]),
        scheduler=draw.choice(["pws", "pws-prisoner", "pws-wide", "rws", "static"]),
        arbitration=draw.choice(["fifo", "lifo", "random"]),
        signal_cost=draw.choice([0, 0, 3]),
        lease=draw.choice([0, 0, 70]),
        service=draw.choice([0, 0, 40]),
        jitter=draw.choice([0, 0, 30]),
        seed=seed,
    )
    scenario = st.Scenario(machine)
    words = scenario.array("words", [0] * 10)
    if seed % 3 == 0:
        scenario.program(tree, words, seed)
    else:
        lock = draw.choice([st.sync.TAS, st.sync.Ticket, st.sync.MCS])(scenario)
        for core in range(machine.cores):
            releases = seed % 3 == 1
            scenario.script(
                core, lambda n, r: script(words, lock, n, seed + n, releases=r), core, releases
            )
    return scenario, draw.choice([30, 450, 3000, 12_000])


SEEDS = [*range(24), *(pytest.param(n, marks=pytest.mark.slow) for n in range(24, 200))]


@pytest.mark.parametrize("seed", SEEDS)
def test_every_output_of_a_random_run(seed, tmp_path):
    scenario, until = random_run(seed)
    result = scenario.run(until=until)
    assert result.span <= result.work
    assert time_adds_up(result)
    stepped = scenario.run(until=until, run_ahead=False, record=False)
    assert stepped.digest == result.digest
    assert stepped.stuck == result.stuck

    assert f"{result.makespan:,}" in str(result)
    assert json.loads(json.dumps(result.to_dict()))["digest"] == result.digest
    assert "makespan" in result._repr_html_()
    accesses = result.events.of(Access)
    whole = result.log().splitlines()
    parts = [result.log(only=only).splitlines() for only in ("memory", "scheduler")]
    assert len(whole) == sum(map(len, parts)) >= len(accesses)
    for access in accesses[:: len(accesses) // 5 + 1]:
        assert str(result.explain(core=access.core, tick=access.start))
    for name, write in {"t.json": result.trace, "a.trace": result.export_accesses}.items():
        write(tmp_path / name)
        assert (tmp_path / name).exists()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_the_page_of_a_random_run(seed, tmp_path):
    scenario, until = random_run(seed)
    result = scenario.run(until=until)
    result.report(tmp_path / "run.html")
    assert f"{result.makespan:,}" in (tmp_path / "run.html").read_text(encoding="utf-8")


def two_writes():
    async def write_twice(a):
        await a.write(0, 1)
        await a.write(1, 1)

    scenario = st.Scenario(cores=1, memory="tso")
    scenario.script(0, write_twice, scenario.array("a", [0, 0]))
    return scenario


def test_the_log_shows_a_buffered_write_and_a_stall():
    """The first write misses at tick 0, and its grant comes at 100. The script ends at tick 2."""
    lines = [" ".join(line.split()) for line in two_writes().run().log().splitlines()]
    assert "1 core 0 buffers a[1] = 1, visible at 100" in lines
    assert "2 core 0 stalls for its buffer (end), to 100" in lines


def test_writes_that_are_still_buffered_are_work():
    result = two_writes().run(until=50)
    assert attrs.astuple(result.cores[0].ticks)[:2] == (2, 48)
    assert result.work == result.span == 2
    assert result.accesses == 0


@pytest.mark.parametrize("run_ahead", [True, False])
@pytest.mark.parametrize(("until", "stuck"), [(205, False), (206, True), (10_000, True)])
def test_a_spin_is_stuck_once_one_whole_try_has_failed(run_ahead, until, stuck):
    """A try is 3 ticks of compute and two misses of 101, so the first fails at tick 205."""

    async def attempt():
        await st.compute(3)
        await a.read(0)
        return await flag.read(0)

    scenario = st.Scenario(cores=1, block=1, cache=1)
    a, flag = scenario.array("a", [0]), scenario.array("flag", [0])
    scenario.script(0, st.spin, attempt)
    assert bool(scenario.run(until=until, run_ahead=run_ahead).stuck) is stuck
