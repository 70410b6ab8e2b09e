"""Every row of the table of operations, under each of the three interpreters."""

import numpy as np
import pytest

import stealtree as st
from stealtree.exploring.stateful.stepper import Stepper
from stealtree.memory import operations as ops
from stealtree.profiling.sequential import SequentialRun
from stealtree.scenario import plan_of

# No program yields these.
INTERNAL = {ops.MOVE, ops.HOLD, ops.RETURN, ops.RAISE, ops.DRAIN}


async def computes(a):
    return await st.compute(3)


async def forks(a):
    return await st.fork(a.read(0), a.read(1))


async def fences(a):
    return await st.fence()


async def tells_the_time(a):
    before = await st.now()
    await a.read(0)
    return await st.now() > before


async def uses_a_local(a):
    async with st.local(2) as scratch:
        await scratch.write(1, 4)
        return await scratch.read(1)


async def visits(a):
    async with st.section("here"):
        return await a.read(1)


async def deepens(a):
    return await ops.ask(ops.DEEPEN, 2)


async def spins(a):
    async def attempt():
        return await a.fetch_add(0, 1) == 7

    return await st.spin(attempt)


async def knows_its_line(a):
    return (await ops.ask(ops.LINE)).startswith("test_operations_table.py:")


async def uses_a_free_list(a):
    await a.write(0, (1,))
    await ops.perform((ops.TAKE_NODE, 0, (0, 4), -1, None))
    await ops.perform((ops.RETURN_NODE, 0, 1, -1, None))
    return await a.swap(0, 5)


# By code: a program that uses it on the words [5, 6], what that returns, and the words afterwards.
CASES = {
    ops.READ: (lambda a: a.read(1), 6, [5, 6]),
    ops.WRITE: (lambda a: a.write(1, 9), None, [5, 9]),
    ops.SWAP: (lambda a: a.swap(0, 9), 5, [9, 6]),
    ops.FETCH_ADD: (lambda a: a.fetch_add(0, 2), 5, [7, 6]),
    ops.FETCH_OR: (lambda a: a.fetch_or(0, 3), 5, [7, 6]),
    ops.FETCH_AND: (lambda a: a.fetch_and(1, 3), 6, [5, 2]),
    ops.COMPARE_AND_SWAP: (lambda a: a.compare_and_swap(1, 6, 8), 6, [5, 8]),
    ops.COMPUTE: (computes, None, [5, 6]),
    ops.WAIT: (lambda a: a.wait(0, 4), False, [5, 6]),
    ops.WAKE: (lambda a: a.wake(0), None, [5, 6]),
    ops.CHOOSE: (lambda a: st.choose(1), 0, [5, 6]),
    ops.SPURIOUS: (lambda a: a.compare_exchange_weak(0, 4, 9), (False, 5), [5, 6]),
    ops.PICK: (lambda a: ops.ask(ops.PICK, 1), 0, [5, 6]),
    ops.LINE: (knows_its_line, True, [5, 6]),
    ops.CLEAR: (lambda a: ops.perform((ops.CLEAR, 0, 0, -1, None)), 5, [0, 6]),
    ops.FREE: (lambda a: ops.perform((ops.FREE, 1, -1, -1, None)), 6, [5, -1]),
    **dict.fromkeys((ops.TAKE_NODE, ops.RETURN_NODE), (uses_a_free_list, (2, 1), [5, 6])),
    ops.FORK: (forks, (5, 6), [5, 6]),
    ops.FENCE: (fences, None, [5, 6]),
    ops.NOW: (tells_the_time, True, [5, 6]),
    ops.DEEPEN: (deepens, None, [5, 6]),
    **dict.fromkeys((ops.STAMP, ops.ALLOCATE, ops.RELEASE), (uses_a_local, 4, [5, 6])),
    **dict.fromkeys((ops.ENTER, ops.LEAVE), (visits, 6, [5, 6])),
    **dict.fromkeys((ops.SPIN, ops.RETRY, ops.SPUN), (spins, True, [8, 6])),
}


def scenario_of(program, **settings):
    async def script(a):
        return await program(a)

    scenario = st.Scenario(cores=1, **settings)
    scenario.script(0, script, scenario.array("a", np.array([5, 6])))
    return scenario


def on_a_core(program, **settings):
    result = scenario_of(program, **settings).run()
    return result.value, result.arrays["a"].tolist()


def under_tso(program):
    return on_a_core(program, memory="tso")


def in_a_search(program):
    """The search runs what its stepper predicts, and leaves a note if the two disagree."""
    ends = []
    found = st.explore(scenario_of(program), ends.append, level="accesses")
    assert found.complete or (program is tells_the_time and "st.now()" in found.limits[0])
    assert found.states
    (result,) = {result.digest: result for result in ends}.values()
    return result.value, result.arrays["a"].tolist()


def in_a_profile(program):
    run = SequentialRun(plan_of(scenario_of(program)))
    return run.value, [run.words[0], run.words[1]]


@pytest.mark.parametrize("interpret", [on_a_core, under_tso, in_a_search, in_a_profile])
@pytest.mark.parametrize(
    "code",
    [pytest.param(n, id=row.name) for n, row in enumerate(ops.OPCODES) if n not in INTERNAL],
)
def test_every_interpreter_performs_every_operation(code, interpret):
    program, value, words = CASES[code]
    assert interpret(program) == (value, words)


def unknown(a):
    return ops.ask(len(ops.OPCODES))


@pytest.mark.parametrize("interpret", [on_a_core, under_tso, in_a_profile])
def test_an_unknown_code_is_refused(interpret):
    with pytest.raises(st.ProgramError, match="is no operation"):
        interpret(unknown)


def test_an_unknown_code_fails_a_search():
    assert Stepper(unknown(None), 0, in_turn=True).advance(None)[0] == ops.RAISE
    assert "is no operation" in str(st.explore(scenario_of(unknown)).failure.error)
