"""Matrix Market, through SciPy's reader.

That reader believes the heading's sizes, and reads as much of a number as it can: 1,5 is 1 to it.
So it gets only what has been checked here.
"""

import io
import re
from typing import Any

import attrs
import numpy as np

from stealtree.files.tables.csv_table import array_table
from stealtree.files.tables.edge_lists import two_sides
from stealtree.files.tables.source import InputFile, InputTable, NumberedLine
from stealtree.files.text import parse_number, quoted, whole_numbers
from stealtree.memory.errors import InputError
from stealtree.memory.words import to_numpy
from stealtree.text import counted

# Some collections write one % for the standard's two, or put comments first.
MARKET = r"(?i)(?:[#%].*\n)*?%+\s*MatrixMarket\s+(?:matrix|vector)\b"

_BANNER = re.compile(
    r"%+\s*matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|unsigned-integer"
    r"|complex|pattern)\s+(general|symmetric|skew-symmetric|hermitian)\s*"
)
_NUMBERS_IN_A_VALUE = {"pattern": 0, "complex": 2}


@attrs.frozen
class _Heading:
    storage: str
    field: str
    symmetry: str
    sizes: list[int]  # rows and columns; then the entries, if it is sparse

    @property
    def is_sparse(self) -> bool:
        return self.storage == "coordinate"

    @property
    def shape(self) -> tuple[int, int]:
        return self.sizes[0], self.sizes[1]

    @property
    def entries(self) -> int:
        rows, columns = self.shape
        if self.is_sparse:
            return self.sizes[2]
        if self.symmetry == "general":
            return rows * columns
        return rows * (rows - 1 if self.symmetry == "skew-symmetric" else rows + 1) // 2

    def __str__(self) -> str:
        field = {"double": "real", "unsigned-integer": "integer"}.get(self.field, self.field)
        sizes = " ".join(map(str, self.sizes))
        return f"%%MatrixMarket matrix {self.storage} {field} {self.symmetry}\n{sizes}\n"


def read_market(file: InputFile) -> InputTable:
    """As a table, the whole matrix. As a graph, an edge for each entry that is stored."""
    heading, entries = _parts(file)
    as_graph = heading.is_sparse and file.wants_edges
    if heading.is_sparse and file.reading.column is not None:
        raise file.refusal(
            "is a sparse Matrix Market file, so --column could mean the matrix's or the file's; "
            "drop it, or save that column by itself"
        )
    is_square = heading.shape[0] == heading.shape[1]
    if as_graph and not is_square:
        raise file.refusal(two_sides("is not square, and so is a bipartite graph"))
    if file.wants_edges and is_square and not as_graph and file.reading.column is None:
        raise file.refusal(
            "is a dense square matrix; save an adjacency matrix as a sparse one, or pick two "
            "columns of vertices with --column A,B"
        )
    if not as_graph:
        file.make_room(heading.shape, 16 if heading.field == "complex" else 8)
    if len(entries) != heading.entries:
        raise file.refusal(
            f"should have {counted(heading.entries, 'entry', 'entries')} by its heading, but has "
            f"{len(entries):,}; check that it is whole"
        )
    body = "".join(_checked(file, heading, line) for line in entries)
    if as_graph:
        if heading.field != "pattern":
            file.note("took every stored entry as an edge, and left out its value")
        # As "general", so that no entry is mirrored into a second edge.
        matrix = _scipy(file, attrs.evolve(heading, symmetry="general"), body)
        edges = np.column_stack([matrix.row, matrix.col]).astype(np.int64) + 1
        return InputTable(edges, vertex_count=heading.shape[0], first_vertex=1)
    matrix = _scipy(file, heading, body)
    if heading.is_sparse:
        filled = _lengths if file.wanted == "lengths" else _dense
        return InputTable(filled(file, heading, matrix), for_a_vector="save one by itself")
    return array_table(file, matrix)


def _parts(file: InputFile) -> tuple[_Heading, list[NumberedLine]]:
    comments = [line for line in file.lines if line[1].lstrip().startswith("%")]
    lines = [line for line in file.lines if not line[1].lstrip().startswith("%")]
    first = next(line for line in comments if "matrixmarket" in line[1].lower())
    banner = _BANNER.fullmatch(first[1].lower().strip())
    if not banner or banner.group(1, 2) == ("array", "pattern"):
        fix = "write it as in %%MatrixMarket matrix coordinate real general"
        raise file.bad_line(first[0], f"this kind of Matrix Market file is not read; {fix}")
    file.note_comments([line for line in comments if line != first and line[1].strip("% ")])
    number, text = lines[0] if lines else (first[0], "")
    heading = _Heading(banner[1], banner[2], banner[3], whole_numbers(text.split()))
    if len(heading.sizes) != 2 + heading.is_sparse or not all(heading.shape):
        sizes = "rows, columns and entries" if heading.is_sparse else "rows and columns"
        raise file.bad_line(number, f"{quoted(text)} is no size; give the numbers of {sizes}")
    if heading.symmetry != "general" and heading.shape[0] != heading.shape[1]:
        raise file.bad_line(number, f"a {heading.symmetry} matrix is square; correct its size")
    return heading, lines[1:]


def _checked(file: InputFile, heading: _Heading, line: NumberedLine) -> str:
    """An entry, spelled as SciPy is sure to read it."""
    number, text = line
    cells, indices = text.split(), 2 * heading.is_sparse
    if len(cells) != (width := indices + _NUMBERS_IN_A_VALUE.get(heading.field, 1)):
        kind = f"an entry of a {heading.field} {heading.storage} matrix"
        raise file.bad_line(
            number, f"it has {len(cells)} cell(s), but {kind} has {width}; correct it"
        )
    place = whole_numbers(cells[:indices])
    if indices and not (
        place and 0 < place[0] <= heading.sizes[0] and 0 < place[1] <= heading.sizes[1]
    ):
        fix = "give a row from 1 to {} and a column from 1 to {}".format(*heading.shape)
        raise file.bad_line(number, f"{quoted(' '.join(cells[:2]))} is not in the matrix; {fix}")
    is_whole = heading.field.endswith("integer")
    values = [*map(parse_number, cells[indices:])]
    for cell, value in zip(cells[indices:], values, strict=True):
        if is_whole:
            is_good = isinstance(value, int) and abs(value) < 2**63
        else:
            is_good = isinstance(value, float) or (isinstance(value, int) and abs(value) < 1e308)
        if not is_good:
            kind = "an integer of 64 bits" if is_whole else "a real number"
            raise file.bad_line(number, f"{quoted(cell)} is not {kind}; correct it")
    return " ".join(map(str, [*place, *values])) + "\n"


def _scipy(file: InputFile, heading: _Heading, body: str) -> Any:
    from scipy.io import mmread

    try:
        return mmread(io.BytesIO(f"{heading}{body}".encode()), spmatrix=False)
    except (ValueError, OverflowError) as error:
        raise file.refusal(f"is refused by SciPy's reader ({error}); correct it") from None


def _lengths(file: InputFile, heading: _Heading, matrix: Any) -> Any:
    """Only what is stored is an edge, so a stored 0 is one and a missing entry is none."""
    if heading.field == "complex":
        raise file.refusal("holds complex numbers, which are no lengths; give real ones")
    if len(np.unique(np.column_stack([matrix.row, matrix.col]), axis=0)) < matrix.nnz:
        raise _given_twice(file, heading)
    each = "has length 1" if heading.field == "pattern" else "goes from its row to its column"
    file.note(f"took each entry that it does not list as no edge; an edge {each}")
    stored = to_numpy([*matrix.data.tolist(), np.inf], np.dtype(np.float64))
    lengths = np.full(heading.shape, np.inf, stored.dtype)
    lengths[matrix.row, matrix.col] = stored[:-1]
    return lengths


def _given_twice(file: InputFile, heading: _Heading) -> InputError:
    fix = "give each once" if heading.symmetry == "general" else "give each once, in one triangle"
    return file.refusal(f"gives an entry twice; {fix}")


def _dense(file: InputFile, heading: _Heading, matrix: Any) -> Any:
    rough = matrix.astype(complex).tocsr()  # Repeats are added up, with no overflow.
    if rough.nnz < heading.shape[0] * heading.shape[1]:
        file.note("took each entry that it does not list as 0")
    if repeats := matrix.nnz - rough.nnz:
        # Mirrored or counted, a repeat would double a value that was meant once.
        if heading.symmetry != "general" or heading.field == "pattern":
            raise _given_twice(file, heading)
        if matrix.dtype.kind == "i" and abs(rough).max() >= 2**63:
            raise file.refusal("gives an entry twice, with a sum of over 64 bits; give each once")
        file.note(f"added up entries that share a place, {counted(repeats, 'time')}")
    return (matrix.astype(np.int64) if heading.field == "pattern" else matrix).toarray()
