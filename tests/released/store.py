"""Writes what the installed release gives for its cases, into a folder named after it.

Run it once for each release, with that release installed, and commit the folder.
"""

import inspect
import json
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import stealtree as st
from stealtree import sync
from stealtree.cli.main import COMMANDS

JSON_COMMANDS = (
    "list",
    "run sum -n 40 --cores 3 --shared-cache 256 --waits --log stop=5",
    "compare sum -n 40",
    "explore prefix-sums -n 2 --cores 2 --runs 2",
    "explore sum -n 40 --objective max-wait --runs 2",
    "profile sum -n 4,8,16",
    "claims Comparisons",
    "run lock --cores 3 --set kind=tas --memory tso --until 3000 --waits",
    "compare lock --cores 3 --set kind=tas,mcs --waits",
    "explore lock --cores 2 --set rounds=1",
    "explore {examples}/treiber_stack.py:broken --cores 2 --check check",
    "explore --protocol msi",
    "litmus {examples}/store_buffering.litmus",
    "replay {examples}/two_cores.trace --waits",
)
EXAMPLES = Path(__file__).parents[2] / "examples"


def cases_of(release):
    return import_module(f"cases_{release.replace('.', '_')}")


def keys(document, path=""):
    """Every path through a JSON document. Numbers, whether places or keys, are all one."""
    if isinstance(document, list):
        return {key for item in document for key in keys(item, f"{path}.#")}
    if not isinstance(document, dict):
        return {path}
    steps = ((f"{path}.{'#' if key.isdigit() else key}", item) for key, item in document.items())
    return {path}.union(*(keys(item, step) for step, item in steps))


def calls():
    """The module and the parameters of each public function, class and method."""
    found = {}
    for package in (st, st.algorithms, sync):
        for name in package.__all__:
            thing = getattr(package, name)
            if not callable(thing):
                continue
            members = inspect.getmembers(thing) if inspect.isclass(thing) else []
            found[f"{thing.__module__}:{name}"] = _parameters(thing)
            for member, value in members:
                if not member.startswith("_") and not hasattr(Exception, member):
                    found[f"{thing.__module__}:{name}.{member}"] = _parameters(value)
    return found


def _parameters(thing):
    try:
        return [f"{p.name} {p.kind.name}" for p in inspect.signature(thing).parameters.values()]
    except (TypeError, ValueError):
        return []


def _printed(line):
    command = [sys.executable, "-m", "stealtree", *line.format(examples=EXAMPLES).split()]
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout


def flags_in(text):
    return sorted(set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", text)))


def _run(cases, number):
    scenario, options = cases.mixed(number)
    result = scenario.run(**options)
    return [result.digest, result.makespan]


def _schedule(scenario, options):
    found = st.explore(scenario, **options)
    schedule = (found.failure or found.worst).schedule
    return [schedule, scenario.run(schedule=schedule).digest]


if __name__ == "__main__":
    folder = Path(__file__).with_name(st.__version__)
    folder.mkdir(exist_ok=True)
    cases = cases_of(st.__version__)
    stored = {
        "runs": {str(number): _run(cases, number) for number in range(120)},
        "schedules": {name: _schedule(*case) for name, case in cases.EXPLORED.items()},
        "calls": calls(),
        "flags": {command: flags_in(_printed(f"{command} --help")) for command in COMMANDS},
        "keys": {
            line: sorted(keys(json.loads(_printed(f"{line} --json")))) for line in JSON_COMMANDS
        },
    }
    for name, entries in stored.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
