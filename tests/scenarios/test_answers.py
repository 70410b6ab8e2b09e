"""Fairness, explanations, the sharing table, the log and the event tables."""

import json

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import stealtree as st
from stealtree.analysis.contention import jain
from stealtree.memory.events import Access

from support import machines, timed


def pile_up(**machine):
    """Core 0 owns the block. Cores 1, 2 and 3 write it from ticks 500, 510 and 520."""
    return timed([(0, "w", 0)], *([(490 + 10 * n, "w", n)] for n in (1, 2, 3)), **machine)


async def bump(a, i, times):
    for _ in range(times):
        await a.fetch_add(i, 1)


def crowd(times, name="a", **machine):
    scenario = st.Scenario(st.Machine(cores=len(times), **machine))
    a = scenario.array(name, np.zeros(len(times), int))
    for core, count in enumerate(times):
        scenario.script(core, bump, a, core, count)
    return scenario


def chain(explanation):
    return [(part.cause, part.ticks, part.cores) for part in explanation.parts]


def test_waits_under_fifo():
    # The three grants arrive at 700, 800 and 900.
    fairness = pile_up().run().fairness
    assert [core.maximum for core in fairness.cores] == [100, 200, 290, 380]
    assert [core.max_queue for core in fairness.cores] == [0, 0, 1, 2]
    block = fairness.blocks[0]
    assert (block.requests, block.total, block.median, block.p99) == (4, 970, 200, 380)
    assert (block.overtaken, block.mean_queue, block.transfers) == (0, 3 / 4, 3)
    assert block.place == "a[0:16]"


def test_overtaking_under_lifo():
    fairness = pile_up(arbitration="lifo").run().fairness
    assert [(core.maximum, core.overtaken) for core in fairness.cores[2:]] == [(390, 1), (280, 0)]


def test_requests_of_the_same_tick_do_not_overtake_each_other():
    assert crowd([1, 1, 1], arbitration="lifo").run().fairness.blocks[0].overtaken == 0


def test_jains_index():
    assert [jain([5, 5]), jain([9, 0, 0]), jain([1, 3])] == [1, 1 / 3, 16 / 20]


def test_fairness_is_judged_only_while_the_cores_compete():
    # Over the whole run the shares would be 10 and 1,000.
    contest = crowd([10, 1000]).run().fairness.contest
    assert (contest.start, contest.stop) == (0, 100 + 9 * 201)
    assert (contest.accesses, contest.jain) == ({0: 10, 1: 9}, 19**2 / (2 * 181))


@pytest.mark.parametrize(
    "scripts",
    [
        [[(0, "w", 0), (2000, "w", 0)], [(1000, "w", 0), (3000, "w", 0)]],
        [[(0, "r", 0)] * 5] * 2,
        [[(0, "w", 0)], [(0, "w", 16)]],
    ],
    ids=["by turns", "only readers", "apart"],
)
def test_cores_that_never_competed_get_no_index(scripts):
    assert timed(*scripts).run().fairness.jain is None


@pytest.mark.parametrize(("arbitration", "index"), [("fifo", 1), ("priority", 0.75)])
def test_a_bystander_does_not_set_the_interval(arbitration, index):
    fairness = crowd([1, *[10**9] * 4], arbitration=arbitration).run(until=30_000).fairness
    assert [*fairness.contest.accesses] == [1, 2, 3, 4]
    assert fairness.jain == pytest.approx(index, abs=0.001)


def test_a_core_that_comes_back_much_later_was_not_competing_meanwhile():
    busy = [(0, "w", 0)] + [(1000 + 10 * n, "w", 0) for n in range(50)] + [(9000, "w", 0)]
    assert timed(busy, [(0, "w", 1), (5000, "w", 1)]).run().fairness.jain is None


def test_one_access_each_is_too_little_for_an_index():
    assert crowd([1] * 8).run().fairness.jain is None


def test_starvation_is_named_even_if_the_rivals_come_back_later():
    steps = [(0, "w", 0)] * 20 + [(50_000, "r", 0)]
    starved = timed(*[steps] * 4, arbitration="priority").run().fairness.starved
    assert [request.core for request in starved] == [3]


def test_a_request_still_waiting_at_the_end_counts_and_is_called_starved():
    result = crowd([10**9] * 4, arbitration="priority").run(until=3050)
    waits = result.fairness.cores[3]
    assert (waits.requests, waits.unserved, waits.median, waits.maximum) == (1, 1, 3050, 3050)
    assert result.cores[3].max_wait == 3050
    # Two requests are taken up at 50, then one every 100 ticks. Three had arrived with its own.
    (starved,) = result.fairness.starved
    assert attrs.astuple(starved) == (3, 0, 0, 3050, 31 - 3, (0, 1, 2), False)
    assert "core 3 starved" in str(result.fairness)
    assert chain(result.explain()) == [("request", 50, ()), ("queue", 3000, (0, 1, 2))]


def test_being_served_only_after_the_others_have_finished_is_starvation_too():
    (starved,) = crowd([20] * 4, arbitration="priority").run().fairness.starved
    assert (starved.core, starved.served) == (3, True)


@pytest.mark.parametrize("arbitration", ["fifo", "round-robin", "random"])
def test_fair_arbitration_starves_nobody(arbitration):
    fairness = crowd([10**9] * 5, arbitration=arbitration).run(until=40_000).fairness
    assert not fairness.starved
    assert fairness.jain > 0.98


def test_explaining_a_queue():
    explanation = pile_up().run().explain()
    assert chain(explanation) == [
        ("request", 50, ()),
        ("queue", 180, (1, 2)),
        ("recall", 100, (2,)),
        ("grant", 50, ()),
    ]
    assert str(explanation).startswith("core 3, write of a[3] at tick 520 (support.py:")
    assert "180  queued behind cores 1 and 2" in str(explanation)


def test_explaining_a_lease():
    # Core 1 is served from 550 to 650, and then holds the block's queue up until 950.
    assert chain(pile_up(lease=300).run().explain(core=2))[1:3] == [
        ("queue", 90, (1,)),
        ("lease", 300, (1,)),
    ]


def test_explaining_an_upgrade_a_downgrade_and_a_hit():
    first = [(0, "r", 0), (2000, "w", 0), (3000, "r", 0)]
    result = timed(first, [(500, "r", 0)], [(1000, "r", 0)]).run()
    assert chain(result.explain(0, tick=2100))[1] == ("invalidate", 100, (1, 2))
    assert chain(result.explain(1))[1] == ("downgrade", 100, (0,))
    assert (result.explain(0, tick=3000).wait, result.explain(0, tick=3000).parts) == (0, ())
    with pytest.raises(st.InputError, match="no access under way at tick 2900; try tick=3000"):
        result.explain(0, tick=2900)


@given(machines(most_cores=5, block=2, cache=4, ways=None), some.randoms(), some.integers(1, 3000))
@settings(max_examples=30)
def test_the_answers_agree_with_the_counters(machine, draw, until):
    settings = {k: v for k, v in attrs.asdict(machine).items() if k != "cores"}
    steps = [(0, kind, word) for kind in "rw" for word in range(6)]
    scripts = [[draw.choice(steps) for _ in range(8)] for _ in range(machine.cores)]
    result = timed(*scripts, **settings).run(until=until)
    for access in result.events.of(Access):
        explanation = result.explain(access.core, access.tick)
        assert explanation.access is access or access.outcome == "unserved"
        assert sum(part.ticks for part in explanation.parts) == explanation.wait
        assert all(part.ticks > 0 for part in explanation.parts)
    frozen = [access.core for access in result.events.of(Access) if access.outcome == "update"]
    for core, (counts, waits) in enumerate(zip(result.cores, result.fairness.cores, strict=True)):
        assert waits.total == counts.ticks.cache_wait + counts.ticks.block_wait
        assert waits.maximum == counts.max_wait
        requests = counts.read_misses + counts.write_misses + counts.upgrades
        assert waits.requests - waits.unserved == requests + frozen.count(core)
        assert waits.overtaken == 0 or machine.arbitration != "fifo"
    assert sum(block.transfers for block in result.fairness.blocks.values()) == result.transfers
    assert sum(block.false_sharing for block in result.sharing) == result.misses.false_sharing


def test_the_sharing_table():
    async def script(core, pair, flag, private):
        await bump(pair, core, 5)
        await bump(flag, 0, 2)
        await private.write(0, 1)

    scenario = st.Scenario(st.Machine(cores=2, offset=3))
    flag, pair = scenario.array("flag", [0]), scenario.array("pair", [0, 0])
    for core in (0, 1):
        scenario.script(core, script, core, pair, flag, np.zeros(1))
    worst, next_worst = scenario.run().sharing
    assert (worst.place, worst.kind, worst.cores, worst.false_sharing) == (
        "pair[0:2]",
        "false",
        (0, 1),
        8,
    )
    assert (worst.wait, worst.transfers) == (100 + 9 * 200, 9)
    line = f"test_answers.py:{bump.__code__.co_firstlineno + 2}"
    assert [attrs.astuple(word) for word in worst.words] == [
        ("pair[0]", (), (0,), (line,)),
        ("pair[1]", (), (1,), (line,)),
    ]
    assert (next_worst.place, next_worst.kind) == ("flag[0:1]", "true")


def test_the_log():
    result = timed([(0, "w", 0), (0, "r", 16)], [(500, "r", 0)]).run()
    assert [
        line.split(None, 1) for line in result.log(block=0, start=550, stop=650).splitlines()
    ] == [
        ["550", "block 0  GetS             M>MS_D, from core 1"],
        ["550", "block 0  sends Downgrade  to core 0, due 600"],
        ["600", "core 0   Downgrade        M>S, block 0"],
        ["600", "core 0   sends Data       to block 0, due 650"],
    ]
    assert "core 0" not in result.log(core=1)
    assert result.log(core=1).endswith("a[0] = 1, cold after 200")
    assert {int(line.split()[0]) for line in result.log(block=1).splitlines()} == {101, 151, 201}
    assert result.log(only="scheduler") == ""


def test_the_log_takes_an_array_for_its_blocks():
    scenario = st.Scenario()
    a = scenario.array("a", np.zeros(64))
    scenario.script(0, a.read, 17)
    result = scenario.run()
    assert result.log(block=a[16:20]) == result.log(block=1) != result.log(block=a[:16])


def test_pandas_takes_every_table_as_it_is():
    events = pile_up().run().events
    accesses = pd.DataFrame(events.accesses)
    assert (accesses.tick - accesses.start).groupby(accesses.core).max().tolist() == [
        100,
        200,
        290,
        380,
    ]
    assert pd.DataFrame(events.messages).kind.value_counts()["Recall"] == 3
    assert pd.DataFrame(events.services).holders.tolist() == [(), (0,), (1,), (2,)]
    assert pd.DataFrame(events.transitions).side.nunique() == 2
    assert [len(pd.DataFrame(table)) for table in (events.tasks, events.phases)] == [0, 0]


def test_the_answers_are_in_the_json():
    document = crowd([10**9] * 4, arbitration="lifo").run(until=3050).to_dict()
    assert json.loads(json.dumps(document)) == document
    fairness = document["fairness"]
    assert (fairness["jain"], fairness["starved"][0]["core"]) == (0.75, 0)
    assert fairness["blocks"]["0"]["maximum"] == fairness["cores"][0]["p99"] == 3050
    assert document["sharing"][0]["words"][1]["writers"] == [1]


def test_an_arrays_name_stays_text():
    result = crowd([9, 9], name="[red]\x1b[2J").run()
    for printed in map(str, (result.sharing, result.fairness, result.explain(), result.log())):
        assert "[red]\\x1b[2J" in printed
        assert "\x1b" not in printed


def test_a_block_of_frames_is_called_so_in_print_and_keeps_its_place():
    async def halves():
        await st.fork(st.compute(5000), st.compute(5000))

    result = st.run(halves, cores=2, record=True)  # The one frame is all that it touches.
    assert result.to_dict()["sharing"][0]["place"] == "stack 0.0[0:16]"
    assert "fork frames, stack 0.0[0:16]" in str(result.sharing)
    assert "] in a fork's frame at tick" in str(result.explain())
