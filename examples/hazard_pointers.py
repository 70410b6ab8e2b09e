"""Is a node safe to read once a hazard pointer names it?

Only if it was still on the stack after that. Between reading the top and publishing the hazard,
another core can pop the node, find no hazard, and free it. So a pop must read the top again.
"""

import stealtree as st

NIL = 0
VALUE, BELOW = range(2)


class Stack:
    def __init__(self, scenario, checks_again):
        self.nodes = scenario.heap("nodes", count=2, words=2, order="plain")
        self.top = scenario.array("top", [NIL])
        self.hazards = scenario.array("hazards", [NIL, NIL])
        self.checks_again = checks_again

    async def push(self, value):
        node = await self.nodes.alloc()
        await self.nodes[node].write(VALUE, value)
        while True:
            top = await self.top.read(0)
            await self.nodes[node].write(BELOW, top)
            if await self.top.compare_and_swap(0, top, node) == top:
                return

    async def pop(self, core):
        node = await self.unlink(core)
        await self.hazards.write(core, NIL)
        if node == NIL:
            return None
        value = await self.nodes[node].read(VALUE)
        await self.hazards.wait_until(1 - core, lambda hazard: hazard != node)
        await self.nodes.free(node)
        return value

    async def unlink(self, core):
        while (node := await self.top.read(0)) != NIL:
            await self.hazards.swap(core, node)  # Unlike a write, it cannot wait in a store buffer.
            if self.checks_again and await self.top.read(0) != node:
                continue
            below = await self.nodes[node].read(BELOW)
            if await self.top.compare_and_swap(0, node, below) == node:
                break
        return node


async def push_and_pop(stack, core):
    await stack.push(10 + core)
    return await stack.pop(core)


def hazard_stack(machine, checks_again=True):
    scenario = st.Scenario(machine)
    stack = Stack(scenario, checks_again)
    for core in range(2):
        scenario.script(core, push_and_pop, stack, core)
    return scenario


def broken(machine):
    return hazard_stack(machine, checks_again=False)


def check(result):
    assert sorted(result.values[:2]) == [10, 11]


if __name__ == "__main__":
    for build in (broken, hazard_stack):
        print(st.explore(build(st.Machine(cores=2)), check))
