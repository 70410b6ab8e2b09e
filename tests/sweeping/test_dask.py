"""Sweeps on a real cluster, whose every address is on the loopback interface."""

import importlib.util
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import stealtree as st
from stealtree.sweeping import executors

PROGRAM = """
import stealtree as st

async def weighed(a):
    from only_here.weights import WEIGHT
    assert len(a) != 13, "unlucky"
    if len(a) <= 5:
        return WEIGHT * await a.read(0)
    return sum(await st.fork(weighed(a[:5]), weighed(a[5:])))
"""


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    from distributed import Client, LocalCluster

    # Dask serves HTTP even without a dashboard, and on every interface unless it is told where.
    loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs=loopback,
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.slow
def test_a_cluster_writes_the_same_file_from_code_it_cannot_import(client, cli, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("only_here").mkdir()
    Path("only_here/weights.py").write_text("WEIGHT = 3\n")
    Path("mine.py").write_text(PROGRAM)
    for module in ("mine", "only_here"):
        assert [*client.run(importlib.util.find_spec, module).values()] == [None, None]

    line = "sweep mine.py:weighed -n 13,200 --scheduler pws,rws --seeds 2 --cores 3"
    on_dask = f"{line} --output there.csv --dask {client.scheduler.address}"
    assert "4 of 8 failed" in cli(f"{line} --output here.csv").out
    assert "4 of 8 failed" in cli(on_dask).out
    here, there = Path("here.csv"), Path("there.csv")
    assert there.read_bytes() == here.read_bytes()

    there.write_bytes(b"".join(here.read_bytes().splitlines(keepends=True)[:-1])[:-40])
    assert "6 of them there already" in cli(on_dask).out
    assert there.read_bytes() == here.read_bytes()


@pytest.mark.slow
def test_workers_with_another_version_are_refused(client, monkeypatch):
    monkeypatch.setattr("stealtree.sweeping.grid.VERSION", "0.0.0")
    with pytest.raises(st.InputError, match=r"install 0\.0\.0 on it"):
        st.sweep("sum", n=8, dask=client.scheduler.address)


@pytest.mark.slow
def test_an_address_where_no_scheduler_listens(cli, monkeypatch):
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert "no Dask scheduler answers" in cli(f"sweep sum --dask {address}").error
    assert not Path("sweep.csv").exists()


@pytest.mark.slow
def test_an_endless_point_is_named_and_ends_with_its_sweep(client, tmp_path, monkeypatch):
    def give_up(notes):
        if (tmp_path / "pid").exists():
            raise TimeoutError(notes[0])

    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(executors, "_PATIENCE_SECONDS", 1)
    (tmp_path / "mine.py").write_text(
        "import os, pathlib\nasync def endless(a):\n"
        f"    pathlib.Path({str(tmp_path / 'pid')!r}).write_text(str(os.getpid()))\n"
        "    while True: pass\n"
    )
    with pytest.raises(TimeoutError, match=r"point 0 \(n=2\) has not ended"):
        st.sweep(
            f"{tmp_path}/mine.py:endless", n=2, dask=client.scheduler.address, announce=give_up
        )
    pid, deadline = int((tmp_path / "pid").read_text()), time.monotonic() + 30
    while psutil.pid_exists(pid):
        assert time.monotonic() < deadline
        time.sleep(0.1)


SCHEDULER = """
import time
from distributed import LocalCluster
cluster = LocalCluster(
    n_workers=0, host="127.0.0.1", scheduler_port=0, dashboard_address=None,
    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
)
print(cluster.scheduler_address, flush=True)
time.sleep(120)
"""


@pytest.mark.slow
def test_a_cluster_with_no_workers_is_reported_and_so_is_its_death(tmp_path):
    options = {"stdout": subprocess.PIPE, "text": True, "cwd": tmp_path}
    with subprocess.Popen([sys.executable, "-c", SCHEDULER], **options) as scheduler:
        line = f"-m stealtree sweep sum -n 8 --seeds 1000000 --dask {scheduler.stdout.readline()}"
        command = [sys.executable, *line.split()]
        with subprocess.Popen(command, stderr=subprocess.PIPE, **options) as sweep:
            note = sweep.stderr.readline()
            scheduler.kill()
            error = sweep.stderr.read()
    assert "the cluster has no workers: point 0 (n=8 seed=0) has waited" in note
    assert (sweep.returncode, error.count("\n"), "stopped answering" in error) == (2, 1, True), (
        error
    )


def test_without_dask_the_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install distributed" in cli("sweep sum --dask tcp://127.0.0.1:8786").error
