"""What is too large is refused at once, and what is merely odd takes no longer than it should."""

import gzip
import io
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import stealtree as st
from stealtree.files import text
from stealtree.files.tables import Reading, read_table
from stealtree.files.tables.source import Limits
from stealtree.host import memory_limit
from stealtree.programs.library import PROGRAMS
from stealtree.programs.program import Program


@pytest.fixture
def room(monkeypatch):
    """Sets how many megabytes are left. Collecting garbage cannot add to them, and is slow."""
    monkeypatch.setattr("gc.collect", lambda: 0)
    return lambda size: monkeypatch.setattr(memory_limit, "available_memory", lambda: size * 10**6)


def unfinished_gzip(path, unit, times, start=b""):
    """Whoever reads this to its end finds it damaged, and says that instead."""
    path.write_bytes(gzip.compress(start + unit * times, 1)[:-9])
    return path


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run strassen -n 8192", "strassen on 134,217,728 words needs"),
        ("run sum -n 67108864", "sum on 67,108,864 words needs"),
        ("run bi-to-rm-fft -n 8192", "on 67,108,864 words needs"),
        ("run big.py:f -n 67108864", "big.py:f on"),
        ("compare sum -n 4,67108864", "sum on 67,108,864 words"),
        ("explore sum -n 67108864", "sum on 67,108,864 words"),
        ("run sum -n 8000000 --waits", "recording sum"),
        ("run strassen -n 256 --report r.html", "recording strassen"),
        ("compare sum -n 1000000 --cores 1,2,3,4,5,6 --waits", "recording sum"),
        ("profile strassen -n 8,16,256", "profiling strassen up to -n 256"),
    ],
)
def test_what_cannot_fit_is_refused_before_its_input_is_made(cli, room, monkeypatch, line, message):
    Path("big.py").write_text("async def f(a): pass")
    monkeypatch.delattr(Program, "generated")
    room(3000)
    error = cli(line).error
    assert (message in error, "3.0 GB is left" in error) == (True, True)


def test_a_run_that_is_cut_short_records_little(cli, room):
    room(100)
    assert "recording" in cli("run strassen -n 64 --waits").error
    assert not cli("run strassen -n 64 --waits --until 500 --json").json["finished"]


@pytest.mark.parametrize("program", PROGRAMS.values(), ids=[*PROGRAMS])
def test_the_shapes_foreseen_are_those_generated(program):
    made = [array.shape for array in program.generated(16, 0)]
    assert program.shapes(16) == ([(16, 2)] if program.name == "euler-tour" else made)


def test_recording_a_trace(cli, room):
    room(17)
    unfinished_gzip(Path("long"), b"0 r 10\n", 600_000)
    assert "recording this trace needs" in cli("replay long --waits").error
    Path("misses").write_text("".join(f"0 r {128 * n:x}\n" for n in range(80_000)))
    with pytest.raises(st.InputError, match="recording this trace needs"):
        st.replay("misses", record=True)


@pytest.mark.parametrize("command", ["run", "compare", "explore", "profile"])
def test_a_program_that_runs_out_of_memory(cli, command):
    Path("greedy.py").write_text("async def f(a):\n    bytes(2**60)\n")
    assert "greedy.py:2" in (error := cli(f"{command} greedy.py:f").error)
    assert "out of memory" in error


@pytest.mark.parametrize(
    ("groups", "files", "limits"),
    [
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": "700"}, [700]),
        ("4:cpu,memory:/docker/1\n1:pids:/", {"memory/memory.limit_in_bytes": "900"}, [900]),
        ("", {"memory.max": "5"}, []),
    ],
)
def test_control_groups(tmp_path, groups, files, limits):
    files = {f"sys/fs/cgroup/{name}": value for name, value in files.items()}
    for name, content in {"proc/self/cgroup": groups, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content + "\n")
    assert [*memory_limit.group_limits(tmp_path)] == limits


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run sum -n 67108864", "needs at least"),
        pytest.param("run hoard.py:f", "out of memory", marks=pytest.mark.slow),
    ],
)
def test_under_a_real_cap(cli, line, message):
    Path("hoard.py").write_text("async def f(a, kept=[]):\n    while 1: kept.append([0] * 99)\n")
    command = [
        "bash",
        "-c",
        f'ulimit -v 1500000; OPENBLAS_NUM_THREADS=1 exec "$0" -m stealtree {line}',
        sys.executable,
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=False, timeout=120)
    assert (done.returncode, done.stderr.count("\n"), message in done.stderr) == (2, 1, True)


# At these lengths a quadratic reader takes many minutes, so the timeout is no test of speed.
@pytest.mark.timeout(120)
@pytest.mark.parametrize(
    "content",
    ["1" * 400_000 + "x", "1+" + "1" * 400_000 + "x", "title\n" + '""\n' * 5000 + "1"],
    ids=["digits", "complex", "blank cells"],
)
def test_a_long_mistake_in_a_table(cli, content):
    Path("in.txt").write_text(content)
    assert "in.txt, line" in cli("run sum --input in.txt").error


@pytest.mark.timeout(120)
def test_a_long_gap_in_a_heading_of_a_trace(tmp_path):
    (tmp_path / "t").write_text(("read" + "," * 65_000 + "x\n") * 5 + "0 r 8\n")
    for _ in range(5):
        assert st.replay(tmp_path / "t").accesses == 1


@pytest.mark.parametrize("unit", [b"1\n", b"1 ", b"12,", b"1;2\n"])
def test_reading_stops_at_the_limit_on_words_or_on_memory(tmp_path, room, unit):
    path = unfinished_gzip(tmp_path / "in.gz", unit, 2_000_000)
    with pytest.raises(st.InputError, match="more than 1,000 numbers"):
        read_table(path, Reading(), Limits(1000))
    room(20)
    with pytest.raises(st.InputError, match=r"reading \S+ needs"):
        read_table(path, Reading())


def test_a_npy_file_is_judged_by_its_header(tmp_path, room):
    about = {"descr": "<i8", "fortran_order": False, "shape": (10**7,)}
    np.lib.format.write_array_header_1_0(header := io.BytesIO(), about)
    path = unfinished_gzip(tmp_path / "in.gz", b"\0", 10**6, header.getvalue())
    with pytest.raises(st.InputError, match="more than 1,000 numbers"):
        read_table(path, Reading(), Limits(1000))
    room(20)
    with pytest.raises(st.InputError, match="needs at least 80 MB"):
        read_table(path, Reading())


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
@pytest.mark.parametrize("kind", ["<i8", ">f4", "?", "c16"])
@pytest.mark.parametrize("shape", [(), (0, 2), (3,), (90, 70)])
def test_npy_files_as_numpy_reads_them(tmp_path, version, kind, shape):
    values = np.arange(np.prod(shape, dtype=int)).reshape(shape).astype(kind).T
    np.lib.format.write_array(saved := io.BytesIO(), values, version)
    (path := tmp_path / "in").write_bytes(saved.getvalue())
    assert read_table(path, Reading()).values.tolist() == np.atleast_1d(values).tolist()
    path.write_bytes(saved.getvalue()[:-1])
    with pytest.raises(st.InputError, match="damaged"):
        read_table(path, Reading())


@pytest.mark.parametrize("unit", [b"\n", b"# no\n"])
def test_a_file_of_blank_lines_or_comments_is_not_read_to_its_end(cli, monkeypatch, unit):
    monkeypatch.setattr(text, "_MOST_SKIPPED", 1000)
    unfinished_gzip(Path("in.gz"), unit, 10**6)
    assert "are blank or comments" in cli("run sum --input in.gz").error
    assert "are blank or comments" in cli("replay in.gz").error


def test_only_numbers_count_as_words(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_MOST_SKIPPED", 1000)
    (path := tmp_path / "in.csv").write_text("x,,,\n" + "# 1, 2, 3\n\n7,,,  # 4, 5\n" * 5000)
    assert read_table(path, Reading(), Limits(5000)).values.tolist() == [[7]] * 5000
    path.write_text("1,2,3\n" * 5000)
    assert read_table(path, Reading(column="2"), Limits(5000)).values.tolist() == [[2]] * 5000


@pytest.mark.parametrize("piece", range(1, 9))
def test_lines_do_not_depend_on_where_the_pieces_end(tmp_path, monkeypatch, piece):
    def lines(file, longest):
        runs = text.passages(path, file, longest, lambda first, run: text.without_comments(run))
        return [*text.lines_of(runs)]

    monkeypatch.setattr(text, "_PIECE", piece)
    (path := tmp_path / "in").write_bytes(b"1 2 # a\r\n\r\n// b\r 34567890 \n123456789012")
    with text.open_bytes(path) as file:
        assert lines(file, 12) == [
            (1, "1 2"),
            (4, "34567890"),
            (5, "123456789012"),
        ]
    with text.open_bytes(path) as file, pytest.raises(st.InputError, match="line 5: it is over 11"):
        lines(file, 11)


# The digests are those of release 0.1.0, with no limit on open files.
@pytest.mark.parametrize(
    ("count", "order", "digest"),
    [
        (400, "file", "bb00b89465fe3b8d"),
        (400, "concurrent", "a5a1588e9192944d"),
        pytest.param(4096, "file", "4dd08d5a5585aa92", marks=pytest.mark.slow),
        pytest.param(4096, "concurrent", "d0f43a0619067f6b", marks=pytest.mark.slow),
    ],
)
def test_more_traces_than_may_be_open(tmp_path, count, order, digest):
    paths = [tmp_path / str(n) for n in range(count)]
    for n, path in enumerate(paths):
        lines = (f"{'rw'[(n + k) % 3 == 0]} {(7 * n + k) * 40:x}\n" for k in range(n % 4))
        path.write_text("".join(lines))
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        assert st.replay(*paths, order=order).digest == digest
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


@pytest.mark.parametrize(
    "job",
    [
        lambda recorded: st.run("sum", n=256),
        lambda recorded: st.explore("lock", cores=2, level="accesses"),
        lambda recorded: st.explore("lock", cores=2, level="messages"),
        lambda recorded: st.profile("sum", n=[4, 8, 16]),
        lambda recorded: st.check_protocol("msi"),
        lambda recorded: [*recorded.events],
        lambda recorded: recorded.report("page.html"),
    ],
    ids=["run", "accesses", "messages", "profile", "protocol", "events", "page"],
)
def test_a_long_job_stops_before_memory_runs_out(job, room, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    recorded = st.run("sum", n=8, record=True)
    room(20)
    monkeypatch.setattr(memory_limit, "_next_check", 0.0)
    with pytest.raises(MemoryError):
        job(recorded)
