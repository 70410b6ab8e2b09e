"""Running one fork-join program."""

from collections.abc import Awaitable, Callable
from typing import Unpack

from stealtree.actors.machine import Machine
from stealtree.plan import run_in_trio
from stealtree.result import Result
from stealtree.scenario import RunOptions, Scenario


def run(
    program: Callable[..., Awaitable[object]],
    /,
    *args: object,
    machine: Machine | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Run `program(*args)` from core 0, with the other cores stealing.

    Each NumPy argument becomes a simulated array, named after its parameter; the original is left
    as it is. The options are those of `Scenario.run`, but `record` is off unless asked for.
    """
    return run_in_trio(lambda: run_async(program, *args, machine=machine, **options))


async def run_async(
    program: Callable[..., Awaitable[object]],
    /,
    *args: object,
    machine: Machine | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """`run`, from inside Trio."""
    scenario = Scenario(machine)
    scenario.program(program, *args)
    options.setdefault("record", False)
    return await scenario.run_async(**options)
