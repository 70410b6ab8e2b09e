"""Does the order of the first two writes in Peterson's lock matter?

It does. Raise your flag and then give way, and at most one core is ever inside. Give way first,
and both can be. Each core here looks twice and then gives up, so that the search can be complete;
with `while True` it would find the same, but would have to report its spins as cut.
"""

import stealtree as st


async def visit(me, wants, turn, inside, flag_first):
    other = 1 - me
    if flag_first:
        await wants.write(me, 1)
        await turn.write(0, other)
    else:
        await turn.write(0, other)
        await wants.write(me, 1)
    for _ in range(2):
        if not await wants.read(other) or await turn.read(0) == me:
            assert await inside.fetch_add(0, 1) == 0, "both cores are inside"
            await inside.fetch_add(0, -1)
            break
    await wants.write(me, 0)


def peterson(machine, flag_first=True):
    scenario = st.Scenario(machine)
    wants = scenario.array("wants", [0, 0])
    turn, inside = scenario.array("turn", [0]), scenario.array("inside", [0])
    for core in (0, 1):
        scenario.script(core, visit, core, wants, turn, inside, flag_first)
    return scenario


def broken(machine):
    return peterson(machine, flag_first=False)


if __name__ == "__main__":
    for lock in (broken, peterson):
        print(st.explore(lock(st.Machine(cores=2))))
