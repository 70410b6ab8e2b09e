"""Figures that would mislead come with a sentence that says so, wherever they are shown."""

import json
from pathlib import Path

import numpy as np
import pytest

import stealtree as st
from stealtree.analysis.caveats import STUCK, cut_short, gathered, left_out, long_visit, too_short
from stealtree.memory.protocol import PROTOCOLS

MINE = """\
import stealtree as st
class Kept(st.sync.Ticket):
    async def release(self, core): pass
class Open(st.sync.TAS):
    async def acquire(self, core): pass
class Gate(st.sync.TreeBarrier): pass
async def first(a): return await a.read(0)
async def last(a): return await a.read(len(a) - 1)
async def fib(n: int): return n
def plain(a): return a.read(0)
class Model: pass
def never(result): return False
"""


@pytest.fixture(autouse=True)
def mine(cli):
    Path("mine.py").write_text(MINE)


def never_released(kind):
    async def release(self, core):
        pass

    return type("Kept", (st.sync.LOCKS[kind],), {"release": release})


def lock(kind, until, **machine):
    return st.run("lock", parameters={"kind": kind}, until=until, **{"cores": 3, **machine})


@pytest.mark.parametrize("kind", st.sync.LOCKS)
def test_a_lock_that_is_never_released_is_stuck_and_runs_to_its_end(kind):
    run = lock(never_released(kind), 200_000)
    assert (run.makespan, run.finished, run.caveats[0]) == (200_000, False, STUCK)
    assert run.stuck.count("sleeps on" if kind == "mutex" else "spins on") == 3
    assert run.to_dict()["stuck"] == run.stuck
    assert STUCK in str(run.sections["acquire"])
    assert "run longer" not in str(run)
    assert "no core starved" not in str(run)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("kind", st.sync.LOCKS)
def test_a_sound_lock_is_stuck_at_no_tick(kind, protocol):
    for until in (1, 150, 777, 2_345):
        memory = "tso" if until % 2 and protocol == "mesi" else "sc"
        assert lock(kind, until, protocol=protocol, memory=memory).stuck is None


def test_waiting_for_a_slow_holder_is_not_being_stuck():
    for kind in ("tas", "ticket"):
        slow = {"kind": kind, "critical": 10**6}
        assert st.run("lock", parameters=slow, cores=3, until=60_000).stuck is None


@pytest.mark.slow
def test_every_command_says_which_runs_were_stuck(cli):
    flags = "--cores 2 --until 8000"
    assert "STUCK: core 0" in cli(f"run lock --set kind=mine.py:Kept {flags}").out
    flags += " --set kind=ticket,mine.py:Kept"
    compared = cli(f"compare lock {flags} --json").json
    assert compared["caveats"] == [f"In 1 of 2 runs (mine.py:Kept): {STUCK}"]
    assert compared["until"] == 8000
    said = f"In 1 of 2 runs (kind=mine.py:Kept): {STUCK}"
    assert said in cli(f"sweep lock {flags} --output s.csv --jobs 1").out
    page = st.Sweep.load("s.csv")._page()
    assert (page.caveats, page.lead) == ([said], "1 of 2 runs succeeded, and 1 got stuck.")


@pytest.mark.parametrize(("until", "is_short"), [(11_900, True), (12_000, False)])
def test_under_four_turns_for_each_core_is_too_short(until, is_short):
    # Turn n starts at 804 n - 98, so the sixteenth, turn 15, starts at 11,962.
    run = lock("ticket", until, cores=4)
    assert run.sections["acquire"].completions == 16 - is_short
    assert (too_short("acquire") in run.caveats) == is_short


def test_cores_that_never_got_through_are_counted_though_none_starved():
    runs = st.compare("lock", parameters={"kind": "ticket"}, cores=[2, 8], until=2000, record=True)
    # Turns 0, 1 and 2 have begun.
    assert "5 of them never got through" in runs.runs[8].sections["acquire"].verdict
    assert ["acquire: cores never through", 0, 5] in runs.rows()
    assert f"In 1 of 2 runs (cores 8): {left_out('critical', 'acquire')}" in runs.caveats
    assert "Cores that never got through: 5 with cores 8." in runs._page().lead
    idle = {"span (operations)", "time: steal", "matches the reference"}
    assert not any(name in str(runs) for name in idle)
    assert idle <= {row[0] for row in runs.rows()}


@pytest.mark.parametrize(("until", "never"), [(140, []), (160, [1])])
def test_a_core_that_has_only_just_entered_is_not_said_never_to_get_through(until, never):
    async def visit(start, ticks):
        await st.compute(start)
        async with st.section("s"):
            await st.compute(ticks)

    scenario = st.Scenario(cores=2)
    scenario.script(0, visit, 1, 50)
    scenario.script(1, visit, 100, 999)
    assert scenario.run(until=until).sections["s"].never_through == never


@pytest.mark.parametrize(("until", "is_usual"), [(500, True), (700, False)])
def test_starving_in_a_wait_of_a_usual_length_says_so(until, is_usual):
    async def visits(*lengths):
        for ticks in lengths:
            async with st.section("s"):
                await st.compute(ticks)

    scenario = st.Scenario(cores=2)
    scenario.script(0, visits, 300, 999)
    scenario.script(1, visits, *[7] * 200)
    section = scenario.run(until=until).sections["s"]
    assert section.starved == [0]
    said = "The open visit of core 0 has lasted 200 ticks, and it got through one of 300."
    assert (said in section.verdict) == is_usual
    assert (cut_short("s") in section.caveats) == is_usual


@pytest.mark.parametrize(("until", "is_long"), [(1_199, True), (1_200, False), (None, False)])
def test_a_visit_of_over_a_quarter_of_a_stopped_run_has_a_caveat(until, is_long):
    async def visits(*lengths):
        for ticks in lengths:
            async with st.section("s"):
                await st.compute(ticks)

    scenario = st.Scenario(cores=2)
    rounds = 30 if until else 3
    scenario.script(0, visits, 300, *[50] * rounds)
    scenario.script(1, visits, *[50] * rounds)
    assert (long_visit("s") in scenario.run(until=until).caveats) == is_long


def test_only_back_off_says_that_its_rests_count_as_compute():
    runs = st.compare("lock", parameters={"kind": ["tas", st.sync.Backoff]}, cores=2)
    assert "In 1 of 2 runs (Backoff): Back-off's rests" in str(runs)
    assert runs.to_dict()["runs"][1]["parameters"]["kind"] == "Backoff"
    assert runs.runs["Backoff"].digest == lock("backoff", None, cores=2).digest
    with pytest.raises(st.InputError, match=r"file\.py:Class"):
        st.sweep("lock", parameters={"kind": ["tas", st.sync.Backoff]})


def test_a_caveat_of_many_runs_names_a_few():
    runs = [(str(n), ["all", *["most"] * bool(n)]) for n in range(7)]
    assert gathered(runs) == ["all", "In 6 of 7 runs (1; 2; 3; 4; ...): most"]


@pytest.mark.parametrize(
    ("line", "differ"),
    [
        ("mine.py:first sum -n 8", True),
        ("mine.py:first sum -n 8 --seed 1", True),
        ("sum transpose -n 4", True),
        ("mine.py:first sum --input a.csv", False),
        ("mine.py:first mine.py:last -n 4,8", False),
        ("sum prefix-sums -n 8 --seed 1,2", False),
        ("sum -n 4,8", False),
    ],
)
def test_programs_on_different_inputs_say_so_first(cli, line, differ):
    Path("a.csv").write_text("3\n1\n2\n")
    heading = cli(f"compare {line} --cores 2").out.partition("makespan")[0]
    assert ("did NOT get the same input" in heading, "--input" in heading) == (differ, differ)


def test_so_do_python_and_the_page():
    runs = st.compare(["mine.py:first", "transpose"], n=4, cores=2, record=True)
    caveat, _ = runs._page().caveats
    assert "mine.py:first on 4 sorted values; transpose on 4 by 4 values" in caveat
    assert caveat in str(runs)
    assert "times as long" not in runs._page().lead


def test_only_a_generated_input_that_is_sorted_says_so():
    assert "input is sorted" in str(st.run("mine.py:first", n=4))
    assert st.run("mine.py:first", n=4, seed=1).caveats == ()
    assert st.run("mine.py:first", [0, 1, 2, 3]).caveats == ()


def test_out_is_made_for_a_function_that_lacks_only_that():
    async def double(a, out):
        await out.write(0, 2 * await a.read(0))

    assert st.run(double, np.array([[4, 5]])).value.tolist() == [[8, 0]]
    assert st.run(double, np.array([4]), np.array([0])).value is None


def test_a_failed_run_of_a_comparison_is_named(cli):
    printed = cli("compare lock --set kind=ticket,mine.py:Open")
    assert printed.code == 1
    assert printed.err.startswith("error: in the run of lock with kind=mine.py:Open: two cores")
    with pytest.raises(st.StuckError) as caught:
        st.compare("sum", n=64, miss_cost=[2, 1000], cores=1, max_ticks=2000)
    assert "in the run of sum with miss_cost=1000" in caught.value.__notes__


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("mcs", "try lock --set kind=mcs"),
        ("tree", "try barrier --set kind=tree"),
        ("mine.py:Kept", "try lock --set kind=mine.py:Kept"),
        ("mine.py:Gate", "try barrier --set kind=mine.py:Gate"),
        ("sum --arbitration mine.py:Model", "defined as `def policy(waiting, turn)`"),
        ("lock --kind mcs", "write lock --set kind=VALUE"),
        ("mine.py:fib --n 3", "--set n=VALUE"),
        ("mine.py:plain", "define it with `async def`"),
    ],
)
def test_a_near_miss_is_told_its_cure(cli, line, cure):
    assert cure in cli(f"run {line}").error


def test_a_model_given_as_a_check_is_told_its_cure(cli):
    assert "check = st.linearizable(Model)" in cli("explore mine.py:first --check Model").error


def test_a_replay_says_that_it_applies_no_check(cli):
    program = "mine.py:first -n 4 --cores 1"
    found = json.loads(cli(f"explore {program} --check never --json").out)
    schedule = found["failure"]["schedule"]
    assert "applies no --check" in cli(f"run {program} --schedule {schedule}").err
    assert "--check" not in cli(f"run {program}").err


def test_a_page_names_an_unusual_protocol_and_false_sharing_that_is_not_the_largest_cost():
    async def bump(a, index):
        for _ in range(5):
            await a.fetch_add(index, 1)

    def page(protocol):
        scenario = st.Scenario(cores=4, protocol=protocol)  # Two cores are idle throughout.
        a = scenario.array("a", [0, 0])
        for core in (0, 1):
            scenario.script(core, bump, a, core)
        return scenario.run()._page()

    mesi, dragon = page("mesi"), page("dragon")
    assert (mesi.title, dragon.title) == ("scenario on 4 cores", "scenario on 4 cores under dragon")
    assert "under dragon" in dragon.lead
    assert "standing idle" in mesi.lead
    assert "100% of the block misses are false sharing" in mesi.lead
