"""The sweeps that release 0.2.0 stored. The expected values are what it printed."""

import json
import shutil
from pathlib import Path

import pytest

import stealtree as st

FOLDER = Path(__file__).parent / "0.2.0"
STORED = json.loads((FOLDER / "sweeps.json").read_text())
OWN = [name for name in STORED if name != "library"]  # A library algorithm may get cheaper.


@pytest.fixture(autouse=True)
def _copies(tmp_path, monkeypatch):
    shutil.copytree(FOLDER / "sweeps", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def again(cli, name, file):
    printed = cli(f"sweep {STORED[name]['command']} --output {file} --jobs 1 --json")
    assert printed.code < 2, printed.err
    return json.loads(printed.out)


def released_columns(rows, name, without=()):
    columns = [column for column in STORED[name]["printed"]["rows"][0] if column not in without]
    return [{column: row[column] for column in columns} for row in rows]


@pytest.mark.parametrize("name", STORED)
def test_a_finished_sweep_opens_whole_and_is_left_alone(cli, name):
    file, old = Path(f"{name}.csv"), STORED[name]["printed"]
    before = file.read_bytes()
    found = again(cli, name, file)
    assert file.read_bytes() == before
    assert found["resumed"] == len(old["rows"])
    Path("mine.py").unlink()
    for new in (found, st.Sweep.load(file).to_dict()):
        assert released_columns(new["rows"], name) == old["rows"]
        assert new["varied"] == old["varied"]
        for ours, theirs in zip(new["summary"], old["summary"], strict=True):
            assert {key: ours["measures"][key] for key in theirs["measures"]} == theirs["measures"]


@pytest.mark.parametrize("cut", ["torn", pytest.param("unfinished", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "name",
    [name if name == "sections" else pytest.param(name, marks=pytest.mark.slow) for name in OWN],
)
def test_an_unfinished_sweep_is_finished_as_its_release_would_have(cli, name, cut):
    file, worded = f"{name}.{cut}.csv", ("version", "error", "notes", "caveats")
    if "--memory tso" in STORED[name]["command"]:  # Its work left out the writes still buffered.
        worded += ("work",)
    found = again(cli, name, file)
    assert found["resumed"] == 2
    expected = released_columns(STORED[name]["printed"]["rows"], name, worded)
    assert released_columns(found["rows"], name, worded) == expected
    assert st.Sweep.load(file).rows == found["rows"]
