"""Edge lists, bare or as SNAP, KONECT, NetworkX and DIMACS write them. Ids stay the file's own.

Nothing marks that line, so it is known only by agreeing with the lines below it.
"""

import re
from itertools import takewhile
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from stealtree.files.tables.csv_rows import CsvRow
from stealtree.files.tables.csv_table import (
    WIDEST_EDGE,
    CsvLayout,
    counts_rows,
    named_ends,
    shown,
    table_of,
)
from stealtree.files.tables.source import InputFile, InputTable, NumberedLine, some_lines
from stealtree.files.text import quoted, whole_numbers
from stealtree.text import counted

# More vertices than this for each one in an edge, and the count is likelier to be a large id.
_MOST_PER_NAMED = 4

KONECT = r"%[ \t]*(sym|asym|bip)(?=\s)(.*)\n(?:%[ \t]*(\d{1,30})[ \t]+(\d{1,30})\b)?"
SNAP = r"(?:#.*\n)*?#\s*Nodes:\s*(\d{1,30}),?\s+Edges:\s*(\d{1,30})\b"

_DIMACS = re.compile(
    r"\s*p\s+(?:edges?|col|sp|max|min|asn|mat|tw|tdp|ds|cep|cnf)(?:\s+\d{1,30}){2}\s*"
)
_ATTRIBUTES = re.compile(r"(?:[^{\n]*\n)*[^\s{#%][^{\n]*[\s,;|]\"?\{(?:\}|['\"])")
_NOT_A_VERTEX = (
    "give each vertex as a whole number and not a name, or pick two columns with --column A,B"
)
_RAGGED = "if each line is one edge, pass --column 1,2; an adjacency list is not read"


def read_edge_list(file: InputFile) -> InputTable:
    layout = CsvLayout.of(file, file.lines)
    top, rest = _parted(layout)
    counts = whole_numbers([cell for row in top for cell in _filled(row)])
    doubt = None
    if _may_count(file, counts, len(rest.rows)):
        noted = len(file.notes)
        edges = _edges_of(rest)
        ids = sorted({*edges.ravel().tolist()}, key=abs)
        vertices = _vertex_count(file, counts, ids, len(edges))
        could_be_an_edge = not file.reading.header and len(_filled(top[0])) == rest.width
        if vertices is not None and not (could_be_an_edge and _joins_a_tree(layout, ids)):
            what = "vertices and edges" if len(counts) > 1 else "vertices" if vertices else "edges"
            fix = "; if it is an edge, pass --no-header" if could_be_an_edge else ""
            file.note(f"took {' and '.join(map(shown, top))} as counting the {what}{fix}")
            return InputTable(edges, vertex_count=vertices or None)
        del file.notes[noted:]
        if max(counts) >= abs(ids[-1]) or len(ids) in counts:
            doubt = "may count the vertices and edges"
    edges = _edges_of(layout)
    layout.note_first_row(doubt)
    return InputTable(edges)


def _parted(layout: CsvLayout) -> tuple[list[CsvRow], CsvLayout]:
    """The line that may hold counts, or two lines with one each; and the file without that."""
    forced = [row for row in layout.headings if whole_numbers(_filled(row))]  # by --header
    if layout.names and not forced:
        return [], layout
    rows = forced + layout.rows
    top = [*takewhile(lambda row: len(_filled(row)) == 1, rows[:2])] or rows[:1]
    headings = [row for row in layout.headings if row not in forced]
    return top, attrs.evolve(layout, headings=headings, rows=rows[len(top) :])


def _filled(row: CsvRow) -> list[str]:
    """A spreadsheet pads a short line."""
    return [*takewhile(bool, row.cells)]


def _may_count(file: InputFile, counts: list[int], lines: int) -> bool:
    if file.reading.header is False or not (lines and counts and all(counts)):
        return False
    return len(counts) == 1 or any(lines in (count, 2 * count) for count in counts)


def _joins_a_tree(layout: CsvLayout, ids: list[Any]) -> bool:
    """Read as an edge, `n n-1` hangs one more leaf on a tree from 0. That is as good a tree.

    It is also how a list of each vertex and its parent starts, if it starts from the last.
    """
    if layout.file.wanted == "tree":
        return bool(ids[0] == 0)
    return counts_rows([row.cells[0] for row in reversed(layout.rows)])


def _vertex_count(file: InputFile, counts: list[int], ids: list[Any], edges: int) -> int | None:
    """From `n`, `n m` or `n n m`. It is 0 if only the edges are counted, and None if nothing is."""
    n, largest = counts[0], abs(ids[-1])
    fits = largest < n or (largest == n and ids[0] != 0)
    if file.wanted == "tree":
        fits = fits and n == len(ids)
    if file.reading.header:
        fits = fits or n == len(ids)
    elif len(counts) > 1:
        fits = fits and n <= _MOST_PER_NAMED * len(ids)
    if len(counts) == 1:
        return n if fits and (n != edges or n == len(ids)) else 0 if n == edges else None
    return n if fits and counts[1:] in ([edges], [n, edges]) else None


def is_networkx(file: InputFile) -> bool:
    return (file.wants_edges or file.wanted == "lengths") and bool(_ATTRIBUTES.match(file.opening))


def read_networkx(file: InputFile) -> InputTable:
    lines = [
        (n, text.partition("{")[0].rstrip('" \t,;|') if "{" in text else text)
        for n, text in file.lines
    ]
    file.note("left out the edges' attributes")
    return InputTable(_edges_of(CsvLayout.of(file, lines)))


def read_snap(file: InputFile) -> InputTable:
    edges = _edges_of(CsvLayout.of(file, file.lines))
    vertices, claimed = map(int, file.matched(SNAP).groups())
    _note_edge_count(file, claimed, len(edges))
    # SNAP counts the ids in use, so a count of anything else says nothing about which those are.
    return InputTable(edges, vertex_count=vertices if vertices == len({*edges.flat}) else None)


def read_konect(file: InputFile) -> InputTable:
    kind, weights, claimed, vertices = file.matched(KONECT).groups()
    if kind == "bip":
        raise file.refusal(two_sides("is a bipartite KONECT graph"))
    if "dynamic" in weights:
        raise file.refusal("is a dynamic KONECT graph, which removes edges; list those that remain")
    layout = CsvLayout.of(file, file.lines)
    if file.reading.column is None:  # A weight and a time are each optional.
        layout = _first_two(layout)
    edges = _edges_of(layout)
    if claimed:
        _note_edge_count(file, int(claimed), len(edges))
    first = 0 if (edges == 0).any() else 1
    return InputTable(edges, vertex_count=int(vertices) if vertices else None, first_vertex=first)


def two_sides(what: str) -> str:
    return (
        f"{what}, whose two sides each number their vertices from 1; list its edges with the "
        "first side's size added to every id of the second"
    )


def is_dimacs(file: InputFile) -> bool:
    first = next((text for _, text in file.lines if not _is_dimacs_comment(text)), "")
    return bool(_DIMACS.fullmatch(first))


def read_dimacs(file: InputFile) -> InputTable:
    comments = [line for line in file.lines if _is_dimacs_comment(line[1])]
    (top, problem), *lines = [line for line in file.lines if not _is_dimacs_comment(line[1])]
    _, kind, *counts = problem.split()
    vertices, claimed = map(int, counts)
    if kind == "cnf":
        raise file.refusal("is a DIMACS formula, not a graph; give a table or a list of edges")
    file.note_comments(comments)
    layout = CsvLayout(file, [CsvRow(top, problem.split())], _dimacs_rows(file, lines), " ")
    _note_edge_count(file, claimed, len(layout.rows))
    if not file.wants_edges:
        if file.reading.column is None or not layout.rows:
            raise file.refusal("is a DIMACS graph; run a graph program, or pick a --column")
        return table_of(layout)
    if file.reading.column is not None:
        raise file.refusal("is a DIMACS graph, which says where its edges are; drop --column")
    rows = [CsvRow(r.line, r.cells[r.cells[0].isalpha() :]) for r in layout.rows]
    for row in rows:
        ends = whole_numbers(row.cells[:2])
        if len(ends) < 2 or not 1 <= min(ends) <= max(ends) <= vertices:
            fix = f"give two vertices from 1 to {vertices}, as line {top} says"
            raise file.bad_line(row.line, f"{quoted(' '.join(row.cells))} is no edge; {fix}")
    edges = (
        _edges_of(_first_two(CsvLayout(file, [], rows, " ")))
        if rows
        else np.zeros((0, 2), np.int64)
    )
    return InputTable(edges, vertex_count=vertices, first_vertex=1)


def _is_dimacs_comment(text: str) -> bool:
    return text.lstrip().startswith("c")


def _dimacs_rows(file: InputFile, lines: list[NumberedLine]) -> list[CsvRow]:
    rows, about_vertices = [], []
    for number, text in lines:
        cells = text.split()
        if cells[0] in ("n", "v"):
            about_vertices.append((number, text))
        elif cells[0] in ("e", "a") or cells[0].isdecimal():
            rows.append(CsvRow(number, cells))
        else:
            fix = "begin an edge with e or a, and a comment with c"
            raise file.bad_line(number, f"{quoted(text)} is no line of a DIMACS graph; {fix}")
    if about_vertices:
        which = some_lines(len(about_vertices), "line", about_vertices)
        file.note(f"passed over {which} about single vertices")
    return rows


def _note_edge_count(file: InputFile, claimed: int, found: int) -> None:
    """Published files often count an edge once and list it in both directions, or the reverse."""
    if claimed != found:
        doubt = "" if 2 * claimed == found else "; check that it is whole"
        file.note(f"its heading counts {counted(claimed, 'edge')}, but it lists {found:,}{doubt}")


def _first_two(layout: CsvLayout) -> CsvLayout:
    if any(len(row.cells) > 2 for row in layout.rows):
        layout.file.note("left out the edges' weights, and whatever else follows their two ends")
    return attrs.evolve(layout, rows=[CsvRow(row.line, row.cells[:2]) for row in layout.rows])


def _edges_of(layout: CsvLayout) -> NDArray[Any]:
    """An array with a row for each, from the columns that hold its ends."""
    if not layout.names and whole_numbers((layout.file.reading.column or "").split(",")) == [1, 2]:
        layout = _first_two(layout)
    layout.check_widths(_RAGGED)
    layout.note_headings()
    return layout.numbers(_ends(layout), _NOT_A_VERTEX)


def _ends(layout: CsvLayout) -> list[int]:
    """The places of the two columns that hold vertices."""
    file = layout.file
    if file.reading.column is not None:
        if len(places := layout.chosen(file.reading.column)) != 2:
            raise file.refusal("is read as edges, which have two ends; give --column A,B")
        return places
    places = layout.unindexed()
    if len(places) < 2:
        raise file.refusal("has one column; give an edge's two vertices on each line")
    if len(places) == 2:
        return places
    if not (ends := named_ends(layout.names)):
        _refuse_a_matrix(layout, places)
        ends = places[:2]
    file.note(
        f"took columns {ends[0] + 1} and {ends[1] + 1} as the edges' ends, and left out "
        f"{counted(len(places) - 2, 'other')}; --column A,B picks another two"
    )
    return ends


def _refuse_a_matrix(layout: CsvLayout, places: list[int]) -> None:
    """Its first two columns would pass for edges."""
    fix = "give one edge to a line, or pick the two columns of vertices with --column A,B"
    if len(layout.rows) == len(places):
        cells = [tuple(row.cells[place] for place in places) for row in layout.rows]
        values = {cell for row in cells for cell in row}
        diagonal = {row[n] for n, row in enumerate(cells)}
        is_zero = all(re.fullmatch(r"0[0.e+]*", cell) for cell in diagonal)
        if len(values) <= 2 or is_zero or cells == [*zip(*cells, strict=True)]:
            raise layout.file.refusal(f"looks like an adjacency matrix, which is not read; {fix}")
    if len(places) > WIDEST_EDGE:
        raise layout.file.refusal(f"has {len(places):,} columns; {fix}")
