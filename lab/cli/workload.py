"""A program and its input, as the command line names them."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from stealtree.actors.machine import Machine
from stealtree.cli import flags as f
from stealtree.cli.reading import check_reading
from stealtree.cli.terminal import run_progress
from stealtree.files.tables import Reading
from stealtree.memory.errors import InputError
from stealtree.programs.inputs import Files, check_runs, file_inputs, generated_inputs
from stealtree.programs.library import find_program
from stealtree.programs.memory_estimate import MemoryEstimate
from stealtree.programs.outcome import Outcome, run_program
from stealtree.programs.parameters import with_values
from stealtree.programs.program import Data, Program, shapes_of
from stealtree.text import harmless, print_notes


@attrs.frozen
class Workload:
    """A program with its input files already read, if it has any."""

    program: Program
    files: Files

    @classmethod
    def open(
        cls, name: str, size: object, paths: list[Path] | None, reading: Reading
    ) -> "Workload":
        if paths and size is not None:
            raise InputError("-n generates an input and --input reads one; give only one of them")
        check_reading(reading, paths or [])
        program = find_program(name)
        if size is not None and not program.inputs:
            has_n = any(parameter.name == "n" for parameter in program.parameters)
            if not has_n:
                program.refuse_input_if_plain()
            fix = f"for its parameter, write --set n={size}" if has_n else "leave -n out"
            raise InputError(f"{name} takes no input; {fix}")
        files = file_inputs(program, paths, reading, print_notes) if paths else Files(())
        return cls(program, files)

    def set(self, parameters: Mapping[str, object]) -> "Workload":
        return attrs.evolve(self, program=self.program.set(parameters))

    def inputs(
        self, runs: Sequence[tuple[object, Machine]], *, record: bool, ticks: int | None
    ) -> list[tuple[Data, ...]]:
        """For each size and machine."""
        return inputs_for([(self, *run) for run in runs], record=record, ticks=ticks)

    def run(
        self, inputs: tuple[Data, ...], machine: Machine, given: Iterable[str], **options: Any
    ) -> Outcome:
        program = self.program
        estimate = MemoryEstimate.given(program, inputs).accesses or None
        with run_progress(program.name, estimate, slow=options["record"]) as progress:
            options |= {"given": given, "announce": print_notes, "progress": progress}
            return run_program(program, inputs, machine, **options)


def inputs_for(
    runs: Sequence[tuple[Workload, object, Machine]], *, record: bool, ticks: int | None
) -> list[tuple[Data, ...]]:
    """For each workload, size and machine. None is generated unless all the runs fit in memory."""
    sized = [
        (w.program, w.files.arrays, f.number_if_any(size), machine) for w, size, machine in runs
    ]
    check_runs(sized, record=record, ticks=ticks)
    return [files or generated_inputs(program, n, m.seed) for program, files, n, m in sized]


def title(program: str, inputs: tuple[Data, ...], values: Mapping[str, object]) -> str:
    shapes = shapes_of(inputs)
    return harmless(with_values(f"{program} on {shapes} values" if shapes else program, values))
