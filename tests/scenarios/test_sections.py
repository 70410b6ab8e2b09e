"""Sections, on timetables whose every figure can be worked by hand."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as some

import stealtree as st


async def visit(times, exclusive=False):
    for start, stop in times:
        await st.compute(start - await st.now())
        async with st.section("s", exclusive=exclusive):
            await st.compute(stop - start)


def timetable(*cores, exclusive=False):
    """Each core's visits as (start, stop)."""
    scenario = st.Scenario(st.Machine(cores=len(cores) + 1))
    for core, times in enumerate(cores):
        scenario.script(core, visit, times, exclusive)
    return scenario


@pytest.mark.parametrize("record", [False, True])
def test_the_figures_of_a_timetable(record):
    run = timetable([(0, 10), (10, 30), (40, 45)], [(5, 50)], [(7, 900)]).run(
        until=100, record=record
    )
    visits = run.sections["s"]
    assert (visits.counts, visits.entered, visits.throughput) == ([3, 1, 0, 0], [0, 1, 2], 0.04)
    # The durations are 5, 10, 20, 45, and 93 so far.
    assert (visits.median, visits.p99, visits.maximum, visits.mean) == (20, 93, 93, 173 / 5)
    assert visits.jain == 4**2 / (3 * (9 + 1))
    assert [core.overtaken for core in visits.cores] == [0, 2, 2, 0]
    assert (visits.unfinished, visits.cores[3].median) == (1, None)
    assert json.loads(json.dumps(run.to_dict()))["sections"]["s"]["counts"] == [3, 1, 0, 0]
    assert "Jain's index of s is 0.533, over 4 completions by 3 cores" in str(run)


def test_a_section_costs_nothing():
    bare = st.Scenario(st.Machine(cores=2))
    bare.script(0, st.compute, 30)
    assert timetable([(0, 0), (0, 10), (20, 30)]).run().digest == bare.run().digest


def quick(count, first=1):
    return [(first + 10 * n, first + 10 * n + 5) for n in range(count)]


@pytest.mark.parametrize(
    ("slow", "rival", "starved"),
    [
        ([(0, 9999)], quick(2), [0]),  # never through, in a whole round of two cores
        ([(0, 9999)], quick(1), []),
        ([(0, 0), (0, 9999)], quick(7), []),  # through once, so it takes four rounds
        ([(0, 0), (0, 9999)], quick(8), [0]),
        ([(0, 500)], quick(8), [0]),  # through only when its rival had gone for good
        ([(0, 500)], quick(8) + quick(1, 600), []),
    ],
)
def test_who_starved(slow, rival, starved):
    assert timetable(slow, rival).run(until=1000).sections["s"].starved == starved


timetables = some.lists(
    some.lists(some.integers(0, 30), max_size=8).map(
        lambda ticks: [*zip(*[iter(sorted(ticks))] * 2, strict=False)]
    ),
    min_size=2,
    max_size=4,
)


@given(cores=timetables, scale=some.sampled_from([1, 1000]))
def test_overtaking_and_exclusion_against_every_pair(cores, scale):
    cores = [[(scale * start, scale * stop) for start, stop in times] for times in cores]
    pairs = [(a, b) for x in cores for y in cores if x is not y for a in x for b in y]
    found = timetable(*cores).run().sections.get("s")
    assert (found.overtaken if found else 0) == sum(a[0] < b[0] and b[1] < a[1] for a, b in pairs)
    if any(a[0] < b[1] and b[0] < a[1] for a, b in pairs):
        with pytest.raises(st.ProgramError, match="two cores are inside"):
            timetable(*cores, exclusive=True).run()
    else:
        assert timetable(*cores, exclusive=True).run().finished


async def writer():
    async with st.section("data", exclusive=True):
        await st.compute(10)


async def reader():
    await st.compute(5)
    while True:
        async with st.section("data"):
            await st.compute(1)


def test_an_exclusive_visit_keeps_out_a_shared_one_and_ends_an_endless_run():
    scenario = st.Scenario(st.Machine(cores=2))
    scenario.script(0, writer)
    scenario.script(1, reader)
    first, second = writer.__code__.co_firstlineno + 1, reader.__code__.co_firstlineno + 3
    with pytest.raises(AssertionError) as caught:
        scenario.run()
    assert str(caught.value) == (
        f"two cores are inside exclusive section 'data': core 0 (test_sections.py:{first}) since "
        f"tick 0, and core 1 (test_sections.py:{second}) from tick 5"
    )


@pytest.mark.parametrize(("fails_at", "error"), [(3, ZeroDivisionError), (6, AssertionError)])
def test_an_overlap_is_not_hidden_by_a_failure_that_follows_it(fails_at, error):
    async def fail():
        await st.compute(fails_at)
        return 1 / 0

    scenario = timetable([(0, 900)], [(5, 900)], exclusive=True)
    scenario.script(2, fail)
    with pytest.raises(error):
        scenario.run()


def test_equal_counts_of_a_finished_run_are_not_passed_off_as_fairness():
    def shown(run):
        page, both = run._page(), st.Comparison({"a": run, "b": run})
        return [*map(str, (run, run.sections["s"], page.caveats, both))], page.figures

    scenario = timetable([(0, 10)], [(2, 4)])
    texts, figures = shown(scenario.run())
    assert [text.count("whatever the order") for text in texts] == [1, 1, 1, 1]
    assert ("s: overtaken", 1) in [(figure.label, figure.value) for figure in figures]
    texts, figures = shown(scenario.run(until=5))
    assert [text.count("whatever the order") for text in texts] == [0, 0, 0, 0]
    assert ("s: Jain's index", 0.5) in [(figure.label, figure.value) for figure in figures]


def test_exploring_finds_two_cores_in_even_an_empty_section():
    async def enter(lock, guarded):
        if guarded:
            await st.spin(lambda: lock.swap(0, 0))
        async with st.section("critical", exclusive=True):
            pass
        await lock.write(0, 1)

    def two(guarded):
        scenario = st.Scenario(st.Machine(cores=2))
        lock = scenario.array("lock", [1])
        for core in (0, 1):
            scenario.script(core, enter, lock, guarded)
        return scenario

    failure = st.explore(two(False)).failure
    assert (failure.kind, failure.message.count("test_sections.py")) == ("exclusion", 2)
    with pytest.raises(st.ProgramError, match="two cores are inside"):
        two(False).run(schedule=failure.schedule)
    assert st.explore(two(True))


def test_sections_are_compared_drawn_and_traced(tmp_path):
    runs = {"one": timetable([(0, 10)], [(2, 4), (5, 6)]).run(), "none": timetable([]).run()}
    assert ["s: completed", 3, None] in st.Comparison(runs).rows()
    assert {"visits-1", "durations-1"} <= set(runs["one"].charts())
    runs["one"].trace(tmp_path / "t.json")
    records = json.loads((tmp_path / "t.json").read_text())["traceEvents"]
    assert [(r["ts"], r["dur"]) for r in records if r["name"] == "s"] == [(0, 10), (2, 2), (5, 1)]


@pytest.mark.parametrize("name", ["", 3])
def test_a_name_must_be_text(name):
    with pytest.raises(st.ProgramError, match="non-empty string"):
        st.section(name)


def test_an_index_that_leaves_out_cores_held_up_elsewhere_says_so():
    async def worker(lock):
        async with st.section("acquire"):
            await st.spin(lambda: lock.swap(0, 0))
        while True:  # The first to get the lock keeps it.
            async with st.section("critical"):
                await st.compute(100)

    def run(cores):
        scenario = st.Scenario(cores=cores)
        lock = scenario.array("lock", [1])
        for core in range(cores):
            scenario.script(core, worker, lock)
        return scenario.run(until=1000)

    alone, crowded = run(1), run(3)
    critical = crowded.sections["critical"]
    assert (critical.jain, critical.entered, critical.starved) == (1, [0], [])
    assert "leaves out cores 1-2, held up in acquire" in str(critical)
    assert "no core starved" not in str(critical)
    assert "leaves out" not in str(alone) + str(crowded.sections["acquire"])
    assert "held_up" not in crowded.to_dict()["sections"]["critical"]
    both = st.Comparison({"alone": alone, "crowded": crowded})
    assert ["critical: Jain's index", "1.000", "1.000 (1 of 3 cores)"] in both.rows()
    assert "judge fairness by acquire" in str(both)
