"""The few numbers and the one sentence that sum a run up."""

from stealtree.actors.machine import Machine
from stealtree.analysis.caveats import FIXED_COUNTS
from stealtree.analysis.sections import least_fair
from stealtree.reports.page import Figure, render
from stealtree.runs.measures import Measures
from stealtree.runs.tables import time_shares

_OF_A_SECTION = {"completions": "completed", "median": "median ticks"}
_NOTABLE = 0.05  # of all cores' time
_COSTS = {
    "cache wait": "waiting for cold and capacity misses",
    "block wait": "waiting for blocks that other cores had taken",
    "steal": "stealing",
    "idle": "standing idle",
    "spinning": "spinning",
}


def figures(result: Measures) -> list[Figure]:
    misses = result.misses
    shown = [
        Figure("makespan", f"makespan ({'ticks' if result.timed else 'steps'})", result.makespan),
        Figure("work", "work (operations)", result.work),
        Figure("misses.cold", "cold misses", misses.cold),
        Figure("misses.capacity", "capacity misses", misses.capacity),
        Figure("updates", "copies updated", result.updates)
        if _only_updates(result)
        else Figure("misses.block", "block misses", misses.block),
    ]
    if result.sections:
        worst = least_fair(result.sections)
        is_fixed = FIXED_COUNTS in result.caveats
        fair = {"overtaken": "overtaken"} if is_fixed else {"jain": "Jain's index"}
        shown[1:4] = [
            Figure(f"sections.{worst.name}.{key}", f"{worst.name}: {label}", getattr(worst, key))
            for key, label in (_OF_A_SECTION | fair).items()
        ]
    elif result.priorities > 1:  # It has forked.
        shown[2:2] = [
            Figure("span", "span (operations)", result.span),
            Figure("parallelism", "parallelism", result.parallelism),
        ]
    if result.steal_attempts:
        return [*shown, Figure("steals", "steals", result.steals)]
    return [*shown, Figure("misses.upgrade", "upgrades", misses.upgrade)]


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
        sentences.append(least_fair(result.sections).verdict)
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
