"""The file, after a kill, a spreadsheet or another sweep has been at it."""

import csv
import io
import re

import pandas as pd
import pytest

import stealtree as st
from stealtree.sweeping.grid import make_grid
from stealtree.sweeping.storage.csv_file import PackedRows, read_results, write_rows

SETTINGS = {"n": 100, "cores": 3, "miss_cost": 7, "cache": [8, 64], "offset": [0, 3]}
GRID = make_grid("prefix-sums", SETTINGS, (), {"until": None, "max_ticks": None})


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "rows.csv"
    return st.sweep("prefix-sums", output=path, jobs=1, **SETTINGS), path.read_text()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "rows.csv"


def through_pandas(text, **options):
    table = pd.read_csv(io.StringIO(text))[::-1]
    return table[table.columns[::-1]].to_csv(index=False, **options)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("True", "TRUE").replace("False", "FALSE").rstrip().encode(),
        lambda text: re.sub(r",(\d)(\d{3}),", r',"\1,\2",', text).encode(),
        lambda text: (text + ",,,\n\n").encode(),
        lambda text: through_pandas(text, sep="\t", quoting=csv.QUOTE_ALL).encode("utf-16"),
        lambda text: through_pandas(text, sep=";", decimal=",", float_format="%.2f").encode(),
    ],
)
def test_a_file_saved_again_gives_the_same_rows(original, path, save):
    sweep, text = original
    path.write_bytes(save(text))
    again = st.sweep("prefix-sums", output=path, **SETTINGS)
    assert (again.rows, again.resumed) == (sweep.rows, 4)


def test_a_file_cut_at_any_byte_keeps_its_whole_rows(original, path):
    sweep, text = original
    ends = [match.start() for match in re.finditer("\n", text)]
    for length in range(ends[1], ends[2] + 20):  # through a row that has a quoted error
        path.write_text(text[:length])
        assert [*read_results(path).rows] == sweep.rows[: 1 + (length >= ends[2])]


def test_resuming_mends_a_torn_row_and_fills_a_gap(original, path, in_this_process):
    lines = original[1].splitlines(keepends=True)
    path.write_text("".join([*lines[:2], lines[3], lines[4][:-30]]))
    assert st.sweep("prefix-sums", output=path, jobs=1, **SETTINGS).resumed == 2
    assert path.read_text() == original[1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace(",ok,True,True,", ",ok,True,True,1", 1), "line 4.*delete it"),
        (lambda text: text.replace(",ok,", ",ko,").rstrip(), "line 4"),
        (lambda text: text + "my remark", "line 6"),
        (lambda text: text.rstrip() + ",my remark", "line 5"),
        (lambda text: text + text.splitlines()[1], "point 0 is here twice"),
        (lambda text: text.replace("check\n", "check,speedup\n"), "added column 'speedup'"),
        (lambda text: text.replace(",span,", ",", 1), "lost its column span"),
        (lambda text: text.replace("\n2,", "\n3,"), "format 3, which this release cannot read"),
        (lambda text: "a,b\n1,2\n", "a sweep's headings"),
    ],
)
def test_a_changed_file_is_refused_and_left_alone(original, path, change, message):
    path.write_text(change(original[1]))
    with pytest.raises(st.InputError, match=message):
        st.sweep("prefix-sums", output=path, **SETTINGS)
    assert path.read_text() == change(original[1])


@pytest.mark.parametrize(
    ("program", "change", "message"),
    [
        ("sum", {}, "its program is prefix-sums"),
        ("prefix-sums", {"n": 101}, "its n is 100"),
        ("prefix-sums", {"until": 50}, "its until is None"),
        ("prefix-sums", {"offset": [0, 3, 5]}, "its grid"),
    ],
)
def test_another_sweeps_file_is_refused(original, path, program, change, message):
    path.write_text(original[1])
    with pytest.raises(st.InputError, match=f"another sweep: {message}"):
        st.sweep(program, output=path, **{**SETTINGS, **change})
    assert path.read_text() == original[1]


@pytest.mark.parametrize(
    "text",
    ["=1+1", "+A1", "-2", "@SUM(A1)", " =1", "\t=1", "'=1", "a;=1", "a;'=1", 'é,"\n=1', "12"],
)
def test_a_users_text_stays_text(path, text):
    row = GRID.row(0, {"program": text, "error": text})
    packed = PackedRows()
    packed.put(row)
    write_rows(path, packed)
    for delimiter in ",;":
        lines = [*csv.reader(path.read_text("utf-8").splitlines(), delimiter=delimiter)]
        assert len(lines) == 2
        assert not [cell for cell in lines[1] if cell.strip().startswith(("=", "+", "-", "@"))]
    assert [*read_results(path).rows] == [row]


def test_loading_needs_no_command_and_passes_over_an_added_column(original, path):
    sweep, text = original
    path.write_text("".join(f"{line},remark\n" for line in text.splitlines()[:3]))
    loaded = st.Sweep.load(path)
    assert (loaded.rows, loaded.varied, loaded.missing) == (sweep.rows[:2], sweep.varied, 2)
    path.write_text(text.splitlines()[0])
    with pytest.raises(st.InputError, match="holds no rows"):
        st.Sweep.load(path)
