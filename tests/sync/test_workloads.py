"""The scenarios `lock` and `barrier`, from Python."""

import contextlib

import pytest

import stealtree as st
from stealtree.sync import BARRIERS, LOCKS, barrier_scenario, lock_scenario

MACHINE = st.Machine(cores=4)


class Naive(st.sync.Lock):
    """Two cores may both see the word free."""

    def __init__(self, scenario):
        self.word = scenario.array("word", [0])

    async def acquire(self, core):
        await self.word.wait_until(0, lambda word: word == 0)
        await self.word.write(0, 1)

    async def release(self, core):
        await self.word.write(0, 0)


class Impatient(st.sync.Barrier):
    """Does not wait for the last core."""

    def __init__(self, scenario):
        self.count, self.cores = scenario.array("count", [0]), scenario.machine.cores

    async def wait(self, core):
        rounds = await self.count.fetch_add(0, 1) // self.cores + 1
        await self.count.wait_until(0, lambda count: count >= rounds * self.cores - 1)


@pytest.mark.parametrize("kind", LOCKS)
def test_every_core_has_its_rounds(kind):
    result = lock_scenario(MACHINE, kind, rounds=3).run(record=False)
    assert {name: s.counts for name, s in result.sections.items()} == {
        "acquire": [3] * 4,
        "critical": [3] * 4,
    }
    assert result.arrays["counter"][0] == 12


def test_the_lengths_of_a_lone_core():
    result = lock_scenario(st.Machine(cores=1), "tas", critical=30, outside=7).run()
    # Two cold misses, and ten times a swap, a read, the work, a store, a write and the rest.
    assert result.makespan == 200 + 10 * (4 + 30 + 7)
    assert result.sections["critical"].median == 32


@pytest.mark.parametrize(("distance", "trip"), [(1, 100), (4, 400)])
def test_the_last_cores_are_the_far_ones(distance, trip):
    # MCS starts with a cold write to a node of the core's own.
    events = lock_scenario(MACHINE, rounds=1, far=3, distance=distance).run().events.accesses
    first = [events[events.core == core][0].tick for core in range(4)]
    assert first == [100, trip, trip, trip]


@pytest.mark.parametrize("until", [None, 5000])
def test_a_broken_lock_fails(until):
    with pytest.raises(AssertionError, match="two cores are inside exclusive section 'critical'"):
        lock_scenario(MACHINE, Naive, until=until).run(until=until)


def test_the_counter_alone_catches_a_broken_lock(monkeypatch):
    monkeypatch.setattr(st.sync.workloads, "section", lambda *_, **__: contextlib.nullcontext())
    with pytest.raises(st.ProgramError, match="the counter went from 0 to 1"):
        lock_scenario(MACHINE, Naive).run()


@pytest.mark.parametrize("kind", BARRIERS)
@pytest.mark.parametrize("cores", [1, 2, 7])
def test_a_barrier_passes_the_full_check(kind, cores):
    machine = st.Machine(cores=cores, jitter=100)
    result = barrier_scenario(machine, kind, rounds=3, checks=99).run(record=False)
    assert result.sections["wait"].counts == [3] * cores


def test_a_barrier_that_opens_too_soon_fails():
    with pytest.raises(AssertionError, match="left round 1 before core 0 came"):
        barrier_scenario(MACHINE, Impatient).run()


@pytest.mark.parametrize(
    ("parameters", "error"),
    [
        ({"kind": "semaphore"}, "kind must be one of tas, ttas, backoff, ticket, mcs, clh"),
        ({"kind": Impatient}, "Impatient is no lock; give it `async def acquire"),
        ({"kind": st.sync.Lock}, "Lock is no lock"),
        ({"rounds": 0}, "rounds must be"),
        ({"critical": -1}, "critical must be"),
        ({"far": 5}, "far must be a whole number from 0 to 4"),
        ({"distance": 0}, "distance must be"),
    ],
)
def test_bad_parameters_are_refused(parameters, error):
    with pytest.raises(st.InputError, match=error):
        lock_scenario(MACHINE, **parameters)
