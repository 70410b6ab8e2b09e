"""Figures in real units, and the caveat on runs that accesses per ownership set apart."""

import pytest

import stealtree as st
from stealtree.analysis.caveats import NEAR_MEMORY
from stealtree.analysis.ownership import DECIDED_BY_OWNERSHIP


def counter(machine, stride: int = 0):
    scenario = st.Scenario(machine)
    words = scenario.array("words", [0] * 64)

    async def add(core):
        for _ in range(200):
            await words.fetch_add(stride * core, 1)

    for core in range(machine.cores):
        scenario.script(core, add, core)
    return scenario


def two_visits(machine):
    """They last 101 and 299 ticks."""
    scenario = st.Scenario(machine, cores=1)
    word = scenario.array("word", [0])

    async def script():
        async with st.section("visit"):
            await word.write(0, 1)
        async with st.section("visit"):
            await st.compute(299)

    scenario.script(0, script)
    return scenario


def line_of(label, text):
    return next(line for line in text.splitlines() if line.startswith(label)).split()


def test_times_are_in_nanoseconds_and_rates_a_microsecond():
    result = two_visits(st.Machine(tick_ns=0.25)).run()
    expected = {
        "makespan_ns": 100,
        "max_wait_ns": 25,
        "accesses_per_us": 10,
        "sections.visit.throughput_per_us": 20,
        "sections.visit.per_completion_ns": 50,
        "sections.visit.mean_ns": 50,
        "sections.visit.median_ns": 25.25,
        "sections.visit.p99_ns": 74.75,
        "sections.visit.maximum_ns": 74.75,
    }
    assert expected.items() <= result.real_time.items()
    assert result.to_dict()["real_time"] == result.real_time
    assert line_of("makespan (ns)", str(result))[-1] == "100.00"


def test_the_length_of_a_tick_changes_no_run():
    plain, timed = (st.run("sum", n=200, jitter=9, tick_ns=ns) for ns in (None, 0.3))
    assert plain.digest == timed.digest
    assert plain.real_time == {}
    assert "real_time" not in plain.to_dict()
    assert "(ns)" not in str(plain)


def test_the_steps_of_a_schedule_have_no_real_time():
    scenario = two_visits(st.Machine(tick_ns=2))
    schedule = st.explore(scenario, lambda result: False).failure.schedule
    assert scenario.run(schedule=schedule).real_time == {}


@pytest.mark.slow
def test_a_page_has_real_time(tmp_path):
    two_visits(st.Machine(tick_ns=0.25)).run().report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "A tick is 0.25 ns." in page
    assert "74.75" in page


def test_a_comparison_says_when_only_real_time_compares():
    runs = {ns: two_visits(st.Machine(tick_ns=ns)).run() for ns in (None, 0.25, 2)}
    comparison = st.Comparison(runs, "tick_ns")
    assert line_of("makespan (ns)", str(comparison))[-3:] == ["-", "100.00", "800.00"]
    assert any("only their figures in real time" in caveat for caveat in comparison.caveats)
    del runs[2]
    (caveat,) = st.Comparison(runs).caveats
    assert caveat.endswith(NEAR_MEMORY)  # Its one miss takes 25 ns.


def test_a_sweep_stores_and_shows_real_time(tmp_path):
    path = tmp_path / "sweep.csv"
    st.sweep(two_visits, tick_ns=[0.25, 2], output=path, jobs=1)
    sweep = st.Sweep.load(path)
    assert [row["makespan_ns"] for row in sweep.rows] == [100, 800]
    assert [row["sections.visit.throughput_per_us"] for row in sweep.rows] == [20, 2.5]
    headings, rows = sweep.table()
    assert [row[headings.index("makespan (ns)")] for row in rows] == ["100.00", "800.00"]
    assert "598.00" in str(sweep)
    assert any("only their figures in real time" in note for note in sweep.notes)


DECIDED = [
    {"cores": 4, "protocol": ["mesi", "mesi-3hop"]},
    {"cores": 4, "protocol": ["moesi", "dragon", "msi"], "until": 3000},
    {"cores": 2, "jitter": [0, 20]},
    {"cores": 4, "service": [0, 300]},  # It leaves an owner 200 ticks.
]
NOT_DECIDED = [
    {"cores": 4, "protocol": ["msi", "mesi"]},
    {"cores": 4, "miss_cost": [20, 200]},
    {"cores": [1, 2, 4]},
    {"cores": 4, "lease": [0, 100]},  # which is what the user set out to see
    {"cores": 4, "protocol": "moesi", "atomic_cost": [1, 10]},
    {"cores": 4, "protocol": ["mesi", "mesi-3hop"], "atomic_cost": 50},  # one add a turn in both
    {"cores": 4, "protocol": ["mesi", "mesi-3hop"], "atomic_cost": 20, "lease": 300},
    {"cores": 4, "parameters": {"stride": [1, 16]}},
]


@pytest.mark.parametrize("settings", [*DECIDED, *NOT_DECIDED], ids=str)
def test_a_comparison_says_if_ownership_decides_it(settings):
    comparison = st.compare(counter, **settings)
    assert (DECIDED_BY_OWNERSHIP in comparison.caveats) == (settings in DECIDED)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [DECIDED[0], DECIDED[2], *NOT_DECIDED[1:4]], ids=str)
def test_a_sweep_says_if_ownership_decides_it(settings):
    sweep = st.sweep(counter, jobs=1, **settings)
    assert (DECIDED_BY_OWNERSHIP in sweep.notes) == (settings in DECIDED)
    assert ("accesses per ownership" in sweep.table()[0]) == (settings in DECIDED)


@pytest.mark.parametrize(
    ("program", "settings"),
    [
        ("lock", {"parameters": {"kind": "tas"}, "protocol": ["mesi", "mesi-3hop"], "cores": 4}),
        ("lock", {"parameters": {"kind": ["tas", "backoff", "mcs"]}, "cores": 4}),
        ("prefix-sums", {"n": 300, "cores": 3}),
    ],
)
def test_ownership_decides_neither_locks_with_work_in_them_nor_schedulers(program, settings):
    assert DECIDED_BY_OWNERSHIP not in st.compare(program, **settings).caveats


def test_the_caveat_names_its_two_settings():
    assert "set lease and atomic_cost" in DECIDED_BY_OWNERSHIP


@pytest.mark.slow
def test_real_time_is_summarised_over_seeds():
    comparison = st.compare(two_visits, tick_ns=[0.25, 2], seeds=2, jobs=1)
    rows = {name: values for name, *values in comparison.rows()}
    assert [estimate.mean for estimate in rows["makespan (ns)"]] == [100, 800]
    assert [estimate.mean for estimate in rows["visit: longest visit (ns)"]] == [74.75, 598]


def test_a_calibrated_machine_takes_no_other_tick(cli):
    printed = cli("run lock --machine skylake --tick-ns 0.25")
    assert printed.code == 2
    assert "a tick of its own" in printed.err


def test_the_longest_wait_says_what_for_and_keeps_its_released_row():
    run = two_visits(st.Machine(tick_ns=2)).run()
    comparison = st.Comparison({"a": run})
    for shown in (str(run), str(comparison)):
        assert "longest wait for a block (ticks)" in shown
        assert "longest wait for a block (ns)" in shown
    assert ["longest wait (ticks)", run.cores[0].max_wait] in comparison.rows()
