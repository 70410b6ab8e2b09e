"""What is derived from a sweep's rows and never stored: the summary over seeds, and speed-up."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import attrs

from stealtree.actors.machine import SETTINGS
from stealtree.analysis.ownership import DELIBERATE, ownership_caveats
from stealtree.sweeping.rows import Row

SPEED_UP = "speed_up"


@attrs.frozen
class Spread:
    """One measure over the seeds. `sd` is the sample standard deviation; None for a single run."""

    mean: float
    sd: float | None
    minimum: float
    median: float
    maximum: float

    @classmethod
    def of(cls, values: Sequence[float]) -> "Spread":
        sd = statistics.stdev(values) if len(values) > 1 else None
        mean, median = statistics.fmean(values), statistics.median(values)
        return cls(mean, sd, min(values), median, max(values))

    def text(self, digits: int = 0, scale: int = 1) -> str:
        if self.sd is None:
            return f"{scale * self.mean:,.{digits}f}"
        return f"{scale * self.mean:,.{digits or 1}f} +- {scale * self.sd:,.{digits or 1}f}"

    def __str__(self) -> str:
        return self.text()


@attrs.frozen
class Group:
    """The runs that differ only in their seed. Those that failed are in none of the measures."""

    settings: dict[str, Any]  # the varied ones
    runs: int  # those whose status is ok
    failed: int
    unfinished: int  # of the runs, those that `until` ended
    measures: dict[str, Spread]


@attrs.define
class _Gathered:
    """A group so far. It counts values and keeps no rows, since there may be a million."""

    settings: dict[str, Any]
    runs: int = 0
    failed: int = 0
    unfinished: int = 0
    values: dict[str, Counter[float]] = attrs.Factory(lambda: defaultdict(Counter))

    def add(self, row: Row, measures: Sequence[str]) -> None:
        if row["status"] != "ok":
            self.failed += 1
            return
        self.runs += 1
        self.unfinished += not row["finished"]
        for name in measures:
            if isinstance(value := row.get(name), int | float) and math.isfinite(value):
                self.values[name][value] += 1

    def group(self, measures: Sequence[str]) -> Group:
        spreads = {n: Spread.of([*self.values[n].elements()]) for n in measures if n in self.values}
        return Group(self.settings, self.runs, self.failed, self.unfinished, spreads)


def summarise(
    rows: Iterable[Row], varied: Sequence[str], measures: Sequence[str]
) -> tuple[list[Group], list[str]]:
    """The groups, and the measures that only some of a group's runs have."""
    found: dict[str, _Gathered] = {}
    for row in rows:
        settings = {name: row.get(name) for name in varied}
        key = repr([*settings.values()])  # 1, 1.0 and True are three values.
        if key not in found:
            found[key] = _Gathered(settings)
        found[key].add(row, measures)
    patchy = {n for g in found.values() for n, seen in g.values.items() if seen.total() < g.runs}
    return [g.group(measures) for g in found.values()], [n for n in measures if n in patchy]


def on_ownership(groups: Sequence[Group], varied: Sequence[str]) -> list[str]:
    """From the means of groups that differ in one setting of the machine, and in nothing else."""
    return ownership_caveats(
        (group.settings | {name: "any"}, {key: each.mean for key, each in group.measures.items()})
        for name in varied
        if name in SETTINGS and name not in DELIBERATE
        for group in groups
    )


def with_speed_ups(rows: Sequence[Row], varied: Sequence[str]) -> Iterator[Row]:
    for row, alone in _paired(rows, varied):
        yield row | {SPEED_UP: alone[0] / row["makespan"]} if alone else row


def work_changes(rows: Sequence[Row], varied: Sequence[str]) -> bool:
    """As it does where each core has a script, so that more cores are a larger job."""
    return any(alone and alone[1] != row["work"] for row, alone in _paired(rows, varied))


def _paired(
    rows: Sequence[Row], varied: Sequence[str]
) -> Iterator[tuple[Row, tuple[int, int] | None]]:
    """Each row, with the makespan and the work of one core at the same settings and seed."""
    others = [name for name in (*varied, "seed") if name != "cores"]

    def rest(row: Row) -> str:
        return repr([*map(row.get, others)])  # 1, 1.0 and True are three values.

    ones = (row for row in rows if row["cores"] == 1) if "cores" in varied else ()
    alone = {rest(row): (row["makespan"], row["work"]) for row in ones if _is_timed(row)}
    for row in rows:
        yield row, alone.get(rest(row)) if alone and _is_timed(row) else None


def _is_timed(row: Row) -> bool:
    """The makespan of a run that `until` ended is only that limit."""
    return bool(row["status"] == "ok" and row["finished"] and row["makespan"])
