"""The ticks of a machine with a topology, derived by hand.

With near=41 and far=141 a hop takes (41 - 1) // 2 = 20. So the distance is 1 within a socket, 101
across, and 100 - 40 = 60 to memory. An access finishes one tick after its reply.
"""

import pytest

import stealtree as st
from stealtree.memory.events import Message, Transition

from support import play, scripts, timed

TWO = st.Topology.sockets(2, 2, near=41, far=141)


def finished(*scripts, **machine):
    scripts = (*scripts, *[[]] * (4 - len(scripts)))
    return [*timed(*scripts, topology=TWO, **machine).run().values]


@pytest.mark.parametrize("protocol", ["msi", "mesi", "mesi-3hop", "moesi", "dragon"])
def test_a_cold_miss_still_takes_the_miss_cost(protocol):
    assert finished([(0, "r", 0)], [], [(0, "w", 16)], protocol=protocol) == [[101], [], [101], []]


@pytest.mark.parametrize(("protocol", "hops"), [("msi", 4), ("mesi", 4), ("mesi-3hop", 3)])
def test_an_owners_block_comes_the_distance_between_the_two_cores(protocol, hops):
    _, near, far, _ = finished([(0, "w", 0)], [(500, "w", 0)], [(1000, "r", 0)], protocol=protocol)
    assert near == [500 + hops * 20 + 1 + 1]
    assert far == [1000 + hops * 20 + 101 + 1]


def test_a_shared_block_comes_from_the_nearest_sharer():
    _, _, first, second = finished(
        [(0, "r", 0)], [], [(500, "r", 0)], [(1000, "r", 0)], protocol="msi"
    )
    assert first == [500 + 141 + 1]
    assert second == [1000 + 41 + 1]


def test_a_sharer_passes_on_no_copy_before_it_has_one():
    """Core 2's grant leaves at 520 and comes 101 further. Core 3's follows that by 1."""
    _, _, first, second = finished(
        [(0, "r", 0)], [], [(500, "r", 0)], [(510, "r", 0)], protocol="msi"
    )
    assert first == [520 + 101 + 20 + 1]
    assert second == [530 + min(101, 91 + 1) + 20 + 1]


def test_a_writer_waits_for_the_farthest_sharer():
    _, writer, _, _ = finished([(0, "r", 0)], [(1000, "w", 0)], [(500, "r", 0)])
    assert writer == [1000 + 4 * 20 + 101 + 1]


def test_the_only_holder_upgrades_in_two_hops():
    assert finished([(0, "r", 0), (500, "w", 0)], protocol="msi")[0] == [101, 500 + 40 + 1]


def test_an_update_comes_the_distance_too():
    """The freeze reaches core 2 at 1040, and its answer takes 121. Then three hops and 101."""
    writer, _, reader, _ = finished(
        [(0, "r", 0), (1000, "w", 0)], [], [(500, "r", 0), (1050, "r", 0)], protocol="dragon"
    )
    assert writer[1] == 1040 + 121 + 20 + 1
    assert reader[1] == 1040 + 121 + 3 * 20 + 101 + 1


def test_a_shared_cache_keeps_its_costs_and_hops():
    """Its hops take 5, so the distance across is 141 - 10."""
    cold, found, far, _ = finished(
        [(0, "r", 0)], [(500, "r", 0)], [(1000, "w", 16), (2000, "w", 0)],
        protocol="msi", shared_cache=4096, shared_cost=20,
    )  # fmt: skip
    assert cold == [101]
    assert found == [500 + 20 + 1]
    assert far[1] == 2000 + 6 * 5 + 131 + 1


def test_a_latency_replaces_the_hop_and_keeps_the_distance():
    scenario = timed([(0, "w", 0)], [], [(1000, "r", 0)], topology=TWO)
    scenario.latency(2, 7)
    assert scenario.run().values[2] == [1000 + 7 + 20 + 20 + 101 + 7 + 1]


@pytest.mark.parametrize("protocol", ["msi", "mesi", "mesi-3hop", "moesi"])
@pytest.mark.parametrize("lease", [21, 150, 700])
def test_a_lease_is_the_holding_time_at_any_distance(protocol, lease):
    """Of a block from memory, from the same socket and from the other."""

    async def add(a):
        while True:
            await a.fetch_add(0, 1)

    result = scripts([0], add, add, add, topology=TWO, protocol=protocol, lease=lease).run(
        until=6000
    )
    steps = [step for step in result.events.of(Transition) if step.side == "cache"]
    got = [step.tick for step in steps if step.next_state == "M" != step.state]
    lost = [step.tick for step in steps if step.state == "M" != step.next_state]
    assert len(lost) > 5
    assert {stop - start for start, stop in zip(got, lost, strict=False)} == {lease}


def test_a_schedulers_message_takes_half_the_entry():
    result = st.run("sum", n=512, topology=TWO, scheduler="rws", record=True)
    between_cores = [message for message in result.events.of(Message) if message.block < 0]
    ticks = {(m.sender, m.receiver): m.arrival - m.tick for m in between_cores}
    assert ticks["core 1", "core 0"] == 21
    assert ticks["core 2", "core 0"] == 71


def test_a_prisoners_node_waits_as_long_as_the_farthest_message_takes():
    """Core 0 alone reports its first fork, and its node passes that on when the time is up."""

    async def late_fork():
        await st.compute(5000)
        await st.fork(st.compute(5000), st.compute(5000))

    result = st.run(late_fork, topology=TWO, scheduler="pws-prisoner", record=True)
    reports = [m for m in result.events.of(Message) if m.kind == "Report" and m.tick > 5000]
    assert (reports[0].sender, reports[1].sender) == ("core 0", "tree 0-1")
    assert reports[1].tick - reports[0].arrival == 71


def test_fewer_cores_run_as_they_would_beside_idle_ones():
    steps = [(0, "w", 0), (500, "r", 0)], [(0, "w", 1)], [(90, "w", 2)]
    assert [*timed(*steps, topology=TWO).run().values, []] == finished(*steps)


def parts(result, core, tick):
    return [(part.cause, part.ticks, part.cores) for part in result.explain(core, tick).parts]


def test_explain_sets_the_distance_apart():
    steps = [(0, "w", 0)], [(1000, "r", 0)], [(500, "r", 0)]
    result = timed(*steps, topology=TWO).run()
    request, grant = ("request", 20, ()), ("grant", 20, ())
    assert parts(result, 0, 0) == [request, ("memory", 60, ()), grant]
    assert parts(result, 2, 500) == [
        request,
        ("downgrade", 40, (0,)),
        ("distance", 101, (0,)),
        grant,
    ]
    assert parts(result, 1, 1000) == [request, ("distance", 1, (0,)), grant]
    forwarded = timed(*steps, topology=TWO, protocol="moesi").run()
    supply = [("forward", 20, (0,)), ("supply", 20, (0,)), ("distance", 101, (0,))]
    assert parts(forwarded, 2, 500) == [request, *supply]


def test_explain_blames_no_lease_for_a_trip_to_memory():
    result = timed([(0, "w", 0)], [(10, "w", 0)], topology=TWO).run()
    assert parts(result, 1, 10)[:2] == [("request", 20, ()), ("queue", 80 - 30, (0,))]


def test_explain_has_a_request_that_follows_an_answer_queue():
    """Core 0 answers at 540, which arrives at 661, and asks at 550."""
    result = timed([(0, "w", 0), (550, "w", 0)], [], [(500, "w", 0)], topology=TWO).run()
    assert parts(result, 0, 600)[:2] == [("request", 20, ()), ("queue", 661 - 570, (2,))]


def test_each_block_has_the_latency_and_pauses_of_the_arrays_that_hold_it():
    """Blocks 0 to 3 have no name, 30, the slower of 30 and 70, and 70 with a pause of 5."""
    steps = [(1000 * block, "r", 16 * block) for block in range(4)]
    scenario = st.Scenario(cores=1)
    a = scenario.array("a", [0] * 64)
    scenario.script(0, play, a, steps)
    scenario.latency(0, 10)
    scenario.latency(0, 30, to=a[16:48])
    scenario.latency(0, 70, to=a[32:])
    scenario.pause_link(0, 3010, 3015, to=a[48:])
    scenario.pause_link(0, 2010, 2015, to=a[48:])
    assert scenario.run().values[0] == [20 + 1, 1060 + 1, 2140 + 1, 3145 + 1]
