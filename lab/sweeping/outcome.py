"""A sweep: its rows, and their summary over seeds."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import attrs

from stealtree.actors.spelling import COLUMN
from stealtree.analysis.caveats import (
    FIXED_COUNTS,
    SORTED,
    SORTED_AND_SHUFFLED,
    STUCK,
    gathered,
    unlike_cores,
    unlike_ticks,
)
from stealtree.analysis.ownership import PER_OWNERSHIP
from stealtree.files.documents import HEADER, plain
from stealtree.memory.errors import InputError
from stealtree.programs.library import library
from stealtree.programs.parameters import as_settings, unrounded, with_values
from stealtree.reports.page import Figure, Page, Reportable, Section, Table
from stealtree.result.metrics import SWEPT, Metric
from stealtree.sweeping.grid import GridShape
from stealtree.sweeping.rows import (
    COLUMNS,
    MEASURES,
    SECTION_FIGURES,
    SETTINGS,
    Row,
    caveats_of,
    column,
    defaults,
    sections_in,
    shown_name,
)
from stealtree.sweeping.storage import format_v1
from stealtree.sweeping.storage.csv_file import read_results
from stealtree.sweeping.summary import (
    SPEED_UP,
    Group,
    Spread,
    on_ownership,
    summarise,
    with_speed_ups,
    work_changes,
)
from stealtree.text import cell, harmless, table

__all__ = ["Group", "Spread", "Sweep"]

_MOST_FAILURES_SHOWN = 5
_PAGE, _CHARACTER, _PADDING = 1080, 9, 20  # pixels, at their widest


@attrs.frozen
class Sweep(Reportable):
    """Print it for the summary. `pandas.DataFrame(sweep.rows)` is the tidy table."""

    program: str
    varied: tuple[str, ...]  # the settings with several values, the seed apart
    _rows: Sequence[Row] = attrs.field(repr=False, eq=list)
    resumed: int = attrs.field(default=0, eq=False)  # how many rows the file had already
    # How many points have no row; None if the file does not say how many there are.
    missing: int | None = attrs.field(default=0, eq=False, kw_only=True)
    _remarks: Sequence[str] = attrs.field(default=(), eq=False, kw_only=True, repr=False)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Sweep":
        """Open the sweep that any release stored at `path`. Nothing is run or written."""
        rows = read_results(Path(path)).rows
        if not rows:
            raise InputError(f"{path} holds no rows; run its sweep first")
        first = rows[0]
        if first["format"] == 1:
            varied, missing = format_v1.varied(rows), None
        else:
            shape = GridShape.parse(first["grid"])
            varied, missing = shape.varied, shape.points - len(rows)
        return cls(first["program"], varied, rows, len(rows), missing=missing)

    @cached_property
    def rows(self) -> list[Row]:
        """A dict for each run, in the order of the grid."""
        return [*self._rows]

    @property
    def parameters(self) -> dict[str, Any]:
        """The program's own that are the same at every point."""
        fixed = (name for name in self._settings if name not in self.varied)
        return {n.removeprefix(COLUMN): self._first.get(n) for n in fixed if n.startswith(COLUMN)}

    @property
    def failures(self) -> list[Row]:
        """The rows whose status is not ok."""
        return [row for row in self._rows if row["status"] != "ok"]

    @property
    def notes(self) -> list[str]:
        """What a reader of the summary must know, such as that an input was padded."""
        return [*self._caveats(), *self._other_notes()]

    def _caveats(self) -> list[str]:
        has_seeds = any(group.runs + group.failed > 1 for group in self.summary)
        names = [*self.varied, "seed"] if has_seeds else self.varied
        shown = [(shown_name(name, self._first), name) for name in names]
        found = gathered(
            (
                " ".join(f"{a}={row.get(b)}" for a, b in shown),
                [caveat for caveat in caveats_of(row) if caveat != SORTED],
            )
            for row in self._rows
            if row["status"] == "ok"
        )
        # A row from before that column has none, but its figures tell this one.
        is_unsaid = not any(FIXED_COUNTS in caveat for caveat in found)
        if is_unsaid and self._shares_are_scripted():
            found.append(FIXED_COUNTS)
        found += unlike_ticks(row.get("tick_ns") for row in self._rows)
        if "cores" not in self.varied:
            found += unlike_cores((row.get("topology"), row.get("cores")) for row in self._rows)
        return found + self._on_ownership + self._on_order()

    @cached_property
    def _on_ownership(self) -> list[str]:
        return on_ownership(self.summary, self.varied)

    def _on_order(self) -> list[str]:
        """Told from the seeds, since a mean mixes them, and old rows have no caveats."""
        is_sorted = {row["seed"] == 0 for row in self._rows if row["status"] == "ok"}
        if True not in is_sorted or not self._first.get("n") or self.program in library():
            return []
        return [SORTED_AND_SHUFFLED if False in is_sorted else SORTED]

    def _other_notes(self) -> list[str]:
        notes = [*self._remarks, *self._notes_on_rows()]
        if self.missing:
            notes.append(f"The sweep is unfinished: {self.missing:,} of its points have no row.")
        if self.missing is None:
            notes.append(format_v1.unfinished_note(self._rows))
        if any(group.runs and group.failed for group in self.summary):
            notes.append(
                "Where some seeds failed, the figures cover only the rest, and may flatter."
            )
        if self._has(SPEED_UP) and work_changes(self._rows, self.varied):
            notes.append("The work changes with the cores, so speed-up may compare unlike jobs.")
        # A run with no contended block lacks nothing.
        if patchy := [name for name in self._summarised[1] if name != PER_OWNERSHIP]:
            notes.append(f"Some runs have no {', '.join(patchy)}; the figures cover the rest.")
        return notes

    def _has(self, measure: str) -> bool:
        return any(measure in group.measures for group in self.summary)

    def _shares_are_scripted(self) -> bool:
        names = [column(section, "jain") for section in sections_in(self._first)]
        indices = {g.measures[n].minimum for g in self.summary for n in names if n in g.measures}
        return indices == {1} and not any(group.unfinished for group in self.summary)

    def _notes_on_rows(self) -> Iterator[str]:
        notes, releases, unchecked = {}, set(), 0
        for row in self._rows:
            notes[row.get("notes")] = True
            releases.add(row.get("version"))
            unchecked += row["status"] in ("ok", "wrong") and row.get("digest") is None
        yield from map(str, filter(None, notes))
        if len(releases) > 1:
            yield f"The rows come from {' and '.join(sorted(map(str, releases)))}."
        if unchecked:
            yield (
                f"A spreadsheet rounded away the digest of {unchecked:,} of the rows, so their "
                "checksums cannot be tested."
            )

    @property
    def summary(self) -> list[Group]:
        """A group for each combination of the varied settings, in the order of the grid."""
        return self._summarised[0]

    @cached_property
    def _summarised(self) -> tuple[list[Group], list[str]]:
        """Any column that is neither ours nor a setting is a measure of the program's own."""
        others = [name for name in self._first if name not in (*COLUMNS, *self._settings)]
        rows = with_speed_ups(self._rows, self.varied)
        return summarise(rows, self.varied, [*MEASURES, *others, SPEED_UP])

    @cached_property
    def _settings(self) -> list[str]:
        given = GridShape.parse(self._first.get("grid")).sizes
        own = (name for name in self._first if name.startswith(COLUMN))
        return [*dict.fromkeys([*SETTINGS, *given, *self.varied, *own])]

    @cached_property
    def _first(self) -> Row:
        return next(iter(self._rows), {})

    @property
    def title(self) -> str:
        """The program, the parameters that were fixed, and n and any unusual setting if fixed."""
        # A scenario may choose its own settings, which only the rows that ran can show.
        ran = (row for row in self._rows if row["makespan"] is not None)
        first = next(ran, self._first)
        names = (n for n in (*SETTINGS, "until", "max_ticks") if n not in self.varied)
        fixed = {name: first[name] for name in names if first.get(name) != defaults().get(name)}
        for row in ran:
            fixed = {name: value for name, value in fixed.items() if row[name] == value}
        given = (
            name for name in GridShape.parse(first.get("grid")).sizes if name not in self.varied
        )
        own = {
            shown_name(name, first): first.get(name) for name in given if name.startswith(COLUMN)
        }
        return with_values(self.program, own | fixed)

    @property
    def _headings(self) -> list[str]:
        return [shown_name(name, self._first) for name in self.varied]

    def to_dict(self) -> dict[str, Any]:
        """The sweep as plain JSON values."""
        about: dict[str, Any] = {**HEADER, "program": self.program, "varied": [*self.varied]}
        about["parameters"] = self.parameters
        state = {"resumed": self.resumed, "missing": self.missing, "notes": self.notes}
        summary = [plain(attrs.asdict(group)) for group in self.summary]
        return {**about, **state, "rows": [*map(plain, self._rows)], "summary": summary}

    def __str__(self) -> str:
        parts = [
            f"{harmless(f'Section {name} (ticks)')}\n{table(*self._section_table(name), '')}"
            for name in sections_in(self._first)
        ]
        parts.append(table(*self.table(), ""))
        if any(group.runs > 1 for group in self.summary):
            parts.append("Each figure is the mean +- the sample standard deviation over seeds.")
        parts += map(harmless, self.notes)
        if failed := sum(group.failed for group in self.summary):
            failures = (row for row in self._rows if row["status"] != "ok")
            lines = map(self._describe, islice(failures, _MOST_FAILURES_SHOWN))
            parts.append("\n".join([f"{failed:,} of {len(self._rows):,} failed:", *lines]))
        return "\n\n".join(parts)

    def _page(self) -> Page:
        from stealtree.sweeping.charts import label, measure_charts, section_charts

        good = [row for row in with_speed_ups(self.rows, self.varied) if row["status"] == "ok"]
        sections = [
            Section(
                "Summary",
                "Mean +- standard deviation over seeds.",
                tables=self._fitted(*self.table()),
                warnings=[] if good else self._other_notes(),
            )
        ]
        if good:
            text = "A point is the mean over seeds, and its bar runs from the least to the most."
            charts = measure_charts(good, self.varied)
            cut = sum(not row["finished"] for row in good)
            notes = [f"{cut:,} runs were stopped before they finished."] if cut else []
            notes += self._other_notes()
            sections.insert(0, Section("Measures", text, charts, warnings=notes))
            sections[:0] = [
                Section(
                    f"Section {name}",
                    text,
                    section_charts(good, self.varied, name, n),
                    self._fitted(*self._section_table(name)),
                )
                for n, name in enumerate(sections_in(self._first), 1)
            ]
        if self.failures:
            rows = [[*map(row.get, (*self.varied, "seed", "error"))] for row in self.failures]
            align = "r" * (len(self.varied) + 1) + "l"
            sections.append(
                Section(
                    "Failed runs",
                    tables=[Table([*self._headings, "seed", "error"], rows, align, wrap=True)],
                )
            )
        stuck = sum(STUCK in caveats_of(row) for row in good)
        lead, figures = f"{len(good) - stuck:,} of {len(self.rows):,} runs succeeded", []
        lead += f", and {stuck:,} got stuck." if stuck else "."
        which = "setting" if self.missing == 0 else "of the stored settings"
        for word, n, mean in self._extremes():
            settings = label(self._first | self.summary[n].settings, self.varied)
            lead += f" The {word} {which} is {settings}."
            path = f"summary.{n}.measures.makespan.mean"
            figures.append(Figure(path, f"{word}, mean ticks", mean))
        fixed = {
            name: self.rows[0][name]
            for name in self._settings
            if name not in (*self.varied, "seed") and not name.startswith(COLUMN)
        }
        settled = fixed | as_settings(self.parameters)
        return Page(f"Sweep of {self.title}", lead, figures, sections, settled, self._caveats())

    def _fitted(self, headings: list[str], rows: list[list[object]]) -> list[Table]:
        """A table in as few parts as fit a page. Each starts with the varied settings."""
        columns = zip(headings, *rows, strict=True)
        widths = [_PADDING + _CHARACTER * max(len(cell(v)) for v in each) for each in columns]
        keys = [*range(len(self.varied))]
        parts: list[list[int]] = []
        for n in range(len(keys), len(headings)):
            if not parts or sum(widths[k] for k in (*parts[-1], n)) > _PAGE:
                parts.append([*keys])
            parts[-1].append(n)
        return [
            Table([headings[n] for n in part], [[row[n] for n in part] for row in rows], "")
            for part in parts
        ]

    def _extremes(self) -> Iterator[tuple[str, int, float]]:
        """The fastest group and the slowest, by place and makespan, if every run can be timed."""
        if self.missing or not self.varied or any(g.failed or g.unfinished for g in self.summary):
            return
        means = [group.measures["makespan"].mean for group in self.summary]
        for word, mean in (("fastest", min(means)), ("slowest", max(means))):
            yield word, means.index(mean), mean

    def table(self) -> tuple[list[str], list[list[object]]]:
        """The headings and rows of the printed summary."""
        groups = self.summary
        counts = [
            "runs",
            *(n for n in ("failed", "unfinished") if any(getattr(g, n) for g in groups)),
        ]
        shown = [metric.key for metric in SWEPT if self._is_summarised(metric)]
        rows = [
            [*_setting_cells(g), *(getattr(g, n) for n in counts), *map(g.measures.get, shown)]
            for g in groups
        ]
        headings = [name.replace("_", " ") for name in (*self._headings, *counts, *shown)]
        fractions = {"makespan_ns": "makespan (ns)", "accesses_per_us": "accesses per microsecond"}
        if self._on_ownership:
            fractions[PER_OWNERSHIP] = "accesses per ownership"
        return self._with_fractions(headings, rows, fractions | {SPEED_UP: "speed-up"})

    def _with_fractions(
        self, headings: list[str], rows: list[list[object]], more: dict[str, str]
    ) -> tuple[list[str], list[list[object]]]:
        """A table with a column for each of these measures that some group has, by its heading."""
        for name in filter(self._has, more):
            headings.append(more[name])
            for row, group in zip(rows, self.summary, strict=True):
                row.append((spread := group.measures.get(name)) and spread.text(2))
        return headings, rows

    def _is_summarised(self, metric: Metric) -> bool:
        if metric.summarised == "if nonzero":
            spreads = (group.measures.get(metric.key) for group in self.summary)
            return any(spread and spread.maximum for spread in spreads)
        if metric.summarised == "if present":
            return self._has(metric.key)
        return metric.summarised == "always"

    def _section_table(self, name: str) -> tuple[list[str], list[list[object]]]:
        metrics = [m for m in SECTION_FIGURES if not m.of_groups or self._has(column(name, m.key))]

        def cells(group: Group) -> Iterator[object]:
            for metric in metrics:
                spread = group.measures.get(column(name, metric.key))
                yield spread and spread.text(metric.digits, metric.unit.scale)

        headings = [heading.replace("_", " ") for heading in self._headings]
        rows = [[*_setting_cells(group), *cells(group)] for group in self.summary]
        headings += [metric.heading for metric in metrics]
        real = {"throughput_per_us": "per microsecond", "maximum_ns": "max (ns)"}
        return self._with_fractions(headings, rows, {column(name, k): v for k, v in real.items()})

    def _describe(self, row: Row) -> str:
        values = zip((*self._headings, "seed"), map(row.get, (*self.varied, "seed")), strict=True)
        settings = " ".join(f"{name}={value}" for name, value in values)
        return harmless(f"  {settings}: {row['error']}")


def _setting_cells(group: Group) -> list[object]:
    return [*map(unrounded, group.settings.values())]
