"""Reading a task's state from its frames: what is merged, what is kept apart, what is unread."""

import functools
import itertools
import sys
import threading
import types

import pytest

import stealtree as st
from stealtree.exploring.stateful.python_state import fingerprint
from stealtree.exploring.stateful.stepper import Stepper

from support import scripts


def state_after(function, *answers):
    scenario = st.Scenario(cores=1)
    a = scenario.array("a", [0, 0])
    a.region.uses += 1
    task = Stepper(function(a), 0, in_turn=True)
    for answer in (None, *answers):
        task.advance(answer)
    state = task.state({})
    task.close()
    return state


async def forgets(a):
    seen = await a.read(0)
    seen = await a.read(1)
    return seen  # noqa: RET504


async def keeps_a_variable(a):
    seen = await a.read(0)
    await a.read(1)
    return seen


async def keeps_a_temporary(a):
    return await a.read(0) + await a.read(1)


async def keeps_an_iterator(a):
    for _ in range(await a.read(0)):
        await a.read(1)


async def keeps_a_generator(a):
    left = (n for n in range(await a.read(0)))
    await a.read(1)
    return next(left)


async def keeps_a_cell(a):
    def later():
        return seen

    seen = await a.read(0)
    await a.read(1)
    return later()


async def keeps_it_for_a_handler(a):
    seen = await a.read(0)
    try:
        seen = 1 / await a.read(1)
    except ZeroDivisionError:
        return seen
    return seen


async def keeps_it_for_the_next_turn(a):
    seen = await a.read(0)
    while True:
        await a.write(1, 0)
        if await a.read(1) == seen:
            return


async def keeps_it_unnamed(a):
    seen = await a.read(0)
    await a.read(1)
    return locals()["seen"]


async def keeps_an_object(a):
    box = types.SimpleNamespace(items=[{"seen": await a.read(0)}])
    await a.read(1)
    return box


def test_a_variable_that_will_be_overwritten_is_no_part_of_the_state():
    assert state_after(forgets, 1) == state_after(forgets, 2) is not None


@pytest.mark.parametrize("function", [f for name, f in globals().items() if name[:6] == "keeps_"])
def test_whatever_may_be_used_later_is(function):
    assert state_after(function, 1) == state_after(function, 1) is not None
    assert state_after(function, 1) != state_after(function, 2)


def test_a_frame_that_cannot_be_read_has_no_state():
    async def slices(a):
        for _ in itertools.islice(itertools.repeat(None), 3):
            await a.read(0)

    assert state_after(slices, 0) is None


def test_equal_lists_differ_from_one_list_held_twice():
    one = []
    assert fingerprint([one, one]) != fingerprint([[], []])


def test_a_global_that_is_looked_up_at_run_time_cannot_be_read():
    async def script(a):
        return await a.read(len(globals()) * 0)

    assert "whatever script gets from globals()" in st.explore(scripts([0], script)).limits[0]


def test_to_fill_a_cache_of_numbers_is_no_change():
    double = functools.lru_cache(lambda n: 2 * n)

    async def script(a):
        await a.write(0, double(await a.fetch_add(0, 1)))

    st.explore(scripts([0], script, script)).assert_complete()


def test_what_cannot_be_read_is_named():
    guard = threading.Lock()

    async def script(a):
        assert not guard.locked()
        await a.read(0)

    found = st.explore(scripts([0], script, script))
    assert found
    assert found.limits[0].startswith("the tasks can reach guard (of type lock), whose state")


@pytest.mark.parametrize("how", ["item", "attribute", "import", "getattr", "cache"])
def test_state_in_another_module_of_the_users_is_seen(how, monkeypatch, tmp_path):
    other = types.ModuleType("other")
    other.__file__, other.freed, other.flag = str(tmp_path / "other.py"), [False] * 5000, False
    other.box = functools.cache(lambda: [False])
    other.box()
    monkeypatch.setitem(sys.modules, "other", other)
    mark, look = {
        "item": ("other.freed[1] = value", "return other.freed[1]"),
        "attribute": ("other.flag = value", "return other.flag"),
        "import": ("import other; other.flag = value", "import other; return other.flag"),
        "getattr": ("setattr(other, 'fl' + 'ag', value)", "return getattr(other, 'flag')"),
        "cache": ("other.box()[0] = value", "return other.box()[0]"),
    }[how]
    names = {"__name__": "mine"} | ({} if how == "import" else {"other": other})
    exec(compile(f"def mark(value): {mark}\ndef look(): {look}", "mine.py", "exec"), names)
    mark, look = names["mark"], names["look"]

    async def reader(a):
        await a.read(0)
        assert not look()

    async def recycler(a):
        mark(True)
        await a.read(1)
        mark(False)

    found = st.explore(scripts([0, 0], reader, recycler))
    assert found.failure.kind == "exception"
    assert "recycler changes a Python object" in found.notes[0]
