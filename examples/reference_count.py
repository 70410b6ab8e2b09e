"""Three owners read an object and drop their references; the last one destroys it. The count is
atomic, so exactly one of them is last. May the decrement be relaxed?

No: then nothing orders the others' reads before the destruction, which is a data race. Each
decrement must release, and the last owner must acquire, as Rust's `Arc` does.
"""

import stealtree as st

OWNERS = 3


async def owner(count, payload, order):
    await payload.read(0)
    if await count.fetch_add(0, -1, order=order) == 1:
        await st.fence(order="acquire")
        await payload.write(0, 0)


def shared(machine, order="release"):
    scenario = st.Scenario(machine)
    count = scenario.array("count", [OWNERS])
    payload = scenario.array("payload", [7], order="plain")
    for core in range(OWNERS):
        scenario.script(core, owner, count, payload, order)
    return scenario


def broken(machine):
    return shared(machine, order="relaxed")


def check(result):
    assert result.arrays["payload"][0] == 0, "the object leaked"


if __name__ == "__main__":
    for build in (broken, shared):
        print(st.explore(build(st.Machine(cores=OWNERS, memory="c11")), check))
