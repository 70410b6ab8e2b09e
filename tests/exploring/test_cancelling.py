"""`explore_async`: the same findings as `explore`, and a search that stops when it is cancelled."""

import asyncio
import threading
import time

import pytest
import trio

import stealtree as st

from support import scripts


async def increment(a):
    await a.write(0, await a.read(0) + 1)


async def increments(a):
    for _ in range(30):
        await increment(a)


def counts_two(result):
    return result.arrays["a"][0] == 2


def under_asyncio(job):
    return asyncio.run(job())


@pytest.mark.parametrize("run", [trio.run, under_asyncio])
def test_it_finds_what_explore_does_and_raises_its_errors(run):
    scenario = scripts([0], increment, increment)
    found = run(lambda: st.explore_async(scenario, counts_two))
    assert found.failure.kind == "check"
    assert found.to_dict() == st.explore(scenario, counts_two).to_dict()
    with pytest.raises(st.InputError, match="strategy must be"):
        run(lambda: st.explore_async(scenario, strategy="lucky"))


async def cancel_under_trio(search, begun):
    async with trio.open_nursery() as nursery:
        nursery.start_soon(search)
        await trio.to_thread.run_sync(begun.wait, 30)
        nursery.cancel_scope.cancel()


async def cancel_under_asyncio(search, begun):
    task = asyncio.create_task(search())
    await asyncio.to_thread(begun.wait, 30)
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task


@pytest.mark.slow
@pytest.mark.parametrize("library", ["trio", "asyncio"])
@pytest.mark.parametrize(
    "options",
    [{}, {"level": "messages"}, {"strategy": "random"}, {"objective": "max-wait"}],
    ids=str,
)
def test_a_cancelled_search_stops_and_leaves_nothing_running(library, options):
    """None of these searches would end in hours."""
    scenario = scripts([0], *[increments] * 6)
    begun, reports, ended = threading.Event(), [], []

    def progress(runs):
        reports.append(runs)
        begun.set()

    async def search():
        ended.append(await st.explore_async(scenario, runs=10**9, progress=progress, **options))

    if library == "trio":
        trio.run(cancel_under_trio, search, begun)
    else:
        asyncio.run(cancel_under_asyncio(search, begun))
    so_far = len(reports)
    time.sleep(0.05)
    assert len(reports) == so_far > 0
    assert not ended
