"""A seqlock's reader writes nothing. Is it enough that the version is the same before and after?

No: it must be even too. An odd version means that a write is under way, and a reader that fits
wholly inside that write sees no change, and half of each pair.

Under C11 it needs two fences as well. A release holds back only what comes before it, so the words
may be written ahead of the odd version; and they may be read after the second look at it.
"""

import stealtree as st


class Pair:
    def __init__(self, scenario, wants_even):
        self.version, self.words = scenario.array("version", [0]), scenario.array("words", [0, 0])
        self.wants_even = wants_even

    @st.operation
    async def write(self, x, y):
        version = await self.version.read(0)
        await self.version.write(0, version + 1)
        await self.words.write(0, x)
        await self.words.write(1, y)
        await self.version.write(0, version + 2)

    @st.operation
    async def read(self):
        return await st.spin(self.try_to_read)

    async def try_to_read(self):
        version = await self.version.read(0)
        if self.wants_even and version % 2:
            return None
        pair = await self.words.read(0), await self.words.read(1)
        return pair if await self.version.read(0) == version else None


class Model:
    pair = (0, 0)

    def write(self, x, y):
        self.pair = (x, y)

    def read(self):
        return self.pair


async def writer(pair):
    await pair.write(1, 1)
    await pair.write(2, 2)


def seqlock(machine, wants_even=True):
    scenario = st.Scenario(machine)
    pair = Pair(scenario, wants_even)
    scenario.script(0, writer, pair)
    scenario.script(1, pair.read)
    scenario.script(2, pair.read)
    return scenario


def broken(machine):
    return seqlock(machine, wants_even=False)


async def publish(version, words, fenced):
    for number in (1, 2):
        await version.write(0, 2 * number - 1, order="relaxed")
        if fenced:
            await st.fence(order="release")
        await words.write(0, number)
        await words.write(1, number)
        await version.write(0, 2 * number, order="release")


async def snapshot(version, words, fenced):
    while True:
        before = await version.wait_until(0, lambda word: word % 2 == 0, order="acquire")
        x, y = await words.read(0), await words.read(1)
        if fenced:
            await st.fence(order="acquire")
        if await version.read(0, order="relaxed") == before:
            assert x == y, "the pair is torn"
            return


def with_orders(machine, fenced=True):
    scenario = st.Scenario(machine)
    version = scenario.array("version", [0])
    words = scenario.array("words", [0, 0], order="relaxed")
    scenario.script(0, publish, version, words, fenced)
    scenario.script(1, snapshot, version, words, fenced)
    return scenario


def unfenced(machine):
    return with_orders(machine, fenced=False)


check = st.linearizable(Model)

if __name__ == "__main__":
    for build in (broken, seqlock):
        print(st.explore(build(st.Machine(cores=3)), check))
    for build in (unfenced, with_orders):
        print(st.explore(build(st.Machine(cores=2, memory="c11"))))
