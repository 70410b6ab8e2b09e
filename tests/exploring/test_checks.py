"""What a check may answer, and what a user's own tests need."""

import asyncio
import os
import re
import subprocess
import sys
import warnings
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
    ("check", "fix"),
    [
        (Model, r"st.linearizable\(Model\)"),
        (Model(), r"st.linearizable\(model\)"),
        (lambda r: st.linearizable(Model), "as the check itself"),
        (lambda r: r.arrays["a"].all, "or call it"),
        (yields, "assert in place of yield"),
        (lambda r: (word == 2 for word in r.arrays["a"]), r"all\(...\)"),
        (lambda r: map(bool, r.values), r"all\(...\)"),
        (lambda r: "lost", "assert not problems"),
        (lambda r: ["lost"], "assert not problems"),
        (lambda r: np.array(["lost"]), "assert not problems"),
        (awaits, "plain function"),
        (lambda r: awaits(r), "plain function"),  # noqa: PLW0108
        (lambda r: [awaits(r), awaits(r)], "plain function"),
    ],
)
def test_what_is_no_verdict_is_refused_with_its_fix(check, fix):
    with pytest.raises(st.InputError, match=fix):
        st.explore(race(), check)


class Counted:
    def __init__(self, result):
        assert result.arrays["a"][0] == 2


@pytest.mark.parametrize("level", ["accesses", "messages"])
@pytest.mark.parametrize(
    ("answer", "warning"),
    [
        ([], "empty list"),
        (np.zeros(0), "empty ndarray"),
        ({False}, "type set"),
        ({"right": False}, "type dict"),
        (Model(), "type Model"),
        (re.match("2", "2"), "no match is None"),
    ],
)
def test_a_doubtful_answer_passes_with_one_warning_at_the_check(answer, warning, level):
    with pytest.warns(UserWarning, match=warning) as caught:
        st.explore(race(), lambda r: answer, level=level).assert_complete()
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize(
    "check",
    [
        lambda r: {2} & set(r.arrays["a"].tolist()),
        lambda r: {word: "right" for word in r.arrays["a"] if word == 2},
        lambda r: re.match("2", str(r.arrays["a"][0])) or False,
        Counted,
    ],
)
def test_a_doubtful_check_still_tells_right_from_wrong(check):
    async def careful(a):
        await a.fetch_add(0, 1)

    with pytest.warns(UserWarning, match="the check"):
        st.explore(scripts([0], careful, careful), check).assert_complete()
    with warnings.catch_warnings(action="ignore"):
        assert st.explore(race(), check).failure.kind == "check"


def test_the_command_gives_a_doubtful_check_one_note(cli):
    Path("mine.py").write_text("def check(result):\n    return {2}\n")
    printed = cli(
        f"explore {ROOT}/examples/lost_update.py:careless --cores 2 --check mine.py:check"
    )
    assert printed.code == 0
    assert printed.err.count("note: mine.py:1: the check returned an object of type set") == 1


def test_a_check_that_runs_out_of_memory_has_found_no_failure():
    with pytest.raises(MemoryError):
        st.explore(race(), lambda r: bytes(2**60))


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
    ("options", "fix"),
    [
        ({"max_ticks": 100}, "with max_steps"),
        ({"max_ticks": 100, "objective": "max-wait"}, "with until"),
        ({"schedule": "o1.68b106c0.0"}, r"run\(schedule="),
        ({"record": True}, "leave it out"),
    ],
)
def test_an_option_of_run_is_refused_with_its_fix(subject, options, fix):
    with pytest.raises(st.InputError, match=f"is for run, not explore; .*{fix}"):
        st.explore(subject, **options)


def test_a_search_in_a_thread_of_asyncio_keeps_to_its_seconds():
    async def count(a):
        for _ in range(50):
            await careless(a)

    search = asyncio.to_thread(st.explore, scripts([0], count, count, count), seconds=0.1)
    assert asyncio.run(search).limits == ("it reached the limit of 0.1 seconds",)


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_failed_assert_shows_the_whole_report(tmp_path):
    search = "st.explore(example.careless(st.Machine(cores=2)), lambda result: False)"
    (tmp_path / "example.py").write_bytes((ROOT / "examples" / "lost_update.py").read_bytes())
    (tmp_path / "test_mine.py").write_text(
        f"import example, stealtree as st\n"
        f"def test_bare():\n    assert {search}\n"
        f"def test_with_a_message():\n    found = {search}\n    assert found, found\n"
        f"def test_keeps_the_report():\n    open('report', 'w').write(str({search}))\n"
    )
    done = subprocess.run(
        [sys.executable, "-m", "pytest"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    report = (tmp_path / "report").read_text()
    assert len(report) > 240  # which is all that pytest shows of a repr
    assert done.stdout.count(report) == 2


def test_a_script_may_hold_a_number_too_long_to_print():
    async def add_last_digit(a):
        huge = 10**5000 + 3
        await a.fetch_add(0, huge % 10)

    scenario = scripts([0], add_last_digit, add_last_digit)
    st.explore(scenario, lambda r: r.arrays["a"][0] == 6).assert_complete()
