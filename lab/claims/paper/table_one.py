"""Table 1's claims, and the conclusion's: five for each algorithm, all measured on one core."""

from collections.abc import Callable, Iterator, Sequence

import attrs

from stealtree.claims.claim import SMALL, Case, Claim, Measurements, ParameterSeries, fact, vary
from stealtree.claims.entry import ASYMPTOTIC, Entry
from stealtree.claims.runs import Experiment, alone, footprints
from stealtree.claims.series import GRAIN
from stealtree.profiling.growth import lg
from stealtree.profiling.table_one import ROWS, TABLE_ONE

# The others only put these together, and have no row in the paper.
_IN_THE_PAPER = [n for n in ROWS if n not in ("rm-transpose", "rm-strassen", "euler-tour")]

_ONE_CORE = attrs.evolve(SMALL, cores=1, miss_cost=100)

# For the series in B. A cache of just B² words has too few blocks for B rows and all else.
_TALL_CACHE = 256

# These outgrow their base cases late. They get coarser leaves, and so larger sizes.
_FURTHER = {
    "strassen": (16, 32, 64),
    "fft": (256, 1024, 4096),
    "sort": (1024, 2048, 4096),
    "list-rank": (128, 256, 512),
    "components": (32, 64, 128),
    "floyd-warshall": (16, 32, 64),
    "lcs": (64, 128, 256),
}
# Their next size is many millions of operations, all kept in memory.
_AT_THEIR_LIMIT = ("strassen", "floyd-warshall", "list-rank")
# Their middle size has tasks of too few sizes to show a shape.
_FEW_TASK_SIZES = ("list-rank", "floyd-warshall", "lcs")


@attrs.frozen
class Locality:
    """A claim about f(r) or L(r), whose points all come from the tasks of one run."""

    name: str
    quantity: str
    formula: str
    run: Experiment
    control: bool = False
    any_block: bool = True  # Each task gets its worst B. Otherwise, the machine's.

    def runs(self) -> Iterator[Experiment]:
        yield self.run

    def entry(self, found: Measurements) -> Entry:
        worst, given = found[self.run][self.quantity.partition(" ")[0]]
        series = attrs.evolve(worst if self.any_block else given, label=self.run.program)
        if self.formula == "1":
            constant = tuple(attrs.evolve(point, formula=1) for point in series.points)
            series = attrs.evolve(series, points=constant)
        return Entry(self.name, self.quantity, self.formula, ASYMPTOTIC, self.control, (series,))


def table_one(full: bool) -> Iterator[Claim | Locality]:
    for program in _IN_THE_PAPER:
        row = ROWS[program]
        yield from _costs(program, full)
        n = _sizes(row.sizes, full or program in _FEW_TASK_SIZES)[-2]
        tasks = Experiment(program, n, _ONE_CORE, footprints)
        yield Locality(_name(program), "f(r)", row.friendliness, tasks)
        # For a B that is wider than every gap, gaps change nothing. `_gaps` has the rest.
        yield Locality(_name(program), "L(r)", row.sharing.replace("gap", "√r"), tasks)
        if program == "bi-to-rm-gapped":
            yield from _gaps()
        if row.climbs:
            yield _leading_term(program, full)
        if program == "list-rank":
            yield from _in_sorts(full)
    yield from _controls()


def _name(program: str) -> str:
    return f"{'Table 1' if program in TABLE_ONE else 'Conclusion'}, {program}"


def _sizes(sizes: Sequence[int], full: bool) -> Sequence[int]:
    return (*sizes, sizes[-1] ** 2 // sizes[-2]) if full else sizes


def _by_size(program: str, full: bool) -> ParameterSeries:
    base = Experiment(program, 0, _ONE_CORE, alone)
    if program not in _FURTHER:
        return vary(base, "n", _sizes(ROWS[program].sizes, full))
    sizes = _sizes(_FURTHER[program], full and program not in _AT_THEIR_LIMIT)
    return vary(base.given(grain=GRAIN), "n", sizes, f"grain {GRAIN}")


def _costs(program: str, full: bool) -> list[Claim]:
    name, row, by_n = _name(program), ROWS[program], _by_size(program, full)
    smallest, *_, base, _ = by_n.runs.values()
    if program in _FURTHER and smallest.words >= _TALL_CACHE:
        base = smallest
    taller = base.on(cache=min(_TALL_CACHE, base.words))
    by_cache = [vary(base, "M", (16, 32, 64, 128)), vary(taller, "B", (2, 4, 8))]

    def misses(c: Case) -> float:
        return row.misses.value(c.run.n, c.M, c.B)

    claims = [
        Claim(name, "W", row.work.text, [by_n], fact("W"), lambda c: row.work.value(c.run.n)),
        Claim(name, "T∞", row.span.text, [by_n], fact("T∞"), lambda c: row.span.value(c.run.n)),
        Claim(name, "Q", row.misses.text, [by_n, *by_cache], fact("Q"), misses, _spills),
    ]
    return [attrs.evolve(claim, seeds=0) for claim in claims]


def _spills(c: Case) -> bool:
    return bool(c.n >= c.M >= c.B**2)


def _gaps() -> Iterator[Locality]:
    """What "gap" promises beyond √r: once the gaps span a block, the sharing stops growing."""
    name, block = _name("bi-to-rm-gapped"), _ONE_CORE.block
    run = Experiment("bi-to-rm-gapped", 64, _ONE_CORE, footprints)
    claim = Locality(name, "L(r) where gaps span a block", "1", run.given(gap=block), False, False)
    yield claim
    yield attrs.evolve(claim, name=f"{name}: no gaps", run=run.given(gap=0), control=True)


def _leading_term(program: str, full: bool) -> Claim:
    """Where Q's ratio is known to go as c - c′/n, two sizes give c, as they do in a profile."""
    misses = ROWS[program].misses

    def bound(c: Case) -> float:
        return misses.value(c.run.n, c.M, c.B)

    return Claim(
        _name(program),
        "Q's leading term",
        misses.text,
        [_by_size(program, full)],
        lambda c: (
            2 * c.own["Q"] - c.baseline["Q"] * bound(c) / misses.value(c.run.n // 2, c.M, c.B)
        ),
        bound,
        baselines=lambda run: [attrs.evolve(run, n=run.n // 2)],
        seeds=0,
    )


def _in_sorts(full: bool) -> Iterator[Claim]:
    """List ranking against one sort of as many words, whose own ratios climb at these sizes."""

    def sort(run: Experiment) -> list[Experiment]:
        return [attrs.evolve(run, program="sort")]

    def claim(key: str, text: str, factor: Callable[[int], float]) -> Claim:
        return Claim(
            _name("list-rank"),
            f"{key} in sorts",
            f"the sort's {key}{text}",
            [_by_size("list-rank", full)],
            fact(key),
            lambda c: c.baseline[key] * factor(c.n),
            baselines=sort,
            seeds=0,
        )

    yield claim("W", "", lambda n: 1)
    yield claim("T∞", " · lg n", lg)
    yield claim("Q", "", lambda n: 1)


def _controls() -> Iterator[Claim | Locality]:
    """An algorithm against the row of a better one."""
    work, span, misses = _costs("sum", False)
    for claim, worse in ((work, "fft"), (span, "depth-n-mm"), (misses, "fft")):
        yield claim.against(f"{worse} in its place", _by_size(worse, False))
    direct = Experiment(
        "bi-to-rm-direct", TABLE_ONE["bi-to-rm-direct"].sizes[-2], _ONE_CORE, footprints
    )
    for quantity in ("f(r)", "L(r)"):
        name = "Table 1, transpose: bi-to-rm-direct in its place"
        yield Locality(name, quantity, "1", direct, control=True)
