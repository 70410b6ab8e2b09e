"""Can a compare-and-swap succeed although the stack has changed?

It can, once nodes are used again. A core reads that A is on top and B below it, and stalls. Another
pops both and pushes A back. The swap still finds A, and puts the popped B on top: the ABA problem.
Counting the changes in the same word as the pointer cures it.
"""

import stealtree as st

NODES = 8  # The top word holds a node, plus NODES times its count of changes.
NIL, A, B = range(3)


class Stack:
    def __init__(self, scenario, counted):
        self.top = scenario.array("top", [A])
        self.below = scenario.array("below", [NIL, B] + [NIL] * (NODES - 2))
        self.counted = counted

    @st.operation
    async def push(self, node):
        while True:
            top = await self.top.read(0)
            await self.below.write(node, top % NODES)
            if await self.replace(top, node):
                return

    @st.operation
    async def pop(self):
        while True:
            top = await self.top.read(0)
            if (node := top % NODES) == NIL:
                return None
            if await self.replace(top, await self.below.read(node)):
                return node

    async def replace(self, top, node):
        changes = top // NODES + 1 if self.counted else 0
        return await self.top.compare_and_swap(0, top, changes * NODES + node) == top


class Model:
    def __init__(self):
        self.nodes = [B, A]

    def push(self, node):
        self.nodes.append(node)

    def pop(self):
        return self.nodes.pop() if self.nodes else None


async def pop_twice(stack):
    await stack.pop()
    await stack.pop()


async def recycle(stack):
    first = await stack.pop()
    await stack.pop()
    if first is not None:
        await stack.push(first)


def treiber(machine, counted=True):
    scenario = st.Scenario(machine)
    stack = Stack(scenario, counted)
    scenario.script(0, pop_twice, stack)
    scenario.script(1, recycle, stack)
    return scenario


def broken(machine):
    return treiber(machine, counted=False)


check = st.linearizable(Model)

if __name__ == "__main__":
    for build in (broken, treiber):
        print(st.explore(build(st.Machine(cores=2)), check))
