"""Making the runs that the claims need, over local processes, and drawing up the ledger."""

import gc
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

import attrs

from stealtree.actors.spelling import as_typed
from stealtree.claims.claim import Claim
from stealtree.claims.paper import comparisons, lists, misses, pws_vs_rws, sharper, steals, times
from stealtree.claims.paper.exact import UNMEASURED, exact
from stealtree.claims.paper.table_one import Locality, table_one
from stealtree.claims.report import Ledger
from stealtree.claims.runs import Experiment, Facts, alone, footprints
from stealtree.host.processes import Crash, in_processes
from stealtree.memory.errors import InputError, StealtreeError, whole_number

_SECTIONS = (
    exact,
    sharper.sharper,
    table_one,
    misses.stack_delay,
    steals.stolen_tasks,
    misses.cache_excess,
    steals.small_inputs,
    misses.block_excess,
    times.idle_time,
    times.running_times,
    lists.list_ranking,
    times.phases,
    comparisons.schedulers,
    comparisons.padding,
    comparisons.gapping,
    comparisons.wide_blocks,
)


def check_claims(
    *names: str,
    full: bool = False,
    jobs: int = 1,
    progress: Callable[[int, int], object] | None = None,
) -> Ledger:
    """Measure the claims that `names` pick out, or all, in `jobs` processes.

    `progress` is called with the batches of runs done, and their number in all.
    """
    chosen = select(names, full=full)
    jobs = whole_number(as_typed("jobs"), jobs, 1)
    ledger = check(chosen, full=full, jobs=jobs, progress=progress)
    reasons = {name: why for name, why in UNMEASURED.items() if _is_picked(name, names)}
    return attrs.evolve(ledger, unmeasured=reasons)


def select(only: Sequence[str] = (), *, full: bool = False) -> list[Claim | Locality]:
    """Every claim and control, or those whose names hold one of the words in `only`.

    The map takes minutes, so it comes only with `full` or when it is asked for by its own name.
    """
    claims = [claim for section in _SECTIONS for claim in section(full)]
    if full:
        claims = [_in_more_seeds(claim) for claim in claims]
    if full or any(_mentions(word, pws_vs_rws.NAME) for word in only):
        claims += pws_vs_rws.map_claims()
    for word in only:
        if not any(_mentions(name, word) for name in (*(c.name for c in claims), *UNMEASURED)):
            raise InputError(f"no claim is called {word!r}; try 'Lemma 4.4', 'Table 1' or 'RWS'")
    return [claim for claim in claims if _is_picked(claim.name, only)]


def batches(claims: Iterable[Claim | Locality]) -> list[list[Experiment]]:
    """Each run once. Those that look at the same sequential run stay together, to share it."""
    together: dict[object, list[Experiment]] = defaultdict(list)
    for run in dict.fromkeys(run for claim in claims for run in claim.runs()):
        together[
            (run.program, run.n, run.parameters) if run.probe in (alone, footprints) else run
        ].append(run)
    return [*together.values()]


def check(
    claims: Sequence[Claim | Locality],
    *,
    full: bool = False,
    jobs: int = 1,
    progress: Callable[[int, int], object] | None = None,
) -> Ledger:
    """The ledger does not depend on `jobs`."""
    found: dict[Experiment, Facts] = {}
    work = batches(claims)
    for done, measured in enumerate(_measure_all(work, jobs), 1):
        found.update(measured)
        if progress:
            progress(done, len(work))
    claims = [claim.confirming(found) if isinstance(claim, Claim) else claim for claim in claims]
    further = [batch for batch in batches(claims) if not all(run in found for run in batch)]
    for measured in _measure_all(further, jobs):
        found.update(measured)
    return Ledger(full, tuple(claim.entry(found) for claim in claims))


def _in_more_seeds(claim: Claim | Locality) -> Claim | Locality:
    return attrs.evolve(claim, seeds=3 * claim.seeds) if isinstance(claim, Claim) else claim


def _is_picked(name: str, only: Sequence[str]) -> bool:
    """A row for "Lemmas 4.8 and 4.9" answers to each of them too."""
    if both := re.match(r"Lemmas (\S+) and (\S+)", name):
        name += both.expand(r"; Lemma \1; Lemma \2")
    return not only or any(_mentions(name, word) for word in only)


def _mentions(name: str, word: str) -> bool:
    """A number must be whole: "Lemma 4.1" is not Lemma 4.10."""
    _, found, rest = name.lower().partition(word.lower() or " ")
    return bool(found) and not rest[:1].isdigit()


def _measure_all(work: list[list[Experiment]], jobs: int) -> Iterator[dict[Experiment, Facts]]:
    jobs = min(jobs, len(work))
    if jobs <= 1:
        yield from map(_measure, work)
        return
    with closing(in_processes(_measurer, map(tuple, work), jobs)) as answers:
        for (run, *_), facts in answers:
            if isinstance(facts, Crash):
                raise StealtreeError(
                    f"{run.program} at n = {run.n:,} was not measured: {facts.cause}; if memory "
                    f"ran out, lower {as_typed('jobs')}"
                )
            yield facts


def _measurer(folder: Path) -> Callable[[Sequence[Experiment]], dict[Experiment, Facts]]:
    return _measure


def _measure(batch: Sequence[Experiment]) -> dict[Experiment, Facts]:
    # A run keeps nearly all that it makes, so collecting as it goes is a tenth of its time lost.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return {run: run.probe(run) for run in batch}
    finally:
        if collecting:
            gc.enable()
