"""A function as a program: which parameters are inputs, values or the machine."""

import inspect
import re
import warnings
import weakref
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial, wraps
from operator import attrgetter
from typing import Any, ClassVar

import attrs
import numpy as np

from stealtree.actors.machine import Machine
from stealtree.actors.spelling import COLUMN, typed_with
from stealtree.memory.array import Array
from stealtree.memory.errors import InputError
from stealtree.plan import name_of
from stealtree.programs.loader import blaming
from stealtree.programs.name_uses import handed_on, syntax_of, used_as_arrays, used_as_numbers
from stealtree.programs.parameters import Parameter, Value, accepts, parameters_of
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
    own_until = "until" in assigned and not _asks_for_machine(function)
    return attrs.evolve(scenario_program(name, "", function, own_until=own_until), is_plain=True)


def checked_program(name: str, function: Callable[..., Any], assigned: Collection[str]) -> Program:
    """An async function that has been accepted with these values, so that all else is an array.

    This reads no source, which a function that was sent to another process may lack.
    """
    return _fork_join(name, function, [n for n in _positional(function) if n not in assigned])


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


def scenario_program(
    name: str, summary: str, function: Callable[..., Any], *, own_until: bool = False
) -> Program:
    """A plain function that returns a `Scenario`.

    Its first parameter gets the machine, unless it takes a value. One called `until` gets the
    run's, unless it has a default of its own other than None, or is to be an `own_until`.
    """
    declared = inspect.signature(function).parameters
    values = {p.name: p for p in parameters_of(function) if p.name != "machine"}
    until = declared.get("until")
    is_optional = until is not None and until.default is None and not own_until
    takes_until = is_optional or (until is not None and until.default is until.empty)
    if takes_until:
        values["until"] = Parameter("until", (int,))
    first = next(iter(declared.values()), None)
    machine = (Machine,) if first and first.name not in values and _may_be_machine(first) else ()
    args = (*machine, *(values[name] for name in _positional(function) if name in values))
    return Program(
        name=name,
        summary=summary,
        prepare=lambda: _PlainCall(
            function, args, attrgetter("values"), has_optional_until=is_optional
        ),
        parameters=tuple(p for p in values.values() if p.name != "until" or not takes_until),
        takes_until=takes_until,
    )


@attrs.frozen(eq=False)
class _PlainCall(Job):
    """The class `Machine` among its arguments stands for the run's.

    Only a builder gets that, or the run's `until`: a function that returns a call keeps its
    defaults.
    """

    has_optional_until: bool = False
    for_builder: Mapping[str, Value] = attrs.Factory(dict)

    is_fork_join: ClassVar[bool] = False

    def given(self, values: Mapping[str, Value]) -> Job:
        own = {**values}
        for_builder = {"until": own.pop("until")} if self.has_optional_until else {}
        return Job.given(attrs.evolve(self, for_builder=for_builder), own)

    def build(self, machine: Machine) -> tuple[Job, Scenario]:
        """Only its result tells a builder from `lambda: mine()`.

        If it can be called as either, its signature decides which comes first. It is called the
        other way only if that turns out wrong, since programs of both kinds have any names.
        """
        own = [arg for arg in self.args if arg is not Machine]
        as_program = partial(self.function, *own)
        args = [machine if arg is Machine else arg for arg in self.args]
        as_builder = partial(self.function, *args, **self.for_builder)
        if not accepts(self.function, *own):
            calls = [as_builder]
        elif Machine not in self.args and self.for_builder.get("until") is None:
            calls = [as_program]
            as_builder = as_program
        elif _is_declared_builder(self.function):
            calls = [as_builder, as_program]
        else:
            calls = [as_program, as_builder]

        name, errors = name_of(self.function), []
        for call in calls:
            try:
                made = self._result_of(call)
            except InputError as error:
                errors.append(error)
                continue
            if call is as_builder and isinstance(made, Scenario):
                return self, made
            if call is as_program and inspect.isawaitable(made):
                return Job(_starting_with(made, call, name), (), attrgetter("value")).build(machine)
            if inspect.iscoroutine(made):
                made.close()
        if errors:
            raise errors[0]
        raise InputError(f"{name} must return an st.Scenario, or be defined with `async def`")

    def _result_of(self, call: Callable[[], object]) -> object:
        code = _code_of(self.function)
        try:
            with blaming(code.co_filename if code else "", f"{name_of(self.function)} failed"):
                return call()
        except InputError as error:
            if not _misused_machine(error.__context__):
                raise
            fix = "a plain function is given the machine; for an array, define it with `async def`"
            raise InputError(f"{error}; {fix}") from None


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
    return any(map(_is_for_machine, inspect.signature(function).parameters.values()))


def _is_for_machine(parameter: inspect.Parameter) -> bool:
    return parameter.name == "machine" or _mentions(parameter.annotation, Machine)


def _mentions(annotation: object, kind: type) -> bool:
    """By its text, since an annotation may be a string or a union."""
    return kind.__name__ in re.findall(r"\w+", str(annotation))


def _is_declared_builder(function: Callable[..., Any]) -> bool:
    """By its first parameter's name, annotation or default, or by what it says that it returns."""
    signature = inspect.signature(function)
    first = next(iter(signature.parameters.values()))
    is_machine = _is_for_machine(first) or first.name == "m" or isinstance(first.default, Machine)
    return is_machine or _mentions(signature.return_annotation, Scenario)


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

    Such a parameter has no value, and the function uses it as an array; or it hands it on to a
    call, and the caller has an input that nothing else could take. With less evidence, a forgotten
    value could give a wrong answer.
    """
    unset = [
        p
        for p in parameters_of(function)
        if p.name in _positional(function) and p.name not in assigned
        if p.kinds and str not in p.kinds
    ]
    nodes = syntax_of(function) if unset else []
    used = used_as_arrays(nodes)
    arrays = [p for p in unset if p.name in used]
    if sized and not arrays and not _fork_join("", function).inputs:
        # With a parameter called n, -n is a mistake for --set.
        passed = handed_on(function, nodes) - used_as_numbers(nodes) - {"n"}
        arrays = [p for p in unset if p.name in passed]
    code = _code_of(inspect.unwrap(function))
    place = (code.co_filename, code.co_firstlineno) if code else (name_of(function), 0)
    for p in arrays:
        message = (
            f"{p.name} of {name_of(function)} is annotated {p.type} but has no value, so it gets "
            f"an array; annotate it st.Array, or give {typed_with(COLUMN + p.name, 'VALUE')}"
        )
        warnings.warn_explicit(message, UserWarning, *place)
    return [p.name for p in arrays]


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
