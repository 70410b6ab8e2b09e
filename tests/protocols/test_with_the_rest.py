"""Every protocol under races, with every setting, cut at any tick."""

import random
import runpy
from itertools import pairwise

import attrs
import pytest

import stealtree as st
from stealtree.memory.events import Access, Transition
from stealtree.memory.protocol import PROTOCOLS
from stealtree.reports.blocks import _holdings
from stealtree.result.summary import figures, largest_cost

from support import ROOT, coherence_faults, time_adds_up, timed

MESIF = runpy.run_path(str(ROOT / "examples" / "mesif.py"))["MESIF"]


def racing(seed, protocol):
    draw = random.Random(seed)
    scripts = [
        [(20 * n + core, draw.choice("rrw"), draw.randrange(6)) for n in range(14)]
        for core in range(4)
    ]
    shared = {"shared_cache": 16, "shared_cost": 5, "partitioned": draw.random() < 0.5}
    machine = {
        "cache": draw.choice([2, 4, 6]),
        "jitter": draw.choice([0, 5, 40]),
        "lease": draw.choice([0, 0, 15]),
        "service": draw.choice([0, 0, 25]),
        "arbitration": draw.choice(["fifo", "lifo", "random"]),
        **draw.choice([{}, shared]),
    }
    return timed(*scripts, words=6, block=2, miss_cost=9, protocol=protocol, seed=seed, **machine)


def assert_consistent(result):
    assert not coherence_faults(result)
    assert time_adds_up(result)
    accesses = result.events.of(Access)
    left = {access.address: access.new for access in accesses if access.outcome != "unserved"}
    assert result.arrays["a"].tolist() == [left.get(address, 0) for address in range(6)]
    for core, counts, waits in zip(range(4), result.cores, result.fairness.cores, strict=True):
        assert waits.total == counts.ticks.cache_wait + counts.ticks.block_wait
        for access in (a for a in accesses if a.core == core and a.tick > a.start + 1):
            parts = result.explain(core, access.start + 1).parts
            assert sum(part.ticks for part in parts) == access.tick - access.start
            assert min(part.ticks for part in parts) > 0
            causes = {part.cause for part in parts}
            assert result.machine.lease or "lease" not in causes
            assert result.machine.service or "service" not in causes
    assert result.transfers == sum(waits.transfers for waits in result.fairness.cores)


@pytest.mark.parametrize("protocol", [*PROTOCOLS, MESIF], ids=[*PROTOCOLS, "mesif"])
@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 30), marks=pytest.mark.slow)])
def test_the_arrays_the_counts_and_the_analyses_agree(protocol, seeds):
    for seed in seeds:
        scenario = racing(seed, protocol)
        whole = scenario.run()
        assert_consistent(whole)
        assert whole == scenario.run(record=False, run_ahead=False)
        for until in random.Random(seed).sample(range(1, whole.makespan), 3):
            assert_consistent(scenario.run(until=until))


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_copy_under_another_name_runs_the_same(protocol):
    copy = attrs.evolve(st.Protocol.named(protocol), name="copy")
    built_in, own = racing(0, protocol).run(), racing(0, copy).run()
    assert (own.digest, own.cores, own.sharing) == (
        built_in.digest,
        built_in.cores,
        built_in.sharing,
    )
    assert (own.machine.has_own_protocol, built_in.machine.has_own_protocol) == (True, False)


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["moesi", "dragon"])
def test_an_explored_run_is_explained_too(protocol):
    def check(result):
        for core in range(2):
            explained = result.explain(core)
            assert sum(part.ticks for part in explained.parts) == explained.wait

    scripts = [(0, "w", 0), (0, "r", 0), (0, "w", 1)], [(0, "r", 0), (0, "r", 1), (0, "w", 0)]
    scenario = timed(*scripts, protocol=protocol)
    found = st.explore(scenario, check, level="messages", strategy="random", runs=20)
    assert found, found


@pytest.mark.slow
@pytest.mark.parametrize(("protocol", "message"), [("moesi", "Supply"), ("dragon", "Update")])
def test_a_report_draws_the_new_messages(protocol, message, tmp_path):
    scripts = [(0, "w", 0), (1000, "w", 0)], [(500, "r", 0), (1150, "r", 0)]
    timed(*scripts, protocol=protocol).run().report(tmp_path / "r.html")
    assert message in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_dragon_run_is_summed_up_by_its_updates_and_its_copies_are_never_drawn_as_lost():
    result = timed([(0, "r", 0)], [(500, "r", 0), *[(0, "w", 0)] * 9], protocol="dragon").run()
    assert [figure.value for figure in figures(result) if figure.key == "updates"] == [9]
    # Core 1's first write begins at 651, so core 0 is frozen at 751 and updated at 951.
    steps = [t for t in result.events.of(Transition) if (t.side, t.core) == ("cache", 0)]
    held = [*_holdings(steps, result.events)]
    assert held[2] == (751, 951, 0, "is frozen")
    assert all(before[1] == after[0] for before, after in pairwise(held))
    writers = timed(*[[(0, "w", 0)] * 9] * 3, protocol="dragon").run()
    assert "waiting for updates of shared blocks" in largest_cost(writers)


@pytest.mark.slow
def test_mesif_is_sound_and_has_no_spare_row():
    report = st.check_protocol(MESIF)
    assert (report.sound, report.unreached) == (True, ())
