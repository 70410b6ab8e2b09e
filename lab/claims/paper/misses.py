"""The lemmas on block delay, and on the excess of cache and block misses.

The paper calls an excess zero when it is O(Q), so a bound on one is tested with Q added to it.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import attrs

from stealtree.claims.claim import Case, Claim, ParameterSeries, fact, on_one_core, small_run, vary
from stealtree.claims.runs import recorded
from stealtree.claims.series import contended, control_series, recorded_passes, series_of
from stealtree.profiling.growth import lg

EXTRA = "cache misses less Q"

_CONTROL_SIZES = (256, 512, 1024)


def stack_delay(full: bool) -> Iterator[Claim]:
    quantity, measured = "transfers of a stack block", fact("stack delay")
    series = [*series_of(full, "sum", "rm-to-bi"), *contended(full, "rm-to-bi")]
    claim = Claim(
        "Lemma 3.1(i)", quantity, "min(B, lg n)", series, measured, lambda c: min(c.B, lg(c.n))
    )
    yield claim
    yield claim.against("one counter", control_series("one-counter", "n", _CONTROL_SIZES, recorded))
    product, fft = small_run("depth-n-mm", 8, recorded), small_run("fft", 64, recorded)
    series = [vary(product, "p", (3, 6, 12)), vary(product, "B", (2, 4, 8, 16))]
    if full:
        series += [vary(product, "n", (4, 8, 16)), vary(fft, "n", (16, 64, 256))]
        series += contended(False, "depth-n-mm")
    # Both have c = 2 collections. The sum that the lemma gives for s(n) < B is not tested.
    yield Claim("Lemma 3.1(ii)", quantity, "cB", series, measured, lambda c: 2 * c.B, _wide_calls)


def cache_excess(full: bool) -> Iterator[Claim]:
    def claim(name: str, text: str, term: Callable[[Case], float], *programs: str) -> Claim:
        series = series_of(full, *programs)
        return excess(name, EXTRA, text, series, extra_misses, term, _tall)

    def lines(c: Case) -> float:
        return float(c.p * c.M / c.B)

    yield claim(
        "Lemma 4.1(i)",
        "p(M/B) s*(n, M)",
        lambda c: lines(c) * _levels(c, c.M),
        *("strassen", "bi-to-rm-fft"),
    )
    yield claim("Lemma 4.1(ii)", "p(M/B) log_M n", lambda c: lines(c) * lg(c.n) / lg(c.M), "fft")
    # With f = 1, the lemma's sum over the levels below M comes to √M.
    yield claim(
        "Lemma 4.1(iii)",
        "p(√(nM)/B + √n)",
        lambda c: c.p * (math.sqrt(c.n * c.M) / c.B + math.sqrt(c.n)),
        "depth-n-mm",
    )
    passes = claim("Lemma 4.4", "pM/B", lines, "sum", "prefix-sums", "transpose", "rm-to-bi")
    yield attrs.evolve(passes, admits=lambda c: c.M >= c.B**2)
    yield passes.against("many rounds", control_series("many-rounds", "n", (256, 1024, 4096)))


def block_excess(full: bool) -> Iterator[Claim]:
    def claim(name: str, text: str, term: Callable[[Case], float], *programs: str) -> Claim:
        series = series_of(full, *programs)
        return excess(name, "block wait", text, series, fact("block wait"), term, fills_caches)

    counter = control_series("one-counter", "n", _CONTROL_SIZES, recorded)
    recursive = claim(
        "Lemma 4.2(i)",
        "pB lg B s*(n)",
        lambda c: c.p * c.B * lg(c.B) * _levels(c, 4),
        *("strassen", "bi-to-rm-fft"),
    )
    yield recursive
    yield claim(
        "Lemma 4.2(ii)", "pB lg n lg lg B", lambda c: c.p * c.B * lg(c.n) * lg(lg(c.B)), "fft"
    )
    yield claim("Lemma 4.2(iii)", "pB√n", lambda c: c.p * c.B * math.sqrt(c.n), "depth-n-mm")
    yield recursive.against("one counter", counter)

    for quantity, key in (("block wait", "wait"), ("transfers", "transfers")):
        yield from _passes(full, quantity, key, counter)


def _passes(full: bool, quantity: str, key: str, counter: ParameterSeries) -> Iterator[Claim]:
    """Block wait leaves out the cores that queue for a first touch. Transfers do not."""
    down, up = f"down-pass {quantity}", f"up-pass {quantity}"
    unshared = excess(
        "Lemma 4.8(i)",
        down,
        "pB lg B",
        [*series_of(full, "sum", "rm-to-bi"), *contended(full, "rm-to-bi")],
        fact(f"down-pass {key}"),
        lambda c: c.p * c.B * lg(c.B),
        lambda c: c.n >= c.B,
    )
    yield from (unshared, unshared.against("one counter", counter))
    # The proofs of these two bound the whole cost, so they get no Q.
    yield Claim(
        "Lemma 4.8(ii)",
        down,
        "B√(pn)",
        [*series_of(full, "bi-to-rm-direct"), *contended(full, "bi-to-rm-direct")],
        fact(f"down-pass {key}"),
        lambda c: c.B * math.sqrt(c.p * c.n),
    )
    yield Claim(
        "Lemma 4.9",
        up,
        "pB lg(n/p)",
        recorded_passes(full),
        fact(f"up-pass {key}"),
        lambda c: c.p * c.B * lg(c.n / c.p),
    )


def _wide_calls(c: Case) -> bool:
    return bool(_subproblem(c, c.n) >= c.B)


def _subproblem(c: Case, size: float) -> float:
    """s(n): the products recurse on quadrants, and the others on square roots."""
    return size / 4 if c.run.program in ("strassen", "depth-n-mm") else math.sqrt(size)


def fills_caches(c: Case) -> bool:
    return bool(c.n >= c.M * c.p)


def _tall(c: Case) -> bool:
    return fills_caches(c) and c.M >= c.B**2


def extra_misses(c: Case) -> float:
    return float(max(c.own["cache misses"] - c.baseline["Q"], 0))


def _levels(c: Case, floor: int) -> int:
    """s*: how often the recursion shrinks its input before it has at most `floor` words."""
    size, levels = c.n, 0
    while size > floor:
        size, levels = _subproblem(c, size), levels + 1
    return max(levels, 1)


def excess(
    name: str,
    quantity: str,
    text: str,
    series: Sequence[ParameterSeries],
    measured: Callable[[Case], float],
    term: Callable[[Case], float],
    admits: Callable[[Case], bool],
) -> Claim:
    def bound(c: Case) -> float:
        return float(c.baseline["Q"] + term(c))

    return Claim(name, quantity, f"Q + {text}", series, measured, bound, admits, on_one_core)
