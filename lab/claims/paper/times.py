"""The claims about time: idleness, running times, and the length of a phase."""

from collections.abc import Callable, Iterator, Sequence

import attrs

from stealtree.claims.claim import SMALL, Claim, ParameterSeries, fact, on_one_core, small_run, vary
from stealtree.claims.paper.misses import fills_caches
from stealtree.claims.runs import recorded
from stealtree.claims.series import FAMILIES, control_series, recorded_passes, series_of
from stealtree.profiling.growth import lg

# Lemma 4.12 by part: its programs, and the cache Γ(B) that it asks for.
_PARTS: dict[str, tuple[tuple[str, ...], Callable[[int], float]]] = {
    "i": (("sum", "prefix-sums"), lambda b: b**2 * lg(b)),
    "ii": (("transpose", "rm-to-bi"), lambda b: b**2 * lg(b)),
    "iii": (("strassen",), lambda b: b**2 * lg(b) ** 2),
    "iv": (("depth-n-mm",), lambda b: b**4),
    "v": (("bi-to-rm-gapped",), lambda b: b**3 * lg(b) ** 2),
    "vi": (("bi-to-rm-fft",), lambda b: b**2 * lg(b) * lg(lg(b))),
    "vii": (("fft",), lambda b: b**2 * lg(b) * lg(lg(b))),
}


def idle_time(full: bool) -> Iterator[Claim]:
    slow = control_series("slow-joins", "n", (64, 256, 1024), recorded)
    up_pass = Claim(
        "Lemma 4.10",
        "idle ticks in the up-pass",
        "bp(lg n + B lg B)",
        recorded_passes(full),
        fact("up-pass idle"),
        lambda c: c.b * c.p * (lg(c.n) + c.B * lg(c.B)),
    )
    whole = Claim(
        "Lemma 4.11",
        "idle and steal ticks",
        "p(s_P lg n + bB lg B)",
        recorded_passes(full),
        fact("idle"),
        lambda c: c.p * (c.steal_cost * lg(c.n) + c.b * c.B * lg(c.B)),
    )
    for claim in (up_pass, whole):
        yield from (claim, claim.against("slow joins", slow))


def running_times(full: bool) -> Iterator[Claim]:
    for part, (programs, tall) in _PARTS.items():
        yield running_time(f"Lemma 4.12({part})", series_of(full, *programs), tall)
    scans = running_time("Lemma 4.12(i)", (), _PARTS["i"][1])
    yield scans.against("slow joins", control_series("slow-joins", "p", (3, 6, 12)))
    padded = attrs.evolve(FAMILIES["transpose"], base=FAMILIES["transpose"].base.on(padded=True))
    yield running_time("§4.7, padded", padded.series(full, "np"), _PARTS["i"][1])


def phases(full: bool) -> Iterator[Claim]:
    cores = (3, 6, 12, 24, 48, 96, 192) if full else (3, 6, 12, 24, 48)
    base = small_run("sum", 32, recorded)
    shaken = base.on(jitter=SMALL.miss_cost, arbitration="priority")
    series = [vary(base, "p", cores), vary(shaken, "p", cores, "jitter and priority")]
    claim = Claim(
        "§4.7, phases",
        "the longest phase",
        "b lg p",
        series,
        fact("phase"),
        lambda c: c.b * lg(c.p),
        seeds=0,
    )
    yield claim
    congested = {p: base.on(cores=p, jitter=p * SMALL.miss_cost) for p in (3, 6, 12)}
    yield claim.against(
        "delays that grow with p", ParameterSeries("sum, jitter pb", "p", congested)
    )


def running_time(
    name: str, series: Sequence[ParameterSeries], tall: Callable[[int], float]
) -> Claim:
    """What the makespan has beyond an even share of the sequential time.

    With that share on both sides, the check would be nearly an identity. W, Q and D′ are measured,
    as Table 1's formulas would bring three unlike constants with them.
    """
    return Claim(
        name,
        "makespan, less (W + bQ)/p",
        "bQ/p + s_P D′",
        series,
        lambda c: max(c.own["makespan"] - (c.baseline["W"] + c.b * c.baseline["Q"]) / c.p, 0),
        lambda c: c.b * c.baseline["Q"] / c.p + c.steal_cost * c.baseline["D′"],
        lambda c: fills_caches(c) and tall(c.B) <= c.M,
        on_one_core,
    )
