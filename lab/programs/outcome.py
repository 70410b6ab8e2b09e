"""The one path by which a program is run: prepare its job, run it, and verify its output."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Unpack

import attrs
import numpy as np

from stealtree.actors.machine import Machine
from stealtree.analysis.caveats import SORTED
from stealtree.programs.guards import faithful_scenario, warnings_as_notes
from stealtree.programs.memory_estimate import MemoryEstimate, check_room, tick_limit
from stealtree.programs.parameters import Value, as_settings, with_values
from stealtree.programs.program import Data, Generated, Job, Origin, Program, matches
from stealtree.reports.page import Page
from stealtree.result import Result
from stealtree.scenario import RunOptions, Scenario


@attrs.frozen(kw_only=True)
class ProgramResult(Result):
    """The result of a program that was run by name, with the value of each of its parameters."""

    parameters: dict[str, Value]
    chosen: Mapping[str, Value] = attrs.field(factory=dict, repr=False, eq=False)  # by the user
    origin: Origin | None = attrs.field(default=None, repr=False, eq=False)  # of a generated input

    def _page(self) -> Page:
        page = super()._page()
        settings = {**page.settings, **as_settings(self.parameters)}
        return attrs.evolve(page, title=with_values(page.title, self.chosen), settings=settings)


@attrs.frozen(eq=False)
class Outcome:
    """A run, with its output in the form that files hold."""

    result: ProgramResult
    output: Any
    notes: tuple[str, ...]  # the result's, and then any warnings from the run


def run_program(
    program: Program,
    inputs: tuple[Data, ...],
    machine: Machine,
    parameters: Mapping[str, object] | None = None,
    *,
    given: Iterable[str] = (),
    announce: Callable[[Sequence[str]], object] = lambda notes: None,
    vet: Callable[[Scenario], object] = lambda scenario: None,
    **options: Unpack[RunOptions],
) -> Outcome:
    """Nothing is recorded unless that is asked for, and nothing starts that memory cannot hold.

    Args:
        parameters: Values for the program's own, besides those that are set already.
        given: The machine's settings that the user chose, which a scenario must not override.
        announce: Gets each note as soon as it is known, since the run may be long.
        vet: Sees the scenario before it runs, and may refuse it.
    """
    notes: list[str] = []

    def note(news: Sequence[str]) -> None:
        notes.extend(news)
        announce(news)

    ready = prepare(program.set(parameters or {}), inputs, machine, given, options)
    note(ready.job.notes)
    vet(ready.scenario)
    with warnings_as_notes(note):
        result = ready.scenario.run(**options)
    return attrs.evolve(ready.finish(result), notes=tuple(notes))


@attrs.frozen(eq=False)
class Ready:
    """A program with its inputs, and the scenario that runs it."""

    program: Program
    inputs: tuple[Data, ...]
    job: Job
    scenario: Scenario

    def finish(self, result: Result) -> Outcome:
        program = self.program
        output, verified = self.job.output(result) if result.finished else None, None
        with np.errstate(all="ignore"):
            if result.finished and (expected := program.expected(self.inputs)):
                verified = matches(output, expected)
        fields = {str(field.alias): getattr(result, field.name) for field in attrs.fields(Result)}
        fields |= {"program": program.name, "verified": verified, "notes": self.job.notes}
        fields |= {"parameters": program.values, "chosen": program.chosen}
        if self.inputs and isinstance(self.inputs, Generated):
            fields["origin"] = self.inputs.origin()
            fields["caveats"] += (SORTED,) * self.inputs.is_sorted
        return Outcome(ProgramResult(**fields), output, self.job.notes)

    def result(self, result: Result) -> Result:
        """As Python's entry points give it: a program's output is its value."""
        if self.program.is_bare and not self.program.chosen:
            return result
        outcome = self.finish(result)
        value = outcome.output if self.job.is_fork_join else result.value
        return attrs.evolve(outcome.result, value=value)


def prepare(
    program: Program,
    inputs: tuple[Data, ...],
    machine: Machine,
    given: Iterable[str],
    options: RunOptions,
) -> Ready:
    """It turns recording off in `options`, unless that is asked for."""
    record = options.setdefault("record", False)
    ticks = tick_limit(options.get("until"), options.get("max_ticks"))
    check_room([(MemoryEstimate.given(program, inputs), machine.block)], record=record, ticks=ticks)
    job = program.job(inputs, options.get("until"))
    return Ready(program, inputs, job, faithful_scenario(program.name, job, machine, given))
