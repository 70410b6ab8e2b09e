"""The commands `list` and `run`."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np

from stealtree.cli import flags as f
from stealtree.cli import output as ask
from stealtree.cli.command import command
from stealtree.cli.output import Reporter
from stealtree.cli.programs import program_and_files, run_with_progress, running_users_code, title
from stealtree.cli.terminal import print_json
from stealtree.files.documents import HEADER
from stealtree.files.tables import Reading
from stealtree.host.output import TABLE_SUFFIXES, check_writable, write_table
from stealtree.memory.errors import InputError
from stealtree.programs.inputs import InputFiles
from stealtree.programs.library import library
from stealtree.programs.program import Data, Program
from stealtree.programs.run_spec import ProgramResult, RunSpec
from stealtree.result.summary import describe_machine
from stealtree.text import harmless, print_notes, table

_VERDICTS = {True: " (matches the reference)", False: " (DIFFERS FROM THE REFERENCE)", None: ""}

_ONLY_REPLAYED = (
    "a replay applies no --check, so this run may fail yours; explore applies it, and shows the "
    "accesses that lead to the failure"
)


def list_programs(as_json: f.AsJson = False) -> None:
    """List the library's programs."""
    programs = library().values()
    if as_json:
        print_json({**HEADER, "programs": [*map(_entry, programs)]})
        return
    rows = [
        (p.name, ", ".join(p.inputs), p.summary, p.default_size, _parameters(p))
        for p in programs
        if p.inputs
    ]
    print(table(["program", "input", "computes", "default -n", "--set"], rows, "lllrl"))
    if scenarios := [(p.name, p.summary, _parameters(p)) for p in programs if not p.inputs]:
        print(f"\n{table(['scenario', 'runs', '--set'], scenarios, 'lll')}")
        print("Cores that are `far` are far from each other too. For sockets, use --topology.")
    print("\nYour own async function runs as file.py:function.")


def _entry(program: Program) -> dict[str, object]:
    return {
        **{key: getattr(program, key) for key in ("name", "inputs", "summary")},
        "default_size": program.default_size if program.inputs else None,
        "parameters": [parameter.to_dict() for parameter in program.parameters],
    }


def _parameters(program: Program) -> str:
    return " ".join(map(str, program.parameters))


@command
def run(
    program: f.ProgramName,
    *,
    size: f.Size = None,
    assignments: f.Assignments = None,
    inputs: f.Inputs = None,
    reading: Reading,
    output: Annotated[
        Path | None, f.option("--output", metavar="FILE", help="Write the output as .npy or .csv.")
    ] = None,
    waits: ask.Waits = False,
    log: ask.LogFilter = None,
    export: ask.Export = None,
    trace: ask.TraceFile = None,
    schedule: Annotated[
        str | None, f.option("--schedule", metavar="TEXT", help="Replay a run that explore found.")
    ] = None,
    until: f.Until = None,
    max_ticks: f.MaxTicks = None,
    as_json: f.AsJson = False,
    report: Reporter,
    flags: f.Flags,
) -> int:
    """Run a fork-join program, and show its misses, its steals and where the time went.

    \b
    Examples:
      stealtree run sum -n 65536
      stealtree run prefix-sums --input numbers.csv --cores 6 --output sums.csv
      stealtree run mine.py:total -n 1000 --scheduler rws --json
      stealtree run sort -n 256 --set gap=4
    """
    settings, parameters = f.settings_from(flags), f.assigned_values(assignments)
    if output is not None:
        if until is not None:
            raise InputError("a run that --until may cut short has no output; drop --output")
        check_writable(output, TABLE_SUFFIXES)
    asked = ask.OutputOptions(waits, log, export, trace, report)
    with running_users_code(as_json):
        found, files = program_and_files(program, size, inputs, reading, parameters)
        spec = RunSpec(found, files.arrays).configured(
            None, settings, f.number_if_any(size), parameters
        )
        prepared = spec.prepare(
            schedule=schedule, record=asked.needs_events, until=until, max_ticks=max_ticks
        )
        result = run_with_progress(prepared)
    assert isinstance(result, ProgramResult)  # as that of every program with a name is
    if not result.timed:
        print_notes([_ONLY_REPLAYED])
    values, keys = _in_own_ids(result.output, files)
    if result.verified is not False:
        report.save(output, lambda path: write_table(path, _as_table(values)))
    lines = (
        title(result.program, prepared.inputs, result.chosen),
        describe_machine(result),
        _describe_output(values, result.verified, by_vertex=files.is_renumbered),
    )
    asked.answer(result, "\n".join(lines), as_json=as_json, keys=keys)
    return int(result.verified is False)


def _in_own_ids(output: Any, files: InputFiles) -> tuple[Any, dict[str, object]]:
    """The output for a graph from a file, and its keys for the JSON."""
    if files.ids is None or output is None or len(files.ids) != len(output):
        return output, {}
    output = files.with_own_ids(output)
    keys: dict[str, object] = {"vertices": files.ids.tolist(), "output": output.tolist()}
    if files.is_renumbered:  # A row's place no longer says whose it is.
        output = np.column_stack([files.ids, output])
    return output, keys


def _describe_output(output: Any, verified: bool | None, *, by_vertex: bool) -> str:
    if by_vertex and output is not None:
        rows = [f"{v}: {rest if len(rest) > 1 else rest[0]}" for v, *rest in output[:4].tolist()]
        first = ", ".join(rows)
        output = f"{{{first}}}" if len(output) <= 4 else f"{{{first}, ...}}, {len(output)} vertices"
    elif isinstance(output, np.ndarray):
        first = ", ".join(map(str, output.ravel()[:4].tolist()))
        shape = " by ".join(map(str, output.shape))
        output = f"[{first}]" if output.size <= 4 else f"[{first}, ...], {shape} values"
    return harmless(f"output: {output}{_VERDICTS[verified]}")


def _as_table(output: object) -> Data:
    try:
        values = np.asarray(output)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind in "SU" or any(value is None for value in values.flat):
        raise InputError("the program's output is not numbers; return a number or an array")
    return values
