"""Scenarios that can fail or never end in a way that a search's abstractions could hide."""

import pytest

import stealtree as st

from support import Register, scripts


def sides(script, words=2, **settings):
    return scripts([0] * words, lambda a: script(a, 0), lambda a: script(a, 1), **settings)


def test_a_call_in_a_later_try_of_a_spin_has_a_history_of_its_own():
    readers, stop = 1, 2

    @st.operation
    async def get(a):
        await a.fetch_add(readers, 1)
        seen = await a.read(0)
        await a.fetch_add(readers, -1)
        return seen

    @st.operation
    async def put(a, value):
        if value == 0 or not await a.read(readers):  # A 1 is lost while a get is under way.
            await a.write(0, value)

    async def owner(a):
        await put(a, 1)
        await put(a, 0)
        await a.write(stop, 1)

    async def attempt(a):
        await get(a)
        return await a.read(stop)

    scenario = scripts([0] * 3, owner, lambda a: st.spin(lambda: attempt(a)))
    check = st.linearizable(Register)
    failure = st.explore(scenario, check).failure
    with pytest.raises(AssertionError, match="gave 0, where Register gives 1"):
        check(scenario.run(schedule=failure.schedule))


@pytest.mark.parametrize(("store_buffer", "padding"), [(8, 8), (1, 1)])
def test_a_full_store_buffer_is_no_fence(store_buffer, padding):
    async def enter(a, me):
        await a.write(me, 1)
        for n in range(padding):
            await a.write(2 + me * padding + n, 1)
        if not await a.read(1 - me):
            async with st.section("critical", exclusive=True):
                pass

    scenario = sides(enter, 2 + 2 * padding, memory="tso", store_buffer=store_buffer)
    failure = st.explore(scenario).failure
    with pytest.raises(AssertionError, match="two cores are inside"):
        scenario.run(schedule=failure.schedule)
    assert not st.explore(scenario, level="messages", runs=40).complete


def test_two_registers_under_tso_are_not_judged_only_apart():
    @st.operation
    async def put(a, i, value):
        await a.write(i, value)

    @st.operation
    async def get(a, i):
        return await a.read(i)

    async def script(a, me):
        await put(a, me, 1)
        return await get(a, 1 - me)

    scenario = sides(script, memory="tso")
    failure = st.explore(scenario, st.linearizable(Register, per="i")).failure
    assert scenario.run(schedule=failure.schedule).values == [0, 0]


@pytest.mark.parametrize("length", [4, 300, 30_000])
def test_a_python_list_of_any_length_does_not_hide_a_race(length):
    in_use = [True] * length

    async def user(a):
        await a.read(0)
        assert in_use[1]

    async def recycler(a):
        await a.read(1)
        in_use[1] = False
        await a.read(2)
        in_use[1] = True

    assert not st.explore(scripts([0] * 3, user, recycler)).complete


def test_a_check_of_counts_is_not_passed_on_one_order_of_the_messages():
    async def reads_twice(a):
        await a.read(0)
        await a.read(0)

    scenario = scripts([0, 0], reads_twice, lambda a: a.write(1, 1))
    assert not st.explore(scenario, lambda result: result.misses.false_sharing == 0).complete


def test_a_test_and_set_lock_is_not_proved_first_come_first_served():
    async def script(core):
        async with st.section("acquire"):
            await lock.acquire(core)
        await lock.release(core)

    scenario = st.Scenario(cores=2)
    lock = st.sync.TAS(scenario)
    for core in range(2):
        scenario.script(core, script, core)
    found = st.explore(scenario, lambda result: result.sections["acquire"].overtaken == 0)
    assert not found.complete


def test_a_deadline_that_a_timed_run_misses_is_not_proved_met():
    async def hurried(a):
        deadline = await st.now() + 150
        await a.fetch_add(0, 1)
        assert await st.now() < deadline, "too late"

    scenario = scripts([0], hurried, hurried)
    with pytest.raises(AssertionError, match="too late"):
        scenario.run()
    found = st.explore(scenario)
    assert not found.complete
    assert "now()" in str(found)


def test_two_cores_that_give_way_to_each_other_livelock():
    async def polite(a, me):
        async def attempt():
            await a.write(me, 1)
            if await a.read(1 - me):
                await a.write(me, 0)
                return False
            return True

        await st.spin(attempt)
        await a.write(me, 0)

    scenario = sides(polite, block=1)
    assert not scenario.run(until=20_000, record=False).finished
    assert "safety" in str(st.explore(scenario))
    failure = st.explore(scenario, liveness=True).failure
    assert failure.kind == "livelock"
    cycle = failure.to_dict()["cycle"]
    for core in range(2):
        written = {a["new"] for a in cycle if (a["core"], a["operation"]) == (core, "write")}
        assert written == {0, 1}
