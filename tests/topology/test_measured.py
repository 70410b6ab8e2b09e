"""Ping-pong returns a topology's matrix, and the published matrices are read for what they are."""

import os
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import stealtree as st

HANDING_OVER = ["msi", "mesi", "mesi-3hop", "moesi"]  # Dragon's copies stay where they are.
FILES = ["dual-xeon-6242.csv", "ryzen-5950x.csv", "m1-pro.csv", "graviton2.csv", "i7-6700k.csv"]

needs_hardware = pytest.mark.skipif(
    "STEALTREE_HARDWARE" not in os.environ, reason="STEALTREE_HARDWARE is not set"
)


def published(name):
    return Path(os.environ["STEALTREE_HARDWARE"], "latency", name)


async def bat(ball, mine, rounds=4):
    """As core-to-core-latency does. Returns the ticks of half a round trip, once under way."""
    ticks = []
    for _ in range(rounds):
        while await ball.compare_and_swap(0, mine, 1 - mine) != mine:
            pass
        ticks.append(await st.now())
    return (ticks[-1] - ticks[1]) / (rounds - 2) / 2


def ping_pong(topology, one, other, **settings):
    scenario = st.Scenario(topology=topology, cores=other + 1, **settings)
    ball = scenario.array("ball", [0])
    scenario.script(one, bat, ball, 0)
    scenario.script(other, bat, ball, 1)
    return scenario.run(record=False, max_ticks=10**5).values[one]


UNEVEN = [[0, 18, 45, 140], [18, 0, 19, 77], [45, 19, 0, 301], [140, 77, 301, 0]]


@pytest.mark.parametrize("settings", [{}, {"memory": "tso"}, {"shared_cache": 512}], ids=str)
@pytest.mark.parametrize("protocol", HANDING_OVER)
def test_ping_pong_returns_each_entry_exactly(protocol, settings):
    for i, j in combinations(range(4), 2):
        assert ping_pong(st.Topology(UNEVEN), i, j, protocol=protocol, **settings) == UNEVEN[i][j]


def test_under_dragon_a_write_takes_two_hops_more():
    """The freeze and its answer, then a grant and the publication. The update overlaps the next."""
    for i, j in combinations(range(4), 2):
        assert ping_pong(st.Topology(UNEVEN), i, j, protocol="dragon") == UNEVEN[i][j] + 2 * 8


def worst_error(name, protocol, most_pairs, *, siblings):
    """Against NumPy's reading of the file, over the extreme pairs and a seeded sample."""
    measured = np.genfromtxt(published(name), delimiter=",").T
    if siblings:  # Whole nanoseconds would round their 7.4 by over 5%.
        topology = st.Topology.read(published(name), tick_ns=0.25)
    else:
        kept = [n for n in range(len(measured)) if not (measured[:n, n] < 14).any()]
        measured = measured[np.ix_(kept, kept)]
        topology = st.Topology.read(published(name)).without_siblings()
    pairs = sorted(combinations(range(topology.cores), 2), key=measured.__getitem__)
    sample = np.random.default_rng(0).permutation(pairs)[:most_pairs].tolist()
    return max(
        abs(
            ping_pong(topology, i, j, protocol=protocol, miss_cost=400)
            * topology.tick_ns
            / measured[i, j]
            - 1
        )
        for i, j in [pairs[0], pairs[-1], *sample]
    )


@needs_hardware
@pytest.mark.parametrize("name", FILES)
def test_ping_pong_returns_a_measured_matrix(name):
    assert worst_error(name, "mesi", 4, siblings=False) < 0.05


@pytest.mark.slow
@needs_hardware
@pytest.mark.parametrize("siblings", [False, True])
@pytest.mark.parametrize("protocol", HANDING_OVER)
@pytest.mark.parametrize("name", FILES)
def test_ping_pong_returns_it_under_every_protocol(name, protocol, siblings):
    assert worst_error(name, protocol, 28, siblings=siblings) < 0.05


def runs_of(*sizes):
    return [group.tolist() for group in np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])]


@needs_hardware
@pytest.mark.parametrize(
    ("name", "groups", "siblings"),
    [
        ("dual-xeon-6242.csv", runs_of(16, 16), [[n, n + 32] for n in range(32)]),
        ("ryzen-5950x.csv", runs_of(8, 8), [[n, n + 16] for n in range(16)]),
        ("m1-pro.csv", runs_of(2, 3, 3), []),
        ("graviton2.csv", runs_of(64), []),
        ("i7-6700k.csv", runs_of(4), runs_of(2, 2, 2, 2)),
    ],
)
def test_the_groups_and_siblings_of_a_real_processor(name, groups, siblings):
    topology = st.Topology.read(published(name))
    assert topology.siblings == siblings
    assert len(topology.groups) == len(groups)
    assert topology.without_siblings().groups == groups
    assert topology.without_siblings().siblings == []


@needs_hardware
def test_the_tools_console_output():
    assert st.Topology.read(published("ppc970-console.txt")).matrix.tolist() == [[0, 576], [576, 0]]
