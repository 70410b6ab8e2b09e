"""The heap, and tuples as words."""

import numpy as np
import pytest

import stealtree as st

LEVELS = ["accesses", "messages"]


def scripts(*functions, count=2, order=None, **settings):
    scenario = st.Scenario(cores=len(functions), **settings)
    heap = scenario.heap("nodes", count=count, words=2, order=order)
    shared = scenario.array("shared", [0, 0])
    for core, function in enumerate(functions):
        scenario.script(core, function, heap, shared)
    return scenario


def line(function, offset):
    return f"test_heap.py:{function.__code__.co_firstlineno + offset}"


async def recycles(heap, shared):
    first = await heap.alloc()
    await heap[first].write(1, 7)
    await heap.free(first)
    second = await heap.alloc()
    return first, second, await heap[second].read(1)


def test_a_timed_run_gives_out_the_node_freed_last_and_clears_it():
    assert scripts(recycles).run().value == (1, 1, 0)


@pytest.mark.parametrize("level", LEVELS)
def test_a_search_gives_out_any_free_node(level):
    seen = set()
    assert st.explore(scripts(recycles), lambda r: seen.add(r.value), level=level).complete
    assert seen == {(1, 1, 0), (1, 2, 0)}


def test_a_loop_over_a_heap_is_refused_and_not_empty():
    with pytest.raises(st.ProgramError, match="cannot be looped over"):
        list(st.Scenario(cores=1).heap("nodes", count=2, words=1))


USES = {
    "read": lambda node: node.read(1),
    "write": lambda node: node.write(1, 5),
    "fetch_add": lambda node: node[1:].fetch_add(0, 5),
    "weak": lambda node: node.compare_exchange_weak(1, 0, 5),
    "wait": lambda node: node.wait(1, 0),
}


@pytest.mark.parametrize("memory", ["sc", "tso"])
@pytest.mark.parametrize("use", USES)
def test_every_use_of_a_freed_node_fails(use, memory):
    async def script(heap, shared):
        node = await heap.alloc()
        await heap.free(node)
        await shared.write(0, 1)  # Under tso, a write behind this one waits in the buffer.
        await USES[use](heap[node])

    scenario = scripts(script, memory=memory)
    with pytest.raises(st.ProgramError, match=f"use after free.*freed at {line(script, 2)}"):
        scenario.run()
    failure = st.explore(scenario).failure
    assert failure.kind == "use-after-free"
    with pytest.raises(st.ProgramError, match="use after free"):
        scenario.run(schedule=failure.schedule)


async def publishes_and_frees(heap, shared):
    node = await heap.alloc()
    await shared.write(0, node)
    await heap.free(node)


async def follows(heap, shared):
    if node := await shared.read(0):
        await heap[node].read(0)


async def frees_too(heap, shared):
    if node := await shared.read(0):
        await heap.free(node)


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize(
    ("other", "kind"), [(follows, "use-after-free"), (frees_too, "double-free")]
)
def test_a_failure_across_cores_names_both_lines(other, kind, level):
    failure = st.explore(scripts(publishes_and_frees, other, count=1), level=level).failure
    assert failure.kind == kind
    assert line(publishes_and_frees, 3) in failure.message
    assert line(other, 2) in failure.message


@pytest.mark.parametrize(("order", "kind"), [("relaxed", "race"), ("acq_rel", None)])
def test_a_free_must_be_ordered_after_every_use(order, kind):
    async def drops(heap, shared):
        await heap[1].read(1)
        if await heap[1].fetch_add(0, -1, order=order) == 1:
            await heap.free(1)

    async def owner(heap, shared):
        await heap[await heap.alloc()].write(0, 2)
        await shared.write(0, 1)
        await drops(heap, shared)

    async def borrower(heap, shared):
        await shared.wait_until(0, bool)
        await drops(heap, shared)

    found = st.explore(scripts(owner, borrower, order="plain"))
    assert (found.failure and found.failure.kind) == kind
    assert found.complete == (kind is None)


def test_a_nodes_next_life_is_ordered_after_its_last():
    async def borrows(heap, shared):
        node = await heap.alloc()
        await heap[node].write(0, 1)
        await heap.free(node)
        return node

    seen = set()
    scenario = scripts(borrows, borrows, order="plain")
    assert st.explore(scenario, lambda result: seen.add(tuple(result.values))).complete
    assert seen == {(1, 1), (1, 2), (2, 1)}
    assert scenario.run().digest == scenario.run(run_ahead=False).digest


def test_an_address_that_comes_back_fools_a_compare_and_swap():
    async def replaces(heap, shared):
        await shared.write(0, node := await heap.alloc())
        await heap.free(await shared.swap(0, 0))
        await shared.write(1, 1)
        await shared.write(0, await heap.alloc())
        return node

    async def compares(heap, shared):
        node, before = await shared.read(0), await shared.read(1)
        after = await shared.read(1)
        return node and before < after and await shared.compare_and_swap(0, node, 0) == node

    assert (
        st.explore(scripts(replaces, compares), lambda r: not r.values[1]).failure.kind == "check"
    )


async def exhausts(heap, shared):
    for _ in range(3):
        await heap.alloc()


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (exhausts, "no node left of its 2; free some, or raise count"),
        (lambda heap, _: heap.free(0), "0 is the null pointer"),
        (lambda heap, _: heap.free(2), "node 2 of 'nodes' was never allocated"),
        (lambda heap, _: heap[1].read(0), "never allocated; get one from alloc"),
        (lambda heap, _: heap[1].read(2), "index 2 is out of range"),
    ],
)
def test_a_misuse_names_its_fix(script, message):
    with pytest.raises(st.ProgramError, match=message):
        scripts(script).run()


def test_a_tuple_is_one_word_if_the_program_says_so():
    async def retags(top):
        return await top.compare_and_swap(0, (1, 0), (2, 1))

    scenario = st.Scenario(cores=1)
    scenario.script(0, retags, scenario.array("top", [(1, 0), 5], tuples=True))
    result = scenario.run()
    assert result.value == (1, 0)
    assert result.arrays["top"].tolist() == [(2, 1), 5]


def test_tuples_are_otherwise_rows_with_a_warning():
    scenario = st.Scenario(cores=1)
    with pytest.warns(UserWarning, match="tuples=True.*lists or a NumPy array"):
        assert len(scenario.array("top", [(1, 0)])) == 2
    assert len(scenario.array("lists", [[1, 0]])) == len(scenario.array("eye", np.eye(1, 2))) == 2
    with pytest.raises(st.InputError, match="tuples=True"):
        scenario.array("mixed", [(1, 0), 5])
