"""A replay that runs ahead through its hits gives what one that steps every tick does."""

import random
import tracemalloc

import pytest

import stealtree as st
from stealtree.actors.fastpath.trace_cursor import TraceCursor
from stealtree.files.traces import parser, spool
from stealtree.memory.coherence.arbitration import POLICIES
from stealtree.memory.protocol import PROTOCOLS

from support import time_adds_up


def random_machine(draw, cores):
    block = draw.choice([1, 4, 8])
    settings = {
        "block": block,
        "cache": block * draw.choice([2, 4, 6, 64]),
        "ways": draw.choice([None, 1, 2]),
        "miss_cost": draw.choice([2, 11, 21, 100]),
        "arbitration": draw.choice([*POLICIES]),
        "lease": draw.choice([0, 0, 70]),
        "jitter": draw.choice([0, 0, 3, 90]),
        "seed": draw.randrange(100),
    }
    if settings["miss_cost"] > 10 and draw.random() < 0.2:
        settings |= {"shared_cache": 4 * block * cores, "shared_cost": 9}
    return settings


def random_accesses(draw, block):
    """Each core dwells on a few blocks, of which the first two are shared, and then on others."""
    writing, moving = draw.choice([0.02, 0.3]), draw.choice([0.02, 0.1])
    blocks = [0]
    for _ in range(draw.choice([5, 60, 200])):
        if draw.random() < moving:
            blocks = [
                draw.randrange(2) if draw.random() < 0.4 else draw.randrange(40) for _ in "abc"
            ]
        yield draw.random() < writing, 8 * (draw.choice(blocks) * block + draw.randrange(block))


def random_trace(draw, folder, *, computing):
    """The files, and the settings of a machine to replay them on."""
    cores = draw.choice([1, 2, 3, 5])
    settings = random_machine(draw, cores)
    lanes = [[*random_accesses(draw, settings["block"])] for _ in range(cores)]
    if draw.random() < 0.4:
        turns = [core for core, lane in enumerate(lanes) for _ in lane]
        draw.shuffle(turns)
        accesses = ((core, *lanes[core].pop()) for core in turns)
        files = {"all": [f"{core} {'rw'[write]} {at:x}" for core, write, at in accesses]}
    else:
        files = {}
        for core, lane in enumerate(lanes):
            lines = files[f"t_{core}.data"] = []
            for write, at in lane:
                lines.append(f"{write:d} {at:x}" if computing else f"{'rw'[write]} {at:x}")
                if computing and draw.random() < 0.5:
                    lines.append(f"2 {draw.choice([0, 1, 2, 9, 150]):x}")
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines))
    return [folder / name for name in files], settings


def outcome(paths, **options):
    try:
        result = st.replay(*paths, **options)
    except st.StuckError as error:
        return str(error)
    assert time_adds_up(result)
    return result


def hold_together(seed, folder, monkeypatch):
    draw = random.Random(seed)
    monkeypatch.setattr(spool, "_PAGE_BYTES", 8 * draw.choice([2, 17, 2048]))
    paths, settings = random_trace(draw, folder, computing=True)
    protocol = [*PROTOCOLS][seed % len(PROTOCOLS)]
    machine = st.Machine(**settings, protocol=protocol, service=draw.choice([0, 0, 5, 130]))
    for order in ("file", "concurrent"):
        options = {"machine": machine, "order": order}
        whole = outcome(paths, **options)
        assert whole == outcome(paths, **options, run_ahead=False)
        tick = draw.choice([draw.randint(1, whole.makespan), whole.makespan, whole.makespan - 1])
        options[draw.choice(["until", "until", "max_ticks"])] = tick
        assert outcome(paths, **options) == outcome(paths, **options, run_ahead=False)


@pytest.mark.parametrize("seed", range(10))
def test_the_two_ways_agree(seed, tmp_path, monkeypatch):
    hold_together(seed, tmp_path, monkeypatch)


@pytest.mark.slow
def test_the_two_ways_agree_on_many_more(tmp_path, monkeypatch):
    for seed in range(10, 180):
        hold_together(seed, tmp_path, monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("order", ["file", "concurrent"])
def test_a_run_may_end_at_any_tick(tmp_path, order):
    (tmp_path / "t_0.data").write_text("1 0\n" + "0 8\n2 3\n1 0\n" * 6 + "0 80\n")
    (tmp_path / "t_1.data").write_text("0 80\n" + "0 88\n" * 16 + "0 8\n0 0\n2 2\n")
    options = {"machine": st.Machine(miss_cost=4), "order": order}
    for until in range(1, st.replay(tmp_path, **options).makespan + 2):
        ahead = outcome([tmp_path], **options, until=until)
        assert ahead == outcome([tmp_path], **options, until=until, run_ahead=False)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("order", ["file", "concurrent"])
def test_mail_for_several_cores_at_one_tick(tmp_path, protocol, order):
    """A grant and the updates that go with it, with the next turns right behind."""
    (tmp_path / "t").write_text("0 w 0\n0 r 8\n1 r 0\n2 r 8\n1 r 0\n2 w 8\n1 r 8\n0 r 0\n" * 12)
    options = {"machine": st.Machine(protocol=protocol, miss_cost=6), "order": order}
    assert outcome([tmp_path], **options) == outcome([tmp_path], **options, run_ahead=False)


def released_case(seed, folder):
    draw = random.Random(seed)
    paths, settings = random_trace(draw, folder, computing=False)
    machine = st.Machine(**settings, protocol=draw.choice(["mesi", "msi"]))
    return [st.replay(*paths, machine=machine, order=o).digest for o in ("file", "concurrent")]


# In file order and in concurrent order, as release 0.1.0 gives them.
RELEASED = [
    ["b3ea79371abc74ba", "143f2b542f902799"],
    ["bdd7e5120e0ab6dd", "2269986dc47159cd"],
    ["2fd9095428ee05db", "2fd9095428ee05db"],
    ["ca7a85124f367cfc", "cff52dfe635092b3"],
    ["5da2b94a29259e9e", "4196115a1001799f"],
    ["61745edf259c4e3e", "c9209a98ed7a6c4c"],
    ["f0a9d236691d4850", "f0a9d236691d4850"],
    ["0906e634de0074a8", "793b87e0b2a4b753"],
    ["385bea8917e2c1ff", "27d61d833e479b26"],
    ["48db961fae0eb266", "eaafacb2eba756cd"],
]


@pytest.mark.parametrize("seed", range(len(RELEASED)))
def test_a_replay_keeps_its_digest(seed, tmp_path):
    assert released_case(seed, tmp_path) == RELEASED[seed]


@pytest.mark.parametrize("order", ["file", "concurrent"])
def test_hits_are_not_stepped_and_progress_is_told(tmp_path, monkeypatch, order):
    steps, told, send = [], [], TraceCursor.send
    monkeypatch.setattr(TraceCursor, "send", lambda *both: steps.append(1) or send(*both))
    (tmp_path / "t").write_text("0 r 0\n1 w 1000\n" * 10_000)
    result = st.replay(tmp_path / "t", order=order, progress=told.append)
    assert result.accesses == told[-1].accesses == 20_000
    assert len(steps) < 200


@pytest.mark.slow
@pytest.mark.parametrize("order", ["file", "concurrent"])
@pytest.mark.parametrize("unit", ["0 r 0\n1 w 1000\n", "0 0x0\n2 0x3\n", "2 0x3\n2 0x1\n"])
def test_memory_does_not_grow_with_the_trace(tmp_path, monkeypatch, order, unit):
    monkeypatch.setattr(parser, "_BATCH", 2**15)
    peaks = []
    for times in (20_000, 20_000, 200_000):  # The first also loads modules.
        (tmp_path / "t_0.data").write_text(unit * times + ("" if "r" in unit else "0 0x0"))
        tracemalloc.start()
        st.replay(*[tmp_path / "t_0.data"] * (1 if "r" in unit else 2), order=order)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
