"""The sections of several runs: who got through, how fast, and how evenly."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from stealtree.analysis.caveats import FIXED_COUNTS
from stealtree.analysis.section_metrics import SECTION_METRICS
from stealtree.analysis.sections import SectionVisits
from stealtree.comparison.charts import bars_chart
from stealtree.comparison.summary import Summary
from stealtree.reports.page import Figure, Section, Table
from stealtree.result import Result
from stealtree.result.summary import section_figure
from stealtree.sweeping.rows import column

INTERVALS = "A bar is the mean over seeds, and its line the 95% confidence interval."

# By figure, its chart's name and the start of its title. A page has two charts to a row.
_CHARTS = {
    "maximum": ("longest", "Longest visit to"),
    "jain": ("fairness", "Jain's index of"),
    "throughput": ("throughput", "Throughput of"),
    "crossings": ("crossings", "Crossings in"),
}


def lead(runs: Mapping[str, Result], name: str) -> str:
    having = _having(runs, name)
    rates = {label: 1000 * visits.throughput for label, visits in having.items()}
    sentences = [_spread(f"The throughput of {name}, per 1,000 ticks,", rates)]
    longest = {label: visits.maximum or 0 for label, visits in having.items()}
    sentences.append(_spread("Its longest visit, in ticks,", longest, digits=0))
    indices = {label + v.scope: v.jain for label, v in having.items() if v.jain is not None}
    if indices and not all(FIXED_COUNTS in visits.caveats for visits in having.values()):
        sentences.append(_spread("Its Jain's index", indices))
    losers = {
        "Starved cores": _numbers({label: v.starved for label, v in having.items()}),
        "Cores that never got through": _numbers({k: v.never_through for k, v in having.items()}),
    }
    found = [f"{who}: {numbers}." for who, numbers in losers.items() if numbers]
    return " ".join([*sentences, *(found or ["No core starved."])])


def _numbers(cores: Mapping[str, list[int]]) -> str:
    return "; ".join(f"{len(its):,} with {label}" for label, its in cores.items() if its)


def _spread(subject: str, values: Mapping[str, float], digits: int = 3) -> str:
    low, high = min(values, key=values.__getitem__), max(values, key=values.__getitem__)
    least, most = (f"{values[label]:,.{digits}f}" for label in (low, high))
    if least == most:
        return f"{subject} is {most} with {'; '.join(values)}."
    return f"{subject} runs from {least} with {low} to {most} with {high}."


def leading(runs: int) -> list[str]:
    """The figures for the top of a page. The more runs there are, the fewer of each."""
    return ["completions", "maximum", "jain"] if runs < 4 else ["maximum", "jain"]


def figures(runs: Mapping[str, Result], name: str) -> list[Figure]:
    return [
        section_figure(run.sections[name], key, label, f"runs.{n}.")
        for n, (label, run) in enumerate(runs.items())
        if name in run.sections
        for key in leading(len(runs))
    ]


def page_sections(summary: Summary, first: str) -> Iterator[Section]:
    names = dict.fromkeys([first, *(name for run in summary.results for name in run.sections)])
    for n, name in enumerate(names, 1):
        having = [
            run
            for run, samples in summary.samples.items()
            if any(name in sample.result.sections for sample in samples)
        ]
        keys = [key for key, row in summary.figures.items() if row[0].first.section == name]
        figures = {key: {run: summary.series(key)[run] for run in having} for key in keys}
        charts = {
            f"{chart}-{n}": bars_chart(
                f"{title} {name}",
                SECTION_METRICS[key].unit.name,
                figures[column(name, key)],
                most=1 if key == "jain" else None,
            )
            for key, (chart, title) in _CHARTS.items()
            if column(name, key) in figures
        }
        grid: list[Sequence[Any]] = [
            ["run", *(summary.figures[key][0].first.label for key in keys)],
            *([run, *(figures[key][run].shown for key in keys)] for run in having),
        ]
        if summary.seeds > 1:  # With their intervals, the figures are too wide for one row.
            grid = [*zip(*grid, strict=True)]
        text = INTERVALS if summary.seeds > 1 else ""
        yield Section(f"Section {name}", text, charts, [Table(grid[0], grid[1:])])


def _having(runs: Mapping[str, Result], name: str) -> dict[str, SectionVisits]:
    return {label: run.sections[name] for label, run in runs.items() if name in run.sections}
