"""Every form of program, through every entry point."""

import runpy
from functools import partial
from pathlib import Path

import attrs
import numpy as np
import pytest

import stealtree as st
from stealtree import algorithms

SOURCE = """
import stealtree as st
from stealtree.algorithms import total

async def summed(a):
    return await total(a)

async def weighed(a, by: int = 1):
    return by * await total(a)

def plain(a):
    return total(a)

async def counted(k: int):
    await st.compute(k)
    return k

async def whole():
    return await counted(5)

def returns_call():
    return counted(5)

async def mistyped(a: int):
    return await a.read(1)

async def passed_on(a: int):
    return await total(a)

async def mixed(a: float, b, k: int):
    return await a.read(1) + await b.read(2) + k

async def by_keyword(a: int):
    return await summed(a=a)

async def compared(k: int):
    await st.compute(100 if k == 0 else 1)

async def compared_and_passed_on(k: int):
    await (whole() if k == 0 else compared(k))

async def printed(k: bool):
    print(k)
    await st.compute(1 if k else 100)

def _built(machine):
    with open("calls", "a") as calls:
        calls.write("x")
    scenario = st.Scenario(machine)
    scenario.script(0, whole)
    return scenario

def with_machine(machine):
    return _built(machine)

def with_optional_machine(m=None):
    return _built(m)

def with_named_machine(machine=None):
    return _built(machine)

def with_annotated_machine(hardware: st.Machine | None = None):
    return _built(hardware)

def with_annotated_result(hardware=None) -> st.Scenario:
    return _built(hardware)

def without_machine():
    return _built(st.Machine())
"""
N = 8
TOTAL = 28  # of 0 to 7, which is what a user's program gets at n = 8
TRACE = Path(__file__).parents[2] / "examples" / "two_cores.trace"


@pytest.fixture
def mine(cli):
    Path("mine.py").write_text(SOURCE)
    return runpy.run_path("mine.py")


@attrs.frozen
class Form:
    make: object  # of the names in mine.py
    value: int
    takes_input: bool = True
    parameters: dict = attrs.Factory(dict)

    def keywords(self, how):
        sized = {"n": N} if self.takes_input and how == "n" else {}
        return {**sized, "parameters": self.parameters}

    def arrays(self, how):
        return [np.arange(N)] if self.takes_input and how == "arrays" else []


FORMS = {
    "file function": Form(lambda _: "mine.py:summed", TOTAL),
    "plain file function": Form(lambda _: "mine.py:plain", TOTAL),
    "async function": Form(lambda m: m["summed"], TOTAL),
    "plain function": Form(lambda m: m["plain"], TOTAL),
    "lambda": Form(lambda m: lambda a: m["summed"](a), TOTAL),  # noqa: PLW0108
    "partial": Form(lambda m: partial(m["weighed"], by=2), 2 * TOTAL),
    "with a parameter": Form(lambda m: m["weighed"], 3 * TOTAL, parameters={"by": 3}),
    "async, no arguments": Form(lambda m: m["whole"], 5, False),
    "async, only a value": Form(lambda m: m["counted"], 7, False, {"k": 7}),
    "file function, no arguments": Form(lambda _: "mine.py:whole", 5, False),
    "plain file function, no arguments": Form(lambda _: "mine.py:returns_call", 5, False),
    "lambda, no arguments": Form(lambda m: lambda: m["counted"](5), 5, False),
    "lambda with a default": Form(lambda m: lambda k=(5,): m["counted"](*k), 5, False),
    "lambda with None": Form(lambda m: lambda k=None: m["counted"](k or 5), 5, False),
    "lambda that adds to None": Form(lambda m: lambda k=None: m["counted"]((k or 4) + 1), 5, False),
    "lambda with a table": Form(
        lambda m: lambda t=None: m["counted"]((t or {}).get(0, 5)), 5, False
    ),
    "lambda with a keyword": Form(lambda m: lambda *, k=None: m["counted"](k or 5), 5, False),
    "partial, no arguments": Form(lambda m: partial(m["counted"], 5), 5, False),
}
LIBRARY = {
    "library name": Form(lambda _: "sum", TOTAL),
    "library function": Form(lambda _: algorithms.total, TOTAL),
}
CASES = [
    *(pytest.param(form, "n", id=name) for name, form in FORMS.items()),
    *(
        pytest.param(form, "arrays", id=f"{name}, given arrays")
        for name, form in (FORMS | LIBRARY).items()
        if form.takes_input
    ),
]
BUILDERS = [
    "with_machine",
    "with_optional_machine",
    "with_named_machine",
    "with_annotated_machine",
    "with_annotated_result",
    "without_machine",
]


@pytest.mark.parametrize(("form", "how"), CASES)
def test_run_compare_and_explore(mine, form, how):
    program, arrays, keywords = form.make(mine), form.arrays(how), form.keywords(how)
    result = st.run(program, *arrays, cores=2, **keywords)
    assert result.value == form.value
    compared = st.compare(program, *arrays, cores=[1, 2], **keywords)
    assert [run.value for run in compared.runs.values()] == [form.value] * 2
    assert compared.runs[2].digest == result.digest
    seen = []
    st.explore(program, lambda r: seen.append(r.value), inputs=arrays, cores=2, runs=2, **keywords)
    assert set(seen) == {form.value}


@pytest.mark.slow
@pytest.mark.parametrize(("form", "how"), CASES)
def test_sweep(mine, form, how):
    program, arrays, keywords = form.make(mine), form.arrays(how), form.keywords(how)
    (row,) = st.sweep(program, inputs=arrays, cores=2, jobs=1, **keywords).rows
    assert row["digest"] == st.run(program, *arrays, cores=2, **keywords).digest


@pytest.mark.parametrize(("form", "how"), CASES)
def test_profile(mine, form, how):
    program, arrays = form.make(mine), form.arrays(how)
    if not form.takes_input:
        with pytest.raises(st.InputError, match="no size to vary"):
            st.profile(program, parameters=form.parameters)
        return
    profile = st.profile(program, (2, 4, N), inputs=arrays, parameters=form.parameters)
    work = profile.measures[0].series[0].points[-1]
    assert work.measured == st.run("sum", n=N).work


@pytest.mark.parametrize("form", LIBRARY.values(), ids=LIBRARY)
def test_the_library_generates_its_own_input(form):
    program = form.make(None)
    result = st.run(program, n=N, cores=2)
    assert result.verified
    assert st.compare(program, n=N, cores=[1, 2]).runs[2].digest == result.digest
    assert st.explore(program, n=N, cores=2, runs=2).checked
    assert st.profile(program, (2, 4, N)).program == "sum"


@pytest.mark.slow
@pytest.mark.parametrize("name", [k for k, form in FORMS.items() if "file" in k])
def test_the_command_line(cli, mine, name):
    form = FORMS[name]
    program, size = form.make(mine), f"-n {N}" if form.takes_input else ""
    digest = st.run(program, cores=2, **form.keywords("n")).digest
    ran = cli(f"run {program} {size} --cores 2 --json").json
    assert ran["value"] == form.value
    assert ran["digest"] == digest
    assert cli(f"compare {program} {size} --cores 1,2 --json").json["runs"][1] == ran
    assert cli(f"explore {program} {size} --cores 2 --runs 2 --json").json["runs"] == 2
    assert cli(f"profile {program} -n 2,4,8").code == (0 if form.takes_input else 2)


@pytest.mark.slow
@pytest.mark.parametrize("by_name", [False, True])
@pytest.mark.parametrize("builder", BUILDERS)
def test_a_builder_is_called_once_for_each_run(mine, builder, by_name):
    program = f"mine.py:{builder}" if by_name else mine[builder]
    assert st.run(program).values[0] == 5
    assert Path("calls").read_text() == "x"
    assert st.explore(program).complete
    assert Path("calls").read_text() == "xx"
    assert len(st.compare([program, "lock"]).runs) == 2
    assert Path("calls").read_text() == "xxx"
    with pytest.raises(st.InputError, match="async def"):
        st.profile(program)
    with pytest.raises(st.InputError, match="async def"):
        st.run(program, n=N)


@pytest.mark.parametrize("builder", BUILDERS[:-1])
def test_a_builder_gets_the_machine(mine, builder):
    assert st.run(mine[builder], cores=3).machine.cores == 3


@pytest.mark.slow
@pytest.mark.parametrize("builder", BUILDERS)
def test_a_builder_is_swept(mine, builder):
    (row,) = st.sweep(mine[builder], jobs=1).rows
    assert row["digest"] == st.run(mine[builder]).digest


def test_a_function_that_returns_a_call_keeps_its_defaults(mine):
    seen = []

    def optional(table=None, until=None):
        seen.append((table, until))
        return mine["counted"](5)

    def only_until(until=None):
        seen.append(until)
        return mine["counted"](5)

    assert st.run(optional, until=100).value == 5
    assert st.run(only_until, until=100).value == 5
    assert seen == [(None, None), None]


def test_until_may_be_a_parameter_of_a_function_that_returns_a_call(mine):
    def program(until: int | None = None):
        return mine["counted"](until)

    assert st.run(program, parameters={"until": 7}, until=100).value == 7


def test_a_builder_gets_a_required_until_among_its_values(mine):
    seen = []

    def build(machine, until, k: int):
        seen.append((until, k))
        return mine["with_machine"](machine)

    st.run(build, until=100, parameters={"k": 2})
    assert seen == [(100, 2)]


@pytest.mark.parametrize("entry", [st.run, st.compare, st.explore, st.profile, st.sweep])
def test_a_call_is_refused_as_a_program(mine, entry):
    with pytest.raises(st.InputError, match="pass the function and its arguments apart"):
        entry(mine["whole"]())


def test_a_function_that_only_looks_like_a_builder_keeps_its_defaults(mine):
    assert st.run(lambda m=None: mine["counted"]((m or {}).get(0, 5))).value == 5
    assert st.run(lambda machine=None: mine["counted"](9 if machine else 5)).value == 5


def test_a_builder_that_does_not_look_like_one_gets_the_machine_and_until(mine):
    seen = []

    def build(hardware=None, until=None):
        seen.append(until)
        return mine["with_machine"](hardware)

    assert st.run(build, cores=3, until=100).machine.cores == 3
    assert seen[-1] == 100


def test_a_builder_that_fails_on_the_machine_is_not_run_without_it(mine):
    def build(machine=None):
        if machine:
            raise ValueError("too many cores")
        return mine["without_machine"]()

    with pytest.raises(st.InputError, match="too many cores"):
        st.run(build)


@pytest.mark.parametrize("name", ["compared", "compared_and_passed_on", "printed", "counted"])
@pytest.mark.parametrize("line", ["run {} -n 8", "profile {}", "sweep {} -n 8 --output rows.csv"])
def test_a_number_is_not_given_an_array(cli, mine, line, name):
    printed = cli(line.format(f"mine.py:{name}"))
    assert "--set k=" in printed.error
    assert "gets an array" not in printed.err


def test_a_call_that_is_returned_is_made_once(mine):
    ticks = iter([5, 9])
    assert st.run(lambda: mine["counted"](next(ticks))).value == 5


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("mistyped -n 8", 1),
        ("mistyped", 1),
        ("passed_on -n 8", TOTAL),
        ("by_keyword -n 8", TOTAL),
        ("mixed --set k=10", 13),
    ],
)
def test_an_array_annotated_as_a_number_runs_with_a_warning(cli, mine, line, value):
    printed = cli(f"run mine.py:{line} --json")
    assert printed.json["value"] == value
    assert printed.err.count("has no value, so it gets an array") == 1


@pytest.mark.parametrize(
    "call",
    [
        lambda program: st.run(program, n=N).value == 1,
        lambda program: st.compare(program, n=N).runs["rws"].value == 1,
        lambda program: st.explore(program, lambda result: result.value == 1, runs=2),
        lambda program: st.profile(program, (2, 4, N)).sizes == (2, 4, N),
        pytest.param(
            lambda program: st.sweep(program, jobs=1).rows[0]["status"] == "ok",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_python_warns_of_an_array_annotated_as_a_number(mine, call):
    with pytest.warns(UserWarning, match="a of mistyped is annotated int") as caught:
        assert call(mine["mistyped"])
    assert [Path(warning.filename).name for warning in caught] == ["mine.py"]


@pytest.mark.slow
def test_a_sweep_tells_arrays_from_values_where_it_has_no_source(mine):
    keywords = {"n": N, "parameters": {"k": 10}}
    with pytest.warns(UserWarning, match="a of mixed is annotated float"):
        (row,) = st.sweep(mine["mixed"], jobs=1, **keywords).rows
    with pytest.warns(UserWarning, match="a of mixed is annotated float"):
        assert row["digest"] == st.run(mine["mixed"], **keywords).digest


def test_a_forgotten_value_is_not_taken_for_an_array(cli, mine):
    assert "needs --set k=VALUE" in cli("run mine.py:mixed -n 8").error
    assert "needs --set k=VALUE" in cli("run mine.py:counted").error


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ("--cores 5", {"cores": 5}),
        ("--scheduler rws", {"scheduler": "rws"}),
        ("--offset 1", {"offset": 1}),
    ],
)
def test_replay_takes_the_same_settings_in_both_places(cli, flags, settings):
    result, printed = st.replay(TRACE, **settings), cli(f"replay {TRACE} {flags} --json")
    assert printed.json["digest"] == result.digest
    assert len(result.cores) == settings.get("cores", 2)
    assert result.misses == st.replay(TRACE).misses
    is_idle = "cores" not in settings
    assert ("does nothing to a trace" in printed.err) == is_idle
    assert ("does nothing to a trace" in str(result)) == is_idle
