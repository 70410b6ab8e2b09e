"""From a file's ids to the vertices 0 to n - 1 that the graph programs take."""

from collections.abc import Callable

import attrs
import numpy as np

from stealtree.files.tables.source import InputTable
from stealtree.memory.errors import InputError
from stealtree.programs.library.graphs import MOST_ISOLATED, refuse_cycles
from stealtree.programs.program import Data, refuse_any
from stealtree.text import counted

NUMBERINGS = ("from-0", "from-1", "named")

_Note = Callable[[str], object]


@attrs.frozen(eq=False)
class NumberedGraph:
    edges: Data  # between the vertices 0 to n - 1
    ids: Data  # what the file calls each of those, in increasing order


def numbered(
    name: str, table: InputTable, numbering: str | None, note: _Note, *, tree: bool
) -> NumberedGraph:
    """Order is kept, so the smallest of some vertices is the same under either name.

    Edges that need no change stay the very same array, by which stored sweeps know their input.
    """
    edges = _whole(name, table.values)
    named, count = np.unique(edges), table.vertex_count
    if not named.size and not count:
        return NumberedGraph(table.values, named)
    first = _first(name, table, named, numbering, note, tree=tree)
    if first is None:
        ids = named
        if count and count > len(ids) and not tree:
            note(f"left out {_vertices(count - len(ids))} that no edge names")
    else:
        ids = np.arange(first, _stop(first, count, named))
    is_same = not ids.size or ids[-1] == len(ids) - 1
    if not is_same:
        edges = np.searchsorted(ids, edges).astype(np.int64)
        note(
            f"its {_vertices(len(ids))}, {ids[0]} to {ids[-1]}, are renumbered from 0 for the "
            "run; the output has the file's ids"
        )
    edges = table.values if is_same else edges
    if tree:
        return NumberedGraph(_tree(name, edges, ids, count, note), ids)
    if ids.size and (not named.size or ids[-1] > named[-1]):
        # The program knows its vertices from the edges alone.
        note(f"added a loop at vertex {ids[-1]}, which is in no edge, so that the run has it too")
        edges = np.vstack([edges, [[len(ids) - 1] * 2]])
    return NumberedGraph(edges, ids)


def _whole(name: str, values: Data) -> Data:
    def is_bad(value: complex) -> bool:
        if isinstance(value, complex):
            return True
        return not 0 <= value < (2**53 if isinstance(value, float) else np.inf) or bool(value % 1)

    refuse_any(values, is_bad, name, "give each vertex as a whole number, 0 or more")
    if values.size and int(values.max()) >= 2**63:
        return np.array([*map(int, values.flat)], object).reshape(values.shape)
    return values.real.astype(np.int64)


def _first(
    name: str, table: InputTable, named: Data, numbering: str | None, note: _Note, *, tree: bool
) -> int | None:
    """The first of a run of ids that are all vertices, or None if only those in an edge are."""
    count, has_zero = table.vertex_count, 0 in named[:1]

    def is_too_sparse(first: int) -> bool:
        return _stop(first, count, named) - first > table.values.size + MOST_ISOLATED

    if numbering in ("from-0", "from-1"):
        first = int(numbering == "from-1")
        if first and has_zero:
            raise InputError(f"{name} has a vertex 0; drop --vertices from-1")
        if is_too_sparse(first):
            many = f"over {MOST_ISOLATED:,} vertices in no edge"
            raise InputError(f"{name} would have {many}; pass --vertices named")
        return first
    if numbering == "named" or (tree and named.size) or count == len(named):
        return None
    first = int(bool(count) and not has_zero) if table.first_vertex is None else table.first_vertex
    if is_too_sparse(first):
        return None
    if table.first_vertex is None and count:
        if first and named[-1] < count:
            note("took the vertices to start at 1; if 0 is one, pass --vertices from-0")
    elif table.first_vertex is None and (unused := int(named[-1]) + 1 - len(named)):
        if unused == 1 and not has_zero:
            note("took 0 as a vertex, though no edge names it; --vertices from-1 leaves it out")
        else:
            start = "" if has_zero else ", or --vertices from-1 only vertex 0"
            note(
                f"took all of 0 to {named[-1]} as vertices, with {unused:,} in no edge; "
                f"--vertices named leaves those out{start}"
            )
    return first


def _stop(first: int, count: int | None, named: Data) -> int:
    return max(first + (count or 0), int(named[-1]) + 1 if named.size else 0)


def _tree(name: str, edges: Data, ids: Data, count: int | None, note: _Note) -> Data:
    pairs = edges.real.astype(np.int64)
    arcs = {(u, v) for u, v in pairs.tolist() if u != v}
    if arcs and len(arcs) == len(pairs) and all((v, u) in arcs for u, v in arcs):
        note("it lists each edge in both directions, and the tree has each once")
        edges = pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    refuse_cycles(pairs, ids)
    if (size := max(len(ids), count or 0)) != len(pairs) + 1:
        sizes = f"{_vertices(size)} and {counted(len(pairs), 'edge')}"
        raise InputError(f"{name} has {sizes}, and so is not one tree; join its parts")
    return edges


def _vertices(count: int) -> str:
    return counted(count, "vertex", "vertices")
