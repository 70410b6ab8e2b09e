"""Searches under c11: loops, locks, forks, counterexamples, replays and refusals."""

import json

import pytest

import stealtree as st
from stealtree import sync


def scripts(*functions, memory="c11", **orders):
    """Each gets one array of a word for each keyword, with that default order."""
    scenario = st.Scenario(cores=len(functions), memory=memory)
    words = [scenario.array(name, [0], order=order) for name, order in orders.items()]
    for core, function in enumerate(functions):
        scenario.script(core, function, *words)
    return scenario


def values_of(scenario):
    seen = set()
    st.explore(scenario, lambda result: seen.add(tuple(result.values))).assert_complete()
    return seen


async def send(data, flag):
    await data.write(0, 7)
    await flag.write(0, 1)


async def receive(data, flag):
    await flag.wait_until(0, bool)
    return await data.read(0)


def message(data="relaxed", flag="relaxed", memory="c11"):
    return scripts(send, receive, data=data, flag=flag, memory=memory)


def received(result):
    assert result.values[1] == 7


def test_an_order_that_is_left_out_is_seq_cst():
    assert values_of(message(None, None)) == {(None, 7)}


def test_a_counterexample_shows_what_each_read_saw(tmp_path):
    found = st.explore(message(), received)
    flag, data = (line for line in str(found).splitlines() if " read " in line)
    assert "read flag[0] is 1" in flag
    assert flag.endswith(f"core 0 at test_c11.py:{send.__code__.co_firstlineno + 2}")
    assert "read data[0] is 0" in data
    assert data.endswith("the start: stale")
    assert found.notes == ("It passes under sc.",)
    _, raised, fresh, stale = json.loads(json.dumps(found.to_dict()))["failure"]["accesses"]
    assert (fresh["reads_from"], fresh["stale"]) == (raised["step"], False)
    assert (stale["reads_from"], stale["stale"]) == (None, True)
    found.report(tmp_path / "page.html")
    assert "the start: stale" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_write_may_go_before_one_that_was_made_already():
    async def overwrite(data, flag):
        await flag.wait_until(0, bool)
        await data.write(0, 8)

    scenario = scripts(send, overwrite, data="relaxed", flag="relaxed")
    failure = st.explore(scenario, lambda result: result.arrays["data"][0] == 8).failure
    assert "(it goes before core 0 at test_c11.py" in str(failure)
    assert scenario.run(schedule=failure.schedule).arrays["data"][0] == 7


def test_a_schedule_replays_its_stale_read():
    schedule = st.explore(message(), received).failure.schedule
    assert schedule.startswith("c1.")
    result = message().run(schedule=schedule)
    assert result.values[1] == 0
    assert result.arrays["data"][0] == 7


def test_a_schedule_does_not_fit_once_its_read_is_forbidden():
    schedule = st.explore(message(), received).failure.schedule
    with pytest.raises(st.InputError, match="no longer fits"):
        message(flag="acq_rel").run(schedule=schedule)


@pytest.mark.parametrize(("found_under", "run_under"), [("c11", "sc"), ("sc", "c11")])
def test_a_schedule_keeps_to_its_memory_model(found_under, run_under):
    schedule = st.explore(message(memory=found_under), lambda result: False).failure.schedule
    with pytest.raises(st.InputError, match="c11"):
        message(memory=run_under).run(schedule=schedule)


def test_a_race_names_its_lines_and_its_weak_links():
    failure = st.explore(message(data="plain")).failure
    assert failure.kind == "race"
    for function, offset in [(send, 1), (receive, 2)]:
        assert (
            f"data[0] at test_c11.py:{function.__code__.co_firstlineno + offset}" in failure.message
        )
    assert "does not release" in failure.message
    assert "does not acquire" in failure.message
    with pytest.raises(st.ProgramError, match="data race"):
        message(data="plain").run(schedule=failure.schedule)


def test_a_race_in_a_failed_try_of_a_spin_is_found():
    async def peek(data, flag):
        async def attempt():
            return await flag.read(0) or await data.read(0) < 0

        await st.spin(attempt)

    assert st.explore(scripts(peek, send, data="plain", flag="acq_rel")).failure.kind == "race"


def test_a_spin_that_can_miss_its_value_is_a_deadlock():
    async def blink(flag):
        await flag.write(0, 1)
        await flag.write(0, 2)

    async def watch(flag):
        await flag.wait_until(0, lambda word: word == 1)

    assert st.explore(scripts(blink, watch, flag="relaxed")).failure.kind == "deadlock"


def test_a_plain_loop_that_only_reads_needs_no_bound():
    async def poll(data, flag):
        while not await flag.read(0):
            await st.fence(order="acquire")
        return await data.read(0)

    # Its fence comes before the read that sees the flag, and so acquires nothing.
    assert values_of(scripts(send, poll, data="relaxed", flag="acq_rel")) == {(None, 7)}
    assert values_of(scripts(send, poll, data="relaxed", flag="relaxed")) == {(None, 0), (None, 7)}


def test_a_loop_that_writes_is_bounded_and_says_so():
    async def nag(data, flag):
        while not await flag.read(0):
            await data.write(0, 1)

    found = st.explore(scripts(send, nag, data="relaxed", flag="relaxed"), spins=2)
    assert found
    assert not found.complete
    assert found.exhaustive_to is None
    (limit,) = found.limits
    assert f"test_c11.py:{nag.__code__.co_firstlineno + 2}" in limit
    assert "2 repeats" in limit


@pytest.mark.parametrize(
    ("kind", "cores"),
    [
        (sync.TAS, 2),
        (sync.Ticket, 2),
        pytest.param(sync.TAS, 4, marks=pytest.mark.slow),
        pytest.param(sync.Ticket, 4, marks=pytest.mark.slow),
        pytest.param(sync.MCS, 3, marks=pytest.mark.slow),
    ],
)
def test_a_lock_guards_a_plain_counter(kind, cores):
    async def script(core):
        await lock.acquire(core)
        await counter.write(0, await counter.read(0) + 1)
        await lock.release(core)

    scenario = st.Scenario(cores=cores, memory="c11")
    lock, counter = kind(scenario), scenario.array("counter", [0], order="plain")
    for core in range(cores):
        scenario.script(core, script, core)
    st.explore(scenario, lambda result: result.arrays["counter"][0] == cores).assert_complete()


@pytest.mark.parametrize(("order", "kind"), [("acq_rel", "exclusion"), ("seq_cst", None)])
def test_two_flags_exclude_only_if_they_are_seq_cst(order, kind):
    async def left(mine, other):
        await mine.write(0, 1)
        if not await other.read(0):
            async with st.section("critical", exclusive=True):
                pass

    async def right(other, mine):
        await left(mine, other)

    found = st.explore(scripts(left, right, a=order, b=order))
    assert (found.failure and found.failure.kind) == kind
    assert found.complete == (kind is None)


def program(root, **orders):
    scenario = st.Scenario(cores=2, memory="c11")
    scenario.program(root, *(scenario.array(n, [0], order=order) for n, order in orders.items()))
    return scenario


def test_branches_are_threads_between_their_fork_and_their_join():
    async def look(before, data, flag):
        return await before.read(0), await flag.read(0), await data.read(0)

    async def root(before, data, flag):
        await before.write(0, 5)
        _, seen = await st.fork(send(data, flag), look(before, data, flag))
        return (*seen, await data.read(0))

    seen = set()
    scenario = program(root, before="plain", data="relaxed", flag="relaxed")
    st.explore(scenario, lambda result: seen.add(result.value)).assert_complete()
    assert seen == {(5, flag, data, 7) for flag in (0, 1) for data in (0, 7)}


def test_local_arrays_that_have_one_address_in_turn_share_nothing():
    async def scratch(value):
        async with st.local(1) as words:
            await words.write(0, value, order="plain")
            return await words.read(0, order="plain")

    async def root():
        return (*await st.fork(scratch(1), scratch(2)), await scratch(3), await scratch(4))

    st.explore(program(root), lambda result: result.value == (1, 2, 3, 4)).assert_complete()


def test_a_stale_read_of_a_local_array_finds_it_unwritten():
    async def root(flag):
        async with st.local(1) as words:
            await st.fork(publish(words, flag), take(words, flag))

    async def publish(words, flag):
        await words.write(0, 1, order="relaxed")
        await flag.write(0, 1)

    async def take(words, flag):
        if await flag.read(0):
            await words.read(0, order="relaxed")

    assert "never written" in st.explore(program(root, flag="relaxed")).failure.message
    st.explore(program(root, flag="acq_rel")).assert_complete()


def test_a_library_program_is_searched_by_accesses():
    found = st.explore("prefix-sums", n=2, cores=2, memory="c11")
    assert found.complete, found
    assert found.level == "accesses"


def test_every_choice_and_spurious_failure_is_tried():
    async def script(word):
        return await st.choose(2), await word.compare_exchange_weak(0, 0, 1)

    wanted = {((choice, (stored, 0)),) for choice in (0, 1) for stored in (False, True)}
    assert values_of(scripts(script, word="relaxed")) == wanted


async def ring(data, flag):
    await send(data, flag)
    await flag.wake(0)


def test_no_futex_sleeps_on_a_value_that_was_overwritten_before_a_wake():
    async def sleep(data, flag):
        return await flag.wait(0, 0), await data.read(0)

    # One that was woken comes after the waker's barrier. One that did not sleep may have read the
    # flag before that barrier, and then nothing orders the data.
    seen = values_of(scripts(ring, sleep, data="relaxed", flag="relaxed"))
    assert seen == {(None, (True, 7)), (None, (False, 7)), (None, (False, 0))}


def test_a_wake_does_not_synchronise():
    async def sleep(data, flag):
        if await flag.wait(0, 0):
            await data.read(0)

    assert st.explore(scripts(ring, sleep, data="plain", flag="relaxed")).failure.kind == "race"


def dropping(order):
    """Two owners of a heap's node write a word of it each, and the last to let go frees it."""

    async def root(count):
        node = await heap.alloc()
        await st.fork(drop(count, node, 0), drop(count, node, 1))
        return await heap[await heap.alloc()].read(0)

    async def drop(count, node, word):
        await heap[node].write(word, 5, order="relaxed")
        if await count.fetch_add(0, -1, order=order) == 1:
            await heap.free(node)

    scenario = st.Scenario(cores=2, memory="c11")
    heap = scenario.heap("nodes", count=1, words=2)
    scenario.program(root, scenario.array("count", [2]))
    return scenario


def test_a_free_must_happen_after_every_use():
    st.explore(dropping("acq_rel"), lambda result: result.value == 0).assert_complete()
    failure = st.explore(dropping("relaxed")).failure
    assert failure.kind == "race"
    assert "does not release" in failure.message


@pytest.mark.parametrize("use", ["read", "write", "free"])
def test_a_freed_node_cannot_be_used(use):
    async def script():
        node = await heap.alloc()
        await heap.free(node)
        if use == "free":
            await heap.free(node)
        await (heap[node].read(0) if use == "read" else heap[node].write(0, 1))

    scenario = st.Scenario(cores=1, memory="c11")
    heap = scenario.heap("nodes", count=2, words=1)
    scenario.script(0, script)
    kind = "double-free" if use == "free" else "use-after-free"
    assert st.explore(scenario).failure.kind == kind


@pytest.mark.parametrize(
    "option",
    [{"level": "messages"}, {"strategy": "pct"}, {"liveness": True}, {"preemptions": 2}],
    ids=lambda option: next(iter(option)),
)
def test_any_other_search_is_refused_by_name(option):
    with pytest.raises(st.InputError, match=f"c11.*leave {next(iter(option))} out"):
        st.explore(message(), **option)


def test_linearizability_is_refused():
    class Model:
        def get(self):
            return 0

    check = st.linearizable(Model)
    for given in (check, lambda result: check(result) is None):
        with pytest.raises(st.InputError, match=r"st\.linearizable.*c11"):
            st.explore(message(), given)


def test_a_task_that_asks_for_the_time_leaves_it_incomplete():
    async def script():
        return await st.now()

    found = st.explore(scripts(script, script))
    assert found
    assert "st.now()" in found.limits[0]


def test_tasks_that_share_python_objects_are_refused():
    log = []

    async def script(word):
        log.append(await word.read(0))

    with pytest.raises(st.InputError, match=r"c11.*changes a Python object"):
        st.explore(scripts(script, script, word=None))


@pytest.mark.parametrize("check", [lambda r: r.transfers >= 0, lambda r: len(r.events.visits) == 0])
def test_a_check_of_more_than_outcomes_leaves_it_incomplete(check):
    found = st.explore(message(), check)
    assert found
    assert not found.complete
    assert "the check reads" in found.limits[0]
    assert "messages" not in found.limits[0]


@pytest.mark.parametrize(
    "command",
    [
        "run prefix-sums -n 8 --memory c11",
        "compare prefix-sums -n 8 --memory sc,c11",
        "sweep prefix-sums -n 8 --memory sc,c11 --output rows.csv",
        "replay trace.txt --memory c11",
    ],
    ids=lambda command: command.split()[0],
)
def test_a_timed_command_names_tso(cli, tmp_path, command):
    (tmp_path / "trace.txt").write_text("0 R 0x10\n")
    assert "use --memory tso" in cli(command).error


def test_a_timed_call_names_tso():
    for call in (
        message().run,
        lambda: st.profile("prefix-sums", machine=st.Machine(memory="c11")),
    ):
        with pytest.raises(st.InputError, match="use memory='tso'"):
            call()


def test_to_vary_the_memory_leaves_it_out(cli):
    table = cli("compare prefix-sums -n 8 --vary memory").out
    assert "tso" in table
    assert "c11" not in table
