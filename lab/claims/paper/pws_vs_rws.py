"""The map: where PWS finishes before random stealing, by program, n, p and b."""

from collections.abc import Callable, Iterator, Sequence

import attrs

from stealtree.actors.machine import Machine
from stealtree.claims.claim import Claim, ParameterSeries, comparison, seeded, vary
from stealtree.claims.controls import BackingOff, Throttled
from stealtree.claims.entry import LOSES, WINS, Entry, side
from stealtree.claims.runs import Experiment, counted
from stealtree.profiling.growth import Point
from stealtree.reports.page import Table

NAME = "Map"

_SEEDS = 5
_SIZE_NAMES = ("small", "middle", "large")

# Each program's three sizes, and the one at which p and b vary.
_SIZES = {
    "sum": ((256, 4096, 16384), 4096),
    "prefix-sums": ((256, 1024, 4096), 1024),
    "transpose": ((16, 32, 64), 32),
    "bi-to-rm-direct": ((16, 32, 64), 32),
    "strassen": ((4, 8, 16), 16),
    "depth-n-mm": ((4, 8, 16), 16),
    "fft": ((16, 64, 256), 256),
    "sort": ((64, 256, 1024), 256),
    "list-rank": ((8, 16, 32), 16),
}


def map_claims() -> Iterator[Claim]:
    """On the default machine. The slowed thieves are tried along p alone, as they are dear."""
    for name, scheduler in (("PWS", "pws"), ("pws-wide", "pws-wide")):
        yield _race(f"{name} against RWS", _series(scheduler, "npb"), seeded("rws", _SEEDS))
    yield _race("PWS against back-off", _series("pws", "p"), seeded(BackingOff, _SEEDS))
    yield _race("PWS against throttling", _series("pws", "p"), seeded(Throttled, _SEEDS))
    yield _race("PWS against one core", _series("pws", "n"), lambda run: [run.on(cores=1)])


def map_table(entry: Entry) -> Table:
    """A row for each program, and a cell for each point. Bold wins, and italics lose."""
    rows: dict[str, list[str]] = {}
    headings = {"program": None}
    for series in entry.series:
        row = rows.setdefault(series.label, [series.label])
        if series.x_name == "n":
            headings |= dict.fromkeys(f"{size} n" for size in _SIZE_NAMES)
            row += [f"{_cell(point)} at {point.x:,}" for point in series.points]
        else:
            headings |= dict.fromkeys(f"{series.x_name} = {point.x}" for point in series.points)
            row += map(_cell, series.points)
            row[0] = f"{series.label} -n {series.points[0].settings['n']}"
    return Table([*headings], [*rows.values()])


def _cell(point: Point) -> str:
    mark = {WINS: "**", LOSES: "*"}.get(side(point), "")
    return f"{mark}{point.ratio:.2f}{mark}"


def _race(
    name: str,
    series: Sequence[ParameterSeries],
    baselines: Callable[[Experiment], list[Experiment]],
) -> Claim:
    claim = comparison(f"{NAME}, {name}", "makespan", "the baseline's", series, baselines)
    return attrs.evolve(claim, seeds=0)


def _series(scheduler: str, axes: str) -> list[ParameterSeries]:
    return [
        vary(Experiment(program, n, Machine(scheduler=scheduler), counted), x_name, values)
        for program, (sizes, n) in _SIZES.items()
        for x_name, values in (("n", sizes), ("p", (3, 8, 24)), ("b", (10, 400)))
        if x_name in axes
    ]
