"""The commands `list`, `run` and `compare`."""

import sys
from contextlib import nullcontext, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import attrs
import numpy as np

from stealtree.actors.machine import Machine
from stealtree.cli import flags as f
from stealtree.cli import summary
from stealtree.cli.terminal import (
    cell,
    harmless,
    print_json,
    print_notes,
    print_table,
    progress_bar,
)
from stealtree.files.output import TABLE_SUFFIXES, check_writable, write_table
from stealtree.files.tables import Reading
from stealtree.memory.errors import InputError
from stealtree.programs.inputs import file_inputs, generated_inputs
from stealtree.programs.program import Data, Outcome, Program, run_program
from stealtree.programs.registry import PROGRAMS, find_program
from stealtree.result import FORMAT


def list_programs(as_json: f.AsJson = False) -> None:
    """List the library's programs."""
    entries = [
        {"name": p.name, "inputs": p.inputs, "summary": p.summary, "default_size": p.default_size}
        for p in PROGRAMS.values()
    ]
    if as_json:
        print_json({"format": FORMAT, "programs": entries})
        return
    rows = [(p.name, ", ".join(p.inputs), p.summary, p.default_size) for p in PROGRAMS.values()]
    print_table("", ["program", "input", "computes", "default -n"], rows, left=3)
    print("\nYour own async function runs as file.py:function.")


@attrs.frozen
class Workload:
    """A program with its input files already read, if it has any."""

    program: Program
    files: tuple[Data, ...] | None

    @classmethod
    def open(
        cls, name: str, size: object, paths: list[Path] | None, reading: Reading
    ) -> "Workload":
        if paths and size is not None:
            raise InputError("-n generates an input and --input reads one; give only one of them")
        if not paths and reading != Reading():
            raise InputError("--column and --decimal-comma are for files; add --input FILE")
        program = find_program(name)
        if not paths:
            return cls(program, None)
        files, notes = file_inputs(program, paths, reading)
        print_notes(notes)
        return cls(program, files)

    def inputs(self, size: object, machine: Machine) -> tuple[Data, ...]:
        return self.files or generated_inputs(self.program, f.number_if_any(size), machine.seed)

    def run(self, inputs: tuple[Data, ...], machine: Machine, **options: Any) -> Outcome:
        program = self.program
        estimate = program.accesses and program.accesses(len(inputs[0]))
        with progress_bar(program.name, estimate) as progress:
            return run_program(program, inputs, machine, progress=progress, **options)


def keeping_stdout_for(as_json: bool) -> Any:
    """Send a user's own prints to standard error, where they cannot spoil the JSON."""
    return redirect_stdout(sys.stderr) if as_json else nullcontext()


@f.with_machine_flags
def run(
    program: f.ProgramName,
    *,
    size: f.Size = None,
    inputs: f.Inputs = None,
    column: f.Column = None,
    decimal_comma: f.DecimalComma = False,
    output: Annotated[
        Path | None, f.option("--output", metavar="FILE", help="Write the output as .npy or .csv.")
    ] = None,
    max_ticks: f.MaxTicks = None,
    as_json: f.AsJson = False,
    flags: f.Flags,
) -> int:
    """Run a fork-join program, and show its misses, its steals and where the time went.

    \b
    Examples:
      stealtree run sum -n 65536
      stealtree run prefix-sums --input numbers.csv --cores 6 --output sums.csv
      stealtree run mine.py:total -n 1000 --scheduler rws --json
    """
    machine = f.machine_from(flags)
    if output is not None:
        check_writable(output, TABLE_SUFFIXES)
    with keeping_stdout_for(as_json):
        workload = Workload.open(program, size, inputs, Reading(column, decimal_comma))
        data = workload.inputs(size, machine)
        outcome = workload.run(data, machine, max_ticks=max_ticks)
    result = outcome.result
    print_notes(outcome.notes)
    if as_json:
        print_json(result.to_dict())
    else:
        print(_title(result.program, data))
        print(summary.describe_machine(machine))
        summary.print_output(outcome.output, result.verified)
        summary.print_run(result)
    if result.verified is False:
        return 1
    if output is not None:
        write_table(output, _as_table(outcome.output))
    return 0


@f.with_machine_flags
def compare(
    program: f.ProgramName,
    *,
    vary: Annotated[
        str | None,
        f.option("--vary", metavar="FLAG", help=f"Try every choice of: {', '.join(f.CHOICES)}."),
    ] = None,
    size: f.Size = None,
    inputs: f.Inputs = None,
    column: f.Column = None,
    decimal_comma: f.DecimalComma = False,
    max_ticks: f.MaxTicks = None,
    as_json: f.AsJson = False,
    flags: f.Flags,
) -> int:
    """Run a program under PWS and RWS, or under a list of values for any one flag, side by side.

    \b
    Examples:
      stealtree compare prefix-sums -n 5000 --cores 6
      stealtree compare sum --block 4,16,64
      stealtree compare prefix-sums -n 5000 --vary padded
    """
    given = {**flags, **({} if size is None else {"n": size})}
    varied, values = _varied(given, vary)
    settings = [{**given, varied: value} for value in values]
    sizes = [setting.pop("n", None) for setting in settings]
    machines = [f.machine_from(setting) for setting in settings]
    with keeping_stdout_for(as_json):
        workload = Workload.open(program, size, inputs, Reading(column, decimal_comma))
        data = [*map(workload.inputs, sizes, machines)]
        outcomes = [
            workload.run(*each, max_ticks=max_ticks) for each in zip(data, machines, strict=True)
        ]
    results = [outcome.result for outcome in outcomes]
    print_notes(note for outcome in outcomes for note in outcome.notes)
    used = (
        [*map(f.number_if_any, sizes)] if varied == "n" else [m.to_dict()[varied] for m in machines]
    )
    if as_json:
        runs = [result.to_dict() for result in results]
        print_json({"format": FORMAT, "flag": varied, "values": used, "runs": runs})
    else:
        print(_title(results[0].program, () if varied == "n" else data[0]))
        print(summary.describe_machine(machines[0], but=[varied]))
        summary.print_comparison(f.flag_name(varied), [*map(cell, used)], results)
    return int(any(result.verified is False for result in results))


def _varied(given: f.Flags, vary: str | None) -> tuple[str, list[str] | list[bool]]:
    lists: dict[str, list[str] | list[bool]] = {
        name: [value.strip() for value in text.split(",")]
        for name, text in given.items()
        if isinstance(text, str) and "," in text
    }
    if vary is not None:
        if vary not in f.CHOICES:
            raise InputError(
                f"--vary takes one of {', '.join(f.CHOICES)}; list any other flag's values, "
                "as in --cores 2,4,8"
            )
        if vary in given:
            raise InputError(f"--vary {vary} sets --{vary} itself; drop one of the two")
        lists[vary] = f.CHOICES[vary]
    if len(lists) > 1:
        raise InputError(f"compare varies one flag, not {' and '.join(map(f.flag_name, lists))}")
    if not lists and "scheduler" in given:
        raise InputError("there is nothing to compare; give one flag a list, as in --cores 2,4,8")
    return next(iter(lists.items()), ("scheduler", ["pws", "rws"]))


def _title(program: str, inputs: tuple[Data, ...]) -> str:
    shapes = ", ".join(" by ".join(map(str, array.shape)) for array in inputs)
    return harmless(f"{program} on {shapes} values" if shapes else program)


def _as_table(output: object) -> Data:
    try:
        table = np.asarray(output)
    except ValueError:
        table = np.asarray(None)
    if table.dtype.kind in "SU" or any(value is None for value in table.flat):
        raise InputError("the program's output is not numbers; return a number or an array")
    return table
