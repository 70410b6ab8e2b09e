"""A program's inputs, from files or generated."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

import attrs
import numpy as np
from numpy.typing import ArrayLike

from stealtree.actors.spelling import as_typed
from stealtree.algorithms.fetching import NIL
from stealtree.files.tables import InputTable, Reading, read_table
from stealtree.files.tables.source import Limits, Wanted
from stealtree.memory.errors import InputError, whole_number
from stealtree.memory.named_arrays import MAX_WORDS, checked_array
from stealtree.programs.memory_estimate import LOADED_WORD
from stealtree.programs.program import Data, Program, Shape
from stealtree.programs.vertices import NUMBERINGS, numbered

MAX_SIDE = math.isqrt(MAX_WORDS)


def checked_size(program: Program, size: int | None) -> int:
    """Of the input to generate."""
    largest = MAX_SIDE if "matrix" in program.inputs or program.flat else MAX_WORDS
    return program.default_size if size is None else whole_number(as_typed("n"), size, 1, largest)


@attrs.frozen(eq=False)
class InputFiles:
    """What a program's files held."""

    arrays: tuple[Data, ...]
    ids: Data | None = None  # of a graph: what its file calls each vertex

    @property
    def is_renumbered(self) -> bool:
        return self.ids is not None and not np.array_equal(self.ids, np.arange(len(self.ids)))

    def with_own_ids(self, output: Data) -> Data:
        """A graph program's output has a row for each vertex, which starts with a vertex or NIL."""
        assert self.ids is not None
        renamed = output.astype(self.ids.dtype)
        vertices = (slice(None), 0)[: output.ndim]
        renamed[vertices] = np.append(self.ids, NIL)[output[vertices]]
        return renamed


def file_inputs(
    program: Program,
    paths: Sequence[Path],
    reading: Reading,
    announce: Callable[[Sequence[str]], object],
) -> InputFiles:
    """The readers' notes are announced at once, since they may explain a refusal."""
    program.refuse_input_if_plain()
    if len(paths) != len(program.inputs):
        raise InputError(
            f"{program.name} takes {len(program.inputs)} input file(s), not {len(paths)}; "
            "give --input once for each"
        )
    if reading.vertices is not None and "edges" not in program.inputs:
        raise InputError(f"{program.name} takes no graph; drop --vertices")
    if reading.vertices not in (None, *NUMBERINGS):
        raise InputError(f"--vertices takes {', '.join(NUMBERINGS)}, not {reading.vertices!r}")
    files = [
        _file_input(program, path, shape, reading, announce)
        for path, shape in zip(paths, program.inputs, strict=True)
    ]
    return InputFiles(tuple(values for values, _ in files), files[0][1] if files else None)


def array_inputs(program: Program, given: Sequence[ArrayLike]) -> tuple[Data, ...]:
    """A caller's own arrays, held to the shapes that files are."""
    program.refuse_input_if_plain()
    if len(given) != len(program.inputs):
        raise InputError(
            f"{program.name} takes {len(program.inputs)} input(s), not {len(given)}; give an "
            "array for each but `out`, and any other value as parameters={...}"
        )
    tables = (
        InputTable(checked_array(f"input {n}", array), for_a_vector="give a vector")
        for n, array in enumerate(given, 1)
    )
    pairs = enumerate(zip(tables, program.inputs, strict=True), 1)
    return tuple(
        table.values if shape == "any" else _shaped(f"input {n}", table, shape)
        for n, (table, shape) in pairs
    )


def _file_input(
    program: Program,
    path: Path,
    shape: Shape,
    reading: Reading,
    announce: Callable[[Sequence[str]], object],
) -> tuple[Data, Data | None]:
    table = read_table(path, reading, Limits(MAX_WORDS, LOADED_WORD), _wanted(program, shape))
    announce(table.notes)
    values = _shaped(path, table, shape)
    if shape != "edges":
        return values, None
    graph = numbered(
        str(path),
        attrs.evolve(table, values=values),
        reading.vertices,
        lambda note: announce([f"{path}: {note}"]),
        tree=program.takes_tree,
    )
    return graph.edges, graph.ids


def _wanted(program: Program, shape: Shape) -> Wanted:
    if shape == "edges":
        return "tree" if program.takes_tree else "graph"
    if shape == "matrix":
        return "lengths" if program.takes_lengths else "matrix"
    return "table"


def _shaped(path: Path | str, table: InputTable, shape: Shape) -> Data:
    values = table.values
    if not values.size and shape != "edges":
        raise InputError(f"{path} is an empty array; give at least one number")
    sides = " by ".join(map(str, values.shape))
    is_line = values.size == max(values.shape)
    if shape == "vector" and not is_line:
        raise InputError(f"{path} is {sides}, not one row or column; {table.for_a_vector}")
    if shape == "matrix":
        values = np.atleast_2d(values)
        if values.shape != (len(values),) * 2:
            raise InputError(f"{path} is {sides}; give a square matrix{table.for_a_square}")
        return values
    if shape == "edges":
        if values.size and values.shape[1:] != (2,):
            is_wide_file = isinstance(path, Path) and values.ndim == 2 and values.shape[1] > 2
            fix = ", or pick them with --column A,B" if is_wide_file else ""
            raise InputError(f"{path} is {sides}; give an edge's two vertices in each row{fix}")
        return values.reshape(-1, 2)
    return values.ravel() if is_line else values
