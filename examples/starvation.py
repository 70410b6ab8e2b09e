"""Can an unfair block starve a core?

Four cores want one block all the time. A core that has just had it is back in the queue a tick
too late for the next choice, but in time for the one after. So three cores can keep the block
busy, and fixed priority or last-in-first-out never gets round to the fourth.
"""

import numpy as np

import stealtree as st


async def bump(counter):
    while True:
        await counter.fetch_add(0, 1)


def crowd(machine):
    scenario = st.Scenario(machine)
    counter = scenario.array("counter", np.zeros(1, int))
    for core in range(machine.cores):
        scenario.script(core, bump, counter)
    return scenario


if __name__ == "__main__":
    for arbitration in ("fifo", "priority", "lifo"):
        result = crowd(st.Machine(cores=4, arbitration=arbitration)).run(until=12_050)
        bumps = [core.writes for core in result.cores]
        print(f"{arbitration}: bumps {bumps}, Jain's index {result.fairness.jain:.2f}")
        for starved in result.fairness.starved:
            print(f"  {starved}")
