"""Rewrites the measured parts of real-processors.md. STEALTREE_HARDWARE names the data's folder."""

import csv
import os
import re
from collections import defaultdict
from functools import cache
from itertools import combinations, product
from pathlib import Path
from statistics import fmean, geometric_mean, median, stdev

import attrs

import stealtree as st
from stealtree.calibration import PROCESSORS, Measurements, fetch_add, hand_over, time_each
from stealtree.host.output import replacing

PAGE = Path(__file__).with_name("real-processors.md")
# Measured by examples/calibrate.c, into a file beside this one. The host placed the two virtual
# CPUs near each other in some runs, and far apart in others.
OWN, FAR_NS = ("epyc-milan", "epyc-milan, far"), 60
NAMES = [*PROCESSORS, OWN[1]]
COUNTER, LOCK, SERVING = 0, 1, 2  # words of one block
TURNS = 600
SETTINGS = ("tick_ns", "atomic_cost", "miss_cost", "lease", "jitter", "service")
FITTED = [("fetch_add", 1), ("fetch_add", 2)]


def hardware(*names):
    return Path(os.environ["STEALTREE_HARDWARE"], *names)


def rows_of(path):
    return [*csv.DictReader(path.read_text(encoding="utf-8").splitlines())]


def markdown(headings, rows):
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (headings, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(headings), *lines[1:]])


# The loops that are predicted.


async def cas_loop(words, core):
    seen = await words.read(COUNTER)
    while (found := await words.compare_and_swap(COUNTER, seen, seen + 1)) != seen:
        seen = found


async def ttas(words, core):
    while True:
        await words.wait_until(LOCK, lambda held: not held)
        if not await words.swap(LOCK, 1):
            break
    await words.write(COUNTER, await words.read(COUNTER) + 1)
    await words.write(LOCK, 0)


async def ticket(words, core):
    mine = await words.fetch_add(LOCK, 1)
    await words.wait_until(SERVING, lambda serving: serving == mine)
    await words.write(COUNTER, await words.read(COUNTER) + 1)
    await words.write(SERVING, mine + 1)


async def futex_mutex(words, core):
    if await words.compare_and_swap(LOCK, 0, 1):
        while await words.swap(LOCK, 2):
            await words.wait(LOCK, 2)
    await words.write(COUNTER, await words.read(COUNTER) + 1)
    if await words.swap(LOCK, 0) == 2:
        await words.wake(LOCK)


LOOPS = {loop.__name__: loop for loop in (fetch_add, cas_loop, ttas, ticket)}


# What was measured.


@cache
def own_runs(processor):
    """By loop and threads, the median of each run of the C program in that placement."""
    rows = rows_of(PAGE.with_name("epyc-milan.csv"))
    is_far = {
        row["run"]: float(row["median"]) > FAR_NS for row in rows if row["loop"] == "handover"
    }
    runs = defaultdict(list)
    for row in rows:
        if OWN[is_far[row["run"]]] == processor:
            runs[row["loop"], int(row["threads"])].append(float(row["median"]))
    return runs


def own_figure(processor, point):
    return float(f"{median(own_runs(processor)[point]):.3g}")


@cache
def measured(processor):
    """Nanoseconds an increment, by loop and threads."""
    if processor in OWN:
        return {point: own_figure(processor, point) for point in product(LOOPS, (1, 2))}
    rows = [row for row in rows_of(hardware("counters.csv")) if row["cpu"] == processor]
    return {(loop, int(row["threads"])): float(row[loop]) for loop in LOOPS for row in rows}


def measurements(processor):
    if processor in OWN:
        handover = own_figure(processor, ("handover", 2))
    else:
        handover = PROCESSORS[processor].handover_ns
    return Measurements(handover, *(measured(processor)[point] for point in FITTED))


@cache
def machine_of(processor):
    return st.calibrate(**attrs.asdict(measurements(processor)))


# What is predicted.


@cache
def simulated(processor, loop, threads, padding):
    async def operation(words, core):
        await LOOPS[loop](words, core)
        await st.compute(padding)

    return time_each(machine_of(processor), operation, threads, TURNS)


def padding_of(processor, loop):
    """The ticks by which one simulated thread is faster than the real one."""
    missing = measured(processor)[loop, 1] - simulated(processor, loop, 1, 0)
    return max(round(missing / machine_of(processor).tick_ns), 0)


def ratio(processor, loop, threads, *, padded):
    padding = padding_of(processor, loop) if padded else 0
    return simulated(processor, loop, threads, padding) / measured(processor)[loop, threads]


def predicted_points(processor):
    return [point for point in measured(processor) if point not in FITTED]


def errors(processor, points, *, padded=False):
    """The geometric mean and the greatest of the factors between prediction and measurement."""
    ratios = [ratio(processor, *point, padded=padded) for point in points]
    factors = [max(each, 1 / each) for each in ratios]
    return geometric_mean(factors), max(factors)


def error_cells(processor, points, *, padded=False):
    return [f"{error:.2f}" for error in errors(processor, points, padded=padded)]


def headline():
    points = {name: predicted_points(name) for name in NAMES}
    rows = [(name, len(its), *error_cells(name, its)) for name, its in points.items()]
    return markdown(["Processor", "Points", "Mean error", "Worst"], rows)


def with_padding():
    """Padding is fitted to one thread, so both sides leave those points out."""
    rows = []
    for name in NAMES:
        if any(padding_of(name, loop) for loop in LOOPS):
            points = [(loop, threads) for loop, threads in predicted_points(name) if threads > 1]
            alone, padded = (error_cells(name, points, padded=each) for each in (False, True))
            rows.append((name, len(points), *alone, *padded))
    headings = ["Processor", "Points", "Three figures alone: mean", "worst"]
    return markdown([*headings, "Padded: mean", "worst"], rows)


def fits():
    rows = []
    for name in NAMES:
        machine = machine_of(name)
        loops = ((hand_over, 2), (fetch_add, 1), (fetch_add, 2))
        again = (time_each(machine, *loop, TURNS) for loop in loops)
        pairs = zip(attrs.astuple(measurements(name)), again, strict=True)
        times = (f"{real:g} ({ours:.3g})" for real, ours in pairs)
        rows.append((name, *times, *(getattr(machine, each) for each in SETTINGS)))
    headings = ["Name", "Hand-over", "Atomic add", "Contended add"]
    return markdown([*headings, *(f"`{each}`" for each in SETTINGS)], rows)


def every_point():
    def cell(name, loop, threads):
        if (loop, threads) in FITTED:
            return f"fitted: {ratio(name, loop, threads, padded=False):.2f}"
        alone, padded = (ratio(name, loop, threads, padded=each) for each in (False, True))
        return f"{alone:.2f} / {padded:.2f}" if padding_of(name, loop) else f"{alone:.2f}"

    rows = [
        (name, threads, *(cell(name, loop, threads) for loop in LOOPS))
        for name in NAMES
        for threads in sorted({threads for _, threads in measured(name)})
    ]
    return markdown(["Processor", "Threads", *(f"`{loop}`" for loop in LOOPS)], rows)


def mutex():
    """Apart from the other loops, since `wake_cost` is no part of a calibration."""
    rows = []
    for row in rows_of(hardware("counters.csv")):
        name, threads, real = row["cpu"], int(row["threads"]), float(row["futex_mutex"])
        if threads in (1, 2, 3, 4, 8, 12, 16):
            ours = time_each(machine_of(name), futex_mutex, threads, 10 * TURNS)  # many wake-ups
            rows.append((name, threads, real, f"{ours:.1f}", f"{ours / real:.2f}"))
    return markdown(["Processor", "Threads", "Measured (ns)", "Predicted (ns)", "Ratio"], rows)


def noise():
    def cell(processor, point):
        runs = own_runs(processor)[point]
        return f"{own_figure(processor, point):g} ({min(runs):.3g} to {max(runs):.3g})"

    points = own_runs(OWN[0])
    rows = [(f"`{p[0]}`", p[1], *(cell(name, p) for name in OWN)) for p in points]
    headings = (f"{name}: {len(own_runs(name)['handover', 2])} runs" for name in OWN)
    return markdown(["Loop", "Threads", *headings], rows)


# Topologies.


def handover_between(topology, pair, rounds=4):
    """In nanoseconds, once both cores have missed for the first time."""
    scenario = st.Scenario(topology=topology, miss_cost=round(100 / topology.tick_ns))
    word = scenario.array("word", [0])

    async def play(side):
        ticks = []
        for _ in range(rounds + 3):
            await hand_over(word, side)
            ticks.append(await st.now())
        return (ticks[-2] - ticks[1]) / (2 * rounds) * topology.tick_ns

    for side, core in enumerate(pair):
        scenario.script(core, play, side)
    return scenario.run(record=False).value


def ping_pong():
    rows = []
    for path in sorted(hardware("latency").glob("*.csv")):
        topology = st.Topology.read(path, tick_ns=0.25)
        entries = [*csv.reader(path.read_text(encoding="utf-8").splitlines())]
        pairs = [*combinations(range(topology.cores), 2)]
        off = (handover_between(topology, (i, j)) / float(entries[j][i]) - 1 for i, j in pairs)
        rows.append((f"`{path.name}`", f"{len(pairs):,}", f"{max(map(abs, off)):.1%}"))
    return markdown(["Matrix", "Pairs of hardware threads", "Worst error"], rows)


def locks(seeds=5):
    xeon = st.Topology.read(hardware("latency", "dual-xeon-6242.csv"), cores=range(32))

    def figures(kind, seed):
        settings = {"topology": xeon, "jitter": 4, "seed": seed, "until": 400_000}
        result = st.run("lock", parameters={"kind": kind}, **settings)
        acquire, real = result.sections["acquire"], result.real_time
        return (
            real["sections.acquire.throughput_per_us"],
            real["sections.acquire.maximum_ns"] / 1000,
            100 * acquire.crossings / acquire.completions,
            acquire.jain,
        )

    def spread(values):
        return f"{fmean(values):.2f} ± {stdev(values):.2f}"

    kinds = ("mcs", "cohort", "cna", "tas")
    runs = {k: [*zip(*(figures(k, seed) for seed in range(seeds)), strict=True)] for k in kinds}
    rows = [
        (f"`{kind}`", f"{fmean(its[0]) / fmean(runs['mcs'][0]):.2f}", *map(spread, its))
        for kind, its in runs.items()
    ]
    headings = [
        "Lock",
        "Throughput against MCS",
        "Acquisitions a µs",
        "Longest wait for the lock (µs)",
    ]
    return markdown([*headings, "Crossings in 100 acquisitions", "Jain's index"], rows)


PARTS = {
    part.__name__: part
    for part in (headline, with_padding, fits, every_point, mutex, noise, ping_pong, locks)
}


def main():
    def remade(match):
        return f"<!-- {match[1]} -->\n\n{PARTS[match[1]]()}\n\n<!-- end -->"

    text = PAGE.read_text(encoding="utf-8")
    text = re.sub(r"<!-- (\w+) -->.*?<!-- end -->", remade, text, flags=re.S)
    with replacing(PAGE) as file:
        file.write(text.encode())


if __name__ == "__main__":
    main()
