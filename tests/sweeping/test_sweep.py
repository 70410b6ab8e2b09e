import signal
import subprocess
import sys
import time
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest

import stealtree as st
from stealtree.sweeping.rows import measured

from support import ROOT

# Each run of `logged` adds its size to a file, and waits for as long as a gate of that size exists.
PROGRAMS = """
import os, pathlib, time
import stealtree as st
from neighbour import calls

async def logged(a):
    with open("ran.txt", "a") as log:
        print(len(a), file=log)
    while pathlib.Path(f"gate{len(a)}").exists():
        time.sleep(0.01)
    await st.compute(len(a))

async def moody(a):
    print("chatter")
    if len(a) == 2:
        raise ValueError("two")
    if len(a) == 3 and pathlib.Path("fragile").exists():
        os._exit(7)
    if len(a) == 4:
        a.read(0)
    calls.append(1)
    await st.compute(10 * len(a) * len(calls))

def fixed():
    scenario = st.Scenario(st.Machine(cores=3))
    scenario.script(0, st.compute, 5)
    return scenario
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("mine.py").write_text(PROGRAMS)
    Path("neighbour.py").write_text("calls = []\n")


def column(sweep, name):
    return [row[name] for row in sweep.rows]


def test_each_row_is_the_run_that_its_settings_name(cli):
    printed = cli("sweep sum -n 200 --cores 1,3 --scheduler pws,rws --seeds 3 --jobs 2 --json").json
    table = pd.read_csv("sweep.csv")
    points = [(p, s, seed) for p in (1, 3) for s in ("pws", "rws") for seed in range(3)]
    assert [*zip(table.cores, table.scheduler, table.seed, strict=True)] == points
    assert table.digest.tolist() == [row["digest"] for row in printed["rows"]]
    for row in table.iloc[[0, 7, 11]].itertuples():
        flags = f"--cores {row.cores} --scheduler {row.scheduler} --seed {row.seed}"
        run = cli(f"run sum -n 200 {flags} --json").json
        assert (row.digest, row.makespan) == (run["digest"], run["makespan"])
        assert (row.cold_misses, row.block_wait) == (run["misses"]["cold"], run["block_wait"])
    assert table.filter(regex="_ticks$").sum(axis=1).tolist() == [*table.makespan * table.cores]

    assert printed["varied"] == ["cores", "scheduler"]
    wanted = table.groupby(printed["varied"]).makespan.agg(["mean", "std", "min", "median", "max"])
    got = [[*group["measures"]["makespan"].values()] for group in printed["summary"]]
    assert np.allclose(got, wanted)
    assert wanted["std"].iloc[-1] > 0


@pytest.mark.slow
def test_failed_points_are_recorded_and_only_a_crash_is_retried(cli):
    Path("fragile").touch()
    line = "sweep mine.py:moody -n 1,2,3,4,5 --cores 1 --jobs 1"
    printed = cli(line)
    table = pd.read_csv("sweep.csv")
    assert table.status.tolist() == ["ok", "failed", "crashed", "ok", "ok"]
    assert table.error[1] == "mine.py:16, core 0, tick 0: ValueError: two"
    assert "exited with code 7" in table.error[2]
    assert "never awaited" in table.notes[3]
    assert printed.code == 1
    assert "2 of 5 failed" in printed.out

    Path("fragile").unlink()
    again = st.sweep("mine.py:moody", n=range(1, 6), cores=1, output="sweep.csv")
    assert again.resumed == 4
    assert column(again, "makespan") == [10, None, 30, 40, 50]
    assert [(group.runs, group.failed) for group in again.summary][:2] == [(1, 0), (0, 1)]
    assert again.summary[1].measures == {}


@pytest.mark.slow
def test_a_users_globals_start_afresh_at_each_point():
    assert column(st.sweep("mine.py:moody", n=1, seeds=3, jobs=1), "makespan") == [10, 10, 10]


@pytest.mark.slow
def test_settings_that_clash_and_limits_fail_only_their_points():
    # One core sums 16 words in 2 cold misses and 16 + 7 * 15 operations.
    found = st.sweep("sum", n=[16, 900], cores=1, cache=[8, 64], max_ticks=400, jobs=1)
    assert column(found, "makespan") == [None, 321, None, None]
    assert "raise cache" in found.rows[0]["error"]
    assert "within 400 ticks" in found.rows[3]["error"]


def test_a_wrong_output_is_kept_out_of_the_summary_and_a_cut_run_is_counted():
    runs = [st.run(st.compute, 10), st.run(st.compute, 99, until=30), st.run(st.compute, 500)]
    runs[2] = attrs.evolve(runs[2], verified=False)
    found = st.Sweep("compute", (), [{"seed": n, **measured(run)} for n, run in enumerate(runs)])
    (group,) = found.summary
    assert (group.runs, group.failed, group.unfinished) == (2, 1, 1)
    assert group.measures["makespan"].mean == 20
    assert "seed=2: the output differs from the reference" in str(found)


@pytest.mark.slow
def test_a_scenarios_row_has_the_machine_that_really_ran():
    found = st.sweep("mine.py:fixed", block=[16, 4], jobs=1)
    assert (found.rows[0]["cores"], found.rows[0]["n"], found.rows[0]["makespan"]) == (3, None, 5)
    assert "sets its own block" in found.rows[1]["error"]


@pytest.mark.slow
def test_input_files_and_a_scheduler_of_ones_own(cli):
    Path("numbers.csv").write_text("\n".join(map(str, range(300))))
    flags = f"--input numbers.csv --scheduler {ROOT}/examples/own_scheduler.py:Lifelines --json"
    (row,) = cli(f"sweep sum {flags}").json["rows"]
    assert row["digest"] == cli(f"run sum {flags}").json["digest"]
    Path("numbers.csv").write_text("1\n2\n")
    assert "its input is data-" in cli(f"sweep sum {flags}").error


def wait_for(condition):
    while not condition():
        time.sleep(0.02)


@pytest.mark.slow
def test_a_killed_sweep_loses_and_repeats_no_finished_row(cli):
    line = "sweep mine.py:logged -n 1,2,3,4 --cores 1 --jobs 1"
    file, ran = Path("sweep.csv"), Path("ran.txt")
    Path("gate3").touch()
    command = [sys.executable, "-m", "stealtree", *line.split()]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as first:
        wait_for(lambda: ran.exists() and "3" in ran.read_text())
        wait_for(lambda: file.read_text().count("\n") == 3)
        refusal = cli(line)
        first.kill()
        first.stderr.read()  # This ends only once its child, which shares the pipe, has gone too.
    assert "is writing sweep.csv now" in refusal.error
    Path("gate3").unlink()
    assert "2 of them there already" in cli(line).out
    assert ran.read_text().split() == ["1", "2", "3", "3", "4"]
    assert pd.read_csv(file).makespan.tolist() == [1, 2, 3, 4]

    whole = file.read_bytes()
    assert "4 of them there already" in cli(line).out
    Path("neighbour.py").write_text("calls = [0]\n")
    assert "another sweep" in cli(line).error
    assert (file.read_bytes(), len(ran.read_text().split())) == (whole, 5)


@pytest.mark.slow
def test_ctrl_c_keeps_the_finished_rows_and_records_no_failure():
    Path("gate2").touch()
    line = "-m stealtree sweep mine.py:logged -n 1,2,3 --jobs 1"
    file = Path("sweep.csv")

    def as_in_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen([sys.executable, *line.split()], preexec_fn=as_in_a_terminal) as sweep:  # noqa: PLW1509
        wait_for(lambda: file.exists() and "2" in Path("ran.txt").read_text())
        sweep.send_signal(signal.SIGINT)
    assert (sweep.returncode, pd.read_csv(file).status.tolist()) == (130, ["ok"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--cores 2,0", "cores must be"),
        ("--cores 2,,4", "cores must be"),
        ("--scheduler pws,rsw", "scheduler must be"),
        ("--block 8,64B", "8 twice"),
        ("--cache 4,8", "raise cache"),
        ("--seeds 0", "seeds must be"),
        ("--seeds 2 --seed 1", "only one of"),
        ("-n 5,x", "n must be"),
        ("--jobs 0", "jobs must be"),
        ("--jobs 2 --dask tcp://127.0.0.1:8786", "leave jobs out"),
        ("--output rows.xlsx", "end it in .csv"),
        ("--output nowhere/rows.csv", "cannot write"),
        ("--seeds 1001 --lease " + ",".join(map(str, range(1000))), "over 1,000,000 points"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_flags_are_refused_before_anything_is_written(cli, flags, message):
    assert message in cli(f"sweep sum {flags}").error
    assert not [*Path().glob("*.csv")]


@pytest.mark.parametrize(
    ("program", "options", "message"),
    [
        (7, {}, "a program is a function"),
        ("sum", {"core": [1]}, "no setting 'core'"),
        ("sum", {"cores": []}, "no values"),
        ("sum", {"scheduler": int}, "not a scheduler"),
        ("sum", {"inputs": np.arange(3)}, "one array for each"),
        ("sum", {"inputs": [np.arange(3)], "n": 3}, "leave n out"),
        ("sum", {"inputs": [np.ma.array([1, 2], mask=[0, 1])]}, "masked entries"),
        ("sum", {"inputs": [[[1], [1, 2]]]}, "cannot be simulated"),
        ("transpose", {"inputs": [np.arange(4)]}, "give a square matrix"),
    ],
)
def test_bad_arguments_are_refused(program, options, message):
    with pytest.raises(st.InputError, match=message):
        st.sweep(program, **options)


def test_the_summary_says_what_would_mislead(cli, in_this_process):
    assert "padded" in cli("sweep transpose -n 3,4 --cores 2 --jobs 1").out
    grid = {"n": 200, "cores": 4, "scheduler": ["pws", "rws"], "seeds": 3, "jobs": 1}
    limit = min(row["makespan"] for row in st.sweep("sum", output="a.csv", **grid).rows[3:])
    survivors = st.sweep("sum", output="b.csv", max_ticks=limit, **grid)
    assert "cover only the rest" in str(survivors)
    assert "fastest" not in survivors._page().lead
