"""The command `profile`."""

from typing import Annotated

from stealtree.cli import flags as f
from stealtree.cli.terminal import keeping_stdout_for, print_json
from stealtree.cli.workload import _no_forgotten_await
from stealtree.memory.errors import whole_number
from stealtree.profiling.measuring import measure_profile
from stealtree.programs.registry import find_program


def profile(
    program: f.ProgramName,
    sizes: Annotated[
        str | None, f.option("-n", metavar="N,N,N", help="Three or more input sizes.")
    ] = None,
    # Smaller than a run's, so that the default sizes outgrow the cache.
    cache: Annotated[str, f.option("--cache", metavar="SIZE", help="M. Default: 64.")] = "64",
    block: Annotated[str, f.option("--block", metavar="SIZE", help="B. Default: 4.")] = "4",
    offset: Annotated[
        str, f.option("--offset", metavar="SIZE", help="Start arrays this far into a block.")
    ] = "0",
    seed: Annotated[str, f.option("--seed", metavar="N", help="Fixes the generated input.")] = "0",
    as_json: f.AsJson = False,
) -> int:
    """Measure a program's row of Table 1, check the HBP conditions, and look for races.

    \b
    Examples:
      stealtree profile bi-to-rm-direct
      stealtree profile examples/own_algorithm.py:dot -n 16,32,64
    """
    machine = f.machine_from({"cache": cache, "block": block, "offset": offset, "seed": seed})
    typed = [] if sizes is None else sizes.split(",")
    numbers = [whole_number("-n", f.number_if_any(size), 2) for size in typed]
    with keeping_stdout_for(as_json), _no_forgotten_await():
        measured = measure_profile(find_program(program), numbers, machine)
    if as_json:
        print_json(measured.to_dict())
    else:
        print(measured)
    return 1 if measured.races else 0
