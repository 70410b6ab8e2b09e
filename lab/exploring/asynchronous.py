"""A search for asynchronous callers, which they can cancel."""

from collections.abc import Callable
from functools import partial
from typing import Any

import trio

from stealtree.actors.engine.event_loop import under_trio
from stealtree.exploring.explore import Exploration, explore


async def explore_async(
    *arguments: Any, progress: Callable[[int], object] | None = None, **options: Any
) -> Exploration:
    """`explore`, with the same arguments, for Trio or asyncio. It shows no bar.

    The search has a thread of its own, in which the scripts, the check and `progress` are called.
    If the call is cancelled, it returns once that thread has stopped.
    """

    def report(runs: int) -> None:
        trio.from_thread.check_cancelled()
        if progress is not None:
            progress(runs)

    search = partial(explore, *arguments, progress=report, **options)
    return await under_trio(lambda: trio.to_thread.run_sync(search))
