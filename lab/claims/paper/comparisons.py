"""One design against another. The formula is the baseline's, so a ratio above 1 is a loss."""

import math
from collections.abc import Iterator

import attrs

from stealtree.actors.machine import Machine
from stealtree.claims.claim import Case, Claim, comparison, seeded, small_run, vary
from stealtree.claims.runs import Experiment, counted
from stealtree.claims.series import FAMILIES, control_series, short_lists
from stealtree.profiling.growth import lg


def schedulers(full: bool) -> Iterator[Claim]:
    scan = Experiment("sum", 2048, Machine(offset=1), counted)
    series = [
        vary(scan, "p", (3, 12, 48), "default machine"),
        vary(Experiment("fft", 64, scan.machine, counted), "p", (3, 6, 12), "default machine"),
        vary(small_run("prefix-sums", 256), "p", (3, 6, 12)),
        vary(small_run("depth-n-mm", 8), "p", (3, 6, 12)),
        vary(small_run("sort", 64), "p", (3, 6, 12)),
    ]
    randomized = seeded("rws", 9 if full else 3)
    for key in ("steals", "cache misses", "block wait", "contention wait", "makespan"):
        claim = comparison("PWS against RWS", key, "RWS's mean", series, randomized)
        yield attrs.evolve(claim, seeds=0)
    control = comparison("Comparisons", "block wait", "prefix sums'", (), _by_a_scan)
    yield control.against("one counter", control_series("one-counter", "n", (64, 256, 1024)))


def padding(full: bool) -> Iterator[Claim]:
    # Frames share a block only if it holds several, so this takes wider blocks than the rest.
    base = small_run("prefix-sums", 1024, cores=6, cache=256, block=16, padded=True)
    series = [
        vary(base, "p", (3, 6, 12, 24) if full else (3, 6, 12)),
        vary(base, "B", (4, 8, 16)),
    ]
    for key in ("block wait", "cache misses"):
        yield comparison("Padding", key, "unpadded", series, lambda run: [run.on(padded=False)])


def gapping(full: bool) -> Iterator[Claim]:
    series = FAMILIES["bi-to-rm-gapped"].series(full)
    gapped = comparison("Gapping, BI to RM", "block wait", "direct", series, _directly)
    yield attrs.evolve(gapped, admits=_gaps_span_blocks)
    ranking = comparison(
        "Gapping, list ranking",
        "block wait",
        "ungapped",
        [short_lists(full)],
        lambda run: [run.given(gapping=False)],
    )
    # The gap is √(lg n) at its widest, when contraction stops.
    yield attrs.evolve(ranking, admits=lambda c: math.sqrt(lg(c.n)) >= c.B)


def wide_blocks(full: bool) -> Iterator[Claim]:
    """Where the remedies pay: a block is as long as a row, so the direct conversion shares all."""
    base = Experiment("bi-to-rm-fft", 64, Machine(cache=4096, block=64), counted)
    gapped = attrs.evolve(base, program="bi-to-rm-gapped")
    for name, run in (("BI-RM for FFT", base), ("Gaps 64 times wider", gapped.given(gap=64))):
        series = [vary(run, "p", (8, 12, 16, 24) if full else (8, 16))]
        for key in ("block wait", "makespan"):
            yield comparison(f"{name}, B = 64", key, "direct", series, _directly)


def _directly(run: Experiment) -> list[Experiment]:
    return [attrs.evolve(run, program="bi-to-rm-direct", parameters=())]


def _by_a_scan(run: Experiment) -> list[Experiment]:
    return [attrs.evolve(run, program="prefix-sums")]


def _gaps_span_blocks(c: Case) -> bool:
    """A core's share of the matrix has the side, B lg² B, from which the paper has gaps pay."""
    return bool(c.run.n / math.sqrt(c.p) >= c.B * lg(c.B) ** 2)
