"""A fingerprint of Python's own state, to tell whether code has changed it or is back where it was.

It sees into containers, iterators, coroutines, closures and the user's own objects and globals. It
takes any other object for unchanging.

A script may raise a Python counter and lower it again later. A whole run leaves it as it was, but
a task that was run alone or probed would leave it raised, and the next run would fail for that.
"""

import array
import functools
import gc
import itertools
import random
import sys
import types
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from numbers import Number
from typing import Any

import numpy as np

from stealtree.actors.diagnostics.locations import is_users
from stealtree.memory.array import Array
from stealtree.plan import Plan

_ATOMS = frozenset({int, float, complex, bool, str, bytes, range, type(None)})
_TRANSPARENT = (
    types.CoroutineType,
    types.GeneratorType,
    types.CellType,
    types.MethodType,
    types.SimpleNamespace,
    functools.partial,
)
_MOST_ITEMS = 256  # of one container; its length and its end show most changes
_MOST_OBJECTS = 20_000
_HIDDEN = object()  # the look of an iterator that does not tell how far it has come


def fingerprint(*roots: object, hidden: Hashable = None) -> int:
    """A hash of all that can be reached from `roots`, with `hidden` for what cannot be seen."""
    return hash(tuple(_survey(roots, hidden)[0]))


def reachable(*roots: object) -> list[object]:
    """The objects that a fingerprint of `roots` looks into."""
    return _survey(roots, None)[1]


def _survey(roots: Iterable[object], hidden: Hashable) -> tuple[list[Hashable], list[object]]:
    """The parts of a fingerprint, and the objects that were opened for them."""
    parts: list[Hashable] = []
    numbers: dict[int, int] = {}
    kept: list[object] = []
    stack = [*roots]
    while stack and len(kept) < _MOST_OBJECTS:
        thing = stack.pop()
        if type(thing) in _ATOMS:
            # As text, since hash(-1) == hash(-2). Python writes no huge number in decimal.
            parts.append(hex(thing) if type(thing) is int else repr(thing))
        elif id(thing) in numbers:
            parts.append(numbers[id(thing)])
        else:
            numbers[id(thing)] = len(kept)
            kept.append(thing)  # or its id could be used again
            look, inside = _open(thing)
            parts.append(hidden if look is _HIDDEN else look)
            stack += inside
    return parts, kept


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


def _open(thing: Any) -> tuple[Hashable, Iterable[object]]:
    """What shows of an object itself, and what it holds."""
    if isinstance(thing, Array):
        return thing.addresses, ()
    if isinstance(thing, dict):
        last = itertools.islice(reversed(thing.items()), _MOST_ITEMS)
        return len(thing), itertools.chain.from_iterable(last)
    if isinstance(thing, list | tuple | deque | bytearray | array.array):
        return len(thing), itertools.islice(reversed(thing), _MOST_ITEMS)
    if isinstance(thing, set | frozenset):
        return len(thing), itertools.islice(thing, _MOST_ITEMS)
    if isinstance(thing, types.FunctionType):
        return id(thing.__code__), _used_by(thing)
    if isinstance(thing, np.ndarray | np.generic):
        return np.ravel(thing)[-_MOST_ITEMS:].tobytes(), ()
    if isinstance(thing, random.Random):
        return thing.getstate(), ()
    if isinstance(thing, itertools.count):
        return repr(thing), ()
    if isinstance(thing, type):
        return id(thing), _members(thing) if is_users_class(thing) else ()
    kind: Any = type(thing)
    if isinstance(thing, _TRANSPARENT) or is_users_class(kind):
        return None, _held_by(thing)
    if isinstance(thing, Iterator):
        return _items_left(thing), gc.get_referents(thing)
    return repr(thing) if isinstance(thing, Number) else id(kind), ()


def _items_left(iterator: Iterator[object]) -> Hashable:
    with suppress(AttributeError, TypeError):  # An endless `repeat` raises the second.
        return int(iterator.__length_hint__())  # type: ignore[attr-defined]
    return _HIDDEN


def _held_by(thing: object) -> list[object]:
    # Python makes this dict on demand, and from 3.13 on hides it from the collector.
    attributes = [vars(thing)] if hasattr(thing, "__dict__") else []
    # A frame object, likewise, exists only once it has been asked for.
    return attributes + [
        each for each in gc.get_referents(thing) if type(each) is not types.FrameType
    ]


def _used_by(function: types.FunctionType) -> list[object]:
    used = [*(function.__closure__ or ()), *(function.__defaults__ or ())]
    if is_users(function.__module__ or "", function.__code__.co_filename):
        used += map(function.__globals__.get, names_in(function.__code__))
    return used


@functools.lru_cache(maxsize=1024)
def names_in(code: types.CodeType) -> tuple[str, ...]:
    inner = (names_in(part) for part in code.co_consts if isinstance(part, types.CodeType))
    return tuple(dict.fromkeys(itertools.chain(code.co_names, *inner)))


def _members(cls: type) -> list[object]:
    members = (value for name, value in vars(cls).items() if not name.startswith("__"))
    return [*cls.__bases__, *members]


@functools.lru_cache(maxsize=1024)
def is_users_class(cls: Any) -> bool:
    name = cls.__module__
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    return name.partition(".")[0] not in sys.stdlib_module_names and is_users(name, file)


def checkpoint(plan: Plan) -> Callable[[], None]:
    """A function that undoes what has been done from now on to the objects that tasks can reach."""
    roots = [part for call in plan.calls.values() for part in (call.function, *call.args)]
    before = fingerprint(*roots)
    repairs = [repair for thing in reachable(*roots) for repair in _repairs(thing)]

    def undo() -> None:
        if fingerprint(*roots) != before:
            for repair in repairs:
                with suppress(AttributeError, TypeError):  # It is frozen, so has not changed.
                    repair()

    return undo


def _repairs(thing: Any) -> Iterator[Callable[[], object]]:
    if isinstance(thing, dict | set):
        yield partial(
            _refill, thing, thing.update, {**thing} if isinstance(thing, dict) else {*thing}
        )
    elif isinstance(thing, list | deque | bytearray):
        yield partial(_refill, thing, thing.extend, [*thing])
    elif isinstance(thing, np.ndarray) and thing.flags.writeable:
        yield partial(np.copyto, thing, thing.copy())
    elif isinstance(thing, random.Random):
        yield partial(thing.setstate, thing.getstate())
    elif isinstance(thing, types.FunctionType):
        names, known = names_in(thing.__code__), thing.__globals__
        yield partial(known.update, {name: known[name] for name in names if name in known})
    else:
        for name in _attributes(thing):
            with suppress(AttributeError, ValueError):  # an empty slot or cell
                yield partial(setattr, thing, name, getattr(thing, name))


def _attributes(thing: Any) -> list[str]:
    """Those that are in no dict of its own."""
    if isinstance(thing, types.CellType):
        return ["cell_contents"]
    if isinstance(thing, type):
        members = vars(thing).items() if is_users_class(thing) else ()
        return [name for name, value in members if isinstance(value, int | float)]
    kind: Any = type(thing)
    members = vars(kind).items() if is_users_class(kind) else ()
    return [name for name, value in members if isinstance(value, types.MemberDescriptorType)]


def _refill(container: Any, fill: Callable[[Any], object], items: object) -> None:
    container.clear()
    fill(items)
