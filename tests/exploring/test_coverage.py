"""What a check may read of a result, and what the search then says."""

import enum
import re
from fractions import Fraction
from pathlib import Path

import attrs
import numpy as np
import pytest

import stealtree as st
from stealtree.memory.events import Visit

from support import Register, scripts


async def add(a):
    return await a.fetch_add(0, 1)


@pytest.mark.parametrize(
    ("read", "name"),
    [
        (lambda r: r.makespan, "makespan"),
        (lambda r: r.cores[0].ticks.compute, "ticks"),
        (lambda r: r.cores[1].max_wait, "max_wait"),
        (lambda r: r.sections, "sections"),
        (lambda r: r.digest, "digest"),
        (lambda r: r.to_dict(), "to_dict"),
        (lambda r: r.explain(), "explain"),
        (lambda r: r.events.end, "events"),
        (lambda r: r.events.accesses, "events"),
        (str, "makespan"),
        (attrs.asdict, "makespan"),
    ],
)
@pytest.mark.parametrize("level", [None, "accesses", "messages"])
def test_what_is_not_covered_is_named(read, name, level):
    found = st.explore(scripts([0], add, add), lambda r: read(r) is not None, level=level)
    assert found
    assert found.exhaustive_to is None
    (limit,) = found.limits
    assert name in limit or "and more" in limit


@pytest.mark.parametrize("level", ["accesses", "messages"])
def test_outcomes_and_constants_are_covered(level):
    def check(result):
        assert isinstance(result, st.Result)
        assert result.arrays["a"][0] == result.machine.cores == len(result.cores)
        assert sorted(result.values) == [0, 1]
        assert result.finished

    st.explore(scripts([0], add, add), check, level=level).assert_complete()


def test_every_count_of_misses_is_seen():
    """A write to the same block costs a miss only if it comes between the reads."""

    async def read_twice(a):
        await a.read(0)
        await a.read(0)

    scenario, seen = scripts([0, 0], read_twice, lambda a: a.write(1, 1)), set()
    found = st.explore(scenario, lambda r: seen.add(r.misses.false_sharing))
    found.assert_complete()
    assert seen == {0, 1}
    assert found.level == "messages"
    assert (
        "covers counts" in st.explore(scenario, lambda r: r.misses.cold, level="accesses").limits[0]
    )


@st.operation
async def put(a, value):
    await a.write(0, value)


@st.operation
async def get(a):
    return await a.read(0)


@st.operation
async def stale_get(a):
    return await a.read(1)


def test_a_linearizable_check_inside_another_sees_every_history():
    class Stale(Register):
        stale_get = Register.get

    def check(result):
        st.linearizable(Stale)(result)

    # Every order has the same outcome, and only the one with the write first is wrong.
    scenario = scripts([0, 0], stale_get, lambda a: put(a, 1))
    assert "not linearizable" in st.explore(scenario, check).failure.message


def test_a_check_that_expects_a_history_to_fail_is_not_taken_for_passing():
    class Stale(Register):
        stale_get = Register.get

    verdicts = set()

    def check(result):
        try:
            st.linearizable(Stale)(result)
        except AssertionError:
            verdicts.add("wrong")
        else:
            verdicts.add("right")

    st.explore(scripts([0, 0], stale_get, lambda a: put(a, 1)), check).assert_complete()
    assert verdicts == {"right", "wrong"}


def test_objects_that_a_task_makes_are_told_apart_by_real_runs():
    class Handle:
        @st.operation
        async def put(self, a, value):
            await a.write(0, value)

        @st.operation
        async def get(self, a):
            return await a.read(0)

    async def own_register(a):
        handle = Handle()
        for _ in range(3):  # Each answer gives the search another copy of the handle.
            await add(a[1:])
        await handle.put(a, 1)
        await a.read(1)
        return await handle.get(a)

    async def meddle(a):
        for _ in range(3):
            await add(a[1:])
        await a.write(0, 0)

    found = st.explore(scripts([0, 0], own_register, meddle), st.linearizable(Register, per="self"))
    assert "not linearizable" in found.failure.message


def test_a_check_of_the_visits_cannot_get_every_history_of_a_spin():
    scenario = scripts([0], lambda a: st.spin(lambda: get(a)), lambda a: put(a, 1))
    st.explore(scenario, st.linearizable(Register)).assert_complete()
    found = st.explore(scenario, lambda r: len(r.events.of(Visit)) > 1)
    assert found
    assert "can repeat without end" in found.limits[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "use",
    [lambda t: t < 500, lambda t: t + 1, bool, str, lambda t: t == 3, lambda t: {t}, float],
)
def test_any_use_of_the_time_is_named(use):
    async def script(a):
        use(await st.now())
        await add(a)

    found = st.explore(scripts([0], script, add))
    assert found
    assert f"st.now() at test_coverage.py:{script.__code__.co_firstlineno + 1}" in found.limits[0]


def test_a_time_stamp_that_is_only_returned_is_covered_by_accesses():
    async def stamp(a):
        return [await st.now()]

    firsts = set()
    scenario = scripts([0], stamp, stamp)
    st.explore(scenario, lambda r: firsts.add(r.values[0] < r.values[1])).assert_complete()
    assert firsts == {True, False}
    assert not st.explore(scenario, level="messages").complete


@pytest.mark.parametrize("level", ["accesses", "messages"])
def test_a_fork_in_a_script_is_noted(level):
    found = st.explore(scripts([0], lambda a: st.fork(add(a), add(a)), add), level=level)
    assert "branches of its forks in turn" in found.notes[0]


def test_a_change_to_python_objects_is_a_limit_by_messages_too():
    order = []

    async def script(a):
        order.append(await add(a))
        await a.read(0)

    for level in (None, "messages"):
        found = st.explore(scripts([0], script, script), level=level)
        assert "change Python objects" in found.limits[0]


def test_a_full_buffer_is_a_limit_by_messages_and_none_by_accesses():
    async def write_twice(a):
        await a.write(0, 1)
        await a.write(1, 1)

    scenario = scripts([0, 0], write_twice, add, memory="tso", store_buffer=1)
    st.explore(scenario).assert_complete()
    assert "buffer of 1 was full" in st.explore(scenario, level="messages").limits[0]


@pytest.mark.slow
def test_a_loop_that_fills_a_buffer_is_a_limit():
    async def knock(a):
        while not await a.read(0):
            await a.write(1, 1)

    found = st.explore(scripts([0, 0], knock, lambda a: a.write(0, 1), memory="tso"))
    assert found
    assert "can fill a store buffer without end" in found.limits[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("use", "is_covered"),
    [
        (lambda a, b: a.stop <= b.tick, True),
        (lambda a, b: a.tick < b.tick, False),
        (lambda a, b: a.stop - a.tick, False),
        (lambda a, b: a.stop < 100, False),
    ],
)
def test_of_the_visits_ticks_only_which_ended_before_which_began_is_covered(use, is_covered):
    found = st.explore(
        scripts([0], get, lambda a: put(a, 1)), lambda r: use(*r.events.of(Visit)) is not None
    )
    assert found.complete is is_covered
    assert is_covered or "the result's ticks" in found.limits[0]


def test_a_check_cannot_compute_with_returned_time_stamps():
    async def timed(a):
        return await st.now(), await add(a), await st.now()

    found = st.explore(scripts([0], timed, add), lambda r: r.values[0][2] - r.values[0][0] < 500)
    assert "the result's ticks" in found.limits[0]


@pytest.mark.parametrize("step", [1, -1])
def test_sentinels_are_told_apart(step):
    nothing, gave_up = object(), object()

    @st.operation
    async def take(a):
        return [nothing, gave_up][await a.read(0)]

    class Full:
        def take(self):
            return 1

    scenario = scripts([0], *[take, lambda a: a.write(0, 1)][::step])
    check = st.linearizable(Full, may_fail={"take": gave_up})
    assert st.explore(scenario, check).failure.kind == "check"


def test_constants_of_many_kinds_can_be_read():
    access = enum.Flag("access", "READ WRITE", module=__name__)
    constants = (re.compile("a"), int | None, np.add, Fraction(1, 3), Path("a"))

    async def script(a):
        return len(constants), (access.READ | access.WRITE).value, await add(a)

    st.explore(scripts([0], script, script)).assert_complete()


def test_branches_that_wait_for_each_other_are_not_proved_live():
    scenario = st.Scenario(cores=1)
    flag = scenario.array("flag", [0])
    scenario.program(lambda: st.fork(flag.wait_until(0, bool), flag.write(0, 1)))
    assert "may hang" in st.explore(scenario, level="accesses").notes[0]
    assert "may hang" in st.explore(scenario, liveness=True).limits[0]
