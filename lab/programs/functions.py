"""A function as a program: which parameters are inputs, values or the machine."""

import inspect
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from stealtree.actors.machine import Machine
from stealtree.memory.array import Array
from stealtree.memory.errors import InputError
from stealtree.plan import name_of
from stealtree.programs.loader import blaming
from stealtree.programs.parameters import Parameter, parameters_of
from stealtree.programs.program import Data, Job, Program
from stealtree.result import Result
from stealtree.scenario import Scenario

_OUTPUT = "out"


def own_program(name: str, function: Callable[..., Any]) -> Program:
    """An async function is a fork-join program, and a plain one makes a scenario."""
    if inspect.iscoroutinefunction(function):
        return _fork_join(name, function)
    return attrs.evolve(scenario_program(name, "", function), is_plain=True)


def scenario_program(name: str, summary: str, function: Callable[..., Any]) -> Program:
    """A plain function that returns a `Scenario`.

    Its first parameter gets the machine, unless it takes a value. One called `until` gets the
    run's, unless it has a default of its own other than None.
    """
    declared = inspect.signature(function).parameters
    values = {p.name: p for p in parameters_of(function) if p.name != "machine"}
    until = declared.get("until")
    takes_until = until is not None and until.default in (None, until.empty)
    if takes_until:
        values["until"] = Parameter("until", (int,))
    first = next(iter(declared), None)
    machine = () if first is None or first in values else (Machine,)
    args = (*machine, *(values[name] for name in _positional(function) if name in values))
    return Program(
        name=name,
        summary=summary,
        inputs=(),
        default_size=1,
        generate=lambda *_: (),
        prepare=lambda: _Scripted(function, args, lambda result: result.values),
        parameters=tuple(p for p in values.values() if p.name != "until" or not takes_until),
        takes_until=takes_until,
    )


class _Scripted(Job):
    is_fork_join = False

    def scenario(self, machine: Machine) -> Scenario:
        """The class `Machine` among the arguments stands for this one."""
        name = name_of(self.function)
        code = getattr(getattr(self.function, "func", self.function), "__code__", None)
        file = code.co_filename if code else ""
        try:
            with blaming(file, f"{name} failed"):
                scenario = self.function(*(machine if a is Machine else a for a in self.args))
        except InputError as error:
            if not _took_for_an_array(error.__context__):
                raise
            fix = "a plain function is given the machine; for an array, define it with `async def`"
            raise InputError(f"{error}; {fix}") from None
        if inspect.iscoroutine(scenario):
            scenario.close()
        if not isinstance(scenario, Scenario):
            raise InputError(f"{name} must return an st.Scenario, or be defined with `async def`")
        return scenario


def _took_for_an_array(error: BaseException | None) -> bool:
    """Whether the machine was measured, indexed, or asked for what only an array has."""
    if isinstance(error, AttributeError):
        return isinstance(error.obj, Machine) and hasattr(Array, str(error.name))
    return isinstance(error, TypeError) and "'Machine'" in str(error)


def lacks_only_out(function: Callable[..., Any], given: int) -> bool:
    """Whether so many arguments are a program's inputs, and leave `out` to be made for it."""
    if not inspect.iscoroutinefunction(function) or _OUTPUT not in _positional(function)[given:]:
        return False
    return len(_fork_join("", function).inputs) == given


def _positional(function: Callable[..., Any]) -> list[str]:
    """The parameters that have no default, and can be given by place."""
    return [
        parameter.name
        for parameter in inspect.signature(function).parameters.values()
        if parameter.default is parameter.empty
        and parameter.kind <= parameter.POSITIONAL_OR_KEYWORD
    ]


def _fork_join(name: str, function: Callable[..., Any]) -> Program:
    """Each array without a default is an input, except `out`, which is made for the output."""
    values = {parameter.name: parameter for parameter in parameters_of(function)}
    required = _positional(function)
    needed = [name for name in required if name not in values]
    inputs = [name for name in needed if name != _OUTPUT or needed == [_OUTPUT]]

    def prepare(*arrays: Data) -> Job:
        # Copies, because one array passed twice would become one simulated array.
        given = values | {name: array.copy() for name, array in zip(inputs, arrays, strict=True)}
        args = (given[name] if name in given else np.zeros_like(arrays[0]) for name in required)
        return Job(function, tuple(args), _output)

    return Program(
        name=name,
        summary="",
        inputs=tuple("any" for _ in inputs),
        default_size=1024,
        generate=lambda size, _: (np.arange(size),) * len(inputs),
        prepare=prepare,
        shuffled=True,
        parameters=(*values.values(),),
    )


def _output(result: Result) -> Any:
    if result.value is not None:
        return result.value
    return result.arrays.get(_OUTPUT, next(iter(result.arrays.values()), None))
