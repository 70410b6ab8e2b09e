"""Can two cores that each add 1 end up with 1?

With a read and then a write, yes, and one preemption is enough. With an atomic add, never.
"""

import stealtree as st


async def read_then_write(counter):
    seen = await counter.read(0)
    await counter.write(0, seen + 1)


async def add_atomically(counter):
    await counter.fetch_add(0, 1)


def careless(machine, increment=read_then_write):
    scenario = st.Scenario(machine)
    counter = scenario.array("counter", [0])
    scenario.script(0, increment, counter)
    scenario.script(1, increment, counter)
    return scenario


def check(result):
    total = result.arrays["counter"][0]
    assert total == 2, f"the counter is {total}"


if __name__ == "__main__":
    for increment in (read_then_write, add_atomically):
        print(st.explore(careless(st.Machine(cores=2), increment), check))
