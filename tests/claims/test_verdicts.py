"""What the ledger makes of made-up measurements."""

import json

import attrs
import pytest

import stealtree as st
from stealtree.claims.checking import check
from stealtree.claims.claim import SMALL, Claim, comparison, fact, seeded, vary
from stealtree.claims.entry import ASYMPTOTIC, EXACT
from stealtree.claims.page import rewrite
from stealtree.claims.paper.pws_vs_rws import map_table
from stealtree.claims.report import Ledger
from stealtree.claims.runs import Experiment, counted
from stealtree.profiling.growth import Point, Series

CORES = (4, 16, 64)
SERIES = [vary(Experiment("sum", 8, SMALL, counted), "p", CORES)]


def measured(claim, pws, *seeds):
    """`pws` and each of RWS's seeds have a figure for each number of cores."""

    def figure(machine):
        figures = pws if machine.scheduler == "pws" else seeds[machine.seed]
        return {"x": figures[CORES.index(machine.cores)]}

    return claim.entry({run: figure(run.machine) for run in claim.runs()})


def bounded(kind, pws, *seeds, name="bound"):
    claim = Claim(name, "x", "10", SERIES, fact("x"), lambda c: 10, kind=kind, seeds=len(seeds))
    return measured(claim, pws, *seeds)


def raced(pws, *seeds):
    claim = comparison("race", "x", "RWS", SERIES, seeded("rws", len(seeds)))
    return measured(attrs.evolve(claim, seeds=0), pws, *seeds)


@pytest.mark.parametrize(
    ("ratios", "verdict"),
    [
        ((1, 10, 100, 99), "grows"),
        ((1, 10, 100, 50), "grows"),
        ((10, 14, 19, 18), "consistent"),  # It has not doubled, and has turned.
        ((10, 14, 18, 19), "grows"),
        ((9, 1, 1, 1), "consistent"),
    ],
)
def test_a_dip_at_the_end_does_not_hide_a_climb(ratios, verdict):
    points = tuple(Point(2 ** (4 + 2 * k), ratio, 1, {}) for k, ratio in enumerate(ratios))
    assert Series("s", "n", points).verdict == verdict


@pytest.mark.parametrize(
    ("pws", "outcome"),
    [
        ((7, 7, 7), "wins"),
        ((7, 7, 9), "wins"),
        ((7, 9, 9), "mixed"),  # Most points are among the seeds.
        ((1, 1, 11), "mixed"),  # One is worse than the mean.
        ((10, 10, 10), "mixed"),
        ((90, 13, 10), "loses"),
        ((90, 90, 7), "mixed"),
    ],
)
def test_an_outcome_takes_the_seeds_into_account(pws, outcome):
    entry = raced(pws, (8, 8, 8), (12, 12, 12))
    assert entry.to_dict()["outcome"] == outcome
    assert "consistent" not in str(Ledger(False, (entry,)))


def test_rws_fails_an_exact_claim_in_its_worst_seed_and_raises_no_alarm():
    entry = bounded(EXACT, (1, 1, 10), (1, 1, 1), (1, 11, 1))
    assert (entry.verdict, entry.under_rws.verdict) == ("holds", "violated")
    assert (entry.discriminates, entry.alarming) == (True, False)


def test_rws_is_otherwise_judged_by_its_means():
    entry = bounded(ASYMPTOTIC, (10, 10, 10), (10, 20, 30), (10, 40, 90))
    assert [point.ratio for point in entry.rws[0].points] == [1, 3, 6]
    assert entry.discriminates


@pytest.mark.parametrize(
    ("further", "discriminates"), [((10, 30, 90), True), ((30, 20, 10), False)]
)
def test_one_seed_is_not_enough_to_fail_rws(further, discriminates):
    def probe(run):
        machine = run.machine
        figures = (
            (10, 10, 10)
            if machine.scheduler == "pws"
            else further
            if machine.seed
            else (10, 30, 50)
        )
        return {"x": figures[CORES.index(machine.cores)]}

    series = [vary(Experiment("sum", 8, SMALL, probe), "p", CORES)]
    (entry,) = check([Claim("bound", "x", "10", series, fact("x"), lambda c: 10)]).entries
    assert (entry.discriminates, len(entry.rws[0].points[0].seeds)) == (discriminates, 3)


def test_a_check_that_both_fail_tells_nothing():
    entry = bounded(ASYMPTOTIC, (10, 30, 90), (10, 30, 90))
    assert (entry.discriminates, entry.both_pass) == (False, False)


def sample():
    lenient = bounded(EXACT, (1, 1, 1), (2, 2, 2), name="lenient")
    sharp = bounded(EXACT, (1, 1, 1), (2, 2, 20), name="sharp")
    return Ledger(
        False, (lenient, raced((9, 9, 9), (1, 1, 1), (1, 1, 1)), sharp), {"Lemma 0": "So."}
    )


def test_the_text_leads_with_what_discriminates():
    lines = str(sample()).splitlines()
    assert lines[:5] == [
        "Checks that tell PWS from RWS, 1 of 2: sharp (x).",
        "Checks that both pass, and so are no evidence for PWS: 1.",
        "Loses: race (x).",
        "",
        "PWS passes, and RWS fails",
    ]
    assert " ".join(lines[7].split()) == "sharp x 10 p 4-64 0.1 holds 0.2 to 2 violated"


def test_a_saved_ledger_comes_back_whole():
    assert Ledger.from_dict(json.loads(json.dumps(sample().to_dict()))) == sample()


def test_a_ledger_of_the_first_release_opens():
    document = sample().to_dict()
    del document["unmeasured"]
    for claim in document["claims"]:
        del claim["rws"]
    assert Ledger.from_dict(document).verdicts == {"holds": 2, "consistent": 1}


def test_a_chart_has_rws_beside_pws():
    chart = sample().charts()["sharp-x-by-p"].to_json(validate=False)
    assert "sum,64,1.0,10,0.1,1,0" in chart
    assert "sum,64,20.0,10,2.0,1,1" in chart
    assert "under RWS: violated" in chart


def test_the_map_marks_only_what_every_seed_agrees_on():
    table = map_table(raced((5, 10, 20), (8, 8, 8), (12, 12, 12)))
    assert table.headings == ["program", "p = 4", "p = 16", "p = 64"]
    assert table.rows == [["sum -n 8", "**0.50**", "1.00", "*2.00*"]]


@pytest.mark.parametrize(
    ("page", "words"), [("", "no place"), ("<!-- Map --><!-- end -->", "has no 'Map'")]
)
def test_a_page_that_does_not_fit_the_ledger_is_refused(page, words):
    with pytest.raises(st.InputError, match=words):
        rewrite(page, sample())
