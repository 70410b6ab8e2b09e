"""The sections of several runs: who got through, how fast, and how evenly."""

from collections.abc import Iterator, Mapping
from typing import Any

import altair as alt

from stealtree.analysis.caveats import FIXED_COUNTS
from stealtree.analysis.section_metrics import SECTION_METRICS
from stealtree.analysis.sections import SectionVisits, least_fair
from stealtree.comparison.table import section_figures
from stealtree.reports import style
from stealtree.reports.page import Figure, Section, Table
from stealtree.result import Result
from stealtree.result.summary import section_figure
from stealtree.text import harmless


def headline(runs: Mapping[str, Result]) -> str | None:
    """The name of the section that is least fair in any run."""
    worst = {label: least_fair(run.sections) for label, run in runs.items() if run.sections}
    return least_fair(worst).name if worst else None


def lead(runs: Mapping[str, Result], name: str) -> str:
    having = _having(runs, name)
    rates = {label: 1000 * visits.throughput for label, visits in having.items()}
    sentences = [_spread(f"The throughput of {name}, per 1,000 ticks,", rates)]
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


def _spread(subject: str, values: Mapping[str, float]) -> str:
    low, high = min(values, key=values.__getitem__), max(values, key=values.__getitem__)
    least, most = (f"{values[label]:,.3f}" for label in (low, high))
    if least == most:
        return f"{subject} is {most} with {'; '.join(values)}."
    return f"{subject} runs from {least} with {low} to {most} with {high}."


def figures(runs: Mapping[str, Result], name: str) -> list[Figure]:
    keys = ["completions", "jain"] if len(runs) < 4 else ["jain"]
    return [
        section_figure(run.sections[name], key, label, f"runs.{n}.")
        for n, (label, run) in enumerate(runs.items())
        if name in run.sections
        for key in keys
    ]


def page_sections(runs: Mapping[str, Result], first: str) -> Iterator[Section]:
    names = dict.fromkeys([first, *(name for run in runs.values() for name in run.sections)])
    for n, name in enumerate(names, 1):
        having = _having(runs, name)
        indices = {label + visits.scope: visits for label, visits in having.items()}
        charts = {
            f"throughput-{n}": _bars(f"Throughput of {name}", "throughput", having),
            f"fairness-{n}": _bars(f"Jain's index of {name}", "jain", indices, 1),
        }
        cells = {label: section_figures(runs[label], name) for label in having}
        headings = ["run", *next(iter(cells.values()))]
        table = Table(headings, [[label, *row.values()] for label, row in cells.items()])
        yield Section(f"Section {name}", "", charts, [table])


def _having(runs: Mapping[str, Result], name: str) -> dict[str, SectionVisits]:
    return {label: run.sections[name] for label, run in runs.items() if name in run.sections}


def _bars(title: str, key: str, runs: Mapping[str, SectionVisits], most: int | None = None) -> Any:
    metric = SECTION_METRICS[key]
    values = {label: metric.value(visits) for label, visits in runs.items()}
    rows = [(label, value and metric.unit.scale * value) for label, value in values.items()]
    scale = alt.Scale(domain=[0, most]) if most else alt.Scale()
    bars = (
        style.chart("run$ value", rows)
        .mark_bar(color=style.ACCENT)
        .encode(
            x=alt.X(
                "value:Q", title=metric.unit.name, scale=scale, axis=alt.Axis(labelSeparation=8)
            ),
            y=alt.Y("run:N", sort=[harmless(label) for label, _ in rows], title=None),
            tooltip=["run:N", alt.Tooltip("value:Q", format=",.3f")],
        )
    )
    return style.finish([bars], title, style.HALF, 24 * len(rows))
