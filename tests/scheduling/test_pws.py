import numpy as np
import pytest

import stealtree as st
from stealtree.actors.schedulers.pws import Leaf
from stealtree.actors.schedulers.trees import NOTHING
from stealtree.algorithms import prefix_sums, total
from stealtree.analysis import invariants
from stealtree.memory.events import Phase, TaskEvent

from support import late_bloomers, pws_faults, shaped, steps, two_tasks


def test_one_steal_hop_by_hop():
    # Hungry reaches the coordinator at 50, Open the roots at 100 and the cores at 150. By then core
    # 0 has pushed, at 101. Tallies reach the coordinator at 250 and Ranks the cores at 350; Claim
    # and Offer meet at 400, and the task arrives at 450.
    result = two_tasks(5000, 5000)
    assert steps(result, "push", "give", "steal") == [
        (101, 0, "push"),
        (350, 0, "give"),
        (450, 1, "steal"),
    ]
    assert result.events.of(Phase)[0] == Phase(250, 50, 1, 1, thieves=1, tasks=1, flagged=0)
    assert (result.cores[1].ticks.steal, result.cores[1].ticks.idle) == (450 - 150, 150)
    # The thief's first write to the frame recalls its block; then a swap and two reads.
    assert result.makespan == 450 + 5000 + 201 + 3


def test_no_phase_runs_while_nobody_is_idle():
    phases = two_tasks(50_000, 50_000).events.phases
    # Core 0 joins at 101 + 50,000 + 2, and its notice takes 50.
    assert phases.start[:2].tolist() == [50, 50_153]


def test_a_task_taken_back_in_time_is_pseudo_stolen():
    result = two_tasks(100, 5000)  # Core 0 reports it at 150 and pops it at 203.
    assert steps(result, "pop", "pseudo_steal") == [(203, 0, "pop"), (450, 1, "pseudo_steal")]
    assert (result.steals, result.pseudo_steals, result.cores[1].ticks.steal) == (0, 1, 0)


@pytest.mark.parametrize("cores", [2, 3, 4, 5, 8, 9, 64])
def test_a_phase_takes_two_hops_a_level(cores):
    phase = two_tasks(9000, 9000, cores=cores).events.of(Phase)[0]
    levels = int(np.ceil(np.log2(cores))) + 1  # and one to the coordinator
    assert (phase.tick - phase.start, phase.thieves) == (2 * levels * 50, cores - 1)


def test_thieves_and_victims_pair_up_by_rank():
    async def program():
        await st.parallel_for(8, lambda _: st.compute(50_000))

    tasks = st.run(program, record=True).events.tasks
    steals = tasks[tasks.kind == "steal"]
    pairs = list(zip(steals.depth, steals.other, steals.core, strict=True))
    assert pairs == [(1, 0, 1), (2, 0, 2), (2, 1, 3), (3, 0, 4), (3, 1, 5), (3, 2, 6), (3, 3, 7)]


def test_thieves_wait_on_a_flagged_bound_though_deeper_tasks_lie_ready():
    # Core 1 computes at depth 1 until about 20,000, so it may yet fork at depth 2.
    wide = ("fork", ("fork", 60_000, 60_000), 60_000)
    result = shaped(("fork", wide, 20_000), st.Machine(cores=4)).run()
    steals = result.events.tasks[result.events.tasks.kind == "steal"]
    assert steals.depth.tolist() == [1, 2, 3]
    assert steals.tick[1] < 2000 < 20_000 < steals.tick[2]


def test_a_long_wait_in_one_round_is_one_attempt():
    result = st.run(st.compute, 20_000, machine=st.Machine(cores=3), record=True)
    assert len(result.events.phases) > 50
    assert result.steal_attempts == 2


@pytest.mark.parametrize("cores", [3, 6, 13])
@pytest.mark.parametrize("jitter", [0, 300])
def test_the_observations_hold_for_prefix_sums(cores, jitter):
    machine = st.Machine(cores=cores, jitter=jitter, block=4, cache=64)
    result = st.run(prefix_sums, np.arange(400), np.zeros(400, int), machine=machine, record=True)
    assert result.steals >= cores
    assert not pws_faults(result)


def test_a_scheduler_that_ignores_flagged_bounds_fails_the_same_checks(monkeypatch):
    scenario = shaped(late_bloomers(), st.Machine(cores=4))
    assert not pws_faults(scenario.run())

    honest = Leaf.advertise

    def without_bounds(leaf):
        # The worst possible bound, so that the coordinator still knows the core is busy.
        tally = honest(leaf)
        return type(tally)(NOTHING.depth - 1, flagged=1) if tally.flagged else tally

    monkeypatch.setattr(Leaf, "advertise", without_bounds)
    tasks = scenario.run().events.of(TaskEvent)
    assert [*invariants.few_steals_per_priority(tasks, 4)]
    assert [*invariants.failures_are_final(tasks)]


def test_the_other_checks_can_fail():
    pushes = [TaskEvent(tick, 0, "push", 3, -1) for tick in (1, 2)]
    assert [*invariants.ordered_deques(pushes)] == ["at tick 2, core 0 pushed out of order"]
    rws = st.run(total, np.arange(4000), machine=st.Machine(cores=32, scheduler="rws"))
    assert [*invariants.few_attempts(rws.steal_attempts, 32, rws.priorities)]


def test_rws_attempts_are_round_trips():
    # The first Ask arrives at 50, before the push at 101. The second arrives at 150.
    result = two_tasks(5000, 5000, scheduler="rws")
    assert steps(result, "fail", "give", "steal")[:3] == [
        (100, 1, "fail"),
        (150, 0, "give"),
        (200, 1, "steal"),
    ]
    assert (result.cores[1].ticks.steal, result.cores[1].ticks.idle) == (100, 100)


def test_rws_picks_every_other_core_about_equally():
    result = st.run(st.compute, 90_000, machine=st.Machine(cores=4, scheduler="rws"), record=True)
    fails = result.events.tasks[result.events.tasks.kind == "fail"]
    counts = np.bincount(fails.other[fails.core == 2])
    assert (counts.sum(), counts[2], result.steal_attempts) == (900, 0, 3 * 900)
    assert abs(counts[[0, 1, 3]] - 300).max() < 4 * (900 * 2 / 9) ** 0.5
