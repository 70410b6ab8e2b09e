"""A program and its input, as the command line names them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs

from stealtree.actors.machine import Machine
from stealtree.cli import flags as f
from stealtree.cli.terminal import print_notes, run_progress
from stealtree.files.tables import Reading
from stealtree.memory.errors import InputError, ProgramError
from stealtree.programs.inputs import file_inputs, generated_inputs
from stealtree.programs.program import Data, Job, Outcome, Program
from stealtree.programs.registry import find_program
from stealtree.scenario import Scenario
from stealtree.text import harmless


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
        if size is not None and not program.inputs:
            raise InputError(f"{name} takes no input; leave -n out")
        if not paths:
            return cls(program, None)
        files, notes = file_inputs(program, paths, reading)
        print_notes(notes)
        return cls(program, files)

    def inputs(self, size: object, machine: Machine) -> tuple[Data, ...]:
        return self.files or generated_inputs(self.program, f.number_if_any(size), machine.seed)

    def run(self, inputs: tuple[Data, ...], flags: f.Flags, **options: Any) -> Outcome:
        program = self.program
        job = program.prepare(*inputs)
        print_notes(job.notes)
        scenario = self.scenario(job, flags)
        estimate = program.accesses and program.accesses(len(inputs[0]))
        with (
            run_progress(program.name, estimate, slow=options["record"]) as progress,
            _no_forgotten_await(),
        ):
            return program.finish(job, inputs, scenario.run(progress=progress, **options))

    def scenario(self, job: Job, flags: f.Flags) -> Scenario:
        """A scenario may choose its own settings, but a flag that did nothing would mislead."""
        wanted = f.machine_from(flags)
        scenario = job.scenario(wanted)
        for name in flags:
            if getattr(wanted, name) != getattr(scenario.machine, name):
                raise InputError(
                    f"{self.program.name} sets its own {name}, so {f.flag_name(name)} would do "
                    "nothing; have it take a machine and build on that"
                )
        return scenario


@contextmanager
def _no_forgotten_await() -> Iterator[None]:
    """An access that was never awaited never happened, and the counts would look plausible."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        yield
    for warning in caught:
        text = f"{Path(warning.filename).name}:{warning.lineno}: {warning.message}"
        if text.endswith("was never awaited"):
            raise ProgramError(f"{text}; put `await` before the call")
        print_notes([text])


def title(program: str, inputs: tuple[Data, ...]) -> str:
    shapes = ", ".join(" by ".join(map(str, array.shape)) for array in inputs)
    return harmless(f"{program} on {shapes} values" if shapes else program)
