"""Spreading runs over local processes, none of which outlives its parent.

Each is a plain subprocess: unlike those of `multiprocessing`, it does not run the caller's script
again, and its death costs one task.
"""

import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, suppress
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import attrs

Task = TypeVar("Task")

# Called once in each process, with a scratch folder that it keeps only if it puts files there.
# It returns what performs a task.
Setup: TypeAlias = Callable[[Path], Callable[[Any], object]]

POLL_SECONDS = 0.5
OUT_OF_MEMORY = 71  # a child's exit code: EX_OSERR


@attrs.frozen
class Crash:
    """The answer to a task whose process died."""

    cause: str


class Process:
    """It starts when it is first needed, and again after a crash."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._folder = tempfile.TemporaryDirectory(prefix="stealtree-", ignore_cleanup_errors=True)
        self._child: subprocess.Popen[bytes] | None = None
        self._starting, self._interrupted = threading.Lock(), False
        self.busy: tuple[Any, float] | None = None  # with which task, and since when

    def run(self, task: object) -> object:
        with self._starting:
            if self._interrupted:
                return Crash("it was interrupted")
            requests = [task] if self._child else [self._setup, task]
            child = self._child = self._child or self._start()
        assert child.stdin is not None
        assert child.stdout is not None
        self.busy = (task, time.monotonic())
        try:
            child.stdin.write(b"".join(map(pickle.dumps, requests)))
            child.stdin.flush()
            return pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            code = self._reap()
        finally:
            self.busy = None
        if code == OUT_OF_MEMORY:
            return Crash("its process ran out of memory")
        cause = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
        return Crash(f"its process {cause}")

    def interrupt(self) -> None:
        """Cut a task short, from another thread, and take no more."""
        with self._starting:
            self._interrupted = True
            if child := self._child:
                child.kill()

    def close(self) -> None:
        self._reap()
        self._folder.cleanup()

    def _start(self) -> "subprocess.Popen[bytes]":
        # -P keeps the current folder's files from shadowing modules. In a session of its own, the
        # process is spared Ctrl-C, which would look like a crash.
        command = [sys.executable, "-P", "-m", "stealtree.host.child", self._folder.name]
        pipe = subprocess.PIPE
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True)

    def _reap(self) -> int:
        child, self._child = self._child, None
        if child is None:
            return 0
        with suppress(OSError), child:  # Leaving closes the pipes, which ends the process.
            pass
        return child.wait()


def in_processes(
    setup: Setup,
    tasks: Iterable[Task],
    count: int,
    watch: Callable[[dict[Task, float]], object] = lambda started: None,
) -> Generator[tuple[Task, Any], None, None]:
    """Each task with its answer or a `Crash`, as they finish. What a task raises is raised here.

    Only a few tasks are drawn ahead. `watch` often gets those running, and when each started.
    """
    free: queue.SimpleQueue[Process] = queue.SimpleQueue()

    def run(task: Task) -> object:
        process = free.get()
        try:
            return process.run(task)
        finally:
            free.put(process)

    with ExitStack() as stack:
        processes = [stack.enter_context(closing(Process(setup))) for _ in range(count)]
        threads = stack.enter_context(ThreadPoolExecutor(count))
        for process in processes:
            free.put(process)
            stack.callback(process.interrupt)
        waiting = iter(tasks)
        sent: dict[Future[object], Task] = {}
        while True:
            sent |= {threads.submit(run, t): t for t in islice(waiting, 2 * count - len(sent))}
            if not sent:
                return
            done, _ = wait(sent, POLL_SECONDS, FIRST_COMPLETED)
            for future in [future for future in sent if future in done]:
                if isinstance(answer := future.result(), Exception):
                    raise answer
                yield sent.pop(future), answer
            watch(dict(busy for process in processes if (busy := process.busy)))


def processors() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1
