"""A user's own `file.py:function` as a program."""

import importlib.util
import inspect
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from stealtree.memory.errors import InputError
from stealtree.programs.program import Data, Job, Program
from stealtree.result import Result

_OUTPUT = "out"


def own_program(name: str) -> Program:
    """Each parameter without a default is an input, except `out`, which is made for the output."""
    function = load_function(name)
    required = [
        parameter.name
        for parameter in inspect.signature(function).parameters.values()
        if parameter.default is parameter.empty
        and parameter.kind <= parameter.POSITIONAL_OR_KEYWORD
    ]
    inputs = [parameter for parameter in required if parameter != _OUTPUT or required == [_OUTPUT]]

    def prepare(*arrays: Data) -> Job:
        # Copies, because one array passed twice would become one simulated array.
        given = {name: array.copy() for name, array in zip(inputs, arrays, strict=True)}
        args = (given[name] if name in given else np.zeros_like(arrays[0]) for name in required)
        return Job(function, tuple(args), _output)

    return Program(
        name=name,
        summary="",
        inputs=tuple("any" for _ in inputs),
        default_size=1024,
        generate=lambda size, _: (np.arange(size),) * len(inputs),
        prepare=prepare,
    )


def _output(result: Result) -> Any:
    if result.value is not None:
        return result.value
    return result.arrays.get(_OUTPUT, next(iter(result.arrays.values()), None))


def load_function(name: str) -> Callable[..., Any]:
    """The function that `file.py:function` names."""
    file, _, attribute = name.rpartition(":")
    if not file or not attribute.isidentifier():
        raise InputError(f"name a function too, as in {name.removesuffix(':')}:function")
    module = _import(Path(file))
    function: Callable[..., Any] | None = getattr(module, attribute, None)
    if function is None or not callable(function):
        known = [n for n, value in vars(module).items() if inspect.iscoroutinefunction(value)]
        fix = f"try {', '.join(known)}" if known else "define it with `async def`"
        raise InputError(f"{file} has no function {attribute!r}; {fix}")
    return function


def _import(path: Path) -> ModuleType:
    # A name of its own, so that a file called trio.py or numpy.py replaces nothing.
    spec = importlib.util.spec_from_file_location(f"stealtree_user_{path.stem}", path.resolve())
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError(f"there is no Python file {path}; check the path")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)  # for its neighbours; last, so that they shadow nothing
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f":{frame.lineno}" for frame in frames if frame.filename == spec.origin]
        where = f"{path}{lines[-1] if lines else ''}"
        raise InputError(f"cannot load {where}: {type(error).__name__}: {error}") from None
    return module
