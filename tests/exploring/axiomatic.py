"""RC11 by brute force, as its paper defines it, and seeded random programs to try it on.

It shares nothing with the search. Every candidate execution is written out, with an update
as two events, and held to the axioms by products of Boolean matrices.

A program is a list of instructions for each thread. Each write has a value of its own, so a read's
value names its source.
"""

import random
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

import stealtree as st
from stealtree.scenario import ignore_races

ORDERS = {
    "read": ["relaxed", "acquire", "seq_cst"],
    "write": ["relaxed", "release", "seq_cst"],
    "swap": ["relaxed", "acquire", "release", "acq_rel", "seq_cst"],
    "cas": ["relaxed", "acquire", "release", "acq_rel", "seq_cst"],
    "fence": ["acquire", "release", "acq_rel", "seq_cst"],
}
ON_FAILURE = {"release": "relaxed", "acq_rel": "acquire"}
WORDS = 3


class Instruction(NamedTuple):
    kind: str  # one of ORDERS; or "stop", which ends the thread if its last read gave 0
    word: int | None = None
    order: str = ""
    value: int = 0  # A compare-and-swap always expects 0.


class Event(NamedTuple):
    thread: int
    kind: str  # R, W or F
    word: int | None
    order: str
    value: int = 0
    updates: bool = False  # It is the write of a read-modify-write.


def random_program(seed, *, plain=False):
    """Threads mostly go round the words in a ring, as the tests that tell models apart do."""
    draw, values = random.Random(seed), iter(range(1, 100))
    threads = draw.choice([2, 2, 3, 3, 4])
    words, strength = min(threads, draw.choice([2, 3])), draw.choice([0, 0.5, 0.8])
    program = []
    for thread in range(threads):
        code, word = [], thread % words
        for step in range(draw.choice({2: [2, 3], 3: [2, 2, 3], 4: [1, 2, 2]}[threads])):
            if step and draw.random() < 0.3:
                code.append(Instruction("fence", None, _order(draw, "fence", strength)))
            kind = draw.choices(["read", "write", "swap", "cas"], [5, 5, 1, 1])[0]
            order = _order(draw, kind, strength)
            if plain and word == 0 and kind in ("read", "write") and draw.random() < 0.7:
                order = "plain"
            code.append(Instruction(kind, word, order, next(values)))
            if kind != "write" and draw.random() < (0.7 if plain else 0.1):
                code.append(Instruction("stop"))
            word = (word + (draw.random() < 0.85)) % words
        program.append(code)
    return program


def _order(draw, kind, strength):
    return "seq_cst" if draw.random() < strength else draw.choice(ORDERS[kind])


async def _script(words, code):
    seen = []
    for kind, word, order, value in code:
        if kind == "stop" and not seen[-1]:
            break
        if kind == "read":
            seen.append(await words.read(word, order=order))
        elif kind == "write":
            await words.write(word, value, order=order)
        elif kind == "swap":
            seen.append(await words.swap(word, value, order=order))
        elif kind == "cas":
            seen.append(await words.compare_and_swap(word, 0, value, order=order))
        elif kind == "fence":
            await st.fence(order=order)
    return tuple(seen)


def explored(program, memory, *, races=True):
    """The search's findings, and the outcomes that it gave its check."""
    scenario = st.Scenario(st.Machine(cores=len(program), memory=memory))
    words, outcomes = scenario.array("words", [0] * WORDS), set()
    for core, code in enumerate(program):
        scenario.script(core, _script, words, tuple(code))
    if not races:
        ignore_races(scenario)

    def note(result):
        outcomes.add((tuple(result.values), tuple(result.arrays["words"].tolist())))

    return st.explore(scenario, note), outcomes


def allowed(program):
    """The outcomes of the consistent executions, and whether any of those has a race."""
    stored = [
        [0] + [i.value for code in program for i in code if i.word == word and i.kind != "read"]
        for word in range(WORDS)
    ]
    outcomes, racy = set(), False
    for paths in product(*(_paths(n, code, stored) for n, code in enumerate(program))):
        events = [Event(-1, "W", word, "plain") for word in range(WORDS)]
        events += [event for path in paths for event in path]
        written = {(e.word, e.value) for e in events if e.kind == "W"}
        if any(e.kind == "R" and (e.word, e.value) not in written for e in events):
            continue
        seen = tuple(tuple(e.value for e in path if e.kind == "R") for path in paths)
        for final, has_race in _consistent(events):
            outcomes.add((seen, final))
            racy |= has_race
    return outcomes, racy


def _paths(thread, code, stored, last=None):
    if not code or (code[0].kind == "stop" and not last):
        yield []
        return
    kind, word, order, value = code[0]
    for old in stored[word] if kind in ("read", "swap", "cas") else [last]:
        read, write = Event(thread, "R", word, order, old), Event(thread, "W", word, order, value)
        if kind == "cas" and old:
            events = [read._replace(order=ON_FAILURE.get(order, order))]
        elif kind in ("swap", "cas"):
            events = [read, write._replace(updates=True)]
        else:
            fence = Event(thread, "F", None, order)
            events = {"read": [read], "write": [write], "fence": [fence], "stop": []}[kind]
        yield from (events + rest for rest in _paths(thread, code[1:], stored, old))


def _consistent(events):
    """For each modification order that the axioms allow: the last values, and any race."""
    numbered = [*enumerate(events)]

    def relation(holds):
        return np.array([[bool(holds(i, a, j, b)) for j, b in numbered] for i, a in numbered])

    def those(kinds, orders=None):
        return np.diag([e.kind in kinds and (not orders or e.order in orders) for e in events])

    same = np.eye(len(events), dtype=bool)
    sb = relation(lambda i, a, j, b: b.thread >= 0 and i < j and a.thread in (-1, b.thread))
    loc = relation(lambda i, a, j, b: a.word is not None and a.word == b.word)
    rf = those("W") @ (loc & relation(lambda i, a, j, b: a.value == b.value)) @ those("R")
    rmw = relation(lambda i, a, j, b: b.updates and j == i + 1)
    if _plus(sb | rf).diagonal().any():
        return
    atomic, fence = ORDERS["swap"], those("F")
    release = those("WF", ["release", "acq_rel", "seq_cst"])
    acquire = those("RF", ["acquire", "acq_rel", "seq_cst"])
    rs = those("W") @ (same | sb & loc) @ those("W", atomic) @ (same | _plus(rf @ rmw))
    sw = (
        release @ (same | fence @ sb) @ rs @ rf @ those("R", atomic) @ (same | sb @ fence) @ acquire
    )
    hb = _plus(sb | sw)
    conflict = loc & ~same & relation(lambda i, a, j, b: "W" in (a.kind, b.kind))
    plain = relation(lambda i, a, j, b: "plain" in (a.order, b.order) and a.thread != b.thread)
    has_race = (conflict & plain & ~hb & ~hb.T)[WORDS:, WORDS:].any()
    sc, sc_fence = those("RWF", ["seq_cst"]), those("F", ["seq_cst"])
    writes = [[n for n, e in numbered if e.kind == "W" and e.word == w] for w in range(WORDS)]
    for orders in product(*(permutations(each[1:]) for each in writes)):
        chains = [(first, *order) for first, order in enumerate(orders)]
        mo = np.zeros_like(same)
        for chain in chains:
            for place, write in enumerate(chain):
                mo[write, [*chain[place + 1 :]]] = True
        rb = rf.T @ mo
        eco = _plus(rf | mo | rb)
        if (hb @ (same | eco)).diagonal().any() or (rmw & rb @ mo).any():
            continue
        scb = sb | (sb & ~loc) @ hb @ (sb & ~loc) | hb & loc | mo | rb
        base = (sc | sc_fence @ hb) @ scb @ (sc | hb @ sc_fence)
        if not _plus(base | sc_fence @ (hb | hb @ eco @ hb) @ sc_fence).diagonal().any():
            yield tuple(events[chain[-1]].value for chain in chains), bool(has_race)


def _plus(relation):
    while not np.array_equal(wider := relation | relation @ relation, relation):
        relation = wider
    return relation
