"""Fair cycles: starvation and livelock, found and disproved."""

import runpy

import pytest

import stealtree as st

from support import ROOT, scripts


def one_against_the_rest(kind, cores=2, **settings):
    """Core 0 wants the lock once, and the others take it again and again until it has had it."""
    scenario = st.Scenario(cores=cores, **settings)
    lock, done = kind(scenario), scenario.array("done", [0])

    async def once():
        await lock.acquire(0)
        await done.write(0, 1)
        await lock.release(0)

    async def again(core):
        while not await done.read(0):
            await lock.acquire(core)
            await lock.release(core)

    scenario.script(0, once)
    for core in range(1, cores):
        scenario.script(core, again, core)
    return scenario


def cycle_of(failure):
    return [a for a in failure.events.accesses if a.tick >= failure.cycle_from]


@pytest.mark.parametrize("memory", ["sc", "tso"])
@pytest.mark.parametrize("kind", [st.sync.TAS, st.sync.TTAS])
def test_a_test_and_set_lock_can_starve_a_core(kind, memory):
    scenario = one_against_the_rest(kind, memory=memory)
    assert st.explore(scenario).complete
    failure = st.explore(scenario, liveness=True).failure
    assert failure.kind == "livelock"
    cycle = cycle_of(failure)
    assert {access.core for access in cycle} == {0, 1}
    assert all(a.old == 1 for a in cycle if a.core == 0 and a.operation == "swap")
    with pytest.raises(st.StuckError):
        scenario.run(schedule=failure.schedule)


@pytest.mark.parametrize(
    ("kind", "cores"),
    [(st.sync.MCS, 2), (st.sync.CLH, 2), pytest.param(st.sync.MCS, 3, marks=pytest.mark.slow)],
)
def test_a_queue_lock_cannot(kind, cores):
    found = st.explore(one_against_the_rest(kind, cores), liveness=True)
    found.assert_complete()
    assert "Every run ends" in str(found)


def test_a_ticket_lock_has_no_end_of_states_so_nothing_is_proved(monkeypatch):
    monkeypatch.setattr("stealtree.exploring.stateful.stepper._PATIENCE", 2000)
    found = st.explore(one_against_the_rest(st.sync.Ticket), liveness=True, max_steps=200)
    assert found.failure is None
    assert not found.complete


def test_overlapping_readers_can_starve_a_writer():
    build = runpy.run_path(str(ROOT / "examples" / "fair_cycles.py"))["readers_and_a_writer"]
    failure = st.explore(build, cores=3, liveness=True).failure
    assert failure.kind == "livelock"
    cycle = cycle_of(failure)
    assert {access.core for access in cycle} == {0, 1, 2}
    assert all(access.old > 0 for access in cycle if access.core == 0)


def polite(me):
    async def attempt(a):
        await a.write(me, 1)
        if not await a.read(1 - me):
            return True
        await a.write(me, 0)
        return False

    async def script(a):
        await st.spin(lambda: attempt(a))
        await a.write(me, 0)

    return script


def test_after_you_is_safe_and_says_that_it_is_no_more():
    found = st.explore(scripts([0, 0], polite(0), polite(1)))
    found.assert_complete()
    assert "safety alone" in str(found)
    assert found.to_dict()["liveness"] is False


def test_after_you_is_a_livelock():
    failure = st.explore(scripts([0, 0], polite(0), polite(1)), liveness=True).failure
    assert failure.kind == "livelock"
    assert sorted(access.core for access in cycle_of(failure)) == [0, 0, 0, 1, 1, 1]


@pytest.mark.parametrize("memory", ["sc", "tso"])
def test_a_cycle_that_leaves_out_a_core_or_a_buffer_is_none(memory):
    waiting = scripts([0], lambda a: a.wait_until(0, bool), lambda a: a.write(0, 1), memory=memory)
    st.explore(waiting, liveness=True).assert_complete()


def test_a_wait_that_nobody_ends_is_a_deadlock():
    found = st.explore(scripts([0], lambda a: a.wait_until(0, bool)), liveness=True)
    assert found.failure.kind == "deadlock"


def test_a_plain_loop_that_never_ends_is_a_failure_and_not_only_unfinished():
    async def flips(a):
        while True:
            await a.write(0, 1 - await a.read(0))

    found = st.explore(scripts([0], flips), liveness=True, max_steps=100)
    assert found.failure.kind == "livelock"
    assert found.unfinished is None


def test_the_branches_of_a_program_can_livelock():
    async def both(a):
        await st.fork(polite(0)(a), polite(1)(a))

    scenario = st.Scenario(cores=2)
    scenario.program(both, scenario.array("a", [0, 0]))
    assert st.explore(scenario, liveness=True).failure.kind == "livelock"


@pytest.mark.parametrize(
    "option",
    [{"strategy": "random"}, {"level": "messages"}, {"preemptions": 1}, {"objective": "max-wait"}],
)
def test_a_search_that_leaves_orders_out_is_refused(option):
    with pytest.raises(st.InputError, match=f"leave {next(iter(option))} out"):
        st.explore(scripts([0], polite(0)), liveness=True, **option)


def test_the_command(cli):
    found = cli("explore lock --cores 2 --set rounds=1 --liveness --json").json
    assert found["liveness"]
    assert found["complete"]
