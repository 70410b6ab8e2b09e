"""A program's own parameters: those that take a value, and not an array or the machine."""

import inspect
import math
import types
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from numbers import Integral, Real
from typing import Annotated, Any, Literal, TypeAlias, Union, cast, get_args, get_origin

import attrs
import numpy as np

from stealtree.actors.machine import Machine
from stealtree.actors.spelling import COLUMN, typed_with
from stealtree.memory.errors import InputError

Value: TypeAlias = bool | int | float | str | None

# Text is tried as each of a parameter's kinds in this order, so `int | str` reads 3 as a number.
_KINDS: dict[type, str] = {
    type(None): "none",
    int: "a whole number",
    float: "a finite number",
    bool: "true or false",
    str: "text",
}
_WORDS = {
    "none": None,
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0"), False),
}


@attrs.frozen
class Parameter:
    """It takes any value of its `kinds`, and any of its `choices`, which come from a `Literal`."""

    name: str
    kinds: tuple[type, ...]
    choices: tuple[Value, ...] = ()
    required: bool = False
    default: Any = None
    takes_class: bool = False  # from Python, as `kind: str | type[Lock]` does

    def read(self, given: object) -> Value:
        """From typed text or from a Python value. Raises `ValueError` if it does not fit."""
        if self.takes_class and isinstance(given, type):
            return cast(Value, given)
        for choice in self.choices:
            with suppress(ValueError):
                if _as(type(choice), given) == choice:
                    return choice
        for kind in self.kinds:
            with suppress(ValueError, OverflowError):
                return _as(kind, given)
        raise ValueError(given)

    @property
    def takes(self) -> str:
        return " or ".join([*map(spelled, self.choices), *(_KINDS[k] for k in self.kinds[::-1])])

    @property
    def type(self) -> str:
        names = ("None" if k is types.NoneType else k.__name__ for k in self.kinds[::-1])
        return " | ".join([*map(repr, self.choices), *names])

    def to_dict(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("name", "type", "required", "default")}

    def __str__(self) -> str:
        if self.required:
            return f"{self.name} ({self.type}, required)"
        return f"{self.name}={spelled(self.default)}"


def _as(kind: type, given: Any) -> Value:
    if isinstance(given, str) and kind is not str:
        word = given.strip().lower()
        given = kind(word) if kind in (int, float) else _WORDS.get(word, given)
    if isinstance(given, bool | np.bool_):
        fits = kind is bool
    elif kind is float:
        fits = isinstance(given, Real) and math.isfinite(given)
    else:
        fits = isinstance(given, Integral if kind is int else kind)
    if not fits:
        raise ValueError(given)
    return None if given is None else kind(given)


def parameters_of(function: Callable[..., Any]) -> tuple[Parameter, ...]:
    """Those that are annotated as values, or that have a value as their default."""
    scope = getattr(inspect.unwrap(function), "__globals__", {})
    found = (_parameter(each, scope) for each in inspect.signature(function).parameters.values())
    return tuple(filter(None, found))


def accepts(function: Callable[..., Any], *args: object) -> bool:
    """Whether it can be called with these. A built-in that has no signature is trusted."""
    try:
        inspect.signature(function).bind(*args)
    except TypeError:
        return False
    except ValueError:
        pass
    return True


def _parameter(declared: inspect.Parameter, scope: dict[str, Any]) -> Parameter | None:
    required = declared.default is declared.empty
    by_name = declared.kind in (declared.POSITIONAL_OR_KEYWORD, declared.KEYWORD_ONLY)
    if not by_name and not (required and declared.kind is declared.POSITIONAL_ONLY):
        return None
    default = None if required else declared.default
    if default is not None and type(default) not in _KINDS:
        return None
    # A function cannot be typed in, but the names that stand beside it in a union can.
    members = [m for m in _members(declared.annotation, scope) if get_origin(m) is not Callable]
    takes_class = any(type in (member, get_origin(member)) for member in members)
    if not members or not all(
        isinstance(m, tuple) or any(m is kind for kind in _KINDS) for m in members
    ):
        members = [type(default)]
    if members == [types.NoneType]:
        return None
    if default is None and not required:
        members.append(types.NoneType)
    kinds = tuple(kind for kind in _KINDS if kind in members)
    choices = tuple(member[0] for member in members if isinstance(member, tuple))
    return Parameter(declared.name, kinds, choices, required, default, takes_class)


def _members(annotation: Any, scope: dict[str, Any], depth: int = 8) -> list[Any]:
    """The types of a union, with each value of a `Literal` as a tuple of one."""
    text = getattr(annotation, "__forward_arg__", annotation)
    if isinstance(text, str) and depth:
        # One at a time, since another annotation may name what is imported only for checking.
        try:
            return _members(eval(text, {**scope}), scope, depth - 1)
        except Exception:
            return [object]
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return [(value,) if type(value) in _KINDS else object for value in arguments]
    if origin in (Annotated, Union, types.UnionType):
        parts = arguments[:1] if origin is Annotated else arguments
        return [member for part in parts for member in _members(part, scope, depth)]
    return [annotation]


def read_values(
    program: str, parameters: Iterable[Parameter], given: Mapping[str, object]
) -> dict[str, Value]:
    """What was `given`, checked, in the order of the program's own signature."""
    known = {parameter.name: parameter for parameter in parameters}
    known_are = f"its parameters are {', '.join(map(str, known.values()))}"
    for name in given:
        if name not in known:
            fix = known_are if known else "it has none that is an int, a float, a str or a bool"
            raise InputError(f"{program} has no parameter {name!r}; {fix}")
    values = {}
    for name, parameter in known.items():
        if name in given:
            try:
                values[name] = parameter.read(given[name])
            except ValueError:
                problem = f"{name} of {program} takes {parameter.takes}, not {given[name]!r}"
                raise InputError(f"{problem}; {known_are}") from None
        elif parameter.required:
            raise InputError(f"{program} needs {typed_with(COLUMN + name, 'VALUE')}; {known_are}")
    return values


def parameter_lists(given: Mapping[str, object]) -> dict[str, list[Any]]:
    """A caller may give each parameter one value or several."""
    if not isinstance(given, Mapping):
        raise InputError('parameters takes values by name, as in {"n": [8, 12, 16]}')
    lists = {
        name: [*values]
        if isinstance(values, Iterable) and not isinstance(values, str)
        else [values]
        for name, values in given.items()
    }
    for name, values in lists.items():
        if not values:
            raise InputError(f"{name} has no values; give at least one")
    return lists


def names_a_file(value: object) -> bool:
    """Whether text has the form `file.py:Name`."""
    file, _, attribute = value.rpartition(":") if isinstance(value, str) else ("", "", "")
    return file.endswith(".py") and attribute.isidentifier()


def spelled(value: object) -> str:
    """As `--set` takes it, or a class's name."""
    if isinstance(value, type):
        return value.__name__
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def unrounded(value: object) -> object:
    """For a table's cell, which would show both 0.001 and 0.002 as 0.00."""
    return repr(value) if isinstance(value, float) else value


def short_name(column: str, *, sized: bool) -> str:
    """A parameter's bare name, unless a setting has it too. Only a `sized` run has an -n."""
    name = column.removeprefix(COLUMN)
    return column if name in attrs.fields_dict(Machine) or (sized and name == "n") else name


def as_settings(values: Mapping[str, object]) -> dict[str, object]:
    """For the foot of a page, which has the defaults too: a later release's may differ."""
    return {COLUMN + name: spelled(value) for name, value in values.items()}


def with_values(title: str, values: Mapping[str, object]) -> str:
    """As in "fib with n=10, cutoff=2"."""
    terms = ", ".join(f"{name}={spelled(value)}" for name, value in values.items())
    return f"{title} with {terms}" if terms else title
