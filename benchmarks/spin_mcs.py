"""How long the Spin model checker takes on `mcs.pml`, the 4-core MCS scenario of `exploring.py`."""

import re
import resource
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from speed import REPEATS

MODEL = Path(__file__).with_name("mcs.pml")


class Verification(NamedTuple):
    seconds: float  # of CPU time, to generate, compile and run the verifier
    states: int
    errors: int


def mcs_in_spin():
    """The quickest of a few verifications, or None if Spin cannot be run."""
    if missing := [tool for tool in ("spin", "gcc") if not shutil.which(tool)]:
        print(f"Spin is left out; install {' and '.join(missing)} to compare with it.")
        return None
    assert verify("-DBROKEN").errors, "Spin missed the seeded bug"
    best = min(verify() for _ in range(REPEATS))
    assert not best.errors, "Spin found an error in the correct lock"
    return best


def verify(*definitions):
    """Assertions and deadlocks only. At this size, optimising costs more time than it saves."""
    commands = (
        ["spin", *definitions, "-a", MODEL.name],
        ["gcc", "-DSAFETY", "-o", "pan", "pan.c"],
        ["./pan", "-w18"],
    )
    with TemporaryDirectory() as folder:
        shutil.copy(MODEL, folder)
        start = seconds_in_children()
        for command in commands:
            report = subprocess.check_output(command, cwd=folder, text=True)
        seconds = seconds_in_children() - start
    states = int(re.search(r"(\d+) states, stored", report)[1])
    errors = int(re.search(r"errors: (\d+)", report)[1])
    assert errors or not re.search("Search not completed|depth too small", report), report
    return Verification(seconds, states, errors)


def seconds_in_children():
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


if __name__ == "__main__":
    if found := mcs_in_spin():
        print(f"Spin: no error in {found.states:,} states, {found.seconds:.2f} seconds")
