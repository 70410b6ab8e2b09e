"""What a sweep is to run: checked, and complete enough to send to another computer."""

import hashlib
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from stealtree.actors.machine import MAX_TICKS, Machine, check_timed, setting, stored_setting
from stealtree.actors.spelling import COLUMN, as_typed
from stealtree.actors.uncore.topology import LatencyMatrix
from stealtree.files.topology import topology_from
from stealtree.memory.errors import InputError, whole_number
from stealtree.memory.named_arrays import checked_array
from stealtree.memory.protocol import Protocol
from stealtree.plan import name_of
from stealtree.profiling.sizes import miscounted
from stealtree.programs.inputs import array_inputs
from stealtree.programs.library import ProgramLike, library
from stealtree.programs.loader import LOADERS, is_own
from stealtree.programs.parameters import names_a_file, parameter_lists
from stealtree.programs.program import Data, Program
from stealtree.programs.run_spec import RunSpec
from stealtree.release import VERSION
from stealtree.sweeping.code_bundle import Source
from stealtree.sweeping.rows import FORMAT, SETTINGS, Row, whole_row

MAX_POINTS = 10**6


class Every(list[Any]):
    """All the choices that a setting has in this release. A stored sweep keeps those it had."""


@attrs.frozen
class GridShape:
    """What each row says of its grid, as in `n:1 protocol:mesi/msi seed:3`."""

    sizes: dict[str, int]
    choices: dict[str, tuple[str, ...]]  # of the settings that were given `Every` name

    @classmethod
    def parse(cls, text: str | None) -> "GridShape":
        axes = dict(axis.split(":", 1) for axis in (text or "").split())
        choices = {name: (*v.split("/"),) for name, v in axes.items() if not v.isdecimal()}
        return cls(
            {k: len(choices[k]) if k in choices else int(v) for k, v in axes.items()}, choices
        )

    @property
    def points(self) -> int:
        return math.prod(self.sizes.values())

    @property
    def varied(self) -> tuple[str, ...]:
        return tuple(name for name, size in self.sizes.items() if size > 1 and name != "seed")

    def __str__(self) -> str:
        axes = {**self.sizes, **{name: "/".join(names) for name, names in self.choices.items()}}
        return " ".join(f"{name}:{axis}" for name, axis in axes.items())


@attrs.frozen(eq=False)
class Grid:
    """A program and the values of each setting. Its points are numbered, the seed fastest."""

    program: str
    axes: dict[str, Sequence[Any]]
    inputs: tuple[Data, ...]  # none if they are generated
    limits: dict[str, int | None]  # until and max_ticks
    sources: dict[str, Source]  # by `file.py:name`
    version: str
    every: tuple[str, ...] = ()  # the axes that were given `Every` name
    defaults: Row = attrs.Factory(dict)  # of the program's parameters that have no axis
    topologies: dict[str, LatencyMatrix] = attrs.Factory(dict)  # by the values of their axis

    def __len__(self) -> int:
        return self.shape.points

    @cached_property
    def shape(self) -> GridShape:
        sizes = {name: len(values) for name, values in self.axes.items()}
        return GridShape(sizes, {name: (*self.axes[name],) for name in self.every if name in sizes})

    @property
    def varied(self) -> tuple[str, ...]:
        return self.shape.varied

    @property
    def release(self) -> str:
        return f"stealtree {self.version}"

    def settings(self, point: int) -> dict[str, Any]:
        places = np.unravel_index(point, [len(values) for values in self.axes.values()] or [1])
        return {name: self.axes[name][int(at)] for name, at in zip(self.axes, places, strict=False)}

    def row(self, point: int, cells: Mapping[str, Any]) -> Row:
        """A point's row: what was asked for, and then the `cells` that came of it."""
        settings = self.settings(point)
        if topology := self.topologies.get(settings.get("topology", "")):
            settings = {"cores": topology.cores, "tick_ns": topology.tick_ns, **settings}
        return whole_row({**self._common, "point": point, **settings, **cells})

    def describe(self, point: int) -> str:
        settings = " ".join(f"{name}={value}" for name, value in self.settings(point).items())
        return f"point {point} ({settings})" if settings else f"point {point}"

    def renamed(self, paths: Mapping[str, str]) -> "Grid":
        """The same sweep, with some of its `file.py:name`s spelled another way."""
        sources = {paths.get(name, name): source for name, source in self.sources.items()}
        if len(sources) < len(self.sources):
            return self
        own = {k: tuple(paths.get(v, v) for v in self.axes[k]) for k in filter(_loads, self.axes)}
        program = paths.get(self.program, self.program)
        return attrs.evolve(self, program=program, axes=self.axes | own, sources=sources)

    @cached_property
    def name(self) -> str:
        """A hash of what was asked for. The letters keep it text in a spreadsheet.

        Stored sweeps are known by it, so its spelling is frozen. It holds no release, path or
        default, and so a setting that is added later changes no name.
        """
        code = {name: source.fingerprint for name, source in self.sources.items()}
        limits = {name: limit for name, limit in self.limits.items() if limit is not None}
        facts = [code.get(self.program, self.program), self.input, limits]
        hashed = hashlib.sha256(json.dumps(facts, sort_keys=True).encode())
        for name, values in self.axes.items():
            hashed.update(f"\n{name}".encode())
            for value in values:
                hashed.update(f" {code.get(value, value) if _loads(name) else value!a}".encode())
        return f"sweep-{hashed.hexdigest()[:12]}"

    @cached_property
    def input(self) -> str:
        return input_name(self.inputs)

    @cached_property
    def stamp(self) -> Row:
        """The cells that every row gets, even one that failed or that an older release ran."""
        shape = str(self.shape) or None
        return {"format": FORMAT, "sweep": self.name, "grid": shape, **self.defaults}

    @cached_property
    def _common(self) -> Row:
        job = {"program": self.program, "input": self.input, **self.limits}
        return {**self.stamp, "version": self.release, **job}


def input_name(inputs: Sequence[Data]) -> str:
    digest = hashlib.sha256()
    for array in inputs:
        digest.update(repr((array.dtype.kind, array.tolist())).encode())
    return f"data-{digest.hexdigest()[:12]}" if inputs else "generated"


def swept_program(
    given: ProgramLike, settings: Mapping[str, object], inputs: Sequence[object], parameters: object
) -> Program:
    return RunSpec.of(given, n=settings.get("n"), inputs=inputs, parameters=parameters).program


def make_grid(
    given: ProgramLike,
    settings: Mapping[str, object],
    inputs: Sequence[ArrayLike],
    limits: Mapping[str, int | None],
    parameters: Mapping[str, object] | None = None,
) -> Grid:
    """Refuse now whatever could not work at any point."""
    program = swept_program(given, settings, inputs, parameters)
    packed: dict[str, Source] = {}
    if len(inputs) not in (0, len(program.inputs)):
        raise miscounted(program, inputs)
    spec = RunSpec(program, _arrays(program, inputs))
    spec.check_keywords(settings.keys() - {"n"}, "..." if "n" in settings else None)
    if unknown := min(settings.keys() - SETTINGS, default=None):
        raise InputError(f"there is no setting {unknown!r}; choose from {', '.join(SETTINGS)}")
    sized = {"n": program.default_size, **settings} if spec.generates else settings
    topologies = _topologies(settings)
    if topologies:
        sized = {**sized, "topology": topologies}
    by_content = {str(topology): topology for topology in topologies if topology}
    axes = {key: _axis(key, sized[key], packed) for key in SETTINGS if key in sized}
    axes |= _parameter_axes(program, {} if parameters is None else parameters)
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise InputError(f"this grid has over {MAX_POINTS:,} points; split it into several sweeps")
    if "seed" in axes:
        axes["seed"] = axes.pop("seed")
    _check_some_machine_exists(axes, by_content)
    for memory in axes.get("memory", ()):
        check_timed(memory)
    own = [value for key in LOADERS for value in axes.get(key, ()) if is_own(value)]
    own += [v for key in axes if key.startswith(COLUMN) for v in axes[key] if names_a_file(v)]
    if isinstance(program.source, str):
        own.append(program.source)
    elif program.source is not None:
        packed[program.name] = Source.of(program.source)
    every = (k for k in axes if isinstance(sized.get(k), Every) and isinstance(axes[k][0], str))
    ticks = {k: v if v is None else whole_number(k, v, 1, MAX_TICKS) for k, v in limits.items()}
    sources = {target: Source.pack(target) for target in own if target not in packed} | packed
    defaults = {COLUMN + p.name: p.default for p in program.parameters if p.default is not None}
    unset = {column: value for column, value in defaults.items() if column not in axes}
    return Grid(
        program.name, axes, spec.inputs, ticks, sources, VERSION, (*every,), unset, by_content
    )


def _listed(given: Any) -> Iterable[Any]:
    return given if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _topologies(settings: Mapping[str, object]) -> list[Any]:
    """Read here and once, so that no point needs a file, nor sees one change."""
    if "topology" not in settings:
        return []
    ticks = [*_listed(settings.get("tick_ns"))] or [None]
    given = _listed(settings["topology"])
    topologies: list[Any] = [setting("topology", topology_from(each, ticks[0])) for each in given]
    if len(ticks) > 1 and any(topology and topology.tick_ns for topology in topologies):
        raise InputError(f"a measured topology has one tick; give {as_typed('tick_ns')} one value")
    return topologies


def named_topologies(grid: Grid) -> Iterator[str]:
    """A note for each that the rows know only by its content."""
    for content, topology in grid.topologies.items():
        if topology.name != content:
            yield f"The topology {content} is {topology.name}."


def _loads(axis: str) -> bool:
    """Whether its values may be `file.py:name`s."""
    return axis in LOADERS or axis.startswith(COLUMN)


def _parameter_axes(program: Program, given: Mapping[str, object]) -> dict[str, Sequence[Any]]:
    """In the order of the program's signature, so that the order of the flags does not matter."""
    lists = parameter_lists(given)
    firsts = program.set({name: values[0] for name, values in lists.items()})
    axes: dict[str, Sequence[Any]] = {}
    for name in firsts.chosen:
        values = tuple(firsts.set({name: value}).chosen[name] for value in lists[name])
        if any(isinstance(value, type) for value in values):
            raise InputError(f'a sweep cannot store a class as {name}; give it as "file.py:Class"')
        if len(set(values)) < len(values):
            raise InputError(f"the parameter {name} has one value twice; give each value once")
        axes[COLUMN + name] = values
    return axes


def _arrays(program: Program, inputs: Sequence[ArrayLike]) -> tuple[Data, ...]:
    """In the shapes that they were given in, since a stored sweep's name covers those."""
    arrays = tuple(checked_array(f"input {n}", array) for n, array in enumerate(inputs, 1))
    if arrays:
        shaped(program, arrays)
    return arrays


def shaped(program: Program, arrays: Sequence[Data]) -> tuple[Data, ...]:
    """As a run takes them. But sweeps of a table as a vector are stored, so it is not refused."""
    pairs = zip(arrays, program.inputs, strict=True)
    return array_inputs(program, [a.ravel() if shape == "vector" else a for a, shape in pairs])


def flattened(grid: Grid) -> Iterator[str]:
    """A note for each table that is taken as a vector."""
    shapes = library()[grid.program].inputs if grid.program in library() else ()
    for n, (array, shape) in enumerate(zip(grid.inputs, shapes, strict=False), 1):
        if shape == "vector" and array.size > max(array.shape):
            sides = " by ".join(map(str, array.shape))
            yield f"Input {n} is {sides}, and {grid.program} takes it row by row as one vector."


def _axis(name: str, given: object, packed: dict[str, Source]) -> Sequence[Any]:
    if name == "seed" and isinstance(given, range) and given:  # There may be a million.
        _value(name, given[0])
        _value(name, given[: MAX_POINTS + 1][-1])
        return given[: MAX_POINTS + 1]
    values: dict[Any, None] = {}
    for value in _listed(given):
        if (value := _packed(name, value, packed) or _value(name, value)) in values:
            raise InputError(f"{name} has the value {value} twice; give each value once")
        values[value] = None
        if len(values) > MAX_POINTS:
            break
    if not values:
        raise InputError(f"{name} has no values; give at least one")
    return tuple(values)


def _packed(name: str, value: Any, packed: dict[str, Source]) -> str | None:
    """A scheduler, policy or protocol that is given as itself goes by a name like a file's."""
    if name not in LOADERS or isinstance(value, str) or isinstance(setting(name, value), str):
        return None
    label = f"python:{value.name if isinstance(value, Protocol) else name_of(value)}"
    source = Source.of(value)
    if packed.setdefault(label, source).fingerprint != source.fingerprint:
        raise InputError(f"two values of {name} would both go by {label}; give each its own name")
    return label


def _value(name: str, value: object) -> object:
    if name == "n":
        return whole_number("n", value, 1)
    if name in LOADERS and is_own(value):
        LOADERS[name](str(value))
        return value
    return stored_setting(name, value)


def _check_some_machine_exists(
    axes: Mapping[str, Sequence[Any]], topologies: Mapping[str, LatencyMatrix]
) -> None:
    """Settings that clash at some points only fail those points."""
    fields = {
        name: values
        for name, values in axes.items()
        if name not in ("n", "seed") and not _loads(name)
    }
    if topologies:
        fields["topology"] = [*map(topologies.get, fields["topology"])]
    for values in product(*fields.values()):
        try:
            Machine(**dict(zip(fields, values, strict=True)))
        except InputError as error:
            refusal = error
        else:
            return
    raise refusal
