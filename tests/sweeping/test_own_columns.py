"""A sweep's parameters and sections, its panels, and points that find no room."""

from pathlib import Path

import pytest

import stealtree as st
from stealtree.host import memory_limit
from stealtree.reports.series import key
from stealtree.sweeping.charts import measure_charts
from stealtree.sweeping.rows import whole_row

MINE = """
import os
import stealtree as st
from stealtree.programs.loader import load_class

def rest(machine, cores=10, rounds: int | None = None, kind=""):
    ticks = load_class(kind).ticks if kind else cores
    async def script():
        for _ in range(rounds or 10**9):
            async with st.section("a.nap"):
                await st.compute(ticks)
    scenario = st.Scenario(machine)
    for core in range(machine.cores):
        scenario.script(core, script)
    return scenario

async def hungry(n: int):
    if n == 2 and os.path.exists("short"):
        raise MemoryError
"""


@pytest.fixture(autouse=True)
def _mine(cli, in_this_process):
    Path("m.py").write_text(MINE)


@pytest.mark.slow
def test_parameters_and_sections_are_columns_and_name_the_sweep(cli):
    line = "sweep m.py:rest --jobs 1 --cores 2 --until 105"
    printed = cli(f"{line} --set cores=10,20 --set rounds=none,2")
    assert "Section a.nap" in printed.out
    found = st.Sweep.load("sweep.csv")
    assert found.varied == ("parameters.cores", "parameters.rounds")
    names = ("cores", *found.varied, "sections.a.nap.completions", "sections.a.nap.median")
    assert [[row[name] for name in names] for row in found.rows] == [
        [2, 10, None, 20, 10],
        [2, 10, 2, 4, 10],
        [2, 20, None, 10, 20],
        [2, 20, 2, 4, 20],
    ]
    assert found.rows[0]["sections.a.nap.ticks_per_completion"] == 105 / 20
    assert "section-1-jain" in found.charts()
    assert cli(f"{line} --set rounds=None,2 --set cores=10,20 --json").json["resumed"] == 4
    assert "another sweep" in cli(f"{line} --set cores=10,21 --set rounds=none,2").error


def test_a_failed_row_has_the_defaults_too():
    found = st.sweep("lock", parameters={"far": 3}, cores=2, jobs=1)
    assert [(row["status"], row["parameters.kind"]) for row in found.rows] == [("failed", "mcs")]
    assert found.parameters["critical"] == 100


def test_a_file_that_a_parameter_names_is_packed():
    def sweep(file):
        parameters = {"kind": f"{file}:Lock", "rounds": 1}
        return st.sweep("m.py:rest", parameters=parameters, output="sweep.csv", jobs=1)

    Path("a.py").write_text("class Lock:\n    ticks = 33\n")
    (row,) = sweep("a.py").rows
    assert (row["makespan"], row["parameters.kind"]) == (33, "a.py:Lock")
    Path("a.py").rename("b.py")
    assert sweep("b.py").resumed == 1
    with pytest.raises(st.InputError, match="no Python file"):
        sweep("a.py")
    Path("b.py").write_text("class Lock:\n    ticks = 34\n")
    with pytest.raises(st.InputError, match="another sweep"):
        sweep("b.py")


def test_a_point_with_no_room_is_tried_again(cli):
    Path("short").touch()
    line = "sweep m.py:hungry --set n=1,2 --jobs 1"
    assert "ran out of memory" in cli(line).error
    assert [row["status"] for row in st.Sweep.load("sweep.csv").rows] == ["ok", "no-room"]
    Path("short").unlink()
    document = cli(f"{line} --json").json
    assert (document["resumed"], [row["status"] for row in document["rows"]]) == (1, ["ok", "ok"])


def test_an_input_too_large_is_refused_before_anything_runs(cli, monkeypatch):
    monkeypatch.setattr(memory_limit, "available_memory", lambda: 10**8)
    assert "of memory" in cli("sweep sum -n 8,67108864").error
    assert not Path("sweep.csv").exists()


@pytest.mark.parametrize(("leases", "seeds", "sizes"), [(5, 2, [5, 5]), (14, 1, [12, 2])])
def test_every_series_is_in_a_legend(leases, seeds, sizes):
    cells = {"block_misses": 1}
    rows = [
        whole_row({**cells, "cores": cores, "lease": lease, "jitter": jitter})
        for cores in range(1, 16)
        for lease in range(leases)
        for jitter in range(seeds)
    ]
    charts = measure_charts(rows, ["cores", "lease", "jitter"][: 1 + seeds]).values()
    colours = [chart.to_dict()["layer"][0]["encoding"]["color"] for chart in charts]
    assert [len(set(colour["scale"]["range"])) for colour in colours] == sizes
    assert all(colour["legend"] for colour in colours)


def test_any_number_of_series_get_colours_of_their_own():
    colour = key([f"series {n}" for n in range(40)]).to_dict()
    assert len(set(colour["scale"]["range"])) == 40
    assert colour["legend"]["symbolLimit"] == 0


def test_series_that_coincide_can_all_be_seen():
    rows = [
        whole_row({"cores": cores, "lease": lease, "block_misses": 9 if lease == 3 else 5})
        for cores in range(1, 6)
        for lease in range(4)
    ]
    chart = measure_charts(rows, ["cores", "lease"])["block_misses"].to_dict()
    (text,) = chart["datasets"].values()
    assert [float(line.split(",")[-1]) for line in text.splitlines()[1:5]] == [-7, 0, 7, 0]
    for layer, look in ((0, "strokeDash"), (2, "shape")):
        assert len({*map(str, chart["layer"][layer]["encoding"][look]["scale"]["range"])}) == 4


def test_one_long_name_widens_only_its_own_column_of_a_legend():
    # Three columns take 10 + 8 + 24 characters of 44, and four 7 + 24 + 11 + 10.
    names = ["tas", "ttas", "backoff", "ticket", "mcs", "anderson.py:Anderson"]
    assert key(names).to_dict()["legend"]["columns"] == 3
