"""A user's sequential model, as states that can be kept, compared and gone back to."""

import inspect
import io
import pickle
from collections import deque
from collections.abc import Callable, Sequence
from types import FunctionType, ModuleType
from typing import Any, Protocol

from stealtree.memory.array import Array
from stealtree.memory.errors import InputError
from stealtree.memory.events import Visit
from stealtree.memory.section import Raised
from stealtree.programs.parameters import accepts

# No model means these as an answer, and to take them as one would hide its mistake.
_SLIPS = (NameError, AttributeError, TypeError, MemoryError, RecursionError)


class Specification(Protocol):
    """What a history is held to."""

    name: str
    start: Any  # A state is hashable.

    def step(self, state: Any, call: Visit) -> tuple[object, Any]:
        """The answer to an operation, and the state afterwards."""

    def describe(self, call: Visit) -> str:
        """The call as a history shows it."""


class SequentialModel:
    """A state is the pickled object: equal pickles behave alike, and loading one is a copy."""

    def __init__(self, given: object) -> None:
        if inspect.isroutine(given) or isinstance(given, str | None):
            raise InputError(f"a model is a class, or an object to start from, not {given!r}")
        if isinstance(given, type):
            if not accepts(given):
                name = given.__name__
                raise InputError(f"{name} needs arguments; give the model as {name}(...)")
            given = given()
        self.name = type(given).__name__
        _refuse_shared_state(type(given))
        self._kept: dict[int, object] = {}
        self._parameters: dict[str, list[str]] = {}
        self.start = self._save(given)
        self._instance = self._load(self.start)

    def has(self, operation: str) -> bool:
        return callable(getattr(self._instance, operation, None))

    def arguments(self, call: Visit) -> dict[str, object]:
        """Those of an operation's arguments that its method asks for by name."""
        name, given = call.section, call.arguments or {}
        if name not in self._parameters:
            self._parameters[name] = self._inspect(name)
        for parameter in self._parameters[name]:
            if parameter not in given:
                raise InputError(
                    f"{self.name}.{name} takes {parameter!r}, but the operation has only "
                    f"({', '.join(given)}); name the model's parameters as in the operation"
                )
        return {parameter: given[parameter] for parameter in self._parameters[name]}

    def describe(self, call: Visit) -> str:
        return f"{call.section}({', '.join(map(repr, self.arguments(call).values()))})"

    def step(self, state: bytes, call: Visit) -> tuple[object, bytes]:
        """The model's answer to an operation, and its state afterwards."""
        model, arguments = self._load(state), self.arguments(call)
        for value in arguments.values():
            if type(value).__eq__ is object.__eq__:  # A copy of it would be equal to nothing.
                self._kept[id(value)] = value
        try:
            answer = getattr(model, call.section)(**arguments)
        except Exception as error:
            answer = Raised(type(error), str(error))
            if isinstance(error, _SLIPS) and answer != call.result:
                raise InputError(
                    f"{self.name}.{call.section} raised {answer!r}; fix the model"
                ) from error
        return answer, self._save(model)

    def _inspect(self, name: str) -> list[str]:
        method: Callable[..., object] = getattr(self._instance, name)
        if inspect.iscoroutinefunction(method) or not inspect.ismethod(method):
            raise InputError(f"{self.name}.{name} must be a plain method; define it with `def`")
        return [*inspect.signature(method).parameters]

    def _save(self, model: object) -> bytes:
        pickler = _Pickler(file := io.BytesIO())
        pickler.kept = self._kept
        try:
            pickler.dump(model)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"{self.name} cannot be copied ({error}); keep only plain data in it"
            ) from None
        return file.getvalue()

    def _load(self, state: bytes) -> object:
        unpickler = _Unpickler(io.BytesIO(state))
        unpickler.kept = self._kept
        return unpickler.load()


class Composition:
    """Several objects as one, whose state is the tuple of theirs. Each comes with its calls."""

    name = "one order for all the objects"

    def __init__(self, objects: Sequence[tuple[SequentialModel, Sequence[Visit]]]) -> None:
        self._models = [model for model, _ in objects]
        self._object_of = {_key(c): n for n, (_, calls) in enumerate(objects) for c in calls}
        self.start = tuple(model.start for model in self._models)

    def step(self, state: tuple[bytes, ...], call: Visit) -> tuple[object, tuple[bytes, ...]]:
        n = self._object_of[_key(call)]
        answer, after = self._models[n].step(state[n], call)
        return answer, (*state[:n], after, *state[n + 1 :])

    def describe(self, call: Visit) -> str:
        """Objects of one kind are numbered from 1."""
        n = self._object_of[_key(call)]
        model = self._models[n]
        return f"{model.describe(call)} of {model.name} {self._models[: n + 1].count(model)}"


def _key(call: Visit) -> tuple[str, int]:
    """A copy of a call with another result has the same."""
    return call.section, id(call.arguments)


class _Pickler(pickle.Pickler):
    """Refers to classes, functions and sentinels without copying them, so they may be local."""

    kept: dict[int, object]

    def persistent_id(self, obj: object) -> int | None:
        if isinstance(obj, type | FunctionType | ModuleType | Array) or type(obj) is object:
            self.kept[id(obj)] = obj
        return id(obj) if id(obj) in self.kept else None


class _Unpickler(pickle.Unpickler):
    kept: dict[int, object]

    def persistent_load(self, pid: Any) -> object:
        return self.kept[pid]


def _refuse_shared_state(kind: type) -> None:
    """What a class holds would leak from one tried order into the next. Constants are capitals."""
    for base in kind.__mro__:
        for name, value in vars(base).items():
            constant = name.isupper() or name.startswith("__")
            if isinstance(value, list | dict | set | deque) and not constant:
                raise InputError(
                    f"{kind.__name__}.{name} is shared by all its objects; set it in __init__"
                )
