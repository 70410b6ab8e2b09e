"""Making a topology, finding its groups, and giving it to a machine."""

import pickle

import numpy as np
import pytest

import stealtree as st
from stealtree.analysis.caveats import HELD_TWICE
from stealtree.calibration import fetch_add, hand_over, time_each

TWO = st.Topology.sockets(2, 3, near=41, far=141)


def nested(*levels):
    """Eight cores. Two whose numbers agree but for the last n bits are levels[n - 1] apart."""
    return np.array([[(0, *levels)[(i ^ j).bit_length()] for j in range(8)] for i in range(8)])


def test_sockets_by_formula():
    assert TWO.matrix[2].tolist() == [41, 41, 0, 141, 141, 141]
    assert TWO.groups == [[0, 1, 2], [3, 4, 5]]
    assert [TWO.group(core) for core in (0, 2, 3)] == [0, 0, 1]
    assert str(TWO) == "2x3:41:141"


def test_sockets_are_groups_however_near_they_are():
    assert st.Topology.sockets(2, 2, near=50, far=50).groups == [[0, 1], [2, 3]]
    assert st.Topology.sockets(2, 1, near=50, far=90).groups == [[0], [1]]


def test_a_topology_is_its_content():
    same = [st.Topology(TWO.matrix, name="mine"), st.Topology(**TWO.to_dict())]
    assert {TWO, *same, pickle.loads(pickle.dumps(TWO))} == {TWO}
    assert st.Topology(TWO.matrix, tick_ns=1) != TWO
    assert st.Topology(TWO.matrix, groups=[range(6)]) != TWO
    with pytest.raises(ValueError, match="read-only"):
        TWO.matrix[0, 1] = 5


def test_the_groups_are_the_outermost_even_if_interleaved():
    assert st.Topology(nested(20, 50, 140)).groups == [[0, 1, 2, 3], [4, 5, 6, 7]]
    order = [0, 4, 1, 5, 2, 6, 3, 7]
    mixed = nested(20, 50, 140)[np.ix_(order, order)]
    assert st.Topology(mixed).groups == [[0, 2, 4, 6], [1, 3, 5, 7]]


def test_one_noisy_entry_hides_no_socket():
    matrix = st.Topology.sockets(2, 8, near=48, far=142).matrix.copy()
    matrix[0, 1] = matrix[1, 0] = 130
    assert st.Topology(matrix).groups == [[*range(8)], [*range(8, 16)]]


def test_a_mesh_has_no_groups():
    hops = [[abs(i // 4 - j // 4) + abs(i % 4 - j % 4) for j in range(16)] for i in range(16)]
    assert st.Topology(10 + 10 * np.array(hops)).groups == [[*range(16)]]


def test_siblings_are_no_groups():
    topology = st.Topology(nested(7, 20, 21), tick_ns=1)
    assert topology.siblings == [[0, 1], [2, 3], [4, 5], [6, 7]]
    assert topology.groups == [[*range(8)]]
    assert topology.without_siblings().matrix[0].tolist() == [0, 20, 21, 21]
    assert st.Topology(nested(7, 20, 21)).siblings == []  # Nothing says how long its ticks are.


def test_a_selection_keeps_its_sockets_or_shows_the_groups_of_one():
    topology = st.Topology(nested(20, 50, 140))
    assert topology.select([4, 0]).groups == [[0], [1]]
    assert topology.select(range(4)).groups == [[0, 1], [2, 3]]


def test_two_measurements_of_a_pair_give_their_mean():
    assert st.Topology([[np.nan, 48], [52.2, 7]]).matrix.tolist() == [[0, 50], [50, 0]]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: st.Topology([[0, 40], [40]]), "row 1 is 1 long"),
        (lambda: st.Topology([[0, 40, 40], [40, 0, 40]]), "must be square"),
        (lambda: st.Topology([[0, 40], [90, 0]]), "not symmetric: it has 40 for cores 0 and 1"),
        (lambda: st.Topology([[0, -40], [-40, 0]]), "cores 0 and 1 is -40"),
        (lambda: st.Topology([[0, np.nan], [40, 0]]), "cores 0 and 1 is nan"),
        (lambda: st.Topology([[0, "a"], ["a", 0]]), "matrix of numbers"),
        (lambda: st.Topology("latency.csv"), "Topology.read"),
        (lambda: st.Topology([[0]]), "from 2 to 4,096"),
        (lambda: st.Topology(TWO.matrix, groups=[[0, 1], [1, 2]]), "each of cores 0 to 5 once"),
        (lambda: st.Topology.sockets(2, 2, near=90, far=40), "far must be"),
        (lambda: TWO.select([0, 6]), "from 0 to 5, not 6"),
        (lambda: TWO.select([0, 0]), "named twice"),
        (lambda: TWO.select(4), "as in range"),
        (lambda: st.Machine(topology=TWO, cores=8), "has 6 cores, too few for cores=8"),
        (lambda: st.Machine(topology=TWO, miss_cost=40), "memory cannot be nearer"),
        (lambda: st.Machine(topology=TWO, shared_cache=64, shared_cost=80), "to 79 or less"),
        (lambda: st.Machine(topology=TWO.matrix), "must be an st.Topology"),
        (lambda: st.Scenario(topology=TWO.matrix), "must be an st.Topology"),
        (lambda: st.Machine(topology="latency.csv"), "Topology.read"),
        (lambda: st.Scenario(topology="2x3:41:141"), "Topology.sockets"),
        (lambda: st.run("lock", topology=TWO, parameters={"far": 1}), "leave far out"),
    ],
)
def test_what_cannot_be_is_refused_by_its_cause(make, cause):
    with pytest.raises(st.InputError, match=cause):
        make()


def test_cores_default_to_the_topologys():
    assert st.Machine(topology=TWO).cores == 6
    assert st.Scenario(topology=TWO).machine.cores == 6
    assert type(st.Machine().cores) is int


MEASURED = st.Machine(topology=st.Topology(TWO.matrix, tick_ns=0.5))
SIXTEEN = st.Topology.sockets(2, 8, near=41, far=141)


@pytest.mark.parametrize(
    "enter",
    [
        st.Scenario,
        lambda machine, **settings: st.run("sum", n=8, machine=machine, **settings),
        lambda machine, **settings: st.compare(
            "sum", n=8, machine=machine, lease=[0, 1], **settings
        ),
        lambda machine, **settings: st.sweep("sum", n=8, machine=machine, jobs=1, **settings),
    ],
)
@pytest.mark.parametrize(
    ("machine", "settings", "message"),
    [
        (st.Machine(cores=8), {"topology": SIXTEEN}, "has 8 cores, and the topology 16"),
        (MEASURED, {"topology": TWO}, "tick came with the topology"),
        (MEASURED, {"topology": None}, "tick came with the topology"),
        (st.Machine(tick_ns=1.325), {"tick_ns": 1}, "in ticks of 1.325 ns, so tick_ns=1 would"),
    ],
)
def test_nothing_beside_a_machine_implies_other_cores_or_ticks(enter, machine, settings, message):
    with pytest.raises(st.InputError, match=message):
        enter(machine, **settings)


@pytest.mark.parametrize(
    ("machine", "settings", "expected"),
    [
        (st.Machine(cores=8), {"topology": SIXTEEN, "cores": 16}, (16, None)),
        (MEASURED, {"topology": TWO, "tick_ns": None}, (6, None)),
        (MEASURED, {"topology": None, "tick_ns": 0.5}, (6, 0.5)),
    ],
)
def test_saying_which_is_meant_settles_it(machine, settings, expected):
    built = st.run("sum", n=8, machine=machine, **settings).machine
    (row,) = st.sweep("sum", n=8, machine=machine, jobs=1, **settings).rows
    assert (built.cores, built.tick_ns) == (row["cores"], row["tick_ns"]) == expected


def test_a_machine_takes_its_topologys_tick_and_no_other():
    measured = st.Topology(TWO.matrix, tick_ns=0.5)
    assert st.Machine(topology=measured).tick_ns == 0.5
    assert st.Machine(topology=TWO, tick_ns=2).tick_ns == 2
    with pytest.raises(st.InputError, match="read the topology with tick_ns=2"):
        st.Scenario(st.Machine(tick_ns=2), topology=measured, cores=6)


@pytest.mark.parametrize(
    ("tick_ns", "lease", "warns"), [(1, 20, True), (1, 0, False), (None, 20, False)]
)
def test_a_lease_on_measured_entries_has_a_caveat(tick_ns, lease, warns):
    topology = st.Topology([[0, 47], [47, 0]], tick_ns=tick_ns)
    result = st.run("lock", topology=topology, lease=lease, parameters={"rounds": 1})
    assert (HELD_TWICE in result.caveats) == warns


@pytest.mark.parametrize(("given", "warns"), [({}, True), ({"cores": 4}, False)])
def test_topologies_that_bring_unlike_cores_have_a_caveat(given, warns):
    settings = {"topology": [None, TWO], "parameters": {"rounds": 1}, **given}
    for said in (
        st.compare("lock", **settings).caveats,
        st.sweep("lock", jobs=1, **settings).notes,
    ):
        assert any("number of cores too" in caveat for caveat in said) == warns


def pair(nanoseconds):
    return st.Topology([[0, nanoseconds], [nanoseconds, 0]], tick_ns=1)


@pytest.mark.parametrize(
    ("topology", "memory_ns", "message"),
    [
        (pair(47), None, "give both or neither"),
        (None, 90, "give both or neither"),
        (TWO, 90, "needs a topology in nanoseconds"),
        (st.Topology([[0, 7, 47], [7, 0, 47], [47, 47, 0]], tick_ns=1), 90, "hardware threads"),
        (pair(20), 90, "hand-over of 20 ns, but this machine holds a block for"),
        (pair(47), 5, "memory_ns=5 makes memory nearer"),
    ],
)
def test_a_topology_that_cannot_be_calibrated_is_refused(topology, memory_ns, message):
    with pytest.raises(st.InputError, match=message):
        st.calibrate("graviton2", topology=topology, memory_ns=memory_ns)


def test_entries_less_the_holding_time_give_a_calibration_back():
    machine = st.calibrate("graviton2", topology=pair(47), memory_ns=90)
    assert (machine.cores, machine.miss_cost) == (2, 68)  # in ticks of 1.325 ns
    assert HELD_TWICE not in st.run("lock", machine=machine, parameters={"rounds": 1}).caveats
    assert time_each(machine, hand_over, 2, turns=50) == pytest.approx(47, rel=0.06)
    assert time_each(machine, fetch_add, 2, turns=50) == pytest.approx(8.5, rel=0.06)
