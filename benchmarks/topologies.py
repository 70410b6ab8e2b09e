"""What a message costs under a topology, or with every link set apart, against a plain machine."""

from functools import partial
from itertools import combinations

import numpy as np
from speed import best_seconds

import stealtree as st
from stealtree.text import table

CORES = 64


def two_sockets(near):
    return st.Topology.sockets(2, CORES // 2, near=near, far=142)


SOCKETS = two_sockets(48)


async def add_and_look(counters, mine):
    """Writes that recall or invalidate a block, and reads that share one."""
    for turn in range(60):
        await counters.fetch_add(16 * (mine % 4), 1)
        await counters.read(16 * (turn % 4))


def contended(**settings):
    scenario = st.Scenario(cores=CORES, protocol="moesi", **settings)
    counters = scenario.array("counters", [0] * 64)
    for core in range(CORES):
        scenario.script(core, add_and_look, counters, core)
    return scenario


def with_latencies():
    scenario = contended()
    for one, other in combinations(range(CORES), 2):
        scenario.latency(one, SOCKETS.matrix.item(one, other) // 2, to=other)
    return scenario


def with_pauses():
    scenario = contended()
    for one, other in combinations(range(CORES), 2):
        scenario.pause_link(one, 1000, 1100, to=other)
    return scenario


async def read_every_block(words):
    for word in range(0, len(words), 16):
        await words.read(word)


def readers(**settings):
    scenario = st.Scenario(cores=CORES, **settings)
    words = scenario.array("words", [0] * 1024)
    for core in range(CORES):
        scenario.script(core, read_every_block, words)
    return scenario


def summing(**settings):
    scenario = st.Scenario(cores=CORES, **settings)
    scenario.program(st.algorithms.total, np.arange(8192))
    return scenario


def rows(workload, plain, others):
    runs = [partial(each.run, record=False) for each in (plain, *others.values())]
    seconds, results = best_seconds(*runs)
    usual, *costs = (each / result.messages for each, result in zip(seconds, results, strict=True))
    for name, cost in zip(others, costs, strict=True):
        yield workload, name, 1e6 * cost, cost / usual


def main():
    sockets = "two sockets, 48 and 142"
    links = {"a latency for each pair": with_latencies(), "a pause for each pair": with_pauses()}
    # The least entry sets the lookahead window, and so how often a computing core is woken.
    narrow = {
        f"two sockets, {near} and 142": summing(topology=two_sockets(near)) for near in (48, 16, 7)
    }
    figures = [
        *rows("counters", contended(), {sockets: contended(topology=SOCKETS), **links}),
        *rows("readers", readers(), {sockets: readers(topology=SOCKETS)}),
        *rows("sum", summing(), narrow),
    ]
    print(table([f"{CORES} cores", "machine", "µs a message", "against plain"], figures, "ll"))


if __name__ == "__main__":
    main()
