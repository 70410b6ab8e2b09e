"""What can be checked of a report without a browser."""

import csv
import re
from pathlib import Path

import pytest

import stealtree as st

from support import shaped, timed

NASTY = "</script><b>x"


def ping_pong(name="a"):
    async def bump(a, i):
        for _ in range(9):
            await a.fetch_add(i, 1)

    scenario = st.Scenario(st.Machine(cores=2))
    a = scenario.array(name, [0, 0])
    for core in (0, 1):
        scenario.script(core, bump, a, core)
    return scenario.run()


def tables_of(chart):
    return [[*csv.DictReader(text.splitlines())] for text in chart.to_dict()["datasets"].values()]


def test_the_charts_hold_the_runs_figures():
    charts = ping_pong().charts()
    assert [*charts] == ["timeline", "writes-1", "holders-1", "waits", "sequence"]
    (writes,) = tables_of(charts["writes-1"])
    assert [[*row.values()] for row in writes] == [["0", "0", "a[0]", "9"], ["1", "1", "a[1]", "9"]]
    # Core 0 is recalled as its grant arrives, and core 1 a tick after.
    (holdings,) = tables_of(charts["holders-1"])
    assert [[*row.values()][:3] for row in holdings[:2]] == [
        ["100", "100", "0"],
        ["200", "201", "1"],
    ]


@pytest.mark.parametrize(
    ("suffix", "magic"),
    [
        ("svg", b"<svg"),
        pytest.param("png", b"\x89PNG", marks=pytest.mark.slow),
        pytest.param("pdf", b"%PDF", marks=pytest.mark.slow),
    ],
)
def test_a_chart_saves(tmp_path, suffix, magic):
    ping_pong().charts()["timeline"].save(tmp_path / f"chart.{suffix}")
    assert (tmp_path / f"chart.{suffix}").read_bytes().startswith(magic)


def test_a_comparisons_timelines_share_their_axis():
    runs = {cores: shaped(("fork", 900, 900), st.Machine(cores=cores)).run() for cores in (1, 2)}
    charts = st.Comparison(runs, "cores").charts()
    domains = [charts[f"timeline-{n}"].layer[0].encoding.x["scale"].domain for n in (1, 2)]
    assert domains == [[0, max(run.makespan for run in runs.values())]] * 2


def test_the_notebook_summary_names_the_largest_cost_and_escapes_text():
    async def script(a):
        await a.read(0)

    script.__name__ = NASTY
    scenario = st.Scenario(st.Machine(cores=1, miss_cost=3))
    scenario.program(script, scenario.array("a", [0]))
    html = scenario.run(record=False)._repr_html_()
    assert "cold and capacity misses: 75% of all cores&#39; time, against 25%" in html
    assert NASTY not in html


@pytest.mark.parametrize("scripts", [[[]], [[(0, "r", 0)]], [[(0, "w", 0)], [(0, "w", 0)]]])
@pytest.mark.parametrize("until", [pytest.param(None, marks=pytest.mark.slow), 1])
def test_even_an_empty_or_cut_run_has_charts(scripts, until):
    assert timed(*scripts).run(until=until).charts()["timeline"].to_dict()["layer"]


@pytest.mark.parametrize("bundled", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_page_names_its_command_and_loads_nothing(cli, monkeypatch, bundled):
    if not bundled:
        monkeypatch.setattr("stealtree.reports.page._library", lambda: "")
    assert cli("run sum -n 40 --cores 3 --report 'a b.html'").code == 0
    page = Path("a b.html").read_text()
    assert "stealtree run sum -n 40 --cores 3 --report &#39;a b.html&#39;" in page
    assert f"stealtree {st.__version__}, cores=3" in page
    assert re.findall(r'(?:src|href)="(.*?)"', page.split("<script>")[0]) == ["data:,"]


@pytest.mark.parametrize(
    "line",
    [
        "run sum --report no/r.html",
        "compare sum --report r.txt",
        "explore --report no/r.html",
        "run sum --trace t.txt",
    ],
)
def test_a_bad_path_is_refused_before_the_run(cli, monkeypatch, line):
    monkeypatch.delattr(st.Scenario, "run")
    assert re.search("cannot write|end it in", cli(line).error)


def test_a_missing_chart_lists_the_others():
    with pytest.raises(KeyError, match="no chart 'wait'; choose from timeline, writes-1, "):
        ping_pong().charts()["wait"]


@pytest.mark.parametrize(
    ("name", "magic"),
    [
        ("timeline.svg", b"<svg"),
        pytest.param("timeline.PNG", b"\x89PNG", marks=pytest.mark.slow),
        pytest.param("timeline.pdf", b"%PDF", marks=pytest.mark.slow),
    ],
)
def test_a_report_may_be_one_chart(cli, name, magic):
    assert "choose from timeline, " in cli("run sum -n 8 --report x.svg").error
    assert cli(f"run sum -n 8 --report {name}").code == 0
    assert [(p.name, p.read_bytes()[:4]) for p in Path().iterdir()] == [(name, magic)]
