"""Every example's printed answer, against figures derived by hand. A message takes 50 ticks."""

import ast
import json
import re
import runpy
import subprocess
import sys

import pytest

from support import ROOT


@pytest.fixture
def lines(request, capsys):
    """What the example of the test's name prints."""
    name = request.node.name.removeprefix("test_")
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    return capsys.readouterr().out.splitlines()


def test_every_example_has_a_test():
    assert all(f"test_{path.stem}" in globals() for path in (ROOT / "examples").glob("*.py"))


def test_ping_pong(lines):
    # A bump and its compute take 11. Adjacent, each of core 1's bumps waits 200 first.
    assert lines[:2] == [
        f"adjacent: {50 * (200 + 11)} ticks, {2 * 49} false-sharing misses",
        f"padded: {100 + 50 * 11} ticks, 0 false-sharing misses",
    ]


def test_lease(lines):
    # Each lease is followed by a 100-tick handover. A core waits for a lease and two handovers.
    leases = [25, 100, 400, 1900]
    assert lines[1:5] == [
        f"lease {n}: {20_000 // (n + 100) * n} bumps, worst wait {n + 200}" for n in leases
    ]
    # With no lease, two bumps take 201 ticks: 100 start at 100 + 201k and 100 at 200 + 201k.
    assert lines[0] == "lease 0: 200 bumps, worst wait 200"


def test_starvation(lines):
    # A grant arrives every 100 ticks, 120 in all, shared by four cores or by three.
    assert [line for line in lines if not line.startswith(" ")] == [
        "fifo: bumps [30, 30, 30, 30], Jain's index 1.00",
        "priority: bumps [40, 40, 40, 0], Jain's index 0.75",
        "lifo: bumps [0, 40, 40, 40], Jain's index 0.75",
    ]
    assert [line.split(":")[0] for line in lines[2::2]] == ["  core 3 starved", "  core 0 starved"]


def test_locks(lines):
    swapping, ticket = (ast.literal_eval(line.split("entries ")[1]) for line in lines[::2])
    assert swapping[3] == 0 < min(swapping[:3])
    assert lines[1].endswith("core 3 starved.")
    # The first ticket is served at 202. A turn is 200 inside, 1 + 100 for the release to reach the
    # next core, and 201 for that to read it: entry 40 is at 19,780.
    assert ticket == [10, 10, 10, 10]
    assert lines[3].endswith("is 1.000, over 40 completions by 4 cores; no core starved.")


def test_msi_against_mesi(lines):
    # Per block: two operations, 100 for each trip to the block, and 100 for each to another core.
    assert lines == [
        f"private, mesi: {32 * 102} ticks, 0 upgrades",
        f"private, msi: {32 * 202} ticks, 32 upgrades",
        f"shared, mesi: {32 * 402} ticks, 32 upgrades",
        f"shared, msi: {32 * 302} ticks, 32 upgrades",
    ]


def test_pws_round(lines):
    # Hungry, three hops down, three up, three down, Claim and Loot.
    assert lines[-1] == f"The task reached its thief at tick {(1 + 3 * 3 + 2) * 50}."
    kinds = re.findall(r"sends (\w+)", "\n".join(lines))
    assert [*dict.fromkeys(kinds)] == ["Hungry", "Open", "Tally", "Ranks", "Offer", "Claim", "Loot"]


def test_usurpation(lines):
    assert lines == [
        "owner last: 0 usurpations, 256 ticks to read again",
        f"thief last: 1 usurpations, {256 + 16 * 200} ticks to read again",
    ]


def test_padded_stacks(lines):
    # Unpadded, the results wait 200 to 500, and each swap starts a tick later and waits a whole
    # round of 400: four block misses, and one for core 0. Padded, core 0 has the only four.
    assert lines == [
        "padded=False: thieves' worst waits [399, 399, 400, 500], 5 block misses",
        "padded=True: thieves' worst waits [200, 200, 200, 200], 4 block misses",
    ]


def test_own_algorithm(lines):
    assert lines[0] == f"dot = {4095 * 4096}, work {2 * 4096 + 7 * 4095}, span {2 + 5 * 12}"
    one, three, twelve = (float(line.split()[2]) for line in lines[1:])
    assert one == 1 < three < 3 < twelve < 12


def test_lost_update(lines):
    # Both must read before either writes, so one of them has to be interrupted, once.
    assert lines[1] == "The check failed: AssertionError: the counter is 1"
    assert [line.split()[1] for line in lines[4:9]] == ["read", "--", "read", "write", "write"]
    assert lines[9].startswith("preemptions: 1, schedule: ")
    assert lines[10].startswith("Passed in every interleaving")


def test_peterson(lines):
    # One core is stopped between its two writes, and the other while it is inside.
    assert "two cores are inside exclusive section 'critical'" in lines[1]
    assert lines[-2].startswith("preemptions: 2, schedule: ")
    assert lines[-1].startswith("Passed in every interleaving")


def wrong_answer(lines):
    """What the broken version gave, given that the correct one passed."""
    assert lines[-1].startswith("Passed in every interleaving")
    return lines[1].partition("not linearizable: ")[2]


def test_store_buffers(lines):
    # Padded, only the first write misses: it costs 100 under sc, 99 before a fence, and else none.
    work = 40 * (1 + 120)
    figures = [[*map(int, re.findall(r"\d+", line))] for line in lines]
    assert [padded for _, _, padded in figures] == [work + 100, work, work + 99]
    # Shared, each later write waits 200 for a recall, and the second core's first does too.
    sc, buffered, fenced = (ticks for ticks, _, _ in figures)
    assert (sc, fenced) == (work + 40 * 200, work + 40 * 199)
    assert buffered <= work + 200


def test_treiber_stack(lines):
    # Node 2 was popped by core 1, and comes back to the top with core 0's stale swap.
    assert wrong_answer(lines) == "pop() on core 0 gave 2, where Model gives None"


def test_futex_mutex(lines):
    # The sleeper's line is the wait.
    assert re.fullmatch(
        r"the run is stuck: core \d \(futex_mutex.py:22\) sleeps on word\[0\]", lines[1]
    )
    assert lines[-1].startswith("Passed in every interleaving")


@pytest.mark.slow
def test_hazard_pointers(lines):
    # The use is the read of the node below, and the free is the other core's.
    assert re.fullmatch(r"hazard_pointers.py:44, .*use after free.*hazard_pointers.py:36", lines[1])
    assert lines[-1].startswith("Passed in every interleaving")


def test_michael_scott_queue(lines):
    # A value is lost, so a core that has enqueued one finds the queue empty.
    assert re.match(r"dequeue\(\) on core \d gave None, where", wrong_answer(lines))


def test_ring_buffer(lines):
    # The third value goes into the first slot.
    assert wrong_answer(lines) == "get() on core 1 gave 30, where Model gives 10"


def test_chase_lev_deque(lines):
    # The second thief and the owner both get the second task. Whichever returns later is blamed.
    assert re.match(r"(take|steal)\(\) on core \d gave 20, where .*'empty'", wrong_answer(lines))


def test_seqlock(lines):
    # The first word is written first, so it is the one that is ahead.
    assert re.match(r"read\(\) on core \d gave \((1, 0|2, 1)\)", wrong_answer(lines))
    assert sum(line.startswith("Passed in every interleaving") for line in lines) == 2
    assert "AssertionError: the pair is torn" in "\n".join(lines)
    assert lines[-2] == "It passes under sc."


def test_reference_count(lines):
    assert re.match(r"data race between core \d's plain read .* plain write", lines[1])
    assert re.search(r"relaxed fetch_add of count\[0\] at \S+ does not release", lines[1])
    assert lines[-1].startswith("Passed in every interleaving")


def test_lost_wakeup(lines):
    # Each reads the other's word as 0, so whichever reads second must miss a write.
    assert "the run is stuck" in lines[1]
    assert any(line.endswith("the start: stale") for line in lines)
    assert lines[-2] == "It passes under sc."
    assert lines[-1].startswith("Passed in every interleaving")


def test_own_scheduler(lines):
    # The push is at 20,101. RWS's 202nd question finds it at 20,150, and the task arrives at
    # 20,200. A sleeper is woken at 20,151 and has it at 20,251. The thief then computes for 5,000
    # and joins in 204. Core 0 is idle from 25,103 and is refused at 25,203, 25,303 and 25,403; the
    # answer after that finds the thief's Stop, sent at 25,404, already there. A sleeper stops at 2.
    assert lines == [
        f"rws: {202 + 3} attempts, done at tick {20_200 + 5204}",
        f"lifelines: {3 + 2} attempts, done at tick {20_251 + 5204}",
    ]


def test_mesif(lines):
    # Memory is b away. Three hops are 50 each, or a quarter of shared_cost behind a shared cache.
    assert lines == [
        "no shared cache, mesi-3hop: 100 ticks",
        "no shared cache, mesif: 150 ticks",
        "a shared cache of one block, mesi-3hop: 100 ticks",
        "a shared cache of one block, mesif: 15 ticks",
    ]


def test_sharing_patterns(lines):
    # Each access as (ticks, messages). An upgrade or an update involves k other copies.
    memory, recall, supply = (100, 2), (200, 4), (150, 5)

    def upgrade(k):
        return 200, 2 + 2 * k

    def update(k):
        return 200, 3 + 3 * k

    mesi = [
        [recall, upgrade(1)] * 4,
        [upgrade(1), recall],
        [upgrade(3), recall, memory, memory],
        [recall] * 4,
        [memory],
    ]
    msi = [*mesi[:4], [memory, memory]]
    three_hop = [[supply if access is recall else access for access in row] for row in mesi]
    moesi = [*three_hop[:2], [upgrade(3), supply, supply, supply], *three_hop[3:]]
    dragon = [[update(3)] * 16, [update(1)], [update(3)], [update(3)] * 4, [memory]]
    assert [re.findall(r"[\d,]+ \(\d+\)", line) for line in lines[2:]] == [
        [f"{sum(t for t, _ in each):,} ({sum(m for _, m in each)})" for each in row]
        for row in zip(msi, mesi, three_hop, moesi, dragon, strict=True)
    ]
    page = (ROOT / "docs" / "protocols.md").read_text(encoding="utf-8")
    assert [line for line in lines if line not in page] == []


@pytest.mark.slow
def test_the_notebook(tmp_path):
    """In a real kernel, whose event loop is asyncio's."""
    source, ran = ROOT / "examples" / "tour.ipynb", tmp_path / "tour.ipynb"
    ran.write_bytes(source.read_bytes())
    subprocess.run(
        [sys.executable, "-c", "import nbclient.cli as c; c.main()", "--inplace", ran], check=True
    )
    cells = [cell for cell in json.loads(ran.read_text())["cells"] if cell["cell_type"] == "code"]
    shown = [json.dumps(cell["outputs"]) for cell in cells]
    wanted = ["parallelism", "vega", "ticket", "cancelled", "out differs", "makespan"]
    assert [word for word, text in zip(wanted, shown, strict=True) if word not in text] == []
    assert [text for text in shown if '"stderr"' in text] == []


def test_fair_cycles(lines):
    # Two cores each write, read and write.
    cycles = [line.partition(" can repeat")[0] for line in lines if line.startswith("livelock")]
    assert len(cycles) == 2
    assert cycles[0] == "livelock: a cycle of 6 steps"
