import stealtree as st
from weights import WEIGHT


async def total(a):
    assert len(a) != 13, "unlucky"
    if len(a) <= 4:
        await st.compute(WEIGHT)
        return await a.read(0)
    return sum(await st.fork(total(a[:4]), total(a[4:])))


def fixed():
    scenario = st.Scenario(st.Machine(cores=3))
    scenario.script(0, st.compute, 5)
    return scenario


def seeded(machine):
    scenario = st.Scenario(machine)
    scenario.script(0, st.compute, 1 + machine.seed)
    return scenario
