"""A copy of the source gains a setting, by an edit to one file."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT

pytestmark = pytest.mark.slow

SETTINGS = """
    volts: float | None = _field(
        None, lambda name, value: value and float(value), "V", "The supply voltage."
    )
    colour: str = _choice("red", ("red", "blue"), "The paint.", scope=Scope.LAYOUT)
"""


@pytest.fixture
def source(tmp_path, monkeypatch):
    package = shutil.copytree(ROOT / "lab", tmp_path / "source/stealtree")
    for part in ("actors", "memory", "algorithms"):
        shutil.copytree(ROOT / part, package / part)
    monkeypatch.chdir(tmp_path)
    return package


def insert(file, text, *, before):
    head, tail = file.read_text().split(before)
    file.write_text(head + text + before + tail)


def python(source, *arguments):
    environment = os.environ | {"PYTHONPATH": str(source.parent)}
    line = [sys.executable, *arguments]
    return subprocess.run(line, env=environment, capture_output=True, text=True, check=False)


def command(source, line):
    done = python(source, "-m", "stealtree", *line.split())
    return done.stdout + done.stderr if "--json" not in line else json.loads(done.stdout)


def test_a_new_setting_reaches_every_command(source):
    insert(source / "actors/machine.py", SETTINGS, before="    lease: int =")
    assert "The supply voltage." in command(source, "run --help")
    reference = python(source, "-c", "import stealtree as st; print(st.Machine.__doc__)").stdout
    assert 'colour: The paint. One of "red", "blue".' in reference
    assert "volts=0.9" in command(source, "run sum -n 8 --volts 0.9")
    assert "--colour means nothing for a trace" in command(source, "replay t --colour blue")
    swept = command(source, "sweep sum -n 8 --volts 0.9,1.5 --vary colour --jobs 1 --json")
    points = [(row["volts"], row["colour"]) for row in swept["rows"]]
    assert points == [(0.9, "red"), (0.9, "blue"), (1.5, "red"), (1.5, "blue")]


def test_a_new_setting_changes_no_digest_and_no_stored_sweep(source, tmp_path):
    line = "sweep sum -n 16 --cores 2,3 --jitter 0,5 --jobs 1 --json"
    before = command(source, line)["rows"]
    file = tmp_path / "sweep.csv"
    file.write_text("".join(file.read_text().splitlines(keepends=True)[:3]))

    insert(source / "actors/machine.py", SETTINGS, before="    lease: int =")
    after = command(source, line)
    assert after["resumed"] == 2
    assert after["rows"] == [row | {"volts": None, "colour": "red"} for row in before]
