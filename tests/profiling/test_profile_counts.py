"""The sequential run against the emulator, and its analyses against their definitions."""

import functools
import itertools
import random
from collections import Counter

import numpy as np
import pytest

import stealtree as st
from stealtree.profiling.dag import Dag, find_races
from stealtree.profiling.locality import (
    lru_misses,
    optimal_misses,
    shared_blocks,
    sparse_blocks,
    task_sizes,
)
from stealtree.profiling.measuring import block_stream, run_alone
from stealtree.profiling.sequential import SequentialRun
from stealtree.programs.library import PROGRAMS
from stealtree.programs.run_spec import RunSpec
from stealtree.scenario import plan_of

from support import run_program


def alone(function, *args):
    scenario = st.Scenario(st.Machine(block=16))
    scenario.program(function, *args)
    return SequentialRun(plan_of(scenario))


@pytest.mark.parametrize(
    ("name", "n"),
    [("prefix-sums", 77), ("rm-strassen", 4), ("rm-transpose", 8), ("fft", 16), ("sort", 40)],
)
def test_the_counts_are_those_of_the_emulator_on_one_core(name, n):
    program, machine = PROGRAMS[name], st.Machine(cores=1, cache=24, block=3, offset=2)
    result = run_program(program, program.generated(n, 0), machine)
    run = run_alone(RunSpec(program, n=n, machine=machine))
    assert (run.work, run.span, run.priorities) == (result.work, result.span, result.priorities)
    assert lru_misses(block_stream(run, 3), 8) == result.misses.cold + result.misses.capacity


def test_atomics_and_computing_are_as_in_the_emulator():
    async def child(a, ticks):
        await st.compute(ticks)
        return await a.fetch_add(0, ticks)

    async def program(a):
        olds = await st.fork(child(a, 3), child(a, 10))
        misses, hits = await a.compare_and_swap(0, 5, 1), await a.compare_and_swap(0, 13, 2)
        return *olds, misses, hits, await a.swap(0, 4), await a.read(0)

    run = alone(program, np.zeros(1, int))
    assert run.value == (0, 3, 13, 13, 2, 4)
    assert (run.work, run.span) == (7 + 4 + 11 + 4, 5 + 11 + 4)


def test_forks_may_nest_deeper_than_python_calls():
    async def chain(a):
        return len(a) and 1 + (await st.fork(chain(a[:0]), chain(a[1:])))[1]

    assert alone(chain, np.zeros(2000)).value == 2000


def test_a_cycle_one_block_too_long():
    # LRU always evicts the next block. Belady misses 4 times, and then on every third access.
    blocks = [0, 1, 2, 3] * 4
    assert (lru_misses(blocks, 3), optimal_misses(blocks, 3)) == (16, 8)


def fewest_misses(blocks, lines):
    @functools.cache
    def after(time, held):
        if time == len(blocks):
            return 0
        if blocks[time] in held:
            return after(time + 1, held)
        kept = [held] if len(held) < lines else [held - {victim} for victim in held]
        return 1 + min(after(time + 1, rest | {blocks[time]}) for rest in kept)

    return after(0, frozenset())


@pytest.mark.parametrize("seed", range(30))
def test_no_choice_of_victims_beats_belady(seed):
    draw = random.Random(seed)
    blocks, lines = draw.choices(range(6), k=40), draw.randint(1, 4)
    assert optimal_misses(blocks, lines) == fewest_misses(blocks, lines)


# Random programs. A task is a path of (which fork of its parent, which side).


def random_program(seed):
    """The program, and the lists it fills: its tasks, and each (task, word, is a write)."""
    draw, tasks, log = random.Random(seed), [], []

    async def task(a, path):
        tasks.append(path)
        for step in range(draw.randint(1, 3)):
            if len(path) < 3 and draw.random() < 0.5 + (not path):
                await st.fork(task(a, (*path, (step, 0))), task(a, (*path, (step, 1))))
                continue
            word, writes = draw.randrange(len(a)), draw.random() < 0.3
            log.append((path, word, writes))
            await (a.write(word, 1) if writes else a.read(word))

    return Dag(alone(task, np.zeros(draw.choice((12, 64))), ())), tasks, log


def parallel(path, other):
    return next((x[0] == y[0] for x, y in zip(path, other, strict=False) if x != y), False)


@pytest.mark.parametrize("seed", range(40))
def test_footprints_by_their_definitions(seed):
    dag, tasks, log = random_program(seed)
    sizes, sparse, shared = [], [], []
    for task in tasks:
        own = [(word, writes) for path, word, writes in log if path[: len(task)] == task]
        others = [(word, writes) for path, word, writes in log if parallel(task, path)]
        words = {word for word, _ in own}
        sizes.append(len(words))
        sparse.append(sum(used < 4 for used in Counter(word // 8 for word in words).values()))
        blocks = {
            (x + 1) // 4
            for (x, we_write), (y, they_write) in itertools.product(own, others)
            if (x + 1) // 4 == (y + 1) // 4 and (we_write or they_write)
        }
        shared.append(len(blocks))
    assert task_sizes(dag).tolist() == sizes
    assert sparse_blocks(dag, 8).tolist() == sparse
    assert shared_blocks(dag, 4, offset=1).tolist() == shared


def test_races_by_their_definition():
    racy = 0
    for seed in range(100):
        dag, _, log = random_program(seed)
        firsts = {}
        for later, (path, word, writes) in enumerate(log):
            for other, other_word, other_writes in log[:later]:
                if word == other_word and (writes or other_writes) and parallel(path, other):
                    firsts.setdefault(writes, (f"a[{word}]", other_writes, writes))
        found = [
            (race.variable, race.first_operation == "write", race.second_operation == "write")
            for race in find_races(dag, 1)
        ]
        assert found == [*firsts.values()]
        racy += bool(found)
    assert 0 < racy < 100  # Both outcomes were put to the test.


def test_stack_space_that_is_used_again_is_no_race_and_counts_once():
    async def scratch(_):
        async with st.local(1) as word:
            await word.write(0, 1)

    dag = Dag(alone(lambda: st.parallel_for(2, scratch)))
    assert find_races(dag, 1) == []
    assert task_sizes(dag).tolist() == [1, 1, 1]
