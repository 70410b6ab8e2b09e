"""What a sweep derives from its rows for a reader: speed-up, a heading, notes and tables."""

import csv
import io
import re
from contextlib import AsyncExitStack
from pathlib import Path

import numpy as np
import pytest

import stealtree as st
from stealtree.analysis.caveats import UNRECORDED, too_short
from stealtree.sweeping.rows import COLUMNS
from stealtree.sweeping.storage.format_v2 import cells_of

pytestmark = pytest.mark.usefixtures("in_this_process")


def sharing(machine, ticks=120, each=False):
    """The cores share a job whose length goes with the seed, or else `each` does all of it."""
    scenario = st.Scenario(machine)
    length = ticks * (machine.seed + 1)
    for core in range(machine.cores):
        scenario.script(core, st.compute, length if each else length // machine.cores)
    return scenario


async def rest(a, out):
    await st.compute(len(a))


def speed_ups(found):
    spreads = (group.measures.get("speed_up") for group in found.summary)
    return [spread and (spread.minimum, spread.maximum) for spread in spreads]


def test_speed_up_is_against_one_core_at_the_same_seed_and_settings(tmp_path):
    path = tmp_path / "s.csv"
    lengths = {"ticks": [12, 24, 36, 48]}
    st.sweep(sharing, cores=[3, 1, 2], seeds=2, parameters=lengths, output=path)
    found = st.Sweep.load(path)
    assert speed_ups(found) == [(p, p) for p in (3, 1, 2) for _ in range(4)]
    headings, rows = found.table()
    assert (headings[-1], rows[0][-1], found.notes) == ("speed-up", "3.00 +- 0.00", [])
    assert "speed" not in path.read_text()
    assert "speed_up" not in found.rows[0]
    points = csv.DictReader(io.StringIO(found.charts()["speed_up"].data.values))
    assert {(p["x"], float(p["mean"])) for p in points} == {("1", 1), ("2", 2), ("3", 3)}


@pytest.mark.parametrize("options", [{"cores": [2, 3]}, {"cores": 1}, {"until": 100}])
def test_there_is_no_speed_up_without_a_whole_run_on_one_core(options):
    assert "speed-up" not in str(st.sweep(sharing, **{"cores": [1, 2], **options}))


def test_a_speed_up_between_unlike_jobs_is_noted():
    found = st.sweep(sharing, cores=[1, 2], parameters={"each": True})
    assert speed_ups(found) == [(1, 1), (1, 1)]
    assert "The work changes with the cores" in str(found)


def test_the_floor_is_under_every_seed():
    chart = st.sweep(sharing, cores=[1, 2], seeds=2).charts()["makespan"]
    points = csv.DictReader(io.StringIO(chart.data.values))
    assert [(float(p["least"]), float(p["bound"])) for p in points] == [(120, 120), (60, 60)]


def test_the_heading_has_what_is_fixed_and_unusual(cli):
    flags = "--set far=0 --cores 2 --block 16 --lease 0,5 --service 40 --until 300 --seed 0,1"
    title = "lock with far=0, cores=2, service=40, until=300"
    assert cli(f"sweep lock {flags}").out.startswith(f"{title}: 4 rows")
    assert st.Sweep.load("sweep.csv")._page().title == f"Sweep of {title}"


def test_a_setting_that_a_scenario_varies_is_not_called_fixed():
    def own(count=1):
        return sharing(st.Machine(cores=count, service=7))

    assert st.sweep(own, parameters={"count": [2, 3]}).title == "own with service=7"


@pytest.mark.parametrize(
    ("program", "options", "words"),
    [
        (rest, {"n": 4}, "^The generated input is sorted[^:]*: [^:]*shuffles it.$"),
        (rest, {"n": 4, "seeds": 2}, "^Seed 0 [^.]* mix the two[^.]*.$"),
        (rest, {"n": 4, "seed": [1, 2]}, "^$"),
        (rest, {"inputs": [np.arange(4)]}, "^$"),
        ("sum", {"n": 4, "seeds": 2}, "^$"),
        (sharing, {"seeds": 2}, "^$"),
    ],
)
def test_sorted_input_is_noted_once(program, options, words):
    assert re.search(words, "".join(st.sweep(program, **options).notes))


def many_sections(machine):
    async def visits(ticks):
        while True:
            async with AsyncExitStack() as stack:
                for name in "abcdefghij":
                    await stack.enter_async_context(st.section(name))
                await st.compute(ticks)

    scenario = st.Scenario(machine, cores=2)
    scenario.script(0, visits, 30)
    scenario.script(1, visits, 70)
    return scenario


def test_a_row_keeps_whole_caveats_and_says_that_there_are_more():
    *kept, last = st.sweep(many_sections, until=100).notes
    assert kept == [too_short(name) for name in "abcdef"]
    assert "more caveats than a row can hold" in last


def test_a_stopped_row_from_before_caveats_does_not_pass_for_sound(tmp_path, monkeypatch):
    path, options = tmp_path / "s.csv", {"cores": [1, 2, 3], "until": 50}
    first, second, _ = st.sweep(sharing, **options).rows
    columns = tuple(name for name in COLUMNS if name != "caveats")
    with monkeypatch.context() as old, path.open("w", newline="") as file:
        old.setattr("stealtree.sweeping.rows.COLUMNS", columns)
        cells = [cells_of({k: v for k, v in r.items() if k != "caveats"}) for r in (first, second)]
        csv.writer(file).writerows([cells[0], *(each.values() for each in cells)])
    found = st.sweep(sharing, output=path, **options)
    said = f"In 2 of 3 runs (cores=1; cores=2): {UNRECORDED}"
    assert (found.resumed, found.notes, st.Sweep.load(path).notes) == (2, [said], [said])


@pytest.mark.slow
def test_a_wide_table_comes_in_parts_that_lose_nothing():
    found = st.sweep("lock", cores=[1, 2], seeds=2, until=2000, parameters={"kind": ["tas", "mcs"]})
    parts = found._page().sections[0].tables
    headings, rows = found._section_table("acquire")
    assert [part.headings[:2] for part in parts] == [["cores", "kind"]] * 2
    assert [*parts[0].headings, *parts[1].headings[2:]] == headings
    assert [a + b[2:] for a, b in zip(parts[0].rows, parts[1].rows, strict=True)] == rows


def test_the_manual_names_every_chart():
    manual = (Path(__file__).parents[2] / "docs" / "sweeps.md").read_text(encoding="utf-8")
    names = manual.partition("has them by these names")[2].partition("\n## ")[0]
    charts = st.sweep("prefix-sums", n=64, cores=[1, 3], cache=32, block=4).charts()
    assert len(charts) > 6
    assert [name for name in charts if f"`{name}`" not in names] == []


@pytest.mark.parametrize("shape", [(4, 1), (1, 4), (2, 2)])
@pytest.mark.parametrize("program", ["prefix-sums", "fft", "list-rank"])
def test_any_shape_is_one_vector_and_a_table_is_noted(program, shape):
    vector = np.array([1, 2, 3, -1])
    found = st.sweep(program, inputs=[vector.reshape(shape)])
    assert (found.rows[0]["status"], found.rows[0]["digest"]) == (
        "ok",
        st.run(program, vector).digest,
    )
    assert ("row by row as one vector" in str(found)) == (shape == (2, 2))


DATA = np.arange(16)


@pytest.mark.parametrize(
    "call",
    [
        lambda: st.sweep(rest, DATA, cores=[1, 2]),
        lambda: st.sweep(rest, inputs=DATA),
        lambda: st.sweep(rest, inputs=[DATA, DATA]),
        lambda: st.profile(rest, DATA),
        lambda: st.profile(rest, DATA.tolist()),
        lambda: st.profile(rest, DATA.reshape(4, 4)),
        lambda: st.profile(rest, DATA, DATA),
        lambda: st.profile(rest, inputs=DATA),
    ],
)
def test_arrays_given_as_for_a_run_are_shown_their_place(call):
    with pytest.raises(st.InputError, match=r"inputs=\[a\], and none for `out`"):
        call()
