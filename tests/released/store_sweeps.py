"""Writes sweeps with the installed release, into `sweeps` in the folder named after it.

Run it once for each release, with that release installed, and commit the folder.
"""

import itertools
import json
import re
import subprocess
import sys
from pathlib import Path

import stealtree as st

FILES = {
    "mine.py": """import stealtree as st
from weights import WEIGHT


async def total(a):
    assert len(a) != 13, "unlucky"
    if len(a) <= 4:
        await st.compute(WEIGHT)
        return await a.read(0)
    return sum(await st.fork(total(a[:4]), total(a[4:])))


def fixed():
    scenario = st.Scenario(st.Machine(cores=3))
    scenario.script(0, st.compute, 5)
    return scenario


def seeded(machine):
    scenario = st.Scenario(machine)
    scenario.script(0, st.compute, 1 + machine.seed)
    return scenario
""",
    "weights.py": "WEIGHT = 300\n",
    "thief.py": """import stealtree as st


class Next(st.Scheduler):
    def on_idle(self):
        self.steal((self.core + 1) % self.cores)

    def on_refusal(self, victim):
        self.on_idle()
""",
    "numbers.txt": "".join(f"{n * n % 17}\n" for n in range(40)),
}
COMMANDS = {
    "library": "sum -n 40,100 --cores 1,3 --seeds 2",
    "vary": "mine.py:total -n 16 --cores 3 --vary scheduler --vary protocol",
    "switches": "mine.py:total -n 8 --cores 2 --vary arbitration --vary padded",
    "program": "mine.py:total -n 8,16 --cores 2,3",
    "scheduler": "mine.py:total -n 16 --scheduler rws,thief.py:Next --seeds 2",
    "input": "mine.py:total --input numbers.txt --cores 1,2,3 --until 2000 --shared-cache 4096",
    "failed": "mine.py:total -n 13,16 --cache 8,64 --max-ticks 1000000000000",
    "scenario": "mine.py:fixed --block 16,4,8",
    "sections": "lock --set kind=tas,mcs --cores 2,3 --memory tso --service 20 --until 4000",
}


def sweep(folder, line, name):
    (folder / name).unlink(missing_ok=True)
    command = [sys.executable, "-B", "-m", "stealtree", "sweep", *line.split(), "--json"]
    done = subprocess.run(
        [*command, "--output", name], cwd=folder, capture_output=True, check=False
    )
    return json.loads(done.stdout)


def seed_whose_digest_is(pattern):
    program = {}
    exec(FILES["mine.py"].replace("from weights import WEIGHT", ""), program)
    runs = (program["seeded"](st.Machine(cores=1, seed=seed)).run() for seed in itertools.count())
    return next(run.machine.seed for run in runs if re.fullmatch(pattern, run.digest))


if __name__ == "__main__":
    folder = Path(__file__).with_name(st.__version__) / "sweeps"
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in FILES.items():
        (folder / name).write_text(text)
    # Digests that a spreadsheet takes for numbers.
    whole, power = map(seed_whose_digest_is, (r"[1-9]\d{14}[1-9]", r"\d+e0*[12]?\d?\d"))
    commands = COMMANDS | {"digits": f"mine.py:seeded --cores 1 --seed {whole},{power},0"}
    entries = []
    for name, line in commands.items():
        printed = sweep(folder, line, f"{name}.csv")
        entries.append(f"{json.dumps(name)}: {json.dumps({'command': line, 'printed': printed})}")
        # What a kill leaves between two rows, and in the middle of one.
        lines = (folder / f"{name}.csv").read_bytes().splitlines(keepends=True)
        (folder / f"{name}.unfinished.csv").write_bytes(b"".join(lines[:3]))
        (folder / f"{name}.torn.csv").write_bytes(b"".join(lines[:3]) + lines[3][:-30])
    (folder.parent / "sweeps.json").write_text("{\n" + ",\n".join(entries) + "\n}\n")
