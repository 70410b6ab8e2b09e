"""The formats that a program's input may have: how each is known, and what reads it."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import attrs

from stealtree.files.tables import edge_lists
from stealtree.files.tables.csv_table import array_table, read_delimited
from stealtree.files.tables.edge_lists import read_edge_list
from stealtree.files.tables.matrix_market import MARKET, read_market
from stealtree.files.tables.npy import MAGIC, read_npy
from stealtree.files.tables.octave import OCTAVE, read_octave
from stealtree.files.tables.source import AS_LENGTHS, InputFile, InputTable, Limits, Reading, Wanted
from stealtree.files.text import PACKINGS, open_bytes

__all__ = ["FORMATS", "InputTable", "Reading", "read_table"]

_Reader: TypeAlias = Callable[[InputFile], InputTable]

_AS_CSV = "save it as CSV or plain text"
_AS_EDGES = "write its edges with networkx.write_edgelist"
_UNPACK = "unpack it, and give the file inside"


@attrs.frozen
class Format:
    name: str
    # A pattern for the first bytes, one for the first lines, or a test.
    mark: bytes | str | Callable[[InputFile], bool]
    table: _Reader | None = None
    graph: _Reader | None = None  # if edges are read in another way than a table is
    instead: str = ""  # what to do with a format that nothing reads
    is_plain: bool = False  # Reading it so goes without saying.
    lists_edges: bool = False

    def fits(self, file: InputFile) -> bool:
        if isinstance(self.mark, bytes):
            return bool(re.match(self.mark, file.start, re.DOTALL))
        if isinstance(self.mark, str):
            return bool(re.match(self.mark, file.opening))
        return self.mark(file)


def _npy(file: InputFile) -> InputTable:
    return array_table(file, read_npy(file.path, file.stream, file.size_check))


def _is_metis(file: InputFile) -> bool:
    """Its lines could be edges, so its name must say so too. The first counts those below."""
    if not file.wants_edges or not {".graph", ".metis"} & {*file.path.suffixes}:
        return False
    top, *rows = [text.split() for _, text in file.lines if not text.startswith("%")] or [[]]
    has_lists = any(len(row) != 2 for row in rows)
    return len(top) > 1 and top[0] == str(len(rows)) and (has_lists or top[0] == top[1])


# The first that fits is taken. Those known by their bytes come first, since they are not text.
FORMATS = (
    Format("a NumPy array", re.escape(MAGIC), _npy, is_plain=True),
    Format(
        "a NumPy .npz archive",
        rb"PK\x03\x04.{26}[\w/]+\.npy",
        instead="save one array with numpy.save, or a sparse one with scipy.io.mmwrite",
    ),
    Format("a spreadsheet or a zip archive", rb"PK\x03\x04|\xd0\xcf\x11\xe0", instead=_AS_CSV),
    *(Format(f"packed with {name}", mark, instead=_UNPACK) for name, mark in PACKINGS.items()),
    Format("a MATLAB .mat file", rb"MATLAB \d\.\d MAT-file", instead="save it with writematrix"),
    Format("an Octave binary file", rb"Octave-1-[LB]", instead="save it with save -text"),
    Format("an HDF5 file", rb"\x89HDF\r\n", instead=_AS_CSV),
    Format("a Parquet file", rb"PAR1\x15", instead=_AS_CSV),
    Format("an Arrow or Feather file", rb"ARROW1\x00|FEA1\x00", instead=_AS_CSV),
    Format("an SQLite database", rb"SQLite format 3\x00", instead=_AS_CSV),
    Format(
        "an R data file",
        rb"(?:RD[XA]\d\n)?X\n\x00\x00\x00[\x02\x03]",
        instead="save it with write.csv",
    ),
    Format("a Python pickle", rb"\x80[\x02-\x05]", instead="save it with numpy.save, or as CSV"),
    Format("a PDF document", rb"%PDF-\d", instead=_AS_CSV),
    Format("a Matrix Market file", MARKET, read_market),
    Format("an Octave text file", OCTAVE, read_octave),
    Format("a DIMACS file", edge_lists.is_dimacs, edge_lists.read_dimacs, lists_edges=True),
    Format(
        "a KONECT graph",
        edge_lists.KONECT,
        read_delimited,
        edge_lists.read_konect,
        lists_edges=True,
    ),
    Format("a SNAP graph", edge_lists.SNAP, read_delimited, edge_lists.read_snap, lists_edges=True),
    Format("a GraphML file", r"(?:<[?!].*\n)*<graphml\b", instead=_AS_EDGES),
    Format("a GEXF file", r"(?:<[?!].*\n)*<gexf\b", instead=_AS_EDGES),
    Format("an XML or HTML file", r"(?i)<(?:\?xml|!doctype|html|table)\b", instead=_AS_CSV),
    Format("a GML file", r"(?:(?:#|Creator|Version).*\n)*graph\s*\[", instead=_AS_EDGES),
    Format(
        "a Graphviz file", r"(?:[#/].*\n)*(?:strict )?(?:di)?graph\b[^\n{]*\n?\{", instead=_AS_EDGES
    ),
    Format("a Pajek file", r"(?i)(?:(?:%|\*network).*\n)*\*vertices\s+\d", instead=_AS_EDGES),
    Format("a LEDA file", r"(?:#.*\n)*LEDA\.GRAPH", instead=_AS_EDGES),
    Format("a METIS graph", _is_metis, instead="give one edge to a line"),
    Format("a NetworkX adjacency list", r"#.*\n# GMT \w{3} \w{3} ", instead=_AS_EDGES),
    Format(
        "a Harwell-Boeing file",
        r".*\n[\d ]+\n(?i:[rcpi][suhzr][ae])(?: +\d+){3,4}\n\(",
        instead="convert it with scipy.io.hb_read and mmwrite",
    ),
    Format("a JSON document", r'(?:\[\s*)?\{\s*"', instead=_AS_CSV),
    Format("a graph6 or sparse6 file", r">>(?:graph|sparse)6<<", instead=_AS_EDGES),
    Format("a FASTA file", r">.*\n[A-Za-z*-]+\n", instead="write each letter as a number"),
    Format(
        "a NetworkX edge list", edge_lists.is_networkx, edge_lists.read_networkx, lists_edges=True
    ),
    Format("CSV or plain text", lambda file: True, read_delimited, read_edge_list, is_plain=True),
)


def read_table(
    path: Path, reading: Reading, limits: Limits | None = None, wanted: Wanted = "table"
) -> InputTable:
    """A text file gives a 2-d array; a .npy file keeps its own shape.

    Reading stops as soon as the file proves too large for the `limits` or for memory.
    """
    with open_bytes(path) as stream:
        file = InputFile(path, stream, reading, limits or Limits(), wanted)
        found = next(each for each in FORMATS if each.fits(file))
        if wanted == "lengths" and (found.lists_edges or found.instead == _AS_EDGES):
            raise file.refusal(f"is {found.name}, not a matrix; {AS_LENGTHS}")
        if found.table is None:
            raise file.refusal(f"is {found.name}, which is not read; {found.instead}")
        if not found.is_plain:
            file.note(f"read as {found.name}")
        if reading.header is not None and found.table not in (
            read_delimited,
            edge_lists.read_networkx,
        ):
            flag = "--header" if reading.header else "--no-header"
            file.note(f"{flag} changes nothing in {found.name}")
        read = found.graph if found.graph and file.wants_edges else found.table
        return attrs.evolve(read(file), notes=tuple(file.notes))
