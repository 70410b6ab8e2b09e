"""What atomic operations and leases cost, and how many accesses an owner gets.

With b = 100, a hop is 50 ticks. A core reads a tick's mail before that tick's operation.
"""

import pytest

import stealtree as st
from stealtree.analysis.timeline import timeline
from stealtree.memory.events import Access

from support import scripts, time_adds_up, two_tasks

ATOMICS = {
    "fetch_add": lambda a: a.fetch_add(0, 1),
    "swap": lambda a: a.swap(0, 1),
    "compare_and_swap": lambda a: a.compare_and_swap(0, 0, 1),
    "failing compare_and_swap": lambda a: a.compare_and_swap(0, 9, 1),
}
INVALIDATING = ["msi", "mesi", "mesi-3hop", "moesi"]


async def add_for_ever(a):
    while True:
        await a.fetch_add(0, 1)


@pytest.mark.parametrize("run_ahead", [True, False])
@pytest.mark.parametrize("pace", [1, 3])
@pytest.mark.parametrize("atomic", ATOMICS.values(), ids=ATOMICS)
def test_an_atomic_operation_takes_its_cost_and_is_one_operation(atomic, pace, run_ahead):
    async def script(a):
        await atomic(a)
        after_miss = await st.now()
        await atomic(a)
        after_hit = await st.now()
        await a.write(0, await a.read(0))
        return after_miss, after_hit

    scenario = scripts([0], script, atomic_cost=7)
    scenario.pace(0, pace)
    result = scenario.run(run_ahead=run_ahead)
    assert result.value == (100 + 7 * pace, 100 + 14 * pace)
    assert result.makespan == 100 + 16 * pace
    assert result.cores[0].ticks.compute == 16 * pace
    assert result.work == result.span == 4


def test_it_takes_effect_in_its_first_tick_and_does_not_hold_the_block():
    async def slow(a):
        await a.fetch_add(0, 5)

    async def reader(a):
        await st.compute(100)
        return await a.read(0), await st.now()

    result = scripts([0], slow, reader, atomic_cost=1000).run()
    assert result.values[1] == (5, 301)  # Four hops from tick 100, and the read.
    assert result.makespan == 1100
    assert result.explain(core=0).wait == 100
    spells = [(spell.tick, spell.stop, spell.use) for spell in timeline(result.events)[0]]
    assert spells == [(0, 100, "cache_wait"), (100, 1100, "compute")]


def test_a_pause_stretches_it():
    scenario = scripts([0], lambda a: a.swap(0, 1), atomic_cost=10)
    scenario.pause(0, 104, 204)
    result = scenario.run()
    assert result.makespan == 210
    assert result.cores[0].ticks.idle == 100


@pytest.mark.parametrize("run_ahead", [True, False])
def test_until_cuts_it_short_and_takes_back_no_earlier_work(run_ahead):
    async def script(a):
        await a.write(0, 1)  # over at 101
        await st.compute(20)
        await a.swap(0, 2)  # from 121 to 171

    result = scripts([0], script, atomic_cost=50).run(until=130, run_ahead=run_ahead)
    assert result.work == result.span == 22
    assert result.cores[0].ticks.compute == 30
    assert time_adds_up(result)


def test_under_tso_it_begins_once_the_buffer_is_empty():
    async def script(a):
        await a.write(0, 1)  # drains at 100
        await a.swap(0, 2)

    result = scripts([0], script, atomic_cost=7, memory="tso").run()
    assert result.makespan == 107
    assert result.cores[0].buffer_wait == 99


@pytest.mark.parametrize("miss_cost", [2, 100])  # stepped, and by the fast path
def test_a_join_pays_for_its_swap(miss_cost):
    # One miss, five plain accesses to the frame, and a swap by each child.
    result = two_tasks(3, 4, cores=1, miss_cost=miss_cost, atomic_cost=9)
    assert result.makespan == miss_cost + 5 + 2 * 9 + 3 + 4
    swaps = [a.tick - miss_cost for a in result.events.of(Access) if a.operation == "swap"]
    assert swaps == [5, 19]


def spinning_on_a_swap(spin, pace, **options):
    async def waiter(a):
        async def attempt():
            await st.compute(2)
            return await a.compare_and_swap(0, 1, 2) == 1

        await spin(attempt)

    async def setter(a):
        await a.write(1, 0)
        await st.compute(9899)
        await a.write(0, 1)

    scenario = scripts([0, 0], waiter, setter, atomic_cost=8)
    scenario.pace(0, pace)
    return scenario.run(**options)


async def plain_loop(attempt):
    while not await attempt():
        pass


@pytest.mark.parametrize("until", [None, 5003])
@pytest.mark.parametrize("pace", [1, 3])
def test_a_spin_of_atomic_operations_is_its_plain_loop(pace, until):
    spun = spinning_on_a_swap(st.spin, pace, until=until)
    stepped = spinning_on_a_swap(plain_loop, pace, until=until)
    assert spun.digest == stepped.digest
    assert spun.accesses_per_ownership == stepped.accesses_per_ownership


def test_all_of_a_failed_try_counts_as_spinning():
    waiter = spinning_on_a_swap(st.spin, 1).cores[0]
    assert waiter.spinning == waiter.ticks.compute - 10  # All but the try that succeeds.


def test_a_core_sleeps_through_a_spin_of_atomic_operations():
    async def waiter(a):
        await st.spin(lambda: a.swap(0, 0))

    async def setter(a):
        await st.compute(10**12)
        await a.write(0, 1)

    result = scripts([0], waiter, setter, atomic_cost=10).run(record=False)
    # It has the block from tick 100 until the recall, two hops after the write began.
    assert result.cores[0].writes == 10**12 // 10 + 1


def holding(protocol, lease, atomic_cost=1, cores=4):
    """The accesses of a turn, and the ticks from one turn to the next, once the start is over."""
    settings = {"protocol": protocol, "lease": lease, "atomic_cost": atomic_cost}
    result = scripts([0], *[add_for_ever] * cores, **settings).run(until=6000)
    served = [a for a in result.events.of(Access) if a.outcome != "unserved"]
    grants = [n for n, access in enumerate(served) if access.outcome != "hit"]
    first, second = grants[-2:]
    return second - first, served[second].tick - served[first].tick


@pytest.mark.parametrize("protocol", ["msi", "mesi"])
@pytest.mark.parametrize(("lease", "accesses"), [(0, 1), (30, 30), (200, 200)])
def test_an_owner_keeps_a_block_for_the_lease_and_then_it_takes_two_hops(protocol, lease, accesses):
    assert holding(protocol, lease) == (accesses, lease + 100)


@pytest.mark.parametrize("protocol", ["mesi-3hop", "moesi"])
@pytest.mark.parametrize(("lease", "held"), [(0, 50), (30, 50), (200, 200)])
def test_forwarding_leaves_an_owner_at_least_a_hop_and_takes_one(protocol, lease, held):
    # The next forward follows the old owner's answer, which comes a hop after the block left.
    assert holding(protocol, lease) == (held, held + 50)


@pytest.mark.parametrize("protocol", INVALIDATING)
def test_every_atomic_operation_that_begins_within_the_lease_is_made(protocol):
    assert holding(protocol, 200, atomic_cost=30)[0] == 7  # at 0, 30, ... 180


def test_under_dragon_only_a_sole_holder_has_a_lease():
    result = scripts([0], *[add_for_ever] * 2, protocol="dragon", lease=200).run(until=3000)
    hits = [access.tick for access in result.events.of(Access) if access.outcome == "hit"]
    assert hits == [*range(101, 300)]
    assert result.accesses_per_ownership is None


@pytest.mark.parametrize(
    ("protocol", "lease", "atomic_cost", "expected"),
    [("mesi", 0, 1, 1), ("mesi", 200, 30, 7), ("mesi-3hop", 0, 1, 50), ("moesi", 0, 20, 3)],
)
def test_accesses_per_ownership_need_no_recording(protocol, lease, atomic_cost, expected):
    settings = {"protocol": protocol, "lease": lease, "atomic_cost": atomic_cost}
    result = scripts([0], *[add_for_ever] * 4, **settings).run(until=3000, record=False)
    assert result.accesses_per_ownership == expected
    assert result.to_dict()["accesses_per_ownership"] == expected
    assert "accesses per ownership" in str(result)


def test_only_accesses_to_the_contended_block_count():
    async def script(a):
        while True:
            await a.fetch_add(0, 1)
            await a.read(16)

    scenario = scripts([0] * 17, *[script] * 3, lease=200, atomic_cost=9)
    result = scenario.run(until=200_000, record=False)
    # A round takes 10 ticks. The first turns are shorter, since the other block misses once.
    assert 19.9 < result.accesses_per_ownership <= 20


def test_a_block_that_is_handed_on_once_is_not_contended():
    async def producer(a):
        await a.write(0, 1)

    async def consumer(a):
        await st.compute(500)
        await a.write(0, 2)

    result = scripts([0], producer, consumer).run()
    assert result.accesses_per_ownership is None
    assert "ownership" not in str(result)
