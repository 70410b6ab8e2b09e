"""The claims that have no constant to hide behind, and the statements that have no row."""

from collections.abc import Callable, Iterator, Sequence

import attrs

from stealtree.claims.claim import (
    FEWEST_SEEDS,
    SMALL,
    Case,
    Claim,
    ParameterSeries,
    fact,
    small_run,
    vary,
)
from stealtree.claims.controls import ROW
from stealtree.claims.entry import EXACT
from stealtree.claims.runs import falsified, recorded
from stealtree.claims.series import recorded_passes

_CORES = (3, 6, 12)

_PROFILED = "A definition. `stealtree profile` checks a program against it."


def exact(full: bool) -> Iterator[Claim]:
    single_passes = recorded_passes(full)
    every = [*single_passes, *_recursions(full), _shaken("prefix-sums", 200, full)]
    forged = vary(small_run("sum", 256, falsified), "p", _CORES)
    randomized = vary(small_run("depth-n-mm", 4, recorded, scheduler="rws"), "p", _CORES, "rws")

    for name, quantity, key, series in (
        ("Observation 3.1", "steals off the path", "off path", single_passes),
        ("Observation 4.1", "deques out of order", "out of order", every),
        ("Observation 4.2", "tasks left by a failed round", "left behind", every),
    ):
        claim = _exact(name, quantity, "0", series, key, lambda c: 0)
        # RWS has no rounds to fail in, and would pass for that reason alone.
        yield attrs.evolve(claim, seeds=0) if key == "left behind" else claim
        yield claim.against("a falsified record", forged)

    quantity = "steals while a shallower task waits"
    yield _exact("§4.1, rounds", quantity, "0", every, "out of turn", lambda c: 0)

    key = "steals of a priority"
    steals = _exact("Observation 4.3", key, "p - 1", every, key, lambda c: c.p - 1)
    attempts = _exact(
        "Corollary 4.1", "attempts", "2pD′", every, "attempts", lambda c: 2 * c.p * c.own["D′"]
    )
    yield from (steals, steals.against("RWS", randomized))
    yield from (attempts, attempts.against("RWS", randomized))

    rows = small_run("two-collections", 5 * ROW, recorded)
    # With no more rows than cores, any scheduler would pass.
    many = vary(attrs.evolve(rows, n=53 * ROW), "p", (6, 12, 24, 48) if full else (24,), "53 rows")
    series = [attrs.evolve(many, seeds=FEWEST_SEEDS), _shaken(rows.program, rows.n, full)]
    quantity = "usurpers and semi-usurpers"
    usurpers = _exact("Lemma 4.6", quantity, "p - 1", series, "divided rows", lambda c: c.p - 1)
    yield usurpers
    yield usurpers.against(
        "rows in turn", vary(attrs.evolve(rows, program="rows-in-turn"), "p", _CORES)
    )


def _recursions(full: bool) -> list[ParameterSeries]:
    """Recorded runs of type 2 algorithms, which are small because recording is slow."""
    sizes = {"strassen": 4, "depth-n-mm": 8, "fft": 16, "sort": 50}
    return [_shaken(program, n, full) for program, n in sizes.items()]


def _shaken(program: str, n: int, full: bool) -> ParameterSeries:
    base = small_run(program, n, recorded, jitter=SMALL.miss_cost, arbitration="priority")
    cores = (*_CORES, 24, 48) if full else _CORES
    return vary(base, "p", cores, "jitter and priority")


def _exact(
    name: str,
    quantity: str,
    formula: str,
    series: Sequence[ParameterSeries],
    key: str,
    bound: Callable[[Case], float],
) -> Claim:
    return Claim(name, quantity, formula, series, fact(key), bound, kind=EXACT)


UNMEASURED = {
    "Definition 2.1": "It defines f(r), which has a row for each algorithm of Table 1.",
    "Definition 2.2": "It defines block delay and block wait: `transfers` and `block_wait`.",
    "Definition 2.3": "It defines L(r), which has a row for each algorithm of Table 1.",
    "Definition 2.4": _PROFILED,
    "Definition 3.1": "It only names local and global variables.",
    "Definition 3.2": _PROFILED,
    "Definition 3.3": "It defines `--padded`, which the rows on padding use.",
    "Definition 3.4": _PROFILED,
    "Definition 3.5": _PROFILED,
    "Definition 3.6": "It is a precondition of Lemmas 3.1(ii) and 4.2, and bounds nothing.",
    "Definition 4.1": "It defines `usurpations`, which Lemma 4.6 bounds.",
    "Lemma 4.7": "Summed for three recursions it is Lemma 4.1, which has a row for each.",
}
