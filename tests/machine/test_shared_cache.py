"""The second level. Unless a test says otherwise a hop costs 5, and memory is 40 further away."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import stealtree as st
from stealtree.memory.events import Access
from stealtree.result import SharedCounts

from support import bushy_shapes, machines, shaped, time_adds_up, timed

SMALL = {"block": 4, "cache": 4, "shared_cache": 16}


def waits(result):
    return [access.tick - access.start for access in result.events.of(Access)]


def parts(explanation):
    return [(part.cause, part.ticks) for part in explanation.parts]


def reads(*indices, start=0):
    return [(start + 200 * n, "r", index) for n, index in enumerate(indices)]


@pytest.mark.parametrize(("near", "far"), [(20, 100), (4, 6), (7, 100), (21, 50)])
def test_a_hit_costs_shared_cost_and_a_miss_costs_b(near, far):
    result = timed(reads(0, 4, 0), shared_cost=near, miss_cost=far, **SMALL).run()
    assert waits(result) == [far, far, near]
    assert result.shared_cache == SharedCounts(hits=1, misses=2)
    assert (result.misses.cold, result.misses.capacity) == (2, 1)


def test_one_core_profits_from_anothers_miss_unless_it_is_partitioned():
    scripts = (reads(0, 4), reads(0, start=1000))
    assert waits(timed(*scripts, **SMALL).run()) == [100, 100, 20]
    assert waits(timed(*scripts, partitioned=True, **SMALL).run()) == [100, 100, 100]


def test_an_owner_supplies_its_block_without_a_lookup():
    result = timed([(0, "w", 0)], reads(0, 4, 0, start=500), partitioned=True, **SMALL).run()
    assert waits(result) == [100, 20, 100, 20]  # The block stayed in the reader's segment.
    assert result.shared_cache == SharedCounts(hits=1, misses=2)


@pytest.mark.parametrize(("other", "wait"), [("r", 20), ("w", 100)])
def test_a_write_outdates_the_other_segments(other, wait):
    mine = [*reads(0, 4), (2000, "r", 0)]
    result = timed(mine, [(1000, other, 0), (1200, "r", 8)], partitioned=True, **SMALL).run()
    assert waits(result)[-1] == wait


def lru_misses(blocks, lines):
    """By stack distance: a block hits if fewer than `lines` others came since its last use."""
    missed = []
    for n, block in enumerate(blocks):
        before = blocks[:n][::-1]
        if block not in before or len({*before[: before.index(block)]}) >= lines:
            missed.append(block)
    return missed


@pytest.mark.parametrize("partitioned", [False, True])
def test_counts_are_those_of_lru_behind_lru(partitioned):
    chance = random.Random(1)
    streams = [[10 * core + chance.randrange(9) for _ in range(150)] for core in range(2)]
    # Core 1 starts when core 0 has finished, so that the shared order of use is known.
    scripts = [reads(*stream, start=40_000 * core) for core, stream in enumerate(streams)]
    result = timed(*scripts, block=1, cache=3, shared_cache=8, partitioned=partitioned).run()
    first, second = (lru_misses(stream, 3) for stream in streams)
    both = lru_misses(first + second, 8)
    misses = len(lru_misses(first, 4) + lru_misses(second, 4) if partitioned else both)
    assert result.shared_cache == SharedCounts(len(first + second) - misses, misses)


def test_explain_gives_each_level_its_part():
    result = timed(reads(0, 4, 0), [(1, "r", 0)], **SMALL).run()
    missed = [("request", 5), ("shared_cache", 10), ("memory", 80), ("grant", 5)]
    assert parts(result.explain(0, 0)) == missed
    assert parts(result.explain(0, 400)) == [("request", 5), ("shared_cache", 10), ("grant", 5)]
    # Core 1 arrives at 6 and queues until core 0's block has come, at 95.
    queued = [("request", 5), ("queue", 89), ("downgrade", 10), ("grant", 5)]
    assert parts(result.explain(1)) == queued
    assert "shared cache  sends Fetch" in result.log(block=0)


@given(bushy_shapes(), machines(4, miss_cost=40, shared_cache=240), some.integers(1, 2500))
@settings(max_examples=20)
def test_the_parts_add_up_wherever_the_run_is_cut(shape, machine, until):
    result = shaped(shape, machine).run(until=until)
    assert time_adds_up(result)
    missed = [access for access in result.events.of(Access) if access.outcome != "hit"]
    for access in missed[-8:]:
        explanation = result.explain(access.core, access.tick)
        assert sum(ticks for _, ticks in parts(explanation)) == explanation.wait
        assert all(ticks > 0 for _, ticks in parts(explanation))


@pytest.mark.slow
def test_a_report_draws_its_messages(tmp_path):
    writes = [[(tick, "w", core) for tick in range(0, 300, 30)] for core in range(2)]
    timed(*writes, **SMALL).run().report(tmp_path / "report.html")
    assert "Lookup" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_far_core_slows_only_its_own_links():
    scenario = timed(reads(0), **SMALL)
    scenario.latency(0, 30)
    assert waits(scenario.run()) == [30 + 10 + 80 + 30]


@pytest.mark.parametrize(
    ("machine", "fix"),
    [
        ({"shared_cache": 8}, "raise it to 16 words"),
        ({"shared_cache": 64, "partitioned": True}, "raise it to 128 words"),
        ({"shared_cache": 64, "miss_cost": 21}, "make miss_cost greater"),
    ],
)
def test_impossible_machines_are_refused(machine, fix):
    with pytest.raises(st.InputError, match=fix):
        st.Machine(**machine)


def test_from_the_command_line(cli):
    # 64 words are 4 blocks, and the 6 frames of 3 words reach into 2 more.
    line = "run sum -n 64 --cores 1"
    assert cli(f"{line} --shared-cache 8KiB --json").json["shared_cache"] == {
        "hits": 0,
        "misses": 6,
    }
    assert cli(f"{line} --json").json["shared_cache"] is None
    assert "shared cache misses" in cli(f"{line} --shared-cache 8KiB").out
    assert "add --shared-cache" in cli(f"{line} --partitioned").error
