"""Prints the tables of locks.md, and draws its picture if given a file for it."""

import sys
from functools import cache
from itertools import product

import altair as alt

import stealtree as st
from stealtree.reports import style
from stealtree.reports.series import size_axis
from stealtree.text import table

UNTIL = 1_000_000
KINDS = ["tas", "ttas", "backoff", "ticket", "mcs", "clh", "mutex"]
CORES = (2, 4, 8, 16, 32, 64)
MACHINES = {"plain": (0, False), "service 40": (40, False), "half far": (0, True)}
TICKS, MESSAGES, JAIN = "ticks per acquisition", "messages per acquisition", "Jain's index"
FAR_SHARE = "far cores' share"
FORMATS = {TICKS: ",.0f", MESSAGES: ",.1f", JAIN: ".2f", FAR_SHARE: ".0%"}
MARKS = [digit * 10**power for power in range(5) for digit in (1, 2, 5)]


@cache
def measure(kind, name, cores):
    service, has_far = MACHINES[name]
    machine, half = st.Machine(cores=cores, service=service), cores // 2
    scenario = st.sync.lock_scenario(machine, kind, far=half * has_far, until=UNTIL)
    result = scenario.run(until=UNTIL, record=False)
    acquire = result.sections["acquire"]
    return {
        TICKS: UNTIL / acquire.completions,
        MESSAGES: result.messages / acquire.completions,
        JAIN: acquire.jain,
        FAR_SHARE: sum(acquire.counts[half:]) / acquire.completions,
    }


def lock_table(figure):
    rows = [
        (
            f"{name}, {kind}",
            *(format(measure(kind, name, p)[figure], FORMATS[figure]) for p in CORES),
        )
        for name in (["half far"] if figure == FAR_SHARE else MACHINES)
        for kind in KINDS
    ]
    return by_cores(figure, rows)


def barrier_table(rounds=100):
    rows = []
    for name in ("plain", "service 40"):
        for kind in st.sync.BARRIERS:
            machines = (st.Machine(cores=p, service=MACHINES[name][0]) for p in CORES)
            bare = {"rounds": rounds, "outside": 0, "late": 0, "checks": 0}
            runs = (st.sync.barrier_scenario(m, kind, **bare).run(record=False) for m in machines)
            rows.append((f"{name}, {kind}", *(round(run.makespan / rounds) for run in runs)))
    return by_cores("ticks per round", rows)


def by_cores(figure, rows):
    return table([figure, *(f"p={p}" for p in CORES)], rows)


def tables():
    return [*map(lock_table, FORMATS), barrier_table()]


def row_of_panels(figure):
    grid = product(KINDS, MACHINES, CORES)
    points = [(kind, name, p, measure(kind, name, p)[figure]) for kind, name, p in grid]
    scale = (
        alt.Scale(domain=[0, 1]) if figure == JAIN else alt.Scale(type="log", nice=False, padding=8)
    )
    axis = alt.Axis(minExtent=42, values=alt.Undefined if figure == JAIN else MARKS)
    legend = alt.Legend(orient="top", title=None)
    chart = style.chart("lock$ machine$ x y", points).encode(
        x=size_axis("p", CORES),
        y=alt.Y("y:Q", title=figure, scale=scale, axis=axis),
        color=style.series("lock", KINDS, legend),
    )
    # Curves coincide, so each has a hollow mark of its own shape.
    shape = alt.Shape("lock:N", scale=alt.Scale(domain=KINDS), legend=legend)
    layers = chart.mark_line(strokeWidth=1.5) + chart.mark_point(size=55, opacity=1).encode(
        shape=shape
    )
    header = alt.Header(labelFontSize=12, labelFontWeight=600)
    column = alt.Column("machine:N", sort=[*MACHINES], title=None, header=header)
    return layers.properties(width=230, height=170).facet(column=column)


def picture():
    return alt.vconcat(*map(row_of_panels, (TICKS, MESSAGES, JAIN)))


if __name__ == "__main__":
    print(*tables(), sep="\n\n")
    for path in sys.argv[1:]:
        picture().save(path)
