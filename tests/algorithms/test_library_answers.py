"""Every program gives the right answer, on every kind of machine and input."""

import itertools

import attrs
import numpy as np
import pytest
from oracles import GRAPHS, NUMBERS, ORACLES, PRODUCTS, TO_RM, assert_right, make_inputs

import stealtree as st
from stealtree.programs.library import PROGRAMS
from stealtree.programs.program import matches

from support import run_program

# Small, offset blocks force sharing, and quick messages let thieves reach even tiny tasks.
CRAMPED = st.Machine(cache=128, block=4, offset=1, miss_cost=2, jitter=1)
SETTINGS = [*itertools.product(("pws", "rws"), (1, 3, 8), (False, True))]

# A small size and a larger one. Neither is a power of two unless it must be.
SIZES = {
    **dict.fromkeys(PROGRAMS, (3, 11)),
    **dict.fromkeys(("sum", "prefix-sums"), (37, 333)),
    **dict.fromkeys((*PRODUCTS, "floyd-warshall"), (3, 7)),
    **dict.fromkeys(TO_RM, (4, 16)),
    "fft": (8, 32),
    "sort": (29, 150),  # past the base case, so that it partitions
    "list-rank": (3, 11),
    "euler-tour": (3, 6),
    "components": (3, 6),
}


def check(name, inputs, machine):
    result = run_program(PROGRAMS[name], inputs, machine)
    assert_right(name, inputs, result.output)
    assert result.verified
    if machine.scheduler == "pws":
        assert obeys_observation_4_3(result)
    return result


def obeys_observation_4_3(result):
    return all(steals < result.machine.cores for steals in result.steals_by_priority.values())


def test_every_program_has_an_oracle():
    assert set(ORACLES) == set(PROGRAMS)


def check_on(machine, settings, name, size):
    """With all the settings, each kind of input meets both schedulers."""
    for seed, (setting, kind) in enumerate(zip(settings, itertools.cycle(NUMBERS))):
        scheduler, cores, padded = setting
        machine = attrs.evolve(machine, scheduler=scheduler, cores=cores, padded=padded, seed=seed)
        result = check(name, make_inputs(name, size, kind, seed), machine)
        assert (result.steals > 0) == (cores > 1)


@pytest.mark.parametrize("name", PROGRAMS)
def test_small_inputs_on_many_machines(name):
    few = [("pws", 3, False), ("rws", 3, True)]  # Even three nodes take dozens of sorts.
    check_on(CRAMPED, few if name in GRAPHS else SETTINGS, name, SIZES[name][0])


@pytest.mark.slow
@pytest.mark.parametrize("name", PROGRAMS)
def test_larger_inputs_on_every_machine(name):
    check_on(attrs.evolve(CRAMPED, miss_cost=8, jitter=7), SETTINGS, name, SIZES[name][1])


def test_random_stealing_breaks_observation_4_3():
    """The control. Three cores cannot share a binary tree evenly, so they keep stealing."""
    inputs = make_inputs("fft", 128, "floats", seed=0)
    result = check("fft", inputs, attrs.evolve(CRAMPED, scheduler="rws", cores=3))
    assert not obeys_observation_4_3(result)


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("name", PROGRAMS)
def test_the_smallest_inputs(name, size):
    for kind in NUMBERS:
        check(name, make_inputs(name, size, kind, seed=0), st.Machine(cores=3))


@pytest.mark.parametrize("name", sorted(set(PROGRAMS) - {"sort", "floyd-warshall", *GRAPHS}))
@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.complex128])
def test_narrow_integers_do_not_wrap_and_complex_numbers_work(name, dtype):
    scale = 1 + 2j if dtype is np.complex128 else 1
    inputs = make_inputs(name, 4, "duplicates", seed=0)
    check(name, tuple((120 + a).astype(dtype) * scale for a in inputs), st.Machine(cores=1))


@pytest.mark.parametrize("name", PROGRAMS)
@pytest.mark.parametrize("kind", ["integers", "floats"])
def test_a_reference_notices_one_slightly_wrong_value(name, kind):
    inputs = make_inputs(name, 8, kind, seed=0)
    answer = np.array(ORACLES[name](*inputs), object)
    expected = PROGRAMS[name].reference(*inputs)
    assert matches(answer, expected)
    answer.flat[-1] += 1e-6
    assert not matches(answer, expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "size"),
    [*((p.name, p.default_size) for p in PROGRAMS.values()), ("list-rank", 128)],
)
def test_default_sizes_and_their_estimates(name, size):
    program = PROGRAMS[name]
    inputs = program.generated(size, seed=0)
    result = check(name, inputs, st.Machine())
    assert program.accesses(len(inputs[0])) == pytest.approx(result.accesses, rel=0.3)
