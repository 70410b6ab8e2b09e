"""Comparisons over several seeds."""

import math
import os
import statistics
import threading
from pathlib import Path

import pytest

import stealtree as st
from stealtree.comparison.estimates import Estimate

T = {2: 12.706, 3: 4.303, 4: 3.182}  # by seeds, from a printed table of Student's t


def scripted(machine, script):
    scenario = st.Scenario(machine)
    scenario.script(0, script)
    return scenario


def timed(machine, base: int = 0, step: int = 1):
    """Its makespan is `base`, and `step` more for each seed."""
    return scripted(machine, lambda: st.compute(base + step * machine.seed))


def row(comparison, name):
    return next(values for heading, *values in comparison.rows() if heading == name)


def test_an_interval_by_hand():
    estimate = Estimate.of([2, 4, 4, 6])  # The standard deviation is the root of 8/3.
    assert (estimate.mean, estimate.runs, str(estimate)) == (4, 4, "4.0 +- 2.6")
    assert estimate.high - 4 == pytest.approx(T[4] * math.sqrt(8 / 3) / 2, rel=1e-3)
    assert estimate.low + estimate.high == pytest.approx(8)


def test_a_figure_that_some_seeds_lack():
    assert str(Estimate.of([1, None, 3])) == "2.0 +- 12.7 (2 of 3 seeds)"
    assert Estimate.of([1, None]).low is None
    assert Estimate.of([None, None]) is None


@pytest.mark.slow
def test_the_figures_are_those_of_single_runs(cli):
    flags = "lock --cores 3 --jitter 30 --until 9000 --waits --json"
    document = cli(f"compare {flags} --set kind=tas,mcs --seeds 3").json
    assert document["seeds"] == 3
    for kind, summary in zip(["tas", "mcs"], document["summary"], strict=True):
        runs = [cli(f"run {flags} --set kind={kind} --seed {seed}").json for seed in range(3)]
        for find in (
            lambda figures: figures["messages"],
            lambda figures: figures["sections"]["acquire"]["maximum"],
            lambda figures: figures["sections"]["acquire"]["throughput"],
            lambda figures: figures["fairness"]["jain"],
        ):
            values, estimate = [*map(find, runs)], find(summary)
            margin = T[3] * statistics.stdev(values) / math.sqrt(3)
            assert estimate["mean"] == pytest.approx(statistics.mean(values))
            assert estimate["high"] - estimate["mean"] == pytest.approx(margin, rel=1e-3)


# Makespans of base, base + 1 and base + 2 have an interval of 4.303 / sqrt(3) = 2.48 each way.
@pytest.mark.parametrize(
    ("bases", "winner"), [([15, 10], 10), pytest.param([30, 10, 14], None, marks=pytest.mark.slow)]
)
def test_there_is_a_winner_only_if_its_interval_meets_no_other(bases, winner):
    comparison = st.compare(timed, parameters={"base": bases}, seeds=3, record=True)
    assert [each.mean for each in row(comparison, "makespan (ticks)")] == [b + 1 for b in bases]
    assert comparison.winner == comparison.to_dict()["winner"] == winner
    verdict = (
        "The winner is base 10." if winner else "not separate base 10 (11.0 +- 2.5) from base 14"
    )
    assert verdict in str(comparison)
    assert verdict in comparison._page().lead
    assert comparison.caveats == []


def test_seeds_that_change_nothing_prove_nothing():
    comparison = st.compare("sum", n=16, cores=[1, 2], seeds=2)  # They change only the input.
    assert comparison.winner is None
    (caveat,) = comparison.caveats
    assert "prove nothing" in caveat
    assert "There is no winner" in str(comparison)


@pytest.mark.slow
def test_the_run_that_the_seed_leaves_alone_is_named():
    comparison = st.compare(timed, parameters={"base": 9, "step": [1, 0]}, seeds=2)
    (caveat,) = comparison.caveats
    assert caveat.startswith("In 1 of 2 runs (step 0): The seed changes none")
    assert comparison.notes == []  # They are identical at seed 0 alone.


def test_without_seeds_there_is_no_word_of_them():
    comparison = st.compare(timed, parameters={"base": [5, 50]})
    assert row(comparison, "makespan (ticks)") == [5, 50]
    assert (comparison.seeds, comparison.winner) == (1, None)
    assert "summary" not in comparison.to_dict()
    assert "seed" not in str(comparison)


def test_a_lambda_runs_in_other_processes_and_starts_afresh_in_each():
    here, calls = os.getpid(), []

    def build(machine, in_parent):
        calls.append(machine.seed)
        return timed(machine, len(calls) if os.getpid() != here else in_parent, step=0)

    comparison = st.compare(lambda machine: build(machine, 100), cores=[1, 2], seeds=4, jobs=1)
    assert calls == [0, 0]
    assert [each.mean for each in row(comparison, "makespan (ticks)")] == [103 / 4] * 2


def test_a_function_that_cannot_be_sent_runs_here():
    guard = threading.Lock()

    def build(machine):
        with guard:
            return timed(machine, 10)

    comparison = st.compare(build, cores=[1, 2], seeds=3)
    assert [each.mean for each in row(comparison, "makespan (ticks)")] == [11, 11]


def test_a_failure_is_the_users_own_and_names_its_seed():
    class UnluckyError(Exception):
        pass

    def build(machine):
        async def script():
            if machine.seed == 2:
                raise UnluckyError

        return scripted(machine, script)

    with pytest.raises(UnluckyError) as caught:
        st.compare(build, cores=[1, 2], seeds=3, jobs=1)
    assert "seed=2" in caught.value.__notes__[-1]


@pytest.mark.slow
def test_a_crash_is_an_error_and_no_smaller_sample():
    def build(machine):
        return os._exit(3) if machine.seed else timed(machine)

    with pytest.raises(st.InputError, match="exited with code 3"):
        st.compare(build, cores=[1, 2], seeds=2)


@pytest.mark.slow
def test_a_file_an_operation_and_a_generated_input(cli):
    Path("mine.py").write_text(
        "import stealtree as st\n\n"
        "@st.operation\nasync def first(a):\n    return await a.read(0)\n\n"
        "async def rest(a):\n    await st.compute(await first(a))\n"
    )
    printed = cli("compare mine.py:rest -n 50 --cores 1,2 --seeds 3")
    assert printed.code == 0
    assert "first: completed" in printed.out
    assert "Seed 0 gives sorted input and the others shuffled" in printed.out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--seeds 1", "seeds"),
        ("--seeds 3 --seed 2", "--seeds sets the seed itself"),
        ("--jobs 2", "give --seeds too"),
        ("--seeds 2 --jobs 0", "jobs"),
    ],
)
def test_refusals(cli, flags, words):
    assert words in cli(f"compare sum -n 8 {flags}").error


def test_ticks_of_unlike_lengths_give_no_winner():
    def wait_a_microsecond(machine):
        return timed(machine, base=round(1000 / machine.tick_ns))

    comparison = st.compare(wait_a_microsecond, tick_ns=[1, 0.5], seeds=2, jobs=1)
    assert comparison.winner is None
    assert "no winner, since the runs' ticks differ in length" in str(comparison)


def test_a_rate_in_real_time_keeps_its_decimals():
    def one_visit(machine, ticks: int = 1):
        async def script():
            async with st.section("visit"):
                await st.compute(ticks)

        return scripted(machine, script)

    parameters = {"ticks": [25_000, 40_000]}
    comparison = st.compare(one_visit, tick_ns=1, parameters=parameters, seeds=2, jobs=1)
    rates = row(comparison, "visit: throughput (per microsecond)")
    assert [*map(str, rates)] == ["0.040 +- 0.000", "0.025 +- 0.000"]
