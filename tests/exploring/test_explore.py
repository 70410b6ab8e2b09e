import itertools
import json
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import stealtree as st
from stealtree.algorithms import total

from support import ROOT, time_adds_up, timed

LOST_UPDATE = ROOT / "examples" / "lost_update.py"
lost = runpy.run_path(str(LOST_UPDATE))
peterson = runpy.run_path(str(ROOT / "examples" / "peterson.py"))["peterson"]
TWO = st.Machine(cores=2)
slow = pytest.mark.slow


def on_two_cores(script, words=1):
    scenario = st.Scenario(TWO)
    a = scenario.array("a", np.zeros(words, int))
    for core in (0, 1):
        scenario.script(core, script, a, core)
    return scenario


@pytest.mark.parametrize("strategy", ["random", "pct"])
@pytest.mark.parametrize(
    ("seed", "level"),
    [
        pytest.param(0, "accesses", marks=slow),
        pytest.param(1, "messages", marks=slow),
        (2, "accesses"),
        pytest.param(3, "messages", marks=slow),
    ],
)
def test_sampled_failures_shrink_to_the_fewest_preemptions(strategy, seed, level):
    async def count_to_four(a, _):
        for _ in range(4):
            await a.write(0, await a.read(0) + 1)

    def check(result):
        assert result.arrays["a"][0] == 8

    found = st.explore(on_two_cores(count_to_four), check, strategy, seed=seed, level=level)
    assert (found.complete, found.failure.kind, found.failure.preemptions) == (False, "check", 1)
    broken = st.explore(peterson(TWO, False), strategy=strategy, seed=seed, level=level).failure
    assert (broken.kind, broken.preemptions) == ("exclusion", 2)
    assert len(broken.schedule) < 50


def test_a_schedule_replays_and_its_time_adds_up():
    scenario = lost["careless"](TWO)
    schedule = st.explore(scenario, lost["check"], "random").failure.schedule
    result = scenario.run(schedule=schedule)
    assert (result.arrays["counter"][0], result.timed) == (1, False)
    assert time_adds_up(result)
    assert sum(part.ticks for part in result.explain().parts) == result.explain().wait


@slow
def test_a_schedule_replays_in_another_process():
    scenario = lost["careless"](TWO)
    schedule = st.explore(scenario, lost["check"], "random").failure.schedule
    result = scenario.run(schedule=schedule)
    line = f"-m stealtree run {LOST_UPDATE}:careless --cores 2 --schedule {schedule} --json"
    assert (
        json.loads(subprocess.check_output([sys.executable, *line.split()]))["digest"]
        == result.digest
    )


def test_stored_schedules_of_the_first_formats_still_replay():
    stored = lost["careless"](TWO).run(schedule="i1.ecdb9fa6.4.20.2-1")
    assert stored.arrays["counter"].tolist() == [1]
    assert lost["careless"](TWO).run(schedule="o1.68b106c0.0.1x3.0x2").arrays["counter"] == 1
    assert timed(*[[(0, "w", 0)]] * 3).run(schedule="a1.24f438a4.fifo.0.0-0-2.0-1-1").values == [
        [301],
        [201],
        [101],
    ]


def test_replaying_an_exception_raises_it_again():
    scenario = peterson(TWO, flag_first=False)
    with pytest.raises(AssertionError, match="two cores are inside"):
        scenario.run(schedule=st.explore(scenario).failure.schedule)


@pytest.mark.parametrize(
    ("scenario", "schedule", "message"),
    [
        (lost["careless"](TWO, lost["add_atomically"]), "i1.ecdb9fa6.4.20.2-1", "no longer fits"),
        (
            lost["careless"](st.Machine(cores=2, protocol="msi")),
            "i1.ecdb9fa6.4.20.2-1",
            "no longer",
        ),
        (lost["careless"](TWO), "i1.ecdb9fa6.4.20", "no longer fits"),
        (lost["careless"](TWO), "i1.ecdb9fa6.4.20.2-7", "no longer fits"),
        (lost["careless"](TWO), "i1.ecdb9fa6.4.20.2-1.99-7", "no longer fits"),
        (lost["careless"](TWO), "a1.00000000.lifo.0", "no longer fits"),
        (lost["careless"](TWO), "i2.anything", "later release"),
        (lost["careless"](TWO), "o3.anything", "later release"),
        (lost["careless"](TWO), "o1.68b106c0.0.1x3.0", "no longer fits"),
        (lost["careless"](TWO), "o1.68b106c0.0.1x3.0x3", "no longer fits"),
        (lost["careless"](TWO), "o1.68b106c0.0.7x3.0x2", "no longer fits"),
        (lost["careless"](TWO, lost["add_atomically"]), "o1.68b106c0.0.1x3.0x2", "no longer fits"),
        (lost["careless"](TWO), "i1.ecdb", "not a schedule"),
    ],
)
def test_a_schedule_that_does_not_fit_says_so(scenario, schedule, message):
    with pytest.raises(st.InputError, match=message):
        scenario.run(schedule=schedule)


@pytest.mark.parametrize("strategy", ["exhaustive", "random", "pct"])
@pytest.mark.parametrize("what", ["value", "address", "return"])
def test_a_script_that_is_not_deterministic_is_named(strategy, what):
    runs = itertools.count()

    async def moody(a, core):
        mood = core and next(runs) % 2
        await a.write(mood * (what == "address"), mood * (what == "value"))
        return mood * (what == "return")

    with pytest.raises(st.ProgramError, match="moody on core 1 is not deterministic"):
        st.explore(on_two_cores(moody, 2), strategy=strategy)


def test_a_spin_that_counts_its_tries_is_checked_but_never_complete(monkeypatch):
    async def handshake(a, core):
        if core:
            await a.write(0, 1)
        tries = 0
        while not await a.read(0):
            tries += 1

    monkeypatch.setattr("stealtree.exploring.stateful.stepper._PATIENCE", 2000)
    found = st.explore(on_two_cores(handshake))
    assert found
    assert not found.complete
    assert 0 < found.cut <= found.runs
    assert "cut short" in str(found)


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["exhaustive", "random"])
def test_a_spin_that_never_ends_is_cut_and_never_passes(strategy):
    async def both_locks(a, core):
        for lock in (core, 1 - core):
            while await a.swap(lock, 1):
                pass
        await a.write(0, 0)
        await a.write(1, 0)

    checked = []
    found = st.explore(on_two_cores(both_locks, 2), checked.append, strategy, max_steps=200)
    assert (found.complete, found.failure, found.unfinished.kind) == (False, None, "cut")
    assert not found
    assert found.passed <= len(checked) < found.runs
    assert found.passed + found.cut <= found.runs
    assert found.unfinished.message.count("test_explore.py") == 2
    with pytest.raises(st.StuckError, match="cut after 200 steps"):
        on_two_cores(both_locks, 2).run(schedule=found.unfinished.schedule)


@pytest.mark.parametrize("level", ["accesses", pytest.param("messages", marks=slow)])
def test_petersons_lock_with_a_plain_loop_has_no_failure(level):
    async def visit(a, me):
        await a.write(me, 1)
        await a.write(2, 1 - me)
        while await a.read(1 - me) and await a.read(2) != me:
            pass
        assert await a.fetch_add(3, 1) == 0
        await a.fetch_add(3, -1)
        await a.write(me, 0)

    found = st.explore(on_two_cores(visit, 4), level=level)
    assert found
    cut_short = (
        f"the loop at test_explore.py:{visit.__code__.co_firstlineno + 3} was cut short as a spin; "
        "write it with wait_until or st.spin, and keep no count in it"
    )
    assert found.limits == ((cut_short,) if level == "messages" else ())


def test_the_limit_on_runs_is_exact():
    scenario = lost["careless"](TWO)
    needed = st.explore(scenario).runs
    assert st.explore(scenario, runs=needed).complete
    assert st.explore(scenario, runs=needed - 1).limits == ("it reached the limit on runs",)


@pytest.mark.parametrize(
    "check",
    [
        lambda r: r.arrays["counter"][0] == 2,
        lambda r: r.arrays["counter"] == 2,
        lambda r: int(r.arrays["counter"][0]) - 1,
        lambda r: r.arrays["counter"][0] == 2 or pytest.fail("lost"),
    ],
)
def test_a_check_that_objects_in_any_way_fails_the_search(check):
    found = st.explore(lost["careless"](TWO), check)
    assert (bool(found), found.failure.kind) == (False, "check")


@pytest.mark.slow
def test_a_spin_that_counts_its_retries_hides_no_bug_and_raises_no_alarm():
    def publishing(order):
        async def script(a, core):
            if core:
                for word in order:
                    await a.write(word, 1)
                return
            while not await a.read(0):
                await a.fetch_add(2, 1)
            assert await a.read(1)

        return on_two_cores(script, 3)

    assert st.explore(publishing([0, 1]), spins=0, preemptions=1).failure.kind == "exception"
    assert st.explore(publishing([1, 0]), runs=30)


def test_the_worst_case_of_a_lock_that_can_be_starved_is_found_and_ends():
    # Core 0 takes the lock first, and three spinners can keep it from ever writing the release.
    async def lock(a, delay):
        await st.compute(delay)
        while await a.swap(0, 1):
            pass
        await st.compute(200)
        await a.write(0, 0)

    scenario = st.Scenario(st.Machine(cores=4))
    a = scenario.array("a", [0])
    for core in range(4):
        scenario.script(core, lock, a, 10 * core)
    worst = st.explore(scenario, objective="max-wait", runs=10).worst
    assert (worst.result.finished, worst.result.makespan) == (False, 20 * scenario.run().makespan)
    assert "still going" in str(worst)


def test_the_worst_case_is_never_better_than_the_machines_own():
    scenario = timed(*[[(0, "w", 0)] * 10] * 4, arbitration="lifo")
    worst = st.explore(scenario, objective="max-wait", runs=1).worst
    assert worst.lower_bound == worst.baseline == 3100


@pytest.mark.parametrize("scheduler", ["pws", pytest.param("rws", marks=slow)])
@pytest.mark.parametrize("strategy", ["exhaustive", pytest.param("random", marks=slow), "pct"])
def test_a_race_between_forked_tasks_is_found(scheduler, strategy):
    async def racy(counter):
        await st.fork(lost["read_then_write"](counter), lost["read_then_write"](counter))

    scenario = st.Scenario(st.Machine(cores=2, scheduler=scheduler))
    scenario.program(racy, np.zeros(1, int))
    bound = {"preemptions": 1} if strategy == "exhaustive" else {}
    failure = st.explore(scenario, lost["check"], strategy, **bound).failure
    assert [access.operation for access in failure.accesses] == ["read", "read", "write", "write"]
    assert scenario.run(schedule=failure.schedule).steals == 1


@pytest.mark.parametrize("runs", [33, pytest.param(1100, marks=slow)])
@pytest.mark.parametrize("strategy", ["random", "pct"])
def test_pws_on_three_cores_runs_each_task_once_and_keeps_observation_4_3(runs, strategy):
    async def visit(visits):
        await st.parallel_for(8, lambda i: visits.fetch_add(i, 1))

    results = []

    def check(result):
        assert result.arrays["visits"].tolist() == [1] * 8
        assert max(result.steals_by_priority.values(), default=0) <= 2
        results.append((result.digest, result.steals, result.pseudo_steals))

    scenario = st.Scenario(st.Machine(cores=3, block=4))
    scenario.program(visit, np.zeros(8, int))
    found = st.explore(scenario, check, strategy, runs=runs)
    assert (bool(found), len(results)) == (True, runs)
    digests, steals, pseudo_steals = zip(*results, strict=True)
    assert len(set(digests)) >= runs * 10 // 11  # Sampling repeats a few schedules.
    assert max(steals) >= 3
    assert max(pseudo_steals) >= 1


def test_the_worst_wait_of_three_writers():
    # Core 0 asks first, and at the same tick as two cores that write twice. FIFO serves it at 100.
    # At worst both overtake it; by then neither second request has come, so it is served at 300.
    scenario = timed([(0, "w", 0)], *[[(0, "w", 0)] * 2] * 2)
    found = st.explore(scenario, objective="max-wait")
    assert (found.complete, found.worst.baseline) == (True, 300)
    replayed = scenario.run(schedule=found.worst.schedule)
    assert max(core.max_wait for core in replayed.cores) == found.worst.lower_bound >= 300
    assert "Lower bound" in str(found)


def test_the_search_starves_a_core_when_it_can():
    scenario = timed(*[[(0, "w", 0)] * 10] * 4)
    found = st.explore(scenario, objective="max-wait", runs=40)
    # The other three keep the block for all their 30 writes, and it is served 31st.
    assert (found.worst.lower_bound, found.worst.baseline, found.complete) == (3100, 400, False)


def test_enumeration_finds_what_no_whole_policy_does():
    scenario = timed([(0, "w", 0), (0, "w", 0)], [(0, "w", 1)], [(0, "w", 2), (150, "r", 2)])
    found = st.explore(scenario, objective="block-wait")

    def by_picks(picks):
        left = [*picks]
        return lambda waiting, _: waiting[left.pop(0) % len(waiting)]

    scripts = [[(0, "w", 0), (0, "w", 0)], [(0, "w", 1)], [(0, "w", 2), (150, "r", 2)]]
    every = itertools.product(range(3), repeat=5)
    worst = max(timed(*scripts, arbitration=by_picks(picks)).run().block_wait for picks in every)
    assert (found.worst.lower_bound, found.complete) == (worst, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strategy": "dfs"}, "strategy must be one of"),
        ({"runs": 0}, "runs must"),
        ({"level": "blocks"}, "accesses or messages"),
        ({"seconds": 0}, "above 0"),
        ({"seconds": "1"}, "above 0"),
        ({"objective": "max-wait", "level": "accesses"}, "search of its own"),
        ({"check": st.now}, "plain function"),
        ({"strategy": "random", "preemptions": 1}, "cannot bound"),
        ({"check": lambda: None}, "plain function"),
        ({"check": lambda _: st.now()}, "plain function"),
        ({"until": 5}, "use max_steps"),
        ({"objective": "misses"}, "block-wait or max-wait"),
        ({"objective": "max-wait", "strategy": "pct"}, "search of its own"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(st.InputError, match=message):
        st.explore(lost["careless"](TWO), **options)


async def test_exploring_from_inside_trio():
    scenario = st.Scenario(st.Machine(cores=1))
    scenario.program(total, np.arange(4))
    assert st.explore(scenario).complete


def test_the_command(cli):
    failed = cli(f"explore {LOST_UPDATE}:careless --cores 2 --check check --json")
    failure = json.loads(failed.out)["failure"]
    assert (failed.code, failure["kind"], len(failure["accesses"])) == (1, "check", 4)
    unchecked = cli(f"explore {LOST_UPDATE}:careless --cores 2 --json")
    assert (unchecked.json["complete"], "no --check" in unchecked.err) == (True, True)
    assert cli("explore sum --cores 3 --runs 5 --json").json["runs"] == 5
    assert "name a program" in cli("explore --cores 3").error


def test_the_command_holds_a_program_to_its_output_on_one_core(cli):
    Path("racy.py").write_text(
        "import stealtree as st\n"
        "async def last_wins(a, b):\n"
        "    await st.fork(b.write(0, 7), b.write(0, 8))\n"
        "    return await b.read(1)\n"
    )
    printed = cli("explore racy.py:last_wins --cores 2 --scheduler rws")
    assert (printed.code, "b differs from what it is on one core" in printed.out) == (1, True)
    schedule = printed.out.split()[-1]
    assert (
        "followed a schedule"
        in cli(f"run racy.py:last_wins -n 4 --cores 2 --scheduler rws --schedule {schedule}").out
    )
