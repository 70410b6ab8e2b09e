"""The figures of several runs, side by side."""

from collections.abc import Collection, Iterator, Sequence

import attrs

from stealtree.analysis.section_metrics import COMPARED
from stealtree.analysis.units import PER_TICK
from stealtree.comparison.estimates import Estimate
from stealtree.result.measures import Measures
from stealtree.result.metrics import Topic, shown_for
from stealtree.result.real_time import RealFigure, real_figures
from stealtree.result.summary import has_spun, time_rows
from stealtree.sweeping.rows import column

_OF_A_SECTION = [metric for metric in COMPARED if metric.label]


@attrs.frozen
class Cell:
    """One figure of one run."""

    key: str  # its path in the JSON's summary; where a sweep has the figure, its column there
    label: str
    value: float | None
    form: str = ""  # for `format`, if a table is not to get the number itself
    scale: int = 1  # by which a table multiplies it
    scope: str = ""  # follows it in a table
    section: str = ""

    @property
    def heading(self) -> str:
        return f"{self.section}: {self.label}" if self.section else self.label

    @property
    def path(self) -> list[str]:
        """A section's name may have dots of its own."""
        parts = self.key.split(".")
        return [parts[0], self.section, parts[-1]] if self.section else parts

    @property
    def scaled(self) -> float | None:
        return self.value and self.scale * self.value

    @property
    def shown(self) -> object:
        if self.value is None or not self.form:
            return self.value
        return f"{self.scaled:{self.form}}{self.scope}"


@attrs.frozen
class Sample:
    """What a comparison needs of one run."""

    result: Measures
    waits: tuple[Cell, ...] = ()  # which need the events, and those stay in the run's process
    real: tuple[Cell, ...] = ()  # in real time, which needs the machine; that stays there too

    @classmethod
    def of(cls, result: Measures, *, waits: bool) -> "Sample":
        real = tuple(map(_real_cell, real_figures(result)))
        if not waits:
            return cls(result, real=real)
        fairness = result.fairness
        coverage = fairness.coverage if fairness.contest else None
        cells = (
            Cell("fairness.jain", "Jain's index", fairness.jain, ".3f"),
            Cell("fairness.coverage", "part of the run it rests on", coverage, ".0%"),
            Cell("fairness.starved", "starved requests", len(fairness.starved)),
        )
        return cls(result, cells, real)


@attrs.frozen
class Series:
    """One figure of one column of the table: a cell for each seed."""

    cells: Sequence[Cell]

    @property
    def first(self) -> Cell:
        return self.cells[0]

    @property
    def scope(self) -> str:
        return next((cell.scope for cell in self.cells if cell.scope), "")

    @property
    def estimate(self) -> Estimate | None:
        """In the units of the JSON."""
        return Estimate.of([cell.value for cell in self.cells])

    @property
    def scaled(self) -> Estimate | None:
        """In the units of the table."""
        return Estimate.of([cell.scaled for cell in self.cells], self.first.form or ",.1f")

    @property
    def shown(self) -> object:
        if len(self.cells) == 1:
            return self.first.shown
        if any(isinstance(cell.value, bool) for cell in self.cells):
            return all(cell.value is not False for cell in self.cells)
        estimate = self.scaled
        return estimate and attrs.evolve(estimate, text=f"{estimate}{self.scope}")


def by_figure(columns: Sequence[Sequence[Sample]]) -> dict[str, list[Series]]:
    """From each column's samples, which are in the order of the seeds. The keys are the cells'."""
    results = [sample.result for samples in columns for sample in samples]
    all_finished = all(result.finished for result in results)
    names = dict.fromkeys(name for result in results for name in result.sections)
    metrics = [metric for topic in Topic for metric in shown_for(results, topic)]
    spun = any(map(has_spun, results))
    grouped = any(visits.groups > 1 for result in results for visits in result.sections.values())
    real = {cell.key: cell for samples in columns for each in samples for cell in each.real}

    def cells(sample: Sample, first: Sample) -> Iterator[Cell]:
        result = sample.result
        yield Cell("verified", "matches the reference", result.verified)
        if all_finished:
            ratio = result.makespan / (first.result.makespan or 1)
            yield Cell("relative_makespan", "makespan, against the first", ratio, ".3f")
        else:
            yield Cell("finished", "finished", result.finished)
        for name in names:
            yield from _section_cells(result, name, grouped=grouped)
        for cell in sample.waits:
            yield attrs.evolve(cell, label=f"blocks: {cell.label}") if names else cell
        for metric in metrics:
            yield Cell(metric.key, metric.heading, metric.value(result))
        its = {cell.key: cell.value for cell in sample.real}
        yield from (attrs.evolve(cell, value=its.get(key)) for key, cell in real.items())
        for use, share in time_rows(result, spun=spun).items():
            yield Cell(f"time.{use.replace(' ', '_')}", f"time: {use}", share, ".1%")

    figures: dict[str, list[Series]] = {}
    for samples in columns:
        for of_seeds in zip(*map(cells, samples, columns[0]), strict=True):
            figures.setdefault(of_seeds[0].key, []).append(Series(of_seeds))
    return figures


def worth_showing(figures: dict[str, list[Series]], results: Collection[Measures]) -> list[str]:
    """The keys, without those of the rows that say nothing of these runs."""
    idle = {
        key
        for key, row in figures.items()
        if key.endswith(".never_through")
        if not any(cell.value for series in row for cell in series.cells)
    }
    if all(result.verified is None for result in results):
        idle.add("verified")
    if not any(result.steal_attempts for result in results):
        idle.add("time.steal")
        if all(result.priorities <= 1 for result in results):  # Nothing has forked.
            idle |= {"span", "parallelism"}
    return [key for key in figures if key not in idle]


def row_of(row: Sequence[Series]) -> list[object]:
    return [row[0].first.heading, *(series.shown for series in row)]


def _real_cell(figure: RealFigure) -> Cell:
    """A lock has few completions a microsecond, so a rate needs its decimals."""
    form = ",.3f" if figure.unit is PER_TICK else ""
    return Cell(figure.key, figure.label, figure.value, form, section=figure.section)


def _section_cells(result: Measures, name: str, *, grouped: bool) -> Iterator[Cell]:
    """Each is empty if the run has no such section."""
    visits = result.sections.get(name)
    for metric in _OF_A_SECTION:
        if grouped or not metric.of_groups:
            yield Cell(
                column(name, metric.key),
                metric.unit.after(metric.label),
                metric.value(visits, result) if visits else None,
                f",.{metric.digits}f" if metric.digits else "",
                metric.unit.scale,
                visits.scope if visits and metric.key == "jain" else "",
                name,
            )
