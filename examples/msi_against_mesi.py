"""What is MESI's Exclusive state worth?

A core reads and then writes each of 32 blocks. When nobody else has them, MESI hands it the
block to own and the write is a hit, while MSI must ask again. When another core has read them
first, the advantage does not appear: both must invalidate that copy, and MESI's first read is
even slower, because it has to downgrade an owner.
"""

import numpy as np

import stealtree as st


async def read_all(words):
    for i in range(len(words)):
        await words.read(i)


async def increment_all(words, delay):
    await st.compute(delay)
    start = await st.now()
    for i in range(len(words)):
        await words.write(i, await words.read(i) + 1)
    return await st.now() - start


def update(machine, shared=False):
    scenario = st.Scenario(machine)
    one_per_block = scenario.array("data", np.zeros(32 * machine.block, int))[:: machine.block]
    scenario.script(0, increment_all, one_per_block, 5000)
    if shared:
        scenario.script(1, read_all, one_per_block)
    return scenario


if __name__ == "__main__":
    for shared in (False, True):
        for protocol in ("mesi", "msi"):
            result = update(st.Machine(cores=2, protocol=protocol), shared).run()
            data = "shared" if shared else "private"
            print(f"{data}, {protocol}: {result.value} ticks, {result.misses.upgrade} upgrades")
