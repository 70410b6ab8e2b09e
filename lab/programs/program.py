"""What a runnable program consists of, and how its output is held to its reference."""

import cmath
import hashlib
import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar, Literal, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from stealtree.actors.machine import Machine
from stealtree.memory.errors import InputError
from stealtree.memory.words import Word
from stealtree.programs.parameters import Parameter, Value, read_values, spelled
from stealtree.result import Result
from stealtree.scenario import Scenario

Data: TypeAlias = NDArray[Any]
Shape: TypeAlias = Literal["vector", "matrix", "edges", "any"]


class Generated(tuple[Data, ...]):
    """Inputs that a program made for itself, so that another program's may differ."""

    is_sorted = False

    def origin(self) -> "Origin":
        hashed = hashlib.sha256()
        for array in self:
            hashed.update(np.ascontiguousarray(array).data)
        values = "sorted values" if self.is_sorted else "values"
        return Origin(hashed.hexdigest(), f"{shapes_of(self)} {values}")


@attrs.frozen
class Origin:
    """What a result keeps of a generated input: enough to tell it from another."""

    digest: str
    description: str = attrs.field(eq=False)


def shapes_of(inputs: tuple[Data, ...]) -> str:
    return ", ".join(" by ".join(map(str, array.shape)) for array in inputs)


@attrs.frozen(eq=False)
class Job:
    """A call to simulate, and the way from its result to ordinary row-major output."""

    function: Callable[..., Any]
    args: tuple[object, ...]  # A `Parameter` among them stands for its value.
    output: Callable[[Result], Any]
    notes: tuple[str, ...] = ()

    is_fork_join: ClassVar[bool] = True

    def given(self, values: Mapping[str, Value]) -> "Job":
        keywords = {**values}
        args = tuple(keywords.pop(a.name) if isinstance(a, Parameter) else a for a in self.args)
        function = partial(self.function, **keywords) if keywords else self.function
        return attrs.evolve(self, function=function, args=args)

    def noting(self, note: str) -> "Job":
        return attrs.evolve(self, notes=(*self.notes, note))

    def build(self, machine: Machine) -> tuple["Job", Scenario]:
        """Its scenario, after the job that this turns out to be: a plain function may be either."""
        scenario = Scenario(machine)
        scenario.program(self.function, *self.args)
        return self, scenario

    def scenario(self, machine: Machine) -> Scenario:
        return self.build(machine)[1]


@attrs.frozen(eq=False)
class Expected:
    """A reference's answer, and how far rounding may move a floating-point output from it."""

    value: Any
    tolerance: Any = 0


@attrs.frozen(kw_only=True)
class Program:
    """One entry of the registry. `prepare` and `reference` take one array per input."""

    name: str
    summary: str = ""
    source: str | Callable[..., Any] | None = None  # of a user's: `file.py:name`, or the function
    inputs: tuple[Shape, ...] = ()
    default_size: int = 1
    generate: Callable[[int, np.random.RandomState], tuple[Data, ...]] = lambda size, random: ()
    prepare: Callable[..., Job]  # refuses bad input with an InputError that names the place
    reference: Callable[..., Expected] | None = None
    accesses: Callable[[int], float] | None = None  # roughly, by the inputs' mean length
    flat: bool = False  # -n is the side of a matrix, which the program takes as a vector
    linked: bool = False  # Its input's words point to each other, so a part of it is no input.
    shuffled: bool = False  # `generate` draws nothing, so any seed but 0 shuffles its arrays
    parameters: tuple[Parameter, ...] = ()
    chosen: Mapping[str, Value] = attrs.field(factory=dict, hash=False)  # by `set`
    is_bare: bool = False  # It is a function with its arguments, and adds nothing to a result.
    is_plain: bool = False  # It is a user's function without `async`, which takes no input.
    takes_tree: bool = False  # Its edges join all the vertices.
    takes_lengths: bool = False  # Its matrix is a graph, with inf for no edge.
    takes_until: bool = False  # Its function is told the run's `until`.

    def set(self, given: Mapping[str, object]) -> "Program":
        """With values for its parameters, as text or as they are. Every required one is needed."""
        chosen = read_values(self.name, self.parameters, {**self.chosen, **given})
        return attrs.evolve(self, chosen=chosen)

    @property
    def values(self) -> dict[str, Value]:
        """Of every parameter, defaults included. A class goes by its name."""
        values = {p.name: self.chosen.get(p.name, p.default) for p in self.parameters}
        return {k: spelled(v) if inspect.isclass(v) else v for k, v in values.items()}

    def refuse_input_if_plain(self) -> None:
        if self.is_plain:
            raise InputError(
                f"{self.name} is a plain function, which builds a scenario and takes no input; "
                "to give it an array, define it with `async def`"
            )

    def job(self, inputs: tuple[Data, ...], until: int | None = None) -> Job:
        told = {"until": until} if self.takes_until else {}
        return self.prepare(*inputs).given({**self.set({}).chosen, **told})

    def expected(self, inputs: tuple[Data, ...]) -> Expected | None:
        """The reference's answer. It is told those of the parameters that it has itself."""
        if self.reference is None:
            return None
        taken = inspect.signature(self.reference).parameters
        return self.reference(*inputs, **{k: v for k, v in self.values.items() if k in taken})

    def shapes(self, size: int) -> list[tuple[int, ...]]:
        """Those of the generated inputs, near enough to plan by."""
        wide = {"matrix": (size, size), "edges": (size, 2)}
        return [wide.get(shape, (size**2 if self.flat else size,)) for shape in self.inputs]

    def generated(self, size: int, seed: int) -> Generated:
        # RandomState's streams are frozen, so a seed means the same input on every NumPy.
        random = np.random.RandomState(seed)
        inputs = self.generate(size, random)
        made = Generated(map(random.permutation, inputs) if self.shuffled and seed else inputs)
        made.is_sorted = self.shuffled and not seed and bool(inputs)
        return made


def matches(output: Any, expected: Expected) -> bool:
    """Compare as Python numbers, so that no integer is rounded on the way."""
    got, wanted = np.asarray(output, object), np.asarray(expected.value, object)
    if got.shape != wanted.shape:
        return False
    tolerances = np.broadcast_to(expected.tolerance, got.shape)
    return all(
        a == b or (a != a and b != b) or (tolerance and abs(a - b) <= tolerance)
        for a, b, tolerance in zip(got.flat, wanted.flat, tolerances.flat, strict=True)
    )


def exact(values: Data) -> Data:
    """The values in a dtype whose arithmetic is the simulation's: unbounded ints, or doubles."""
    if values.dtype.kind in "fc":
        return values.astype(np.complex128 if values.dtype.kind == "c" else np.float64)
    return values.astype(np.int64).astype(object) if values.dtype == bool else values.astype(object)


def rounding(values: Data, magnitude: Any, steps: float) -> Any:
    """The most that `steps` roundings can lose from terms of `magnitude`; 0 for integers."""
    if values.dtype.kind in "biu" or all(type(value) is int for value in values.flat):
        return 0
    return 4 * steps * np.finfo(float).eps * magnitude


def refuse_any(values: Data, is_bad: Callable[[Word], bool], name: str, fix: str) -> None:
    """Raise for the first bad value. Places count from 0, as the programs' outputs do."""
    for index, value in enumerate(values.ravel().tolist()):
        if is_bad(value):
            place = np.unravel_index(index, values.shape)
            where = "row {}, column {}" if len(place) == 2 else "index {}"
            raise InputError(f"{name} has {value} at {where.format(*place)} (from 0); {fix}")


def refuse_non_finite(values: Data, name: str) -> None:
    """For algorithms whose cancelling terms would spread one infinity over the whole answer."""
    refuse_any(values, _is_not_finite, name, "give finite numbers that fit in a double")


def _is_not_finite(value: complex) -> bool:
    try:
        return not cmath.isfinite(value)
    except OverflowError:
        return True
