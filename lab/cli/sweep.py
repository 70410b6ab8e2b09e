"""The command `sweep`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import attrs

from stealtree.cli import flags as f
from stealtree.cli.command import command
from stealtree.cli.output import Reporter
from stealtree.cli.programs import program_and_files, running_users_code
from stealtree.cli.terminal import BAD_INPUT, complain
from stealtree.files.tables import Reading
from stealtree.memory.errors import InputError
from stealtree.programs.inputs import InputFiles, file_inputs
from stealtree.programs.program import Data, Program
from stealtree.progress import progress_bar
from stealtree.sweeping.grid import Every, input_name
from stealtree.sweeping.rows import NO_ROOM
from stealtree.sweeping.storage.csv_file import read_results
from stealtree.sweeping.sweep import sweep as run_sweep
from stealtree.text import harmless, print_notes


@command
def sweep(
    program: f.ProgramName,
    *,
    output: Annotated[
        Path,
        f.option(
            "--output", metavar="FILE", help="The CSV to write or resume. Default: sweep.csv."
        ),
    ] = Path("sweep.csv"),
    seeds: Annotated[
        int | None, f.option("--seeds", metavar="N", help="Run each setting with N seeds, from 0.")
    ] = None,
    vary: Annotated[list[str] | None, f.VARY] = None,
    jobs: f.Jobs = None,
    dask: Annotated[
        str | None, f.option("--dask", metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    size: f.Size = None,
    assignments: f.Assignments = None,
    inputs: f.Inputs = None,
    reading: Reading,
    until: f.Until = None,
    max_ticks: f.MaxTicks = None,
    as_json: f.AsJson = False,
    report: Reporter,
    flags: f.Flags,
) -> int:
    """Run every combination of the flags' values into one CSV file, and summarise over seeds.

    \b
    -n, --set and the machine's flags take lists. Run a stopped sweep again to resume it.
    Examples:
      stealtree sweep sum -n 4096 --cores 1,2,4,8 --scheduler pws,rws --seeds 10
      stealtree sweep mine.py:total -n 1000,2000 --vary padded --dask tcp://127.0.0.1:8786
    """
    settings: dict[str, Any] = f.setting_lists(flags, size, vary or [])
    settings |= {name: Every(settings[name]) for name in vary or []}
    parameters = f.assigned_lists(assignments)
    with running_users_code(as_json), progress_bar(program, 100, "run") as bar:
        subject, files = program_and_files(program, size, inputs, reading, parameters)
        found = run_sweep(
            subject,
            output=output,
            seeds=seeds,
            inputs=_as_it_began(output, subject, files, inputs or [], reading),
            parameters=parameters,
            until=until,
            max_ticks=max_ticks,
            jobs=jobs,
            dask=dask,
            progress=bar and (lambda done, total: bar(100 * done // total, done)),
            announce=print_notes,
            **settings,
        )
    if as_json:
        print_notes(found.notes)
    failed = sum(group.failed for group in found.summary)
    rows = failed + sum(group.runs for group in found.summary)
    kept = f", {found.resumed:,} of them there already" if found.resumed else ""
    heading = harmless(f"{found.title}: {rows:,} rows in {output}{kept}")
    report.present(found, as_json=as_json, heading=f"{heading}\n\n")
    if short := failed and sum(row["status"] == NO_ROOM for row in found.failures):
        complain(f"{short:,} of the points ran out of memory; sweep again where there is more")
        return BAD_INPUT
    return int(bool(failed))


def _as_it_began(
    output: Path, program: Program, files: InputFiles, paths: list[Path], reading: Reading
) -> tuple[Data, ...]:
    """Release 0.1.0 numbered every graph from 0, and knew no line of counts. Its sweeps resume."""
    arrays = files.arrays
    if files.ids is None or not all(map(Path.is_file, [output, *paths])):
        return arrays
    with suppress(InputError):  # The sweep itself will say what is wrong.
        rows = read_results(output).rows
        stored = rows[0]["input"] if rows else None
        if reading.vertices or stored in (None, input_name(arrays)):
            return arrays
        for header in (None, False) if reading.header is None else (reading.header,):
            then = attrs.evolve(reading, header=header, vertices="from-0")
            began = file_inputs(program, paths, then, lambda notes: None).arrays
            if input_name(began) == stored:
                flags = " ".join(f.flags_given(then))
                kept = f"{output} keeps the reading that it began with, that of {flags} from-0"
                print_notes([f"{kept}; for today's, give another --output"])
                return began
    return arrays
