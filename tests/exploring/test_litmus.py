"""The outcomes of the classic litmus tests are exactly the sequentially consistent ones."""

import numpy as np
import pytest

import stealtree as st
from stealtree.memory.protocol import PROTOCOLS

slow = pytest.mark.slow

X, Y = 0, 1
READ = None

# For each core, (variable, the value to write or READ).
TESTS = {
    "store buffering": [[(X, 1), (Y, READ)], [(Y, 1), (X, READ)]],
    "message passing": [[(X, 1), (Y, 1)], [(Y, READ), (X, READ)]],
    "load buffering": [[(X, READ), (Y, 1)], [(Y, READ), (X, 1)]],
    "coherent read-read": [[(X, 1), (X, 2)], [(X, READ), (X, READ)]],
    "warm store buffering": [[(Y, READ), (X, 1), (Y, READ)], [(X, READ), (Y, 1), (X, READ)]],
    "two writes each": [[(X, 1), (Y, 2)], [(Y, 1), (X, 2)]],
}
IRIW = [[(X, 1)], [(Y, 1)], [(X, READ), (Y, READ)], [(Y, READ), (X, READ)]]


def consistent_outcomes(threads, memory=(0, 0), seen=None):
    """Every merge of the threads, run on one memory with no caches."""
    seen = seen or ((),) * len(threads)
    outcomes = set()
    for n, thread in enumerate(threads):
        if thread:
            (variable, value), rest = thread[0], [*threads[:n], thread[1:], *threads[n + 1 :]]
            after, reads = [*memory], [*seen]
            if value is READ:
                reads[n] += (memory[variable],)
            else:
                after[variable] = value
            outcomes |= consistent_outcomes(rest, tuple(after), tuple(reads))
    return outcomes or {(seen, memory)}


async def thread(variables, steps):
    seen = []
    for variable, value in steps:
        if value is READ:
            seen.append(await variables.read(variable))
        else:
            await variables.write(variable, value)
    return tuple(seen)


def explored_outcomes(threads, *, block, lines=2, protocol="mesi", level="messages", **options):
    machine = st.Machine(cores=len(threads), block=block, cache=lines * block, protocol=protocol)
    scenario, outcomes = st.Scenario(machine), set()
    variables = scenario.array("v", np.zeros(2, int))
    for core, steps in enumerate(threads):
        scenario.script(core, thread, variables, steps)
    found = st.explore(
        scenario,
        lambda r: outcomes.add((tuple(r.values), tuple(r.arrays["v"]))),
        level=level,
        **options,
    )
    assert found.failure is None, found
    return outcomes, found.complete


def test_the_enumerator_forbids_what_the_textbooks_do():
    def reads(threads):
        return {seen for seen, _ in consistent_outcomes(threads)}

    assert reads(TESTS["store buffering"]) == {((0,), (1,)), ((1,), (0,)), ((1,), (1,))}
    assert (len(reads(IRIW)), ((), (), (1, 0), (1, 0)) in reads(IRIW)) == (15, False)


@pytest.mark.parametrize("name", [*TESTS][:4] + [pytest.param(n, marks=slow) for n in [*TESTS][4:]])
@pytest.mark.parametrize("protocol", ["mesi", pytest.param("msi", marks=slow)])
@pytest.mark.parametrize(
    ("block", "lines"), [(2, 1), (1, 2), (1, 1)], ids=["one block", "two blocks", "evicting"]
)
def test_two_cores(name, protocol, block, lines):
    found = explored_outcomes(TESTS[name], block=block, lines=lines, protocol=protocol)
    assert found == (consistent_outcomes(TESTS[name]), True)


@slow
@pytest.mark.parametrize(
    ("protocol", "name", "block", "lines"),
    [
        *((each, "message passing", 2, 1) for each in ("mesi-3hop", "moesi", "dragon")),
        *((each, "coherent read-read", 1, 2) for each in ("mesi-3hop", "moesi", "dragon")),
        ("mesi-3hop", "store buffering", 1, 1),
        ("dragon", "warm store buffering", 1, 2),
    ],
)
def test_two_cores_under_forwarding_and_updates(name, protocol, block, lines):
    found = explored_outcomes(TESTS[name], block=block, lines=lines, protocol=protocol)
    assert found == (consistent_outcomes(TESTS[name]), True)


@slow
@pytest.mark.parametrize("protocol", ["mesi", "msi"])
@pytest.mark.parametrize("block", [2, 1], ids=["one block", "two blocks"])
def test_independent_reads_of_independent_writes(block, protocol):
    found = explored_outcomes(IRIW, block=block, protocol=protocol)
    assert found == (consistent_outcomes(IRIW), True)


@slow
@pytest.mark.parametrize("seed", range(40))
def test_random_threads(seed):
    draw = np.random.RandomState(seed)
    lengths = [(3, 3), (2, 2, 1), (4, 2)][seed % 3]
    steps = [(X, READ), (Y, READ), (X, 1), (X, 2), (Y, 1), (Y, 0)]
    threads = [[steps[n] for n in draw.randint(6, size=length)] for length in lengths]
    found = explored_outcomes(threads, block=1 + seed % 2, lines=1 + seed // 2 % 2)
    assert found == (consistent_outcomes(threads), True)


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["random", "pct"])
@pytest.mark.parametrize("level", ["accesses", "messages"])
def test_sampling_reaches_every_outcome_but_never_claims_to(strategy, level):
    threads = TESTS["message passing"]
    found = explored_outcomes(threads, block=1, strategy=strategy, runs=150, level=level)
    assert found == (consistent_outcomes(threads), False)


@pytest.mark.parametrize("level", ["accesses", "messages"])
def test_each_preemption_allowed_opens_more_outcomes(level):
    def outcomes(preemptions):
        found, complete = explored_outcomes(
            TESTS["store buffering"], block=1, preemptions=preemptions, level=level
        )
        return {seen for seen, _ in found}, complete

    # With none, one core runs wholly before the other.
    assert outcomes(0) == ({((0,), (1,)), ((1,), (0,))}, False)
    assert outcomes(1) == ({((0,), (1,)), ((1,), (0,)), ((1,), (1,))}, False)
    assert outcomes(99)[1]


async def late_thread(variables, steps, start):
    """With a copy of everything, which is when a stale read is likeliest."""
    for variable in (X, Y):
        await variables.read(variable)
    await st.compute(max(start - await st.now(), 0))
    return await thread(variables, steps)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("seeds", [2, pytest.param(60, marks=slow)])
def test_timed_runs_under_jitter(protocol, seeds):
    for threads in (*TESTS.values(), IRIW):
        outcomes = set()
        for seed in range(seeds):
            shape = {"cores": len(threads), "block": 1 + seed % 2, "miss_cost": 2, "jitter": 30}
            scenario = st.Scenario(st.Machine(protocol=protocol, seed=seed, **shape))
            variables = scenario.array("v", np.zeros(2, int))
            starts = np.random.RandomState(seed).randint(400, 550, len(threads)).tolist()
            for core, steps in enumerate(threads):
                scenario.script(core, late_thread, variables, steps, starts[core])
            result = scenario.run(record=False)
            outcomes.add((tuple(result.values), tuple(result.arrays["v"])))
        assert outcomes <= consistent_outcomes(threads)
        assert len(outcomes) > 1 or seeds == 2
