"""Two bounds with their slack taken out, so that random stealing can fail them.

With Q in a formula, Q hides the rest. These leave it out and hold n = Mp, the least input that the
lemmas allow, where the scheduler's part is largest.
"""

from collections.abc import Iterator

import attrs

from stealtree.claims.claim import FEWEST_SEEDS, SMALL, Claim, ParameterSeries, fact, on_one_core
from stealtree.claims.paper.misses import EXTRA, extra_misses
from stealtree.claims.runs import Experiment, counted
from stealtree.profiling.growth import lg

_MACHINE = attrs.evolve(SMALL, cache=256, block=16)


def sharper(full: bool) -> Iterator[Claim]:
    cores = (3, 6, 12, 24, 48, 96) if full else (3, 6, 12, 24, 48)
    runs = {
        p: Experiment("prefix-sums", _MACHINE.cache * p, _MACHINE, counted).on(cores=p)
        for p in cores
    }
    series = [ParameterSeries("prefix-sums, n = Mp", "p", runs)]
    yield Claim(
        "Lemma 4.4 without Q",
        EXTRA,
        "pM/B",
        series,
        extra_misses,
        lambda c: c.p * c.M / c.B,
        baselines=on_one_core,
        seeds=FEWEST_SEEDS,
    )
    # The lemmas' pB lg B allows B misses for each stolen task. B is fixed along this series, so
    # dropping that factor changes no shape; with it, every ratio is below 1 and counts as 1.
    for quantity, keys in (
        ("block wait", ["block wait"]),
        ("block and contention wait", ["block wait", "contention wait"]),
    ):
        yield Claim(
            "Lemmas 4.8(i) and 4.9 without Q or B",
            quantity,
            "p lg B",
            series,
            fact(*keys),
            lambda c: c.p * lg(c.B),
            seeds=FEWEST_SEEDS,
        )
