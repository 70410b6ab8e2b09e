"""How a failed run is told: its headline, its table and its diagram."""

import csv
import io
import json
import re

import attrs
import pytest

import stealtree as st
from stealtree.exploring.trace_rows import TraceRow, folded
from stealtree.memory.events import Access

from support import scripts

LEVELS = ["accesses", "messages"]


def never(_):
    return False


def deeds(failure):
    return [deed for _, deed, _ in failure.story()]


def drawn(found):
    """The diagram's captions and the names of its messages, each from the top down."""
    spec = found.charts()["sequence"].to_dict(validate=False)
    texts = [*spec.get("datasets", {}).values()]
    texts += [layer["data"].get("values", "") for layer in spec["layer"]]
    rows = {tuple(row.items()) for text in texts for row in csv.DictReader(io.StringIO(text))}
    rows = sorted(map(dict, rows), key=lambda row: float(row["row"]))
    rows = [row for row in rows if "lane" in row and float(row["row"]) >= 0]
    return [[row["name"] for row in rows if ("to" in row) == arrow] for arrow in (False, True)]


async def livelock(a):
    await a.write(2, 5)
    while not await a.read(0):
        await a.read(1)


@pytest.mark.parametrize("level", LEVELS)
def test_a_livelock_leads_the_report_and_is_advised_on_once(level, tmp_path):
    found = st.explore(scripts([0] * 3, livelock, livelock), max_steps=200, level=level, runs=3)
    lead = f"UNFINISHED: {found.runs} of {found.runs} run"
    assert str(found).startswith(lead)
    assert str(found).count("wait_until") == 1
    found.report(tmp_path / "page.html")
    assert lead in (tmp_path / "page.html").read_text()


def test_the_headline_counts_only_the_runs_that_did_not_end():
    async def missed(a):
        if not await a.read(0):
            while not await a.read(1):
                pass

    found = st.explore(scripts([0, 0], missed, lambda a: a.write(0, 1)), never, max_steps=50)
    assert str(found).startswith("FAILED")
    found = st.explore(scripts([0, 0], missed, lambda a: a.write(0, 1)), max_steps=50)
    assert found.passed == 1
    assert str(found).startswith(f"UNFINISHED: {found.runs - 1} of {found.runs} runs")


def test_a_short_run_shows_the_words_that_only_one_core_used():
    async def private(a):
        await a.write(1, await a.read(2))
        await a.write(0, 1)

    failure = st.explore(scripts([0, 0, 7], private, lambda a: a.read(0)), never).failure
    assert deeds(failure) == [
        "read a[2] is 7",
        "write a[1] = 7",
        "write a[0] = 1",
        "read a[0] is 1",
    ]
    assert all(deed in str(failure) for deed in deeds(failure))
    assert "leaves out" not in str(failure)
    assert len(failure.accesses) == 2


@pytest.mark.parametrize(
    ("own", "shared", "lacking"),
    [
        (58, 1, None),
        (59, 1, "Of 61 accesses, this leaves out 59 to words that the cores do not race for."),
        (0, 69, "Of 70 accesses, this leaves out 10 in the middle."),
        (5, 69, "5 to words that the cores do not race for, and 10 in the middle."),
    ],
)
def test_a_long_run_says_what_it_leaves_out_and_its_page_has_all(own, shared, lacking, tmp_path):
    async def fill(a):
        for word, count in [(1, own), (0, shared)]:
            for n in range(count):
                await a.write(word, n)

    found = st.explore(scripts([0, 0], fill, lambda a: a.read(0)), never)
    assert f"{lacking} To see all" in str(found) if lacking else "leaves out" not in str(found)
    assert len(deeds(found.failure)) == own + shared + 1
    found.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert all(f">{deed}</td>" in page for deed in deeds(found.failure))


def test_the_turns_of_a_loop_are_folded_though_it_has_a_loop_inside():
    async def poll(a):
        for _ in range(30):
            for word in (0, 0, 1):
                await a.read(word)

    failure = st.explore(scripts([0, 0], poll), never).failure
    assert deeds(failure) == ["read a[0] is 0", "read a[0] is 0", "read a[1] is 0"]
    assert failure.story()[-1][2].endswith(", the last 3 rows, 30 times")


def test_a_spin_does_not_crowd_the_write_before_it_out_of_the_diagram():
    captions, _ = drawn(st.explore(scripts([0] * 3, livelock), max_steps=201))
    assert captions == [
        "write a[2] = 5",
        "read a[0] is 0",
        "read a[1] is 0, the last 2 rows, 100 times",
    ]


def test_the_messages_of_folded_turns_are_not_drawn():
    async def serve(a, me):
        for _ in range(20):
            await a.wait_until(0, lambda word: word == me)
            await a.write(0, 1 - me)

    found = st.explore(scripts([0], lambda a: serve(a, 0), lambda a: serve(a, 1)), never)
    captions, messages = drawn(found)
    # Each of the 40 writes but the first takes the block from the other core.
    assert [*found.failure.events.messages.kind].count("GetM") == 39
    assert messages.count("GetM") <= sum(c.startswith("write") for c in captions) < 10


@pytest.mark.parametrize("level", LEVELS)
def test_operations_and_sections_enclose_their_accesses(level, tmp_path):
    @st.operation
    async def add(a, amount):
        async with st.section("inner"):
            return await a.fetch_add(0, amount)

    @st.operation
    async def rest():
        pass

    async def script(a):
        await add(a, 3)
        await rest()
        await a.read(0)

    found = st.explore(scripts([4], script), never, level=level)
    assert drawn(found)[0] == [
        "▼ add(3) begins",
        "▼ inner begins",
        "fetch_add a[0] from 4 to 7",
        "▲ inner ends",
        "▲ add(3) gives 4",
        "▼ rest() begins",
        "▲ rest() gives None",
        "read a[0] is 7",
    ]
    found.report(tmp_path / "page.html")
    assert ">▲ add(3) gives 4</td>" in (tmp_path / "page.html").read_text()


def test_the_diagram_has_both_steps_of_a_buffered_write():
    found = st.explore(scripts([0], lambda a: a.write(0, 1), memory="tso"), never)
    assert drawn(found)[0] == ["write a[0] = 1, into its buffer", "a[0] = 1 becomes visible"]


@pytest.mark.parametrize(("steps", "kept", "lost"), [(400, 299, 0), (299, 0, 298)])
def test_a_long_diagram_keeps_the_end_of_a_failure_and_the_start_of_a_hang(steps, kept, lost):
    async def fill(a):
        for n in range(300):
            await a.write(0, n)

    found = st.explore(scripts([0], fill), never, max_steps=steps)
    captions, _ = drawn(found)
    assert (f"write a[0] = {kept}" in captions, f"write a[0] = {lost}" in captions) == (True, False)


async def push(a):
    while True:
        seen = await a.read(0)
        if await a.compare_and_swap(0, seen, seen + 2) == seen:
            return seen
        await a.write(1, 1)


def retried(level="accesses"):
    """Core 0 reads, core 1 reads and swaps, and core 0's first swap fails."""
    return st.explore(scripts([0, 0], push, push), lambda r: not r.arrays["a"][1], level=level)


def columns(text):
    """The table's rows, without their lines of source."""
    rows = (re.split(r" {2,}", line.strip()) for line in text.splitlines() if line[0] == " ")
    return [[cell for cell in row if ".py:" not in cell] for row in rows]


@pytest.mark.parametrize("level", LEVELS)
def test_a_failed_swap_a_preemption_and_the_conflicts_are_marked(level, tmp_path):
    found = retried(level)
    rows = columns(str(found.failure))
    slow, fast = rows[0][0], rows[2][0]
    assert rows == [
        [slow, "read a[0] is 0", f"core {fast}"],
        [slow, "-- preempted --"],
        [fast, "read a[0] is 0"],
        [fast, "compare_and_swap a[0] from 0 to 2", f"core {slow}"],
        [slow, "compare_and_swap a[0] from 0 to 2 fails: is 2", f"core {fast}"],
        [slow, "write a[1] = 1"],
        [slow, "read a[0] is 2", f"core {fast}"],
        [slow, "compare_and_swap a[0] from 2 to 4", f"core {fast}"],
    ]
    found.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert all(f">{cell}</td>" in page for row in rows for cell in row)
    assert rows[4][1] in drawn(found)[0]


def test_the_json_has_the_same_marks():
    failure = json.loads(json.dumps(retried().failure.to_dict()))
    first, second, won, lost, again, last = failure["accesses"]
    assert (lost["operands"], lost["failed"], lost["old"], lost["new"]) == ([0, 2], True, 2, 2)
    assert (won["operands"], won["failed"], first["operands"]) == ([0, 2], False, None)
    assert won["conflicts_with"] == [access["step"] for access in (first, lost, again, last)]
    assert second["conflicts_with"] == []
    (preemption,) = failure["preempted"]
    assert preemption["core"] == first["core"]
    assert first["step"] <= preemption["after_step"] < second["step"]
    assert failure["cycle_from"] is failure["way_in"] is failure["cycle"] is None


def test_a_swap_of_a_word_for_itself_has_not_failed_and_a_timed_run_tells_them_apart():
    async def swaps(a):
        await a.compare_and_swap(0, 2, 2)
        await a.compare_and_swap(0, 1, 2)

    same, failed = scripts([2], swaps).run().events.of(Access)
    assert same.describe("x") == "compare_and_swap x from 2 to 2"
    assert failed.describe("x") == "compare_and_swap x from 1 to 2 fails: is 2"


def test_a_folded_row_has_the_conflicts_of_all_its_turns():
    rows = [TraceRow(tick, 0, "read", "", 0) for tick in range(3)]
    rows[2] = attrs.evolve(rows[2], rivals=frozenset({1}))
    (row,) = folded(rows)
    assert (row.times, row.rivals) == (3, {1})


def test_a_livelock_is_told_as_the_way_in_and_the_cycle(tmp_path):
    async def script(a):
        await a.write(0, 1)
        await a.write(0, 0)
        await a.write(0, 1)

    found = st.explore(scripts([0], script), never)
    second = found.failure.accesses[1].tick
    failure = attrs.evolve(found.failure, kind="livelock", cycle_from=second)
    way_in, cycle = str(failure).split("The way in:\n")[1].split("which repeats for ever:\n")
    assert columns(way_in) == [["0", "write a[0] = 1"]]
    assert columns(cycle) == [["0", "write a[0] = 0"], ["0", "write a[0] = 1"]]
    told = failure.to_dict()
    assert [[access["new"] for access in told[part]] for part in ("way_in", "cycle")] == [
        [1],
        [0, 1],
    ]
    found = attrs.evolve(found, failure=failure)
    assert drawn(found)[0][:3] == ["write a[0] = 1", "▼ the cycle begins", "write a[0] = 0"]
    found.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert page.index("The way in") < page.index("The cycle, which repeats for ever")
