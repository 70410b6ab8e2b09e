"""The outcomes that a search under c11 finds: against hand derivations, and against brute force."""

import random

import pytest
from axiomatic import ORDERS, Instruction, allowed, explored, random_program

import stealtree as st
from stealtree.exploring.stateful.c11 import C11Graph
from stealtree.exploring.stateful.walks import ByPreemptions

X, Y, Z = range(3)
RLX, ACQ, REL, SC = "relaxed", "acquire", "release", "seq_cst"


@pytest.fixture(autouse=True)
def _reduced_walk_alone(monkeypatch):
    """The other walk would cover so small a program by itself, and hide a fault in this one."""
    monkeypatch.setattr(ByPreemptions, "__iter__", lambda _: iter(()))


def read(word, order=RLX):
    return Instruction("read", word, order)


def write(word, order=RLX, value=1):
    return Instruction("write", word, order, value)


def swap(word, order=RLX, value=2):
    return Instruction("swap", word, order, value)


def fence(order=SC):
    return Instruction("fence", None, order)


def message(send, receive):
    return [[write(X), *send], [*receive, read(X)]]


def store_buffering(stores, loads, *between):
    return [[write(a, stores), *between, read(b, loads)] for a, b in [(X, Y), (Y, X)]]


def independent_reads(stores, loads, *between):
    readers = [[read(a, loads), *between, read(b, loads)] for a, b in [(X, Y), (Y, X)]]
    return [[write(X, stores)], [write(Y, stores)], *readers]


UNSEEN, BOTH_0, DISAGREE = [(), (1, 0)], [(0,), (0,)], [(), (), (1, 0), (1, 0)]

# A program, what its threads' reads give in the outcome in question, and whether RC11 allows that.
SHAPES = {
    "MP": (message([write(Y)], [read(Y)]), UNSEEN, True),
    "MP, release alone": (message([write(Y, REL)], [read(Y)]), UNSEEN, True),
    "MP, acquire alone": (message([write(Y)], [read(Y, ACQ)]), UNSEEN, True),
    "MP, both": (message([write(Y, REL)], [read(Y, ACQ)]), UNSEEN, False),
    "MP, fences": (message([fence(REL), write(Y)], [read(Y), fence(ACQ)]), UNSEEN, False),
    "MP, late fence": (message([write(Y), fence(REL)], [read(Y, ACQ)]), UNSEEN, True),
    "a release sequence goes on in its thread": (
        message([write(Y, REL), write(Y, value=2)], [read(Y, ACQ)]),
        [(), (2, 0)],
        False,
    ),
    "and through another's update": (
        [*message([write(Y, REL)], [read(Y, ACQ)]), [swap(Y)]],
        [(), (2, 0), (1,)],
        False,
    ),
    "but not through another's write": (
        [*message([write(Y, REL)], [read(Y, ACQ)]), [read(Y), write(Y, value=2)]],
        [(), (2, 0), (1,)],
        True,
    ),
    "a failed compare-and-swap releases nothing": (
        [[write(X), write(Y), Instruction("cas", Y, REL, 2)], [read(Y, ACQ), read(X)]],
        [(1,), (1, 0)],
        True,
    ),
    "SB, release and acquire": (store_buffering(REL, ACQ), BOTH_0, True),
    "SB, acq_rel fences": (store_buffering(RLX, RLX, fence("acq_rel")), BOTH_0, True),
    "SB, seq_cst": (store_buffering(SC, SC), BOTH_0, False),
    "SB, seq_cst fences": (store_buffering(RLX, RLX, fence()), BOTH_0, False),
    "SB, a fence against seq_cst accesses": (
        [[write(X), fence(), read(Y)], [write(Y, SC), read(X, SC)]],
        BOTH_0,
        False,
    ),
    # Synchronisation orders two seq_cst accesses if each is at another location than its own end
    # of that, or if both are at one location; and not if it ends at the second itself.
    "seq_cst round a release and an acquire": (
        [[write(X, SC), write(Y, REL)], [read(Y, ACQ), read(Z, SC)], [write(Z, SC), read(X, SC)]],
        [(), (1, 0), (0,)],
        False,
    ),
    "RWC, seq_cst": (
        [[write(X, SC)], [read(X, SC), read(Y, SC)], [write(Y, SC), read(X, SC)]],
        [(), (1, 0), (0,)],
        False,
    ),
    "Z6.U": (
        [
            [write(X, SC), write(Y, REL)],
            [swap(Y, SC), read(Y)],
            [write(Y, SC, value=3), read(X, SC)],
        ],
        [(), (1, 3), (0,)],
        True,
    ),
    "LB": ([[read(X), write(Y)], [read(Y), write(X)]], [(1,), (1,)], False),
    "CoRR": ([[write(X)], [read(X), read(X)]], UNSEEN, False),
    "two swaps of one value": ([[swap(X, value=1)], [swap(X)]], BOTH_0, False),
    "a swap of what a late compare-and-swap stored": (
        [[swap(X)], [read(Y), Instruction("cas", X, RLX, 3)]],
        [(3,), (0, 0)],
        True,
    ),
    "IRIW, acquire": (independent_reads(SC, ACQ), DISAGREE, True),
    "IRIW, seq_cst": (independent_reads(SC, SC), DISAGREE, False),
    "IRIW, seq_cst fences": (independent_reads(RLX, RLX, fence()), DISAGREE, False),
    # The fences are ordered, but nothing leads from the first to the second: the chain of reads
    # through the middle thread is neither happens-before nor at one location.
    "fences round a relaxed middle thread": (
        [[write(X), fence(), write(Y)], [read(Y), write(Z)], [read(Z), fence(), read(X)]],
        [(), (1,), (1, 0)],
        True,
    ),
}


@pytest.mark.parametrize(("program", "reads", "is_allowed"), SHAPES.values(), ids=SHAPES)
def test_a_classic_shape(program, reads, is_allowed):
    found, outcomes = explored(program, "c11")
    assert found.complete, found
    assert any(seen == tuple(reads) for seen, _ in outcomes) == is_allowed


@pytest.mark.parametrize(("order", "is_allowed"), [(REL, True), (SC, False)])
def test_each_threads_first_write_may_come_last(order, is_allowed):
    program = [[write(a, order), write(b, order, value=2)] for a, b in [(X, Y), (Y, X)]]
    _, outcomes = explored(program, "c11")
    assert any(final == (1, 1, 0) for _, final in outcomes) == is_allowed


def seeds(quick, slow):
    later = [pytest.param(range(n, n + 20), marks=pytest.mark.slow) for n in range(20, slow, 20)]
    return pytest.mark.parametrize("seeds", [range(quick), *later], ids=str)


@seeds(4, 100)
def test_the_outcomes_are_those_of_the_axioms(seeds):
    for seed in seeds:
        program = random_program(seed)
        found, outcomes = explored(program, "c11")
        assert found.complete, (seed, found)
        assert outcomes == allowed(program)[0], seed


@seeds(4, 100)
def test_the_races_are_those_of_the_axioms(seeds):
    for seed in seeds:
        program = random_program(seed, plain=True)
        expected, is_racy = allowed(program)
        found, outcomes = explored(program, "c11")
        if is_racy:
            assert found.failure.kind == "race", seed
            found, outcomes = explored(program, "c11", races=False)
        assert found.complete, (seed, found)
        assert outcomes == expected, seed


@seeds(3, 60)
def test_each_weaker_model_has_every_outcome_of_a_stronger(seeds):
    for seed in seeds:
        sc, tso, c11 = (explored(random_program(seed), each)[1] for each in ("sc", "tso", "c11"))
        assert sc <= tso <= c11, seed


async def waiting_script(words, code):
    seen = []
    for kind, word, order, value in code:
        if kind == "write":
            await words.write(word, value, order=order)
        elif kind == "read":
            seen.append(await words.read(word, order=order))
        elif kind == "poll":
            await words.wait_until(word, bool, order=order)
        elif kind == "grab":
            await grab(words, word, order)
        elif kind == "wait":
            seen.append(await words.wait(word, 0))
        elif kind == "wake":
            await words.wake(word)
        elif not await words.read(word, order=order):
            async with st.section("critical", exclusive=True):
                await words.write(word, value, order="relaxed")
    return tuple(seen)


async def grab(words, word, order):
    async def attempt():
        return await words.swap(word, 1, order=order) != 1

    await st.spin(attempt)


def waiting_outcomes(seed):
    """Of a random program with spins, futexes and sections; or None if it can fail."""
    draw, cores, outcomes = random.Random(seed), 2 + seed % 2, set()
    like = {"write": "write", "grab": "swap"}
    scenario = st.Scenario(cores=cores, memory="c11")
    words = scenario.array("words", [0, 0])
    for core in range(cores):
        kinds = ["write", "read", "poll", "grab", "wait", "wake", "enter"]
        code = [
            (kind, draw.randrange(2), draw.choice(ORDERS[like.get(kind, "read")]), 2 + core)
            for kind in draw.choices(kinds, [8, 3, 2, 1, 1, 3, 2], k=5 - cores)
        ]
        scenario.script(core, waiting_script, words, tuple(code))
    found = st.explore(scenario, lambda r: outcomes.add((*r.values, *r.arrays["words"].tolist())))
    assert found.complete or found.failure, (seed, found)
    return outcomes if found else None


@seeds(4, 100)
def test_to_take_some_steps_first_loses_no_outcome_and_no_failure(seeds, monkeypatch):
    reduced = [*map(waiting_outcomes, seeds)]
    monkeypatch.setattr(C11Graph, "_is_eager", lambda *_: False)
    monkeypatch.setattr(C11Graph, "persistent_set", lambda _, state, moves: moves)
    assert reduced == [*map(waiting_outcomes, seeds)]
