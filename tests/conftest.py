import gc
import json
import shlex
import signal
import sys

import attrs
import pytest
from hypothesis import HealthCheck, settings

from stealtree.cli.main import exit_code

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


@attrs.frozen
class Printed:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    @property
    def error(self):
        """The one line that refused bad input."""
        assert self.code == 2
        (line,) = [line for line in self.err.splitlines() if not line.startswith("note: ")]
        assert line.startswith("error: ")
        return line


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        code = exit_code(shlex.split(line))
        return Printed(code, *capsys.readouterr())

    return run


def pytest_configure():
    """A shell has its background jobs ignore Ctrl-C, and the tests of Ctrl-C would then hang."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """Or each full garbage collection would walk thousands of collected tests."""
    gc.freeze()


def _keeping_the_path():
    """Loading a user's file puts its folder on the path, where a later test would find it."""
    before = [*sys.path]
    yield
    sys.path[:] = before


_path_of_a_test = pytest.fixture(autouse=True, name="_path_of_a_test")(_keeping_the_path)
_path_of_a_module = pytest.fixture(autouse=True, name="_path_of_a_module", scope="module")(
    _keeping_the_path
)


@pytest.fixture
def only_the_reduced_search(monkeypatch):
    """The search by preemptions takes no short cuts, and in small programs would hide any fault."""
    monkeypatch.setattr("stealtree.exploring.stateful.search._HEAD_START", 0)
    monkeypatch.setattr("stealtree.exploring.stateful.search._REDUCED_TURN", 10**9)
