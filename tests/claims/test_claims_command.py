"""`stealtree claims`: its formulas, its verdicts, and its controls."""

import json
import math
import re

import attrs
import pytest

from stealtree.claims.checking import check, select
from stealtree.claims.claim import SMALL, Case
from stealtree.claims.entry import ASYMPTOTIC, COMPARISON, EXACT, Entry
from stealtree.claims.page import main, rewrite
from stealtree.claims.paper.exact import UNMEASURED
from stealtree.claims.report import Ledger
from stealtree.claims.runs import Experiment, counted
from stealtree.profiling.growth import Point, Series

from support import ROOT

CLAIMS = select()


def claim(name):
    return next(c for c in CLAIMS if c.name == name)


def case(program="sum", n=2**16, **changes):
    machine = attrs.evolve(SMALL, **{"cores": 4, "cache": 256, "block": 16, **changes})
    return Case(Experiment(program, n, machine, counted), {"D′": 5}, {"W": 800, "Q": 1000, "D′": 5})


@pytest.mark.parametrize(
    ("name", "program", "n", "value"),
    [
        # p = 4, M = 256, B = 16, b = 16, 2¹⁶ words, and Q = 1000.
        ("Observation 4.3", "sum", 2**16, 3),
        ("Corollary 4.1", "sum", 2**16, 40),
        ("Lemma 3.1(i)", "sum", 2**10, 10),
        ("Lemma 3.1(ii)", "fft", 2**16, 32),
        ("Lemma 4.1(i)", "strassen", 256, 1000 + 64 * 4),
        ("Lemma 4.1(i)", "bi-to-rm-fft", 256, 1000 + 64 * 1),
        ("Lemma 4.1(ii)", "fft", 2**16, 1000 + 64 * 2),
        ("Lemma 4.1(iii)", "depth-n-mm", 256, 1000 + 4 * (256 + 256)),
        ("Lemma 4.2(i)", "strassen", 256, 1000 + 256 * 7),
        ("Lemma 4.2(ii)", "fft", 2**16, 1000 + 64 * 16 * 2),
        ("Lemma 4.2(iii)", "depth-n-mm", 256, 1000 + 64 * 256),
        ("Lemma 4.4", "sum", 2**16, 1000 + 64),
        ("Lemma 4.8(i)", "sum", 2**16, 1000 + 256),
        ("Lemma 4.8(ii)", "bi-to-rm-direct", 256, 16 * 512),
        ("Lemma 4.9", "sum", 2**16, 64 * 14),
        ("Lemma 4.10", "sum", 2**16, 64 * (16 + 64)),
        ("Lemma 4.11", "sum", 2**16, 4 * (288 * 16 + 1024)),
        ("Lemma 4.12(i)", "sum", 2**16, 4000 + 288 * 5),
        ("Lemma 2.1", "sum", 2**16, 17),
        ("Lemma 4.3", "sum", 2**16, 1000),
        ("Lemma 4.4 without Q", "sum", 2**16, 64),
        ("Lemmas 4.8(i) and 4.9 without Q or B", "sum", 2**16, 16),
        ("Corollary 4.2(i)", "sum", 256, 16 + 16 * 4),
        ("Corollary 4.2(ii)", "sum", 32, 2 * 2 + 4 * 4),
        ("Corollary 4.2(iii)", "sum", 2, 1 / 8 + 2),
        ("Corollary 4.3", "sum", 2**16, 1000 + 4 * (4 + 4 + 1)),
        ("Corollary 4.4", "list-rank", 2**16, 1000 + 64 * 2 * 4),
        ("Lemma 4.13", "sort", 256, 1000 + (16 * 2 + 32) * 8 / 6),
        ("Lemma 4.14", "list-rank", 2**16, 64 * 16 * math.log2(14) * 4 * 4),
        ("§4.7, phases", "sum", 2**16, 32),
    ],
)
def test_formulas(name, program, n, value):
    assert claim(name).bound(case(program, n)) == pytest.approx(value)


def test_padding_takes_b_out_of_the_cost_of_a_steal():
    assert claim("§4.7, padded").bound(case(padded=True)) == 4000 + 32 * 5


@pytest.mark.parametrize(
    ("name", "least_cache"), [("Lemma 4.4", 16), ("Lemma 4.12(i)", 32), ("Lemma 4.12(iv)", 256)]
)
def test_tall_caches(name, least_cache):
    admits = claim(name).admits
    assert admits(case(block=4, cache=least_cache))
    assert not admits(case(block=4, cache=least_cache - 1))


def test_an_input_must_fill_the_caches():
    admits = claim("Lemma 4.1(i)").admits
    assert admits(case("strassen", 32))
    assert not admits(case("strassen", 32, cores=5))


def test_the_running_time_is_judged_by_what_an_even_share_leaves():
    found = attrs.evolve(case(), own={"makespan": 5000})
    assert claim("Lemma 4.12(i)").measured(found) == 5000 - (800 + 16 * 1000) / 4


def test_every_numbered_statement_has_a_row_or_a_reason():
    last = {"Definition": (4, 6, 1), "Lemma": (1, 1, 15), "Observation": (0, 1, 3)}
    last |= {"Corollary": (0, 0, 4), "Theorem": (0, 0, 1)}
    numbered = {
        f"{kind} {section}.{number}"
        for kind, counts in last.items()
        for section, count in enumerate(counts, 2)
        for number in range(1, count + 1)
    }
    rows = {re.match(r"[^(:]*", c.name)[0] for c in CLAIMS if not c.control}
    assert numbered - rows == set(UNMEASURED)


def test_a_statement_with_no_row_gives_its_reason(cli):
    assert "it is Lemma 4.1" in cli("claims 'Lemma 4.7'").out
    assert [*cli("claims 'lemma 4.7' --json").json["unmeasured"]] == ["Lemma 4.7"]


def test_rws_is_tried_on_all_that_runs_on_several_cores():
    untried = {
        c.name
        for c in CLAIMS
        if {run.machine.scheduler for run in c.runs() if run.machine.cores > 1} == {"pws"}
        if not c.control
    }
    assert untried == {"Observation 4.2", "§4.7, phases"}  # It has neither rounds nor phases.


def test_the_map_comes_only_when_asked_for():
    def has_map(*names, **options):
        return any(c.name.startswith("Map") for c in select(names, **options))

    assert [has_map(), has_map("RWS"), has_map("map"), has_map(full=True)] == [0, 0, 1, 1]


def test_a_name_selects_whole_numbers():
    assert {c.name for c in select(["lemma 4.1"])} == {
        f"Lemma 4.1({i})" for i in ("i", "ii", "iii")
    }


@pytest.mark.parametrize("word", ["Lemma 4.8", "Lemma 4.8(i)", "lemma 4.9"])
def test_a_row_for_two_lemmas_is_selected_by_either(word):
    assert "Lemmas 4.8(i) and 4.9 without Q or B" in {c.name for c in select([word])}


def test_full_makes_every_parallel_run_of_the_default_and_more():
    default, full = ({r for c in select(full=f) for r in c.runs()} for f in (False, True))
    default = {run for run in default if run.machine.cores > 1}
    assert default < full


def entry(kind, *pairs, control=False):
    points = tuple(Point(4**i, *pair, {}) for i, pair in enumerate(pairs, 1))
    return Entry("name", "q", "f", kind, control, (Series("s", "n", points),))


def test_an_exact_claim_has_no_slack():
    met, missed = entry(EXACT, (0, 0), (7, 7)), entry(EXACT, (1, 0), (7, 7))
    assert [(e.verdict, e.alarming) for e in (met, missed)] == [
        ("holds", False),
        ("violated", True),
    ]


def test_a_control_that_is_not_rejected_is_alarming():
    assert entry(EXACT, (1, 2), control=True).alarming
    assert entry(ASYMPTOTIC, (1, 1), (9, 1), control=True).alarming
    assert not entry(ASYMPTOTIC, (1, 1), (3, 1), (9, 1), control=True).alarming


def test_a_loss_against_zero_is_reported():
    remarks = Ledger(False, (entry(COMPARISON, (3, 0), (1, 2), (1, 2)),)).remarks()
    assert remarks == ["Loses: name, q; s, by n: 3 against 0 at 4"]


def test_an_alarm_sets_the_exit_code(cli, monkeypatch):
    ledger = Ledger(False, (entry(EXACT, (2, 1)),))
    monkeypatch.setattr("stealtree.cli.claims.check_claims", lambda *args, **options: ledger)
    printed = cli("claims")
    assert (printed.code, "violated" in printed.out) == (1, True)


def test_phases_from_the_command_line(cli):
    document = cli("claims phases --json --jobs 2").json
    phases, control = document["claims"]
    # Down a tree of ⌈lg p⌉ levels and up again at b/2 a hop, and a hop each way to the coordinator.
    points = phases["series"][0]["points"]
    assert [point["measured"] for point in points] == [16 * (k + 1) for k in (2, 3, 4, 5, 6)]
    assert (phases["verdict"], control["verdict"]) == ("consistent", "grows")
    assert json.dumps(Ledger.from_dict(document).to_dict()) == json.dumps(document)


def test_the_ledger_as_text(cli):
    printed = cli("claims 'Table 1, transpose' --jobs 1").out
    assert re.search(r"transpose +W +n² +n 16-64 +8.97 to 9 +consistent", printed)
    assert re.search(r"in its place +L\(r\) +1 .* grows", printed)


@pytest.mark.parametrize(("arguments", "words"), [("Lemma9", "no claim"), ("--jobs 0", "--jobs")])
def test_bad_input(cli, arguments, words):
    assert words in cli(f"claims {arguments}").error


def test_the_controls_of_the_exact_claims_fail():
    controls = [c for c in select(["Observation", "Corollary 4.1"]) if c.control]
    assert [e.verdict for e in check(controls).entries] == ["violated"] * 5


def test_a_page_is_rewritten_from_a_saved_ledger(tmp_path):
    saved, page = tmp_path / "claims.json", tmp_path / "page.md"
    saved.write_text(json.dumps(Ledger(False, (entry(EXACT, (1, 2), (3, 4)),)).to_dict()))
    parts = (
        f"{name} <!-- {name} -->stale<!-- end -->" for name in ("claims", "controls", "remarks")
    )
    page.write_text("\n".join(parts))
    main(saved, page)
    assert (
        "| name | q | f | n 4-16 | 0.5 to 0.75 | holds |\n\n<!-- end -->\ncontrols"
        in page.read_text()
    )
    assert "stale" not in page.read_text()


@pytest.mark.slow
def test_the_whole_ledger(cli):
    document = cli("claims --json").json
    claims, page = document["claims"], (ROOT / "docs" / "ledger.md").read_text(encoding="utf-8")
    assert rewrite(page, Ledger.from_dict(document)) == page
    telling = {c["name"] for c in claims if c["discriminates"]}
    assert {"§4.1, rounds", "Observation 4.3", "Lemma 4.6", "Lemma 4.4 without Q"} < telling
    assert {c["verdict"] for c in claims if c["control"]} == {"violated", "grows"}
    assert {c["verdict"] for c in claims if c["kind"] == EXACT and not c["control"]} == {"holds"}
