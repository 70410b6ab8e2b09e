"""Files of latencies, and topologies on the command line and in every kind of study."""

import csv
import io
from pathlib import Path

import pytest

import stealtree as st

MATRIX = [[0, 20, 90], [20, 0, 100], [90, 100, 0]]
TRIANGLE = ",,\n20.2,,\n89.6,100,\n"
CONSOLE = """CPU: Example 9000 @ 3.20GHz
Num cores: 3

           0       1       2
      0
      1   \x1b[1m20\x1b[0m±0
      2   90±1   100±12

    Min  latency: 20.2ns ±0.1 cores: (1,0)
"""
# Two sockets of one core, whose second hardware threads come last.
THREADS = ",,,\n140,,,\n7,140,,\n140,7,140,\n"


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "latency.csv").write_bytes(text.encode(encoding))
    return st.Topology.read(tmp_path / "latency.csv", **options)


@pytest.mark.parametrize(
    "text",
    [
        TRIANGLE,
        "20\n90,100",
        "0\n20 0\n90 100 0",
        ",20,90\n,,100\n,,\n",
        "0,20,90\n20,0,100\n90,100,0\n",
        "nan,nan,nan\n20,nan,nan\n90,100,nan\n",
        ";;\r\n20,2;;\r\n89,6;100;\r\n",
        "\t\t\n20\t\t\n90\t100\t\n",
        ",0,1,2\n0,,,\n1,20,,\n2,90,100,\n",
        "0,1,2\n,,\n20,,\n90,100,\n",
        "core,cpu0,cpu1,cpu2\ncpu0,0,20,90\ncpu1,20,0,100\ncpu2,90,100,0\n",
        "# measured twice\nLatencies\n" + TRIANGLE + ",,\n",
        CONSOLE,
        CONSOLE + TRIANGLE,
    ],
)
def test_the_forms_of_one_matrix(tmp_path, text):
    assert read(tmp_path, text).matrix.tolist() == MATRIX


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252", "utf-8-sig"])
def test_console_output_as_windows_saves_it(tmp_path, encoding):
    assert read(tmp_path, CONSOLE, encoding).matrix.tolist() == MATRIX


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no latencies"),
        (",,,\n20,,,\n90,,,\n90,90,20,\n", "line 3: it has no latency for cores 2 and 1"),
        (",,,\n20,,,\n90,100,,\n", "room for 4 cores, but it ends after 3"),
        ("0,20,90\n20,0,100\n", "line 1: it has 3 entries, but the matrix only 2 rows"),
        ("0,20\n50,0\n", "not symmetric: it has 20 for cores 0 and 1, and 50"),
        (",\n-20,\n", "line 2: '-20' is negative"),
        (",\n20ns,\n", "line 2: '20ns' is no number"),
        (",\n2e-8,\n", "check that it is in nanoseconds"),
        (";\n1,250;\n", "may be a thousand or one"),
        (CONSOLE.partition("Min")[0], "stops before its summary"),
        (CONSOLE * 2, "a second matrix begins"),
    ],
)
def test_a_bad_file_is_refused_by_its_cause(tmp_path, text, cause):
    with pytest.raises(st.InputError, match=cause):
        read(tmp_path, text)


def test_some_cores_in_finer_ticks(tmp_path):
    topology = read(tmp_path, TRIANGLE, cores=[2, 0], tick_ns=0.25)
    assert topology.matrix.tolist() == [[0, 358], [358, 0]]
    assert topology.tick_ns == 0.25


def test_the_flag_takes_a_formula(cli):
    document = cli("run sum -n 256 --topology 2x2:41:141 --json").json
    topology = st.Topology.sockets(2, 2, near=41, far=141)
    assert document["digest"] == st.run("sum", n=256, topology=topology).digest
    assert document["machine"]["topology"] == "2x2:41:141"
    assert document["machine"]["cores"] == 4
    assert st.Topology(**document["topology"]) == topology


def test_the_flag_reads_a_file_in_the_machines_ticks(cli):
    Path("m.csv").write_text(TRIANGLE)
    assert cli("run sum -n 16 --topology m.csv --json").json["machine"]["tick_ns"] == 1
    document = cli("run sum -n 16 --topology m.csv:0+2 --tick-ns 2 --json").json
    assert document["topology"]["matrix"] == [[0, 45], [45, 0]]


def test_siblings_get_a_caveat_whose_advice_works(cli):
    Path("m.csv").write_text(THREADS)
    assert "FILE:no-siblings" in cli("run sum -n 16 --topology m.csv").out
    document = cli("run sum -n 16 --topology m.csv:no-siblings --miss-cost 200 --json").json
    assert document["topology"]["matrix"] == [[0, 140], [140, 0]]
    assert "caveats" not in document


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("2x8", "neither a file nor a formula"),
        ("m.csv:first", "chooses no cores"),
        ("m.csv:0-3", "from 0 to 2, not 3"),
        ("m.csv --cores 4", "too few for --cores 4"),
    ],
)
def test_a_bad_flag(cli, flags, cause):
    Path("m.csv").write_text(TRIANGLE)
    assert cause in cli(f"run sum -n 16 --topology {flags}").error


def test_no_output_replaces_the_topology(cli):
    Path("m.csv").write_text(TRIANGLE)
    assert cli("run prefix-sums -n 16 --topology m.csv --output m.csv").code == 2
    assert Path("m.csv").read_text() == TRIANGLE


def test_comparing_topologies(cli):
    Path("m.csv").write_text(TRIANGLE)
    document = cli("compare sum -n 256 --topology none,2x2:41:141,m.csv --json").json
    assert document["values"] == ["none", "2x2:41:141", "m.csv"]
    assert [run["machine"]["cores"] for run in document["runs"]] == [8, 4, 3]


def test_a_sweep_knows_a_topology_by_its_content(cli):
    line = "sweep sum -n 64 --jobs 1 --json --topology none,"
    Path("m.csv").write_text(TRIANGLE)
    rows = cli(line + "m.csv").json["rows"]
    assert [(row["cores"], row["tick_ns"]) for row in rows] == [(8, None), (3, 1)]
    assert rows[1]["digest"] == st.run("sum", n=64, topology=st.Topology.read("m.csv")).digest
    Path("m.csv").rename("moved.csv")
    assert cli(line + "moved.csv").json["resumed"] == 2
    Path("moved.csv").write_text(TRIANGLE.replace("100", "101"))
    assert "holds another sweep" in cli(line + "moved.csv").error
    Path("moved.csv").unlink()
    assert st.Sweep.load("sweep.csv").rows == rows


def test_a_sweep_keeps_its_machines_cores():
    machine = st.Machine(topology=st.Topology.sockets(2, 8, near=41, far=141), cores=8)
    (row,) = st.sweep("sum", n=64, machine=machine, jobs=1).rows
    assert (row["cores"], row["topology"]) == (8, "2x8:41:141")


def test_a_trace_pays_the_distance(cli):
    """A write from memory, 100 + 1, and a read across the sockets, 4 * 20 + 101 + 1."""
    Path("t.trace").write_text("0 w 0\n2 r 0\n")
    assert cli("replay t.trace --topology 2x2:41:141 --json").json["makespan"] == 101 + 182


def test_exploring_finds_a_race_whose_schedule_replays_under_a_topology():
    async def add(a):
        await a.write(0, await a.read(0) + 1)

    def check(result):
        assert result.arrays["a"][0] == 2

    scenario = st.Scenario(topology=st.Topology.sockets(2, 1, near=41, far=91))
    a = scenario.array("a", [0])
    for core in range(2):
        scenario.script(core, add, a)
    failure = st.explore(scenario, check=check).failure
    assert scenario.run(schedule=failure.schedule).arrays["a"][0] == 1


def cells(chart):
    return [*csv.DictReader(io.StringIO(chart.data.values))]


@pytest.mark.slow
def test_a_report_shows_the_matrix_and_groups_the_timeline(tmp_path):
    result = st.run("sum", n=256, topology=read(tmp_path, THREADS, cores=range(3)), record=True)
    charts = result.charts()
    shown = {(int(row["core"]), int(row["peer"])): row["ns"] for row in cells(charts["topology"])}
    assert len(shown) == 6
    assert (shown[0, 1], shown[2, 0]) == ("140", "7")
    grouped = st.Topology([[0, 90, 20], [90, 0, 90], [20, 90, 0]])
    timeline = st.run("sum", n=256, topology=grouped, record=True).charts()["timeline"]
    rows = {int(bar["core"]): round(float(bar["top"])) for bar in cells(timeline.layer[0])}
    assert rows == {0: 0, 2: 1, 1: 2}
