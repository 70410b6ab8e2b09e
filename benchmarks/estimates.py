"""Sets the estimates of memory beside measurements. Linux only; give part of a line to pick it.

Each command runs in a process of its own, after a small one that loads the same modules. No ratio
may be above 1, or a run that fits could be refused.
"""

import contextlib
import io
import os
import re
import sys
import tempfile
from pathlib import Path

from stealtree.host import memory_limit

_asked = [0.0]
memory_limit.need_memory = lambda size, *_: _asked.append(size)  # before anyone imports it

from stealtree.cli.main import exit_code  # noqa: E402

FILES = {
    "hits.trace": "0 r 10\n" * 100_000,
    "misses.trace": "".join(f"0 r {128 * n:x}\n" for n in range(10_000)),
    "digits.txt": "1 " * 500_000,
    "row.csv": "123456," * 500_000,
    "column.csv": "123456\n" * 200_000,
    "wide.csv": ("12," * 19 + "12\n") * 30_000,
}
LINES = [
    *(f"run {name} -n 262144" for name in ("sum", "prefix-sums")),
    *(f"run {name} -n 512" for name in ("matrix-add", "transpose", "rm-to-bi", "bi-to-rm-direct")),
    *(f"run {name} -n 256" for name in ("rm-transpose", "bi-to-rm-gapped", "bi-to-rm-fft")),
    *(f"run {name} -n 64" for name in ("strassen", "depth-n-mm")),
    *(f"run {name} -n 8192" for name in ("fft", "sort")),
    *(f"run sum -n 1000000 --until 1 --cache 4096 --block {block}" for block in (1, 16, 1024)),
    "run strassen -n 512 --until 1",
    *(f"run sum -n 16384 {asking}" for asking in ("--waits", "--export out.trace")),
    "run sort -n 512 --waits",
    "run strassen -n 16 --waits",
    "profile sum -n 16,64,16384",
    "profile sort -n 16,64,512",
    *(f"replay {name} --waits" for name in FILES if name.endswith(".trace")),
    *(f"run sum --until 1 --input {name}" for name in ("digits.txt", "row.csv", "column.csv")),
    "run sum --until 1 --input wide.csv --column 1",
]


def _status(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def _quietly(line: str) -> None:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        assert exit_code(line.split()) == 0, line


def _measure(line: str) -> None:
    _quietly("profile sum -n 4,8,16" if line.startswith("profile") else "run sum -n 8 --waits")
    before = _status("VmRSS")
    _quietly(line)
    estimate, measured = max(_asked) / 1e6, (_status("VmHWM") - before) / 1e6
    print(f"{line:58}{estimate:10.1f}{measured:10.1f}{estimate / measured:7.2f}", flush=True)


if __name__ == "__main__":
    print(f"{'stealtree, in MB':58}{'estimate':>10}{'measured':>10}{'ratio':>7}", flush=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, text in FILES.items():
            Path(name).write_text(text)
        for line in LINES:
            if not sys.argv[1:] or any(part in line for part in sys.argv[1:]):
                if not os.fork():
                    _measure(line)
                    os._exit(0)
                os.wait()
