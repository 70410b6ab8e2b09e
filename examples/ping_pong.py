"""What does false sharing cost, and does padding cure it?

Two cores each bump a counter of their own. Side by side, the counters share a block, which
crosses between the caches for every bump. A block apart, each core misses once.
"""

import numpy as np

import stealtree as st


async def bump(counters, mine, times):
    for _ in range(times):
        await counters.fetch_add(mine, 1)
        await st.compute(10)


def ping_pong(machine, gap=1):
    scenario = st.Scenario(machine)
    counters = scenario.array("counters", np.zeros(gap + 1, int))
    scenario.script(0, bump, counters, 0, 50)
    scenario.script(1, bump, counters, gap, 50)
    return scenario


if __name__ == "__main__":
    machine = st.Machine(cores=2, block=8)
    adjacent = ping_pong(machine).run()
    padded = ping_pong(machine, gap=machine.block).run()
    for name, result in (("adjacent", adjacent), ("padded", padded)):
        print(
            f"{name}: {result.makespan} ticks, {result.misses.false_sharing} false-sharing misses"
        )
    print(adjacent.sharing, adjacent.explain(), sep="\n\n")
