"""The HBP type that a profile infers, and profiles of a user's own input."""

from pathlib import Path

import numpy as np
import pytest

import stealtree as st
from stealtree.profiling.growth import Point, Series
from stealtree.profiling.report import Measure

PROGRAMS = """
import stealtree as st

async def serial(a):
    await a.read(0)

async def one_pass(a):
    await st.parallel_for(len(a), a.read)

async def two_passes(a):
    await st.parallel_for(2, lambda _: one_pass(a))
    await one_pass(a)

async def halving(a):
    await two_passes(a)
    if len(a) > 2:
        await halving(a[::2])

async def ping(a):
    await one_pass(a)
    if len(a) > 2:
        await st.fork(pong(a[::2]), pong(a[1::2]))

async def pong(a):
    await ping(a)
    await one_pass(a)

async def nested(a):
    await halving(a)
    if len(a) > 2:
        await st.parallel_for(2, lambda i: nested(a[i::2]))

async def one_then_another(a):
    await halving(a)
    await ping(a)

async def tail_loop(a, left=None):
    await one_pass(a[:4])
    if left != 0:
        await tail_loop(a, (left or len(a)) - 1)

async def races_on_seven(a):
    if await a.read(0) == 7:
        await st.fork(a.write(1, 0), a.write(1, 1))
"""


@pytest.fixture(autouse=True)
def _programs(cli):
    Path("p.py").write_text(PROGRAMS)


def work(profile):
    return {p["x"]: p["measured"] for p in profile["measures"][0]["series"][0]["points"]}


def rounds(profile):
    (found,) = (each for each in profile.conditions if each.name == "constant rounds")
    return [point.measured for point in found.series.points]


@pytest.mark.parametrize(
    ("name", "number"),
    [
        *{"serial": 0, "one_pass": 1, "two_passes": 1, "halving": 2}.items(),
        *{"ping": 2, "one_then_another": 2, "nested": 3}.items(),
    ],
)
def test_the_type_of_a_users_program(name, number):
    profile = st.profile(f"p.py:{name}", [4, 8, 16])
    assert profile.to_dict()["hbp_type"] == number
    assert f"HBP type {number}" in str(profile)


def test_the_recursions_are_named_from_the_outside_in():
    assert st.profile("p.py:nested", [4, 8, 16]).to_dict()["recursions"] == ["nested", "halving"]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("name", "sizes", "number"),
    [
        ("prefix-sums", (4, 8, 16), 1),
        ("rm-transpose", (2, 4, 8), 1),
        ("strassen", (2, 4, 8), 2),
        ("bi-to-rm-fft", (2, 4, 16), 2),
        ("sort", (4, 8, 64), 2),
        slow("list-rank", (4, 8, 64), 3),
        slow("components", (4, 8, 32), 4),
    ],
)
def test_the_types_of_table_1(name, sizes, number):
    document = st.profile(name, sizes).to_dict()
    assert document["hbp_type"] == document["stated_type"] == number


def test_a_subproblem_that_is_called_directly_is_one_round_but_a_tail_call_is_no_subproblem():
    assert rounds(st.profile("p.py:halving", [8, 16, 64])) == [4, 4, 4]
    first, second, third = rounds(st.profile("p.py:tail_loop", [8, 16, 32]))
    assert (second - first, third - second) == (8, 16)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["floyd-warshall", "lcs"])
def test_the_algorithms_of_the_conclusion_meet_their_bounds(name):
    profile = st.profile(name)
    assert {measure.verdict for measure in profile.measures} == {"consistent"}
    assert {finding.verdict for finding in profile.conditions} == {"met"}
    assert (profile.hbp_type.number, profile.races) == (2, ())


@pytest.mark.parametrize(
    ("ratio", "limits", "verdict"),
    [
        (lambda n: 15 - 72 / n, [15, 15], "consistent"),
        (np.log2, [5, 6], "grows"),
        (lambda n: n / 8, [3, 6], "grows"),
    ],
)
def test_a_climb_towards_a_constant_is_told_from_growth(ratio, limits, verdict):
    series = Series("", "n", tuple(Point(n, ratio(n), 1, {}) for n in (8, 16, 32)))
    measure = Measure("misses", None, "1", True, (series,), climbs=True)
    assert series.verdict == "grows"
    assert ([*measure.limits.values()], measure.verdict) == (pytest.approx(limits), verdict)


def saved(*arrays):
    for number, array in enumerate(arrays):
        np.save(f"{number}.npy", array)
    return " ".join(f"--input {number}.npy" for number in range(len(arrays)))


def chain(n):
    return np.arange(n) - 1


@pytest.mark.parametrize(
    ("arguments", "array", "counts"),
    [
        ("sum", np.ones(40), {n: 8 * n - 7 for n in (10, 20, 40)}),
        ("sum -n 2,4,8", np.ones(40), {n: 8 * n - 7 for n in (2, 4, 8)}),
        ("p.py:one_pass", np.ones(64), {n: 8 * n - 7 for n in (4, 16, 64)}),
        ("transpose", np.ones((9, 9)), {n: 9 * n * n - 7 for n in (2, 4, 8)}),
        ("bi-to-rm-direct", np.ones(64), {n: 9 * n * n - 7 for n in (2, 4, 8)}),
        ("sum --set grain=1,2,4", np.ones(8), {1: 8 + 7 * 7, 2: 8 + 7 * 3, 4: 8 + 7}),
    ],
)
def test_one_input_is_cut_to_each_size(cli, arguments, array, counts):
    assert work(cli(f"profile {arguments} {saved(array)} --json").json) == counts


def test_an_input_for_each_size(cli):
    profile = cli(f"profile list-rank {saved(chain(8), chain(2), chain(4))} --json").json
    assert (profile["sizes"], profile["input"]) == ([2, 4, 8], "given")
    trees = [np.column_stack([range(n - 1), range(1, n)]) for n in (2, 3, 8)]
    assert st.profile("euler-tour", inputs=trees).sizes == (2, 3, 8)


def test_it_is_the_files_values_that_run(cli):
    Path("a.csv").write_text("six,seven\n" + 8 * "6,7\n")
    codes = [cli(f"profile p.py:races_on_seven --input a.csv --column {c}").code for c in (1, 2)]
    assert codes == [0, 1]


@pytest.mark.parametrize(
    ("arguments", "arrays", "words"),
    [
        ("sum -n 4,8,64", [np.ones(16)], "the input has size 16"),
        ("sum", [np.ones(5)], "these inputs give 1, 2, 5"),
        ("sum", [np.ones(4), np.ones(16)], "these inputs give 4, 16"),
        ("sum", [np.ones(4), np.ones(4), np.ones(16)], "two of the inputs have one size"),
        ("sum -n 2,4,8", [np.ones(4), np.ones(16)], "leave -n out"),
        ("sum --set grain=1,2,4", [np.ones(4), np.ones(16)], "one input of each kind"),
        ("sum --column 1", [], "--column is for files"),
        ("lcs", [np.ones(16)], "takes 2 input(s), not 1"),
        ("list-rank", [chain(16)], "once for each of three or more sizes"),
        ("components", [np.ones((16, 2), int)], "once for each of three or more sizes"),
        ("p.py:one_pass", [np.ones((8, 8))], "how to cut a table down for p.py:one_pass; give"),
        ("p.py:one_pass", [np.ones(8), np.ones(8)], "none for `out`"),
    ],
)
def test_refusals(cli, arguments, arrays, words):
    assert words in cli(f"profile {arguments} {saved(*arrays)}").error


def test_an_array_of_the_wrong_shape():
    with pytest.raises(st.InputError, match="input 1 is 16; give a square matrix"):
        st.profile("transpose", inputs=[np.ones(16)])


@pytest.mark.parametrize(
    ("array", "words"), [(np.ma.masked_less(np.arange(16), 3), "masked"), ([], "is empty")]
)
def test_an_array_that_lacks_values(array, words):
    with pytest.raises(st.InputError, match=words):
        st.profile("p.py:one_pass", inputs=[array])
