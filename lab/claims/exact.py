"""The claims that have no constant to hide behind."""

from collections.abc import Callable, Iterator, Sequence

import attrs

from stealtree.claims.claim import SMALL, Case, Claim, Sweep, fact, sweep
from stealtree.claims.ledger import EXACT
from stealtree.claims.runs import Run, falsified, recorded
from stealtree.claims.specimens import ROW
from stealtree.claims.sweeps import recorded_passes

_CORES = (3, 6, 12)


def exact(full: bool) -> Iterator[Claim]:
    single_passes = recorded_passes(full)
    every = [*single_passes, *_recursions(full), _shaken("prefix-sums", 200, full)]
    forged = sweep(Run("sum", 256, SMALL, falsified), "p", _CORES)
    randomized = sweep(
        Run("depth-n-mm", 4, SMALL, recorded).on(scheduler="rws"), "p", _CORES, "rws"
    )

    for name, quantity, key, sweeps in (
        ("Observation 3.1", "steals off the path", "off path", single_passes),
        ("Observation 4.1", "deques out of order", "out of order", every),
        ("Observation 4.2", "tasks left by a failed round", "left behind", every),
    ):
        claim = _exact(name, quantity, "0", sweeps, key, lambda c: 0)
        yield claim
        yield claim.against("a falsified record", forged)

    key = "steals of a priority"
    steals = _exact("Observation 4.3", key, "p - 1", every, key, lambda c: c.p - 1)
    attempts = _exact(
        "Corollary 4.1", "attempts", "2pD′", every, "attempts", lambda c: 2 * c.p * c.own["D′"]
    )
    yield from (steals, steals.against("RWS", randomized))
    yield from (attempts, attempts.against("RWS", randomized))

    rows = Run("two-collections", 13 * ROW, SMALL, recorded)
    sweeps = [sweep(rows, "p", _CORES), _shaken(rows.program, rows.n, full)]
    quantity = "usurpers and semi-usurpers"
    usurpers = _exact("Lemma 4.6", quantity, "p - 1", sweeps, "divided rows", lambda c: c.p - 1)
    yield usurpers
    yield usurpers.against(
        "rows in turn", sweep(attrs.evolve(rows, program="rows-in-turn"), "p", _CORES)
    )


def _recursions(full: bool) -> list[Sweep]:
    """Recorded runs of type 2 algorithms, which are small because recording is slow."""
    sizes = {"strassen": 4, "depth-n-mm": 8, "fft": 16, "sort": 50}
    return [_shaken(program, n, full) for program, n in sizes.items()]


def _shaken(program: str, n: int, full: bool) -> Sweep:
    base = Run(program, n, SMALL, recorded).on(jitter=SMALL.miss_cost, arbitration="priority")
    cores = (*_CORES, 24, 48) if full else _CORES
    return sweep(base, "p", cores, "jitter and priority")


def _exact(
    name: str,
    quantity: str,
    formula: str,
    sweeps: Sequence[Sweep],
    key: str,
    bound: Callable[[Case], float],
) -> Claim:
    return Claim(name, quantity, formula, sweeps, fact(key), bound, kind=EXACT)
