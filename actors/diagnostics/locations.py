"""Which line of a program a task is at."""

import functools
import sys
import sysconfig
import traceback
from collections.abc import Hashable, Iterable, Iterator
from pathlib import PurePath
from types import FrameType
from typing import Any

from stealtree.actors.cpu.task import Task
from stealtree.memory.errors import ProgramError
from stealtree.memory.operations import Steps

_MACHINERY = (
    "stealtree.memory.",
    "stealtree.actors.",
    "stealtree.algorithms.forking",
)
_INSTALLED = (
    sysconfig.get_path("stdlib"),
    *(path for path in sys.path if path.endswith(("site-packages", "dist-packages"))),
)


def current_line(task: Task) -> str:
    """The innermost line that is no part of the machine. A library algorithm's lines count."""
    ancestor: Task | None = task
    while ancestor is not None:
        for frame in reversed(_frames(ancestor.steps)):
            if not _is_machinery(frame.f_globals.get("__name__")):
                return _short(frame.f_code.co_filename, frame.f_lineno)
        ancestor = ancestor.parent
        if ancestor is not None and ancestor.forked_at:
            return ancestor.forked_at
    return ""


def users_line(task: Task | None, error: BaseException | None = None) -> str:
    """The innermost line of the user's own code that raised `error`, or that `task` waits at."""
    raised = list(traceback.walk_tb(error.__traceback__))[::-1] if error else []
    frames: Iterable[tuple[FrameType, int]] = (*raised, *(_suspended(task) if task else ()))
    for frame, line in frames:
        if is_users(_module(frame), frame.f_code.co_filename):
            return _label(frame, line)
    return current_line(task) if task else ""


def blame(error: Exception, task: Task | None, *moment: str) -> None:
    """Have an exception say where in the program, and when in the run, it happened."""
    where = ", ".join(filter(None, [users_line(task, error), *moment]))
    if isinstance(error, ProgramError):
        error.args = (f"{where}: {error}",)
    else:
        error.add_note(f"at {where}")


def position(steps: Steps) -> Hashable:
    """Where a coroutine stands, to the very instruction, with every call that led there."""
    return tuple((id(frame.f_code), frame.f_lasti) for frame in _frames(steps))


def is_users(module: str, file: str) -> bool:
    """Whether code is neither stealtree's, nor Python's, nor an installed package's."""
    return module.partition(".")[0] != "stealtree" and not file.startswith(_INSTALLED)


def _suspended(task: Task) -> Iterator[tuple[FrameType, int]]:
    """The frames of a task and then of its ancestors, innermost first."""
    for ancestor in task.lineage():
        yield from ((frame, frame.f_lineno) for frame in reversed(_frames(ancestor.steps)))


def _frames(steps: Any) -> list[FrameType]:
    frames = []
    while steps is not None:
        if hasattr(steps, "cr_await"):
            frame, steps = steps.cr_frame, steps.cr_await
        elif hasattr(steps, "gi_yieldfrom"):
            frame, steps = steps.gi_frame, steps.gi_yieldfrom
        else:
            break
        if frame is not None:
            frames.append(frame)
    return frames


def _module(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


@functools.cache
def _is_machinery(module: object) -> bool:
    return str(module).startswith(_MACHINERY)


def _label(frame: FrameType, line: int) -> str:
    return _short(frame.f_code.co_filename, line)


@functools.cache  # A recorded run asks at every access, and its events then share the strings.
def _short(file: str, line: int) -> str:
    return f"{PurePath(file).name}:{line}"
