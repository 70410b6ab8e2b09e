"""Checks against a run whose counts would look plausible and be wrong."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from stealtree.actors.machine import Machine
from stealtree.actors.spelling import as_typed
from stealtree.memory.errors import InputError
from stealtree.programs.program import Job
from stealtree.scenario import Scenario


def faithful_scenario(program: str, job: Job, wanted: Machine, given: Iterable[str]) -> Scenario:
    """A scenario may choose its own settings, but a `given` one that did nothing would mislead."""
    scenario = job.scenario(wanted)
    for name in given:
        if getattr(wanted, name) != getattr(scenario.machine, name):
            raise InputError(
                f"{program} sets its own {name}, so {as_typed(name)} would do "
                "nothing; have it take a machine and build on that"
            )
    return scenario


@contextmanager
def warnings_as_notes(take_notes: Callable[[list[str]], object]) -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        yield
    for warning in caught:
        take_notes([f"{Path(warning.filename).name}:{warning.lineno}: {warning.message}"])
