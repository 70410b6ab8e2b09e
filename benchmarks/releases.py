"""The last release and the working tree, each in a process that times workloads when asked."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path

HERE = Path(__file__).parent
LAST_RELEASE, COMMIT = "0.2.0", "ea38ce7"


class Release:
    def __init__(self, process):
        self._process = process
        self.location, *self.workloads = process.stdout.readline().strip().split("\t")

    def seconds(self, workload):
        print(workload, file=self._process.stdin, flush=True)
        return float(self._process.stdout.readline())


@contextmanager
def both_releases():
    """The old one, and then this one."""
    with tempfile.TemporaryDirectory() as folder, _on_one_processor():
        _check_out(COMMIT, Path(folder, "stealtree"))
        with _serving({"PYTHONPATH": folder}) as old, _serving({}) as new:
            assert old.location.startswith(folder), f"{LAST_RELEASE} was hidden by {old.location}"
            yield old, new


@contextmanager
def _on_one_processor():
    """Children too. The processors of a virtual machine need not be equally fast."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def _check_out(commit, package):
    """Lay the four folders out as they are installed."""
    for tree, *folders in ([f"{commit}:lab"], [commit, "actors", "algorithms", "memory"]):
        git = subprocess.run(
            ["git", "archive", tree, *folders], cwd=HERE.parent, capture_output=True, check=False
        )
        if git.returncode:
            sys.exit(f"git cannot find release {LAST_RELEASE}, commit {commit}; use a full clone")
        with tarfile.open(fileobj=io.BytesIO(git.stdout)) as archive:
            archive.extractall(package, filter="data")


@contextmanager
def _serving(variables):
    command, pipe = [sys.executable, HERE / "workloads.py"], subprocess.PIPE
    environment = os.environ | variables
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment) as process:
        yield Release(process)
