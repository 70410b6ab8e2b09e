"""The command `profile`."""

from pathlib import Path
from typing import Annotated, Any

from stealtree.cli import flags as f
from stealtree.cli.command import command
from stealtree.cli.output import Reporter
from stealtree.cli.programs import running_users_code
from stealtree.files.tables import Reading
from stealtree.profiling import measuring
from stealtree.profiling.sizes import in_sets
from stealtree.programs.inputs import file_inputs
from stealtree.programs.library import find_program
from stealtree.text import print_notes


@command
def profile(
    program: f.ProgramName,
    sizes: Annotated[
        str | None, f.option("-n", metavar="N,N,N", help="Three or more input sizes.")
    ] = None,
    assignments: f.Assignments = None,
    inputs: Annotated[
        list[Path] | None,
        f.option(
            "--input", metavar="FILE", help="Read an input: one to cut, or one for each size."
        ),
    ] = None,
    # Smaller than a run's, so that the default sizes outgrow the cache.
    cache: Annotated[str, f.option("--cache", metavar="SIZE", help="M. Default: 64.")] = "64",
    block: Annotated[str, f.option("--block", metavar="SIZE", help="B. Default: 4.")] = "4",
    offset: Annotated[
        str, f.option("--offset", metavar="SIZE", help="Start arrays this far into a block.")
    ] = "0",
    seed: Annotated[str, f.option("--seed", metavar="N", help="Fixes the generated input.")] = "0",
    as_json: f.AsJson = False,
    *,
    reading: Reading,
    report: Reporter,
) -> int:
    """Measure a program's row of Table 1, check the HBP conditions, and look for races.

    \b
    Examples:
      stealtree profile bi-to-rm-direct
      stealtree profile examples/own_algorithm.py:dot -n 16,32,64
      stealtree profile sort --input keys.csv
    """
    given = {"cache": cache, "block": block, "offset": offset, "seed": seed}
    settings: dict[str, Any] = {name: f.number_if_any(value) for name, value in given.items()}
    numbers = [] if sizes is None else [*map(f.number_if_any, sizes.split(","))]
    paths = inputs or []
    f.check_reading(reading, paths)
    parameters = f.assigned_lists(assignments)
    with running_users_code(as_json):
        found = find_program(program, n=numbers, parameters=parameters)
        sets = (
            file_inputs(found, paths[each], reading, print_notes)
            for each in in_sets(found, len(paths))
        )
        arrays = [array for files in sets for array in files.arrays]
        measured = measuring.profile(
            found, n=numbers, inputs=arrays, parameters=parameters, **settings
        )
    report.present(measured, as_json=as_json)
    return 1 if measured.races else 0
