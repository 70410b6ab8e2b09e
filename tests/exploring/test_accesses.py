"""The search of accesses: its reach, what it says of itself, and what it will not run alone."""

import math
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import stealtree as st
from stealtree.algorithms import prefix_sums
from stealtree.memory.events import Access

from support import scripts, time_adds_up


async def add(a):
    return await a.fetch_add(0, 1)


async def increment(a):
    await a.write(0, await a.read(0) + 1)


def lost_nothing(result):
    assert result.arrays["a"][0] == len(result.values)


def test_each_outcome_is_run_once():
    outcomes = []
    found = st.explore(scripts([0], *[add] * 4), lambda r: outcomes.append(tuple(r.values)))
    assert (found.level, found.complete) == ("accesses", True)
    assert len(outcomes) == len({*outcomes}) == found.runs == math.factorial(4)


def test_accesses_to_words_of_their_own_are_not_interleaved():
    async def fill(a, word):
        for value in range(5):
            await a.write(word, value)

    found = st.explore(scripts([0] * 8, *(lambda a, n=n: fill(a, n) for n in range(8))))
    found.assert_complete()
    assert found.states < 6**8 / 1000  # Every combination of the cores' progress would be 6**8.


@pytest.mark.parametrize(
    "first",
    [
        lambda events: events.accesses.core[0],
        lambda events: events.of(Access)[0].core,
        lambda events: events.column(Access, "core")[0],
        lambda events: events.waited()[0].core,
        lambda events: next(events.merged(Access)).core,
        lambda events: next(event.core for event in events if isinstance(event, Access)),
    ],
)
def test_a_check_of_events_sees_the_orders_of_accesses_to_different_words(first):
    scenario = scripts([0, 0], lambda a: a.write(0, 1), lambda a: a.write(1, 1))
    found = st.explore(scenario, lambda result: first(result.events) == 0)
    assert (found.level, found.failure.kind) == ("messages", "check")
    assert "reads result.events" in found.notes[0]


def test_an_unfinished_search_says_how_far_it_is_exhaustive():
    async def twice(a):
        return await add(a), await add(a)

    # With no preemption, the three cores come one after another in one of 3! orders.
    assert st.explore(scripts([0], *[twice] * 3), bool, runs=5).exhaustive_to is None
    found = st.explore(scripts([0], *[twice] * 3), bool, runs=6)
    assert (found.complete, found.exhaustive_to) == (False, 0)
    assert "exhaustive up to 0 preemptions" in str(found)
    with pytest.raises(AssertionError, match="reached the limit on runs"):
        found.assert_complete()


@pytest.mark.parametrize("level", ["accesses", "messages"])
def test_a_time_budget_ends_a_search_that_shows_its_progress(level):
    shown = []
    scenario = scripts([0], *[add] * 12)
    found = st.explore(scenario, bool, level=level, seconds=0.2, progress=shown.append)
    assert found.limits == ("it reached the limit of 0.2 seconds",)
    assert shown[-1] == found.runs


@pytest.mark.parametrize("level", ["accesses", "messages"])
@pytest.mark.parametrize("script", [add, increment])
def test_the_printed_counts_add_up(level, script):
    found = st.explore(scripts([0], script, script), lost_nothing, level=level)
    assert found.runs == found.passed + found.cut + found.merged + bool(found.failure)
    total, _, parts = str(found).splitlines()[0].rpartition(" = ")
    assert int(total.split()[-2]) == sum(int(part.split()[0]) for part in parts.split(" + "))


def test_a_failure_that_the_reduced_search_finds_is_shrunk(monkeypatch):
    monkeypatch.setattr("stealtree.exploring.stateful.search._HEAD_START", 0)

    async def thrice(a):
        for _ in range(3):
            await increment(a)

    scenario = scripts([0], thrice, thrice)
    assert st.explore(scenario, lambda r: r.arrays["a"][0] != 4).failure.preemptions == 2
    monkeypatch.setattr("stealtree.exploring.stateful.search._SHRINKING_STATES", 0)
    failure = st.explore(scenario, lambda r: r.arrays["a"][0] == 6).failure
    assert failure.preemptions == 1
    assert time_adds_up(scenario.run(schedule=failure.schedule))


@pytest.mark.slow
def test_pytest_shows_the_whole_report(tmp_path):
    test = tmp_path / "test_mine.py"
    test.write_text(
        "from test_accesses import *\n"
        "def test_found():\n"
        "    found = st.explore(scripts([0], increment, increment), lost_nothing)\n"
        "    assert found, found\n"
        "def test_explained():\n"
        "    why = scripts([0], *[increment] * 5).run().explain()\n"
        "    assert 0, why\n"
    )
    paths = f"pythonpath={Path(__file__).parent} {Path(__file__).parents[1]}"
    command = ["-m", "pytest", test, "-k", "test_found or test_explained", "-o", paths]
    shown = subprocess.run([sys.executable, *command], capture_output=True, text=True, check=False)
    found = st.explore(scripts([0], increment, increment), lost_nothing)
    explained = scripts([0], *[increment] * 5).run().explain()
    for line in [
        *str(found).splitlines()[:2],
        *str(found).splitlines()[-5:],
        *str(explained).splitlines(),
    ]:
        assert any(out.endswith(line) for out in shown.stdout.splitlines()), shown.stdout


class Notes:
    inside = 0


NOTED = {}


def with_python_state(kind):
    """Both cores can be inside, but only Python's own state shows it."""
    box, notes, inside = [0], Notes(), 0

    def change(by):
        nonlocal inside
        match kind:
            case "list":
                box[0] += by
            case "attribute":
                notes.inside += by
            case "class":
                Notes.inside += by
            case "global":
                NOTED[kind] = NOTED.get(kind, 0) + by
            case "nonlocal":
                inside += by
        return max(box[0], notes.inside, NOTED.get(kind, 0), inside)

    async def visit(a):
        try:
            assert change(1) == 1, "both are inside"
            await a.read(0)
        finally:
            change(-1)

    async def script(a):
        await a.read(0)
        await visit(a)

    return scripts([0], script, script)


@pytest.mark.parametrize("kind", ["list", "attribute", "class", "global", "nonlocal"])
@pytest.mark.parametrize("level", [None, "accesses"])
def test_scripts_that_change_python_objects_get_whole_runs(kind, level):
    found = st.explore(with_python_state(kind), level=level)
    assert (found.level, found.failure.kind) == (level or "messages", "exception")
    assert "script changes a Python object before test_accesses.py" in found.notes[0]


class Slotted:
    __slots__ = ("inside",)


INSIDE = 0


def test_what_a_task_did_to_python_objects_while_alone_is_undone():
    box, notes, slotted, vector, inside = [0], Notes(), Slotted(), np.zeros(1), 0
    slotted.inside, members = 0, set()

    def change(by):
        nonlocal inside
        global INSIDE
        INSIDE, inside = INSIDE + by, inside + by
        box[0], vector[0] = box[0] + by, vector[0] + by
        notes.mine, slotted.inside = getattr(notes, "mine", 0) + by, slotted.inside + by
        Notes.inside += by
        members.symmetric_difference_update({0})
        counts = (box[0], vector[0], notes.mine, slotted.inside, Notes.inside, len(members))
        return {INSIDE, inside, *counts}

    async def script(a):
        assert change(1) == {1}
        await a.read(0)
        change(-1)

    st.explore(scripts([0], script)).assert_complete()


def test_probing_a_spin_leaves_no_python_counter_raised():
    inside = [0]

    async def script(a):
        while await a.swap(0, 1):
            pass
        inside[0] += 1
        assert inside == [1]
        await a.read(1)
        inside[0] -= 1
        await a.write(0, 0)

    found = st.explore(scripts([0, 0], script, script), strategy="pct", runs=30)
    assert (bool(found), found.cut > 0) == (True, True), found


def test_a_script_that_draws_random_numbers_is_refused():
    async def wander(a):
        await a.write(random.randrange(50), random.random())

    with pytest.raises(st.ProgramError, match="not deterministic"):
        st.explore(scripts([0] * 50, wander, add))


def test_a_script_that_branches_on_the_time_gets_whole_runs():
    async def hurried(a):
        start = await st.now()
        await a.read(0)
        if await st.now() - start > 2:
            await a.write(0, 1)

    found = st.explore(scripts([0], hurried))
    assert (found.level, "more than the words" in found.notes[0]) == ("messages", True)


def program(function, *arrays, cores=2):
    scenario = st.Scenario(st.Machine(cores=cores))
    scenario.program(function, *arrays)
    return scenario


def test_a_program_with_no_race_has_one_outcome():
    scenario = program(prefix_sums, np.arange(8), np.zeros(8, int))
    sums = []
    found = st.explore(scenario, lambda r: sums.append(r.arrays["out"].tolist()), level="accesses")
    found.assert_complete()
    assert sums == [[0, 1, 3, 6, 10, 15, 21, 28]]


def test_an_order_gets_as_many_cores_as_it_needs():
    async def meet(a):
        await add(a)
        return await a.read(0)

    async def both(a):
        return min(await st.fork(meet(a), meet(a)))

    async def three(a):
        return min(await st.fork(both(a), meet(a)))

    # Only with all three under way at once can each see all three arrivals.
    scenario = program(three, np.zeros(1, int))
    found = st.explore(scenario, lambda r: r.value < 3, level="accesses")
    assert "ran on 3 cores" in found.notes[0]
    replayed = scenario.run(schedule=found.failure.schedule)
    assert (replayed.value, replayed.steals, time_adds_up(replayed)) == (3, 2, True)


@pytest.mark.parametrize("strategy", ["exhaustive", "random", "pct"])
def test_a_race_between_branches_is_found(strategy):
    async def racy(a):
        await st.parallel_for(3, lambda _: increment(a))

    scenario = program(racy, np.zeros(1, int), cores=3)
    failure = st.explore(scenario, lambda r: r.arrays["a"] == 3, strategy, level="accesses").failure
    assert failure.preemptions == 1
    assert scenario.run(schedule=failure.schedule).arrays["a"] < 3


def test_a_script_runs_its_own_forks_in_turn():
    async def forking(a):
        return await st.fork(add(a), add(a))

    outcomes = set()
    st.explore(scripts([0], forking, add), lambda r: outcomes.add(r.values[0])).assert_complete()
    assert outcomes == {(0, 1), (0, 2), (1, 2)}


def test_a_local_word_that_is_unwritten_in_one_order_only_is_found():
    async def sloppy(a):
        async with st.local(1) as scratch:
            if await add(a) < 3:
                await scratch.write(0, 1)
            await scratch.read(0)

    assert "never written" in st.explore(scripts([0], sloppy, *[add] * 3)).failure.message


def test_the_command_takes_a_level_and_a_budget(cli):
    found = cli("explore prefix-sums -n 6 --level accesses --seconds 60 --json").json
    assert (found["level"], found["strategy"], found["complete"]) == (
        "accesses",
        "exhaustive",
        True,
    )
    assert cli("explore lock --cores 2 --set rounds=1 --json").json["complete"]


def test_a_spin_that_forks_in_one_order_only_is_found():
    async def last_forks(a):
        if await add(a) == 3:
            await st.spin(lambda: st.fork(a.read(0), a.read(0)))

    assert "cannot fork" in st.explore(scripts([0], last_forks, *[add] * 3)).failure.message
