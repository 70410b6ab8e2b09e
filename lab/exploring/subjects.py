"""Exploring a program that is given by name or as a function, and not as a scenario."""

from functools import partial

import attrs

from stealtree.exploring.oracle import Check
from stealtree.files.documents import plain
from stealtree.memory.errors import RaceError, StuckError
from stealtree.programs.program import matches
from stealtree.programs.run_spec import PreparedRun
from stealtree.result import Result
from stealtree.scenario import plan_of

SMALL = 4  # the default size: interleavings multiply with every access
PROGRAM_STEPS = 100_000  # the default max_steps


def usual_strategy(prepared: PreparedRun, level: str | None) -> str:
    """Among polling thieves, an exhaustive search hardly leaves the program's first steps."""
    by_accesses = level == "accesses" or prepared.scenario.machine.memory == "c11"
    return "pct" if plan_of(prepared.scenario).stealing and not by_accesses else "exhaustive"


def usual_check(prepared: PreparedRun) -> Check | None:
    """A program must match its reference, or failing that, its own value and arrays on one core."""
    program, job = prepared.program, prepared.job
    if not job.is_fork_join:
        return None
    if expected := program.expected(prepared.inputs):

        def against_reference(result: Result) -> None:
            if not matches(job.output(result), expected):
                raise AssertionError("the output differs from the reference")

        return against_reference
    machine = attrs.evolve(prepared.scenario.machine, cores=1, memory="sc")
    try:
        alone = job.scenario(machine).run(record=False, max_ticks=10**7)
    except StuckError as error:
        raise StuckError(
            f"with no check, a program is compared with itself on one core, where {error}; "
            "give a check of your own"
        ) from None
    except RaceError as race:  # The search should come to it too, and then has a schedule to show.
        return partial(_fail_with, race)

    def against_one_core(result: Result) -> None:
        wanted = {"the value": alone.value, **alone.arrays}
        for name, found in {"the value": result.value, **result.arrays}.items():
            if plain(found) != plain(wanted[name]):
                raise AssertionError(f"{name} differs from what it is on one core")

    return against_one_core


def _fail_with(race: RaceError, _: Result) -> None:
    raise AssertionError(f"on one core it has a {race}")
