"""Litmus tests in C: published verdicts, the language, races, and refusals."""

import csv
import os
import shutil
from pathlib import Path

import pytest

import stealtree as st
from stealtree.litmus.runner import run_litmus

from support import ROOT

EXAMPLE = ROOT / "examples" / "message_passing.litmus"
TEXT = EXAMPLE.read_text()


@pytest.fixture
def verdict_of(tmp_path):
    def run(text, memory="sc"):
        (file := tmp_path / "test.litmus").write_text(text)
        return run_litmus(file, memory, 60)

    return run


@pytest.mark.parametrize(
    ("code", "r", "x"),
    [
        ("r = -7 / 2 * 10 + -7 % 2;", -31, 12),
        ("r = (1 << 4 | 3) ^ ~0;", -20, 12),
        ("r = !*x || (0 && (*x = 1));", 0, 12),
        ("r = (*x)++; r += ++*x;", 26, 14),
        ("int *p = a, i = 1; r = p[i] + *(a + 2) + (&a[2] - p);", 13, 12),
        ("r = **to_x; *(int *)*to_x = 1;", 12, 1),
        ("r = atomic_exchange(x, 3);", 12, 3),
        ("r = atomic_fetch_add(x, 3) + atomic_fetch_sub(x, 1);", 27, 14),
        ("r = atomic_fetch_or(x, 5) + atomic_fetch_and(x, 7);", 25, 5),
        ("r = atomic_fetch_xor_explicit(x, 5, memory_order_acq_rel);", 12, 9),
        ("r = atomic_compare_exchange_strong(x, a, 1) + *a;", 12, 12),
        ("*a = 12; r = atomic_compare_exchange_strong(x, a, 1) + *a;", 13, 1),
        ("while (!atomic_compare_exchange_weak(x, &r, r + 1)) {}", 12, 13),
        ("for (int i = 0; ; i++) { if (i == 1) continue; if (i > 3) break; r += i; }", 5, 12),
        ("do r++; while (0); while (*x) { --*x; if (*x == 3) return; }", 1, 3),
        ("if (r) if (*x) r = 1; else r = 2;", 0, 12),
        ("atomic_init(x, 2); atomic_thread_fence(memory_order_relaxed); s = *x; r = s;", 2, 2),
    ],
)
def test_what_a_thread_computes(verdict_of, code, r, x):
    text = (
        "C t { _Atomic int x = ATOMIC_INIT(12); int a[3] = {4, 5, 6}; int *to_x = &x; }"
        f"P0 (_Atomic(int)* x, int* a, int** to_x) {{ int r = 0; {code} }} locations [0:r; x]"
    )
    assert [*verdict_of(text).outcomes] == [(r, x)]


def test_a_weak_compare_exchange_may_fail_for_no_reason(verdict_of):
    text = "C t {} P0 (int* x, int* e) { int r = atomic_compare_exchange_weak(x, e, 2); } "
    assert [*verdict_of(text + "locations [0:r; x]").outcomes] == [(0, 0), (1, 2)]


def test_addresses_and_arrays_in_a_condition(verdict_of):
    verdict = verdict_of(
        "C t { int a[2] = {4}; p = x; }"
        "P0 (int** p, int* a) { atomic_store(p, a + 1); }"
        "P1 (int** p) { int* r = atomic_load(p); *r = 1; }"
        "forall 1:r=x /\\ a={4,0} \\/ 1:r=&a[1] /\\ a[1]=1"
    )
    assert verdict.places == ("1:r", "a[0]", "a[1]")
    assert verdict.outcomes == {("&a[1]", 4, 1): True, ("&x", 4, 0): True}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("*data = 7", "WRITE_ONCE(*data, 7)", "line 6: cannot run 'WRITE_ONCE'"),
        ("*data = 7", "*Data = 7", "line 6: 'Data' is no parameter or variable"),
        ("*data = 7", "data[1] = 7", r"line 6: a run reaches data\[1\], outside"),
        ("*data = 7", "**data = 7", "line 6: a run takes the number 0 for an address"),
        ("*data = 7", "*data = 7 / *data", "line 6: a run computes 7 / 0"),
        ("*data = 7", "*data = 2 * data", r"line 6: a run applies `\*` to an address"),
        ("*data = 7", "*data = 65536 * 65536", "line 6: the result 4294967296 depends on"),
        ("*data = 7", "*data = 7u", "line 6: expected a whole number"),
        ("*data = 7", "*data = (int) 7", "line 6: cannot run a cast to a number"),
        ("*data = 7", "*data = 1" + " + 1" * 99, "line 6: this expression has over 60 parts"),
        ("*data = 7", "{" * 99, "line 6: statements are nested over 60"),
        ("*data = 7", "7 = *data", "line 6: `=` needs a variable"),
        ("*data = 7", "int r, *p = &r", "line 6: a variable's address"),
        ("*data = 7", "int r[2]", "line 6: cannot run a local array"),
        ("*data = 7", "char r", "line 6: cannot use the type 'char'"),
        ("*data = 7", "goto out", "line 6: cannot run goto"),
        ("*data = 7", "break", "line 6: this break is in no loop"),
        ("*data = 7", "while (1)", "line 6: this loop turns over 10,000 times"),
        ("*data = 7", "/* *data = 7", r"line 6: this `/\*` is never closed"),
        ("order_release", "order_acquire", "line 7: C does not allow acquire"),
        ("int seen", "unsigned seen", "line 11: the result -1 depends on"),
        ("  seen = *", "int seen = *", "line 13: this 'seen' hides another"),
        ("P0 (int* data", "P0 (int data", "line 5: expected a pointer"),
        ("P1", "P2", "line 10: expected `P1` or a condition"),
        ("1:seen", "0:seen", "line 17: P0 has no variable 'seen'"),
        ("1:seen=0", "1:seen=010", "line 17: 010 could be octal or decimal"),
        ("1:seen=0", "data={0,0}", "line 17: this compares 1 values with 2"),
    ],
    ids=lambda text: text[:20],
)
def test_what_cannot_be_run_is_refused_by_line_and_cause(verdict_of, old, new, message):
    with pytest.raises(st.InputError, match=message):
        verdict_of(TEXT.replace(old, new))


@pytest.mark.parametrize(
    ("memory", "order", "seen", "race"),
    [
        ("c11", "relaxed", [-1, 0, 7], True),
        ("tso", "relaxed", [-1, 7], True),
        ("sc", "relaxed", [-1, 7], True),
        ("c11", "acquire", [-1, 7], False),
        ("c11", "consume", [-1, 7], False),
        ("sc", "acquire", [-1, 7], False),
    ],
)
def test_a_race_is_told_and_hides_no_outcome(verdict_of, memory, order, seen, race):
    verdict = verdict_of(TEXT.replace("order_relaxed", f"order_{order}"), memory)
    assert [value for (value,) in verdict.outcomes] == seen
    assert verdict.race == race


@pytest.mark.parametrize("memory", ["c11", "tso"])
def test_a_loop_may_wait_for_another_thread(verdict_of, memory):
    text = TEXT.replace("if (", "while (!").replace("relaxed)) {", "acquire)) {} {")
    assert [*verdict_of(text, memory).outcomes] == [(7,)]


@pytest.mark.slow
@pytest.mark.parametrize("loop", ["while (atomic_load(x) != 2) {}", "while (!atomic_load(x)) n++;"])
def test_a_loop_without_end_gives_no_verdict(verdict_of, loop):
    text = f"C t {{}} P0 (int* x) {{ int n; {loop} }} P1 (int* x) {{ atomic_store(x, 1); }}"
    with pytest.raises(st.InputError, match="no verdict, since a loop never ends"):
        verdict_of(text)


def test_each_format_in_a_folder_has_its_own_model(cli):
    Path("set").mkdir()
    for name in ("message_passing.litmus", "store_buffering.litmus"):
        shutil.copy(ROOT / "examples" / name, "set")
    tests = cli("litmus set --json").json["tests"]
    assert [(test["memory"], test["race"]) for test in tests] == [("c11", True), ("tso", False)]
    assert "Under c11 and tso, 2 of 2 tests hold; 1 has a data race." in cli("litmus set").out
    assert "Under sc, 0 of 2" in cli("litmus set --memory sc").out
    assert "use tso or sc" in cli("litmus set/store_buffering.litmus --memory c11").error


@pytest.mark.slow
@pytest.mark.skipif("STEALTREE_C11" not in os.environ, reason="needs the published tests")
def test_the_published_verdicts(cli):
    folder = Path(os.environ["STEALTREE_C11"])
    rows = csv.DictReader((folder / "verdicts.csv").read_text().splitlines())
    expected = {row["file"]: row["holds"] == "1" for row in rows}
    tests = cli(f"litmus {folder} --json").json["tests"]
    assert len(expected) == 93
    assert {Path(test["file"]).name: test["observed"] for test in tests} == expected
