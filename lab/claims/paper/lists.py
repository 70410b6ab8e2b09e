"""The claims about list ranking (the paper's §4.6).

`list_rank` tosses coins twice, so k is 2. Where (n/B) log_M n is a term of a bound, the measured Q
stands in for it: its constant is in the hundreds, and Table 1 has a row for it.
"""

import math
from collections.abc import Iterator

import attrs

from stealtree.claims.claim import Case, Claim, fact, on_one_core, small_run, vary
from stealtree.claims.paper.misses import EXTRA, excess, extra_misses, fills_caches
from stealtree.claims.paper.times import running_time
from stealtree.claims.series import GRAIN, short_lists
from stealtree.profiling.growth import lg


def list_ranking(full: bool) -> Iterator[Claim]:
    sort = small_run("sort", 64)
    yield excess(
        "Lemma 4.13",
        EXTRA,
        "((n/B) lg(pM/n) + √(np)) lg n/lg(n/p)",
        [vary(sort.on(cores=6), "n", (32, 64, 128)), vary(sort, "p", (3, 6, 12))],
        extra_misses,
        _small_sort,
        lambda c: c.p < c.n < c.p * c.M,
    )
    # Only so small a machine brings n ≥ Mp lg n within reach, and even then it takes minutes.
    tiny = small_run("list-rank", 0, cores=2, cache=8, block=2).given(grain=GRAIN)
    series = [vary(tiny, "n", (112, 160, 256)) if full else short_lists(full)]
    yield Claim(
        "Lemma 4.14",
        "block wait",
        "pB lg n lg lg(n/p) lg lg n lg B",
        series,
        fact("block wait"),
        lambda c: c.p * c.B * lg(c.n) * lg(lg(c.n / c.p)) * lg(lg(c.n)) * lg(c.B),
        fills_caches,
    )
    yield excess(
        "Corollary 4.4",
        EXTRA,
        "p(M/B) log_M n lg lg n",
        series,
        extra_misses,
        lambda c: c.p * c.M / c.B * lg(c.n) / lg(c.M) * lg(lg(c.n)),
        lambda c: c.B**2 * lg(c.B) * lg(lg(c.B)) <= c.M <= c.n / c.p / lg(lg(c.n)),
    )
    yield Claim(
        "Lemma 4.15",
        "cache misses less Q, and block wait",
        "Q",
        series,
        lambda c: extra_misses(c) + c.own["block wait"],
        lambda c: c.baseline["Q"],
        _long_list,
        on_one_core,
    )
    yield attrs.evolve(running_time("Theorem 4.1", series, _least_cache), admits=_long_list)


def _small_sort(c: Case) -> float:
    misses = c.n / c.B * lg(c.p * c.M / c.n) + math.sqrt(c.n * c.p)
    return float(misses * lg(c.n) / lg(c.n / c.p))


def _least_cache(block: int) -> float:
    return block**2 * lg(block) ** 2 * lg(lg(block))


def _long_list(c: Case) -> bool:
    return bool(_least_cache(c.B) <= c.M <= c.n / c.p / lg(c.n))
