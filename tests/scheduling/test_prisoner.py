import numpy as np
import pytest

import stealtree as st
from stealtree.actors.schedulers.pws_prisoner import PrisonerNode
from stealtree.algorithms import prefix_sums
from stealtree.analysis import invariants
from stealtree.memory.events import TaskEvent

from support import late_bloomers, pws_faults, shaped, steps, two_tasks

PRISONER = {"scheduler": "pws-prisoner"}


def test_one_steal_hop_by_hop():
    # Core 0 pushes at 101. Its report reaches the node at 151, waits 50 for a sibling's, and
    # reaches the coordinator at 251. The deal is at the cores at 351, and the trade takes two hops.
    result = two_tasks(5000, 5000, **PRISONER)
    assert steps(result, "give", "steal") == [(351, 0, "give"), (451, 1, "steal")]
    assert result.cores[1].ticks.steal == 100


@pytest.mark.parametrize(("cores", "levels"), [(2, 1), (4, 2), (64, 6)])
def test_a_lone_report_waits_at_every_level(cores, levels):
    async def program():
        await st.compute(10_000)
        await st.fork(st.compute(9000), st.compute(9000))

    result = st.run(program, machine=st.Machine(cores=cores, **PRISONER), record=True)
    up, down = (2 * levels + 1) * 50, (levels + 1) * 50
    assert steps(result, "give") == [(10_101 + up + down, 0, "give")]


def test_two_active_siblings_do_not_wait():
    messages = two_tasks(9000, 9000, cores=4, **PRISONER).events.messages
    assert messages.tick[messages.sender == "tree 2-3"][0] == 50
    assert messages.tick[messages.sender == "tree 0-1"][0] == 100


def test_waiting_thieves_cost_no_messages():
    short, long = (two_tasks(t, t, cores=8, **PRISONER) for t in (5000, 500_000))
    assert short.messages == long.messages
    assert two_tasks(5000, 5000, cores=8).messages < two_tasks(10_000, 10_000, cores=8).messages


def test_a_busy_core_takes_no_part_in_the_steals_of_others():
    # Core 1 steals the right child early on, and keeps a deep task at its head from then on.
    async def deep():
        await st.parallel_for(2, lambda _: st.compute(90_000))

    async def late():
        await st.compute(20_000)
        await st.fork(st.compute(90_000), st.compute(90_000))

    async def program():
        await st.fork(late(), deep())

    def involved(**machine):
        result = st.run(program, machine=st.Machine(cores=4, **machine), record=True)
        assert [core for tick, core, _ in steps(result, "steal") if 20_000 < tick < 30_000] == [3]
        mail = result.events.messages
        mail = mail[(mail.tick > 20_000) & (mail.tick < 30_000) & (mail.block < 0)]
        return {name for name in (*mail.sender, *mail.receiver) if name.startswith("core")}

    assert involved(**PRISONER) == {"core 0", "core 3"}
    assert len(involved()) == 4


def test_a_task_taken_back_in_time_is_pseudo_stolen():
    result = two_tasks(100, 5000, **PRISONER)  # Reported at 101, popped at 203, dealt at 251.
    assert (result.steals, result.pseudo_steals) == (0, 1)


@pytest.mark.parametrize(("cores", "jitter"), [(3, 0), (6, 300), (13, 40)])
def test_the_observations_hold_for_prefix_sums(cores, jitter):
    machine = st.Machine(cores=cores, jitter=jitter, **PRISONER)
    result = st.run(prefix_sums, np.arange(300), np.zeros(300, int), machine=machine, record=True)
    assert np.array_equal(result.arrays["out"], np.arange(300).cumsum())
    assert result.steals >= cores
    assert not pws_faults(result)


def test_a_slow_link_delays_rounds_and_never_reorders_them():
    scenario = shaped(late_bloomers(), st.Machine(cores=4, **PRISONER))
    scenario.latency(1, 3000)
    assert not pws_faults(scenario.run())


def test_a_node_that_forgets_a_silent_child_fails_the_same_checks(monkeypatch):
    honest = PrisonerNode.act

    def forgetful(cell, until):
        for child, report in cell._reports.items():
            if child not in cell._active and report.tasks.flagged:
                cell._reports[child] = type(report)(report.thieves)
        honest(cell, until)

    monkeypatch.setattr(PrisonerNode, "act", forgetful)
    tasks = shaped(late_bloomers(), st.Machine(cores=4, **PRISONER)).run().events.of(TaskEvent)
    assert [*invariants.failures_are_final(tasks)]
