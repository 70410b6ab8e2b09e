import sys

import pytest

from stealtree.sweeping import executors


@pytest.fixture
def in_this_process(monkeypatch, tmp_path_factory):
    """For a test that is not about processes, since starting one costs more than its points do."""

    def in_processes(setup, tasks, count, watch):
        perform = setup(tmp_path_factory.mktemp("copies"))
        return ((task, perform(task)) for task in tasks)

    monkeypatch.setattr(executors, "in_processes", in_processes)
    monkeypatch.setattr(sys, "path", [*sys.path])
