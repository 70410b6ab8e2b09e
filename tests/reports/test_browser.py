"""Reports in real headless Chromium, with the network off."""

import functools
import json
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

import stealtree as st

from support import ROOT

pytestmark = pytest.mark.slow

EXAMPLES = ROOT / "examples"
NASTY = "</script><b>x"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]

COMMANDS = {
    "run": "run prefix-sums -n 400 --cores 6 --offset 3",
    "scenario": f"run {EXAMPLES}/starvation.py:crowd --cores 4 --arbitration lifo --until 3000",
    "compare": "compare bi-to-rm-direct -n 16 --cores 6",
    "compare many": "compare sum -n 300 --cores 1,2,3,5,8",
    "seeds": "compare sum -n 200 --cores 4 --seeds 3",
    "seeds of locks": "compare lock --set kind=mcs,cna --topology 2x2:48:142 --jitter 20 "
    "--until 20000 --seeds 3",
    "replay": f"replay {EXAMPLES}/two_cores.trace",
    "explore": f"explore {EXAMPLES}/peterson.py:broken --cores 2",
    "sweep": "sweep sum -n 200 --cores 1,2,4 --scheduler pws,rws --seeds 2 --jobs 1",
    "sweep of names": "sweep sum -n 200 --cores 3 --vary protocol --jobs 1",
    "other machines": "compare sum -n 200 --cores 3 --vary scheduler --shared-cache 4096",
    "profile": "profile bi-to-rm-direct -n 4,8,16",
    "claims": "claims 'Lemma 4.6' 'Table 1, transpose' --jobs 1",
    "worst case": f"explore {EXAMPLES}/ping_pong.py:ping_pong --cores 2 --objective max-wait",
}

# How many pixels of each canvas are neither blank nor grey.
COLOURED = """() => [...document.querySelectorAll("[data-chart]")].map((element) => {
    const canvas = element.querySelector("canvas");
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let n = 0; n < data.length; n += 4) count += Math.abs(data[n] - data[n + 2]) > 30;
    return [element.dataset.chart, count];
})"""

SPELLS = """() => {
    const { data } = views.timeline.getState({ data: () => true, signals: () => false });
    const spells = Object.values(data).find((rows) => rows.length && rows[0].use);
    return spells.map((row) => [row.core, row.use, row.ticks]);
}"""


@pytest.fixture
def visit():
    """Opens a page. The test fails if the page complains or asks for anything."""
    complaints = []

    def open_page(path, width=1200):
        page = browser.new_page(offline=True, viewport={"width": width, "height": 900})
        address = Path(path).resolve().as_uri()
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.on("request", lambda request: request.url == address or complaints.append(request.url))
        page.goto(address)
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        return page

    with sync_playwright() as playwright:
        chromium = shutil.which("chromium") or pytest.fail("these tests need chromium on the path")
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield open_page
    assert complaints == []


def assert_figures_equal(page, document):
    figures = page.locator("[data-key]").all()
    assert figures
    for figure in figures:
        value = functools.reduce(
            lambda part, key: part[int(key) if isinstance(part, list) else key],
            figure.get_attribute("data-key").split("."),
            document,
        )
        shown = figure.inner_text().replace(",", "")
        number = {"yes": 1, "no": 0}.get(shown, shown)
        assert float(number) == pytest.approx(float(value), abs=0.005)


def assert_timeline_equals(page, document):
    drawn = [dict.fromkeys(core["ticks"], 0) for core in document["cores"]]
    for core, use, ticks in page.evaluate(SPELLS):
        drawn[int(core)][use.replace(" ", "_")] += int(ticks)
    assert drawn == [core["ticks"] for core in document["cores"]]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_chart_draws_and_the_figures_are_the_jsons(cli, visit, name):
    document = json.loads(cli(f"{COMMANDS[name]} --json --report r.html").out)
    for width in (1200, 380):
        page = visit("r.html", width)
        charts = page.evaluate(COLOURED)
        assert charts
        assert [chart for chart, pixels in charts if pixels < 20] == []
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert_figures_equal(page, document)
    if "cores" in document:
        assert_timeline_equals(page, document)


def test_zoom_and_tooltips(cli, visit):
    document = cli(f"{COMMANDS['run']} --json --report r.html").json
    page = visit("r.html")
    domain = "views.timeline.scale('x').domain()"
    assert page.evaluate(domain) == [0, document["makespan"]]

    # Tick 50 of core 0 is in the middle of the run's first miss.
    left, top = page.evaluate("views.timeline.origin()")
    x = left + 5 + page.evaluate("views.timeline.scale('x')(50)")
    y = top + 5 + page.evaluate("views.timeline.scale('y')(0)")
    page.locator("[data-chart=timeline] canvas").hover(position={"x": x, "y": y})
    tooltip = page.wait_for_selector("#vg-tooltip-element.visible").inner_text().split()
    assert tooltip == [
        "core",
        "0",
        "use",
        "cache",
        "wait",
        "ticks",
        "100",
        "start",
        "0",
        "stop",
        "100",
    ]

    page.keyboard.down("Control")
    page.mouse.wheel(0, -600)
    page.wait_for_function(f"{domain}[1] < {document['makespan'] * 0.8}")


def test_an_arrays_name_stays_text(visit, tmp_path):
    scenario = st.Scenario(st.Machine(cores=2))
    a = scenario.array(NASTY, [0, 0])
    for core in (0, 1):
        scenario.script(core, a.write, core, 1)
    scenario.run().report(tmp_path / "r.html", command=NASTY)
    page = visit(tmp_path / "r.html")
    x, y = page.evaluate("views['writes-1'].origin()")
    page.locator("[data-chart=writes-1] canvas").hover(position={"x": x + 15, "y": y + 15})
    assert f"{NASTY}[0]" in page.wait_for_selector("#vg-tooltip-element.visible").inner_text()
    assert f"{NASTY}[0:2]" in page.inner_text("body")
    assert (page.inner_text("#command"), page.locator("b").count()) == (NASTY, 0)


def test_a_million_accesses_on_64_cores(cli, visit):
    document = cli("run prefix-sums -n 51000 --cores 64 --json --report r.html").json
    assert document["accesses"] > 10**6
    assert Path("r.html").stat().st_size < 10**7
    page = visit("r.html")
    assert "Aggregated: " in page.inner_text("body")
    assert_timeline_equals(page, document)
