"""`st.Protocol`, and `--protocol file.py:NAME` in every command."""

import copy
import csv
import pickle
import re
from pathlib import Path

import pytest

import stealtree as st
from stealtree.memory.coherence.actions import CACHE, DIRECTORY
from stealtree.memory.coherence.cache import Cache
from stealtree.memory.coherence.directory import Directory

from support import ROOT, timed

MESI = st.Protocol.named("mesi")

# The least protocol there is: one copy, which moves to whoever wants it.
MI = """
import stealtree as st

MINE = st.Protocol(
    cache={
        "I": {"Load": ("IM_G", "get_m"), "Store": ("IM_G", "get_m"), "Recall": ("I",)},
        "IM_G": {"GrantM": ("M", "fill"), "Recall": ("IM_G",)},
        "M": {
            "Load": ("M",),
            "Store": ("M",),
            "Evict": ("I", "write_back"),
            "Recall": ("I", "send_data", "lose"),
        },
    },
    directory={
        "I": {"GetM": ("M", "grant_m")},
        "M": {"GetM": ("MM_D", "recall"), "PutM": ("I", "save", "drop")},
        "MM_D": dict.fromkeys(["Data", "PutM"], ("M", "save", "drop", "grant_m")),
    },
)
LOSSY = MINE.with_rows(directory={"M": {"PutM": ("I", "drop")}})
MESI = MINE


async def read_twice(a, core):
    await st.compute(500 * core)
    await a.read(0)
    await st.compute(899)
    await a.read(0)


def readers(machine):
    scenario = st.Scenario(machine)
    a = scenario.array("a", [0])
    for core in range(2):
        scenario.script(core, read_twice, a, core)
    return scenario
"""
# Core 1's reads begin at 500 and 899 after the first has ended. Under MINE, both recall the block.
MAKESPANS = {"mesi": 500 + 201 + 899 + 1, "MINE": 500 + 201 + 899 + 201}


@pytest.fixture
def mine(cli):
    Path("mine.py").write_text(MI)
    return cli


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            {"S": {"Laod": ("S",)}},
            "cache row S, Laod: there is no event 'Laod'; did you mean Load?",
        ),
        ({"S": {"Store": ("SM_g", "get_m")}}, "row S, Store: there is no state 'SM_g'; did you"),
        ({"S": {"Evict": ("I", "putt")}}, "row S, Evict: there is no action 'putt'; did you mean"),
        ({"S": {"Evict": ("I", "__init__")}}, "there is no action '__init__'; choose from get_s"),
        ({"S": {"Evict": ("I", "drop")}}, "row S, Evict: there is no action 'drop'"),
        ({"IM_g": {"GrantM": ("M", "fill")}}, "to the cache state IM_g; did you mean IM_G?"),
        ({"S": {"Load": "S"}}, "row S, Load: 'S' is no row; write ('S',), with a comma"),
        ({"S": {"Load": ()}}, "row S, Load: () is no row"),
        ({"S": {"Load": ("S", print)}}, "row S, Load: ('S', <built-in function print>) is no row"),
        ({"S": {3: ("S",)}}, "row S, 3: there is no event 3"),
        ({"S": [("Load", "S")]}, "cache state S must be a dict of rows"),
        ({"S <b>": {}}, "'S <b>' cannot name a cache state"),
        ({"I": None}, "the cache table has no state I"),
        ({"X": None}, "there is no cache state X to remove"),
        ({"S": {"Recall": None}}, "there is no cache row S, Recall to remove"),
        ({"S": {"Invalidate": ("I", "fill")}}, "row S, Invalidate: fill cannot follow Invalidate"),
        ({"S": {"Invalidate": ("I", "ack")}}, "row S, Invalidate: I has no copy"),
        ({"S": {"Invalidate": ("S", "defer")}}, "only a state that awaits mail can defer"),
        (
            {"IS_G": {"Recall": ("I", "defer")}},
            "row IS_G, Recall: a deferred event changes nothing",
        ),
        ({"S": {"Evict": ("S", "put")}}, "row S, Evict: an evicted line makes room at once"),
        ({"S": {"Load": ("I",)}}, "row S, Load: an access needs a line"),
        ({"S": {"Store": ("M", "get_m")}}, "row S, Store: a request must be awaited"),
        ("mesi", "the cache table must be a dict of states"),
    ],
)
def test_a_faulty_cache_row_is_refused_by_name(rows, message):
    with pytest.raises(st.InputError, match=re.escape(message)):
        MESI.with_rows(cache=rows)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: MESI.with_rows(directory={"S": {"GetS": ("S", "save")}}), "save cannot follow"),
        (lambda: MESI.with_rows(directory={"S": {"Put": ("SM_A",)}}), "no request is being served"),
        (lambda: MESI.with_rows(name="a\nb"), "cannot name a protocol"),
        (lambda: st.Protocol.named("mosi"), "choose from mesi, msi, mesi-3hop, moesi, dragon"),
        (lambda: MESI.cache["S"].pop("Load"), "cannot be edited"),
        (lambda: st.Machine(protocol=MESI.with_rows(name="MSI")), "a built-in protocol's name"),
        (lambda: st.Machine(protocol=MESI.cache), "protocol must be one of"),
    ],
)
def test_other_misuse_is_refused(build, message):
    with pytest.raises(st.InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            {"cache": {"IM_G": {"GrantM": ("M",)}}},
            "on GrantM in state IM_G, goes to M with no data",
        ),
        ({"cache": {"M": {"Recall": ("I", "lose", "send_data")}}}, "data that it does not have"),
        ({"cache": {"IM_G": {"GrantM": ("S", "fill")}}}, "a second request for one access"),
        ({"directory": {"I": {"GetM": ("M", "forward_m")}}}, "no other cache owns the block"),
        ({"directory": {"I": {"GetM": ("I", "grant_m")}}}, "goes to I while core 0 is a holder"),
        ({"directory": {"MM_D": {"Data": ("M", "drop", "drop")}}}, "core 0, which is no holder"),
    ],
)
def test_a_row_that_cannot_be_carried_out_is_named_when_it_is_taken(rows, message):
    with pytest.raises(st.StealtreeError, match=message):
        timed([(0, "w", 0)], [(500, "w", 0)], protocol=MESI.with_rows(**rows)).run()


def test_a_copy_that_was_evicted_without_a_word_is_looked_up_in_the_shared_cache_again():
    quiet = st.Protocol.named("msi").with_rows(cache={"S": {"Evict": ("I",)}})
    reads = [(0, "r", 0), (0, "r", 16), (0, "r", 0)]
    result = timed(reads, protocol=quiet, cache=16, shared_cache=64).run()
    assert (result.values[0], result.shared_cache.hits) == ([101, 202, 223], 1)


def test_a_protocol_is_a_value():
    tables = copy.deepcopy(MESI.cache)
    own = st.Protocol(tables, MESI.directory, name="mine")
    tables["S"].clear()
    assert own.cache == MESI.cache
    assert {st.Machine(protocol=own)} == {pickle.loads(pickle.dumps(st.Machine(protocol=own)))}
    assert st.Machine(protocol=MESI) == st.Machine()


def test_every_action_exists_and_the_manual_describes_every_word():
    page = (ROOT / "docs" / "own-protocol.md").read_text(encoding="utf-8")
    for side, actor in ((CACHE, Cache), (DIRECTORY, Directory)):
        assert [action for action in side.actions if not hasattr(actor, action)] == []
        assert [word for word in (*side.events, *side.actions) if f"`{word}`" not in page] == []


def test_run_compare_and_replay(mine):
    run = mine("run mine.py:readers --protocol mine.py:MINE --json").json
    assert (run["machine"]["protocol"], run["makespan"]) == ("MINE", MAKESPANS["MINE"])
    both = mine("compare mine.py:readers --protocol mesi,mine.py:MINE --json").json
    assert {
        v: r["makespan"] for v, r in zip(both["values"], both["runs"], strict=True)
    } == MAKESPANS
    Path("t").write_text("0 r 0\n1 r 0\n0 r 0\n")
    assert mine("replay t --protocol mine.py:MINE --json").json["makespan"] == 101 + 201 + 201


def test_a_result_never_passes_for_a_built_in_protocols(mine):
    run = mine("run mine.py:readers --protocol mine.py:MESI --json").json
    assert run["machine"]["protocol"] == "own-MESI"


def test_explore_checks_it_and_draws_it(mine):
    checked = mine("explore --protocol mine.py:MINE --json").json
    assert (checked["protocol"], checked["sound"], checked["unreached"]) == ("MINE", True, [])
    assert "    M --> I: Evict, Recall\n" in mine("explore --protocol mine.py:MINE --diagram").out
    failed = mine("explore --protocol mine.py:LOSSY")
    assert (failed.code, "LOSSY FAILED: core 0 found a stale value" in failed.out) == (1, True)
    assert "core 1 receives GrantM from block 0: GrantM IM_G>M; makes its write\n" in failed.out
    assert failed.out.endswith("core 0 receives GrantM from block 0: GrantM IM_G>M\n")
    found = mine("explore mine.py:readers --protocol mine.py:MINE --json").json
    assert found["machine"]["protocol"] == "MINE"


@pytest.mark.slow
def test_a_sweep_sends_it_to_its_workers_and_resumes_only_with_the_same_tables(mine):
    line = "sweep mine.py:readers --protocol mesi,rules.py:MINE --jobs 2 --output s.csv --json"
    Path("rules.py").write_text(MI)
    assert mine(line).code == 0
    whole = Path("s.csv").read_text()
    rows = {row["protocol"]: int(row["makespan"]) for row in csv.DictReader(whole.splitlines())}
    assert rows == {"mesi": MAKESPANS["mesi"], "rules.py:MINE": MAKESPANS["MINE"]}
    Path("s.csv").write_text("".join(whole.splitlines(keepends=True)[:2]))
    assert mine(line).code == 0
    assert Path("s.csv").read_text() == whole
    Path("rules.py").write_text(MI + "MINE = LOSSY\n")
    assert "holds another sweep" in mine(line).error


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mine.py", "name the protocol too, as in mine.py:MINE"),
        ("mine.py:readers", "mine.py has no protocol 'readers'; try MINE, LOSSY, MESI"),
        ("gone.py:MINE", "there is no Python file gone.py"),
        (
            "bad.py:MINE",
            "at bad.py:4: InputError: cache row M, Evict: there is no action 'writeback'",
        ),
    ],
)
def test_a_protocol_that_cannot_be_loaded(mine, name, message):
    Path("bad.py").write_text(MI.replace("write_back", "writeback"))
    assert message in mine(f"run sum --protocol {name}").error


def test_a_sweep_takes_the_protocol_itself():
    copy = MESI.with_rows(name="copy")
    rows = st.sweep("sum", n=40, cores=3, protocol=["mesi", copy], jobs=1).rows
    assert [row["protocol"] for row in rows] == ["mesi", "python:copy"]
    assert rows[0]["digest"] == rows[1]["digest"] is not None
