"""Processes end with their parent, take few points ahead, and never wait in silence."""

import itertools
import signal
import subprocess
import sys
import tracemalloc
from contextlib import closing
from pathlib import Path

import psutil
import pytest

import stealtree as st
from stealtree.sweeping import executors
from stealtree.sweeping.grid import make_grid
from stealtree.sweeping.storage.csv_file import PackedRows

PROGRAMS = """
import pathlib
import stealtree as st

async def endless(a):
    while len(a) == 2:
        await st.compute(1)

async def inside_c(a):
    pathlib.Path("started").touch()
    sum(range(10**15))
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("mine.py").write_text(PROGRAMS)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can end a process that is inside C")
@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("line", ["claims", "sweep mine.py:inside_c --seeds 2"])
def test_no_process_outlives_a_killed_parent(line, how):
    command = [sys.executable, "-m", "stealtree", *line.split(), "--jobs", "2"]
    with psutil.Popen(command, stderr=subprocess.PIPE) as parent:
        while len(children := parent.children()) < 2 or children[0].cpu_times().user < 1.5:
            psutil.wait_procs([parent], 0.1)
        parent.send_signal(how)
        try:
            _, errors = parent.communicate(timeout=20)  # They all share that pipe.
        except subprocess.TimeoutExpired:
            for child in children:
                child.kill()
            raise
    assert b"Traceback" not in errors


def test_only_a_few_points_are_drawn_ahead_and_rows_are_kept_small():
    grid, drawn = make_grid("sum", {"n": 8, "seed": range(10**6)}, (), {}), itertools.count()
    with closing(executors.run_here(grid, drawn, print, 1)) as fresh:
        rows = [*itertools.islice(fresh, 3)]
    assert next(drawn) <= 5
    packed = PackedRows()
    tracemalloc.start()
    for point in range(500):
        packed.put(rows[point % 3] | {"point": point, "seed": point})
    size, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert size < 500 * 400
    assert packed[499] == rows[1] | {"point": 499, "seed": 499}


@pytest.mark.slow
def test_a_point_that_never_ends_is_named(monkeypatch):
    def give_up(notes):
        if "n=2" in notes[0]:
            raise TimeoutError(notes[0])

    monkeypatch.setattr(executors, "_PATIENCE_SECONDS", 1)
    with pytest.raises(TimeoutError, match=r"point 1 \(n=2\) has not ended after .* max_ticks or"):
        st.sweep("mine.py:endless", n=[1, 2], jobs=1, announce=give_up)


def test_the_output_is_never_the_program():
    Path("empty.py").touch()
    Path("mine.py").write_text(f"{PROGRAMS}\ndef unused():\n    import empty\n")
    Path("a.csv").symlink_to("mine.py")
    Path("b.csv").hardlink_to("empty.py")
    for output in ("mine.py", "a.csv", "b.csv"):
        with pytest.raises(st.InputError, match="is your own file"):
            st.sweep("mine.py:endless", n=1, output=output)
    assert Path("mine.py").read_text().startswith(PROGRAMS)
