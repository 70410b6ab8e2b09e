import os
import pty
import signal
import subprocess
import sys
import time
from pathlib import Path

import attrs
import numpy as np
import pytest

import stealtree as st
from stealtree.actors.spelling import flag_name
from stealtree.programs.library import PROGRAMS
from stealtree.programs.program import Expected, matches

MINE = """
import stealtree as st

async def double(a, out):
    print("working")
    async def one(i):
        await out.write(i, 2 * await a.read(i))
    await st.parallel_for(len(a), one)

async def dot(a, b):
    return sum([await a.read(i) * await b.read(i) for i in range(len(a))])

async def broken(a):
    return await a.read(0) / 0

async def stray(a):
    await a.read(len(a))

async def spin(a):
    while True:
        await a.read(0)

async def hasty(a):
    a.write(0, 1)

async def quits():
    raise SystemExit(0)

async def shout():
    return "\\x1b[31m[bold]red"
"""


@pytest.fixture
def mine(cli):
    Path("mine.py").write_text(MINE)


def test_the_main_job(cli):
    Path("numbers.csv").write_text("value\n" + "\n".join(map(str, range(1, 501))))
    line = "run prefix-sums --input numbers.csv --cores 6"
    printed, counts = cli(f"{line} --output sums.csv"), cli(f"{line} --json").json
    assert Path("sums.csv").read_text().split() == [str(n * (n + 1) // 2) for n in range(1, 501)]
    rows = [row.replace(",", "").split() for row in printed.out.splitlines()]
    assert ["cold", "misses", str(counts["misses"]["cold"])] in rows
    assert ["depth", *counts["steals_by_priority"]] in rows
    assert ["steals", *map(str, counts["steals_by_priority"].values())] in rows
    for n, core in enumerate(counts["cores"]):
        assert [*map(str, [n, *core["ticks"].values(), core["max_wait"]])] in rows


def test_the_json_has_every_promised_key(cli):
    run = cli("run sum -n 100 --json").json
    assert (run["format"], run["program"], run["verified"]) == (1, "sum", True)
    assert run["machine"] == attrs.asdict(st.Machine())
    assert run.keys() >= {
        *("makespan", "work", "span", "accesses", "messages", "block_wait", "steals", "digest"),
        *("pseudo_steals", "steal_attempts", "steals_by_priority", "priorities", "usurpations"),
    }
    assert [*run["misses"]] == [
        "cold",
        "capacity",
        "block",
        "true_sharing",
        "false_sharing",
        "upgrade",
    ]
    assert [*run["cores"][7]] == [
        *("reads", "writes", "read_misses", "write_misses", "upgrades", "writebacks"),
        *("invalidations", "max_wait", "ticks", "spinning", "evictions", "updates"),
        *("contention", "buffer_wait"),
    ]
    assert [*run["cores"][7]["ticks"]] == ["compute", "cache_wait", "block_wait", "steal", "idle"]
    assert (run["accesses"], run["span"], run["priorities"]) == (100 + 99 * 7, 1 + 7 * 5, 8)


def test_every_field_of_the_machine_is_a_flag(cli):
    machine = st.Machine(
        cores=3,
        cache=64,
        block=8,
        ways=2,
        miss_cost=10,
        protocol="msi",
        memory="tso",
        scheduler="rws",
        min_steal=2,
        signal_cost=1,
        atomic_cost=2,
        tick_ns=0.25,
        shared_cache=4096,
        shared_cost=5,
        partitioned=True,
        arbitration="lifo",
        lease=5,
        jitter=2,
        offset=1,
        padded=True,
        seed=9,
    ).to_dict()
    flags = " ".join(f"{flag_name(k)} {v}".removesuffix(" True") for k, v in machine.items())
    assert cli(f"run sum -n 9 {flags} --json").json["machine"] == machine


@pytest.mark.parametrize("name", ["out.npy", "out.csv"])
def test_output_keeps_every_digit(cli, name):
    np.save("in.npy", [0.1, 0.2])
    assert cli(f"run prefix-sums --input in.npy --output {name}").code == 0
    assert (np.load if name.endswith("npy") else np.loadtxt)(name).tolist() == [0.1, 0.1 + 0.2]


def test_integers_beyond_64_bits(cli):
    Path("in.txt").write_text(f"{2**63} {2**63 + 1}")
    assert cli("run sum --input in.txt --output out.csv --json").json["verified"]
    assert Path("out.csv").read_text() == f"{2**64 + 1}\n"
    assert "write a .csv" in cli("run prefix-sums --input in.txt --output out.npy").error


def test_a_sum_that_cancels_is_still_verified(cli):
    np.save("in.npy", [1e16, 1.0, -1e16, 1.0, 0.1])
    assert cli("run sum --input in.npy --json").json["verified"]


def test_a_wrong_answer_fails_and_is_not_written(cli, monkeypatch):
    wrong = attrs.evolve(PROGRAMS["sum"], reference=lambda a: Expected(a.sum() + 1))
    monkeypatch.setitem(PROGRAMS, "sum", wrong)
    printed = cli("run sum -n 8 --output out.csv")
    assert (printed.code, "DIFFERS" in printed.out, Path("out.csv").exists()) == (1, True, False)
    assert not matches(2**60 + 1, Expected(2**60))
    assert not matches([1.0, float("nan")], Expected([1.0, 2.0], 0.1))


def test_a_users_function(cli, mine):
    printed = cli("run mine.py:double -n 4 --output out.csv --json")
    assert (printed.json["verified"], printed.err) == (None, "working\n")
    assert Path("out.csv").read_text() == "0\n2\n4\n6\n"
    assert cli("run mine.py:dot -n 4 --json").json["misses"]["cold"] == 2
    assert cli("run mine.py:dot --input out.csv --input out.csv --json").json["value"] == 56


def test_a_users_text_stays_text(cli, mine):
    assert "output: \\x1b[31m[bold]red" in cli("run mine.py:shout").out


def test_a_failed_run_leaves_the_old_output_whole(cli, mine):
    Path("out.csv").write_text("precious")
    printed = cli("run mine.py:spin --max-ticks 999 --output out.csv")
    assert (printed.code, printed.err.count("\n")) == (1, 1)
    assert "within 999 ticks" in printed.err
    assert Path("out.csv").read_text() == "precious"
    assert not [*Path().glob(".stealtree*")]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run summ", "did you mean sum?"),
        ("run", "Missing argument"),
        ("run sum --corse 3", "--corse"),
        ("run sum --cores 0", "cores must be"),
        ("run sum --cores many", "cores must be a whole number from 1 to 4,096, not 'many'"),
        ("run sum --cache 8", "cache must hold"),
        ("run sum -n 0", "-n must be"),
        ("run sum -n 99999999999", "-n must be"),
        ("run sum --max-ticks 0", "max_ticks must be"),
        ("run sum -n 4 --input a.csv", "only one"),
        ("run sum --column x", "add --input"),
        ("run sum --input a.csv", "cannot read a.csv: No such file"),
        ("run sum --input .", "cannot read ."),
        ("run mine.py:spin --output nowhere/out.csv", "cannot write nowhere/out.csv"),
        ("run mine.py:spin --output out.xlsx", "end it in .npy or .csv"),
        ("run mine.py:dot --input mine.py", "takes 2 input file(s), not 1"),
        ("run mine.py", "mine.py:function"),
        ("run yours.py:f", "no Python file yours.py"),
        ("run mine.py:triple", "try double, dot"),
        ("run mine.py:broken", "mine.py:14, core 0, tick 101: ZeroDivisionError"),
        ("run mine.py:stray -n 3", "mine.py:17, core 0, tick 0: index 3 is out of range"),
        ("compare sum --cores 2,4 --block 4,8", "one thing, not --cores and --block"),
        ("run mine.py:quits", "sys.exit(0)"),
        ("run sum --until 5 --output out.csv", "drop --output"),
        ("compare sum --cores 2,0", "cores must be"),
        ("compare sum --scheduler pws", "nothing to compare"),
        ("compare sum --vary cores", "--cores 2,4,8"),
    ],
)
def test_bad_input_gets_one_line(cli, mine, line, message):
    assert message in cli(line).error


@pytest.mark.parametrize(("code", "place"), [("def f(:", "line 1"), ("\nimport nope", "bad.py:2")])
def test_a_file_that_does_not_load(cli, code, place):
    Path("bad.py").write_text(code)
    assert place in cli("run bad.py:f").error


@pytest.mark.parametrize(
    ("flags", "flag", "values", "singly"),
    [
        ("-n 90", "scheduler", ["pws", "rws"], "-n 90 --scheduler rws"),
        ("-n 90 --block 32B,8", "block", [4, 8], "-n 90 --block 8"),
        ("-n 10,20", "n", [10, 20], "-n 20"),
        ("-n 90 --vary padded", "padded", [False, True], "-n 90 --padded"),
    ],
)
def test_compare_gives_the_same_runs_as_run(cli, flags, flag, values, singly):
    compared = cli(f"compare sum {flags} --json").json
    assert (compared["flag"], compared["values"]) == (flag, values)
    assert compared["runs"][1] == cli(f"run sum {singly} --json").json


def test_a_wide_table_cuts_no_figure(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    line = "compare sum -n 40 --cores 1,2,3,4,5,6,7,8,9,10,11,12"
    (row,) = [row for row in cli(line).out.splitlines() if row.startswith("makespan (")]
    assert row.split()[2:] == [f"{run['makespan']:,}" for run in cli(f"{line} --json").json["runs"]]


def test_list_version_and_help(cli):
    listed = [entry["name"] for entry in cli("list --json").json["programs"]]
    assert listed == [*PROGRAMS, "lock", "barrier"]
    assert "prefix-sums" in cli("list").out
    assert cli("--version").out == f"stealtree {st.__version__}\n"
    assert "stealtree run sum" in cli("run --help").out


@pytest.mark.slow
def test_a_long_run_on_a_terminal_shows_progress_and_stops_at_ctrl_c(mine):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "stealtree", "run", "mine.py:spin"]
    with subprocess.Popen(command, stderr=theirs, env={**os.environ, "TERM": "xterm"}) as process:
        os.close(theirs)
        shown = b""
        while b"tick" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(2)
        assert process.wait(60) == 130
    os.close(ours)


SCENARIOS = """
import stealtree as st

def given(machine):
    scenario = st.Scenario(machine)
    scenario.script(1, scenario.array("a", [7]).read, 0)
    return scenario

def fixed():
    return given(st.Machine(cores=2))

def deaf(machine):
    return fixed()

def unruly():
    scenario = st.Scenario(st.Machine(arbitration=lambda waiting: waiting[0]))
    a = scenario.array("a", [0])
    for core in (0, 1):
        scenario.script(core, a.write, 0, 1)
    return scenario

def forgetful(machine):
    given(machine)
"""


def test_a_plain_function_is_a_scenario(cli):
    Path("s.py").write_text(SCENARIOS)
    runs = cli("compare s.py:given --miss-cost 10,30 --json").json["runs"]
    assert [(run["makespan"], run["value"]) for run in runs] == [(11, 7), (31, 7)]
    assert not cli("run s.py:fixed --until 20 --json").json["finished"]
    assert cli("run s.py:given --waits --json").json["fairness"]["cores"][1]["maximum"] == 100
    assert "--lease would do nothing" in cli("run s.py:fixed --lease 5").error
    assert "--cores would do nothing" in cli("run s.py:deaf --cores 8").error
    assert "--scheduler changes nothing" in cli("compare s.py:deaf").error
    assert "the arbitration policy, block 0, tick 50: TypeError" in cli("run s.py:unruly").error
    assert "must return an st.Scenario" in cli("run s.py:forgetful").error
    assert "at s.py:6: InputError: core must" in cli("run s.py:given --cores 1").error


def test_comparing_runs_that_were_cut_short(cli):
    crowd = Path(__file__).parents[2] / "examples" / "starvation.py"
    printed = cli(
        f"compare {crowd}:crowd --cores 4 --arbitration fifo,lifo --until 4050 --waits"
    ).out
    rows = [row.split() for row in printed.splitlines()]
    assert ["finished", "no", "no"] in rows
    assert ["starved", "requests", "0", "1"] in rows
    assert "against the first" not in printed


def test_a_run_of_over_ten_minutes_says_so_first(cli):
    # A ranking costs some twenty sorts, so this is over a hundred million accesses.
    assert "; Ctrl-C stops it" in cli("run list-rank -n 16000 --max-ticks 1").err.splitlines()[0]
    assert cli("run sum -n 10").err == ""


@pytest.mark.slow
def test_a_closed_pipe_costs_no_file(cli):
    line = "-m stealtree run sum -n 9 --log all --output o.csv"
    command = [sys.executable, *line.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
    assert Path("o.csv").exists()


def test_a_call_that_is_never_awaited_gets_a_note(cli, mine):
    printed = cli("run mine.py:hasty -n 2 --json")
    assert printed.json["accesses"] == 0
    assert "note: mine.py:24: coroutine 'Array.write' was never awaited" in printed.err


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "explore"])
@pytest.mark.parametrize("test", ["True", "a.read(0)"])
def test_ctrl_c_ends_a_loop_that_has_no_await(tmp_path, command, test):
    loop = f"async def loop(a):\n    print(flush=True)\n    while {test}:\n        pass\n"
    (tmp_path / "mine.py").write_text(loop)
    line = [sys.executable, "-m", "stealtree", command, "mine.py:loop", "-n", "4"]
    with subprocess.Popen(
        line, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        try:
            process.stdout.readline()
            time.sleep(0.2)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
