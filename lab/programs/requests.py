"""What a caller in Python asks to run: every entry point takes its program in the same ways."""

import inspect
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, wraps
from typing import Any, cast

import attrs

from stealtree.actors.machine import Machine
from stealtree.memory.errors import InputError
from stealtree.plan import name_of
from stealtree.programs.functions import lacks_only_out
from stealtree.programs.inputs import array_inputs, generated_inputs
from stealtree.programs.library import ProgramLike, find_program, library, program_name
from stealtree.programs.loader import load_machine
from stealtree.programs.outcome import Ready, prepare
from stealtree.programs.parameters import parameters_of
from stealtree.programs.program import Data, Job, Program
from stealtree.scenario import RunOptions, Scenario


@attrs.frozen(eq=False)
class Request:
    program: Program
    inputs: tuple[Data, ...]  # none if they are to be generated

    @classmethod
    def of(cls, program: ProgramLike, args: Sequence[Any]) -> "Request":
        """A function gets `args` as they are. For a name they are inputs, as files would be.

        So they are for a user's function that is given all its arrays but `out`.
        """
        if inspect.iscoroutine(program):
            return cls.as_it_is(program, args)
        if callable(program) and args and not _needs_out_made(program, len(args)):
            return cls.as_it_is(program, args)
        if callable(program) and (whole := _whole(program)):
            return cls.as_it_is(whole, ())
        found = find_program(program)
        return cls(found, array_inputs(found, args) if len(args) else ())

    @classmethod
    def as_it_is(cls, function: Any, args: Sequence[Any]) -> "Request":
        own = parameters_of(function) if inspect.isfunction(function) else ()
        taken = [*inspect.signature(function).parameters][: len(args)] if own else []
        program = Program(
            name=program_name(function),
            summary="",
            inputs=(),
            default_size=1,
            generate=lambda *_: (),
            prepare=partial(Job, function, tuple(args), lambda result: result.value),
            parameters=tuple(p for p in own if p.name not in taken),
            is_bare=True,
        )
        return cls(program, ())

    @property
    def generates(self) -> bool:
        return bool(self.program.inputs) and not self.inputs

    def refuse_parameters(self, keywords: Iterable[str]) -> None:
        """The program's own are easily mistaken for keywords."""
        known = {*attrs.fields_dict(Machine), *["n"] * self.generates}
        for name in {p.name for p in self.program.parameters}.intersection(keywords) - known:
            fix = f"write parameters={{{name!r}: ...}}"
            raise InputError(f"{name} is a parameter of {self.program.name}; {fix}")

    def ready(
        self,
        machine: Machine | None,
        settings: Mapping[str, object],
        options: RunOptions,
        n: int | None = None,
        parameters: Mapping[str, object] | None = None,
    ) -> Ready:
        program = self.program
        self.refuse_parameters([*settings, *["n"] * (n is not None)])
        if not isinstance(parameters, Mapping | None):
            raise InputError('parameters takes values by name, as in {"grain": 8}')
        if n is not None and not self.generates:
            raise InputError(f"no input is generated for {program.name} here; leave n out")
        built = load_machine(machine, settings)
        inputs = self.inputs or generated_inputs(program, n, built.seed)
        given = [name for name, value in built.to_dict().items() if value != _DEFAULTS[name]]
        return prepare(program.set(parameters or {}), inputs, built, {*given, *settings}, options)


_DEFAULTS = Machine().to_dict()


def run_options(keywords: dict[str, Any]) -> RunOptions:
    """Take the options of `Scenario.run` out of `keywords`, and leave the machine's settings."""
    options: Any = {
        name: keywords.pop(name) for name in RunOptions.__annotations__.keys() & keywords
    }
    return cast(RunOptions, options)


def _needs_out_made(function: Callable[..., Any], given: int) -> bool:
    """Never for the library's functions, which by name would take another layout."""
    return program_name(function) not in library() and lacks_only_out(function, given)


def _whole(function: Callable[..., Any]) -> Callable[..., Any] | None:
    """The function, if it is a program that needs no argument, and builds no scenario."""
    try:
        inspect.signature(function).bind()
    except (TypeError, ValueError):
        return None
    if inspect.iscoroutinefunction(function):
        return function
    made = [function()]  # Only a call tells `lambda: mine()` from the other kind. It is not wasted.
    if isinstance(made[0], Scenario):
        return None

    @wraps(function)
    def once(**values: object) -> Any:
        return made.pop() if made and not values else function(**values)

    if inspect.iscoroutine(made[0]):  # If it is never used, it must not pass for a forgotten await.
        weakref.finalize(once, lambda: [call.close() for call in made])
    once.__name__ = name_of(function)
    return once
