"""The far end of a `Process`. It reads how to set itself up, and then tasks, and answers each."""

import os
import pickle
import queue
import shutil
import signal
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from stealtree.host.memory_limit import exit_before_memory_runs_out
from stealtree.host.processes import OUT_OF_MEMORY

_PR_SET_PDEATHSIG = 1


def serve(folder: Path) -> None:
    """What a task prints goes to standard error."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    _never_outlive_the_parent()
    exit_before_memory_runs_out(OUT_OF_MEMORY)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox, folder), daemon=True).start()
    perform = inbox.get()(folder)
    with suppress(OSError):
        folder.rmdir()  # If it is empty, then nothing is left behind however this process ends.
    while True:
        try:
            answer = perform(inbox.get())
        except Exception as error:
            error.add_note(traceback.format_exc())
            answer = error
        try:
            pickle.dump(answer, answers)
            answers.flush()
        except BrokenPipeError:
            threading.Event().wait()  # The parent is gone, and `_listen` is clearing up.


def _listen(requests: IO[bytes], inbox: "queue.SimpleQueue[Any]", folder: Path) -> None:
    """The pipe closes when the parent ends, however it ends, and then no task is worth doing."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        shutil.rmtree(folder, ignore_errors=True)  # A parent that was killed cannot.
        os._exit(0)


def _never_outlive_the_parent() -> None:
    """A task that is stuck inside one call to C keeps `_listen` from running at all.

    So Linux is asked to kill this process when its parent dies.
    """
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


if __name__ == "__main__":
    serve(Path(sys.argv[1]).resolve())
