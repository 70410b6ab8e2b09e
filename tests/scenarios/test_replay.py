import gzip
import os
import random
from pathlib import Path

import numpy as np
import pytest

import stealtree as st
from stealtree import replaying
from stealtree.algorithms import prefix_sums
from stealtree.files.traces import spool

from support import replayed, time_adds_up

COLUMNS = [
    "reads",
    "writes",
    "read_misses",
    "write_misses",
    "upgrades",
    "writebacks",
    "invalidations",
    "evictions",
]


def rows(document, columns=COLUMNS):
    return [[core[column] for column in columns] for core in document["cores"]]


@pytest.mark.skipif("STEALTREE_TRACES" not in os.environ, reason="STEALTREE_TRACES is not set")
def test_the_published_results_for_canneal(cli):
    """North Carolina State University's ECE/CSC 506 validation run for MSI."""
    trace = Path(os.environ["STEALTREE_TRACES"], "canneal.04t.debug")
    assert rows(
        cli(f"replay '{trace}' --protocol msi --cache 8KiB --block 64B --ways 8 --json").json,
        COLUMNS[:7],
    ) == [
        [2339, 269, 231, 3, 18, 5, 34],
        [2341, 229, 228, 2, 24, 8, 34],
        [2396, 253, 215, 2, 20, 5, 35],
        [1969, 204, 232, 0, 27, 10, 32],
    ]


@pytest.mark.slow
@pytest.mark.skipif("STEALTREE_TRACES" not in os.environ, reason="STEALTREE_TRACES is not set")
def test_blackscholes_straight_from_its_zip():
    """The counts are those of `grep -c` on its four files."""
    result = st.replay(Path(os.environ["STEALTREE_TRACES"], "blackscholes_four.zip"))
    assert [(core.reads, core.writes) for core in result.cores] == [
        (1489888, 1007461),
        (1485857, 1004611),
        (1492629, 1016428),
        (1493736, 1009391),
    ]
    assert time_adds_up(result)


@pytest.mark.parametrize(
    ("order", "makespan"), [("file", 101 + 201 + 1 + 101), ("concurrent", 202)]
)
def test_the_two_orders_to_the_tick(tmp_path, order, makespan):
    (tmp_path / "t").write_text("0 w 0\n2 w 8\n2 r 10\n0 r 1000\n")
    result = st.replay(tmp_path / "t", order=order)
    assert (result.makespan, result.messages, result.machine.cores) == (makespan, 8, 3)
    assert time_adds_up(result)


@pytest.mark.parametrize(("order", "makespan"), [("file", 241 + 204), ("concurrent", 241)])
def test_computing_passes_time_in_both_orders(tmp_path, order, makespan):
    """Each core misses twice. Core 0 computes for 39 ticks; core 1 for one, and hits once."""
    (tmp_path / "a_0.data").write_text("2 0x10\n0 0x0\n2 0x0\n2 0x10\n2 0x3\n1 0x1000\n2 0x4\n")
    (tmp_path / "a_1.data").write_text("0 0x2000\n2 0x1\n0 0x2008\n0 0x3000\n")
    result = st.replay(tmp_path, order=order)
    assert [core.ticks.compute for core in result.cores] == [39 + 2, 1 + 3]
    assert (result.makespan, result.accesses, result.work) == (makespan, 5, 45)
    assert time_adds_up(result)


def test_files_take_turns_by_accesses_whatever_they_compute(tmp_path, monkeypatch):
    monkeypatch.setattr(replaying, "_ROUNDS", 3)
    monkeypatch.setattr(spool, "_PAGE_BYTES", 40)
    draw, lengths = random.Random(0), [20, 0, 6, 13]
    for core, length in enumerate(lengths):
        lines = (draw.choice(["", "2 5\n"]) + f"0 {8 * n:x}\n" for n in range(length))
        (tmp_path / f"t_{core}.data").write_text("".join(lines))
    assert replayed(tmp_path, order="file") == [
        (core, "r", 8 * n) for n in range(20) for core in range(4) if n < lengths[core]
    ]


def test_a_file_for_each_core(cli):
    Path("a").write_text("w 0\nr 0\n")
    Path("b").write_bytes(gzip.compress(b"r ffffffffffffffff\n"))
    Path("c").write_text("")
    racing = cli("replay a b c --json").json
    assert [row[:2] for row in rows(racing)] == [[1, 1], [1, 0], [0, 0]]
    assert racing["makespan"] == 102
    by_turns = cli("replay a b c --order file --json")
    assert (by_turns.json["makespan"], "take turns" in by_turns.err) == (203, True)


def test_places_are_byte_addresses(cli):
    Path("t").write_text("0 w 7f00\n1 w 7f08\n0 w 7f00\n")
    printed = cli("replay t --waits --log core=1,stop=102").out
    assert "0x7f00        false" in printed
    assert "101  core 1  sends GetM" in printed


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("0 r 10\n\n0 x 10", "", "t, line 3: '0 x 10' is no access; expected <core> <r|w>"),
        ("0 r 10\nr 10", "", "line 2"),
        ("0 r 1g\n0 r 10", "", "line 1"),
        ("x 10\nr 10", "", "line 1"),
        ("0 r 10 4", "", "line 1"),
        ("-1 r 10", "", "line 1"),
        ("0 r 1" + "0" * 16, "", "line 1"),
        ("5000 r 10", "", "core 5000 is too high"),
        (" L 10,4\nhello", "", "--log-file"),
        ("0" * 70_000, "", "over 65,536 characters"),
        ("# nothing", "", "holds no accesses"),
        ("0 r 10", "t", "names its own cores"),
        ("3 r 10", "--cores 2", "needs 4 cores"),
        ("0 r 10", "--order random", "order must be file or concurrent"),
        ("0 r 10", "--log tick=4", "--log cannot filter by 'tick=4'"),
        ("0 r 10", "--export nowhere/t", "cannot write"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_input_gets_one_line(cli, content, flags, message):
    Path("t").write_text(content)
    assert message in cli(f"replay t {flags}").error


def test_an_exported_run_replays_to_the_same_counts(tmp_path):
    machine = st.Machine(cores=1, cache=60, block=5, ways=2)
    run = st.run(prefix_sums, np.arange(200), np.zeros(200), machine=machine, record=True)
    run.export_accesses(tmp_path / "t")
    again = st.replay(tmp_path / "t", machine=machine)
    assert (again.cores, again.misses) == (run.cores, run.misses)


def test_export_keeps_each_cores_accesses(cli):
    run = cli("run sum -n 200 --cores 3 --export t --json").json
    assert [row[:2] for row in rows(cli("replay t --json").json)] == [row[:2] for row in rows(run)]


def test_a_partitioned_cache_needs_a_block_only_for_the_traces_cores(cli):
    Path("t").write_text("0 r 0\n1 r 0")
    assert cli("replay t --shared-cache 32 --partitioned --json").json["machine"]["cores"] == 2
    assert st.replay("t", shared_cache=32, partitioned=True).machine.cores == 2
    assert "raise it to 32 words" in cli("replay t --shared-cache 16 --partitioned").error
