"""Finding a program by name."""

import difflib
import inspect
from collections.abc import Callable, Mapping, Sized
from typing import Any, TypeAlias

import attrs

from stealtree import algorithms
from stealtree.memory.errors import InputError
from stealtree.plan import name_of
from stealtree.programs.functions import own_program
from stealtree.programs.library import dynamic, graphs, matrices, scans, scenarios, vectors
from stealtree.programs.loader import is_own, load_function, try_as_kind
from stealtree.programs.program import Program
from stealtree.scenario import Scenario
from stealtree.sync import BARRIERS, LOCKS

ProgramLike: TypeAlias = (
    str | Callable[..., Any] | Program
)  # The last is one that has been found already.

PROGRAMS = {
    program.name: program
    for family in (scans, matrices, vectors, graphs, dynamic)
    for program in family.PROGRAMS
}

SCENARIOS = {program.name: program for program in scenarios.SCENARIOS}


def library() -> dict[str, Program]:
    """The paper's algorithms, and then the scenarios."""
    return PROGRAMS | SCENARIOS


def find_program(
    name: ProgramLike, *, n: object = None, inputs: Sized = (), parameters: object = None
) -> Program:
    """A library program, a user's own `file.py:function`, or a function itself.

    What a user's function is depends on what its caller has for it: a size or sizes as `n`,
    `inputs` as arrays or files, and the `parameters` by name.
    """
    sized = n is not None or len(inputs) > 0

    def own(label: str, function: Callable[..., Any]) -> Program:
        assigned = parameters if isinstance(parameters, Mapping) else ()
        program = own_program(label, function, sized=sized, assigned=assigned)
        return attrs.evolve(program, source=label if isinstance(name, str) else function)

    if isinstance(name, Program):
        return name
    if callable(name):
        known = _library_name(name)
        return library()[known] if known else own(program_name(name), name)
    if inspect.iscoroutine(name):
        Scenario().program(name)  # which refuses a call, and says what to pass
    if isinstance(name, Scenario):
        raise InputError("this takes a function that builds a scenario; or call scenario.run()")
    if not isinstance(name, str):
        raise InputError(f'a program is a function, "sum" or "file.py:function", not {name!r}')
    if name.lower() in library():
        return library()[name.lower()]
    if is_own(name):
        return own(name, load_function(name))
    for scenario, kinds in (("lock", LOCKS), ("barrier", BARRIERS)):
        if name.lower() in kinds:
            fix = try_as_kind(scenario, name.lower())
            raise InputError(f"{name} is a kind of {scenario}, not a program; {fix}")
    guesses = difflib.get_close_matches(name, library(), 1)
    fix = (
        f"did you mean {guesses[0]}?"
        if guesses
        else "see `stealtree list`, or give file.py:function"
    )
    raise InputError(f"there is no program {name!r}; {fix}")


def program_name(function: object) -> str:
    """Bounds and budgets go by name, so a user's `fft` must not pass for the library's."""
    name = name_of(function)
    return f"python:{name}" if name in library() and not _library_name(function) else name


def _library_name(function: object) -> str | None:
    """The name by which one of `stealtree.algorithms` is listed, if it is."""
    name = getattr(function, "__name__", "")
    listed = "sum" if name == "total" else name.replace("_", "-")
    return listed if listed in PROGRAMS and getattr(algorithms, name, None) is function else None
