"""Every entry point takes a function, a name or a file, and the machine's settings as keywords."""

import asyncio
import gc
import importlib
import runpy
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import trio

import stealtree as st
from stealtree import algorithms

from support import ROOT

MINE = """
import stealtree as st

SCALE = 2

async def scaled(a, out, by: int = 1):
    async def one(i):
        await out.write(i, SCALE * by * await a.read(i))

    await st.parallel_for(len(a), one)

def last(waiting, turn):
    return waiting[-1]
"""
A = np.arange(16).reshape(4, 4)


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("mine.py").write_text(MINE)
    return runpy.run_path("mine.py")


def test_settings_are_keywords_and_override_a_machine():
    wanted = st.Machine(cores=4, block=8)
    by_keyword = st.run(algorithms.total, np.arange(9), machine=st.Machine(block=8), cores=4)
    assert (by_keyword.machine, by_keyword.value) == (wanted, 36)
    assert st.Scenario(st.Machine(block=8), cores=4).machine == wanted
    assert (
        st.replay(ROOT / "examples" / "two_cores.trace", protocol="msi").machine.protocol == "msi"
    )


def test_by_name_inputs_and_the_value_are_ordinary_arrays():
    result = st.run("transpose", A[:3, :3].tolist(), cores=2)
    assert (result.value.tolist(), result.verified) == (A[:3, :3].T.tolist(), True)
    assert "padded side 3 to 4" in str(result)
    assert (st.run("strassen", A, A).value == A @ A).all()


def test_python_and_the_command_line_agree(cli, mine):
    for line, result in {
        "sum -n 50 --seed 3": st.run(algorithms.total, n=50, seed=3),
        "mine.py:scaled -n 9 --set by=3": st.run(mine["scaled"], n=9, parameters={"by": 3}),
        "lock --cores 3 --arbitration mine.py:last": st.run(
            "lock", cores=3, arbitration="mine.py:last"
        ),
    }.items():
        assert cli(f"run {line} --json").json["digest"] == result.digest
    compared = st.compare("sum", n=64, cores=[2, 4])
    assert cli("compare sum -n 64 --cores 2,4 --json").json == compared.to_dict()


def test_python_and_the_command_line_give_the_same_notes(cli):
    assert cli("run transpose -n 3 --json").json["notes"] == [*st.run("transpose", n=3).notes]
    compared = st.compare("transpose", n=3, cores=1)  # Nothing is stolen, whoever schedules.
    padded, identical = compared.notes
    assert "padded side 3 to 4" in padded
    assert "identical" in identical
    lines = [f"note: {padded}", f"note: {identical}"]
    assert str(compared).splitlines()[-2:] == lines
    printed = cli("compare transpose -n 3 --cores 1")
    assert (printed.err.splitlines()[-2:], "note:" in printed.out) == (lines, False)
    assert st.compare("sum", n=4, miss_cost=[10, 20]).notes == []


def test_a_comparison_is_refused_before_its_first_run():
    ticks = []
    with pytest.raises(st.InputError, match="n must be"):
        st.compare("sum", n=[4, 0], progress=ticks.append)
    assert not ticks


def test_a_title_has_only_the_parameters_that_were_set(cli):
    assert cli("run sum -n 4").out.splitlines()[0] == "sum on 4 values"
    assert cli("compare sum -n 4 --set grain=1").out.startswith("sum on 4 values with grain=1\n")
    page = st.run("lock", cores=1, parameters={"kind": "tas"}, record=True)._page()
    assert page.title == "lock on 1 core with kind=tas"
    assert page.settings["parameters.critical"] == "100"


def test_a_function_may_build_a_scenario_or_return_a_call(mine):
    careless = runpy.run_path(str(ROOT / "examples" / "lost_update.py"))["careless"]
    assert len(st.run(careless, cores=2).cores) == 2
    assert st.run(lambda: st.compute(5), cores=1).makespan == 5
    assert st.run("mine.py:scaled", [1, 2]).value.tolist() == [2, 4]


def test_compare_varies_one_thing(mine):
    assert [*st.compare(algorithms.total, np.arange(8)).runs] == ["pws", "rws"]
    by = st.compare(mine["scaled"], np.ones(2), np.zeros(2), parameters={"by": [1, 2]})
    assert [run.arrays["out"][0] for run in by.runs.values()] == [2, 4]
    products = st.compare(["strassen", "depth-n-mm"], A, A, cores=2)
    assert all((run.value == A @ A).all() for run in products.runs.values())


def test_explore_and_profile_take_a_program_in_each_way(mine):
    async def racy(a):
        await st.fork(a.write(0, 1), a.write(0, 2))

    st.explore("prefix-sums", n=3, level="accesses").assert_complete()
    st.explore("lock", cores=2, parameters={"rounds": 1}).assert_complete()
    found = st.explore(racy, inputs=[np.zeros(1)], cores=2, level="accesses")
    assert "a differs from what it is on one core" in found.failure.message
    by_function, by_file = (st.profile(p, (4, 8, 16)) for p in (mine["scaled"], "mine.py:scaled"))
    assert by_function.to_dict()["measures"] == by_file.to_dict()["measures"]


@pytest.mark.slow
def test_a_sweep_takes_functions_as_they_are_now_and_resumes_only_the_same(mine):
    def swept():
        policies = ["fifo", mine["last"]]
        return st.sweep(mine["scaled"], n=8, arbitration=policies, output="s.csv", jobs=1)

    first = swept()
    alone = [st.run(mine["scaled"], n=8, arbitration=p).digest for p in ("fifo", mine["last"])]
    assert [row["digest"] for row in first.rows] == alone
    assert (first.program, swept().resumed) == ("scaled", 2)
    mine["scaled"].__globals__["SCALE"] = 3
    with pytest.raises(st.InputError, match="holds another sweep"):
        swept()


@pytest.mark.slow
def test_a_script_may_sweep_its_own_function_and_resume_another_day(mine):
    call = "print(st.sweep(scaled, n=8, output='s.csv', machine=st.Machine(cores=2)).resumed)"
    Path("main.py").write_text(f"{MINE}\n{call}\n")
    assert [subprocess.check_output([sys.executable, "main.py"]).strip() for _ in "12"] == [
        b"0",
        b"1",
    ]


@pytest.mark.slow
def test_a_sweep_of_a_function_takes_along_the_modules_that_it_uses(mine, monkeypatch):
    monkeypatch.syspath_prepend(".")
    Path("its_helper.py").write_text(
        "import stealtree as st\nTICKS = 3\nasync def rest(): await st.compute(TICKS)"
    )
    helper = importlib.import_module("its_helper")
    monkeypatch.setitem(sys.modules, "its_helper", sys.modules.pop("its_helper"))

    async def sort():
        await helper.rest()

    found = st.sweep(sort, cores=1, output="s.csv", jobs=1)
    assert (found.program, found.rows[0]["work"]) == ("python:sort", 3)
    helper.TICKS = 4
    with pytest.raises(st.InputError, match="holds another sweep"):
        st.sweep(sort, cores=1, output="s.csv", jobs=1)


def test_a_sweep_says_which_setting_did_nothing():
    found = st.sweep("sum", n=2, store_buffer=[1, 2], jobs=1)
    assert 'store_buffer matters only with memory="tso"' in str(found)


def test_a_function_with_a_library_name_is_not_taken_for_the_librarys():
    async def fft(a):
        async with st.local(1, "flag") as flag:
            await st.parallel_for(len(a), lambda i: flag.write(0, i))

    profile = str(st.profile(fft, (2, 4, 8)))
    assert "Table 1" not in profile
    assert "race on flag[0]" in profile
    assert [*st.compare([fft, "fft"], np.ones(2), cores=1).runs] == ["python:fft", "fft"]
    assert st.run(fft, np.ones(2)).program == "fft"


async def rests(n: int):
    await st.compute(n)


def test_a_function_with_its_arguments_gives_what_its_scenario_does():
    scenario = st.Scenario(cores=1)
    scenario.program(rests, 3)
    assert st.run(rests, 3, cores=1) == scenario.run(record=False)
    assert st.run(lambda n=1: rests(n), cores=1, parameters={"n": 4}).makespan == 4


def test_a_run_is_not_blamed_for_a_call_that_was_dropped_before_it():
    async def collects():
        garbage.clear()
        gc.collect()

    garbage = [[rests(1)]]
    garbage[0].append(garbage[0])
    with pytest.warns(RuntimeWarning, match="never awaited"):
        assert st.run(collects).finished


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: st.run("sum", core=4), "no setting 'core'; did you mean cores"),
        (lambda: st.run("lock", kind="mcs"), r"write parameters=\{'kind'"),
        (lambda: st.compare("lock", kind=["tas", "mcs"]), r"write parameters=\{'kind'"),
        (lambda: st.run(rests, n=3), r"write parameters=\{'n'"),
        (lambda: st.run(rests), r"needs parameters=\{'n': VALUE\}"),
        (lambda: st.run(st.Scenario, st.Machine()), "give its machine as machine="),
        (lambda: st.run(st.Scenario()), r"call scenario.run\(\)"),
        (lambda: st.run("sum", n=0), "^n must be"),
        (lambda: st.run("bi-to-rm-fft", n=3), "^n is the side"),
        (lambda: st.run("components", A), "two vertices in each row$"),
        (lambda: st.run(lambda: st.Scenario(cores=2), cores=3), "so cores would do nothing"),
        (lambda: st.compare("lock", store_buffer=[1, 2]), 'add memory="tso"'),
        (lambda: st.Scenario(partitioned=True), "add shared_cache="),
        (lambda: st.compare("lock", until=[1, 2]), "give it one value"),
        (lambda: st.profile("sum", n=8), r"as in n=\[16, 32, 64\]"),
        (lambda: st.profile("sum", machine=st.Machine(ways=2)), "fully associative"),
        (lambda: st.run("sum", A), "4 by 4, not one row or column"),
        (lambda: st.run("transpose", A, A), r"takes 1 input\(s\), not 2"),
        (lambda: st.run("sum", "numbers.csv"), "must be an array of numbers"),
        (lambda: st.run("sum", [1], n=4), "leave n out"),
        (lambda: st.run(7), "a program is a function"),
        (
            lambda: st.compare("sum", cores=[1, 2], block=[2, 4]),
            "not cores and block; sweep varies several",
        ),
        (lambda: st.compare("lock"), "runs scripts and no scheduler"),
        (lambda: st.explore(st.Scenario(), cores=2), "leave cores out"),
        (lambda: st.profile("sum", cores=2), "one core"),
        (lambda: st.replay(ROOT / "examples" / "two_cores.trace", cores=1), "leave cores out"),
    ],
)
def test_a_wrong_call_names_its_fix(call, message):
    with pytest.raises(st.InputError, match=message):
        call()


def test_a_limit_and_an_idle_setting_are_named_as_their_reader_types_them(cli):
    with pytest.raises(st.StuckError, match=r"\(raise max_ticks\)"):
        st.run("sum", n=4, max_ticks=1)
    assert "(raise --max-ticks)" in cli("run sum -n 4 --max-ticks 1").err
    assert "add --shared-cache SIZE" in cli("compare sum -n 4 --vary partitioned").error


def test_rows_given_to_a_bi_algorithm_get_a_warning_at_the_callers_line():
    with pytest.warns(UserWarning, match=r'st.run\("transpose", a\)') as caught:
        st.run(algorithms.transpose, A, np.zeros_like(A))
    assert [warning.filename for warning in caught] == [__file__]
    assert (st.run(algorithms.rm_transpose, A, np.zeros_like(A)).arrays["out"] == A.T).all()


async def for_ever():
    while True:
        await st.compute(1)


def test_runs_go_side_by_side_under_asyncio_and_can_be_cancelled():
    async def main():
        threads = threading.active_count()
        both = await asyncio.gather(*(st.run_async("sum", range(n)) for n in (10, 100)))
        assert [result.value for result in both] == [45, 4950]
        for delay in (0, 0.05):
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(st.run_async(for_ever), delay or 1e-9)
        with pytest.raises(st.StuckError):
            await st.run_async(for_ever, max_ticks=10)
        assert st.run("sum", [1, 2]).value == 3
        await asyncio.get_running_loop().shutdown_default_executor()  # It would wait for a run.
        assert threading.active_count() <= threads

    asyncio.run(main())


@pytest.mark.parametrize("count", [0, 1, 2, 3, 8, 37])
def test_a_fork_of_many_calls_is_a_balanced_tree(count):
    async def leaf(n):
        await st.compute(1)
        return n, -n

    async def many():
        return await st.fork(*map(leaf, range(count)))

    result = st.run(many, cores=3)
    assert result.value == tuple((n, -n) for n in range(count))
    # Each binary fork makes 7 accesses, 5 of them on any one path.
    assert result.work == count + 7 * max(count - 1, 0)
    assert result.span == (count and 1 + 5 * (count - 1).bit_length())


def test_a_fork_of_many_calls_is_explored_and_abandoned():
    async def three(a):
        return sum(await st.fork(*(a.fetch_add(0, 1) for _ in range(3))))

    found = st.explore(three, bool, inputs=[np.zeros(1)], level="accesses")
    assert found.complete
    assert found.runs == 1  # Each of the six orders ends with the same value and array.
    assert not st.run(three, np.zeros(1), until=5).finished
    with pytest.raises(st.ProgramError, match="fork takes calls"):
        st.run(lambda: st.fork(st.now(), st.now(), 3))


async def forgets(a):
    a.write(0, 1)


async def adds_a_call(a):
    try:
        return (call := a.read(0)) + 1
    finally:
        call.close()


async def times_out(a):
    with trio.move_on_after(1000):
        await a.read(0)


@pytest.mark.parametrize(
    "entry", [st.run, lambda f, a: st.explore(f, bool, inputs=[a]).assert_complete()]
)
@pytest.mark.parametrize(
    ("program", "message"),
    [
        (adds_a_call, "put `await` before"),
        (times_out, r"test_entry_points.py:\d+.* or use a cancel scope"),
    ],
)
def test_misuse_gets_a_clear_error(entry, program, message):
    with pytest.raises((st.ProgramError, TypeError, AssertionError), match=message):
        entry(program, np.zeros(1))


@pytest.mark.parametrize("entry", [st.run, lambda f, a: st.explore(f, bool, inputs=[a])])
def test_a_forgotten_await_is_warned_of_at_its_line(entry):
    with pytest.warns(RuntimeWarning, match="'Array.write' was never awaited") as caught:
        entry(forgets, np.zeros(1))
    assert caught[0].lineno == forgets.__code__.co_firstlineno + 1


def test_a_program_may_leave_calls_that_it_does_not_need():
    async def first_set(a):
        for index, call in enumerate([a.read(i) for i in range(3)]):
            if await call:
                return index
        return None

    with pytest.warns(RuntimeWarning, match="never awaited"):
        result = st.run(first_set, np.arange(3))
    assert result.value == 1
    assert result.accesses == 2


def test_local_arrays_go_by_name_and_only_while_they_live():
    async def twice():
        for _ in range(2):
            async with st.local(16, "scratch") as scratch:
                await scratch.write(3, 1)
        await st.fork(st.compute(1), st.compute(1))

    result = st.run(twice, cores=1, record=True)
    places = [result.explain(tick=a.tick).place for a in result.events.accesses[:2]]
    assert places == ["scratch[3]", "scratch#2[3]"]
    assert "stack 0.0[2]" in result.log()
    assert [block.place for block in result.fairness.blocks.values()] == [
        "scratch[0:16] and others"
    ]


def test_a_programs_headline_has_span_and_parallelism():
    result = st.run("sum", range(4))  # 4 reads and 3 forks; a path has a read and 2 forks.
    assert result.to_dict()["parallelism"] == (4 + 3 * 7) / (1 + 2 * 5)
    assert "parallelism" in result._repr_html_()


def test_the_public_names_are_those_of_the_api_module():
    api = importlib.import_module("stealtree.api")
    assert st.__all__ == sorted(api.__all__)
    for name in api.__all__:
        assert getattr(st, name) is getattr(api, name)


def test_a_public_name_loads_only_its_own_module():
    code = "import sys, stealtree as st; st.InputError; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
