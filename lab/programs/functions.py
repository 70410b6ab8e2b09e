"""A function as a program: which parameters are inputs, values or the machine."""

import ast
import inspect
import textwrap
import warnings
import weakref
from collections.abc import Callable, Collection, Sequence
from functools import partial, wraps
from operator import attrgetter
from typing import Any

import attrs
import numpy as np

from stealtree.actors.machine import Machine
from stealtree.actors.spelling import COLUMN, typed_with
from stealtree.memory.array import Array
from stealtree.memory.errors import InputError
from stealtree.plan import name_of
from stealtree.programs.loader import blaming
from stealtree.programs.parameters import Parameter, accepts, parameters_of
from stealtree.programs.program import Data, Job, Program
from stealtree.result import Result
from stealtree.scenario import Scenario

_OUTPUT = "out"


def own_program(
    name: str, function: Callable[..., Any], *, sized: bool, assigned: Collection[str]
) -> Program:
    """An async function is a fork-join program. A plain one builds a scenario, or returns a call.

    A builder takes no input. So where the caller is `sized`, a plain function is given arrays, as
    `lambda a: total(a)` needs, unless it asks for the machine. `assigned` names the parameters that
    the caller has values for.
    """
    if inspect.iscoroutinefunction(function):
        arrays = _mistyped_arrays(function, assigned, sized=sized)
        return _fork_join(name, function, arrays)
    if sized and not _asks_for_machine(function):
        program = _fork_join(name, _awaiting(name, function))
        if program.inputs:
            return program
    return attrs.evolve(scenario_program(name, "", function), is_plain=True)


def bare_program(name: str, function: Any, args: Sequence[object]) -> Program:
    """A function with the very arguments that it is to get."""
    own = parameters_of(function) if inspect.isfunction(function) else ()
    taken = [*inspect.signature(function).parameters][: len(args)] if own else []
    return Program(
        name=name,
        prepare=partial(Job, function, tuple(args), attrgetter("value")),
        parameters=tuple(p for p in own if p.name not in taken),
        is_bare=True,
    )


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
    first = next(iter(declared.values()), None)
    machine = (Machine,) if first and first.name not in values and _may_be_machine(first) else ()
    args = (*machine, *(values[name] for name in _positional(function) if name in values))
    return Program(
        name=name,
        summary=summary,
        prepare=lambda: _PlainCall(function, args, lambda result: result.values),
        parameters=tuple(p for p in values.values() if p.name != "until" or not takes_until),
        takes_until=takes_until,
    )


class _PlainCall(Job):
    """The class `Machine` among its arguments stands for the run's."""

    is_fork_join = False

    def build(self, machine: Machine) -> tuple[Job, Scenario]:
        """Only a call tells a builder from `lambda: mine()`, so this one serves for either."""
        name, code = name_of(self.function), _code_of(self.function)
        # The `size` of `def mine(size=None)` may turn out not to have been for the machine.
        may_do_without = Machine in self.args and accepts(self.function)
        try:
            with blaming(code.co_filename if code else "", f"{name} failed"):
                made = self.function(*(machine if a is Machine else a for a in self.args))
        except InputError as error:
            if not _misused_machine(error.__context__):
                raise
            if may_do_without:
                return attrs.evolve(self, args=()).build(machine)
            fix = "a plain function is given the machine; for an array, define it with `async def`"
            raise InputError(f"{error}; {fix}") from None
        if isinstance(made, Scenario):
            return self, made
        if inspect.isawaitable(made) and Machine not in self.args:
            function = _starting_with(made, partial(self.function, *self.args), name)
            return Job(function, (), attrgetter("value")).build(machine)
        if inspect.iscoroutine(made):
            made.close()
        if inspect.isawaitable(made) and may_do_without:
            return attrs.evolve(self, args=()).build(machine)
        raise InputError(f"{name} must return an st.Scenario, or be defined with `async def`")


def _starting_with(call: object, function: Callable[[], Any], name: str) -> Callable[[], Any]:
    """`function`, except that its first call has been made already."""
    unused = [call]

    def start() -> Any:
        return unused.pop() if unused else function()

    if inspect.iscoroutine(call):  # If it is never used, it must not pass for a forgotten await.
        weakref.finalize(start, _close_all, unused)
    start.__name__ = name
    return start


def _close_all(calls: list[Any]) -> None:
    for call in calls:
        call.close()


def _code_of(function: Callable[..., Any]) -> Any:
    return getattr(getattr(function, "func", function), "__code__", None)


def _asks_for_machine(function: Callable[..., Any]) -> bool:
    return any(
        p.name == "machine" or p.annotation in (Machine, "Machine", "st.Machine")
        for p in inspect.signature(function).parameters.values()
    )


def _may_be_machine(first: inspect.Parameter) -> bool:
    """Not so the `data` of `lambda data=data: mine(data)`."""
    has_no_other_use = first.default is first.empty or isinstance(first.default, Machine | None)
    return first.kind < first.KEYWORD_ONLY and (first.name == "machine" or has_no_other_use)


def _awaiting(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    """An async function in place of a plain one that returns a call."""
    advice = "define it with `async def`, or if it builds a scenario, give it no input or size"

    @wraps(function, updated=())
    async def awaiting(*args: object, **values: object) -> object:
        try:
            call = function(*args, **values)
        except (InputError, AttributeError) as error:  # as a builder fails on an array
            raise InputError(f"{name} was given an array and failed ({error}); {advice}") from None
        if not inspect.isawaitable(call):
            raise InputError(f"{name} returns no call to await; {advice}")
        return await call

    awaiting.__name__ = name_of(function)
    return awaiting


def _misused_machine(error: BaseException | None) -> bool:
    """Whether the machine was measured, indexed, added to, or asked for what only an array has."""
    if isinstance(error, AttributeError):
        return isinstance(error.obj, Machine) and hasattr(Array, str(error.name))
    return isinstance(error, TypeError) and "'Machine'" in str(error)


def omits_out(function: Callable[..., Any], given: int) -> bool:
    """Whether so many arguments are a program's inputs, and leave `out` to be made for it."""
    if accepts(function, *range(given)) or _OUTPUT not in _positional(function)[given:]:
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


def _mistyped_arrays(
    function: Callable[..., Any], assigned: Collection[str], *, sized: bool
) -> list[str]:
    """The arrays that are annotated as their elements are, as in `a: int`. Each gets a warning.

    Such a parameter has no value, and the function uses it as an array; or the caller has an input
    that nothing else could take. With less evidence, a forgotten value could give a wrong answer.
    """
    unset = [
        p
        for p in parameters_of(function)
        if p.name in _positional(function) and p.name not in assigned
        if p.kinds and str not in p.kinds
    ]
    used = _used_as_arrays(function) if unset else set()
    arrays = [p for p in unset if p.name in used]
    if sized and not arrays and not _fork_join("", function).inputs:
        arrays = [p for p in unset if p.name != "n"]  # For that one, -n is a mistake for --set.
    code = _code_of(inspect.unwrap(function))
    place = (code.co_filename, code.co_firstlineno) if code else (name_of(function), 0)
    for p in arrays:
        message = (
            f"{p.name} of {name_of(function)} is annotated {p.type} but has no value, so it gets "
            f"an array; annotate it st.Array, or give {typed_with(COLUMN + p.name, 'VALUE')}"
        )
        warnings.warn_explicit(message, UserWarning, *place)
    return [p.name for p in arrays]


def _used_as_arrays(function: Callable[..., Any]) -> set[str]:
    """The names that its source indexes, measures, or asks for what only an array has."""
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(getattr(function, "func", function))))
    except (OSError, TypeError, SyntaxError):
        return set()
    names = set()
    for node in ast.walk(tree):
        match node:
            case ast.Subscript(ast.Name(name)) | ast.Call(ast.Name("len"), [ast.Name(name)]):
                names.add(name)
            case ast.Attribute(ast.Name(name), method) if method in vars(Array):
                names.add(name)
    return names


def _fork_join(name: str, function: Callable[..., Any], arrays: Collection[str] = ()) -> Program:
    """Each array without a default is an input, except `out`, which is made for the output."""
    values = {p.name: p for p in parameters_of(function) if p.name not in arrays}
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
