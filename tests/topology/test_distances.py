"""The ticks of a machine with a topology, derived by hand.

With near=41 and far=141 a hop takes (41 - 1) // 2 = 20. So the distance is 1 within a socket, 101
across, and 100 - 40 = 60 to memory. An access finishes one tick after its reply.
"""

import pytest

import stealtree as st

from support import timed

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
