"""The reader-writer locks in every interleaving of three cores."""

import pytest

import stealtree as st
from stealtree.sync import ReaderPreference, WriterPreference
from stealtree.sync.reader_writer import READER

each_memory = pytest.mark.parametrize("memory", ["sc", pytest.param("tso", marks=pytest.mark.slow)])


def sharing(kind, roles, memory="sc"):
    """Each core reads or writes by the letters of its role."""

    async def script(core):
        for letter in roles[core]:
            if letter == "w":
                await lock.acquire(core)
                async with st.section("critical", exclusive=True):
                    await pair.write(0, await pair.read(0) + 1)
                    await pair.write(1, await pair.read(1) + 1)
                await lock.release(core)
            else:
                await lock.acquire_read(core)
                async with st.section("critical"):
                    assert await pair.read(0) == await pair.read(1)
                await lock.release_read(core)

    scenario = st.Scenario(cores=3, memory=memory)
    lock, pair = kind(scenario), scenario.array("pair", [0, 0])
    for core in range(3):
        scenario.script(core, script, core)
    return st.explore(scenario, lambda run: run.arrays["pair"][1] == "".join(roles).count("w"))


@each_memory
@pytest.mark.parametrize("kind", [ReaderPreference, WriterPreference])
@pytest.mark.parametrize(
    "roles", ["r r w", "r w w", pytest.param("rw wr r", marks=pytest.mark.slow)]
)
def test_a_writer_is_alone_and_every_core_gets_through(kind, roles, memory):
    found = sharing(kind, roles.split(), memory)
    assert found.complete, found


@each_memory
@pytest.mark.parametrize("kind", [ReaderPreference, WriterPreference])
def test_readers_are_inside_together(kind, memory):
    async def meet(core):
        await lock.acquire_read(core)
        await inside.fetch_add(0, 1)
        await inside.wait_until(0, lambda count: count == 3)
        await lock.release_read(core)

    scenario = st.Scenario(cores=3, memory=memory)
    lock, inside = kind(scenario), scenario.array("inside", [0])
    for core in range(3):
        scenario.script(core, meet, core)
    assert st.explore(scenario).complete


def firsts(kind, has_asked, memory):
    """Who may get in first, if a writer releases after the preferred side has asked."""

    async def holder():
        await lock.acquire(0)
        await held.write(0, 1)
        await has_asked(lock)
        await lock.release(0)

    async def enter(core, acquire, release):
        await held.wait_until(0, bool)
        await acquire(core)
        await first.compare_and_swap(0, 0, core)
        await release(core)

    def note(run):
        seen.add({1: "reader", 2: "writer"}[run.arrays["first"][0]])
        return True

    scenario = st.Scenario(cores=3, memory=memory)
    lock, held, first = kind(scenario), scenario.array("held", [0]), scenario.array("first", [0])
    scenario.script(0, holder)
    scenario.script(1, enter, 1, lock.acquire_read, lock.release_read)
    scenario.script(2, enter, 2, lock.acquire, lock.release)
    seen = set()
    assert st.explore(scenario, note).complete
    return seen


async def a_reader_has_asked(lock):
    await lock._word.wait_until(0, lambda word: word >= READER)


async def a_writer_has_asked(lock):
    await lock._writers.wait_until(0, lambda writers: writers == 2)


@each_memory
def test_the_preferred_side_goes_first_once_it_has_asked(memory):
    assert firsts(ReaderPreference, a_reader_has_asked, memory) == {"reader"}
    assert firsts(WriterPreference, a_writer_has_asked, memory) == {"writer"}


@pytest.mark.parametrize("kind", [ReaderPreference, WriterPreference])
def test_until_then_either_may(kind):
    assert firsts(kind, lambda lock: st.compute(1), "sc") == {"reader", "writer"}


class NeverLooksAgain(WriterPreference):
    async def acquire_read(self, core):
        await self._writers.wait_until(0, lambda writers: writers == 0)
        await self._readers.fetch_add(0, 1)


class NeverStepsBack(WriterPreference):
    async def acquire_read(self, core):
        await self._readers.fetch_add(0, 1)
        await self._writers.wait_until(0, lambda writers: writers == 0)


class ClearsTheReaders(ReaderPreference):
    async def release(self, core):
        await self._word.write(0, 0)


@pytest.mark.parametrize(
    ("broken", "kinds"),
    [
        (NeverLooksAgain, {"exclusion"}),
        (NeverStepsBack, {"deadlock"}),
        (ClearsTheReaders, {"exclusion", "deadlock"}),
    ],
)
def test_a_broken_one_fails(broken, kinds):
    assert sharing(broken, ["r", "w", "w"]).failure.kind in kinds
