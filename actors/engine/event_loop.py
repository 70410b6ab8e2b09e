"""Gets a run onto Trio, from plain code or from asyncio."""

import contextvars
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Generic, TypeVar

import trio

from stealtree.memory.errors import InputError

T = TypeVar("T")


def run_in_trio(job: Callable[[], Awaitable[T]], fix: str = "use `await` with run_async") -> T:
    """Start Trio for a synchronous caller."""
    if _is_under_trio():
        raise InputError(f"Trio is running already; {fix}")
    return trio.run(job)


async def under_trio(job: Callable[[], Awaitable[T]]) -> T:
    """Under asyncio the job gets a thread, since each thread can hold only one run of Trio."""
    if _is_under_trio():
        return await job()
    import asyncio

    guest, loop = _Guest(job), asyncio.get_running_loop()
    context = contextvars.copy_context()
    future = loop.run_in_executor(None, lambda: context.run(trio.run, guest.run))
    try:
        await asyncio.wait([future])
    except asyncio.CancelledError:
        guest.cancel()
        await asyncio.wait([future])  # Nothing of the run may outlive the call.
        future.exception()  # or asyncio would complain that nobody had looked
        raise
    (result,) = future.result()
    return result


class _Guest(Generic[T]):
    """A job that another thread may cancel, even before it has begun."""

    def __init__(self, job: Callable[[], Awaitable[T]]) -> None:
        self._job = job
        self._scope = trio.CancelScope()
        self._token: trio.lowlevel.TrioToken | None = None
        self._cancelled = False

    async def run(self) -> list[T]:
        with self._scope:
            self._token = trio.lowlevel.current_trio_token()
            if not self._cancelled:
                return [await self._job()]
        return []

    def cancel(self) -> None:
        self._cancelled = True
        if self._token is not None:
            with suppress(trio.RunFinishedError):
                self._token.run_sync_soon(self._scope.cancel)


def _is_under_trio() -> bool:
    try:
        trio.lowlevel.current_task()
    except RuntimeError:
        return False
    return True
