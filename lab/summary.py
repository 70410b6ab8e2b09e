"""Results as tables of text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from stealtree.actors.machine import Machine
from stealtree.text import harmless, table

if TYPE_CHECKING:
    from stealtree.result import Result

_DEPTHS_A_ROW = 16


def describe_machine(result: "Result", but: Sequence[str] = ()) -> str:
    """The main settings, and any others that are not at their default."""
    usual = Machine().to_dict()
    main = (
        "cores",
        "cache",
        "block",
        "miss_cost",
        "protocol",
        *["scheduler"] * bool(result.steal_attempts),
    )
    settings = result.machine.to_dict().items()
    shown = [(k, v) for k, v in settings if k not in but and (k in main or v != usual[k])]
    return harmless(" ".join(f"{name}={value}" for name, value in shown))


def summarise(result: "Result") -> str:
    """Totals, misses by kind, steals by priority, and where each core's time went."""
    parts = [table(["Run", ""], _totals(result).items())]
    parts.append(table(["Misses by kind", ""], _misses(result).items()))
    if result.steal_attempts:
        parts.append(table(["Stealing", ""], _stealing(result).items()))
    if result.steals:
        parts.append(_steals_by_priority(result))
    parts += [_time(result), f"digest {result.digest}"]
    if not result.finished:
        parts.insert(0, f"Stopped at tick {result.makespan:,}, before the work was done.")
    if not result.timed:
        parts.insert(0, "This run followed a schedule: its ticks count steps, not time.")
    return "\n\n".join(parts)


def accesses_by_core(result: "Result") -> str:
    headings = "core,reads,writes,read misses,write misses,upgrades,writebacks,invalidations"
    rows = [(n, *attrs.astuple(core)[:7]) for n, core in enumerate(result.cores)]
    return table(headings.split(","), rows)


def side_by_side(results: Sequence["Result"], *, waits: bool) -> list[list[object]]:
    """A row for each figure: its name, and then its value in each run."""
    all_finished = all(result.finished for result in results)
    first = results[0].makespan or 1
    stealing = any(result.steal_attempts for result in results)
    columns = [
        {
            "matches the reference": result.verified,
            **(
                {"makespan, against the first": f"{result.makespan / first:.3f}"}
                if all_finished
                else {"finished": result.finished}
            ),
            **(_fairness(result) if waits else {}),
            **_totals(result),
            **_misses(result),
            **(_stealing(result) if stealing else {}),
            **{f"time: {use}": share for use, share in _shares(result).items()},
        }
        for result in results
    ]
    return [[name, *(column[name] for column in columns)] for name in columns[0]]


def _fairness(result: "Result") -> dict[str, object]:
    fairness = result.fairness
    return {
        "Jain's index": fairness.jain and f"{fairness.jain:.3f}",
        "starved requests": len(fairness.starved),
    }


def _totals(result: "Result") -> dict[str, object]:
    return {
        "makespan (ticks)": result.makespan,
        "work (operations)": result.work,
        "span (operations)": result.span,
        "accesses": result.accesses,
        "messages": result.messages,
        "block wait (in misses)": result.block_wait,
        "longest wait (ticks)": max(core.max_wait for core in result.cores),
    }


def _misses(result: "Result") -> dict[str, object]:
    counts = result.misses
    return {
        "cold misses": counts.cold,
        "capacity misses": counts.capacity,
        "block misses": counts.block,
        "  true sharing": counts.true_sharing,
        "  false sharing": counts.false_sharing,
        "upgrades": counts.upgrade,
    }


def _stealing(result: "Result") -> dict[str, object]:
    return {
        "steals": result.steals,
        "pseudo-steals": result.pseudo_steals,
        "steal attempts": result.steal_attempts,
        "usurpations": result.usurpations,
        "priorities": result.priorities,
        "most steals of one priority": max(result.steals_by_priority.values(), default=0),
    }


def _shares(result: "Result") -> dict[str, str]:
    """The part of all cores' time that went to each use."""
    whole = result.makespan * len(result.cores) or 1
    ticks = [attrs.asdict(core.ticks) for core in result.cores]
    return {use.replace("_", " "): f"{sum(t[use] for t in ticks) / whole:.1%}" for use in ticks[0]}


def _time(result: "Result") -> str:
    rows = [(n, *attrs.astuple(core.ticks), core.max_wait) for n, core in enumerate(result.cores)]
    shares = _shares(result)
    grid = table(["core", *shares, "longest wait"], [*rows, ("all", *shares.values(), "")])
    return f"Where each core's time went (ticks)\n{grid}"


def _steals_by_priority(result: "Result") -> str:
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
