"""The NUMA-aware and reader-writer locks in timed runs, and crossings."""

from itertools import groupby

import pytest

import stealtree as st
from stealtree.memory.events import Visit
from stealtree.sync import CNA, Cohort, lock_scenario

TWO = st.Topology.sockets(2, 4, near=48, far=142)
numa = pytest.mark.parametrize("kind", ["cohort", "cna"])


def lock(kind, until=30_000, machine=None, **parameters):
    settings = {"topology": TWO} if machine is None else machine
    parameters["kind"] = kind
    return st.run("lock", parameters=parameters, until=until, record=True, **settings)


def holders(run):
    return [visit.core for visit in run.events.of(Visit) if visit.section == "critical"]


@pytest.mark.slow
@numa
@pytest.mark.parametrize("memory", ["sc", "tso"])
@pytest.mark.parametrize("limit", [4, 9])
def test_a_busy_group_keeps_the_lock_for_its_limit(kind, limit, memory):
    run = lock(kind, machine={"topology": TWO, "memory": memory}, limit=limit)
    turns = [len([*its]) for _, its in groupby(holders(run), TWO.group)]
    # CNA counts only hand-overs that pass a waiter over, and first serves the 4 that it put back.
    assert {*turns[1:-1]} == {limit + (4 if kind == "cna" else 1)}
    assert run.sections["critical"].crossings == len(turns) - 1


def test_cna_with_no_hand_overs_to_spare_is_first_come_first_served():
    run = lock("cna", machine={"topology": TWO, "jitter": 30}, limit=0)
    order = holders(run)
    assert order[8:] == order[:-8]
    assert sorted(order[:8]) == [*range(8)]


@numa
@pytest.mark.parametrize("seed", range(3))
def test_three_groups_of_scattered_cores_lose_no_update(kind, seed):
    matrix = [[40 if i % 3 == j % 3 else 100 for j in range(7)] for i in range(7)]
    topology = st.Topology(matrix, groups=[[0, 3, 6], [1, 4], [2, 5]])
    machine = st.Machine(topology=topology, memory="tso", jitter=200, seed=seed)
    run = lock_scenario(machine, kind, rounds=5, limit=2, outside=0).run(record=False)
    assert run.arrays["counter"][0] == 35


@numa
def test_one_group_is_said(kind):
    def is_said(machine):
        return any("one group" in caveat for caveat in lock(kind, 500, machine).caveats)

    assert is_said({})
    assert is_said({"topology": TWO, "cores": 4})
    assert not is_said({"topology": TWO})


@pytest.mark.parametrize("kind", [Cohort, CNA])
def test_a_limit_is_a_whole_number(kind):
    with pytest.raises(st.InputError, match="limit"):
        kind(st.Scenario(), limit=-1)


@pytest.mark.parametrize(
    ("kind", "parameters", "words"),
    [
        ("mcs", {"limit": 3}, "limit changes nothing"),
        ("prefer-readers", {}, "set readers"),
        ("mcs", {"far": 1}, "a topology"),
    ],
)
def test_a_parameter_that_could_mislead_has_a_caveat(kind, parameters, words):
    assert words in " ".join(lock(kind, 500, {"cores": 2}, **parameters).caveats)
    assert words not in " ".join(lock("mcs", 500, {"cores": 2}).caveats)


def test_the_list_of_programs_points_far_at_topologies(cli):
    assert "For sockets, use --topology" in cli("list").out


def test_each_preference_starves_the_other_side():
    def starved(kind):
        sections = lock(kind, 40_000, {"cores": 6}, readers=4, critical=1000).sections
        return sections["acquire_read"].never_through, sections["acquire"].never_through

    assert starved("prefer-readers") == ([], [4, 5])
    assert starved("prefer-writers")[1] == []
    assert starved("mcs") == ([], [])
    reads = lock("prefer-writers", 40_000, {"cores": 6}, readers=4, critical=1000)
    assert max(reads.sections["acquire_read"].counts) <= 1  # from before the writers had asked


@pytest.mark.parametrize(
    ("kind", "is_shared"), [("prefer-readers", True), ("prefer-writers", True), ("mcs", False)]
)
def test_readers_share_only_a_reader_writer_lock(kind, is_shared):
    run = lock(kind, None, {"cores": 4}, readers=4, rounds=1, critical=10_000)
    assert run.makespan // 10_000 == (1 if is_shared else 4)


def test_a_lock_that_lets_a_reader_in_beside_a_writer_fails():
    class Open(st.sync.WriterPreference):
        async def acquire_read(self, core):
            pass

        release_read = acquire_read

    with pytest.raises(AssertionError, match="critical"):
        lock(Open, None, {"cores": 2}, readers=1, critical=1000)


def entering(cores, **machine):
    async def enter(core):
        for turn, whose in enumerate(cores):
            if whose == core:
                await st.compute(10 * turn - await st.now())
                async with st.section("s"):
                    await st.compute(1)

    scenario = st.Scenario(**machine)
    for core in {*cores}:
        scenario.script(core, enter, core)
    return scenario.run()


def test_a_crossing_belongs_to_the_core_that_follows():
    run = entering([0, 1, 4, 4, 5, 0, 7], topology=TWO)
    section = run.sections["s"]
    assert [core.crossings for core in section.cores] == [1, 0, 0, 0, 1, 0, 0, 1]
    assert run.to_dict()["sections"]["s"]["crossings"] == 3
    headings, rows = section.table()
    assert dict(zip(headings, rows[-1], strict=True))["crossings"] == 3
    assert ["s: crossings", 3, 0] in st.Comparison({"a": run, "b": entering([0, 4])}).rows()


def test_without_groups_no_table_has_crossings():
    run = entering([0, 1, 4])
    assert run.to_dict()["sections"]["s"]["crossings"] == 0
    assert "crossings" not in f"{run}{st.Comparison({'a': run, 'b': run})}"


def test_the_headline_is_the_section_in_which_cores_wait():
    run = lock("mcs", 9_000, {"cores": 4}, critical=2_000)
    acquire, critical = run.sections.values()
    assert critical.jain < acquire.jain  # only because the run stopped with core 3 inside
    assert acquire.longest in run._page().lead
    labels = [row[0] for row in st.Comparison({"a": run}).rows()]
    assert labels[2:4] == ["acquire: Jain's index", "acquire: longest (ticks)"]


@pytest.mark.slow
def test_a_sweep_has_crossings_where_there_are_groups():
    swept = st.sweep("lock", topology=TWO, cores=[4, 8], parameters={"rounds": 2}, jobs=1)
    # The cores go round twice in the order of their numbers.
    assert [row["sections.critical.crossings"] for row in swept.rows] == [None, 3]
    assert "crossings" in str(swept)
    assert "section-2-crossings" in swept.charts()
