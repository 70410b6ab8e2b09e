"""How much more memory this process may take, and refusing what would take more."""

import gc
import math
import mmap
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FrameType

from stealtree.memory.errors import InputError

# Not lazily: a signal handler needs it, and in Python 3.11 an import there can break one under way.
if sys.platform != "win32":
    import resource

# Below this, asking the system would cost more than the job does.
_TRIFLE = 2**24

_MARGIN = 2**25  # bytes: more than Python can take between two looks
_LOOK_SECONDS = 0.01


class NoRoomError(InputError):
    """A job that is too large for this computer, though another might run it."""


def need_memory(size: float, what: str, fix: str) -> None:
    """Refuse `what` if `size` more bytes would not fit."""
    if size < _TRIFLE or size <= headroom():
        return
    gc.collect()  # An earlier run's actors refer to each other, and may still be about.
    if size > (room := headroom()):
        needed, left = _amount(size), _amount(room)
        least = "over" if needed == left else "at least"
        raise NoRoomError(f"{what} needs {least} {needed} of memory, and {left} is left; {fix}")


def headroom() -> float:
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
    """Raise `MemoryError` a little before memory runs out. Long jobs call it now and then."""
    if headroom() < _MARGIN:
        raise MemoryError


@contextmanager
def watching_memory() -> Iterator[None]:
    """Raise `MemoryError` a little before memory runs out. It is for a process's main thread.

    With none at all left, Trio cannot cancel its tasks and hangs, and a control group just kills.
    """
    floor: float = _MARGIN

    def look(_: int, frame: FrameType | None) -> None:
        nonlocal floor
        if (room := headroom()) >= _MARGIN:
            floor = _MARGIN
        elif room < floor and frame and frame.f_globals.get("__package__") != "trio._core":
            floor = room - _MARGIN / 4  # Tidying up may take some more.
            raise MemoryError

    if sys.platform == "win32":
        yield
        return
    before = signal.signal(signal.SIGPROF, look)
    signal.siginterrupt(signal.SIGPROF, False)
    signal.setitimer(signal.ITIMER_PROF, _LOOK_SECONDS, _LOOK_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before or signal.SIG_IGN)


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
