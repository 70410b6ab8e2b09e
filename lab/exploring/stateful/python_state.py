"""Python's own state as a value, to tell whether code has changed it or is back where it was.

A fingerprint is a pickle that is never loaded. Pickling reads an object in full or refuses it, and
what it refuses is named in `unread`, so nothing is silently taken for unchanging. Functions,
classes, modules and suspended coroutines, which pickle does not open, are opened here. What the
functions of Python's library and of installed packages keep in their globals counts as constant.
"""

import copyreg
import enum
import functools
import gc
import inspect
import io
import itertools
import pickle
import sys
import types
from collections import deque
from collections.abc import Collection, Generator, Hashable, Mapping
from typing import Any

import attrs
import numpy as np

from stealtree.actors.diagnostics.locations import is_users
from stealtree.exploring.stateful.live_variables import dead_variables
from stealtree.memory.array import Array
from stealtree.memory.heap import Node
from stealtree.plan import Plan
from stealtree.scenario import Scenario

_FRAMES = {
    types.CoroutineType: "cr_frame",
    types.GeneratorType: "gi_frame",
    types.AsyncGeneratorType: "ag_frame",
}
_WRAPPED = {
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    property: ("fget", "fset", "fdel"),
    functools.cached_property: ("func",),
}

# By these, code can reach a global without naming it.
_NAMES_AT_RUN_TIME = frozenset({"globals", "eval", "exec", "__import__", "import_module"})
_CONTAINERS = (list, dict, set, bytearray, deque, np.ndarray)

Opened = tuple[Hashable, list[object]]  # what shows of an object itself, and what it holds


@attrs.frozen
class Fingerprint:
    """Two states with the same `data`, and nothing `unread`, behave alike."""

    data: bytes
    unread: tuple[str, ...] = attrs.field(eq=False)
    # The objects that were opened, by id. Some appear in `data` by their id, so must stay alive.
    opened: Mapping[int, object] = attrs.field(eq=False, repr=False)


def fingerprint(*roots: object, constants: Mapping[int, object] | None = None) -> Fingerprint:
    """Of all that can be reached from `roots`. The `constants`, by id, are not opened.

    With those given, any other object of the user's is taken for the task's own, and for the same
    as one like it in another run of that task. Without them, each is known by its identity.
    """
    reader = _Reader(file := io.BytesIO(), constants)
    reader.read(roots)
    return Fingerprint(file.getvalue(), (*reader.unread,), reader.opened)


def reachable(*roots: object) -> list[object]:
    """The objects that a fingerprint of `roots` looks into."""
    reader = _Collector(io.BytesIO(), None)
    reader.read(roots)
    return [*reader.opened.values()]


def given_in(plan: Plan) -> list[object]:
    """The Python objects that a plan's tasks start from, and so may share."""
    return [part for call in plan.calls.values() for part in (call.function, *call.args)]


def given_to(steps: Any) -> list[object]:
    """What a coroutine that has not begun was given: its function, and its arguments."""
    frame = getattr(steps, "cr_frame", None) or getattr(steps, "gi_frame", None)
    functions = [part for part in gc.get_referents(steps) if isinstance(part, types.FunctionType)]
    return [*functions, *map(_unstarted, frame.f_locals.values() if frame else ())]


def _unstarted(argument: object) -> object:
    """A call that is passed to another is bound to change; only what it was given can be shared."""
    if isinstance(argument, types.CoroutineType | types.GeneratorType):
        return given_to(argument)
    return [*map(_unstarted, argument)] if type(argument) is tuple else argument


class _Reader(pickle.Pickler):
    """Plain containers and numbers are pickled as ever. All else comes to `reducer_override`."""

    def __init__(self, file: io.BytesIO, constants: Mapping[int, object] | None) -> None:
        super().__init__(file, protocol=4)
        self.opened: dict[int, object] = {}
        self.unread: dict[str, None] = {}
        self._constants = constants or {}
        self._by_identity = constants is None
        self._names: dict[int, str] = {}

    def read(self, roots: object) -> None:
        try:
            self.dump(roots)
        except RecursionError:
            self.unread["objects that are nested too deep"] = None

    def reducer_override(self, thing: Any) -> Any:
        if thing is tuple:  # It stands for the constructor of every object.
            return NotImplemented
        if id(thing) in self._constants:
            return tuple, (id(thing),)
        self.opened[id(thing)] = thing
        look, parts = self._open(thing)
        return tuple, (look,), parts  # As a state, the parts may lead back to the object.

    def _open(self, thing: Any) -> Opened:
        kind = type(thing)
        if kind in (Array, Node):
            words = thing.addresses
            return (words.start, words.stop, words.step), []
        if kind in _FRAMES:
            return self._open_frame(thing, getattr(thing, _FRAMES[kind]))
        if kind is types.FunctionType:
            return self._open_function(thing)
        if kind is types.CellType:
            return "cell", gc.get_referents(thing)
        if isinstance(thing, type):
            return id(thing), self._named(_members(thing)) if is_users_class(thing) else []
        if isinstance(thing, types.ModuleType):
            return id(thing), self._named(_attributes_of(thing, vars(thing)))
        if kind in _WRAPPED:
            return kind.__name__, [getattr(thing, name) for name in _WRAPPED[kind]]
        if kind in (object, types.CodeType, Scenario):
            return id(thing), []
        if kind is types.MappingProxyType:
            return "mapping", [{**thing}]
        if kind is itertools.count:
            return repr(thing), []
        return self._open_by_reduction(thing)

    def _open_by_reduction(self, thing: Any) -> Opened:
        kind: Any = type(thing)
        try:
            if kind.__module__ == "itertools":  # Newer Pythons warn of these, or refuse them.
                raise TypeError
            reducer = copyreg.dispatch_table.get(kind)
            reduced: Any = reducer(thing) if reducer else thing.__reduce_ex__(4)
        except Exception:
            name, of_kind = self._names.get(id(thing)), f"of type {kind.__name__}"
            self.unread[f"{name} ({of_kind})" if name else f"an object {of_kind}"] = None
            return "unread", []
        if isinstance(reduced, str):  # a global's name, as for a built-in or a cached function
            return id(thing), _cached_by(thing) if hasattr(thing, "cache_info") else []
        items = [[*(each or ())] for each in reduced[3:5]]
        # A class of the user's may keep some of its attributes out of its pickle.
        own = getattr(thing, "__dict__", {}) if is_users_class(kind) else {}
        self._named(own)
        identity = id(thing) if self._by_identity and is_users_class(kind) else None
        return identity, [*reduced[:3], *items, own]

    def _open_function(self, function: types.FunctionType) -> Opened:
        code, cells = function.__code__, function.__closure__ or ()
        for name, cell in zip(code.co_freevars, cells, strict=True):
            self._names |= dict.fromkeys(map(id, gc.get_referents(cell)), name)
        parts: list[object] = [code, cells, function.__defaults__, function.__kwdefaults__]
        parts.append(vars(function))
        if is_users(function.__module__ or "", code.co_filename):
            parts += self._named(_globals_of(function))
            for call in _NAMES_AT_RUN_TIME.intersection(code.co_names):
                self.unread[f"whatever {function.__name__} gets from {call}()"] = None
        return "function", parts

    def _open_frame(self, steps: object, frame: types.FrameType | None) -> Opened:
        """Its position, its live variables, and the temporaries on its stack."""
        if frame is None:
            return "ended", []
        if not _frames_show_temporaries():
            self.unread["a coroutine's frame"] = None
        code, variables = frame.f_code, frame.f_locals
        held = [part for part in gc.get_referents(steps) if part is not frame]
        held = [part for part in held if part is not variables]
        dead, live = dead_variables(code, frame.f_lasti), {}
        for name in code.co_varnames:
            if name in variables and name not in code.co_cellvars:  # A cell stays among `held`.
                value = variables[name]
                _remove_first(held, value)  # The variables come before the stack.
                if name not in dead:
                    live[name] = value
        return frame.f_lasti, [code, live, held]

    def _named(self, variables: Mapping[str, object]) -> list[object]:
        self._names |= {id(value): name for name, value in variables.items()}
        return [*variables.items()]


class _Collector(_Reader):
    def persistent_id(self, thing: object) -> None:
        self.opened[id(thing)] = thing


def _remove_first(things: list[object], thing: object) -> None:
    for place, each in enumerate(things):
        if each is thing:
            del things[place]
            return


@functools.cache
def _frames_show_temporaries() -> bool:
    """Whether this Python's collector shows a loop's iterator, and half of a sum."""

    def suspended(items: list[int]) -> Generator[object, int, None]:
        for _ in items:
            yield items[0] * 1001 + (yield None)

    steps = suspended([1001, 0])
    next(steps)
    held = gc.get_referents(steps)
    return 1001**2 in held and any(isinstance(part, type(iter([]))) for part in held)


def _cached_by(function: Any) -> list[object]:
    """What it wraps, and those of its results that can change. It is free to gain others."""
    held = [part for part in gc.get_referents(function) if part is not vars(function)]
    results = [each for part in held for each in (part.values() if type(part) is dict else [part])]
    changing = (
        each
        for each in results
        if isinstance(each, _CONTAINERS) or is_users_module(type(each).__module__)
    )
    return [function.__wrapped__, *changing]


def _globals_of(function: types.FunctionType) -> dict[str, object]:
    """Those that it names. Of a module, only the attributes that it names too."""
    names = names_in(function.__code__)
    used: dict[str, object] = {}
    for name in names:
        value = function.__globals__.get(name, sys.modules.get(name))  # It may import one itself.
        if isinstance(value, types.ModuleType):
            used |= {f"{name}.{part}": each for part, each in _attributes_of(value, names).items()}
        elif value is not None:
            used[name] = value
    return used


def _attributes_of(module: types.ModuleType, names: Collection[str]) -> dict[str, object]:
    """A library's state shows only in containers, and in an object's methods such as `random`'s."""
    found, modules = {}, [module]
    for each in modules:  # It grows meanwhile.
        attributes, is_own = vars(each), is_users_module(each.__name__)
        for name in [*attributes] if is_own and {"getattr", "vars"} & {*names} else names:
            value = attributes.get(name)
            if isinstance(value, types.ModuleType):
                if value not in modules:
                    modules.append(value)
            elif (
                value is not None
                and not name.startswith("__")
                and (is_own or _has_state(each, value))
            ):
                found[name if each is module else f"{each.__name__}.{name}"] = value
    return found


def _has_state(library: types.ModuleType, value: object) -> bool:
    if isinstance(value, _CONTAINERS):
        return library is not sys
    owner = getattr(value, "__self__", None) if inspect.isroutine(value) else None
    return not isinstance(owner, types.ModuleType | None)


@functools.lru_cache(maxsize=1024)
def names_in(code: types.CodeType) -> tuple[str, ...]:
    """Its strings too, since those may be names to `getattr`."""
    strings = (part for part in code.co_consts if isinstance(part, str) and part.isidentifier())
    inner = (names_in(part) for part in code.co_consts if isinstance(part, types.CodeType))
    return tuple(dict.fromkeys(itertools.chain(code.co_names, strings, *inner)))


def _members(cls: type) -> dict[str, object]:
    """Without what Python itself keeps in a class, some of which it adds on first use."""
    pythons = "_" if issubclass(cls, enum.Enum) else ("__", "_abc_")
    return {"bases": cls.__bases__} | {
        f"{cls.__name__}.{name}": value
        for name, value in vars(cls).items()
        if inspect.isfunction(value) or not name.startswith(pythons)
    }


@functools.lru_cache(maxsize=1024)
def is_users_class(cls: Any) -> bool:
    return is_users_module(cls.__module__)


def is_users_module(name: str) -> bool:
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    package = name.partition(".")[0]
    return (
        package not in sys.stdlib_module_names and package != "stealtree" and is_users(name, file)
    )
