"""What a message costs under a topology, or with every link set apart, against a plain machine."""

from functools import partial
from itertools import combinations

from speed import best_seconds

import stealtree as st
from stealtree.text import table

CORES = 64
SOCKETS = st.Topology.sockets(2, CORES // 2, near=48, far=142)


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


def main():
    scenarios = {
        "plain": contended(),
        "a topology": contended(topology=SOCKETS),
        "a latency for each pair": with_latencies(),
        "a pause for each pair": with_pauses(),
    }
    runs = [partial(scenario.run, record=False) for scenario in scenarios.values()]
    seconds, results = best_seconds(*runs)
    costs = [1e6 * each / result.messages for each, result in zip(seconds, results, strict=True)]
    rows = [
        (name, result.messages, cost, cost / costs[0])
        for name, result, cost in zip(scenarios, results, costs, strict=True)
    ]
    print(table([f"{CORES} cores", "messages", "µs a message", "against plain"], rows))


if __name__ == "__main__":
    main()
