"""How long `explore` takes on real data structures, and beside the frontrun package."""

import json
import math
import runpy
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

from speed import REPEATS, best_seconds
from spin_mcs import mcs_in_spin

import stealtree as st
from stealtree.sync import MCS
from stealtree.text import table

HERE = Path(__file__).parent
EXAMPLES = HERE.parent / "examples"


def example(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def chase_lev(thieves):
    found, scenario = example("chase_lev_deque"), st.Scenario(cores=1 + thieves)
    deque = found["Deque"](scenario, claim_first=True, fenced=True)
    scenario.script(0, found["owner"], deque)
    for thief in range(thieves):
        scenario.script(1 + thief, deque.steal)
    return scenario, found["check"]


def treiber(cores):
    """Each core pushes a node of its own, and pops one."""

    async def script(node):
        await stack.push(node)
        return await stack.pop()

    found, scenario = example("treiber_stack"), st.Scenario(cores=cores)
    stack = found["Stack"](scenario, counted=True)
    for core in range(cores):
        scenario.script(core, script, found["B"] + 1 + core)
    return scenario, found["check"]


def michael_scott(cores):
    """Each core enqueues a value, and dequeues one."""
    found = example("michael_scott_queue")
    return found["michael_scott"](st.Machine(cores=cores)), found["check"]


def queueing(atomic_link):
    """Two cores enqueue and one dequeues. No call shows a lost node, so the list is walked too."""
    found, scenario = example("michael_scott_queue"), st.Scenario(st.Machine(cores=3))
    queue = found["Queue"](scenario, 3, atomic_link)
    scenario.script(0, queue.enqueue, 1, 10)
    scenario.script(1, queue.enqueue, 2, 20)
    scenario.script(2, queue.dequeue)

    def check(result):
        found["check"](result)
        return {1, 2} <= {*result.arrays["next"]}

    return scenario, check


class Dekker:
    def __init__(self, scenario):
        self.wants, self.turn = scenario.array("wants", [0, 0]), scenario.array("turn", [0])

    async def acquire(self, me):
        await self.wants.write(me, 1)
        await st.spin(lambda: self.alone(me))

    async def alone(self, me):
        if not await self.wants.read(1 - me):
            return True
        if await self.turn.read(0) != me:
            await self.wants.write(me, 0)
            await self.turn.wait_until(0, lambda turn: turn == me)
            await self.wants.write(me, 1)
        return False

    async def release(self, me):
        await self.turn.write(0, 1 - me)
        await self.wants.write(me, 0)


def locking(kind, cores, rounds):
    async def script(core):
        for _ in range(rounds):
            await lock.acquire(core)
            async with st.section("critical", exclusive=True):
                await counter.write(0, await counter.read(0) + 1)
            await lock.release(core)

    scenario = st.Scenario(st.Machine(cores=cores))
    lock, counter = kind(scenario), scenario.array("counter", [0])
    for core in range(cores):
        scenario.script(core, script, core)
    return scenario, lambda result: result.arrays["counter"][0] == cores * rounds


def structures():
    cases = {
        "Michael-Scott queue, broken": (queueing(False), 3),
        "Dekker's lock, twice round": (locking(Dekker, 2, 2), 3),
        "Treiber stack, 3 cores": (treiber(3), 10),
        "Michael-Scott queue, 3 cores": (michael_scott(3), 10),
        "Chase-Lev deque, 3 thieves": (chase_lev(3), 30),
        "MCS lock, 4 cores": (locking(MCS, 4, 1), 3),
    }
    rows = []
    for name, (case, goal) in cases.items():
        (seconds,), (found,) = best_seconds(partial(st.explore, *case))
        assert found.failure if "broken" in name else found.complete, found
        rows.append(
            (name, "complete" if found.complete else "bug found", found.states, seconds, goal)
        )
    if spin := mcs_in_spin():
        rows.append(("MCS lock, 4 cores, in Spin", "complete", spin.states, spin.seconds, ""))
    return table(["", "search", "states", "seconds", "goal"], rows, "ll")


def four_cores(seconds=60):
    """How far the search comes in so long."""
    rows = []
    for name, case in {
        "Treiber stack": treiber(4),
        "Michael-Scott queue": michael_scott(4),
    }.items():
        start = time.process_time()
        found = st.explore(*case, seconds=seconds)
        assert found, found
        reach = "complete" if found.complete else f"to {found.exhaustive_to} preemptions"
        rows.append((name, reach, found.states, time.process_time() - start))
    return table(["4 cores", "search", "states", "seconds"], rows, "ll")


def adding(cores):
    async def script(counter):
        return await counter.fetch_add(0, 1)

    scenario, outcomes = st.Scenario(st.Machine(cores=cores)), set()
    counter = scenario.array("counter", [0])
    for core in range(cores):
        scenario.script(core, script, counter)
    found = st.explore(scenario, lambda result: outcomes.add(tuple(result.values)))
    found.assert_complete()
    assert len(outcomes) == math.factorial(cores)
    return found.runs, len(outcomes)


def adding_in_frontrun(threads):
    """Its least time, its runs and its outcomes. It works only under its own launcher."""
    launcher = Path(sys.executable).with_name("frontrun")
    command = [launcher, sys.executable, HERE / "frontrun_adding.py", str(threads)]
    return min(json.loads(subprocess.check_output(command)) for _ in range(REPEATS))


def fetch_adds():
    rows = []
    for cores in (5, 6):
        (seconds,), (counts,) = best_seconds(partial(adding, cores))
        rows.append((f"{cores} cores, stealtree", seconds, *counts))
        rows.append((f"{cores} threads, frontrun", *adding_in_frontrun(cores)))
    return table(["one fetch_add each", "seconds", "runs", "outcomes"], rows)


if __name__ == "__main__":
    print(structures(), end="\n\n", flush=True)
    print(fetch_adds(), end="\n\n", flush=True)
    print(four_cores())
