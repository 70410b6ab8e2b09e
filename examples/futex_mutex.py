"""Does it matter which value a futex mutex sleeps on?

It does. A waiter marks the word as contended, and must sleep only while the word still says so. One
that sleeps on the value that its swap returned may find that value again: the holder has left, and
a third core has taken the lock without knowing of any waiter. Nobody will wake it.
"""

import stealtree as st

FREE, HELD, CONTENDED = range(3)


class Mutex:
    def __init__(self, scenario, sleeps_on_seen):
        self.word = scenario.array("word", [FREE])
        self.sleeps_on_seen = sleeps_on_seen

    async def acquire(self):
        if await self.word.compare_and_swap(0, FREE, HELD, order="acquire") == FREE:
            return
        while (seen := await self.word.swap(0, CONTENDED, order="acquire")) != FREE:
            await self.word.wait(0, seen if self.sleeps_on_seen else CONTENDED)

    async def release(self):
        if await self.word.swap(0, FREE, order="release") == CONTENDED:
            await self.word.wake(0)


async def increment(lock, counter):
    await lock.acquire()
    await counter.write(0, await counter.read(0) + 1)
    await lock.release()


def mutex(machine, sleeps_on_seen=False):
    scenario = st.Scenario(machine)
    lock, counter = Mutex(scenario, sleeps_on_seen), scenario.array("counter", [0], order="plain")
    for core in range(machine.cores):
        scenario.script(core, increment, lock, counter)
    return scenario


def broken(machine):
    return mutex(machine, sleeps_on_seen=True)


def check(result):
    assert result.arrays["counter"][0] == result.machine.cores


if __name__ == "__main__":
    for build in (broken, mutex):
        print(st.explore(build(st.Machine(cores=3)), check))
