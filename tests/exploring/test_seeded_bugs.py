"""Bugs planted in the protocol and in PWS, each of which must be caught."""

import re

import numpy as np
import pytest

import stealtree as st
from stealtree.actors.cpu.forkjoin import Worker
from stealtree.actors.schedulers.pws import Leaf
from stealtree.actors.schedulers.trees import NOTHING, Node, Tally
from stealtree.exploring.states import MODELS, Model, check_protocol
from stealtree.memory.coherence.directory import Directory
from stealtree.memory.protocol import PROTOCOLS

from support import timed

SMALL = (Model(cores=2, blocks=1, lines=1),)
THREE = (Model(cores=3, blocks=1, lines=1),)

# name: (side, state, event, the faulty row, what the model checker should say)
TABLE_BUGS = {
    "invalidation ignored": (
        "cache",
        "S",
        "Invalidate",
        ("S", "ack"),
        "may write|no transition|stale",
    ),
    "invalidation dropped": (
        "directory",
        "S",
        "SharedUpgrade",
        ("M", "grant_m"),
        "may write|stale",
    ),
    "early grant": (
        "directory",
        "SM_A",
        "Ack",
        ("M", "drop", "grant_m"),
        "may write|no transition",
    ),
    "shared block granted as Exclusive": (
        "directory",
        "S",
        "GetS",
        ("M", "grant_e"),
        "may write|no transition",
    ),
    "acknowledgement dropped": ("cache", "SM_G", "Invalidate", ("IM_G", "lose"), "deadlock"),
    "writeback not saved": ("directory", "M", "PutM", ("I", "drop"), "stale"),
    "crossing writeback not saved": (
        "directory",
        "MM_D",
        "PutM",
        ("M", "drop", "grant_m"),
        "stale",
    ),
    "dirty copy evicted as clean": ("cache", "M", "Evict", ("I", "put"), "stale"),
    "owner keeps writing": (
        "cache",
        "M",
        "Downgrade",
        ("M", "send_data"),
        "may write|no transition",
    ),
    "write to Exclusive forgotten": ("cache", "E", "Store", ("E",), "stale"),
    "crossed recall answered": ("cache", "I", "Recall", ("I", "ack"), "no transition"),
    "crossing Put ignored": ("directory", "SM_A", "LastPut", ("SM_A", "drop"), "deadlock"),
}


def planted(*rows, base="mesi"):
    changes = {"cache": {}, "directory": {}}
    for side, state, event, row in rows:
        changes[side].setdefault(state, {})[event] = row
    return st.Protocol.named(base).with_rows(**changes)


def contention(protocol="mesi"):
    """Three cores that read, write and evict."""
    scripts = [
        [(0, "r", 0), (0, "w", 0), (0, "r", 2), (0, "r", 0)],
        [(0, "r", 0), (0, "w", 1), (0, "r", 2), (0, "r", 1)],
        [(0, "r", 1), (0, "r", 2), (0, "w", 0)],
    ]
    return timed(
        *[[(n, *step[1:]) for n, step in enumerate(s, 9 * c)] for c, s in enumerate(scripts)],
        block=2,
        cache=2,
        protocol=protocol,
    )


@pytest.mark.parametrize("runs", [2, pytest.param(10, marks=pytest.mark.slow)])
def test_the_scenarios_pass_without_a_bug(runs):
    assert st.explore(contention(), strategy="random", level="messages", runs=10 * runs)
    assert st.explore(forks(), strategy="random", runs=runs)


@pytest.mark.parametrize("name", TABLE_BUGS)
def test_the_model_checker_catches(name):
    *row, message = TABLE_BUGS[name]
    report = check_protocol(planted(row), THREE if name == "early grant" else SMALL)
    (checked,) = report.models
    assert not report.sound
    assert re.search(message, checked.violation), checked.violation
    assert checked.trace[0] in str(report)


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * ("cross" in n)) for n in TABLE_BUGS]
)
def test_the_explorer_catches(name):
    scenario = contention(planted(TABLE_BUGS[name][:-1]))
    failure = st.explore(scenario, strategy="random", level="messages").failure
    assert failure.kind in ("invariant", "deadlock")
    with pytest.raises(type(failure.error)) as replayed:
        scenario.run(schedule=failure.schedule)
    assert str(replayed.value) == str(failure.error)


def test_a_stale_writeback_that_is_accepted_is_caught(monkeypatch):
    receive = Directory.receive

    def trusting(directory, now, message):
        late = message.kind == "PutM" and message.core not in directory.holders
        (Directory.save if late else receive)(directory, now, message)

    monkeypatch.setattr(Directory, "receive", trusting)
    twice = planted(("cache", "M", "Recall", ("I", "send_data", "write_back", "lose")))
    assert "stale" in check_protocol(twice, SMALL).models[0].violation
    overwriting = timed([(0, "w", 0)], [(1, "w", 0), (1, "r", 1)], block=1, cache=1, protocol=twice)
    assert "a word ended as 1" in st.explore(overwriting, level="messages").failure.message


def test_a_request_that_is_never_served_though_messages_keep_moving_is_caught():
    nagging = planted(
        ("cache", "S", "Invalidate", ("S", "ack")),
        ("cache", "SM_G", "Invalidate", ("SM_G", "ack")),
        ("directory", "SM_A", "LastAck", ("SM_A", "invalidate")),
    )
    assert "can never be served" in check_protocol(nagging, SMALL).models[0].violation


def test_a_row_that_is_never_reached_is_named():
    report = check_protocol(planted(("cache", "S", "Recall", ("S",))), SMALL)
    # With two cores, the one other holder's answer is always the last.
    needs_three = {("directory", "SM_A", "Ack"), ("directory", "SM_A", "Put")}
    assert set(report.unreached) == {("cache", "S", "Recall"), *needs_three}
    assert "Never reached: cache S, Recall" in str(report)


def test_the_states_of_a_lone_msi_core_by_hand():
    # With nothing else in flight: I, S and M; three requests, each sent, queued or granted (9); and
    # two evictions in flight (2), behind each of which a read or a write may be sent (4). A write
    # to a block fresh in memory makes memory stale, and nothing else can differ.
    (checked,) = check_protocol("msi", (Model(cores=1, blocks=1, lines=1),)).models
    assert checked.states == 3 + 9 + 2 + 4


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_real_tables_are_sound_and_the_manual_has_their_state_counts(cli, protocol, request):
    report = cli(f"explore --protocol {protocol} --json").json
    assert (report["sound"], report["unreached"], len(report["models"])) == (True, [], len(MODELS))
    counts = " | ".join(f"{model['states']:,}" for model in report["models"])
    page = (request.config.rootpath / "docs" / "protocols.md").read_text()
    assert f"| {protocol.upper()} | {counts} |" in page


def forks():
    async def visit(visits):
        await st.parallel_for(16, lambda i: visits.fetch_add(i, 1))

    scenario = st.Scenario(st.Machine(cores=4, block=4))
    scenario.program(visit, np.zeros(16, int))
    return scenario


def handed_out_twice(monkeypatch):
    give = Worker.give

    def give_and_keep(worker, now):
        worker.deque.appendleft(task := give(worker, now))
        return task

    monkeypatch.setattr(Worker, "give", give_and_keep)


def newest_task_stolen(monkeypatch):
    give = Worker.give

    def give_newest(worker, now):
        worker.deque.rotate()
        return give(worker, now)

    monkeypatch.setattr(Worker, "give", give_newest)


def flagged_bounds_ignored(monkeypatch):
    advertise = Leaf.advertise
    worst = Tally(NOTHING.depth - 1, flagged=1)
    monkeypatch.setattr(
        Leaf, "advertise", lambda s: worst if advertise(s).flagged else advertise(s)
    )


def task_lost_on_the_way(monkeypatch):
    monkeypatch.setattr(Leaf, "_collect", lambda leaf, now, loot: setattr(leaf, "_promised", None))


def ranks_not_added_up(monkeypatch):
    def same_rank_for_all(node, now, ranks):
        for child in node._children:
            if node._tallies[child].count and node._tallies[child].depth == node._total.depth:
                node._send(now, child, ranks)

    monkeypatch.setattr(Node, "_rank_down", same_rank_for_all)


@pytest.mark.parametrize(
    "bug",
    [
        handed_out_twice,
        newest_task_stolen,
        flagged_bounds_ignored,
        task_lost_on_the_way,
        ranks_not_added_up,
    ],
)
def test_the_explorer_catches_in_pws(monkeypatch, bug):
    bug(monkeypatch)
    monkeypatch.setattr("stealtree.exploring.shrink._BUDGET_STEPS", 1)
    assert st.explore(forks(), strategy="random", runs=200).failure
