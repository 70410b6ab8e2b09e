"""Can a run go on for ever, though no core ever stops?

It can if there is a cycle of states in which every core takes steps. Two cores may give way to each
other again and again. Or readers may keep a lock busy, so that a writer never gets in. In both
cases nothing bad ever happens, so only a search for liveness objects.
"""

import stealtree as st

WRITING = -1


def after_you(machine):
    async def attempt(me):
        await wants.write(me, 1)
        if not await wants.read(1 - me):
            return True
        await wants.write(me, 0)
        return False

    async def enter(me):
        await st.spin(lambda: attempt(me))
        await wants.write(me, 0)

    scenario = st.Scenario(machine)
    wants = scenario.array("wants", [0, 0])
    for core in range(2):
        scenario.script(core, enter, core)
    return scenario


def readers_and_a_writer(machine):
    """Core 0 writes once, and the others read until it has."""

    async def write():
        while await readers.compare_and_swap(0, 0, WRITING) != 0:
            pass
        await written.write(0, 1)
        await readers.write(0, 0)

    async def read():
        while not await written.read(0):
            seen = await readers.read(0)
            if seen != WRITING and await readers.compare_and_swap(0, seen, seen + 1) == seen:
                await readers.fetch_add(0, -1)

    scenario = st.Scenario(machine)
    readers, written = scenario.array("readers", [0]), scenario.array("written", [0])
    scenario.script(0, write)
    for core in range(1, machine.cores):
        scenario.script(core, read)
    return scenario


if __name__ == "__main__":
    for scenario in (after_you(st.Machine(cores=2)), readers_and_a_writer(st.Machine(cores=3))):
        print(st.explore(scenario, liveness=True), end="\n\n")
