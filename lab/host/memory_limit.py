"""How much more memory this process may take, and refusing what would take more."""

import gc
import math
import mmap
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from stealtree.memory.errors import InputError

if sys.platform != "win32":
    import resource

T = TypeVar("T")

_SMALL = 2**24  # bytes: below this, asking the system would cost more than the job does
_MARGIN = 2**25  # bytes: more than Python can take between two checks
_CHECK_SECONDS = 0.01
_FASTEST_GROWTH = 4e9  # bytes a second

_next_check = 0.0


class NoRoomError(InputError):
    """A job that is too large for this computer, though another might run it."""


def need_memory(size: float, what: str, fix: str) -> None:
    """Refuse `what` if `size` more bytes would not fit."""
    if size < _SMALL or size <= available_memory():
        return
    gc.collect()  # An earlier run's actors refer to each other, and may still be about.
    if size > (room := available_memory()):
        needed, left = _amount(size), _amount(room)
        least = "over" if needed == left else "at least"
        raise NoRoomError(f"{what} needs {least} {needed} of memory, and {left} is left; {fix}")


def available_memory() -> float:
    """Bytes, by the tightest of the resource limits, the control groups and physical memory."""
    if sys.platform == "win32":
        return math.inf
    mapped, resident, data = _in_use()
    rooms = [_most_resident() - resident]
    for kind, used in ((resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, data)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            rooms.append(limit - used)
    return max(min(rooms), 0)


def check_memory() -> None:
    """Raise `MemoryError` a little before memory runs out. A loop that can fill it calls this.

    With none at all left, Trio may be unable to cancel its tasks, and a control group just kills.
    Most calls only read the clock.
    """
    global _next_check  # noqa: PLW0603
    if (now := time.monotonic()) < _next_check:
        return
    if available_memory() < _MARGIN:
        raise MemoryError
    _next_check = now + _CHECK_SECONDS


def checking_memory(items: Iterable[T]) -> Iterator[T]:
    """The same items, for a caller that may keep something of each."""
    for item in items:
        check_memory()
        yield item


def exit_before_memory_runs_out(code: int, report: Callable[[], object] = lambda: None) -> None:
    """A last resort, for a user's loop that fills memory and so never comes to `check_memory`.

    A process that has none left can hang while it raises `MemoryError`.
    """

    def watch() -> None:
        while (room := available_memory()) >= _MARGIN / 2:
            time.sleep(min(room / _FASTEST_GROWTH, 1))
        try:
            report()
        finally:
            os._exit(code)

    threading.Thread(target=watch, name="memory watchdog", daemon=True).start()


@cache
def _most_resident() -> int:
    return min([os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE, *group_limits(Path("/"))])


def group_limits(root: Path) -> Iterator[int]:
    """The memory limits of this process's control groups and their parents, in either version."""
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            mount, name = "", "memory.max"
        elif "memory" in controllers.split(","):
            mount, name = "memory", "memory.limit_in_bytes"
        else:
            continue
        inner = Path(group.lstrip("/"))
        for folder in (inner, *inner.parents):
            if (limit := _read(root / "sys/fs/cgroup" / mount / folder / name)).isdecimal():
                yield int(limit)


def _in_use() -> tuple[int, int, int]:
    """This process's mapped, resident and data bytes, or zeros where the system does not say."""
    pages = [*map(int, _read(Path("/proc/self/statm")).split())] or [0] * 6
    return pages[0] * mmap.PAGESIZE, pages[1] * mmap.PAGESIZE, pages[5] * mmap.PAGESIZE


def _read(path: Path) -> str:
    with suppress(OSError):
        return os.fsdecode(path.read_bytes()).strip()
    return ""


def _amount(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"


def is_out_of_memory(error: BaseException | None) -> bool:
    """It can strike anywhere, so it may come wrapped in whatever went wrong next."""
    if isinstance(error, BaseExceptionGroup):
        return any(map(is_out_of_memory, error.exceptions))
    return error is not None and (
        isinstance(error, MemoryError) or is_out_of_memory(error.__cause__ or error.__context__)
    )
