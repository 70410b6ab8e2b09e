"""What does a lease buy, and who pays for it?

Two cores bump adjacent counters as fast as they can. A lease lets the owner keep the block for a
while, so it gets that many bumps out of each 100-tick handover. The other core waits it out.
"""

import numpy as np

import stealtree as st


async def bump(counters, mine):
    while True:
        await counters.fetch_add(mine, 1)


def rivals(machine):
    scenario = st.Scenario(machine)
    counters = scenario.array("counters", np.zeros(machine.cores, int))
    for core in range(machine.cores):
        scenario.script(core, bump, counters, core)
    return scenario


if __name__ == "__main__":
    for lease in (0, 25, 100, 400, 1900):
        # The first grant arrives at tick 100, so this leaves 20,000 ticks of work.
        result = rivals(st.Machine(cores=2, lease=lease)).run(until=20_100)
        worst = max(core.max_wait for core in result.cores)
        print(f"lease {lease}: {result.accesses} bumps, worst wait {worst}")
    print(result.explain())
