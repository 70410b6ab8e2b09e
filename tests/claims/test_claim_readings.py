"""What the ledger reads from a recorded run, on made-up records and against a run's counts."""

import attrs
import numpy as np
import pytest

import stealtree as st
from stealtree.analysis.waits import waits_by_block
from stealtree.claims import readings
from stealtree.claims.claim import SMALL
from stealtree.claims.controls import BackingOff, Throttled
from stealtree.claims.runs import Experiment, alone, counted, recorded
from stealtree.claims.series import contended
from stealtree.memory.events import Access, TaskEvent


def record(text):
    """Events as "tick core kind depth", with commas between."""
    fields = (event.split() for event in text.split(","))
    return [TaskEvent(int(t), int(core), kind, int(d), -1) for t, core, kind, d in fields]


@pytest.mark.parametrize(
    ("steps", "violations"),
    [
        ("push 1, push 2, push 3, give 1, give 2, give 3", 0),
        ("push 1, push 2, give 1, pop 2, push 3, give 3", 0),  # The path may turn right.
        ("push 1, push 2, give 2, give 1", 1),  # from the bottom up
        ("push 1, push 2, give 2, pop 1, push 2, give 2", 1),  # from two paths
        ("push 1, push 2, give 1, give 2, steal 2, push 3, give 3", 0),  # A new task starts afresh.
    ],
)
def test_steals_off_one_path(steps, violations):
    tasks = record(",".join(f"0 0 {step}" for step in steps.split(",")))
    assert len([*readings.steals_off_one_path(tasks)]) == violations


def test_pseudo_steals_count_towards_a_priority():
    tasks = record("0 1 steal 2, 0 2 pseudo_steal 2, 0 1 steal 3, 0 0 pop 3, 0 0 pop 3")
    assert readings.most_steals_of_a_priority(tasks) == 2


@pytest.mark.parametrize(
    ("steps", "count"),
    [
        ("0 push 1, 0 push 2, 1 push 2, 0 give 1, 1 give 2, 0 give 2", 0),
        ("0 push 1, 1 push 2, 1 push 3, 1 give 2, 1 give 3", 2),
        ("0 push 1, 1 push 2, 0 pop 1, 1 give 2", 0),
    ],
)
def test_steals_out_of_turn(steps, count):
    tasks = record(",".join(f"0 {step}" for step in steps.split(",")))
    assert readings.steals_out_of_turn(tasks) == count


@pytest.mark.parametrize(
    ("baseline", "ticks"),
    [
        (BackingOff, [100, 300, 600, 1100, 2000, 3700, 5400]),  # waits of 1, 2, 4, 8, 16 and 16 b
        (Throttled, [*range(300, 5500, 300)]),  # A phase on two cores is 2b.
    ],
)
def test_when_a_slowed_thief_is_refused(baseline, ticks):
    result = st.run(st.compute, 5500, machine=st.Machine(cores=2, scheduler=baseline), record=True)
    assert [e.tick for e in result.events.of(TaskEvent) if e.kind == "fail"] == ticks


def test_a_stolen_scan_misses_what_the_cache_held():
    # The cache's 16 blocks, less one for the fork's frame, which the thief has to fetch too.
    run = Experiment("one-steal", 256, attrs.evolve(SMALL, offset=0, cores=2), counted)
    extra = counted(run)["cache misses"] - alone(run)["Q"]
    assert (counted(run)["steals"], 14 <= extra <= 16) == (1, True)


def test_idleness_counts_from_the_last_start():
    # Core 2 never works, core 1 stops before the last task starts at 50, and core 3 after.
    tasks = record("9 1 steal 1, 20 3 steal 2, 30 1 idle -1, 50 0 pop 3, 90 3 idle -1")
    assert readings.up_pass_idle(tasks, cores=4, end=100) == 50 + 50 + 10


def test_divided_rows():
    reads = [(0, 10), (0, 11), (1, 12), (2, 13), (1, 14), (2, 9), (1, 8)]
    accesses = [Access(0, 0, core, "read", word, 0, "hit", 0, 0, "") for core, word in reads]
    assert readings.divided_rows(accesses, range(10, 16), row=2) == 1


def test_a_stack_block_moves_twice_for_a_steal_and_an_array_does_not_count():
    async def branch(a, ticks):
        for _ in range(10):
            await a.fetch_add(0, 1)
            await st.compute(ticks)

    async def program(a):
        await st.fork(branch(a, 2000), branch(a, 500))

    result = st.run(program, np.zeros(1), machine=st.Machine(cores=2), record=True)
    waits = waits_by_block(result.events)
    # The frame goes to the thief, which ends first, and comes back by a miss of four messages.
    assert readings.stack_block_delay(result.events, waits) == 2 < result.transfers - 2
    down, up = (readings.block_wait(w) / 100 for w in readings.waits_by_pass(result.events, waits))
    assert (up, down + up) == (2, pytest.approx(result.block_wait))
    assert down > 0


@pytest.mark.parametrize(("program", "n"), [("bi-to-rm-direct", 8), ("depth-n-mm", 4)])
def test_the_two_passes_make_up_the_block_wait(program, n):
    facts = recorded(Experiment(program, n, SMALL, recorded).on(cores=7, miss_cost=2, jitter=2))
    assert min(facts["down-pass wait"], facts["up-pass wait"]) > 0
    assert facts["down-pass wait"] + facts["up-pass wait"] == pytest.approx(facts["block wait"])
    assert facts["down-pass transfers"] + facts["up-pass transfers"] == facts["transfers"]


@pytest.mark.parametrize("block", [2, 8])
def test_q_is_what_the_emulator_finds_on_one_core(block):
    run = Experiment("prefix-sums", 100, attrs.evolve(SMALL, cores=1, block=block), alone)
    lone, emulated = alone(run), counted(run)
    assert lone["Q"] == emulated["cache misses"]
    assert lone["W"] + SMALL.miss_cost * lone["Q"] == emulated["makespan"]


def test_arbitration_makes_a_difference_in_the_contended_runs():
    runs = [each.runs[24] for each in contended(True, "bi-to-rm-direct")]
    assert len({counted(run)["block wait"] for run in runs}) == 3
