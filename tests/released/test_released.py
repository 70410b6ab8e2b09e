"""Whatever a release gave its users still holds. The expected values are that release's own."""

import importlib
import json
from importlib import import_module
from pathlib import Path

import attrs
import pytest
import store

import stealtree as st
from stealtree.result import totals


def stored(name):
    """The release, the key and the value of each entry."""
    files = sorted(Path(__file__).parent.glob(f"*/{name}.json"))
    assert files
    return [(f.parent.name, *entry) for f in files for entry in json.loads(f.read_text()).items()]


def keys_by_command():
    found = {}
    for _, line, keys in stored("keys"):
        found.setdefault(line, set()).update(keys)
    return found


@pytest.mark.parametrize(("release", "number", "expected"), stored("runs"))
def test_a_run_keeps_its_digest_and_ticks(release, number, expected):
    scenario, options = store.cases_of(release).mixed(int(number))
    result = scenario.run(**options)
    assert [result.digest, result.makespan] == expected


@pytest.mark.parametrize(("release", "name", "expected"), stored("schedules"))
def test_a_schedule_replays(release, name, expected):
    schedule, digest = expected
    scenario, _ = store.cases_of(release).EXPLORED[name]
    assert scenario.run(schedule=schedule).digest == digest


def test_a_new_counter_stays_out_of_the_digest(monkeypatch):
    for name in ("CoreCounts", "Misses", "SharedCounts", "Ticks"):
        added = {"novel": attrs.field(default=7)}
        wider = attrs.make_class(name, added, bases=(getattr(totals, name),), frozen=True)
        monkeypatch.setattr(totals, name, wider)
    for release, number, (digest, _) in stored("runs")[:12]:
        scenario, options = store.cases_of(release).mixed(int(number))
        result = scenario.run(**options)
        assert (result.cores[0].novel, result.digest) == (7, digest)


def test_every_call_keeps_its_module_and_its_parameters():
    calls = {name.partition(":")[2]: parameters for name, parameters in store.calls().items()}
    for _, path, old in stored("calls"):
        module, _, name = path.partition(":")
        public = name.partition(".")[0]
        package = next(p for p in (st, st.algorithms, st.sync) if public in p.__all__)
        assert getattr(import_module(module), public) is getattr(package, public), path
        positional = [parameter for parameter in old if "POSITIONAL" in parameter]
        assert calls[name][: len(positional)] == positional, name
        assert set(old) <= set(calls[name]), name


@pytest.mark.parametrize(("release", "command", "flags"), stored("flags"))
def test_every_flag_is_kept(cli, monkeypatch, release, command, flags):
    monkeypatch.setenv("COLUMNS", "200")
    assert set(flags) <= set(store.flags_in(cli(f"{command} --help").out))


@pytest.mark.slow
@pytest.mark.parametrize(("line", "keys"), keys_by_command().items(), ids=keys_by_command())
def test_every_json_key_is_kept_and_the_release_is_named(cli, line, keys):
    printed = cli(f"{line.format(examples=store.EXAMPLES)} --json")
    assert printed.code < 2, printed.err
    document = json.loads(printed.out)
    assert keys <= store.keys(document)
    assert (document["format"], document["version"]) == (1, st.__version__)


@pytest.mark.parametrize(
    "place",
    [
        "tally:tally",
        "plan:Plan",
        "schedules.text:parse",
        "schedules.execution:Execution",
        "sweeping.rows:COLUMNS",
        "claims.page:main",
        "cli.flags:option",
        "result:Misses",
        "result:FORMAT",
    ],
)
def test_a_module_that_a_manual_named_keeps_its_path(place):
    module, _, name = place.partition(":")
    names = {}
    exec(f"from stealtree.{module} import *", names)
    assert names[name] is getattr(importlib.import_module(f"stealtree.{module}"), name)
