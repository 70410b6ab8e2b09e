"""A result as tables."""

from collections.abc import Sequence

import attrs
import numpy as np

from stealtree.actors.machine import Machine
from stealtree.cli.terminal import harmless, print_table
from stealtree.result import Result, Ticks

_USES = [field.name for field in attrs.fields(Ticks)]
_MOST_ROWS = 16


def describe_machine(machine: Machine, but: Sequence[str] = ()) -> str:
    """The main settings, and any others that are not at their default."""
    usual = Machine().to_dict()
    main = ("cores", "cache", "block", "miss_cost", "protocol", "scheduler")
    settings = machine.to_dict().items()
    shown = [(k, v) for k, v in settings if k not in but and (k in main or v != usual[k])]
    return " ".join(f"{name}={value}" for name, value in shown)


def print_output(output: object, verified: bool | None) -> None:
    verdict = {True: " (matches the reference)", False: " (DIFFERS FROM THE REFERENCE)", None: ""}
    if isinstance(output, np.ndarray):
        first = ", ".join(map(str, output.ravel()[:4].tolist()))
        shape = " by ".join(map(str, output.shape))
        output = f"[{first}]" if output.size <= 4 else f"[{first}, ...], {shape} values"
    print(harmless(f"output: {output}{verdict[verified]}"))


def totals(result: Result) -> dict[str, object]:
    return {
        "makespan (ticks)": result.makespan,
        "work (operations)": result.work,
        "span (operations)": result.span,
        "accesses": result.accesses,
        "messages": result.messages,
        "block wait (in misses)": result.block_wait,
    }


def misses(result: Result) -> dict[str, object]:
    counts = result.misses
    return {
        "cold misses": counts.cold,
        "capacity misses": counts.capacity,
        "block misses": counts.block,
        "  true sharing": counts.true_sharing,
        "  false sharing": counts.false_sharing,
        "upgrades": counts.upgrade,
    }


def stealing(result: Result) -> dict[str, object]:
    return {
        "steals": result.steals,
        "pseudo-steals": result.pseudo_steals,
        "steal attempts": result.steal_attempts,
        "usurpations": result.usurpations,
        "priorities": result.priorities,
        "most steals of one priority": max(result.steals_by_priority.values(), default=0),
    }


def shares(result: Result) -> dict[str, str]:
    """The part of all cores' time that went to each use."""
    whole = result.makespan * len(result.cores) or 1
    spent = {use: sum(getattr(core.ticks, use) for core in result.cores) for use in _USES}
    return {use.replace("_", " "): f"{ticks / whole:.1%}" for use, ticks in spent.items()}


def print_run(result: Result) -> None:
    print_table("", ["Run", ""], totals(result).items())
    print_table("", ["Misses by kind", ""], misses(result).items())
    print_table("", ["Stealing", ""], stealing(result).items())
    if result.steals:
        _print_steals(result)
    print_time(result)


def print_time(result: Result) -> None:
    rows = [(n, *attrs.astuple(core.ticks), core.max_wait) for n, core in enumerate(result.cores)]
    share = shares(result)
    headings = ["core", *share, "longest wait"]
    print_table(
        "Where each core's time went (ticks)", headings, [*rows, ("all", *share.values(), "")]
    )
    print(f"\ndigest {result.digest}")


def _print_steals(result: Result) -> None:
    steals = result.steals_by_priority
    title = f"Steals by priority (depth 0 is the root; p - 1 = {result.machine.cores - 1})"
    if len(steals) > 2 * _MOST_ROWS:
        counts = np.bincount([*steals.values()]).tolist()
        rows = [(each, priorities) for each, priorities in enumerate(counts) if priorities]
        print_table(title, ["steals", "priorities with that many"], rows, left=0)
        return
    depths = [*steals]
    for start in range(0, len(depths), _MOST_ROWS):
        part = depths[start : start + _MOST_ROWS]
        row = ["steals", *(steals[depth] for depth in part)]
        print_table("" if start else title, ["depth", *map(str, part)], [row])


def print_comparison(flag: str, labels: Sequence[str], results: Sequence[Result]) -> None:
    columns = [
        {
            "matches the reference": result.verified,
            **totals(result),
            "  makespan, against the first": f"{result.makespan / (results[0].makespan or 1):.3f}",
            **misses(result),
            **stealing(result),
            **{f"time: {use}": share for use, share in shares(result).items()},
        }
        for result in results
    ]
    names = [*columns[0]]
    names.insert(2, names.pop(names.index("  makespan, against the first")))
    print_table("", [flag, *labels], [[name, *(c[name] for c in columns)] for name in names])
