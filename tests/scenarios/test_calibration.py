"""Calibrated machines give back their measurements, in loops that are written out again here."""

import csv
import os
import runpy
import shutil
import subprocess
from itertools import pairwise

import pytest

import stealtree as st
from stealtree.analysis.caveats import NEAR_MEMORY
from stealtree.calibration import PROCESSORS, time_each

from support import ROOT, scripts

PAGE = ROOT / "docs" / "real-processors.md"
GRAVITON = {"handover_ns": 47, "atomic_ns": 5.3, "contended_ns": 8.5}


def nanoseconds_each(machine, *functions):
    """Each function counts its operations in word 0. The seed is not the one that was fitted to."""
    settings = {**machine.to_dict(), "seed": 7}
    del settings["cores"]
    until = 400 * (machine.miss_cost + machine.lease)
    result = scripts([0], *functions, **settings).run(until=until, record=False)
    return result.real_time["makespan_ns"] / result.arrays["a"][0]


async def add(a):
    while True:
        await a.fetch_add(0, 1)


def ping_pong(first):
    async def play(a):
        mine = first
        while True:
            if await a.compare_and_swap(0, mine, mine + 1) == mine:
                mine += 2

    return play


def slow(*figures):
    return pytest.param(*figures, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("handover", "atomic", "contended"),
    [
        (47, 5.3, 8.5),
        *(slow(20, 7, contended) for contended in (9, 11, 13, 15, 17, 19)),
        *(slow(47, 5.3, contended) for contended in (6.5, 12, 20, 30, 40)),
        *(slow(40, 2, contended) for contended in (2.2, 4, 10, 25)),
        slow(140, 6, 60),
        slow(70, 25, 45),
    ],
)
def test_a_machine_gives_back_all_three_figures(handover, atomic, contended):
    machine = st.calibrate(handover_ns=handover, atomic_ns=atomic, contended_ns=contended)
    assert nanoseconds_each(machine, add) == pytest.approx(atomic, rel=0.01)
    assert nanoseconds_each(machine, add, add) == pytest.approx(contended, rel=0.06)
    assert nanoseconds_each(machine, ping_pong(0), ping_pong(1)) == pytest.approx(
        handover, rel=0.12
    )


@pytest.mark.parametrize(("handover", "atomic", "contended"), [(20, 7, 50), slow(20, 7, 7)])
def test_figures_that_no_machine_has_keep_the_adds_and_are_warned_of(handover, atomic, contended):
    with pytest.warns(UserWarning, match="this one keeps the first, and hands over in"):
        machine = st.calibrate(handover_ns=handover, atomic_ns=atomic, contended_ns=contended)
    assert nanoseconds_each(machine, add, add) == pytest.approx(contended, rel=0.06)


@pytest.mark.slow
def test_a_slightly_slower_add_never_doubles_a_prediction_where_a_turn_has_few():
    loops = runpy.run_path(str(ROOT / "docs" / "real_processors.py"))["LOOPS"]
    adds = [10 * 1.08**step for step in range(12)]  # from three in a turn down to one
    machines = [st.calibrate(handover_ns=20, atomic_ns=7, contended_ns=add) for add in adds]
    for loop in loops.values():
        times = [time_each(machine, loop, 3) for machine in machines]
        assert all(0.8 < after / before < 2 for before, after in pairwise(times))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"contended_ns": 4}, "contended_ns=4 is less than atomic_ns=5.3"),
        ({"handover_ns": 4}, "handover_ns=4 is less than atomic_ns=5.3, .* hardware threads"),
        ({"contended_ns": 200}, "contended_ns=200 is over 4 times handover_ns=47"),
        ({"handover_ns": 47_000}, "handover_ns=47000 is over 500 times atomic_ns"),
        ({"atomic_ns": None}, "needs atomic_ns too"),
        *(({"atomic_ns": bad}, "atomic_ns must be") for bad in (0, -1, "fast", float("nan"), True)),
    ],
)
def test_impossible_figures_are_refused_by_name(change, message):
    with pytest.raises(st.InputError, match=message):
        st.calibrate(**GRAVITON | change)


def test_a_name_stands_for_three_figures():
    assert st.calibrate("Graviton2") == st.calibrate(**GRAVITON)
    with pytest.raises(st.InputError, match="choose from skylake, graviton2"):
        st.calibrate("vax")
    with pytest.raises(st.InputError, match="has its own atomic_ns"):
        st.calibrate("skylake", atomic_ns=3)


@pytest.mark.parametrize("spec", ["graviton2", "47/5.3/8.5"])
def test_the_flag_gives_that_machine_and_other_flags_win(cli, spec):
    expected = st.calibrate(**GRAVITON).to_dict() | {"cores": 3, "jitter": 0}
    assert (
        cli(f"run sum -n 9 --jitter 0 --machine {spec} --cores 3 --json").json["machine"]
        == expected
    )


@pytest.mark.parametrize("spec", ["vax", "47/5.3", "skylake,graviton2", "47/5.3/8,9"])
def test_the_flag_refuses_anything_else(cli, spec):
    printed = cli(f"compare sum --machine {spec}")
    assert printed.code == 2
    assert "--machine takes one of skylake" in printed.err


def test_a_run_that_mostly_goes_to_memory_has_a_caveat(cli):
    line = "run sum -n 1000 --machine graviton2"
    assert NEAR_MEMORY in cli(line).out
    assert NEAR_MEMORY not in cli(f"{line} --miss-cost 70").out  # 93 ns


@pytest.mark.parametrize("threads", [1, 2])
def test_the_loops_that_were_measured_have_no_caveat(threads):
    settings = st.calibrate("graviton2").to_dict()
    del settings["cores"]
    assert scripts([0], *[add] * threads, **settings).run(until=4000).caveats == ()


def test_the_help_names_every_processor(cli):
    shown = cli("run --help").out
    assert [name for name in PROCESSORS if name not in shown] == []


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_the_c_program_measures_this_computer(tmp_path):
    program = tmp_path / "calibrate"
    flags = ["-O2", "-Wall", "-Wextra", "-Werror", "-pthread"]
    subprocess.run(["cc", *flags, ROOT / "examples" / "calibrate.c", "-o", program], check=True)
    refused = subprocess.run([program, "0", "0"], capture_output=True, text=True, check=False)
    assert refused.returncode == 2
    assert "needs two CPUs" in refused.stderr

    cpus = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else [0, 1]
    if len(cpus) < 2:
        pytest.skip("a hand-over needs two CPUs")
    command = [program, "--loops", str(cpus[0]), str(cpus[-1]), "9"]
    ran = subprocess.run(command, capture_output=True, text=True, check=False)
    if "never ran undisturbed" in ran.stderr:
        pytest.skip("the computer is too busy to be measured")
    rows = {(row["loop"], row["threads"]): row for row in csv.DictReader(ran.stdout.splitlines())}
    assert len(rows) == 9
    for row in rows.values():
        assert (
            0 < float(row["lower_quartile"]) <= float(row["median"]) <= float(row["upper_quartile"])
        )
    three = (
        rows[key]["median"] for key in [("handover", "2"), ("fetch_add", "1"), ("fetch_add", "2")]
    )
    assert f"--machine {'/'.join(three)}" in ran.stderr


@pytest.mark.slow
@pytest.mark.skipif("STEALTREE_HARDWARE" not in os.environ, reason="STEALTREE_HARDWARE is not set")
def test_the_page_and_the_readme_have_the_errors_that_the_code_gives():
    page = runpy.run_path(str(ROOT / "docs" / "real_processors.py"))
    for table in ("headline", "with_padding"):
        assert page[table]() in PAGE.read_text(encoding="utf-8")
    readme = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())
    for processor in PROCESSORS:
        assert page["measurements"](processor) == PROCESSORS[processor]
    for processor in page["NAMES"]:
        mean, worst = page["errors"](processor, page["predicted_points"](processor))
        assert f"{mean:.2f}" in readme
        assert worst <= 2.5
    for processor in ("skylake", "graviton2"):
        contended = [point for point in page["predicted_points"](processor) if point[1] > 1]
        mean, worst = page["errors"](processor, contended, padded=True)
        assert mean <= 1.35
        assert worst <= 2.5
