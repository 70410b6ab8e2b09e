"""The caveats on ties. The reference is the same run with its ties broken at random."""

import pytest

import stealtree as st
from stealtree.analysis.caveats import TIED_ORDER, TIES

TWO = st.Topology.sockets(2, 3, near=48, far=142)


def fifo_with_random_ties(waiting, turn):
    tied = [request for request in waiting if request.arrived == waiting[0].arrived]
    return tied[turn.draw(len(tied))]


def lock(kind, far=0, until=50_000, **machine):
    return st.run("lock", parameters={"kind": kind, "far": far}, until=until, **machine)


@pytest.mark.parametrize(
    ("kind", "cores", "far", "rests_on_ties"),
    [
        ("ttas", 4, 0, True),
        ("tas", 3, 0, True),
        ("tas", 4, 0, False),  # Two cores get every turn, however the first tie goes.
        ("ttas", 4, 2, False),  # The far cores tie, but lose by distance.
        ("ticket", 4, 0, False),
        ("mcs", 3, 1, False),
    ],
)
def test_it_is_said_just_where_other_ties_give_another_index(kind, cores, far, rests_on_ties):
    run = lock(kind, far, cores=cores)
    shuffled = lock(kind, far, cores=cores, arbitration=fifo_with_random_ties)
    change = abs(shuffled.sections["acquire"].jain - run.sections["acquire"].jain)
    assert (change > 0.1) == rests_on_ties
    assert (TIES in run.caveats) == rests_on_ties


@pytest.mark.parametrize("fix", [{"jitter": 20}, {"arbitration": "random"}], ids=str)
def test_it_goes_once_the_ties_are_broken(fix):
    assert TIES not in lock("ttas", cores=4, **fix).caveats


def test_a_core_that_is_only_slow_gets_none():
    async def add(rest):
        while True:
            async with st.section("add"):
                await word.fetch_add(0, 1)
            await st.compute(rest - await st.now() % rest)

    scenario = st.Scenario(cores=3)
    word = scenario.array("word", [0])
    for core, rest in enumerate([1_000, 1_000, 20_000]):  # The first two tie in every round.
        scenario.script(core, add, rest)
    run = scenario.run(until=60_000)
    assert run.sections["add"].counts == [60, 60, 3]
    assert TIES not in run.caveats


def test_comparisons_and_sweeps_name_the_run():
    asked = {"parameters": {"kind": ["ttas", "mcs"]}, "cores": 4, "until": 30_000}
    assert f"In 1 of 2 runs (ttas): {TIES}" in st.compare("lock", **asked).caveats
    assert f"In 1 of 2 runs (kind=ttas): {TIES}" in st.sweep("lock", jobs=1, **asked).notes


def test_a_queue_that_keeps_the_order_of_its_first_tie():
    def is_said(kind, **machine):
        return TIED_ORDER in lock(kind, until=20_000, **machine).caveats

    assert is_said("mcs", topology=TWO)
    assert is_said("ticket", topology=TWO)
    assert not is_said("cohort", topology=TWO)
    assert not is_said("mcs", topology=TWO, jitter=20)
    assert not is_said("mcs", cores=6)
    assert not is_said("mcs", topology=TWO.select([0, 3, 1, 4, 2, 5]))  # The groups alternate.
