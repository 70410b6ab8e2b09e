"""The page of one run."""

from collections.abc import Iterator
from typing import Any

from stealtree.analysis.events import block_in_words
from stealtree.analysis.fairness import waits_table
from stealtree.analysis.sharing import sharing_table
from stealtree.memory.events import Access, Message, Transition
from stealtree.reports import blocks, sequence
from stealtree.reports.page import Page, Section, Table
from stealtree.reports.timelines import timeline_chart
from stealtree.reports.topologies import core_groups, topology_section
from stealtree.result.charts import completions_chart, durations_chart, steals_chart, waits_chart
from stealtree.result.measures import Measures
from stealtree.result.summary import (
    SPINNING_IS,
    figures,
    has_spun,
    largest_cost,
    real_time_tables,
    time_table,
    under_protocol,
)
from stealtree.text import counted

ZOOMING = "Hold Ctrl or Shift and scroll to zoom, drag to pan, and double-click to reset."
_MOST_BLOCKS = 3


def run_page(result: Measures) -> Page:
    cores = counted(result.machine.cores, "core")
    return Page(
        title=f"{result.program} on {cores}{under_protocol(result)}",
        lead=largest_cost(result),
        figures=figures(result),
        sections=[*run_sections(result)],
        settings={**result.machine.to_dict(), "digest": result.digest},
        caveats=result.caveats,
    )


def run_sections(result: Measures) -> Iterator[Section]:
    if result.notes:
        yield Section("How the input was taken", warnings=result.notes)
    if tables := real_time_tables(result):
        yield Section("Real time", f"A tick is {result.machine.tick_ns:g} ns.", tables=tables)
    yield _timeline(result)
    if result.machine.topology:
        yield topology_section(result.machine)
    for n, visits in enumerate(result.sections.values(), 1):
        charts = {
            f"visits-{n}": completions_chart(visits),
            f"durations-{n}": durations_chart(visits),
        }
        text = f"{visits.longest} {visits.verdict}"
        yield Section(f"Section {visits.name}", text, charts, [Table(*visits.table())])
    if result.steals:
        most = max(result.steals_by_priority.values())
        text = f"PWS steals at most p − 1 tasks of one priority. The most here is {most:,}."
        yield Section("Steals", text, {"steals": steals_chart({result.program: result})})
    yield contended_blocks(result)
    if any(core.requests for core in result.fairness.cores):
        yield _waits(result)
    if result.sharing:
        yield _hottest_block(result)


def _timeline(result: Measures) -> Section:
    chart, notes = timeline_chart(result.events, "What each core did", result.makespan)
    text = ZOOMING
    if len(result.events.phases):
        text += " The bottom row has PWS's rounds, by depth."
    if result.sections:
        text += " A line under a row is a visit to a section."
    if len(core_groups(result.machine)) > 1:
        text += " Cores are shown group by group, with a dashed line between two groups."
    if has_spun(result):
        text += f" {SPINNING_IS}"
    return Section("Timeline", text, {"timeline": chart}, [time_table(result)], notes)


def contended_blocks(result: Measures, most: int = _MOST_BLOCKS) -> Section:
    events, worst = result.events, result.sharing[:most]
    if not worst:
        return Section("Contended blocks", str(result.sharing))
    numbers = {shared.block for shared in worst}
    accesses = events.about(Access, numbers)
    steps = [t for t in events.about(Transition, numbers) if t.side == "cache"]
    charts: dict[str, Any] = {}
    notes = []
    for rank, shared in enumerate(worst, 1):
        its = [access for access in accesses if access.block == shared.block]
        charts[f"writes-{rank}"] = blocks.writes_chart(events, shared.block, its)
        charts[f"holders-{rank}"], cut = blocks.ownership_chart(
            events, shared.block, its, [step for step in steps if step.block == shared.block]
        )
        notes += cut
    text = (
        f"Blocks that one core wrote and another touched, by total wait: {len(worst)} shown of "
        f"{len(result.sharing):,}. Cores that use different words of a block share it falsely."
    )
    return Section("Contended blocks", text, charts, [sharing_table(worst)], notes)


def _waits(result: Measures) -> Section:
    chart, notes = waits_chart(result)
    fairness = result.fairness
    text = f"A circle's area is its number of requests, and a bar is the median. {fairness.verdict}"
    starved = [f"{request}." for request in fairness.starved[:10]]
    tables = [waits_table(fairness)]
    return Section("Waits and fairness", text, {"waits": chart}, tables, starved + notes)


def _hottest_block(result: Measures) -> Section:
    events, hottest = result.events, result.sharing[0]
    every = events.about(Message, [hottest.block])
    shown = sequence.busiest(every)
    misses = [
        access
        for access in events.about(Access, [hottest.block])
        if access.outcome not in ("hit", "unserved")
        if shown[0].tick <= access.tick <= max(message.arrival for message in shown)
    ]
    title = f"Messages of {block_in_words(hottest.place)}"
    chart = sequence.sequence_chart(events, shown, misses, title, "tick")
    part = "All its" if len(shown) == len(every) else f"The busiest {len(shown)} of its"
    text = (
        f"{part} {len(every):,} messages. Each is named where it leaves "
        "and ends in a dot. Time runs down, not to scale, and hits are left out."
    )
    return Section("The hottest block, message by message", text, {"sequence": chart})
