"""Programs whose shapes are known by hand, and which a single fitted line would misjudge."""

from pathlib import Path

import pytest

import stealtree as st

PROGRAMS = """
import math
import stealtree as st

async def by_columns(a, out):
    side = math.isqrt(len(a))
    async def one(k):
        await out.write(k, await a.read(k % side * side + k // side))
    await st.parallel_for(len(a), one)

async def searching(a):
    await st.parallel_for(len(a), lambda i: st.compute(12 + len(a).bit_length()))

async def coarse(a):
    if len(a) <= 32:
        return await st.compute(len(a))
    await st.fork(coarse(a[: len(a) // 2]), coarse(a[len(a) // 2 :]))

async def smoothing(a):
    async def one(i):
        if await a.read(i) > await a.read(i + 1):
            await a.write(i + 1, 0)
    await st.parallel_for(len(a) - 1, one)

async def waiting(a):
    async def wait():
        while not await a.read(0):
            pass
    await st.fork(wait(), a.write(0, 1))

async def stepping(a):
    await st.compute(len(a) * (1 if len(a) <= 24 else 10))

async def levelling(a):
    for _ in range(1 if len(a) <= 24 else 10):
        await a.read(0)
"""


@pytest.fixture(autouse=True)
def programs(cli):
    Path("p.py").write_text(PROGRAMS)


def test_reading_a_matrix_by_columns_is_not_root_friendly():
    # Up to the side, r / 2 reads lie in as many blocks.
    fits = {measure.name: measure.fit for measure in st.profile("p.py:by_columns").measures}
    assert fits["f(r)"] == "r"


@pytest.mark.parametrize(
    ("name", "sizes"), [("searching", (32, 128, 512)), ("coarse", (100, 300, 1000))]
)
def test_a_slow_rise_or_a_zigzag_is_unclear(name, sizes):
    # The leaves take 18, 20 and 22 steps; or 25, 19 and 32.
    verdicts = {each.name: each.verdict for each in st.profile(f"p.py:{name}", sizes).conditions}
    assert verdicts["constant steps"] == "unclear"


def test_another_seed_shows_a_race_that_sorted_input_hides():
    profiles = [st.profile("p.py:smoothing", (4, 8, 16), seed=seed) for seed in (0, 1)]
    assert [bool(profile.races) for profile in profiles] == [False, True]
    assert "; seed draws others" in str(profiles[0])


@pytest.mark.parametrize(
    ("program", "sizes", "message"),
    [
        ("p.py:waiting", (2, 4, 8), "p.py:27: this loop seems to wait"),
        ("sum", (100, 101, 102), "factor of 4"),
        (st.now, (2, 4, 8), "no size to vary"),
    ],
)
def test_what_cannot_be_profiled_is_refused(monkeypatch, program, sizes, message):
    monkeypatch.setattr("stealtree.profiling.sequential._SPIN", 1000)
    with pytest.raises(st.StealtreeError, match=message):
        st.profile(program, sizes)


def test_sorted_input_is_noted():
    sizes = (4, 8, 16)
    assert "already sorted; seed=1 shuffles it" in str(st.profile("p.py:smoothing", sizes))
    assert st.profile("p.py:smoothing", sizes, seed=1).notes == ()
    assert st.profile("sum", sizes).notes == ()


def test_sizes_on_both_sides_of_a_base_case_have_no_shape():
    # The work is 16, 320 and 640; or 320, 640 and 1,280.
    across, past = (st.profile("p.py:stepping", s, seed=1) for s in ((16, 32, 64), (32, 64, 128)))
    assert (across.measures[0].fit, past.measures[0].fit) == (None, "n")
    assert ["no shape is near work" in str(each) for each in (across, past)] == [True, False]


def test_a_rise_that_has_stopped_is_unclear():
    # The one task takes 1, 10 and 10 steps.
    verdicts = {f.name: f.verdict for f in st.profile("p.py:levelling", (16, 32, 64)).conditions}
    assert verdicts["constant steps"] == "unclear"


def test_a_small_sort_is_not_judged():
    profile = st.profile("sort", (16, 32, 64))
    assert {(m.fit, m.verdict) for m in profile.measures[:4]} == {(None, "out of reach")}
    assert "below n = 1,024 the sort's cheap base case" in str(profile)


@pytest.mark.parametrize(("seed", "warning"), [(0, "Note: each input"), (1, "Race: ")])
def test_a_page_warns_only_of_what_is_amiss(seed, warning):
    figures = st.profile("p.py:smoothing", (4, 8, 16), seed=seed)._page().sections[1]
    assert figures.warnings[-1].startswith(warning)
    assert "HBP type 1" in figures.text
    assert ("No determinacy race" in figures.text) == (not seed)
