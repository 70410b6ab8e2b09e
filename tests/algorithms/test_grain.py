"""A grain removes the forks of small tasks, and changes nothing else."""

import math

import numpy as np
import pytest
from lone_core import FORK_SPAN, FORK_WORK, LoneCore, run_alone

import stealtree as st
from stealtree.programs.library import PROGRAMS

from support import run_program


def size_of(name):
    program = PROGRAMS[name]
    return 4 if program.flat or "matrix" in program.inputs else 64 if name == "sort" else 8


def forks(run):
    return (len(run.nodes) - 1) // 2


@pytest.mark.parametrize("name", PROGRAMS)
def test_only_forks_are_saved(name):
    fine, coarse, coarser = (run_alone(name, size_of(name), grain=grain) for grain in (1, 3, 8))
    assert forks(fine) > forks(coarse) > forks(coarser)
    for run in (coarse, coarser):
        assert fine.work - run.work == FORK_WORK * (forks(fine) - forks(run))
        assert run.most_writes <= 1


@pytest.mark.slow
@pytest.mark.parametrize("name", PROGRAMS)
def test_the_answer_holds_on_several_cores(name):
    program = PROGRAMS[name]
    inputs, machine = program.generated(size_of(name), 1), st.Machine(cores=3, miss_cost=2)
    assert run_program(program, inputs, machine, {"grain": 3}).verified


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_grain_below_one_is_refused(name):
    with pytest.raises(st.ProgramError, match=r"grain .* 1 or more, not 0"):
        run_alone(name, 1, grain=0)


def test_a_sum_in_leaves_of_eight():
    run = run_alone("sum", 64, grain=8)
    assert (run.work, run.span) == (64 + 7 * FORK_WORK, 8 + 3 * FORK_SPAN)


@pytest.mark.parametrize("grain", [1, 2, 3, 8])
@pytest.mark.parametrize("n", [1, 5, 8, 9, 25])
def test_a_loop_has_level_leaves_of_at_most_a_grain(n, grain):
    async def number(out):
        await st.parallel_for(n, lambda i: out.write(i, i), grain=grain)
        await st.parallel_for(2, lambda _: out.read(0))

    run = LoneCore(number, np.zeros(n))
    assert run.out == [*range(n)]
    assert forks(run) == leaves(n, grain)  # one fewer than the leaves, and the second loop's
    assert max(run.fork_sizes) == max(math.ceil(math.log2(n / grain)), 0) + 1


def leaves(n, grain):
    return 1 if n <= grain else leaves(n // 2, grain) + leaves(n - n // 2, grain)
