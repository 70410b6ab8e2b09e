import asyncio
import re

import numpy as np
import pytest
import trio

import stealtree as st
from stealtree.actors.cpu import forkjoin
from stealtree.algorithms import prefix_sums, total
from stealtree.memory.coherence.cache import Cache

from support import timed

MISTAKES = {}


def mistake(message, line=1):
    """Registers a program that goes wrong `line` lines below its `def`."""

    def register(program):
        MISTAKES[program.__name__] = (program, message, program.__code__.co_firstlineno + 1 + line)
        return program

    return register


async def leak():
    async with st.local(1, "scratch") as tmp:
        await tmp.write(0, 1)
        return tmp


@mistake("index 2 is out of range for this view of 'a'; it needs 0 <= index < 2")
async def past_the_end(a):
    await a[2:].read(2)


@mistake("index -1 is out of range")
async def before_the_start(a):
    await a.write(-1, 0)


@mistake("index 4 is out of range")
async def in_a_forked_access(a):
    await st.fork(a.read(0), a.read(4))


@mistake("an index must be a whole number, not 2.0")
async def float_index(a):
    await a.read(len(a) / 2)


@mistake("local array 'scratch' was freed")
async def freed(a):
    await (await leak()).read(0)


@mistake("never written", line=3)
async def left_over_on_the_stack(a):
    await leak()
    async with st.local(1) as tmp:
        await tmp.read(0)


@mistake("never written", line=2)
async def unwritten_and_uncached(a):
    async with st.local(1) as tmp:
        await tmp.fetch_add(0, 1)


@mistake("async with st.local")
async def local_without_scope(a):
    await st.local(4)


@mistake("cannot await Trio")
async def trio_sleep(a):
    await trio.sleep(1000)


@mistake("cannot await Trio")
async def trio_checkpoint(a):
    await trio.lowlevel.checkpoint()


@mistake("cannot await Trio")
async def trio_nursery(a):
    async with trio.open_nursery() as nursery:
        nursery.start_soon(trio.sleep_forever)


@mistake("cannot await Trio or asyncio")
async def asyncio_sleep(a):
    await asyncio.sleep(0)


@mistake("await array.read(0)")
async def subscript(a):
    return a[0]


@mistake("await array.write")
async def assignment(a):
    a[0] = 1


@mistake("a list does not fit in a word")
async def list_in_a_word(a):
    await a.write(0, [1, 2])


@mistake("a tuple of 9 does not fit")
async def long_tuple(a):
    await a.write(0, (0,) * 9)


async def listed():
    return [1, 2]


@mistake("a list does not fit in a word")
async def list_as_a_result(a):
    await st.fork(listed(), listed())


@mistake("fork takes calls")
async def fork_of_values(a):
    await st.fork(await a.read(0), a.read(1))


@mistake("fork takes its calls one by one; write `fork(*calls)`")
async def fork_of_a_list(a):
    await st.fork([a.read(0), a.read(1)])


@mistake("entry (i, j) at i * columns + j")
async def sliced_like_a_matrix(a):
    return a[:2, :2]


@mistake("entry (i, j) at i * columns + j")
async def read_like_a_matrix(a):
    await a.read((0, 1))


@mistake("compute's ticks must be a whole number, 0 or more, not -1")
async def negative_time(a):
    await st.compute(-1)


@mistake("never lets time pass")
async def waiting_for_the_clock(a):
    while await st.now() < 10:
        pass


@mistake("prefix_sums needs arrays of one length")
async def misused_library(a):
    await prefix_sums(a, a[:1])


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_is_named_with_the_users_own_line(name):
    program, message, line = MISTAKES[name]
    with pytest.raises(st.ProgramError, match=re.escape(message)) as caught:
        st.run(program, np.arange(4), machine=st.Machine(cores=1))
    assert str(caught.value).startswith(f"test_errors.py:{line}, core 0, tick ")
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("use", "given", "cure"),
    [
        (lambda a: a.shape, np.eye(2), "an Array is flat"),
        (lambda a: a.read(0, 1), np.eye(2), "an Array is flat"),
        (lambda a: a.read(0), [1, 2], "pass numpy.array"),
    ],
)
def test_pythons_own_error_gains_the_cure(use, given, cure):
    async def program(a):
        await use(a)

    with pytest.raises((AttributeError, TypeError), match=cure):
        st.run(program, given)


@pytest.mark.parametrize("given", [np.eye(2), [1, 2]])
def test_a_mere_typing_error_gets_no_advice(given):
    async def program(a):
        await a.raed(0)

    with pytest.raises(AttributeError) as caught:
        st.run(program, given)
    assert str(caught.value).endswith("has no attribute 'raed'")


def test_out_of_range_is_an_index_error_too():
    with pytest.raises(IndexError):
        st.run(past_the_end, np.arange(4))


async def test_a_trio_primitive_is_still_usable_after_a_program_waited_on_it():
    event = trio.Event()

    async def program():
        await event.wait()

    with pytest.raises(st.ProgramError):
        await st.run_async(program)
    assert event.statistics().tasks_waiting == 0


def test_returning_a_local_array():
    with pytest.raises(st.ProgramError, match="returned local array 'scratch'"):
        st.run(leak)


def test_forking_without_end(monkeypatch):
    async def program():
        await st.fork(program(), program())

    monkeypatch.setattr(forkjoin, "MAX_NESTING", 3000)
    with pytest.raises(st.ProgramError, match="nested 3,000 deep"):
        st.run(program, machine=st.Machine(cores=2))


async def two_writers(a):
    async def write(i, delay):
        await st.compute(delay)
        await a.write(i, 1)
        await st.compute(9000)

    await st.fork(write(0, 0), write(1, 2000))


@pytest.mark.parametrize("scheduler", ["pws", "rws"])
def test_a_deadlock_is_reported_even_while_thieves_keep_asking(monkeypatch, scheduler):
    monkeypatch.setattr(Cache, "send_data", lambda *_: None)
    with pytest.raises(st.StuckError) as caught:
        st.run(two_writers, np.zeros(2), machine=st.Machine(cores=4, scheduler=scheduler))
    assert re.fullmatch(
        r"the run is stuck: core \d \(test_errors.py:\d+\) has waited since tick \d+ "
        r"for block 0 \(a\[1\]\), which waits for core 0",
        str(caught.value),
    )


def test_a_stuck_run_names_every_waiter():
    scenario = timed([(0, "w", 0)], [(500, "w", 1)], [(600, "r", 2)])
    scenario.pause_link(0, 200)
    with pytest.raises(st.StuckError) as caught:
        scenario.run()
    assert re.sub(r" \(support.py:\d+\)", "", str(caught.value)) == (
        "the run is stuck: core 1 has waited since tick 500 for block 0 (a[1]), which waits for "
        "core 0; core 2 has waited since tick 600 for block 0 (a[2]), which waits for core 0"
    )


def test_max_ticks_bounds_a_runaway():
    async def spin(flag):
        while not await flag.read(0):
            pass

    with pytest.raises(st.StuckError, match=r"within 5,000 ticks.*core 0 \(test_errors.*running"):
        st.run(spin, np.zeros(1), max_ticks=5000)


@pytest.mark.parametrize("run_ahead", [True, False])
def test_max_ticks_is_exact(run_ahead):
    free = st.run(total, np.arange(100))
    assert st.run(total, np.arange(100), max_ticks=free.makespan, run_ahead=run_ahead) == free
    with pytest.raises(st.StuckError):
        st.run(total, np.arange(100), max_ticks=free.makespan - 1, run_ahead=run_ahead)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cores": 0}, "cores must be a whole number from 1 to 4,096, not 0"),
        ({"cores": 2.5}, "cores must"),
        ({"cores": True}, "cores must"),
        ({"cache": 8}, "cache must hold at least one block"),
        ({"cache": "8KB"}, "bytes like 64B or 8KiB"),
        ({"block": "12B"}, "block of 12B is no whole number of words"),
        ({"block": 0}, "block must"),
        ({"ways": 3}, "ways must divide the cache's 64 blocks"),
        ({"ways": 128}, "ways must divide"),
        ({"miss_cost": 1}, "miss_cost must"),
        ({"protocol": "mosi"}, "protocol must be one of mesi, msi"),
        ({"scheduler": "fair"}, "scheduler must be one of pws"),
        ({"jitter": -1}, "jitter must"),
        ({"padded": "no"}, "padded must"),
    ],
)
def test_an_impossible_machine_is_refused_by_name(settings, message):
    with pytest.raises(st.InputError, match=message):
        st.Machine(**settings)


def test_sizes_may_be_bytes():
    assert st.Machine(cache="8KiB", block="64B") == st.Machine(cache=1024, block=8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: st.run(len, np.arange(3)), "len is not async"),
        (lambda: st.run(total), "cannot call total: missing a required argument: 'a'"),
        (lambda: st.run(total(None)), r"total, x, not total\(x\)"),
        (lambda: st.run(total, np.array(["x"])), "array 'a' cannot be simulated"),
        (lambda: st.run(total, np.array([None])), "array 'a' cannot be simulated"),
        (lambda: st.run(total, np.ma.array([1], mask=[1])), "masked"),
        (lambda: st.run(total, np.arange(3), machine=4), "must be an st.Machine"),
        (lambda: st.run(total, st.Scenario().array("a", [1])), "another scenario"),
    ],
)
def test_a_bad_call_is_refused(call, message):
    with pytest.raises(st.InputError, match=message):
        call()
