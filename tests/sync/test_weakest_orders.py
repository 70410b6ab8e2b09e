"""The library's locks under c11, round a plain counter: right as written, and wrong if weakened."""

import inspect
from pathlib import Path

import pytest

import stealtree as st
from stealtree import sync
from stealtree.memory.orders import ORDERS, AccessKind

WEAKER = {
    "seq_cst": ["acq_rel", "acquire", "release"],
    "acq_rel": ["acquire", "release"],
    "acquire": ["relaxed"],
    "release": ["relaxed"],
}
FOLDER = Path(sync.__file__).parent
APART = st.Topology([[0, 90, 20], [90, 0, 90], [20, 90, 0]])  # Cores 0 and 2 are a group.


def taking_turns(kind, *turns, **settings):
    """A core for each string of turns: w adds to the counter, and r only reads it."""

    async def script(core):
        for turn in turns[core]:
            if turn == "w":
                await lock.acquire(core)
                await counter.write(0, await counter.read(0) + 1)
                await lock.release(core)
            else:
                await lock.acquire_read(core)
                await counter.read(0)
                await lock.release_read(core)

    scenario = st.Scenario(cores=len(turns), memory="c11", **settings)
    lock, counter = kind(scenario), scenario.array("counter", [0], order="plain")
    for core in range(len(turns)):
        scenario.script(core, script, core)
    return scenario, lambda result: result.arrays["counter"][0] == "".join(turns).count("w")


def meeting(kind, cores):
    """In each round every core writes its own word, and then reads the others'."""

    async def script(core):
        for _ in range(2):
            await marks.write(core, 1)
            await barrier.wait(core)
            await marks.read((core + 1) % cores)
            await barrier.wait(core)

    scenario = st.Scenario(cores=cores, memory="c11")
    barrier, marks = kind(scenario), scenario.array("marks", [0] * cores, order="plain")
    for core in range(cores):
        scenario.script(core, script, core)
    return scenario, None


def cases(name):
    """From the smallest."""
    if name in sync.BARRIERS:
        return [meeting(sync.BARRIERS[name], 2)]
    kind = sync.LOCKS[name]
    if issubclass(kind, sync.ReaderWriterLock):
        return [taking_turns(kind, "w", "w"), taking_turns(kind, "w", "r")]
    if name in ("cohort", "cna"):
        return [taking_turns(kind, "ww", "w"), taking_turns(kind, "w", "w", "w", topology=APART)]
    return [taking_turns(kind, "w", "w"), taking_turns(kind, "ww", "w")]


def with_orders(monkeypatch, change):
    """`change` is given the library's line, the kind of access and its order, and gives another."""
    usual = AccessKind.order

    def order(kind, given, default=None):
        frame = inspect.currentframe()
        while frame and Path(frame.f_code.co_filename).parent != FOLDER:
            frame = frame.f_back
        found = usual(kind, given, default)
        line = frame and f"{Path(frame.f_code.co_filename).name}:{frame.f_lineno}"
        return change(line, kind, found) if line else found

    monkeypatch.setattr(AccessKind, "order", order)


QUICK = ("tas", "ticket")
EVERY = pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in QUICK else pytest.mark.slow)
        for name in (*sync.LOCKS, *sync.BARRIERS)
    ],
)


@EVERY
def test_it_is_right_and_no_order_could_be_weaker(name, monkeypatch):
    used = {}

    def noted(line, kind, order):
        assert used.setdefault((line, kind), order) is order, f"give {line} one such access"
        return order

    with monkeypatch.context() as patch:
        with_orders(patch, noted)
        for case in cases(name):
            st.explore(*case).assert_complete()
    weakenings = [
        (place, ORDERS[weaker])
        for place, order in used.items()
        for weaker in WEAKER.get(order.name, ())
        if ORDERS[weaker] in place[1].orders
    ]
    assert weakenings
    needless = []
    for place, weaker in weakenings:

        def weakened(line, kind, order, place=place, weaker=weaker):
            return weaker if (line, kind) == place else order

        with monkeypatch.context() as patch:
            with_orders(patch, weakened)
            if all(st.explore(*case) for case in cases(name)):
                needless.append((place[0], weaker.name))
    assert needless == []
