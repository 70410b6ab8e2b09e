"""The library's locks. A message takes 50 ticks, and an operation 1."""

from itertools import pairwise

import pytest

import stealtree as st
from stealtree.memory.events import Access, Visit
from stealtree.sync import CLH, LOCKS, MCS, Backoff, Mutex, lock_scenario

every_lock = pytest.mark.parametrize("kind", LOCKS.values(), ids=LOCKS)


async def bump(lock, counter, core, rounds, name="critical"):
    for _ in range(rounds):
        await lock.acquire(core)
        async with st.section(name, exclusive=True):
            await counter.write(0, await counter.read(0) + 1)
        await lock.release(core)


def bumping(kind, rounds, **machine):
    scenario = st.Scenario(st.Machine(**machine))
    lock, counter = kind(scenario), scenario.array("counter", [0])
    for core in range(scenario.machine.cores):
        scenario.script(core, bump, lock, counter, core, rounds)
    return scenario


@every_lock
@pytest.mark.parametrize("seed", range(3))
def test_mutual_exclusion_under_jitter(kind, seed):
    scenario = bumping(kind, 4, cores=2 + seed, jitter=300, seed=seed, arbitration="random")
    assert scenario.run(record=False).arrays["counter"][0] == 4 * (2 + seed)


@every_lock
def test_a_scenario_runs_again_alike(kind):
    scenario = bumping(kind, 3, cores=3)
    assert scenario.run(until=1500).digest == scenario.run(until=1500).digest
    assert scenario.run().digest == bumping(kind, 3, cores=3).run().digest


@every_lock
@pytest.mark.parametrize("waiters", [1, 3])
def test_a_lock_that_is_never_released_is_stuck(kind, waiters):
    scenario = st.Scenario(st.Machine(cores=1 + waiters))
    lock = kind(scenario)
    for core in range(1 + waiters):
        scenario.script(core, lock.acquire, core)
    with pytest.raises(st.StuckError, match=r"(spins|sleeps) on lock\.") as caught:
        scenario.run(record=False, max_ticks=10**7)
    assert str(caught.value).count("sleeps on" if kind is Mutex else "spins on") == waiters


async def stamp(lock, core, start=0, hold=0, rounds=1):
    """Returns the tick after each acquire and each release."""
    await st.compute(start)
    ticks = []
    for _ in range(rounds):
        await lock.acquire(core)
        ticks.append(await st.now())
        await st.compute(hold)
        await lock.release(core)
        ticks.append(await st.now())
    return ticks


@pytest.mark.parametrize(
    ("kind", "blocks", "acquiring", "releasing"),
    [
        ("tas", 1, 1, 1),
        ("ttas", 1, 2, 1),
        ("backoff", 1, 1, 1),
        ("mutex", 1, 1, 1),
        ("ticket", 2, 2, 2),
        ("mcs", 2, 2, 2),
        ("clh", 4, 5, 4),
    ],
)
def test_a_lone_core_pays_for_each_block_once(kind, blocks, acquiring, releasing):
    scenario = st.Scenario(st.Machine(cores=1))
    scenario.script(0, stamp, LOCKS[kind](scenario), 0, 0, 0, 2)
    result = scenario.run()
    first, both = 100 * blocks + acquiring, acquiring + releasing
    assert result.values[0] == [first, first + releasing, first + both, first + both + releasing]
    assert result.messages == 2 * blocks


@pytest.mark.parametrize("cores", [4, 9])
@pytest.mark.parametrize("kind", ["ticket", "mcs", "clh"])
def test_a_turn_in_a_full_queue(kind, cores):
    # The counter takes 201 to read and 201 to store, with 100 between. The release reads a word,
    # and its write invalidates the waiter in 100, which then takes 201 to read again.
    turn = 201 + 100 + 201 + 1 + 100 + 201
    # An access is 2 messages, and 2 more for each copy that it calls in. The counter takes 4 + 4,
    # and joining the queue 4.
    messages = (
        12
        + {
            # The write calls in every other copy. All are read again, the first from the writer.
            "ticket": (2 + 2 * (cores - 1)) + (2 * (cores - 1) + 2),
            # Clear the node; link it, which the core ahead reads; unlock the next, which the core
            # behind that one has a copy of too; and that is read.
            "mcs": 4 + (4 + 4) + 6 + 4,
            # Lock the node, which the core behind reads; unlock it, which is read again.
            "clh": (4 + 4) + (4 + 4),
        }[kind]
    )
    scenario = lock_scenario(st.Machine(cores=cores), kind, until=1)
    early, late = (scenario.run(until=turns * cores * turn) for turns in (2, 3))
    entries = [visit.tick for visit in late.events.of(Visit) if visit.section == "critical"]
    assert {b - a for a, b in pairwise(entries[cores:])} == {turn}
    assert late.messages - early.messages == cores * messages


def test_the_delay_of_a_backoff_doubles_up_to_its_cap():
    scenario = st.Scenario(st.Machine(cores=2))
    lock = Backoff(scenario, first=10, cap=50)
    scenario.script(0, stamp, lock, 0, 0, 1000)
    scenario.script(1, stamp, lock, 1, 500)
    result = scenario.run()
    swaps = [a.tick for a in result.events.every_access() if (a.core, a.operation) == (1, "swap")]
    # The first swap fetches the block at 700, and the rest hit until the release recalls it.
    assert swaps[:6] == [700, 711, 732, 773, 824, 875]
    # That is at 1,201. The swap after it starts at 824 + 8 * 51, and takes 200.
    assert result.values[1][0] == 824 + 8 * 51 + 201


@pytest.mark.parametrize("kind", ["ticket", "mcs", "clh"])
@pytest.mark.parametrize("seed", range(3))
def test_cores_enter_in_the_order_in_which_they_joined(kind, seed):
    async def come_and_go(core):
        for _ in range(4):
            await bump(lock, counter, core, 1)
            await st.compute(2000 * core)

    scenario = st.Scenario(st.Machine(cores=5, jitter=400, seed=seed, arbitration="lifo"))
    lock, counter = LOCKS[kind](scenario), scenario.array("counter", [0])
    for core in range(5):
        scenario.script(core, come_and_go, core)
    events = scenario.run().events
    joins = [a for a in events.of(Access) if a.block == 0 and a.operation in ("swap", "fetch_add")]
    entries = [visit.core for visit in events.of(Visit) if visit.section == "critical"]
    assert entries == [access.core for access in joins]
    assert entries != entries[:5] * 4  # They did not merely go round.


def test_mcs_waits_for_a_core_that_has_joined_and_not_yet_linked():
    scenario = st.Scenario(st.Machine(cores=2))
    lock = MCS(scenario)
    scenario.script(0, stamp, lock, 0, 0, 2000)
    scenario.script(1, stamp, lock, 1, 500)
    scenario.pause(1, 802, 5000)  # Its swap of the tail ends at 500 + 101 + 201.
    (_, released), (acquired, _) = scenario.run().values
    assert 5000 < released < acquired


@every_lock
@pytest.mark.parametrize("machine", [{"block": 1}, {"offset": 15}, {"cache": 16}], ids=str)
def test_two_locks_in_one_scenario_share_nothing(kind, machine):
    scenario = st.Scenario(st.Machine(cores=4, **machine))
    locks = [kind(scenario), kind(scenario)]
    counters = [scenario.array(name, [0]) for name in "ab"]
    for core in range(4):
        scenario.script(core, bump, locks[core % 2], counters[core % 2], core, 2, "ab"[core % 2])
    result = scenario.run()
    assert [result.arrays[name][0] for name in "ab"] == [4, 4]
    even, odd = ({a.block for a in result.events.of(Access) if a.core % 2 == n} for n in (0, 1))
    assert not even & odd
    assert {name.split(".")[0] for name in result.arrays} == {"a", "b", "lock", "lock2"}


@every_lock
def test_a_lock_is_exactly_its_plain_loops(kind, request):
    scenario = lock_scenario(st.Machine(cores=3, jitter=30, service=40), kind, rounds=2, far=1)
    declared = scenario.run(record=False)
    request.getfixturevalue("plain_loops")
    plain = scenario.run(record=False)
    assert (plain.digest, plain.sections) == (declared.digest, declared.sections)
    assert not any(core.spinning for core in plain.cores)
    assert any(core.spinning for core in declared.cores) == (kind is not Mutex)  # It declares none.


@pytest.mark.parametrize("kind", [MCS, CLH])
@pytest.mark.parametrize("core", [-1, 2])
def test_a_core_that_the_machine_lacks_is_refused(kind, core):
    scenario = st.Scenario(st.Machine(cores=2))
    scenario.script(0, kind(scenario).acquire, core)
    with pytest.raises(st.ProgramError, match=f"not made for a core {core}"):
        scenario.run()
