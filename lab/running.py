"""Running one program, or one scenario that a function builds."""

from collections.abc import Mapping
from typing import Any

from stealtree.actors.engine.event_loop import run_in_trio
from stealtree.actors.machine import Machine
from stealtree.programs.functions import bare_program
from stealtree.programs.library import ProgramLike
from stealtree.programs.run_spec import RunSpec, take_run_options
from stealtree.result import Result


def run(
    program: ProgramLike,
    /,
    *args: object,
    machine: Machine | None = None,
    n: int | None = None,
    parameters: Mapping[str, object] | None = None,
    **options: Any,
) -> Result:
    """Run a program from core 0, with the other cores stealing.

    Args:
        program: A function, a name from `stealtree list`, or "file.py:function".
        args: A function gets these, with each NumPy array copied into simulated memory. For a
            name they are the inputs, as ordinary arrays, and the output is the result's `value`.
        n: With no `args`, the size of the input to generate.
        parameters: Values for the program's own, by name.
        options: Fields of `Machine`, which override those of `machine`; and the options of
            `Scenario.run`, but `record` is off unless asked for.
    """
    asked: dict[str, Any] = {"machine": machine, "n": n, "parameters": parameters, **options}
    return run_in_trio(lambda: run_async(program, *args, **asked))


async def run_async(
    program: ProgramLike,
    /,
    *args: object,
    machine: Machine | None = None,
    n: int | None = None,
    parameters: Mapping[str, object] | None = None,
    **options: Any,
) -> Result:
    """`run`, from inside Trio or asyncio. It can be cancelled."""
    run_options = take_run_options(options)
    spec = RunSpec.of(program, args, n=n, parameters=parameters)
    if callable(program) and spec.generates and n is None:
        # More likely the arguments were forgotten, and without them the call is refused.
        spec = RunSpec(bare_program(spec.program.name, program, ()))
    prepared = spec.configured(machine, options, n, parameters).prepare(**run_options)
    return prepared.finish(await prepared.scenario.run_async(**prepared.options))
