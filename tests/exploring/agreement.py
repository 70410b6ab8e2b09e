"""Holds one search to the enumerator's graph of the same program."""

import pytest
from state_graph import Call, StateGraph, is_linearizable
from translated import module_of

import stealtree as st
from stealtree.memory.events import Visit

NEVER_FULL = 16  # No program without a loop writes so much.
IN_A_LOOP = 3


def has(program, *prefix):
    """Whether an instruction begins so, at any depth."""
    nested = (part for part in program if isinstance(part, tuple))
    return program[: len(prefix)] == prefix or any(has(part, *prefix) for part in nested)


def graph_of(program, memory):
    capacity = IN_A_LOOP if has(program, "repeat") else NEVER_FULL
    return StateGraph(program, capacity if memory == "tso" else 0)


def outcome_of(result, program):
    seen = [result.value] if len(program) == 1 else result.values
    return tuple(seen), tuple(result.arrays["words"].tolist())


def agrees(program, memory="sc", store_buffer=None, *, may_give_up=False, **options):
    """Say how the search ended: complete, incomplete, unfinished, or with which kind of failure.

    It `may_give_up` where it has to abstract, but must never then call itself complete.
    """
    graph = graph_of(program, memory)
    buffers = {"store_buffer": store_buffer} if store_buffer else {}
    module = module_of(program, memory=memory, **buffers)
    expected, outcomes = graph.failures(), set()
    if options.get("liveness") and graph.has_fair_cycle():
        expected.add("livelock")

    def collect(result):
        outcomes.add(outcome_of(result, program))

    check = st.linearizable(module.Cell, per="i") if has(program, "call") else collect
    found = st.explore(module.scenario, check, **options)
    # By messages, Python's flags can be seen at moments between the enumerator's steps.
    exact = graph.exact and not has(program, "peek")
    assert not exact or outcomes <= graph.outcomes(), "an outcome is not real"
    if failure := found.failure:
        _replays(failure, module.scenario, len(program))
        assert failure.kind in expected or not exact, f"a false {failure.kind}\n{found}"
        return failure.kind
    if found.exhaustive_to is not None and not has(program, "fork"):
        fewest = graph.fewest_preemptions_to_fail()
        assert found.exhaustive_to < fewest, f"it fails with {fewest} preemptions\n{found}"
    if found.unfinished and "deadlock" in expected:
        return "unfinished"
    if not found.complete:
        assert found.limits, f"incomplete for no reason\n{found}"
        assert may_give_up or not (graph.exact or expected), f"it gave up\n{found}"
        return "incomplete"
    assert not expected, f"complete, despite {expected}\n{found}"
    assert check is not collect or graph.outcomes() <= outcomes, f"an outcome is missed\n{found}"
    return "complete"


def _replays(failure, scenario, cores):
    if failure.kind == "check":
        result = scenario.run(schedule=failure.schedule)
        assert not is_linearizable(_history(result, cores)), f"a false history\n{failure}"
        return
    with pytest.raises(type(failure.error)) as raised:
        scenario.run(schedule=failure.schedule)
    # A livelock's schedule stops after one turn of its cycle, with every core where it was found.
    told, expected = (str(error) for error in (raised.value, failure.error))
    if failure.kind == "livelock":
        told, expected = told.rpartition(": ")[2], expected.rpartition(": ")[2]
    assert told == expected, f"it replays otherwise\n{raised.value}\n{failure}"


def _history(result, cores):
    visits = [[v for v in result.events.of(Visit) if v.core == core] for core in range(cores)]

    def call(visit, number):
        after = [sum(max(v.stop, v.landed) <= visit.tick for v in its) for its in visits]
        after[visit.core] = number
        arguments = visit.arguments
        return Call(visit.section, arguments["i"], arguments["value"], tuple(after), visit.result)

    return tuple(tuple(call(visit, n) for n, visit in enumerate(its)) for its in visits)


def covers(program, figure, **options):
    """Whether a search whose check reads a figure is complete. If so, other runs add no value."""
    shown = set()
    found = st.explore(
        module_of(program, block=2).scenario, lambda r: shown.add(figure(r)), **options
    )
    assert found, found
    if found.complete:
        for seed in range(12):
            timed = module_of(program, block=2, jitter=400, seed=seed).scenario.run()
            assert figure(timed) in shown, f"complete, but it missed {figure(timed)}\n{found}"
        scenario = module_of(program, block=2).scenario
        sampled = st.explore(
            scenario, lambda r: figure(r) in shown, "random", level="messages", runs=40
        )
        assert sampled, f"complete, but it missed a run\n{found}\n{sampled}"
    else:
        assert found.limits, f"incomplete for no reason\n{found}"
    return found.complete
