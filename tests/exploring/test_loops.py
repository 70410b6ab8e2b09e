"""Waits that are declared, plain loops that spin, and plain loops that end by themselves."""

import itertools
from fractions import Fraction

import pytest

import stealtree as st

from support import scripts

EVERY_WAY = [
    (strategy, level)
    for strategy in ("exhaustive", "pct", "random")
    for level in ("accesses", "messages")
]


async def announce(a):
    await st.compute(500)
    await a.write(0, 1)


async def by_range(a, polls):
    for _ in range(polls):
        if await a.read(0):
            return True
    return False


async def by_counter(a, polls):
    while not await a.read(0):
        if not (polls := polls - 1):
            return False
    return True


async def by_iterator(a, polls):
    for _ in itertools.repeat(None, polls):
        if await a.read(0):
            return True
    return False


async def by_slice(a, polls):
    """Neither iterator shows how far it has come."""
    for _ in itertools.islice(itertools.repeat(None), polls):
        if await a.read(0):
            return True
    return False


async def by_fraction(a, polls):
    return await by_counter(a, Fraction(polls))


async def by_clock(a, polls):
    deadline = await st.now() + 4 * polls
    while await st.now() < deadline:
        if await a.read(0):
            return True
    return False


async def by_attempt(a, polls):
    async def attempt():
        nonlocal polls
        polls -= 1
        return await a.read(0) or not polls

    await st.spin(attempt)
    return polls


def polling(poll, polls):
    return scripts([0], lambda a: poll(a, polls), announce)


@pytest.mark.parametrize(("strategy", "level"), EVERY_WAY)
@pytest.mark.parametrize("poll", [by_range, by_counter, by_slice, by_fraction, by_clock])
def test_a_poll_that_gives_up_is_seen_to(poll, strategy, level):
    scenario = polling(poll, 10)
    failure = st.explore(scenario, lambda r: r.values[0], strategy, level=level).failure
    assert scenario.run(schedule=failure.schedule).values[0] is False


@pytest.mark.parametrize("poll", [by_range, by_counter, by_iterator])
def test_every_turn_of_a_bounded_poll_is_explored(poll):
    reads = set()
    st.explore(polling(poll, 12), lambda r: reads.add(r.cores[0].reads)).assert_complete()
    assert reads == {*range(1, 13)}


def test_every_try_of_a_spin_that_counts_down_is_explored():
    left = set()
    st.explore(polling(by_attempt, 12), lambda r: left.add(r.values[0])).assert_complete()
    assert left == {*range(12)}


@pytest.mark.parametrize("level", ["accesses", "messages"])
def test_a_poll_that_outlasts_the_step_bound_does_not_pass(level):
    found = st.explore(polling(by_range, 400), lambda r: r.values[0], max_steps=50, level=level)
    assert (bool(found), found.unfinished.kind) == (False, "cut")


@pytest.mark.parametrize("level", ["accesses", "messages"])
def test_a_long_loop_that_writes_is_not_interrupted(level):
    async def count(a):
        for _ in range(140):
            await a.fetch_add(0, 1)

    scenario = scripts([0], count, lambda a: a.read(0))
    assert st.explore(scenario, lambda r: r.values[1] < 140, level=level, runs=3).failure


async def plain(a):
    while not await a.read(0):
        pass


async def counting(a):
    tries = 0
    while not await a.read(0):
        tries += 1


async def counting_in_a_word(a):
    while not await a.read(0):
        await a.fetch_add(1, 1)


def test_a_plain_spin_that_keeps_no_state_is_covered():
    st.explore(scripts([0], plain, announce)).assert_complete()


def test_a_plain_spin_that_counts_in_a_word_is_cut(monkeypatch):
    monkeypatch.setattr("stealtree.exploring.stateful.stepper._PATIENCE", 2000)
    found = st.explore(scripts([0, 0], counting_in_a_word, announce))
    assert found
    assert "was cut short as a spin" in found.limits[0]


def test_a_declared_spin_that_counts_in_a_word_ends_the_search():
    async def attempt(a):
        await a.fetch_add(1, 1)
        return await a.read(0)

    found = st.explore(
        scripts([0, 0], lambda a: st.spin(lambda: attempt(a)), announce), max_steps=40
    )
    assert any("took over 40 values" in limit for limit in found.limits)


@pytest.mark.parametrize(
    ("wait", "line", "level"),
    [(plain, 1, "messages"), (counting, 2, "messages"), (counting, 2, "accesses")],
)
def test_a_plain_spin_is_named_with_its_fix(wait, line, level, monkeypatch):
    monkeypatch.setattr("stealtree.exploring.stateful.stepper._PATIENCE", 2000)
    found = st.explore(scripts([0], wait, announce), level=level)
    assert (bool(found), found.complete) == (True, False)
    (limit,) = found.limits
    assert f"test_loops.py:{wait.__code__.co_firstlineno + line} " in limit
    assert "wait_until" in limit


@pytest.mark.parametrize("level", ["accesses", "messages"])
def test_a_spin_on_many_words_is_complete(level):
    async def watch(a):
        async def attempt():
            return sum([await a.read(word) for word in range(8)])

        await st.spin(attempt)

    st.explore(scripts([0] * 8, watch, announce), level=level).assert_complete()


async def sleeper(a):
    """It looks for work, says that it sleeps, and waits to be woken."""
    if not await a.read(0):
        await a.write(1, 1)
        await a.wait_until(2, bool)


async def waker(a):
    await a.write(0, 1)
    if await a.read(1):
        await a.write(2, 1)


@pytest.mark.parametrize(("strategy", "level"), EVERY_WAY)
def test_a_lost_wake_up_is_a_deadlock_with_its_trace(strategy, level):
    scenario = scripts([0, 0, 0], sleeper, waker)
    failure = st.explore(scenario, strategy=strategy, level=level).failure
    assert (failure.kind, failure.preemptions) == ("deadlock", 1)
    assert "spins on a[2]" in failure.message
    assert [(access.core, access.operation) for access in failure.accesses] == [
        (0, "read"),
        (1, "write"),
        (1, "read"),
        (0, "write"),
    ]
    with pytest.raises(st.StuckError, match=r"spins on a\[2\]"):
        scenario.run(schedule=failure.schedule)


@pytest.mark.parametrize("preemptions", [None, 1])
def test_two_swap_locks_taken_in_opposite_orders_deadlock(preemptions):
    async def both(a, first):
        for lock in (first, 1 - first):

            async def grab(lock=lock):
                return not await a.swap(lock, 1)

            await st.spin(grab)
        await a.write(0, 0)
        await a.write(1, 0)

    scenario = scripts([0, 0], lambda a: both(a, 0), lambda a: both(a, 1))
    assert st.explore(scenario, preemptions=preemptions).failure.kind == "deadlock"


def test_a_spin_that_keeps_writing_and_can_never_end_does_not_pass():
    async def knock(a):
        async def attempt():
            await a.write(1, 1)
            await a.write(1, 0)
            return await a.read(0)

        await st.spin(attempt)

    found = st.explore(scripts([0, 0], knock), max_steps=100)
    assert (bool(found), found.unfinished.kind) == (False, "cut")


def test_a_script_that_only_computes_for_ever_is_cut():
    async def idle(_):
        while True:
            await st.compute(1)

    assert st.explore(scripts([0], idle, announce), max_steps=50).unfinished.kind == "cut"
