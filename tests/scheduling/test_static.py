import numpy as np
import pytest

import stealtree as st
from stealtree.algorithms import total
from stealtree.analysis import invariants
from stealtree.memory.events import Access, TaskEvent

from support import shaped, steps, two_tasks


def machine(cores, **more):
    return st.Machine(cores=cores, scheduler="static", **more)


def readers(result, words):
    """For each of the first words of memory, the cores that accessed it, in order."""
    accesses = result.events.of(Access)
    return [[a.core for a in accesses if a.address == word] for word in range(words)]


def test_one_fork_hop_by_hop():
    # The right child is sent at 101. It ends at 5151, recalls the frame to write its result, and
    # has joined at 5353. Two hops through the barrier bring the parent home, to read two results.
    result = two_tasks(5000, 5000, scheduler="static")
    assert steps(result, "assign", "resume") == [(151, 1, "assign"), (5453, 0, "resume")]
    assert result.makespan == 5453 + 201 + 1
    assert [core.ticks.steal for core in result.cores] == [0, 0]


@pytest.mark.parametrize(
    ("cores", "owners"),
    [
        (4, [0, 0, 1, 1, 2, 2, 3, 3]),
        (3, [0, 0, 0, 0, 1, 1, 2, 2]),
        (16, [0, 2, 4, 6, 8, 10, 12, 14]),
    ],
)
@pytest.mark.parametrize("jitter", [0, 900])
def test_each_pass_gives_a_core_the_same_share_whatever_the_timing(cores, owners, jitter):
    async def twice(a):
        return await total(a) + await total(a)

    result = st.run(twice, np.arange(8), machine=machine(cores, jitter=jitter), record=True)
    assert result.value == 56
    assert readers(result, 8) == [[core, core] for core in owners]
    assert not [*invariants.each_task_once(result.events.of(TaskEvent))]


def test_a_balanced_computation_ends_in_log_p_supersteps():
    tasks = st.run(total, np.arange(64), machine=machine(8), record=True).events.tasks
    resumed = tasks[tasks.kind == "resume"]
    supersteps = [resumed.core[resumed.tick == tick].tolist() for tick in np.unique(resumed.tick)]
    assert supersteps == [[0, 2, 4, 6], [0, 4], [0]]


def test_a_barrier_holds_the_whole_machine():
    # Cores 0 and 1 are done early, and their parent has a long way to go. It waits for core 3.
    shape = ("fork", ("then", ("fork", 0, 0), 30_000), ("fork", 0, 40_000))
    result = shaped(shape, machine(4)).run()
    assert min(steps(result, "resume"))[0] > 40_000
    assert result.makespan > 70_000


def test_nothing_evens_out_an_unbalanced_program():
    shape = ("fork", 0, ("fork", 20_000, 20_000))
    assert shaped(shape, machine(2)).run().makespan > 40_000
    assert shaped(shape, st.Machine(cores=2)).run().makespan < 25_000


def test_a_run_cut_short_at_a_barrier_still_adds_up():
    result = shaped(("fork", ("fork", 0, 0), 9000), machine(4)).run(until=5000)
    assert not result.finished
    assert {core.ticks.idle > 3000 for core in result.cores[:2]} == {True}
