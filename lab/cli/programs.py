"""What the commands that take a program share: reading its files, and showing its run."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, redirect_stdout
from pathlib import Path

from stealtree.cli.flags import check_reading
from stealtree.cli.terminal import run_progress
from stealtree.files.tables import Reading
from stealtree.memory.errors import InputError
from stealtree.programs.inputs import InputFiles, file_inputs
from stealtree.programs.library import find_program
from stealtree.programs.notes import warnings_as_notes
from stealtree.programs.parameters import with_values
from stealtree.programs.program import Data, Program, shapes_of
from stealtree.programs.run_spec import PreparedRun, RunSpec
from stealtree.result import Result
from stealtree.text import harmless, print_notes


@contextmanager
def running_users_code(as_json: bool) -> Iterator[None]:
    """Its warnings become notes, and its prints cannot spoil the JSON."""
    prints = redirect_stdout(sys.stderr) if as_json else nullcontext()
    with prints, warnings_as_notes(print_notes):
        yield


def program_and_files(
    name: str, size: str | None, paths: list[Path] | None, reading: Reading, parameters: object
) -> tuple[Program, InputFiles]:
    if paths and size is not None:
        raise InputError("-n generates an input and --input reads one; give only one of them")
    check_reading(reading, paths or [])
    program = find_program(name, n=size, inputs=paths or (), parameters=parameters)
    return program, file_inputs(program, paths, reading, print_notes) if paths else InputFiles(())


def run_with_progress(prepared: PreparedRun) -> Result:
    """Its notes come first, since the run may be long."""
    print_notes(prepared.job.notes)
    accesses = RunSpec(prepared.program, prepared.inputs).estimate.accesses or None
    with run_progress(prepared.program.name, accesses, slow=prepared.options["record"]) as progress:
        return prepared.run(progress=progress)


def title(program: str, inputs: tuple[Data, ...], values: Mapping[str, object]) -> str:
    shapes = shapes_of(inputs)
    return harmless(with_values(f"{program} on {shapes} values" if shapes else program, values))
