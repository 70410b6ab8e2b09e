"""Replacement and coherence, against independent references."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import stealtree as st
from stealtree.algorithms import prefix_sums
from stealtree.analysis import invariants
from stealtree.memory.events import Access, Transition
from stealtree.memory.protocol import PROTOCOLS

from support import bushy_shapes, coherence_faults, machines, shaped, time_adds_up, timed


def lru_misses(addresses, machine):
    """(cold, capacity), by the stack distance of each access within its set."""
    lines = machine.cache // machine.block
    ways = machine.ways or lines
    stacks, cold, capacity = {}, 0, 0
    for address in addresses:
        block = address // machine.block
        stack = stacks.setdefault(block % (lines // ways), [])
        if block in stack:
            capacity += stack.index(block) >= ways
            stack.remove(block)
        else:
            cold += 1
        stack.insert(0, block)
    return cold, capacity


def assert_plain_lru(scenario):
    addresses = scenario.run().events.accesses.address.tolist()
    result = scenario.run(record=False)
    assert (result.misses.cold, result.misses.capacity) == lru_misses(addresses, result.machine)
    assert (result.steals, result.steal_attempts, result.misses.block, result.block_wait) == (
        0,
    ) * 4
    trips = result.misses.cold + result.misses.capacity + result.misses.upgrade
    if not result.machine.jitter and not result.machine.lease:
        assert result.makespan == result.work + trips * result.machine.miss_cost


@pytest.mark.slow
@given(bushy_shapes(), machines(cores=1))
@settings(max_examples=40)
def test_one_core_misses_as_plain_lru_does(shape, machine):
    assert_plain_lru(shaped(shape, machine))


@pytest.mark.slow
@pytest.mark.parametrize("ways", [None, 1, 4])
def test_prefix_sums_on_one_core_misses_as_plain_lru_does(ways):
    scenario = st.Scenario(st.Machine(cores=1, cache=64, block=4, ways=ways))
    scenario.program(prefix_sums, np.arange(300), np.zeros(300, int))
    assert_plain_lru(scenario)


def racing(seed, protocol):
    """Four cores at random over three blocks, with little room and much jitter."""
    draw = random.Random(seed)
    scripts = [[(0, draw.choice("rrw"), draw.randrange(6)) for _ in range(60)] for _ in range(4)]
    machine = {
        "block": 2,
        "cache": 2 + seed % 3,
        "miss_cost": 4,
        "jitter": 25,
        "protocol": protocol,
    }
    return timed(*scripts, seed=seed, **machine).run()


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_jitter_reaches_the_rows_of_the_tables_and_breaks_nothing(protocol):
    taken = set()
    tables = {"cache": PROTOCOLS[protocol].cache, "directory": PROTOCOLS[protocol].directory}
    rows = {(side, s, event) for side, table in tables.items() for s in table for event in table[s]}
    hits = {
        ("cache", s, e)
        for s, its in tables["cache"].items()
        for e in ("Load", "Store")
        if its.get(e) == (s,)
    }
    # To ignore a demand that a whole later request has overtaken takes more than jitter.
    overtaken = {
        (side, s, e) for side, s, e in rows if s[0] + s[-2:] == "I_P" and tables[side][s][e] == (s,)
    }
    for seed in range(100):
        result = racing(seed, protocol)
        assert not coherence_faults(result)
        assert time_adds_up(result)
        taken |= {(t.side, t.state, t.event) for t in result.events.of(Transition)}
        if taken >= rows - hits - overtaken:
            break
    assert rows - hits - overtaken == taken - overtaken


@given(some.integers(0, 999), some.sampled_from([*PROTOCOLS]))
@settings(max_examples=15)
def test_miss_kinds_follow_their_definitions(seed, protocol):
    result = racing(seed, protocol)
    fate, writes = {}, {}
    for event in result.events:
        if isinstance(event, Transition) and event.side == "cache":
            if event.event == "Evict":
                fate[event.core, event.block] = "capacity"
            elif event.event in ("Invalidate", "Recall", "ForwardM") and (
                event.state in ("S", "SM_G", "E", "M", "O", "OM_P")
            ):
                fate[event.core, event.block] = event.tick
        elif isinstance(event, Access):
            why = fate.get((event.core, event.block), "cold")
            if isinstance(why, int):
                why = "true_sharing" if writes.get(event.address, -1) > why else "false_sharing"
            assert event.outcome in (("hit", "upgrade", "update") if why == "held" else (why,))
            fate[event.core, event.block] = "held"
            if event.operation != "read":
                writes[event.address] = event.tick
    assert result.transfers == result.events.services.transfer.sum()


def test_links_keep_their_order_under_jitter():
    last, delays = {}, set()
    for message in racing(0, "mesi").events.messages:
        assert message.arrival >= last.get((message.sender, message.receiver), 0)
        last[message.sender, message.receiver] = message.arrival
        delays.add(message.arrival - message.tick)
    assert delays == set(range(2, 2 + 25 + 1))


def test_the_coherence_checks_can_fail():
    grants = [("GrantS", "IS_G", "S"), ("GrantM", "IM_G", "M")]
    both = [Transition(n, "cache", n, 7, *grant) for n, grant in enumerate(grants)]
    assert [*invariants.single_writer(both, PROTOCOLS["mesi"])] == [
        "at tick 1, cores [0, 1] hold block 7 and one may write it"
    ]
    write = Access(1, 1, 0, "write", 5, 0, "hit", 0, 9, "")
    stale = Access(2, 2, 1, "read", 5, 0, "hit", 0, 0, "")
    assert len([*invariants.latest_value([write, stale])]) == 1


def test_a_missing_row_names_actor_state_and_event():
    lacking = PROTOCOLS["msi"].with_rows(directory={"M": {"GetM": None}, "MM_D": None})
    with pytest.raises(st.StealtreeError, match="block 0 has no transition for GetM in state M"):
        timed([(0, "w", 0)], [(500, "w", 0)], protocol=lacking).run()
