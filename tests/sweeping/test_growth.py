"""What later releases will add must need no new format, and change no sweep's name."""

import csv
import shutil
import sys
from pathlib import Path

import attrs
import pandas as pd
import pytest

import stealtree as st
from stealtree.actors.schedulers import SCHEDULERS
from stealtree.cli import flags
from stealtree.sweeping import charts, executors, grid, outcome, rows
from stealtree.sweeping.executors import runner

from support import ROOT


@pytest.fixture(autouse=True)
def cells(tmp_path, monkeypatch):
    """Runs points in this process, where the patches are. Each adds `cells[point]` to its row."""
    added = {}

    def run_here(grid, points, announce, jobs):
        machine = {k: v for k, v in grid.axes.items() if k in ("n", *attrs.fields_dict(st.Machine))}
        for point in points:
            axes = {k: (v,) for k, v in grid.settings(point).items() if k in machine}
            run = runner(attrs.evolve(grid, axes=axes), tmp_path / "copies")
            yield grid.row(point, run(0) | added.get(point, {}))

    monkeypatch.setattr(executors, "run_here", run_here)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.chdir(tmp_path)
    return added


def keep_rows(count, file=Path("sweep.csv")):
    file.write_text("".join(file.read_text().splitlines(keepends=True)[: 1 + count]))


@pytest.mark.parametrize("is_released", [False, True])
@pytest.mark.slow
def test_a_later_release_with_a_new_setting_measure_and_choice(
    cli, monkeypatch, cells, is_released
):
    shutil.copytree(ROOT / "tests/released/0.1.0/sweeps", ".", dirs_exist_ok=True)
    line = "sweep mine.py:total -n 16 --cores 3 --vary scheduler --vary protocol --json"
    if is_released:
        shutil.copy("vary.csv", "sweep.csv")
    before = cli(line).json["rows"]
    keep_rows(3)

    defaults = rows.defaults() | {"novel_setting": "sc"}
    monkeypatch.setattr(grid, "VERSION", "9.0.0")
    monkeypatch.setattr(rows, "defaults", lambda: defaults)
    for module in (rows, outcome):
        for name, new in (("SETTINGS", ["novel_setting"]), ("MEASURES", ["novel_count"])):
            monkeypatch.setattr(module, name, (*new, *getattr(module, name)))
        monkeypatch.setattr(module, "COLUMNS", ("novel_setting", "novel_count", *module.COLUMNS))
    monkeypatch.setitem(charts._PLOTS, "novel_count", charts._Plot("Novel", "things"))
    monkeypatch.setitem(SCHEDULERS, "novel", SCHEDULERS["rws"])
    monkeypatch.setitem(flags.CHOICES, "scheduler", ["novel", *flags.CHOICES["scheduler"]])
    cells |= {point: {"novel_count": 7} for point in range(len(before))}

    after = cli(line).json
    assert [row["digest"] for row in after["rows"]] == [row["digest"] for row in before]
    assert {row["novel_setting"] for row in after["rows"]} == {"sc"}
    assert [row["novel_count"] for row in after["rows"]] == [None] * 3 + [7] * (len(before) - 3)
    assert ["novel_count" in group["measures"] for group in after["summary"][2:4]] == [False, True]
    assert any("For novel" in note for note in after["notes"])
    assert cli(line).json["resumed"] == len(before)
    loaded = st.Sweep.load("sweep.csv")
    assert loaded.rows == after["rows"]
    assert "novel_count" in loaded.charts()


VALUES = [-3, 1, 1.0, True, "1", "true", "007", "1-2", "", " a,b;=c", "né", 1 / 3, 2**60 + 1, "a:b"]


def as_a_spreadsheet_saves(cell):
    try:
        return f"{float(cell):.11G}".replace(".", ",")
    except ValueError:
        return {"true": "SANT", "false": "FALSKT", "1-2": "02. Jan"}.get(cell.lower(), cell)


def test_columns_that_only_a_run_can_name_keep_their_values_and_types(monkeypatch, cells):
    def with_a_parameter(*args):
        made = grid.make_grid(*args)
        return attrs.evolve(made, axes={"N": VALUES, "fixed": [5], **made.axes})

    def sweep():
        return st.sweep("sum", n=4, cores=1, seeds=2, output="sweep.csv")

    monkeypatch.setattr(sys.modules["stealtree.sweeping.sweep"], "make_grid", with_a_parameter)
    cells |= {2: {"=wait, é.jain": 2 / 3}, 5: {"Hold.count": 12}, 6: {"hold.count": 13}}
    whole, text = sweep(), Path("sweep.csv").read_text()
    assert repr([row["N"] for row in whole.rows[::2]]) == repr(VALUES)
    assert (whole.varied, len(whole.summary)) == (("N",), len(VALUES))
    assert whole.summary[1].measures["=wait, é.jain"].mean == 2 / 3
    assert "fixed" not in whole.summary[0].measures
    assert "Some runs have no =wait, é.jain, Hold.count, hold.count" in str(whole)
    assert pd.read_csv("sweep.csv")["Hold.count"].dropna().to_dict() == {5: 12}

    saved = [[*map(as_a_spreadsheet_saves, line)] for line in csv.reader(text.splitlines())]
    with Path("sweep.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=";").writerows(saved)
    assert repr(st.Sweep.load("sweep.csv").rows) == repr(whole.rows)
    keep_rows(4)
    assert (sweep().resumed, Path("sweep.csv").read_text()) == (4, text)

    Path("sweep.csv").write_text(text.replace(f",{2 / 3},", ",0.68,"))
    with pytest.raises(st.InputError, match="line 4"):
        sweep()


def test_any_setting_may_come_from_a_file_that_moves():
    Path("a.py").write_bytes(b"def rule(waiting, turn): return waiting[0]\n")
    first = st.sweep("sum", n=8, arbitration=["a.py:rule", "fifo"], seeds=2, output="sweep.csv")
    keep_rows(1)
    Path("a.py").rename("b.py").write_bytes(b"def rule(waiting, turn): return waiting[0]\r\n")
    options = {"n": 8, "arbitration": ["b.py:rule", "fifo"], "seeds": 2, "output": "sweep.csv"}
    second = st.sweep("sum", **options)
    assert (second, second.resumed) == (first, 1)
    Path("b.py").write_bytes(b"def rule(waiting, turn): return waiting[1]\n")
    with pytest.raises(st.InputError, match="another sweep"):
        st.sweep("sum", **options)


@pytest.mark.parametrize("digest", ["9651745025111501", "99202505070e0069", "0012345678901234"])
def test_a_digest_like_a_number_survives_a_spreadsheet(cells, digest):
    cells[0] = {"digest": digest}
    whole, file = st.sweep("sum", n=4, seeds=2, output="sweep.csv"), Path("sweep.csv")
    assert pd.read_csv(file).digest[0] == digest
    file.write_text(file.read_text().replace(f",{digest},", f",{float(digest):.2E},"))
    assert st.Sweep.load(file) == whole
