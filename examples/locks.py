"""Is a ticket lock fairer than a test-and-set lock?

Four cores take a lock over and over, on blocks that favour the lowest core. Under test-and-set,
three spinning cores fill the block's time, so core 3 gets a turn only while one of them is inside,
and always finds the lock taken. No request of its starves; the core still never gets in. A ticket
lock's waiters spin on copies in their own caches, so everyone gets a ticket, and then a turn.
"""

import numpy as np

import stealtree as st


async def by_swapping(word, unused):
    while await word.swap(0, 1):
        pass
    return word, 0


async def by_ticket(next_ticket, now_serving):
    mine = await next_ticket.fetch_add(0, 1)
    while await now_serving.read(0) != mine:
        pass
    return now_serving, mine + 1


async def work(acquire, first, second, entries):
    while True:
        word, released = await acquire(first, second)
        await entries.fetch_add(0, 1)
        await st.compute(200)
        await word.write(0, released)


def contend(machine, acquire=by_ticket):
    scenario = st.Scenario(machine)
    words = [scenario.array(name, np.zeros(1, int)) for name in ("first", "second")]
    for core in range(machine.cores):
        entries = scenario.array(f"entries {core}", np.zeros(1, int))
        scenario.script(core, work, acquire, *words, entries)
    return scenario


if __name__ == "__main__":
    for acquire in (by_swapping, by_ticket):
        result = contend(st.Machine(cores=4, arbitration="priority"), acquire).run(until=20_000)
        entries = [int(result.arrays[f"entries {core}"][0]) for core in range(4)]
        print(f"{acquire.__name__}: entries {entries}")
