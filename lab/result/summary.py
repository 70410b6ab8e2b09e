"""A result in words and tables, for a terminal, a notebook or the top of a page."""

from collections.abc import Sequence

import attrs
import numpy as np

from stealtree.actors.machine import SETTINGS, Machine, Scope, idle_settings
from stealtree.analysis.caveats import FIXED_COUNTS
from stealtree.analysis.section_metrics import SECTION_METRICS
from stealtree.analysis.sections import SectionVisits, least_fair
from stealtree.reports.page import Figure, Table, render
from stealtree.result.measures import Measures
from stealtree.result.metrics import METRICS, Topic, shown_for
from stealtree.result.real_time import real_figures
from stealtree.text import harmless, table

_DEPTHS_A_ROW = 16
_SPINNING = "of which spinning"
_NOTABLE = 0.05  # of all cores' time
_COSTS = {
    "cache wait": "waiting for cold and capacity misses",
    "block wait": "waiting for blocks that other cores had taken",
    "steal": "stealing",
    "idle": "standing idle",
    "spinning": "spinning",
}

SPINNING_IS = (
    "Spinning is the failed tries of st.spin and wait_until. Waiting in a plain loop, as a "
    "back-off's growing rests do, shows as compute."
)


def describe_machine(result: Measures, but: Sequence[str] = ()) -> str:
    """The main settings, and any others that are not at their default."""
    usual = Machine().to_dict()
    shown = (
        f"{name}={value}"
        for name, value in result.machine.to_dict().items()
        if name not in but and (value != usual[name] or _is_main(name, result))
    )
    return harmless(" ".join(shown))


def _is_main(name: str, result: Measures) -> bool:
    if Scope.SCHEDULER in SETTINGS[name].scope and not result.steal_attempts:
        return False
    return SETTINGS[name].headline and not idle_settings(result.machine, [name])


def summarise(result: Measures) -> str:
    """Totals, misses by kind, steals by priority, and where each core's time went."""
    parts = [
        table([topic.value, ""], [(metric.heading, metric.value(result)) for metric in metrics])
        for topic in Topic
        if (metrics := shown_for([result], topic))
    ]
    parts += map(str, real_time_tables(result))
    if result.steals:
        parts.append(_steals_by_priority(result))
    parts.append(f"Where each core's time went (ticks)\n{time_table(result)}")
    parts += [section.with_verdict() for section in result.sections.values()]
    parts += map(harmless, result.caveats)
    parts += [f"digest {result.digest}"]
    if not result.finished:
        state = f"STUCK: {result.stuck}" if result.stuck else "before the work was done"
        parts.insert(0, harmless(f"Stopped at tick {result.makespan:,}, {state}."))
    if not result.timed:
        parts.insert(0, "This run followed a schedule: its ticks count steps, not time.")
    return "\n\n".join(parts)


def real_time_tables(result: Measures) -> list[Table]:
    """One, or none if a tick has no length."""
    rows = [(figure.heading, figure.value) for figure in real_figures(result)]
    return [Table(["Real time", ""], rows)] if rows else []


def accesses_by_core(result: Measures) -> str:
    names = ["reads", "writes", "read_misses", "write_misses", "upgrades"]
    names += ["evictions", "writebacks", "invalidations"]
    if result.machine.tables.updates:
        names.append("updates")
    rows = [(n, *(getattr(core, name) for name in names)) for n, core in enumerate(result.cores)]
    return table(["core", *(name.replace("_", " ") for name in names)], rows)


def has_spun(result: Measures) -> bool:
    return any(core.spinning for core in result.cores)


def time_shares(result: Measures) -> dict[str, float]:
    """The part of all cores' time that went to each use. They add up to 1: spinning is apart."""
    cores = _uses(result, spun=has_spun(result))
    for uses in cores:
        uses["compute"] -= uses.get(_SPINNING, 0)
    shares = _shares(result, cores)
    return {"spinning" if use == _SPINNING else use: share for use, share in shares.items()}


def time_rows(result: Measures, *, spun: bool) -> dict[str, float]:
    """Those parts for a table, in which `compute` includes spinning, as it does in the JSON."""
    return _shares(result, _uses(result, spun=spun))


def time_table(result: Measures) -> Table:
    spun = has_spun(result)
    shares = {use: f"{share:.1%}" for use, share in time_rows(result, spun=spun).items()}
    rows: list[list[object]] = [
        [n, *uses.values(), result.cores[n].max_wait]
        for n, uses in enumerate(_uses(result, spun=spun))
    ]
    headings = ["core", *shares, "longest wait for a block"]
    return Table(headings, [*rows, ["all", *shares.values(), ""]])


def _uses(result: Measures, *, spun: bool) -> list[dict[str, int]]:
    return [
        {"compute": core.ticks.compute, **({_SPINNING: core.spinning} if spun else {})}
        | {use.replace("_", " "): ticks for use, ticks in attrs.asdict(core.ticks).items()}
        for core in result.cores
    ]


def _shares(result: Measures, cores: list[dict[str, int]]) -> dict[str, float]:
    whole = result.makespan * len(cores) or 1
    return {use: sum(core[use] for core in cores) / whole for use in cores[0]}


def _steals_by_priority(result: Measures) -> str:
    steals = result.steals_by_priority
    title = f"Steals by priority (depth 0 is the root; p - 1 = {result.machine.cores - 1})"
    if len(steals) > 2 * _DEPTHS_A_ROW:
        counts = np.bincount([*steals.values()]).tolist()
        rows = [(each, priorities) for each, priorities in enumerate(counts) if priorities]
        return f"{title}\n{table(['steals', 'priorities with that many'], rows, 'r')}"
    depths = [*steals]
    parts = (depths[at : at + _DEPTHS_A_ROW] for at in range(0, len(depths), _DEPTHS_A_ROW))
    grids = (table(["depth", *map(str, p)], [["steals", *(steals[d] for d in p)]]) for p in parts)
    return title + "\n" + "\n\n".join(grids)


def figures(result: Measures) -> list[Figure]:
    """The few for the top of a page."""

    def of(*keys: str) -> list[Figure]:
        metrics = (METRICS[key] for key in keys)
        return [Figure(m.path or m.key, m.heading, m.value(result)) for m in metrics]

    if result.sections:
        worst = least_fair(result.sections)
        shares = "overtaken" if FIXED_COUNTS in result.caveats else "jain"
        keys = ("completions", "maximum", shares)
        middle = [section_figure(worst, key, worst.name) for key in keys]
    elif result.priorities > 1:  # It has forked.
        middle = of("work", "span", "parallelism", "cold_misses", "capacity_misses")
    else:
        middle = of("work", "cold_misses", "capacity_misses")
    steps = Figure("makespan", "makespan (steps)", result.makespan)
    return [
        *(of("makespan") if result.timed else [steps]),
        *(Figure(f"real_time.{f.key}", f.label, f.value) for f in real_figures(result)[:1]),
        *middle,
        *of("updates" if _only_updates(result) else "block_misses"),
        *of("steals" if result.steal_attempts else "upgrades"),
    ]


def section_figure(visits: SectionVisits, key: str, whose: str, within: str = "") -> Figure:
    """`within` is the path to the run in the JSON."""
    metric = SECTION_METRICS[key]
    label = f"{whose}: {metric.unit.after(metric.label)}"
    return Figure(f"{within}sections.{visits.name}.{key}", label, metric.value(visits))


def largest_cost(result: Measures) -> str:
    if not result.timed:
        return "This run followed an explored schedule: its ticks count steps, not time."
    share = time_shares(result)
    use = max(_COSTS, key=lambda use: share.get(use, 0))
    updating = use == "block wait" and _only_updates(result)
    cost = "waiting for updates of shared blocks" if updating else _COSTS[use]
    sentences = [
        f"The largest cost{under_protocol(result)} is {cost}: {_percent(share[use])} of all "
        f"cores' time, against {_percent(share['compute'])} spent computing."
        if share[use]
        else "No time was lost to misses, stealing or idleness."
    ]
    if result.misses.block and (use == "block wait" or share["block wait"] >= _NOTABLE):
        if use != "block wait":
            sentences.append(f"Block waits take {_percent(share['block wait'])} of it.")
        kinds = {"true": result.misses.true_sharing, "false": result.misses.false_sharing}
        kind = max(kinds, key=kinds.__getitem__)
        part = _percent(kinds[kind] / result.misses.block)
        sentences.append(f"{part} of the block misses are {kind} sharing.")
    if result.sections:
        worst = least_fair(result.sections)
        sentences += [worst.longest, worst.verdict]
    if not result.finished:
        stuck = f", stuck: {result.stuck}" if result.stuck else ""
        sentences.insert(0, f"The run was stopped at tick {result.makespan:,}{stuck}.")
    if result.verified is False:
        sentences.insert(0, "The output DIFFERS from the reference.")
    return " ".join(sentences)


def under_protocol(result: Measures) -> str:
    """To follow a title or a subject, unless the protocol is the usual one."""
    protocol = result.machine.to_dict()["protocol"]
    return f" under {protocol}" if protocol != Machine().protocol else ""


def _only_updates(result: Measures) -> bool:
    """Writes to shared blocks updated the other copies, and took none away."""
    return bool(result.updates) and not result.misses.block


def _percent(share: float) -> str:
    return f"{share:.0%}" if 0.01 <= share <= 0.99 or share in (0, 1) else f"{share:.2%}"


def notebook_summary(result: Measures) -> str:
    values = {"title": result.program, "lead": largest_cost(result), "figures": figures(result)}
    return render("notebook.html", **values, notes=[*result.caveats, *result.notes])
