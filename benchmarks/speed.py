"""Speed against yardsticks and the last release, and the cost of size and recording.

Name parts to pick them.

Times are CPU seconds, the best of several runs taken in turns, so the ratios hold on a busy host.
"""

import gc
import sys
import time
import tracemalloc
from functools import partial

import attrs
from lean import on_lean_model
from processes import usage
from releases import LAST_RELEASE, both_releases
from workloads import contended, program, trace_file
from yardsticks import bare, on_simpy

import stealtree as st
from stealtree.files.traces import TraceReading
from stealtree.replaying import open_trace
from stealtree.text import table

REPEATS = 3
TURNS = 9  # where a ratio is held to a target


def best_seconds(*jobs, repeats=REPEATS):
    """Each job's least time, and what it returned."""
    best, returned = [float("inf")] * len(jobs), [None] * len(jobs)
    for _ in range(repeats):
        for n, job in enumerate(jobs):
            returned[n] = None
            gc.collect()
            start = time.process_time()
            returned[n] = job()
            best[n] = min(best[n], time.process_time() - start)
    return best, returned


def yardsticks():
    with trace_file(16_000) as path, open_trace([path], "concurrent", TraceReading(16)) as trace:
        workloads = {
            "sum -n 65536": program("sum", 65536),
            "fft -n 512": program("fft", 512),
            "strassen -n 16": program("strassen", 16),
            "replay, 16,000 misses": trace.scenario(st.Machine(cores=4)),
            "8 cores on one block": contended(),
        }
        rows = []
        for name, scenario in workloads.items():
            jobs = (
                partial(scenario.run, record=False),
                partial(on_simpy, scenario),
                partial(bare, scenario),
            )
            (ours, simpy, plain), (result, theirs, _) = best_seconds(*jobs)
            assert attrs.evolve(theirs, digest=result.digest) == result, "the counts differ"
            rows.append((name, result.accesses, result.messages, ours, simpy / ours, ours / plain))
    return table(
        ["", "accesses", "messages", "seconds", "SimPy / stealtree", "stealtree / bare"], rows
    )


def lean():
    name, scenario = "sum -n 65536", program("sum", 65536)
    with both_releases() as both:
        rounds = []
        for _ in range(TURNS):
            start = time.process_time()
            model = on_lean_model(scenario)
            rounds.append([time.process_time() - start, *(r.seconds(name) for r in both)])
    theirs, old, new = map(min, zip(*rounds, strict=True))
    result = scenario.run(record=False)
    assert model.value == result.value, "the sums differ"
    misses = sum(core.read_misses + core.write_misses for core in result.cores)
    rows = [
        ("lean model", model.accesses, model.misses, model.steals, theirs, 1.0),
        *(
            (who, result.accesses, misses, result.steals, seconds, theirs / seconds)
            for who, seconds in ((LAST_RELEASE, old), ("this release", new))
        ),
    ]
    return table([name, "accesses", "misses", "steals", "seconds", "times as fast"], rows)


def releases():
    rows = []
    with both_releases() as (old, new):
        for name in new.workloads:
            rounds = [(old.seconds(name), new.seconds(name)) for _ in range(TURNS)]
            before, after = map(min, zip(*rounds, strict=True))
            rows.append((name, before, after, before / after))
    return table(["", LAST_RELEASE, "this release", "times as fast"], rows)


def retained(scenario):
    """The bytes that a recorded result holds, and the most that its run took."""
    gc.collect()
    tracemalloc.start()
    result = scenario.run()
    gc.collect()
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return held / result.accesses, peak / result.accesses


def recording():
    workloads = {
        "sum -n 16384": program("sum", 16384),
        "fft -n 256": program("fft", 256),
        "8 cores on one block": contended(),
    }
    rows = []
    for name, scenario in workloads.items():
        (plain, recorded), (_, result) = best_seconds(
            partial(scenario.run, record=False), scenario.run, repeats=TURNS
        )
        events = sum(1 for _ in result.events) / result.accesses
        rows.append((name, plain, recorded, recorded / plain, events, *retained(scenario)))
    return table(["", "seconds", "recorded", "ratio", "events", "bytes kept", "at peak"], rows)


def scaling():
    pairs = {
        "sum, 10 times the accesses": (program("sum", 26214), program("sum", 262144)),
        "sum -n 262144, 256 cores for 8": (program("sum", 262144), program("sum", 262144, 256)),
    }
    rows = []
    for name, pair in pairs.items():
        (before, after), _ = best_seconds(*(partial(each.run, record=False) for each in pair))
        rows.append((name, before, after, after / before))
    return table(["", "seconds before", "seconds after", "ratio"], rows)


def command(*arguments):
    return usage("-m", "stealtree", *arguments)[:2]


def commands():
    rows = [("--help", *min(command("--help") for _ in range(REPEATS)))]
    rows += [(f"run sum -n {n}", *command("run", "sum", "-n", str(n))) for n in (1, 1048576)]
    for length in (20_000, 200_000):
        with trace_file(length) as path:
            rows.append((f"replay, {length:,} accesses", *command("replay", str(path))))
    return table(["stealtree", "seconds", "peak MB"], rows)


if __name__ == "__main__":
    for part in (releases, lean, yardsticks, recording, scaling, commands):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            print(part(), end="\n\n", flush=True)
