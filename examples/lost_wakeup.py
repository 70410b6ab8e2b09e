"""A worker says that it will sleep, and looks for a job once more. A pusher adds a job, and looks
for a sleeper. Are release and acquire enough for one of them to see the other?

No: they order a read after the write that it sees, but never a core's write before its own later
read of another word. Both can read 0, and the worker sleeps for ever beside a job. That order
takes `seq_cst`, here as a fence on each side.
"""

import stealtree as st


async def pusher(jobs, sleeping, alarm, fenced):
    await jobs.write(0, 1, order="release")
    if fenced:
        await st.fence(order="seq_cst")
    if await sleeping.read(0, order="acquire"):
        await alarm.write(0, 1, order="release")


async def sleeper(jobs, sleeping, alarm, fenced):
    await sleeping.write(0, 1, order="release")
    if fenced:
        await st.fence(order="seq_cst")
    if not await jobs.read(0, order="acquire"):
        await alarm.wait_until(0, bool, order="acquire")
    assert await jobs.read(0, order="acquire"), "it woke to no job"


def pool(machine, fenced=True):
    scenario = st.Scenario(machine)
    words = [scenario.array(name, [0]) for name in ("jobs", "sleeping", "alarm")]
    scenario.script(0, pusher, *words, fenced)
    scenario.script(1, sleeper, *words, fenced)
    return scenario


def broken(machine):
    return pool(machine, fenced=False)


if __name__ == "__main__":
    for build in (broken, pool):
        print(st.explore(build(st.Machine(cores=2, memory="c11"))))
