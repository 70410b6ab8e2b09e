"""The sweeps that release 0.1.0 stored. The expected values are what it printed."""

import csv
import io
import json
import re
import shutil
import sys
from pathlib import Path

import pytest

import stealtree as st
from stealtree.actors.schedulers import SCHEDULERS
from stealtree.cli import flags
from stealtree.sweeping.storage import format_v1

FOLDER = Path(__file__).parent / "0.1.0"
STORED = json.loads((FOLDER / "sweeps.json").read_text())
OWN = [name for name in STORED if name != "library"]  # A library algorithm may get cheaper.
STAMPS = ("format", "sweep", "version")


@pytest.fixture(autouse=True)
def _copies(tmp_path, monkeypatch):
    shutil.copytree(FOLDER / "sweeps", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])


def again(cli, name, file=None, edit=lambda command: command):
    command = edit(STORED[name]["command"])
    printed = cli(f"sweep {command} --output {file or name}.csv --jobs 1 --json")
    assert printed.code < 2, printed.err
    return json.loads(printed.out)


def as_released(rows, without=()):
    return [{k: row[k] for k in format_v1.COLUMNS if k not in without} for row in rows]


def released(name, without=()):
    return as_released(STORED[name]["printed"]["rows"], without)


def resave(file, change, **dialect):
    """Replace each cell by `change(column, cell, point)`."""
    headings, *rows = csv.reader(io.StringIO(Path(file).read_text()))
    rows = [
        [change(*pair, int(row[2])) for pair in zip(headings, row, strict=True)] for row in rows
    ]
    with Path(file).open("w", newline="", encoding="utf-8") as out:
        csv.writer(out, **dialect).writerows([headings, *rows])


def as_if_it_had_given(file, point, **cells):
    """The file that the release would have written, had one run come out differently."""
    row = as_released(st.Sweep.load(file).rows)[point] | cells
    cells["check"] = format_v1.checksum(row)
    resave(file, lambda column, cell, at: cells.get(column, cell) if at == point else cell)


@pytest.mark.parametrize("name", STORED)
def test_a_finished_sweep_opens_whole_and_is_left_alone(cli, name):
    before, old = Path(f"{name}.csv").read_bytes(), STORED[name]["printed"]
    found = again(cli, name)
    assert Path(f"{name}.csv").read_bytes() == before
    assert found["resumed"] == len(old["rows"])
    Path("mine.py").unlink()
    for new in (found, st.Sweep.load(f"{name}.csv").to_dict()):
        assert as_released(new["rows"]) == old["rows"]
        assert [new[k] for k in ("format", "program", "varied")] == [
            1,
            old["program"],
            old["varied"],
        ]
        for ours, theirs in zip(new["summary"], old["summary"], strict=True):
            assert (
                ours | {"measures": {k: ours["measures"][k] for k in theirs["measures"]}} == theirs
            )
    for cut in ("unfinished", "torn"):
        assert as_released(st.Sweep.load(f"{name}.{cut}.csv").rows) == old["rows"][:2]


@pytest.mark.parametrize(
    ("name", "cut"),
    [
        pytest.param(name, cut, marks=[pytest.mark.slow] * ((name, cut) != ("failed", "torn")))
        for name in OWN
        for cut in ("unfinished", "torn")
    ],
)
def test_an_unfinished_sweep_is_finished_as_its_release_would_have(cli, name, cut):
    found = again(cli, name, f"{name}.{cut}")
    assert as_released(found["rows"], (*STAMPS, "error")) == released(name, (*STAMPS, "error"))
    assert [row["version"] for row in found["rows"][1:3]] == [
        "stealtree 0.1.0",
        f"stealtree {st.__version__}",
    ]
    assert found["resumed"] == 2
    assert st.Sweep.load(f"{name}.{cut}.csv").rows == found["rows"]
    assert again(cli, name, f"{name}.{cut}")["resumed"] == len(found["rows"])


def test_a_file_that_cannot_say_it_is_whole_is_not_taken_for_whole(cli):
    assert "may be unfinished" in str(st.Sweep.load("vary.unfinished.csv"))
    headings, _, *rest = Path("vary.csv").read_text().splitlines(keepends=True)
    Path("gap.csv").write_text("".join([headings, *rest]))
    assert "at least 1 of its points have no row" in str(st.Sweep.load("gap.csv"))
    assert "unfinished" not in " ".join(again(cli, "vary")["notes"])


def test_a_finished_sweep_opens_even_if_read_only(cli):
    Path("vary.csv").chmod(0o444)
    assert as_released(again(cli, "vary")["rows"]) == released("vary")


def test_vary_keeps_the_choices_that_it_had(cli, monkeypatch):
    monkeypatch.setitem(SCHEDULERS, "novel", SCHEDULERS["rws"])
    monkeypatch.setitem(flags.CHOICES, "scheduler", ["novel", *flags.CHOICES["scheduler"]])
    found = again(cli, "vary")
    assert as_released(found["rows"]) == released("vary")
    assert "choices of scheduler that it began with. For novel" in " ".join(found["notes"])


@pytest.mark.parametrize("point", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_releases_that_disagree_on_any_setting_are_not_mixed(cli, point):
    file = Path("program.unfinished.csv")
    as_if_it_had_given(file, point, digest="abcdefabcdefabcd")
    before = file.read_bytes()
    found = again(cli, "program", file.stem)
    assert (len(found["rows"]), found["missing"], file.read_bytes()) == (2, 2, before)
    assert re.search(
        f"mix releases.*point {point} .*not abcdefabcdefabcd", "\n".join(found["notes"])
    )


@pytest.mark.slow
def test_a_run_that_no_longer_fails_is_a_disagreement_and_the_report_says_so(cli):
    as_if_it_had_given("program.unfinished.csv", 0, status="failed", error="too slow")
    line = f"sweep {STORED['program']['command']} --output program.unfinished.csv --report r.html"
    for text in (cli(line).out, Path("r.html").read_text()):
        assert "has the status ok, not failed" in text
        assert "2 of its points have no row" in text


def moved(command):
    return command.replace("mine.py", "new/renamed.py").replace("thief.py", "new/thief.py")


def move_the_files():
    Path("new").mkdir()
    for old, new in (("mine", "renamed"), ("thief", "thief"), ("weights", "weights")):
        code = Path(f"{old}.py").read_bytes()
        Path(f"new/{new}.py").write_bytes(
            code if old == "weights" else code.replace(b"\n", b"\r\n")
        )
        Path(f"{old}.py").unlink()


@pytest.mark.slow
@pytest.mark.parametrize("edited", ["renamed", "thief", "weights"])
def test_moved_files_with_other_line_ends_are_the_same_sweep_until_edited(cli, edited):
    move_the_files()
    assert as_released(again(cli, "scheduler", edit=moved)["rows"]) == released("scheduler")
    with Path(f"new/{edited}.py").open("a") as file:
        file.write("LIMIT = 1\n")
    line = f"sweep {moved(STORED['scheduler']['command'])} --output scheduler.csv"
    assert "another sweep: its grid, or the code" in cli(line).error


@pytest.mark.slow
def test_a_scheduler_may_move_before_any_row_names_it(cli):
    move_the_files()
    found = again(cli, "scheduler", "scheduler.torn", moved)
    assert as_released(found["rows"], STAMPS) == released("scheduler", STAMPS)


@pytest.mark.slow
@pytest.mark.parametrize("words", ["WAHR FALSCH", "VRAI FAUX", "ИСТИНА ЛОЖЬ", "TOSI EPÄTOSI"])
@pytest.mark.parametrize("name", ["switches", "failed"])
def test_true_and_false_in_any_language(cli, name, words):
    said = dict(zip(("True", "False"), words.split(), strict=True)) | {str(10**12): "1E+12"}
    resave(f"{name}.csv", lambda column, cell, point: said.get(cell, cell), delimiter=";")
    assert as_released(again(cli, name)["rows"]) == released(name)


def round_the_digests(digits, **changed):
    def change(column, cell, point):
        if column == "digest" and point < 2:
            return f"{float(cell):.{digits - 1}E}"
        return changed.get(column, cell) if point == 0 else cell

    resave("digits.csv", change)


def test_a_digest_rounded_to_fifteen_digits_is_found_again_with_no_run():
    round_the_digests(15)
    assert as_released(st.Sweep.load("digits.csv").rows) == released("digits")
    round_the_digests(15, steals="1")
    with pytest.raises(st.InputError, match="line 2"):
        st.Sweep.load("digits.csv")


@pytest.mark.slow
def test_a_digest_rounded_to_six_digits_is_found_again_by_a_run(cli):
    round_the_digests(6)
    loaded = st.Sweep.load("digits.csv")
    assert as_released(loaded.rows, ["digest"]) == released("digits", ["digest"])
    assert "digest of 2 of the rows" in str(loaded)
    assert as_released(again(cli, "digits")["rows"]) == released("digits")


@pytest.mark.parametrize("column", ["makespan", pytest.param("steals", marks=pytest.mark.slow)])
def test_a_changed_count_beside_a_lost_digest_is_caught(cli, column):
    round_the_digests(6, **{column: "7"})
    assert "line 2" in cli(f"sweep {STORED['digits']['command']} --output digits.csv").error
