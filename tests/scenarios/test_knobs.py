"""Arbitration, leases, speeds, latencies and pauses, to the tick."""

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import stealtree as st
from stealtree.memory.events import Service

from support import (
    bushy_shapes,
    coherence_faults,
    expected,
    machines,
    play,
    pws_faults,
    shaped,
    time_adds_up,
    timed,
)


def order_served(**machine):
    """Core 2 owns the block, and core 4 is recalling it while cores 1, 5, 0 and 3 arrive."""
    starts = {2: 0, 4: 500, 1: 510, 5: 520, 0: 530, 3: 540}
    result = timed(*([(starts[core], "w", core)] for core in range(6)), **machine).run()
    return [service.core for service in result.events.of(Service)][2:]


@pytest.mark.parametrize(
    ("arbitration", "order"),
    [
        ("fifo", [1, 5, 0, 3]),
        ("lifo", [3, 0, 5, 1]),
        ("priority", [0, 1, 3, 5]),
        ("round-robin", [5, 0, 1, 3]),
        (lambda waiting, turn: min(waiting, key=lambda r: abs(r.core - turn.last)), [5, 3, 1, 0]),
    ],
)
def test_arbitration(arbitration, order):
    assert order_served(arbitration=arbitration) == order


def test_random_arbitration_follows_the_seed_and_favours_nobody():
    firsts = [order_served(arbitration="random", seed=seed)[0] for seed in range(100)]
    assert all(abs(firsts.count(core) - 25) < 15 for core in (0, 1, 3, 5))
    assert order_served(arbitration="random", seed=7)[0] == firsts[7]


def test_requests_of_one_tick_compete_with_each_other():
    result = timed(*[[(0, "w", 0)]] * 3, arbitration="lifo").run()
    assert result.values == [[301], [201], [101]]


def test_a_policy_must_return_a_request_and_is_named_in_the_json():
    def lowest(waiting, turn):
        return 0

    with pytest.raises(st.InputError, match="return one of the waiting requests"):
        order_served(arbitration=lowest)
    assert st.Machine(arbitration=lowest).to_dict()["arbitration"] == "lowest"


def test_a_lease_keeps_the_block_for_exactly_its_length():
    # Core 0 has the block from tick 100, so the recall may reach it at 400.
    def second_write(tick):
        return timed([(0, "w", 0), (tick, "w", 0)], [(10, "w", 1)], lease=300).run().values

    assert second_write(399) == [[101, 400], [501]]
    assert second_write(400) == [[101, 901], [501]]


def test_a_lease_that_has_run_out_or_was_given_up_costs_nothing():
    assert timed([(0, "w", 0)], [(900, "w", 1)], lease=300).run().values[1] == [1101]
    evicting = [(0, "w", 0), (200, "r", 16)]
    assert timed(evicting, [(10, "w", 1)], lease=9000, cache=16).run().values[1] == [301]


def test_two_owners_that_want_each_others_block_do_not_deadlock():
    crossed = [[(0, "w", 0), (0, "w", 16)], [(0, "w", 16), (0, "w", 0)]]
    assert timed(*crossed, lease=10**9).run().makespan == 10**9 + 201


def test_a_slow_core():
    scenario = timed([(0, "w", 0), (0, "w", 0)], [(0, "w", 16)])
    scenario.pace(0, 7)
    result = scenario.run()
    assert (result.values, result.work, result.cores[0].ticks.compute) == (
        [[107, 114], [101]],
        3,
        14,
    )


def test_a_far_core_is_slow_to_ask_and_slow_to_answer():
    scenario = timed([(0, "w", 0)], [(1000, "w", 0), (0, "w", 16)])
    scenario.latency(0, 200)
    assert scenario.run().values == [[401], [1000 + 50 + 400 + 50 + 1, 1602]]


def test_a_core_may_be_near_one_array_only():
    async def read_both(near, far):
        await near.read(0)
        first = await st.now()
        await far.read(0)
        return first, await st.now()

    scenario = st.Scenario()
    near, far = scenario.array("near", [0]), scenario.array("far", [0])
    scenario.script(0, read_both, near, far)
    scenario.latency(0, 5, to=near)
    scenario.latency(0, 80)
    assert scenario.run().value == (11, 11 + 161)


@pytest.mark.parametrize(
    ("ticks", "to", "stolen"), [(400, 1, 800), (400, None, 1600), (5, None, 100)]
)
def test_latency_between_two_cores_paces_a_steal(ticks, to, stolen):
    # Core 0 pushes after one trip to memory. A question and its answer go at the slower's pace.
    scenario = shaped(("fork", 9000, 9000), st.Machine(cores=2, scheduler="rws"))
    scenario.latency(0, ticks, to=to)
    tasks = scenario.run().events.tasks
    assert tasks.tick[tasks.kind == "steal"].tolist() == [stolen]


def test_an_access_that_completes_in_a_pause_is_work_done():
    scenario = timed([(0, "r", 0)])
    scenario.pace(0, 3)
    scenario.pause(0, 50, 500)
    result = scenario.run(until=300)
    assert (result.accesses, result.work, result.span) == (1, 1, 1)


def test_another_scenarios_array_is_refused_even_through_a_closure():
    theirs = st.Scenario().array("theirs", [0])
    with pytest.raises(st.ProgramError, match="'theirs' belongs to another scenario"):
        st.run(lambda _: theirs.write(0, 99), np.zeros(8))


def test_views_of_one_numpy_array_are_not_silently_separated():
    x, scenario = np.zeros(4), st.Scenario()
    scenario.script(0, play, x[:2], [])
    with pytest.raises(st.InputError, match="slice the simulated array"):
        scenario.script(1, play, x[2:], [])
    with pytest.raises(st.InputError, match="view of the same NumPy array"):
        st.run(lambda a, b: st.now(), x, x[::-1])
    assert st.run(lambda a, b: st.now(), x[:2], x[2:]).arrays.keys() == {"a", "b"}


def test_a_paused_core_stands_still_but_its_cache_answers():
    scenario = timed([(0, "w", 0), (300, "r", 16)], [(500, "w", 0)])
    scenario.pause(0, 200, 1000)
    scenario.pause(0, 900, 1200)
    result = scenario.run()
    assert result.values == [[101, 300 + 1000 + 101], [701]]
    assert attrs.astuple(result.cores[0].ticks) == (201, 200, 0, 0, 1000)


@pytest.mark.parametrize(
    ("start", "stop", "finish"), [(0, 1000, 1101), (20, 30, 111), (70, 1070, 1101), (100, 999, 101)]
)
def test_a_paused_link_holds_its_messages_where_they_are(start, stop, finish):
    scenario = timed([(0, "r", 0)])
    scenario.pause_link(0, start, stop)
    assert scenario.run().makespan == finish


@pytest.mark.parametrize("until", [1, 100, 101, 500, 620, 700, 701, 702])
def test_a_run_cut_at_any_tick_loses_no_write(until):
    # At 620 the only copy of core 0's write is in a message.
    result = timed([(0, "w", 0)], [(500, "w", 1)]).run(until=until)
    assert result.arrays["a"][:2].tolist() == [int(until > 100), 501 * (until > 700)]
    assert (result.makespan, result.finished) == (min(until, 701), until > 701)
    assert time_adds_up(result)


@some.composite
def uneven(draw, scenario):
    cores, ticks = some.integers(0, scenario.machine.cores - 1), some.integers(1, 900)
    for _ in range(draw(some.integers(1, 4))):
        scenario.pace(draw(cores), draw(some.integers(1, 5)))
        scenario.latency(draw(cores), draw(some.integers(1, 90)), to=draw(some.none() | cores))
        for pause in (scenario.pause, scenario.pause_link):
            start = draw(ticks) - 1
            pause(draw(cores), start, start + draw(ticks))
    return scenario


@pytest.mark.slow
@given(bushy_shapes(), machines(most_cores=5, miss_cost=40), some.data())
@settings(max_examples=40)
def test_an_uneven_machine_changes_only_the_timing(shape, machine, data):
    if machine.tables.forwards:  # which takes a lease or uneven latencies, and not both
        machine = attrs.evolve(machine, lease=0)
    scenario = data.draw(uneven(shaped(shape, machine)))
    result = scenario.run()
    assert (result.value, result.work, result.span) == expected(shape)[:3]
    assert not coherence_faults(result)
    assert not machine.scheduler.startswith("pws") or not pws_faults(result)
    assert time_adds_up(result)
    assert result == scenario.run(record=False)

    until = data.draw(some.integers(1, result.makespan))
    cut = scenario.run(until=until)
    assert time_adds_up(cut)
    assert (
        cut == scenario.run(until=until, record=False) == scenario.run(until=until, run_ahead=False)
    )


async def test_a_scenario_can_be_run_again_and_keeps_its_own_copy():
    values = np.zeros(1, int)
    scenario = st.Scenario()
    counter = scenario.array("counter", values)
    scenario.script(3, counter.fetch_add, 0, 1)
    values[0] = 99
    first, second = await scenario.run_async(), await scenario.run_async()
    assert first == second
    assert second.arrays["counter"].tolist() == [1]
    assert second.values == [None, None, None, 0, None, None, None, None]


def test_a_scripts_forks_stay_on_its_core():
    scenario = st.Scenario()
    scenario.script(2, st.parallel_for, 4, lambda _: st.compute(1000))
    result = scenario.run()
    assert (result.steal_attempts, result.cores[2].ticks.compute) == (0, 4000 + 3 * 7)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda s: s.script(2, st.now), "core must be a whole number from 0 to 1, not 2"),
        (lambda s: s.script(0, st.now), "core 0 has a script already"),
        (lambda s: s.program(st.now), "needs every core"),
        (lambda s: s.array("a", [1]), "named 'a' already"),
        (lambda s: s.array("b", [[1], [1, 2]]), "array 'b' cannot be simulated"),
        (lambda s: s.pace(0, 0.5), "pace must"),
        (lambda s: s.latency(0, 0), "latency must"),
        (lambda s: s.latency(0, 5, to=9), "core must"),
        (lambda s: (s.latency(0, 5, to=1), s.run()), "scripts talk to blocks"),
        (lambda s: s.pause(0, 10, 10), "stop must"),
        (lambda s: s.run(until=0), "until must"),
        (lambda s: s.run(record=False).fairness, "record=True"),
        (lambda s: st.Scenario().run(), "nothing to run"),
    ],
)
def test_misuse_is_refused(misuse, message):
    with pytest.raises(st.InputError, match=message):
        misuse(timed([], []))
