"""What a check may answer, and what a user's own tests need."""

import asyncio
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import stealtree as st

from support import ROOT, scripts


async def careless(a):
    await a.write(0, await a.read(0) + 1)


def race():
    return scripts([0], careless, careless)


class Model:
    def __init__(self, size=2):
        self.size = size


class Report:
    def __init__(self, *, is_right):
        self.is_right = is_right

    def __bool__(self):
        return self.is_right


def yields(result):
    yield result.arrays["a"][0] == 2


async def awaits(result):
    assert result.arrays["a"][0] == 2


@pytest.mark.parametrize(
    ("check", "cure"),
    [
        (Model, r"st.linearizable\(Model\)"),
        (Model(), r"st.linearizable\(model\)"),
        (lambda r: st.linearizable(Model), "as the check itself"),
        (lambda r: r.arrays["a"].all, "or call it"),
        (lambda r: Model(), "type Model, which is no verdict; assert"),
        (yields, "assert in place of yield"),
        (lambda r: (word == 2 for word in r.arrays["a"]), r"all\(...\)"),
        (lambda r: map(bool, r.values), r"all\(...\)"),
        (awaits, "plain function"),
        (lambda r: awaits(r), "plain function"),  # noqa: PLW0108
        (lambda r: [awaits(r), awaits(r)], "plain function"),
        (lambda r: [], "empty list"),
        (lambda r: np.zeros(0), "empty ndarray"),
        (lambda r: "lost", "type str"),
        (lambda r: ["lost"], "type str"),
        (lambda r: np.array(["lost"]), "type str"),
        (lambda r: {False}, "type set"),
        (lambda r: {"right": False}, "type dict"),
    ],
)
def test_what_is_no_verdict_is_refused_with_its_cure(check, cure):
    with pytest.raises(st.InputError, match=cure):
        st.explore(race(), check)


@pytest.mark.parametrize("answer", [None, True, np.True_, 7, 0.5, [True, [1, 2]], np.ones((2, 2))])
def test_a_verdict_that_passes(answer):
    st.explore(race(), lambda r: answer).assert_complete()


@pytest.mark.parametrize("answer", [False, 0, [True, [1, 0]], np.eye(2), (False, "lost"), [None]])
def test_a_verdict_that_fails(answer):
    assert st.explore(race(), lambda r: answer).failure.kind == "check"


@pytest.mark.parametrize(
    "exceeds",
    [
        lambda a, bound: a[a < 2] > bound,
        lambda a, bound: [a[a < 2] > bound, True],
        lambda a, bound: np.ma.masked_equal(a, 2) > bound + 5 * (a == 2),
        lambda a, bound: Report(is_right=bool(a[0] > bound)),
    ],
)
def test_a_comparison_of_no_words_and_an_object_with_a_truth_are_verdicts(exceeds):
    """The count ends as 2, or as 1 if an update is lost."""
    st.explore(race(), lambda r: exceeds(r.arrays["a"], 0)).assert_complete()
    assert st.explore(race(), lambda r: exceeds(r.arrays["a"], 1)).failure.kind == "check"


@pytest.mark.parametrize("strategy", ["exhaustive", "random"])
def test_a_search_with_no_check_says_what_it_could_find(strategy):
    note = "With no check, only exceptions, exclusion, deadlocks and invariants can fail."
    assert str(st.explore(race(), None, strategy, runs=9)).splitlines()[0].endswith(note)
    assert "With no" not in str(st.explore(race(), lambda r: True, strategy, runs=9))


def test_the_command_refuses_a_model_and_notes_a_missing_check(cli):
    Path("mine.py").write_text("class Model:\n    pass\n")
    line = f"explore {ROOT}/examples/lost_update.py:careless --cores 2"
    assert "Model" in cli(f"{line} --check mine.py:Model").error
    printed = cli(line)
    assert (printed.out + printed.err).count("With no --check") == 1


@pytest.mark.parametrize("subject", [race(), "sum"])
@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"max_ticks": 100}, "with max_steps"),
        ({"max_ticks": 100, "objective": "max-wait"}, "with until"),
        ({"schedule": "o1.68b106c0.0"}, r"run\(schedule="),
        ({"record": True}, "leave it out"),
    ],
)
def test_an_option_of_run_is_refused_with_its_cure(subject, options, cure):
    with pytest.raises(st.InputError, match=f"is for run, not explore; .*{cure}"):
        st.explore(subject, **options)


def test_a_search_in_a_thread_of_asyncio_keeps_to_its_seconds():
    async def count(a):
        for _ in range(50):
            await careless(a)

    search = asyncio.to_thread(st.explore, scripts([0], count, count, count), seconds=0.1)
    assert asyncio.run(search).limits == ("it reached the limit of 0.1 seconds",)


def test_a_users_tests_run_in_a_clone_with_pytest_alone(tmp_path):
    (tmp_path / "pyproject.toml").write_bytes((ROOT / "pyproject.toml").read_bytes())
    (tmp_path / "test_mine.py").write_text("def test_mine():\n    pass\n")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "test_mine.py"],
        cwd=tmp_path,
        env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode, "1 passed in" in done.stdout) == (0, True), done.stdout


def test_a_script_may_hold_a_number_too_long_to_print():
    async def add_last_digit(a):
        huge = 10**5000 + 3
        await a.fetch_add(0, huge % 10)

    scenario = scripts([0], add_last_digit, add_last_digit)
    st.explore(scenario, lambda r: r.arrays["a"][0] == 6).assert_complete()
