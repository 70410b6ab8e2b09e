"""Matrices and tables as other programs write them."""

import bz2
import gzip
import io
import lzma
import pickle
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy.sparse import coo_array, csc_array

from stealtree import InputError
from stealtree.files.tables import Reading, read_table
from stealtree.files.tables.source import Limits
from stealtree.host import memory_limit

A = np.array([[4, 0, -1], [2, 8, 0], [0, 5, 6]])
MARKET = "%%MatrixMarket matrix "


@pytest.fixture
def read(tmp_path):
    def read(content, wanted="table", **reading):
        path = tmp_path / "in"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, Reading(**reading), Limits(10**6), wanted)

    return read


def written(write, *args, **options):
    write(file := io.BytesIO(), *args, **options)
    return file.getvalue()


def octave(kind, rest):
    return f"# Created by Octave 9.2.0\n# name: m\n# type: {kind}\n{rest}\n\n\n"


@pytest.mark.parametrize("storage", [np.array, coo_array])
@pytest.mark.parametrize(
    ("matrix", "kind"),
    [
        (A, "integer general"),
        (A[:2] / 7, "real general"),
        (A + A.T, "integer symmetric"),
        (A - A.T, "integer skew-symmetric"),
        (A + A.T + 1j * (A - A.T), "complex hermitian"),
        (A * 2**59 + 1, "integer general"),
    ],
)
def test_matrix_market_from_scipy(read, storage, matrix, kind):
    content = written(scipy.io.mmwrite, storage(matrix), comment="run #2")
    assert kind.encode() in content
    for saved in (content, gzip.compress(content), content.decode().encode("utf-16")):
        assert read(saved).values.tolist() == matrix.tolist()


def test_a_pattern_has_ones_and_repeats_add_up(read):
    pattern = read("%MatrixMarket Matrix Coordinate Pattern Symmetric\n2 2 2\n2 1\n2 2")
    assert (pattern.values.tolist(), pattern.values.dtype) == ([[0, 1], [1, 1]], np.int64)
    repeated = read(MARKET + "coordinate integer general\n1 2 2\n1 2 +3\n1 2 4")
    assert repeated.values.tolist() == [[0, 7]]
    assert "added up entries" in repeated.notes[-1]


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("coordinate real general\n2 2 2\n1 1 5", "should have 2 entries .* has 1"),
        ("coordinate real general\n2 2 99999999999999\n1 1 5", "but has 1"),
        ("coordinate real general\n2 2 1\n1 1 1,5", "line 3: '1,5' is not a real number"),
        ("coordinate integer general\n2 2 1\n1 1 1.5", "line 3: '1.5' is not an integer"),
        ("coordinate real general\n2 2 1\n0 1 5", "line 3: '0 1' is not in the matrix"),
        ("coordinate real general\n2 2 1\n1 1 5 6", "line 3: it has 4 cell"),
        ("coordinate real symmetric\n2 2 2\n1 2 5\n2 1 5", "twice; .* one triangle"),
        (f"coordinate integer general\n1 1 2\n1 1 {2**62}\n1 1 {2**62}", "over 64 bits"),
        ("coordinate real symmetric\n2 3 0", "is square"),
        ("coordinate real general", "is no size"),
        ("array real general\n0 0", "is no size"),
        ("array quaternion general\n1 1\n1", "is not read"),
        ("coordinate real general\n3000000000 3000000000 1\n1 1 5", "more than 1,000,000 numbers"),
        ("array real general\n3000000000 3000000000\n1", "more than 1,000,000 numbers"),
    ],
)
def test_a_faulty_matrix_market_file(read, rest, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(MARKET + rest)
    assert "--decimal-comma" not in str(refusal.value)


def test_a_claimed_size_is_held_to_memory(cli, monkeypatch):
    monkeypatch.setattr(memory_limit, "available_memory", lambda: 50 * 10**6)
    for content in (
        MARKET + "coordinate real general\n8000 8000 1\n1 1 5",
        octave("double_range", "# base, limit, increment\n1 60000000 1"),
        octave("diagonal matrix", "# rows: 1\n# columns: 60000000\n1"),
    ):
        Path("in").write_text(content)
        assert "reading in needs at least" in cli("run transpose --input in").error


def test_a_column_of_matrix_market(read):
    assert read(written(scipy.io.mmwrite, A), column="3").values.tolist() == [-1, 0, 6]
    with pytest.raises(InputError, match="the matrix's or the file's"):
        read(written(scipy.io.mmwrite, coo_array(A)), column="3")


def test_scipy_is_not_loaded_before_it_is_needed():
    code = "import sys, stealtree.cli.main, stealtree.files.tables; exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("kind", "rest", "values"),
    [
        ("scalar", "2.5", [[2.5]]),
        ("matrix", "# rows: 2\n# columns: 2\n 1 2\n 3 -Inf", [[1, 2], [3, -np.inf]]),
        ("complex matrix", "# rows: 1\n# columns: 2\n (1,2) (0,-3)", [[1 + 2j, -3j]]),
        ("int32 matrix", "# ndims: 2\n 2 2\n 1\n 3\n 2\n 4", [[1, 2], [3, 4]]),
        ("diagonal matrix", "# rows: 2\n# columns: 2\n7\n8", [[7, 0], [0, 8]]),
        ("range", "# base, limit, increment\n9 2 -3", [[9, 6, 3]]),
        ("double_range", "# base, limit, increment\n0 0.3 0.1", [[0, 0.1, 0.2, 0.3]]),
        ("measurements", "4 5", [[4, 5]]),  # somebody's own comments
    ],
)
def test_octave(read, kind, rest, values):
    assert read(octave(kind, rest)).values.tolist() == values


FRAME = pd.DataFrame(A, columns=[*"xyz"])


@pytest.mark.parametrize(
    "content",
    [
        FRAME.to_csv(),
        FRAME.to_csv(sep="\t"),
        FRAME.to_string(),
        FRAME.set_axis([30, 10, 20]).to_csv(),
        FRAME.set_axis([*"pqr"]).to_csv(),
        FRAME.rename_axis("row").to_csv(),
        pd.DataFrame(A).to_csv(),
        pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
        '"";"a";"b";"c"\n"1";4,0;0;-1\n"2";2;8;0\n"3";0;5;6',
        '"a" "b" "c"\n"7" 4 0 -1\n"8" 2 8 0\n"9" 0 5 6',
        "V1 V2 V3\n7 4 0 -1\n8 2 8 0\n9 0 5 6",
    ],
)
def test_an_index_is_left_out_with_a_note(read, content):
    table = read(content, "matrix")
    assert table.values.tolist() == A.tolist()
    assert "left out column" in table.notes[-1]


def test_a_title_is_not_a_heading_without_its_index(read):
    assert read("My data\n1 5 5\n2 6 6\n3 7 7", "matrix").values.shape == (3, 3)


@pytest.mark.parametrize("content", [pd.Series([8, 6]).to_csv(index=False), "2\n8\n6"])
def test_a_first_row_that_may_be_a_heading(read, content):
    unsure, data, heading = (read(content, header=header) for header in (None, False, True))
    assert "--header or --no-header" in unsure.notes[0]
    assert (len(unsure.values), len(data.values), data.notes) == (3, 3, ())
    assert heading.values.tolist() == [[8], [6]]


@pytest.mark.parametrize("command", ["run", "compare", "explore --runs 1", "sweep --jobs 1"])
def test_every_command_with_input_takes_the_flags(cli, command):
    Path("in.csv").write_text("2024\n5\n7")
    assert "line 1, '2024', as a heading" in cli(f"{command} sum --input in.csv --header").err
    Path("in.csv").write_text("v\n5\n7")
    assert "drop --no-header" in cli(f"{command} sum --input in.csv --no-header").error
    assert "--no-header is for files" in cli(f"{command} sum --no-header").error


@pytest.mark.parametrize(
    ("content", "flags", "values", "note"),
    [
        ("c,v\n#aabbcc,3\nteal,5\n#0a0b0c,9", {}, [3, 5, 9], "pass --comments"),
        ("tag,v\n#rust,3\n#go,5", {}, [3, 5], "pass --comments"),
        ("#tag,v\n#rust,3\n#go,5", {}, [3, 5], "pass --comments"),
        ("who,v\n#ann,3\nbo,5", {}, [5], "pass --no-comments"),
        ("who,v\n#ann,3\nFlat #b,5", {"comments": False}, [3, 5], "heading"),
        ("c,v\n#aabbcc,3\n#1,4\nteal,5", {"comments": True}, [5], "2 comments"),
        ("what,V\n% idle,3\nuser,5", {}, [3, 5], "heading"),
        ("# u v\n1 3\n2 5", {}, [3, 5], "1 comment"),
        ("% a\n" * 9 + "u v\n1\t3\n% b\n2 5", {}, [3, 5], "10 comments"),
        ("who,v\nann,3\nTotal,3", {}, [3, 3], "adds up the rest"),
    ],
)
def test_no_line_is_dropped_without_a_note(read, content, flags, values, note):
    table = read(content, column="v", **flags)
    assert table.values.ravel().tolist() == values
    assert note in "".join(table.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("#aabbcc,\n#ddeeff,2\n#abcdef,n/a", "is empty|not a number"),
        ("c,v\n#aabbcc,1\n-,-\n#ddeeff,2", "line 3: '-' is not a number"),
    ],
)
def test_a_faulty_row_is_no_comment(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, column="2")


def test_spaces_that_group_digits_part_no_cells(read):
    with pytest.raises(InputError, match="'1 000' is not a number"):
        read("1 000\t2 500\n3 000\t4 000")


PATH = nx.path_graph(3)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (lambda: written(np.savez, A), ".npz"),
        (lambda: written(scipy.io.savemat, {"a": A}), "MATLAB"),
        (lambda: pickle.dumps(A), "pickle"),
        (lambda: bz2.compress(b"1"), "bzip2"),
        (lambda: lzma.compress(b"1"), "xz"),
        (FRAME.to_json, "JSON"),
        (FRAME.to_html, "HTML"),
        (lambda: "\n".join(nx.generate_gml(PATH)), "GML"),
        (lambda: "\n".join(nx.generate_graphml(PATH)), "GraphML"),
        (lambda: "\n".join(nx.generate_pajek(PATH)), "Pajek"),
        (lambda: written(lambda file: nx.write_adjlist(PATH, file)), "adjacency list"),
        (lambda: "digraph g {\n1 -> 2\n}", "Graphviz"),
        (lambda: "p cnf 2 1\n1 -2 0", "DIMACS formula"),
        (lambda: octave("scalar", "1") + octave("scalar", "2"), "several Octave variables"),
        (lambda: octave("sparse matrix", "# nnz: 1\n# rows: 2\n# columns: 2\n1 1 5"), "sparse"),
    ],
)
def test_a_format_that_is_not_read_is_named(read, content, name):
    with pytest.raises(InputError, match=name):
        read(content())


def test_harwell_boeing_is_named(read):
    scipy.io.hb_write(file := io.StringIO(), csc_array(A / 2))
    with pytest.raises(InputError, match="Harwell-Boeing"):
        read(file.getvalue())


STARTS = ["", "% sym x\n", "p edge 3 2\n", "# Nodes: 2 Edges: 1\n", "0 1 {}\n", ",a,b\n"]
STARTS += [MARKET + kind for kind in ("coordinate real general\n2 2 1\n", "array real general\n")]
STARTS += [octave(*parts) for parts in (("range", "# base"), ("bool matrix", "# ndims: 2"))]
WORDS = [*'0123 \n\n\t,%#"e', "-1", "1.5", "nan", "1j", "9" * 25, "1 2\n", "2 1\n", "{"]


@pytest.mark.parametrize("examples", [100, pytest.param(400, marks=pytest.mark.slow)])
def test_anything_after_a_heading_gives_numbers_or_one_line(read, examples):
    @given(
        some.sampled_from(STARTS),
        some.lists(some.sampled_from(WORDS)),
        some.sampled_from(["table", "matrix", "graph", "tree"]),
        some.sampled_from([None, True, False]),
        some.sampled_from([None, None, "1", "1,2", "a"]),
    )
    @settings(max_examples=examples)
    def holds(start, words, wanted, header, column):
        try:
            outcome = read(start + "".join(words), wanted, header=header, column=column).values.ndim
        except InputError as error:
            outcome = str(error).isprintable()
        assert outcome

    holds()
