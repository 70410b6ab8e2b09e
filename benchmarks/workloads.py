"""What the benchmarks run. It uses only what every release has, so that any of them can run it.

As a command, it runs each workload that a line of its input names, and prints the CPU seconds.
"""

import gc
import random
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

import stealtree as st
from stealtree import algorithms


def program(name, size, cores=8):
    scenario = st.Scenario(st.Machine(cores=cores))
    if name == "sum":
        scenario.program(algorithms.total, np.arange(size))
    elif name == "fft":
        scenario.program(algorithms.fft, np.arange(size, dtype=complex), np.zeros(size, complex))
    else:
        a, b, out = np.arange(size**2), np.arange(size**2), np.zeros(size**2, int)
        scenario.program(getattr(algorithms, name), a, b, out)
    return scenario


async def by_halves(a):
    """The sum as a user would write it, and so the same code under every release."""
    if len(a) == 1:
        return await a.read(0)
    half = len(a) // 2
    left, right = await st.fork(by_halves(a[:half]), by_halves(a[half:]))
    return left + right


def contended():
    async def bump(counters, mine):
        for _ in range(2000):
            await counters.fetch_add(mine, 1)
            await st.compute(10)

    scenario = st.Scenario()
    counters = scenario.array("counters", [0] * 8)
    for core in range(8):
        scenario.script(core, bump, counters, core)
    return scenario


@contextmanager
def trace_file(length):
    """Four cores at random over 4,096 blocks, so that nearly every access misses."""
    draw = random.Random(0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace")
        with path.open("w") as file:
            for n in range(length):
                print(n % 4, draw.choice("rrw"), f"{draw.randrange(4096) * 128:x}", file=file)
        yield path


def analysed(scenario):
    """What `--waits` asks of a run."""
    result = scenario.run()
    return [str(each) for each in (result.fairness, result.sharing, result.explain())]


def reported(scenario):
    with tempfile.TemporaryDirectory() as folder:
        scenario.run().report(Path(folder, "page.html"))


def jobs(trace):
    def plain(scenario):
        return partial(scenario.run, record=False)

    small, fight = program("sum", 16384), contended()
    return {
        "sum -n 65536": plain(program("sum", 65536)),
        "a user's own sum, 65536": partial(st.run, by_halves, np.arange(65536)),
        "fft -n 512": plain(program("fft", 512)),
        "strassen -n 16": plain(program("strassen", 16)),
        "replay, 16,000 misses": partial(st.replay, trace, order="concurrent"),
        "8 cores on one block": plain(fight),
        "sum -n 16384, 256 cores": plain(program("sum", 16384, 256)),
        "sum -n 16384, recorded": small.run,
        "8 cores on one block, recorded": fight.run,
        "sum -n 16384, waits": partial(analysed, small),
        "8 cores on one block, waits": partial(analysed, fight),
        "sum -n 16384, report": partial(reported, small),
    }


if __name__ == "__main__":
    with trace_file(16_000) as path:
        named = jobs(path)
        print(st.__file__, *named, sep="\t", flush=True)
        for line in sys.stdin:
            gc.collect()
            start = time.process_time()
            named[line.strip()]()
            print(time.process_time() - start, flush=True)
