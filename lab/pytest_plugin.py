"""Shows a search's whole report under a failed `assert`, where pytest would cut its middle out.

pytest loads this in every project that has stealtree installed, so it imports next to nothing.
"""

import traceback
from collections.abc import Generator
from typing import Any

import pytest

from stealtree.text import Printed


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(call: "pytest.CallInfo[None]") -> Generator[None, Any, None]:
    outcome = yield
    if call.excinfo is None or not call.excinfo.errisinstance(AssertionError):
        return
    *_, (frame, _) = traceback.walk_tb(call.excinfo.tb)
    # Not `isinstance`, which would wake a lazy proxy among the test's variables.
    reports = [str(value) for value in frame.f_locals.values() if issubclass(type(value), Printed)]
    shown = str(call.excinfo.value)
    for report in sorted(reports, key=len, reverse=True):
        if report not in shown:
            outcome.get_result().sections.append(("stealtree", report))
            shown += report
