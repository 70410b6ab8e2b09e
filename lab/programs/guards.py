"""Checks against a run whose counts would look plausible and be wrong."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from stealtree.actors.machine import Machine
from stealtree.memory.errors import InputError, ProgramError
from stealtree.programs.program import Job
from stealtree.scenario import Scenario


def faithful_scenario(program: str, job: Job, wanted: Machine, given: Iterable[str]) -> Scenario:
    """A scenario may choose its own settings, but a `given` one that did nothing would mislead."""
    scenario = job.scenario(wanted)
    for name in given:
        if getattr(wanted, name) != getattr(scenario.machine, name):
            raise InputError(
                f"{program} sets its own {name}, so --{name.replace('_', '-')} would do "
                "nothing; have it take a machine and build on that"
            )
    return scenario


@contextmanager
def no_forgotten_await(take_notes: Callable[[list[str]], object]) -> Iterator[None]:
    """An access that was never awaited never happened. Other warnings become notes."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        yield
    for warning in caught:
        text = f"{Path(warning.filename).name}:{warning.lineno}: {warning.message}"
        if text.endswith("was never awaited"):
            raise ProgramError(f"{text}; put `await` before the call")
        take_notes([text])
