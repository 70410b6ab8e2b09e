"""Putting Python's state back after tasks have been left halfway.

A script may raise a Python counter and lower it again later. A whole run leaves it as it was, but
a task that was run alone or probed would leave it raised, and the next run would fail for that.
"""

import random
import sys
import types
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from stealtree.exploring.stateful.python_state import (
    fingerprint,
    given_in,
    is_users_class,
    is_users_module,
    names_in,
    reachable,
)
from stealtree.plan import Plan


def checkpoint(plan: Plan) -> Callable[[], None]:
    """A function that undoes what has been done from now on to the objects that tasks can reach."""
    roots = given_in(plan)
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
        items = {**thing} if isinstance(thing, dict) else {*thing}
        yield partial(_refill, thing, thing.update, items)
    elif isinstance(thing, list | deque | bytearray):
        yield partial(_refill, thing, thing.extend, [*thing])
    elif isinstance(thing, np.ndarray) and thing.flags.writeable:
        yield partial(np.copyto, thing, thing.copy())
    elif isinstance(thing, random.Random):
        yield partial(thing.setstate, thing.getstate())
    elif isinstance(thing, types.FunctionType):
        names = names_in(thing.__code__)
        for known in _namespaces(thing):
            yield partial(known.update, {name: known[name] for name in names if name in known})
    else:
        for name in _attributes(thing):
            with suppress(AttributeError, ValueError):  # an empty slot or cell
                yield partial(setattr, thing, name, getattr(thing, name))


def _namespaces(function: types.FunctionType) -> Iterator[dict[str, Any]]:
    """Its globals, and those of the user's modules that it names."""
    yield function.__globals__
    for name in names_in(function.__code__):
        module = function.__globals__.get(name, sys.modules.get(name))
        if isinstance(module, types.ModuleType) and is_users_module(module.__name__):
            yield vars(module)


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
