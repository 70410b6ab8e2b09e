"""No output replaces a file that matters, and one that fails costs no other."""

import os
import resource
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import numpy as np
import pytest

import stealtree as st
from stealtree.algorithms import total
from stealtree.host.output import replacing

FILES = {
    "mine.py": "import importlib, eager\nimportlib.import_module('hidden')\n"
    "async def f(a):\n    from late import x\n    raise RuntimeError('it ran')\n",
    "eager.py": "",
    "hidden.py": "",
    "late.py": "import later\nx = 1\n",
    "later.py": "",
    "judge.py": "def check(result): pass\n",
    "rules.py": "import stealtree as st\nclass S(st.Scheduler): pass\n",
    "in.csv": "1\n2\n",
    "t.trace": "0 r 10\n",
}


@pytest.fixture
def files(cli, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    for name, text in FILES.items():
        Path(name).write_text(text)
    yield
    for name in ("eager", "hidden"):
        sys.modules.pop(name, None)
    assert {name: Path(name).read_text() for name in FILES} == FILES


def test_threads_write_different_files_in_one_folder(tmp_path):
    together = Barrier(4, timeout=30)

    def write(name):
        with replacing(tmp_path / name) as file:
            together.wait()
            file.write(name.encode())

    with ThreadPoolExecutor(4) as pool:
        [*pool.map(write, "abcd")]
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {n: n for n in "abcd"}


def test_a_new_file_follows_the_umask_and_an_old_one_keeps_its_mode(cli):
    Path("old").touch(0o600)
    umask = os.umask(0o027)
    try:
        assert cli("run sum -n 4 --output new.csv --export old").code == 0
    finally:
        os.umask(umask)
    assert [stat.S_IMODE(Path(n).stat().st_mode) for n in ("new.csv", "old")] == [0o640, 0o600]


@pytest.mark.slow
@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
@pytest.mark.parametrize(
    ("line", "target"),
    [
        *(("run mine.py:f --export x", name) for name in [*FILES][:5]),
        ("run sum --scheduler rules.py:S --trace x.json", "rules.py"),
        ("run sum --input in.csv --output x.csv", "in.csv"),
        ("compare sum --input in.csv --report x.html", "in.csv"),
        ("replay t.trace --export x", "t.trace"),
        ("explore sum --check judge.py:check --report x.html", "judge.py"),
        ("profile mine.py:f --report x.html", "mine.py"),
        ("sweep sum --input in.csv --output x.csv", "in.csv"),
        ("sweep mine.py:f --report x.html", "late.py"),
        ("sweep sum --scheduler pws,rules.py:S --output x.csv", "rules.py"),
        ("sweep sum --output in.csv --report x.html", "in.csv"),
    ],
)
def test_an_output_is_no_other_file_of_the_command(cli, files, line, target, link):
    link(Path(line.split()[-1]), target)
    error = cli(line).error
    assert "is the same file as" in error
    assert target in error


@pytest.mark.parametrize("other", ["o.csv", "sub/../o.csv", "here/o.csv", "dangling"])
def test_two_outputs_that_do_not_exist_yet(cli, other):
    Path("sub").mkdir()
    Path("here").symlink_to(".")
    Path("dangling").symlink_to("o.csv")
    assert "same file as --" in cli(f"run sum -n 4 --output o.csv --export {other}").error
    assert not Path("o.csv").exists()


@pytest.mark.parametrize(
    "line",
    [
        *(f"run mine.py:f --{flag}" for flag in ("output x.csv", "export x", "trace x.json")),
        "claims --report x.html",
        "sweep mine.py:f --output x.csv",
    ],
)
def test_a_read_only_output_is_refused_first(cli, files, line):
    Path(line.split()[-1]).touch(0o444)
    assert "it is read-only" in cli(line).error


def test_a_loop_of_links(cli):
    Path("loop").symlink_to("loop")
    assert "cannot write loop" in cli("run sum -n 4 --export loop").error


@pytest.mark.parametrize(
    "writer", [pytest.param("report", marks=pytest.mark.slow), "trace", "export_accesses"]
)
def test_python_leaves_a_read_only_file_alone(tmp_path, writer):
    (path := tmp_path / "kept").touch(0o444)
    with pytest.raises(st.InputError, match="read-only"):
        getattr(st.run(total, np.arange(4), record=True), writer)(path)
    assert path.read_bytes() == b""


def shell(line, most_bytes=resource.RLIM_INFINITY):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

    command = ["bash", "-o", "pipefail", "-c", f'"$0" -B -m stealtree {line}', sys.executable]
    return subprocess.run(command, capture_output=True, text=True, preexec_fn=limit, check=False)


@pytest.mark.parametrize(
    ("streams", "code", "error"),
    [
        pytest.param("2>&1 | true", 0, None, marks=pytest.mark.slow),
        pytest.param("2>&-", 0, None, marks=pytest.mark.slow),
        (">/dev/full", 2, "standard output: No space left on device"),
        pytest.param(">&-", 2, "standard output: it is closed", marks=pytest.mark.slow),
        pytest.param("2>/dev/full", 0, None, marks=pytest.mark.slow),
        pytest.param("<&- >&- 2>&-", 2, None, marks=pytest.mark.slow),
    ],
)
def test_a_broken_stream_costs_no_file(cli, streams, code, error):
    Path("in.csv").write_text("a heading, which gets a note\n1,2\n")
    done = shell(f"run sum --input in.csv --output o.csv --export t --json {streams}")
    assert (done.returncode, Path("o.csv").read_text()) == (code, "3\n")
    assert len(Path("t").read_text().splitlines()) == 2 + 7
    assert "note" not in done.stdout
    if error:
        assert [error in line for line in done.stderr.splitlines()] == [False, True]


@pytest.mark.slow
def test_a_full_disk_costs_only_the_files_that_do_not_fit(cli):
    Path("t").write_text("precious")
    done = shell("run sum -n 99 --export t --trace t.json --output o.csv", most_bytes=1000)
    assert (done.returncode, "matches the reference" in done.stdout) == (2, True)
    (line,) = done.stderr.splitlines()
    assert "cannot write t or t.json: File too large" in line
    assert sorted(path.name for path in Path().iterdir()) == ["o.csv", "t"]
    assert Path("t").read_text() == "precious"


def test_an_output_that_is_no_table_costs_no_other_file(cli):
    Path("text.py").write_text("async def f(a):\n    await a.read(0)\n    return 'hi'\n")
    printed = cli("run text.py:f --output o.csv --export t")
    assert ("not numbers" in printed.error, "output: hi" in printed.out) == (True, True)
    assert Path("t").read_text().startswith("0 r")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("replay long", "cannot write a temporary file: File too large"),
        ("run sum -n 4 --output o.csv >o.csv", "same file as standard output"),
        ("run prefix-sums -n 200 --output o.npy", "cannot write o.npy: File too large"),
        ("list >/dev/full", "cannot write standard output"),
    ],
)
def test_other_losses_get_one_line(cli, line, message):
    Path("long").write_text("0 r 10\n" * 5000)
    done = shell(line, most_bytes=1000)
    assert (done.returncode, done.stderr.count("\n"), message in done.stderr) == (2, 1, True)
