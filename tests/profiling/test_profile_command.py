"""`stealtree profile`, on programs whose rows are known."""

import json
import math
from pathlib import Path

import pytest

from stealtree.profiling.growth import Point, Series

FILE = Path(__file__).with_name("profiled_programs.py")


def line(comment):
    lines = FILE.read_text().splitlines()
    (number,) = [n for n, text in enumerate(lines, 1) if text.endswith(f"# {comment}")]
    return f"{FILE.name}:{number}"


def named(records):
    return {record["name"]: record for record in records}


def measured(record, series=0):
    return {point["x"]: point["measured"] for point in record["series"][series]["points"]}


def broken(profile):
    return {c["name"]: c["where"] for c in profile["conditions"] if c["broken"]}


def test_the_row_of_a_sum(cli):
    profile = cli("profile sum -n 128,256,1024 --json").json
    row = named(profile["measures"])
    assert measured(row["work"]) == {n: n + 7 * (n - 1) for n in (128, 256, 1024)}
    assert measured(row["span"]) == {128: 36, 256: 41, 1024: 51}
    assert [m["fit"] for m in row.values()] == ["n", "lg n", "n", "n", "1", "1"]
    assert {m["verdict"] for m in row.values()} == {"consistent"}
    lru, optimal = measured(row["LRU misses"]), measured(row["optimal misses"])
    assert all(n / 4 < optimal[n] <= lru[n] for n in lru)
    assert [profile["balance"][key] for key in ("alpha", "c1", "c2")] == pytest.approx([0.5, 1, 1])
    assert (broken(profile), profile["races"]) == ({}, [])


def test_the_two_conversions_differ_in_sharing_alone(cli):
    direct, back = (
        named(cli(f"profile {name} -n 4,8,32 --json").json["measures"])
        for name in ("bi-to-rm-direct", "rm-to-bi")
    )
    assert (direct["f(r)"]["fit"], direct["L(r)"]["fit"]) == ("√r", "√r")
    assert (back["f(r)"]["fit"], back["L(r)"]["fit"]) == ("√r", "1")
    # A tile of side s is 2s² words. It shares a block in each row, if a block is wider than s.
    assert [measured(direct["L(r)"])[2 * s * s] for s in (2, 4, 8, 16)] == [2, 4, 8, 16]
    assert max(measured(direct["L(r)"], series=1).values()) == 2
    assert max(measured(back["L(r)"]).values()) == 1


def test_a_product_in_place_is_not_limited_access(cli):
    profile = cli(f"profile {FILE}:in_place -n 4,16,64 --json").json
    assert measured(named(profile["conditions"])["limited access"]) == {4: 2, 16: 4, 64: 8}
    assert broken(profile) == {"limited access": f"out[0], written at {line('accumulates')}"}
    assert profile["races"] == []


def test_the_same_product_with_local_arrays_is(cli):
    assert broken(cli("profile depth-n-mm -n 2,4,8 --json").json) == {}


@pytest.mark.parametrize(
    ("program", "condition", "where"),
    [
        ("thirds", "balanced forks", line("uneven")),
        ("thirds", "balanced recursion", line("uneven")),
        ("long_leaves", "constant steps", line("loops")),
        ("rounds", "constant rounds", line("again")),
        ("hoards", "linear space", "the root task"),
    ],
)
def test_a_broken_condition_is_named_with_its_place(cli, program, condition, where):
    printed = cli(f"profile {FILE}:{program} -n 16,64,256").out
    (remark,) = [text for text in printed.splitlines() if text.startswith(f"Breaks {condition}")]
    assert where in remark
    assert printed.count("Breaks") == 1 + (program == "thirds")


def test_rounding_is_no_imbalance(cli):
    assert broken(cli("profile sum -n 32,128,200 --json").json) == {}


def test_a_race_names_both_lines(cli):
    printed = cli(f"profile {FILE}:shift -n 4,8,16")
    assert printed.code == 1
    race = f"read at {line('reads ahead')} and write at {line('overwrites')} race on a[1] (n = 4)"
    assert race in printed.out


def test_sizes_that_show_nothing_claim_nothing(cli):
    row = named(cli("profile sum -n 2,4,8 --json").json["measures"])
    for name in ("LRU misses", "f(r)", "L(r)"):
        assert (row[name]["fit"], row[name]["verdict"]) == (None, "out of reach")


def test_a_program_that_does_nothing(cli):
    profile = json.loads(cli(f"profile {FILE}:idle --json").out)
    assert set(measured(profile["measures"][0]).values()) == {0}
    assert profile["balance"] is None
    assert "No determinacy race" in cli(f"profile {FILE}:idle").out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("sum -n 16,32", "three or more sizes"),
        ("sum -n 16,16,16", "three or more sizes"),
        ("sum -n 4,x,8", "not 'x'"),
        ("fft -n 2,8,12", "power of two"),
        ("strassen -n 2,3,8", "side 3"),
        ("sum --cache 2", "at least one block"),
        (f"{FILE}:scripted", "no size to vary"),
        (f"{FILE}:overruns", f"{line('overruns')}: index 0 is out of range"),
        (f"{FILE}:uninitialised", f"{line('unwritten')}: this word of a local array was never"),
        (f"{FILE}:divides", f"{line('divides')}: ZeroDivisionError"),
    ],
)
def test_bad_input(cli, arguments, words):
    assert words in cli(f"profile {arguments}").error


@pytest.mark.parametrize(
    ("ratio", "verdict", "rising"),
    [
        (lambda x: 7, "consistent", False),
        (lambda x: 8 - 7 / x, "consistent", False),
        (lambda x: 100 / x, "consistent", False),
        (lambda x: 0, "consistent", False),
        (lambda x: {16: 5, 256: 9, 4096: 8}[x], "consistent", False),
        (lambda x: {16: 1, 256: 9, 4096: 8}[x], "grows", True),
        (lambda x: x / 5000, "consistent", True),
        (math.log2, "grows", True),
        (math.sqrt, "grows", True),
    ],
)
def test_the_rule(ratio, verdict, rising):
    series = Series("", "n", tuple(Point(x, 3 * ratio(x), 3, {}) for x in (16, 256, 4096)))
    assert (series.verdict, series.rising) == (verdict, rising)


def test_points_that_miss_a_precondition_do_not_count():
    points = tuple(Point(x, x, 1, {}, admissible=x > 16) for x in (16, 256, 4096))
    assert Series("", "n", points).verdict == "out of reach"


def test_a_call_that_is_never_awaited_gets_a_note(cli):
    printed = cli(f"profile {FILE}:forgets -n 4,8,16")
    assert printed.code == 0
    assert f"{line('forgets')}: coroutine 'Array.write' was never awaited" in printed.err
