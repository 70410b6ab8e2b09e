"""Random programs with futexes and choices, against a plain enumeration of their interleavings."""

import random
from functools import cache
from itertools import combinations

import pytest

import stealtree as st
from stealtree.exploring.stateful.automata import Automata
from stealtree.exploring.stateful.graph import StateGraph
from stealtree.exploring.stateful.histories import Histories
from stealtree.exploring.stateful.walks import reduced
from stealtree.scenario import plan_of
from stealtree.schedules.execution import Bounds

KINDS = ["read", "write", "wait", "wait", "wake", "wake", "choose"]


def generated(seed):
    draw = random.Random(seed)
    return [
        [(draw.choice(KINDS), draw.randrange(2), draw.randrange(2)) for _ in range(3)]
        for _ in range(3)
    ]


def replaced(items, place, item):
    return (*items[:place], item, *items[place + 1 :])


def enumerated(program):
    """The answers of every finished run. A sleeper has the word that it sleeps on."""

    def steps(thread, answers, words, asleep):
        kind, word, number = program[thread][len(answers[thread])]
        if kind == "read":
            yield words[word], words, asleep
        elif kind == "write":
            yield None, replaced(words, word, number), asleep
        elif kind == "choose":
            yield from ((choice, words, asleep) for choice in (0, 1))
        elif kind == "wait":
            sleeps = words[word] == number
            yield sleeps, words, replaced(asleep, thread, word if sleeps else None)
        else:
            sleepers = [n for n in range(3) if asleep[n] == word]
            for woken in combinations(sleepers, min(number + 1, len(sleepers))):
                yield None, words, tuple(None if n in woken else asleep[n] for n in range(3))

    @cache
    def ends(answers, words, asleep):
        ready = [n for n in range(3) if asleep[n] is None and len(answers[n]) < 3]
        if not ready:
            return {answers} if asleep == (None, None, None) else set()
        return {
            end
            for n in ready
            for answer, *rest in steps(n, answers, words, asleep)
            for end in ends(replaced(answers, n, (*answers[n], answer)), *rest)
        }

    return ends(((), (), ()), (0, 0), (None, None, None))


async def perform(words, kind, word, number):
    if kind == "choose":
        return await st.choose(2)
    operands = {"read": (), "wake": (number + 1,)}.get(kind, (number,))
    return await getattr(words, kind)(word, *operands)


async def script(words, steps):
    answers = ()
    for step in steps:
        answers += (await perform(words, *step),)
    return answers


@pytest.mark.parametrize(
    "seeds", [range(10), pytest.param(range(10, 150), marks=pytest.mark.slow)], ids=str
)
def test_the_reduced_walk_reaches_every_outcome(seeds):
    finishing = 0
    for program in map(generated, seeds):
        scenario = st.Scenario(cores=3)
        words = scenario.array("words", [0, 0])
        for core, steps in enumerate(program):
            scenario.script(core, script, words, steps)
        with Automata(plan_of(scenario), Bounds(100, 4), opaque_time=True, mixed=None) as automata:
            ends = filter(
                None, reduced(StateGraph(automata, Histories(automata.shared), automata.roots()))
            )
            finished = [end.state.nodes for end in ends if end.kind == "finished"]
        assert {tuple(node.answer for node in nodes) for nodes in finished} == enumerated(program)
        finishing += bool(finished)
    assert finishing > len(seeds) // 4
