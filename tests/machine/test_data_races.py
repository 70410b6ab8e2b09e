"""Memory orders, and races by happens-before: worked by hand, and against a brute force."""

import random
from itertools import combinations, product

import pytest

import stealtree as st

from support import scripts

MEMORIES = pytest.mark.parametrize("memory", ["sc", "tso"])


def passing(store, load, *, before=None, after=None, memory="sc", **more):
    """Core 0 writes data and then a flag, for which core 1 waits."""
    scenario = st.Scenario(cores=2, memory=memory, **more)
    data, ready = scenario.array("data", [0], order="plain"), scenario.array("ready", [0])

    async def produce():
        await data.write(0, 7)
        if before:
            await st.fence(order=before)
        await ready.write(0, 1, order=store)

    async def consume():
        await ready.wait_until(0, bool, order=load)
        if after:
            await st.fence(order=after)
        return await data.read(0)

    scenario.script(0, produce)
    scenario.script(1, consume)
    return scenario


@MEMORIES
@pytest.mark.parametrize(
    "orders",
    [
        {"store": None, "load": None},
        {"store": "release", "load": "acquire"},
        {"store": "seq_cst", "load": "seq_cst"},
        {"store": "relaxed", "load": "acquire", "before": "release"},
        {"store": "relaxed", "load": "relaxed", "before": "acq_rel", "after": "acquire"},
    ],
)
def test_a_release_and_an_acquire_pass_a_message(orders, memory):
    scenario = passing(**orders, memory=memory)
    assert scenario.run().values[1] == 7
    st.explore(scenario).assert_complete()


@MEMORIES
@pytest.mark.parametrize(
    ("orders", "short"),
    [
        ({"store": "relaxed", "load": "acquire"}, ["release"]),
        ({"store": "release", "load": "relaxed"}, ["acquire"]),
        ({"store": "relaxed", "load": "relaxed"}, ["release", "acquire"]),
        ({"store": "relaxed", "load": "acquire", "before": "acquire"}, ["release"]),
        ({"store": "release", "load": "relaxed", "after": "release"}, ["acquire"]),
    ],
)
def test_a_race_names_both_lines_and_what_fell_short(orders, short, memory):
    scenario, line = passing(**orders, memory=memory), passing.__code__.co_firstlineno
    failure = st.explore(scenario).failure
    assert failure.kind == "race"
    for run in ({}, {"run_ahead": False}, {"schedule": failure.schedule}):
        with pytest.raises(st.ProgramError) as caught:
            scenario.run(**run)
        assert str(caught.value) == failure.message
    assert failure.message.startswith(
        f"data race between core 0's plain write of data[0] at test_data_races.py:{line + 6} and "
        f"core 1's plain read of data[0] at test_data_races.py:{line + 15}: "
    )
    assert [
        side for side in ("release", "acquire") if f"does not {side}" in failure.message
    ] == short


def test_a_timed_run_finds_a_race_on_an_array_that_was_not_declared_plain():
    async def late(a):
        await st.compute(5000)
        await a.read(0, order="plain")

    with pytest.raises(
        st.ProgramError, match=r"seq_cst write .* nothing that the second's thread read"
    ):
        scripts([0], lambda a: a.write(0, 1), late).run()


@MEMORIES
def test_forks_and_joins_order_a_program(memory):
    async def fill(a):
        if len(a) == 1:
            async with st.local(1) as scratch:  # Each branch on a core has it at the same address.
                await scratch.write(0, await a.read(0), order="plain")
                await a.write(0, 1 + await scratch.read(0, order="plain"))
        else:
            await st.fork(fill(a[::2]), fill(a[1::2]))

    async def twice(a):
        await fill(a)
        await fill(a[::-1])

    async def overlapping(a):
        await st.fork(fill(a[:2]), fill(a[1:]))

    def program(function, cores):
        scenario = st.Scenario(cores=cores, memory=memory)
        scenario.program(function, scenario.array("a", [0] * 3, order="plain"))
        return scenario

    for cores in (1, 3):
        assert program(twice, cores).run().arrays["a"].tolist() == [2, 2, 2]
        with pytest.raises(st.ProgramError, match=r"data race .* a\[1\]"):
            program(overlapping, cores).run()
    st.explore(program(twice, 2), level="accesses").assert_complete()
    assert st.explore(program(overlapping, 2), level="accesses").failure.kind == "race"


async def both_write(a):
    await st.fork(a.write(0, 1, order="plain"), a.write(0, 2, order="plain"))


@pytest.mark.parametrize("memory", ["sc", "c11"])
def test_a_function_that_races_on_one_core_is_a_failure_of_its_search(memory):
    failure = st.explore(both_write, n=1, cores=2, memory=memory).failure
    assert failure.kind == "race"


def test_a_race_on_one_core_is_said_to_be_between_branches():
    with pytest.raises(st.ProgramError, match=r"core 0's .* core 0's .*, in parallel branches: "):
        st.run(both_write, n=1, cores=1)


@pytest.mark.parametrize("memory", ["tso", "c11"])
def test_a_race_from_weak_orders_is_not_blamed_on_the_algorithm(memory):
    found = st.explore(passing("relaxed", "acquire", memory=memory))
    assert found.notes == ("It has a race under sc too.",)


def test_an_order_without_its_keyword_is_told_so():
    async def script(a):
        await a.write(0, 1, "release")

    with pytest.raises(TypeError, match="a memory order is given as order="):
        scripts([0], script).run()


def test_a_name_that_stealtree_lacks_is_blamed_on_the_users_line():
    async def script(_):
        await st.acquire_fence()

    assert st.explore(scripts([0], script)).failure.message.startswith("test_data_races.py:")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a: a.read(0, order="release"), "a read cannot have order='release'"),
        (lambda a: a.wait_until(0, bool, order="acq_rel"), "a read cannot"),
        (lambda a: a.write(0, 1, order="acquire"), "a write cannot"),
        (lambda a: a.swap(0, 1, order="plain"), "a read-modify-write cannot"),
        (lambda a: a.read(0, order="consume"), '"plain", "relaxed", "acquire" or "seq_cst"'),
        (lambda a: a.read(0, order=""), "a read cannot"),
        (lambda a: a.compare_and_swap(0, 0, 1, failure_order="release"), "that fails cannot"),
        (lambda a: st.fence(order="relaxed"), "a fence cannot"),
        (lambda a: a.fetch_or(0, 0.5), "bits must be a whole number"),
    ],
)
def test_an_order_that_does_not_fit_is_refused(call, message):
    with pytest.raises(st.ProgramError, match=message):
        scripts([0], call).run()


def test_an_arrays_order_must_fit_too():
    scenario = st.Scenario(cores=1)
    with pytest.raises(st.InputError, match="order must be one of"):
        scenario.array("a", [0], order="weak")
    scenario.script(0, scenario.array("a", [0], order="plain").fetch_add, 0, 1)
    with pytest.raises(st.ProgramError, match="its array's order, plain"):
        scenario.run()


@pytest.mark.parametrize(
    ("store", "fence", "both_zero"),
    [
        (None, None, True),
        ("release", "acq_rel", True),
        ("seq_cst", None, False),
        (None, "seq_cst", False),
    ],
)
def test_under_tso_only_a_seq_cst_that_is_written_out_drains_the_buffer(store, fence, both_zero):
    async def side(a, me):
        await a.write(me, 1, order=store)
        if fence:
            await st.fence(order=fence)
        return await a.read(1 - me)

    scenario = scripts([0, 0], lambda a: side(a, 0), lambda a: side(a, 1), memory="tso")
    assert bool(st.explore(scenario, lambda r: any(r.values)).failure) is both_zero


def test_under_tso_a_seq_cst_write_costs_an_atomic_operation():
    def ticks(memory):
        write = scripts([0], lambda a: a.write(0, 1, order="seq_cst"), memory=memory, atomic_cost=9)
        return write.run().makespan

    assert ticks("sc") == 101
    assert ticks("tso") == 109


# The brute force. An instruction is (kind, word, order, guard). With a guard it is skipped if
# the last value that its thread read is 0. Word 0 is data, and every write stores 1.

ORDERS = {
    "read": ["relaxed", "acquire", "acquire", "seq_cst"],
    "write": ["relaxed", "release", "release", "seq_cst"],
    "swap": ["relaxed", "acquire", "release", "acq_rel"],
    "cas": ["relaxed", "acquire", "release", "acq_rel"],
    "fence": ["acquire", "release", "acq_rel", "seq_cst"],
}


def random_program(seed):
    """A chain of threads that pass data on, through flags whose orders may or may not suffice."""
    draw = random.Random(seed)

    def some(*kinds, word, guard=False):
        kind = draw.choice(kinds)
        return kind, word, draw.choice(ORDERS[kind]), guard

    def maybe(*instructions):
        return [each for each in instructions if draw.random() < 0.4]

    def data(guard):
        return draw.choice(["read", "write"]), 0, draw.choice(["plain"] * 3 + ["relaxed"]), guard

    def taking(word):
        return [some("read", "read", "swap", "cas", word=word), *maybe(some("fence", word=0))]

    first = [data(False), *maybe(some("fence", word=0)), some("write", "swap", "cas", word=1)]
    first += maybe(some("write", word=1))
    if draw.random() < 0.4:
        return first, [*taking(1), data(True)]
    word = draw.choice([1, 2])
    return (
        first,
        [*taking(1), some("write", "swap", word=word, guard=True)],
        [*taking(word), data(True)],
    )


def executions(program, places, memory, lasts, events):
    """Every interleaving, as events of thread, kind, word, order, whether it writes, and source."""
    if all(place == len(code) for place, code in zip(places, program, strict=True)):
        yield events
    for thread, code in enumerate(program):
        if places[thread] == len(code):
            continue
        kind, word, order, guard = code[places[thread]]
        after = {**dict(enumerate(places)), thread: places[thread] + 1}.values()
        if guard and not lasts.get(thread):
            yield from executions(program, [*after], memory, lasts, events)
            continue
        source = memory.get(word) if kind in ("read", "swap", "cas") else None
        writes = kind in ("write", "swap") or (kind == "cas" and source is None)
        if kind == "cas" and not writes:
            order = "acquire" if order in ("acquire", "acq_rel") else "relaxed"
        yield from executions(
            program,
            [*after],
            memory | {word: len(events)} if writes else memory,
            lasts | {thread: source is not None} if kind in ("read", "swap", "cas") else lasts,
            [*events, (thread, kind, word, order, writes, source)],
        )


def has_race(events):
    """By the definitions of RC11, as relations."""
    every = range(len(events))
    thread, kind, word, order, writes, source = zip(*events, strict=True)
    po = {(a, b) for a, b in combinations(every, 2) if thread[a] == thread[b]}
    hb = {*po}
    for read in (n for n in every if source[n] is not None and order[n] != "plain"):
        ends = [read, *(f for f in every if (read, f) in po and kind[f] == "fence")]
        write = source[read]
        while write is not None and order[write] != "plain":
            earlier = [n for n in every if (n, write) in po]
            heads = [
                n for n in earlier if kind[n] == "fence" or (writes[n] and word[n] == word[write])
            ]
            for head, end in product([write, *heads], ends):
                releases = order[head] in ("release", "acq_rel", "seq_cst")
                if releases and order[end] in ("acquire", "acq_rel", "seq_cst"):
                    hb.add((head, end))
            write = source[write]
    for middle, a, b in product(every, repeat=3):
        if (a, middle) in hb and (middle, b) in hb:
            hb.add((a, b))
    return any(
        word[a] == word[b] and (writes[a] or writes[b]) and "plain" in (order[a], order[b])
        for a, b in combinations((n for n in every if kind[n] != "fence"), 2)
        if (a, b) not in hb
    )


async def perform(a, code):
    last = 0
    for kind, word, order, guard in code:
        if guard and not last:
            continue
        if kind == "fence":
            await st.fence(order=order)
        elif kind == "write":
            await a.write(word, 1, order=order)
        elif kind == "read":
            last = await a.read(word, order=order)
        elif kind == "swap":
            last = await a.swap(word, 1, order=order)
        else:
            last = await a.compare_and_swap(word, 0, 1, order=order)


@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 100), marks=pytest.mark.slow)])
def test_races_agree_with_a_brute_force(seeds, monkeypatch):
    monkeypatch.setattr("stealtree.exploring.stateful.search._HEAD_START", 0)
    verdicts = set()
    for program in map(random_program, seeds):
        racy = any(map(has_race, executions(program, [0] * len(program), {}, {}, [])))
        functions = [lambda a, code=code: perform(a, code) for code in program]
        found = st.explore(scripts([0, 0, 0], *functions))
        assert not found.notes, program
        assert (found.failure.kind == "race") if racy else found.complete, program
        if racy:
            assert st.explore(scripts([0, 0, 0], *functions, memory="tso")).failure.kind == "race"
        verdicts.add(racy)
    assert verdicts == {True, False}
