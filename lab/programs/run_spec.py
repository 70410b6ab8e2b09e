"""What to run, as every entry point resolves it: a `RunSpec`, and from that a `PreparedRun`."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence, Sized
from typing import Any, Unpack, cast

import attrs
import numpy as np

from stealtree.actors.machine import Machine, unusual_settings
from stealtree.actors.spelling import COLUMN, as_typed, typed_with
from stealtree.analysis.caveats import SORTED
from stealtree.memory.errors import InputError
from stealtree.programs.functions import bare_program, omits_out
from stealtree.programs.inputs import array_inputs, checked_size
from stealtree.programs.library import ProgramLike, find_program, library, program_name
from stealtree.programs.loader import load_machine
from stealtree.programs.memory_estimate import MemoryEstimate, check_room, tick_limit
from stealtree.programs.parameters import Value, accepts, as_settings, with_values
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
    output: Any = attrs.field(default=None, repr=False, eq=False)  # in the form that files hold

    def _page(self) -> Page:
        page = super()._page()
        settings = {**page.settings, **as_settings(self.parameters)}
        return attrs.evolve(page, title=with_values(page.title, self.chosen), settings=settings)


@attrs.frozen(eq=False)
class RunSpec:
    """A program, its input and a machine. No input is generated yet, and no builder called."""

    program: Program
    inputs: tuple[Data, ...] = ()  # none if they are to be generated
    n: int | None = None  # their size, if not the program's default
    machine: Machine = attrs.Factory(Machine)
    given: Collection[str] = ()  # the settings that the user chose, which a builder must keep

    @classmethod
    def of(
        cls,
        program: ProgramLike,
        args: Sequence[Any] = (),
        *,
        n: object,
        parameters: object,
        inputs: Sized = (),
    ) -> "RunSpec":
        """A function gets `args` as they are. For a name they are inputs, as files would be.

        So they are for a user's function that is given all its arrays but `out`. The keywords are
        as for `find_program`, and only help to tell what the program is: a profile or a sweep
        shapes its `inputs` itself.
        """
        if callable(program) and len(args) > 0 and not _needs_out_made(program, len(args)):
            return cls(bare_program(program_name(program), program, args))
        found = find_program(program, n=n, inputs=args or inputs, parameters=parameters)
        if callable(program) and accepts(program):
            found = attrs.evolve(found, is_bare=True)
        return cls(found, array_inputs(found, args) if len(args) else ())

    def configured(
        self,
        machine: Machine | None,
        settings: Mapping[str, object],
        n: int | None = None,
        parameters: Mapping[str, object] | None = None,
    ) -> "RunSpec":
        """On `machine` with `settings`, at size `n`, and with values for its own parameters."""
        self.check_keywords(settings, n)
        if not isinstance(parameters, Mapping | None):
            raise InputError('parameters takes values by name, as in {"grain": 8}')
        built = load_machine(machine, settings)
        program = self.program.set(parameters or {})
        return RunSpec(program, self.inputs, n, built, (*settings, *unusual_settings(built)))

    def check_keywords(self, settings: Iterable[str], n: object) -> None:
        """Refuse an idle `n`, and a parameter of the program that was taken for a keyword."""
        program = self.program
        mistaken = {name: "..." for name in settings if name not in attrs.fields_dict(Machine)}
        is_idle = n is not None and not self.generates
        if is_idle:
            mistaken["n"] = str(n)
        for name in (p.name for p in program.parameters if p.name in mistaken):
            fix = typed_with(COLUMN + name, mistaken[name])
            raise InputError(f"{name} is a parameter of {program.name}; write {fix}")
        if is_idle:
            fix = f"leave {as_typed('n')} out"
            if program.is_plain:
                fix += ", or to give it an array, define it with `async def`"
            elif required := [p.name for p in program.parameters if p.required]:
                fix += f"; its parameter is set with {typed_with(COLUMN + required[0], 'VALUE')}"
            why = "is given its input" if self.inputs else "takes no input"
            raise InputError(f"{program.name} {why}; {fix}")

    @property
    def generates(self) -> bool:
        return bool(self.program.inputs) and not self.inputs

    @property
    def estimate(self) -> MemoryEstimate:
        program = self.program
        if self.inputs:
            return MemoryEstimate.of(program, [array.shape for array in self.inputs])
        return MemoryEstimate.of(program, program.shapes(checked_size(program, self.n)))

    def prepare(self, **options: Unpack[RunOptions]) -> "PreparedRun":
        """Nothing is recorded unless that is asked for, and nothing made that cannot be held."""
        options.setdefault("record", False)
        check_room_for([self], options)
        program, machine = self.program, self.machine
        inputs = self.inputs or program.generated(checked_size(program, self.n), machine.seed)
        job, scenario = program.job(inputs, options.get("until")).build(machine)
        # A scenario may choose its own settings, but a given one that did nothing would mislead.
        for name in self.given:
            if getattr(machine, name) != getattr(scenario.machine, name):
                raise InputError(
                    f"{program.name} sets its own {name}, so {as_typed(name)} would do "
                    "nothing; have it take a machine and build on that"
                )
        return PreparedRun(program, inputs, job, scenario, options)


@attrs.frozen(eq=False)
class PreparedRun:
    """A program with its inputs, and the scenario that runs it."""

    program: Program
    inputs: tuple[Data, ...]
    job: Job
    scenario: Scenario
    options: RunOptions

    def run(self, **options: Unpack[RunOptions]) -> Result:
        return self.finish(self.scenario.run(**(self.options | options)))

    def finish(self, result: Result) -> Result:
        """Add what the program knows: its output, which becomes the value, and if that is right."""
        program, job = self.program, self.job
        if program.is_bare and job.is_fork_join and not program.chosen:
            return result
        output = job.output(result) if result.finished else None
        verified = None
        with np.errstate(all="ignore"):
            if result.finished and (expected := program.expected(self.inputs)):
                verified = matches(output, expected)
        fields = {str(field.alias): getattr(result, field.name) for field in attrs.fields(Result)}
        fields |= {"program": program.name, "verified": verified, "notes": job.notes}
        fields |= {"parameters": program.values, "chosen": program.chosen, "output": output}
        if job.is_fork_join:
            fields["value"] = output
        if self.inputs and isinstance(self.inputs, Generated):
            fields["origin"] = self.inputs.origin()
            if self.inputs.is_sorted:
                fields["caveats"] += (SORTED,)
        return ProgramResult(**fields)


def check_room_for(specs: Iterable[RunSpec], options: RunOptions) -> None:
    """Refuse runs whose results memory cannot hold together."""
    ticks = tick_limit(options.get("until"), options.get("max_ticks"))
    runs = [(spec.estimate, spec.machine.block) for spec in specs]
    check_room(runs, record=options.get("record", False), ticks=ticks)


def take_run_options(keywords: dict[str, Any]) -> RunOptions:
    """Take the options of `Scenario.run` out of `keywords`, and leave the machine's settings."""
    names = RunOptions.__annotations__.keys() & keywords
    return cast(RunOptions, {name: keywords.pop(name) for name in names})


def _needs_out_made(function: Callable[..., Any], given: int) -> bool:
    """Never for the library's functions, which by name would take another layout."""
    return program_name(function) not in library() and omits_out(function, given)
