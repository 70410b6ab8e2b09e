"""The steps towards the bounds on cache misses: one steal, large steals, and small inputs."""

import math
from collections.abc import Callable, Iterator

from stealtree.claims.claim import SMALL, Case, Claim, ParameterSeries, on_one_core, small_run, vary
from stealtree.claims.controls import ROW
from stealtree.claims.paper.misses import EXTRA, excess, extra_misses, fills_caches
from stealtree.profiling.growth import lg


def stolen_tasks(full: bool) -> Iterator[Claim]:
    once = small_run("one-steal", 512, cores=2)
    series = [
        vary(once, "n", (16, 64, 256, 1024)),
        vary(once, "M", (32, 64, 128, 256)),
        vary(once, "B", (2, 4, 8)),
    ]
    yield _extra("Lemma 2.1", "min(M, n)/B + 1", series, lambda c: min(c.M, c.n) / c.B + 1)
    # Both speak only of stolen tasks of 2M words or more, so no other may be stolen.
    for name, program, n in (("Lemma 4.3", "sum", 2048), ("Lemma 4.5", "bi-to-rm-fft", 32)):
        base = small_run(program, n, min_steal=2 * SMALL.cache)
        cores = vary(base, "p", (3, 6, 12, 24) if full else (3, 6, 12), "steals of 2M or more")
        yield _extra(name, "Q", [cores], lambda c: c.baseline["Q"])


def small_inputs(full: bool) -> Iterator[Claim]:
    scan = small_run("prefix-sums", 0, cores=12, cache=256, block=16, miss_cost=4)
    yield _extra(
        "Corollary 4.2(i)",
        "p lg B + (n/B) lg(4pM/n)",
        [vary(scan, "n", (256, 512, 1024))],
        lambda c: c.p * lg(c.B) + c.n / c.B * lg(4 * c.p * c.M / c.n),
        lambda c: c.B * c.p <= c.n < c.M * c.p,
    )
    yield _extra(
        "Corollary 4.2(ii)",
        "(n/B) lg 2⌈min(n, M)/B⌉ + p lg(2n/p)",
        [vary(scan, "n", (16, 32, 64, 128))],
        lambda c: _reloads(c) + c.p * lg(2 * c.n / c.p),
        lambda c: c.p <= c.n < c.B * c.p,
    )
    yield _extra(
        "Corollary 4.2(iii)",
        "(n/B) lg 2⌈min(n, M)/B⌉ + n",
        [vary(scan.on(cores=40), "n", (8, 16, 32))],
        lambda c: _reloads(c) + c.n,
        lambda c: c.n < c.p,
    )
    yield excess(
        "Corollary 4.3",
        EXTRA,
        "p(⌈min(M, r)/B⌉ + lg min(r, B) + 1)",
        [vary(small_run("two-collections", 13 * ROW), "p", (3, 6, 12))],
        extra_misses,
        lambda c: c.p * (math.ceil(min(c.M, ROW) / c.B) + lg(min(ROW, c.B)) + 1),
        fills_caches,
    )


def _reloads(c: Case) -> float:
    return float(c.n / c.B * lg(2 * math.ceil(min(c.n, c.M) / c.B)))


def _extra(
    name: str,
    formula: str,
    series: list[ParameterSeries],
    bound: Callable[[Case], float],
    admits: Callable[[Case], bool] = lambda case: True,
) -> Claim:
    return Claim(name, EXTRA, formula, series, extra_misses, bound, admits, on_one_core)
