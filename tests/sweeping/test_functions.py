"""A sweep and a profile take the functions that a run does."""

from functools import partial

import numpy as np
import pytest

import stealtree as st

pytestmark = pytest.mark.usefixtures("in_this_process")


async def rest(a, by=1):
    await st.compute(by * len(a))


class Resting:
    def __call__(self, a):
        return rest(a, 3)


@pytest.mark.parametrize(
    "program",
    [lambda a: rest(a, 3), partial(rest, by=3), partial(lambda by, a: rest(a, by), 3), Resting()],
    ids=["lambda", "partial", "both", "object"],
)
def test_any_function_that_returns_a_call(program):
    assert [row["makespan"] for row in st.sweep(program, n=[2, 5]).rows] == [6, 15]
    (row,) = st.sweep(program, inputs=[np.ones(4)]).rows
    assert (row["makespan"], row["digest"]) == (12, st.run(program, np.ones(4)).digest)
    work = st.profile(program, [2, 4, 8]).measures[0].series[0]
    assert [point.measured for point in work.points] == [6, 12, 24]


def test_a_function_that_fits_neither_kind_is_told_the_fix():
    (row,) = st.sweep(lambda: 1).rows
    assert "be defined with `async def`" in row["error"]
    with pytest.raises(st.InputError, match="no call to await; define it with `async def`"):
        st.profile(lambda a: a[:1])
    with pytest.raises(st.InputError, match="leave n out"):
        st.sweep(lambda machine: st.Scenario(machine, cores=2), n=4)


def test_a_function_may_have_the_name_of_a_value():
    async def random(kind=""):
        await st.compute(len(kind))

    (row,) = st.sweep(random, arbitration="random", parameters={"kind": "random"}).rows
    assert (row["error"], row["makespan"]) == (None, 6)


def test_two_policies_need_two_names():
    policies = [lambda waiting, turn: waiting[0], lambda waiting, turn: waiting[-1]]
    with pytest.raises(st.InputError, match="give each its own name"):
        st.sweep("sum", arbitration=policies)
