"""--set on each command, and comparing several programs."""

from pathlib import Path
from typing import Annotated, Literal, Optional

import pytest

import stealtree as st
from stealtree.programs import library
from stealtree.programs.functions import scenario_program
from stealtree.programs.loader import load_function
from stealtree.programs.parameters import parameters_of

from support import run_program

MINE = """
from __future__ import annotations
import stealtree as st

async def fib(n: int):
    if n < 2:
        return n
    a, b = await st.fork(fib(n - 1), fib(n - 2))
    return a + b

async def scaled(a: Unknown, k: float, out, *, shift=0):
    for i in range(len(a)):
        await out.write(i, k * await a.read(i) + shift)

async def count(n: int, cores=1, seed=0):
    await st.compute(n * cores + seed)

def rest(machine, ticks=10, rounds: int | None = None, until=None):
    async def script():
        for _ in range(rounds or 10**9):
            async with st.section("nap"):
                await st.compute(ticks)
        return until
    scenario = st.Scenario(machine)
    for core in range(machine.cores):
        scenario.script(core, script)
    return scenario

def timed(machine, until=7):
    return rest(machine, until, 1)

def crowd(machine):
    scenario = st.Scenario(machine)
    word = scenario.array("word", [0])
    async def script():
        return await word.fetch_add(0, 1)
    for core in range(machine.cores):
        scenario.script(core, script)
    return scenario

def newest(waiting, turn):
    return waiting[-1]
"""


@pytest.fixture(autouse=True)
def _mine(cli):
    Path("m.py").write_text(MINE)


def test_which_parameters_are_values():
    def function(
        array,
        a: int,
        b: "float | None",
        c: Literal["x", 2],
        d: Optional["bool"],
        e: Annotated[str, "text"],
        f: "Missing",  # noqa: F821
        g=1,
        h=None,
        i=len,
        j: int | str = "x",
    ):
        pass

    found = {parameter.name: parameter for parameter in parameters_of(function)}
    assert [*found] == [*"abcdegj"]
    typed = {"a": "-3", "b": "None", "c": "2", "d": "No", "e": "007", "g": "1_000", "j": "4"}
    read = [found[name].read(text) for name, text in typed.items()]
    assert repr(read) == repr([-3, None, 2, False, "007", 1000, 4])
    for name, bad in [("a", "1.5"), ("a", True), ("a", None), ("b", "nan"), ("c", "y"), ("e", 1)]:
        with pytest.raises(ValueError, match=str(bad)):
            found[name].read(bad)


def test_values_reach_the_function_the_heading_and_the_json(cli):
    document = cli("run m.py:fib --set n=10 --json").json
    assert (document["value"], document["parameters"]) == (55, {"n": 10})
    lines = cli("run m.py:scaled -n 3 --set shift=1 --set k=2").out.splitlines()
    assert lines[0] == "m.py:scaled on 3 values with k=2.0, shift=1"
    assert lines[2].startswith("output: [1")
    document = cli("run m.py:count --set n=5 --set cores=3 --set seed=2 --cores 1 --json").json
    assert (document["makespan"], document["machine"]["cores"]) == (17, 1)


def test_a_scenario_is_told_until_unless_it_has_its_own(cli):
    assert cli("run m.py:rest --set rounds=1 --until 50 --json").json["value"] == 50
    assert cli("run m.py:timed --until 50 --json").json["makespan"] == 7


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run m.py:fib", "needs --set n=VALUE; its parameters are n (int, required)"),
        ("run m.py:fib -n 5", "write --set n=5"),
        ("run sort --set gaps=2", "no parameter 'gaps'; its parameters are c=6, gap=1"),
        ("run sort --set gap=x", "takes a whole number, not 'x'; its parameters are c=6"),
        ("run m.py:crowd --set gap=1", "it has none"),
        ("run sort --set gap", "NAME=VALUE"),
        ("run sort --set gap=1,2", "compare and sweep take a list"),
        ("run sort --set gap=1,c=4", "once for each"),
        ("run sort --set gap=1 --set gap=2", "twice"),
        ("run m.py:crowd --arbitration m.py:crowd", "(waiting, turn)"),
        ("explore --set n=1", "name a program"),
        ("compare sort --set gap=1,01", "--set gap lists one value twice"),
        ("compare sort --set gap=1,2 --cores 2,4", "--cores and --set gap"),
        ("compare sum sort --set gap=1,2", "sum has no parameter 'gap'"),
        ("compare sum SUM", "named twice"),
        ("compare m.py:rest", "--set NAME=A,B for its ticks, rounds"),
        ("compare m.py:crowd --min-steal 1,2", "--min-steal changes nothing"),
        ("compare m.py:crowd --vary padded", "--vary arbitration"),
        ("sweep m.py:fib", "needs --set n"),
        ("sweep m.py:fib --set n=1,x", "not 'x'"),
        ("profile m.py:fib --set n=8", "--set n=8,12,16"),
        ("profile m.py:fib --set n=8,12", "three or more"),
        ("profile sort -n 16,32,64 --set gap=1,2,4", "give -n one value"),
    ],
)
def test_refusals(cli, line, words):
    assert words in cli(line).error


def test_compare_varies_a_parameter_or_the_program(cli):
    document = cli("compare m.py:count --set n=2 --set cores=3,4 --cores 1 --json").json
    assert (document["flag"], document["values"]) == ("parameters.cores", [3, 4])
    assert [run["makespan"] for run in document["runs"]] == [6, 8]
    document = cli("compare m.py:fib m.py:count --set n=3,4 --set seed=1 --json").json
    assert document["values"] == ["m.py:fib, 3", "m.py:fib, 4", "m.py:count, 3", "m.py:count, 4"]
    assert [run["value"] for run in document["runs"][:2]] == [2, 3]
    assert [run["work"] for run in document["runs"][2:]] == [4, 5]


def test_a_comparison_of_sections_leads_with_them():
    program = scenario_program("rest", "", load_function("m.py:rest"))
    machine, options = st.Machine(cores=2), {"until": 1005, "record": True}
    runs = {t: run_program(program, (), machine, {"ticks": t}, **options) for t in (10, 100)}
    page = st.Comparison(runs, "ticks")._page()
    assert "from 19.900 with ticks 100 to 199.005 with ticks 10" in page.lead  # 20 and 200 visits
    assert page.sections[0].heading == "Section nap"
    assert [figure.value for figure in page.figures] == [200, 10, 1, 20, 100, 1]


def test_runs_that_differ_only_in_their_sections_are_not_called_identical(cli):
    printed = cli("compare m.py:rest --cores 2 --set ticks=10,100 --until 1005 --json")
    assert len({run["digest"] for run in printed.json["runs"]}) == 1  # Both only ever compute.
    assert "identical" not in printed.err


def test_a_users_policy_acts_as_the_built_in_one(cli):
    runs = cli("compare m.py:crowd --arbitration m.py:newest,lifo,fifo --json").json["runs"]
    assert runs[0]["digest"] == runs[1]["digest"] != runs[2]["digest"]


def test_every_keyword_of_a_library_algorithm_can_be_set():
    for program in library.PROGRAMS.values():
        function = program.prepare(*program.generated(4, 0)).function
        assert program.parameters == parameters_of(function), program.name


def test_a_library_scenario_is_listed_and_runs(cli, monkeypatch):
    program = scenario_program("rest", "naps", load_function("m.py:rest"))
    monkeypatch.setitem(library.SCENARIOS, "rest", program)
    assert "ticks=10 rounds=none" in cli("list").out
    entry = cli("list --json").json["programs"][-1]
    assert entry["default_size"] is None
    assert [(p["type"], p["default"]) for p in entry["parameters"]] == [
        ("int", 10),
        ("int | None", None),
    ]
    assert cli("run rest --set rounds=3 --json").json["makespan"] == 30


def test_explore_takes_values(cli):
    assert cli("explore m.py:fib --set n=3 --runs 2 --json").json["parameters"] == {"n": 3}


def test_a_profile_takes_a_parameter_as_its_size(cli):
    document = cli("profile m.py:fib --set n=8,10,12 --json").json
    assert (document["sizes"], document["parameters"]) == ([8, 10, 12], {"n": [8, 10, 12]})
    work, span = (measure["fit"] for measure in document["measures"][:2])
    assert float(work.removesuffix("^n")) == pytest.approx((1 + 5**0.5) / 2, abs=0.02)
    assert span == "n"
    work = st.profile("m.py:count", parameters={"n": [1, 5, 9], "cores": 3}).measures[0]
    assert ([p.measured for p in work.series[0].points], work.fit) == ([3, 15, 27], "n")
    assert not st.profile("sort", [8], parameters={"gap": [1, 2, 3]}).measures[0].from_paper
