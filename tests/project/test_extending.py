"""A copy of the source gains a setting or a figure, by an edit to one file."""

import csv
import json
import os
import shutil
import subprocess
import sys

import pytest

from stealtree.sweeping.rows import COLUMNS

from support import ROOT

SETTINGS = """
    volts: float | None = _field(
        None, lambda name, value: value and float(value), "V", "The supply voltage."
    )
    phase: complex = _field(1j, lambda name, value: complex(value), "Z", "No JSON.", to_json=str)
    colour: str = _choice("red", ("red", "blue"), "The paint.", scope=Scope.LAYOUT)
"""

FIGURE = """
    Metric("double", "twice", TICKS, Topic.RUN, get=lambda run: 2 * run.makespan,
           summarised="always", charted=True),
"""
SECTION_FIGURE = """
    SectionMetric("triple", "x3", TICKS, "thrice", "thrice", by_core=True,
                  get=lambda visits, _: 3 * visits.maximum),
"""
OUTPUTS = """
import json
import stealtree as st

async def wait():
    async with st.section("s"):
        await st.compute(7)

def describe(subject):
    sections = subject._page().sections
    tables = "\\n".join(str(table) for section in sections for table in section.tables)
    return {"text": str(subject), "page": tables, "charts": [*subject.charts()],
            "json": subject.to_dict()}

if __name__ == "__main__":
    run = st.run(wait, cores=1, record=True)
    comparison = st.Comparison({"a": run, "b": run})
    sweep = st.sweep("outputs.py:wait", cores=1, output="s.csv", jobs=1)
    print(json.dumps([*map(describe, (run, comparison, sweep)), comparison.rows()]))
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


@pytest.mark.slow
def test_a_new_setting_reaches_every_command(source):
    insert(source / "actors/machine.py", SETTINGS, before="    lease: int =")
    assert "The supply voltage." in command(source, "run --help")
    reference = python(source, "-c", "import stealtree as st; print(st.Machine.__doc__)").stdout
    assert 'colour: The paint. One of "red", "blue".' in reference
    assert "protocol=mesi volts=0.9\n" in command(source, "run sum -n 8 --volts 0.9")
    shutil.copy(ROOT / "examples/two_cores.trace", "t")
    assert "--colour does nothing to a trace" in command(source, "replay t --colour blue")
    swept = command(source, "sweep sum -n 8 --volts 0.9,1.5 --vary colour --jobs 1 --json")
    points = [(row["volts"], row["colour"]) for row in swept["rows"]]
    assert points == [(0.9, "red"), (0.9, "blue"), (1.5, "red"), (1.5, "blue")]
    swept = command(source, "sweep sum -n 8 --phase 2j,3.0j --output z.csv --jobs 1 --json")
    assert [(row["phase"], row["status"]) for row in swept["rows"]] == [("2j", "ok"), ("3j", "ok")]


@pytest.mark.slow
def test_a_new_setting_changes_no_digest_and_no_stored_sweep(source, tmp_path):
    line = "sweep sum -n 16 --cores 2,3 --jitter 0,5 --jobs 1 --json"
    before = command(source, line)["rows"]
    file = tmp_path / "sweep.csv"
    file.write_text("".join(file.read_text().splitlines(keepends=True)[:3]))

    insert(source / "actors/machine.py", SETTINGS, before="    lease: int =")
    after = command(source, line)
    assert after["resumed"] == 2
    assert after["rows"] == [
        row | {"volts": None, "phase": "1j", "colour": "red"} for row in before
    ]


def has_line(text, words):
    return words.split() in [line.split() for line in text.splitlines()]


@pytest.mark.slow
def test_a_new_figure_reaches_every_output(source, tmp_path):
    insert(source / "result/metrics.py", FIGURE, before='    Metric("transfers"')
    sections = source / "analysis/section_metrics.py"
    insert(sections, SECTION_FIGURE, before='    SectionMetric("mean"')
    (tmp_path / "outputs.py").write_text(OUTPUTS)
    done = python(source, "outputs.py")
    assert done.returncode == 0, done.stderr
    run, comparison, sweep, rows = json.loads(done.stdout)

    # The run takes 7 ticks, all in one visit.
    assert has_line(run["text"], "twice (ticks) 14")
    assert run["json"]["double"] == comparison["json"]["runs"][1]["double"] == 14
    assert ["twice (ticks)", 14, 14] in rows
    assert ["s: thrice (ticks)", 21, 21] in rows
    for output in ("text", "page"):
        assert has_line(run[output], "all 1 0 142.857 21 7.00 7 7 7 0")
        assert has_line(comparison[output], "twice (ticks) 14 14")
        assert has_line(comparison[output], "s: thrice (ticks) 21 21")
        assert {"double", "14", "x3", "21"} <= {*sweep[output].split()}
    assert sweep["json"]["summary"][0]["measures"]["double"]["mean"] == 14
    assert {"double", "section-1-triple"} <= {*sweep["charts"]}
    (stored,) = csv.DictReader((tmp_path / "s.csv").read_text().splitlines())
    assert stored["double"] == "14"
    assert stored["sections.s.triple"] == "21"


def test_no_figure_has_the_name_of_another_column():
    assert len({*COLUMNS}) == len(COLUMNS)
