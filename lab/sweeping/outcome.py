"""A finished sweep: its rows, and their summary over seeds."""

import statistics
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs

from stealtree.reports.page import Page, Reportable
from stealtree.sweeping.rows import FORMAT, MEASURES, SETTINGS, Row
from stealtree.text import harmless, table

_MOST_FAILURES_SHOWN = 5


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

    def __str__(self) -> str:
        return f"{self.mean:,.0f}" if self.sd is None else f"{self.mean:,.1f} +- {self.sd:,.1f}"


@attrs.frozen
class Group:
    """The runs that differ only in their seed. Those that failed are in none of the measures."""

    settings: dict[str, Any]  # the varied ones
    runs: int  # those whose status is ok
    failed: int
    unfinished: int  # of the runs, those that `until` ended
    measures: dict[str, Spread]


@attrs.frozen
class Sweep(Reportable):
    """Print it for the summary. `pandas.DataFrame(sweep.rows)` is the tidy table."""

    program: str
    varied: tuple[str, ...]  # the settings with several values, the seed apart
    rows: list[Row] = attrs.field(repr=False)  # in the order of the grid
    resumed: int = attrs.field(default=0, eq=False)  # how many rows the file had already

    @property
    def failures(self) -> list[Row]:
        """The rows whose status is not ok."""
        return [row for row in self.rows if row["status"] != "ok"]

    @property
    def notes(self) -> list[str]:
        """What a reader of the summary must know, such as that an input was padded."""
        notes = [*dict.fromkeys(str(row["notes"]) for row in self.rows if row.get("notes"))]
        if any(group.runs and group.failed for group in self.summary):
            notes.append(
                "Where some seeds failed, the figures cover only the rest, and may flatter."
            )
        return notes

    @cached_property
    def summary(self) -> list[Group]:
        """A group for each combination of the varied settings, in the order of the grid."""
        groups: dict[tuple[Any, ...], list[Row]] = {}
        for row in self.rows:
            groups.setdefault(tuple(row[name] for name in self.varied), []).append(row)
        return [_group(self.varied, rows) for rows in groups.values()]

    def to_dict(self) -> dict[str, Any]:
        """The sweep as plain JSON values."""
        about = {"format": FORMAT, "program": self.program, "varied": [*self.varied]}
        summary = [*map(attrs.asdict, self.summary)]
        return {**about, "resumed": self.resumed, "rows": self.rows, "summary": summary}

    def __str__(self) -> str:
        parts = [table(*self.table(), "")]
        if any(group.runs > 1 for group in self.summary):
            parts.append("Each figure is the mean +- the sample standard deviation over seeds.")
        parts += map(harmless, self.notes)
        if failures := self.failures:
            lines = map(self._describe, failures[:_MOST_FAILURES_SHOWN])
            parts.append("\n".join([f"{len(failures):,} of {len(self.rows):,} failed:", *lines]))
        return "\n\n".join(parts)

    def _page(self) -> Page:
        from stealtree.reports.sweeps import sweep_page

        return sweep_page(self, SETTINGS)

    def table(self) -> tuple[list[str], list[list[object]]]:
        """The headings and rows of the printed summary."""
        groups = self.summary
        counts = [
            "runs",
            *(n for n in ("failed", "unfinished") if any(getattr(g, n) for g in groups)),
        ]
        shown = ["makespan", "steals", "cold_misses", "capacity_misses", "block_misses"]
        if any("shared_cache_misses" in group.measures for group in groups):
            shown.append("shared_cache_misses")
        rows = [
            [*g.settings.values(), *(getattr(g, n) for n in counts), *map(g.measures.get, shown)]
            for g in groups
        ]
        return [name.replace("_", " ") for name in (*self.varied, *counts, *shown)], rows

    def _describe(self, row: Row) -> str:
        settings = " ".join(f"{name}={row[name]}" for name in (*self.varied, "seed"))
        return harmless(f"  {settings}: {row['error']}")


def _group(varied: Sequence[str], rows: list[Row]) -> Group:
    good = [row for row in rows if row["status"] == "ok"]
    columns = {name: [row[name] for row in good if row[name] is not None] for name in MEASURES}
    return Group(
        settings={name: rows[0][name] for name in varied},
        runs=len(good),
        failed=len(rows) - len(good),
        unfinished=sum(not row["finished"] for row in good),
        measures={name: Spread.of(values) for name, values in columns.items() if values},
    )
