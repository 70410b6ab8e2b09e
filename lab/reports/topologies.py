"""The picture of a topology's matrix, and the order in which charts show its cores."""

from collections.abc import Iterable
from typing import Any

import altair as alt

from stealtree.actors.machine import Machine
from stealtree.actors.uncore.topology import LatencyMatrix
from stealtree.reports import style
from stealtree.reports.page import Section, Table
from stealtree.text import name_cores

_MOST_CORES = 128
_MOST_LABELS = 16
_MOST_GROUPS = 16
_MEANING = "What each hand-over takes when two cores pass one word back and forth."


def core_groups(machine: Machine) -> list[list[int]]:
    """The machine's cores, group by group. It may have fewer than its topology."""
    if machine.topology is None:
        return [[*range(machine.cores)]]
    groups = ([c for c in group if c < machine.cores] for group in machine.topology.groups)
    return [group for group in groups if group]


def topology_section(machine: Machine) -> Section:
    """Of a machine that has one."""
    topology, groups = machine.topology, core_groups(machine)
    assert topology is not None
    found = f"are in {len(groups)} groups" if len(groups) > 1 else "form no groups"
    rows = [(number, name_cores(group)) for number, group in enumerate(groups)]
    tables = [Table(["group", "members"], rows, "ll")] if 1 < len(rows) <= _MOST_GROUPS else []
    chart = _matrix_chart(machine, topology, _longest(machine, topology))
    return Section("Topology", f"{_MEANING} The cores {found}.", {"topology": chart}, tables)


def topologies_section(machines: Iterable[Machine]) -> Section:
    """Each of their topologies once, on the most cores that it had, and all in the same colours."""
    widest: dict[LatencyMatrix, Machine] = {}
    for machine in machines:
        if machine.topology and machine.cores >= widest.get(machine.topology, machine).cores:
            widest[machine.topology] = machine
    if len(widest) == 1:
        return topology_section(*widest.values())
    longest = max(_longest(machine, topology) for topology, machine in widest.items())
    charts = {
        f"topology-{number}": _matrix_chart(machine, topology, longest)
        for number, (topology, machine) in enumerate(widest.items(), 1)
    }
    return Section("Topologies", _MEANING, charts)


def _longest(machine: Machine, topology: LatencyMatrix) -> float:
    return topology.farthest * (machine.tick_ns or 1)


def _matrix_chart(machine: Machine, topology: LatencyMatrix, longest: float) -> Any:
    step = -(-machine.cores // _MOST_CORES)
    cores = [core for group in core_groups(machine) for core in group][::step]
    unit, tick = ("ns", machine.tick_ns) if machine.tick_ns else ("ticks", 1)
    entry = topology.matrix.item
    rows = [(i, j, f"{entry(i, j) * tick:.6g}") for i in cores for j in cores if i != j]
    scale = alt.Scale(domain=cores)
    axis = alt.Axis(values=cores[:: -(-len(cores) // _MOST_LABELS)], labelAngle=0, ticks=False)
    # From zero, so that the noise of an even matrix does not look like structure.
    shades = alt.Scale(scheme="viridis", domain=[0, longest])
    key = alt.Legend(title=f"hand-over ({unit})", gradientLength=style.HALF // 2)
    cells = (
        style.chart(f"core peer {unit}", rows)
        .mark_rect(aria=False)
        .encode(
            x=alt.X("peer:O", title="core", scale=scale, axis=axis),
            y=alt.Y("core:O", title="core", scale=scale, axis=axis),
            color=alt.Color(f"{unit}:Q", scale=shades, legend=key),
            tooltip=["core:O", "peer:O", f"{unit}:Q"],
        )
    )
    part = f"One core in {step} is shown." if step > 1 else ""
    return style.finish([cells], topology.name, style.HALF, style.HALF, subtitle=part)
