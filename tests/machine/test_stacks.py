import numpy as np
import pytest

import stealtree as st
from stealtree.memory.events import Access

ONE_CORE = st.Machine(cores=1)


def places(result, core=None):
    accesses = [a for a in result.events.of(Access) if core in (None, a.core)]
    return [(a.operation, result.events.layout.place(a.address)) for a in accesses]


async def scratch(words=2):
    async with st.local(words) as tmp:
        await tmp.write(0, 1)


def test_a_frame_holds_two_results_and_a_join_word():
    async def program():
        await st.fork(st.compute(1), st.compute(1))

    left, right, join = (f"stack 0.0[{n}]" for n in range(3))
    assert places(st.run(program, machine=ONE_CORE, record=True)) == [
        ("write", join),
        *[("write", left), ("swap", join), ("write", right), ("swap", join)],
        *[("read", left), ("read", right)],
    ]


def test_stack_space_is_reused_after_return():
    async def program():
        async with st.local(5):
            await scratch()
            await st.fork(scratch(), scratch())
            await scratch()
        await scratch()

    result = st.run(program, machine=ONE_CORE, record=True)
    mine = [a for a in result.events.of(Access) if a.new == 1]
    assert [a.address - mine[-1].address for a in mine] == [5, 8, 8, 5, 0]


@pytest.mark.parametrize(("size", "gap"), [(0, 0), (1, 1), (16, 4), (17, 5), (None, 10)])
@pytest.mark.parametrize("padded", [False, True])
def test_padding_is_the_square_root_of_the_size_rounded_up(size, gap, padded):
    async def child(a):
        await scratch()

    async def program(a):
        await st.fork(child(a[:60]), child(a[60:]), size=size)

    machine = st.Machine(cores=1, padded=padded)
    result = st.run(program, np.zeros(100), machine=machine, record=True)
    assert places(result)[1] == ("write", f"stack 0.0[{3 + gap * padded}]")
    assert result.accesses == 7 + 2


@pytest.mark.parametrize("scheduler", ["pws", "rws"])
@pytest.mark.parametrize(("left", "right", "usurpations"), [(2000, 9000, 1), (9000, 2000, 0)])
def test_whoever_finishes_second_continues_the_parent(scheduler, left, right, usurpations):
    async def stolen():
        await scratch()
        await st.compute(right)

    async def program():
        await st.fork(st.compute(left), stolen())
        await scratch()

    result = st.run(program, machine=st.Machine(cores=2, block=5, scheduler=scheduler), record=True)
    assert (result.steals, result.usurpations) == (1, usurpations)
    first = next(a for a in result.events.of(Access) if a.core == 1)
    assert (places(result, 1)[0], first.address % 5) == (("write", "stack 1.0[0]"), 0)
    # The parent stays on its own stack, whichever core runs it.
    assert places(result)[-1] == ("write", "stack 0.0[0]")
    assert result.events.of(Access)[-1].core == usurpations


@pytest.mark.parametrize("count", [0, 1, 2, 7, 16])
def test_parallel_for_visits_each_index_once(count):
    async def program(a):
        await st.parallel_for(count, lambda i: a.fetch_add(i, i + 1))

    result = st.run(program, np.zeros(16, int))
    assert result.arrays["a"].tolist() == [*range(1, count + 1)] + [0] * (16 - count)


def test_parallel_for_levels_the_priorities_of_an_uneven_tree():
    async def program():
        await st.parallel_for(7, lambda i: st.fork(st.compute(i + 100), st.compute(1)))

    tasks = st.run(program, machine=ONE_CORE, record=True).events.tasks
    assert np.bincount(tasks.depth[tasks.kind == "push"]).tolist() == [0, 1, 2, 3, 7]


def test_a_long_chain_of_forks_needs_no_python_stack():
    async def chain(n):
        return sum(await st.fork(chain(n - 1), chain(0))) if n else 1

    assert st.run(chain, 3000, machine=ONE_CORE).value == 3001
