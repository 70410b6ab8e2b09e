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
