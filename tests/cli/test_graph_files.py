"""Graphs as people have them, and answers in the file's own ids."""

import io
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.io

from stealtree import InputError
from stealtree.files.tables import Reading
from stealtree.programs.inputs import file_inputs
from stealtree.programs.library import PROGRAMS

MARKET = "%%MatrixMarket matrix coordinate "


@pytest.fixture
def read(tmp_path):
    """The vertices and the edges that a program gets, in the file's ids, and the notes."""

    def read(content, program="components", name="in", **reading):
        (path := tmp_path / name).write_text(content)
        notes = []
        files = file_inputs(PROGRAMS[program], [path], Reading(**reading), notes.extend)
        edges = files.ids[files.arrays[0].astype(int)]
        return files.ids.tolist(), edges.tolist(), "\n".join(notes)

    return read


@pytest.mark.parametrize(
    "content",
    [
        "% asym positive\n% 3 5 5\n2 1 3 1700000000\n3\t5\n4 5 1 1700000009 ",
        "% sym unweighted\n2 1\n3 5\n4 5",
        "# Directed graph\n# Nodes: 5 Edges: 3\n# FromNodeId\tToNodeId\n2\t1\n3\t5\n4\t5",
        "c\n" * 99 + "p edge 5 3\nn 1 7\ne 2 1\ne 3 5\nc late\ne 4 5",
        "p sp 5 3\na 2 1 803\na 3 5 12\na 4 5 12",
        "p tw 5 3\n2 1\n3 5\n4 5",
        MARKET + "pattern general\n5 5 3\n2 1\n3 5\n4 5",
        MARKET + "complex symmetric\n5 5 3\n2 1 0 1\n3 5 1 1\n4 5 2 0",
        "5 3\n2 1\n3 5\n4 5",
        "5 3\n2\t1\t0.5\n3\t5\t1\n4\t5\t2",
        "5 5 3\n2 1\n3 5\n4 5",
        "5\n3\n2 1\n3 5\n4 5",
        "A graph\n5,\n2,1\n3,5\n4,5",
    ],
)
def test_a_graph_from_one(read, content):
    assert read(content)[:2] == ([1, 2, 3, 4, 5], [[2, 1], [3, 5], [4, 5]])


GRAPH = nx.Graph([(0, 2, {"weight": 0.5, "label": "a, #b"}), (1, 3, {"weight": 2})])
FRAME = nx.to_pandas_edgelist(GRAPH)[["source", "target", "weight"]]


@pytest.mark.parametrize(
    "content",
    [
        *("\n".join(nx.generate_edgelist(GRAPH, delimiter)) for delimiter in " ,\t"),
        "\n".join(nx.generate_edgelist(GRAPH, data=["weight"])),
        FRAME.to_csv(),
        FRAME.to_string(),
        FRAME[["weight", "target", "source"]].to_csv(index=False),
        "id,a,b\n0,0,2\n1,1,3",
        "0 2\t7\n1 3\t9",
        "4 2\n0\t2\n1 3",
    ],
)
def test_a_graph_from_zero_with_something_left_out(read, content):
    vertices, edges, notes = read(content)
    assert (vertices, edges) == ([0, 1, 2, 3], [[0, 2], [1, 3]])
    assert "left out" in notes or "as counting" in notes


@pytest.mark.parametrize(
    ("content", "flags", "vertices", "note"),
    [
        ("1 3\n2 3", {}, [0, 1, 2, 3], "--vertices from-1"),
        ("1 3\n2 3", {"vertices": "from-1"}, [1, 2, 3], "renumbered"),
        ("0 3\n2 3", {}, [0, 1, 2, 3], "--vertices named"),
        ("0 3\n2 3", {"vertices": "named"}, [0, 2, 3], "renumbered"),
        (f"7 {10**20}\n{2**63} 7", {}, [7, 2**63, 10**20], "renumbered"),
        ("# Nodes: 3 Edges: 2\n10 30\n20 30", {}, [10, 20, 30], "SNAP"),
        ("# Nodes: 90 Edges: 80\n0 1", {}, [0, 1], "check that it is whole"),
        ("4 1\n0 2", {}, [0, 1, 2, 3], "added a loop at vertex 3"),
        ("4 1\n0 2", {"header": False}, [0, 1, 2, 3, 4], "in no edge"),
        ("3 1\n1 2", {}, [1, 2, 3], "--vertices from-0"),
        ("3 2\n2 1\n1 0", {}, [0, 1, 2, 3], "--header or --no-header"),
        ("2 4\n0 1\n2 3", {}, [0, 1, 2, 3, 4], "may count"),
        ("0,1\n0,2", {}, [0, 1, 2], "pandas"),
        ("0,1\n0,2", {"header": True, "vertices": "named"}, [0, 2], "as a heading"),
        ("p edge 2 0", {}, [1, 2], "added a loop"),
        ("0 1 5\n1 2", {"column": "1,2"}, [0, 1, 2], "left out"),
        (MARKET + f"pattern general\n{10**12} {10**12} 1\n9 4", {}, [4, 9], "999,999,999,998"),
    ],
)
def test_which_vertices_there_are(read, content, flags, vertices, note):
    found, _, notes = read(content, **flags)
    assert (found, note in notes) == (vertices, True)


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("% bip unweighted\n1 1\n2 1", {}, "bipartite"),
        (MARKET + "pattern general\n2 3 1\n1 1", {}, "bipartite"),
        ("p edge 2 1\ne 1 3", {}, "line 2: '1 3' is no edge"),
        ("0 1 0\n1 0 1\n0 1 0", {}, "adjacency matrix"),
        ("0 1 2 3 4\n1 2 3 4 5", {}, "has 5 columns"),
        ("0 1 2\n1 2\n2", {}, "adjacency list"),
        ("3 3\n2 3\n1 3\n1 2", {"name": "ring.graph"}, "METIS"),
        ("ann bo\nbo cy", {}, "not names"),
        ("0 1.5", {}, "whole number"),
        ("0 1e17", {}, "whole number"),
        ("0 1", {"vertices": "from-1"}, "has a vertex 0"),
        ("0 999999", {"vertices": "from-0"}, "--vertices named"),
        ("0 1", {"vertices": "1"}, "takes from-0, from-1, named"),
        ("0 1", {"vertices": "named", "program": "sum"}, "takes no graph"),
        ("10 20\n20 30\n30 10", {"program": "euler-tour"}, "edge 30,10 .* closes a cycle"),
        ("1 2\n3 4", {"program": "euler-tour"}, "4 vertices and 2 edges"),
    ],
)
def test_what_is_no_graph_is_refused(read, content, flags, message):
    with pytest.raises(InputError, match=message):
        read(content, **flags)


def test_trees(read):
    assert read("1 2\n2 1\n3 2\n2 3", "euler-tour")[1] == [[1, 2], [2, 3]]
    assert read("3 2\n1 2\n1 3", "euler-tour")[0] == [1, 2, 3]
    assert read("3\n0 1\n0 2", "euler-tour")[0] == [0, 1, 2]
    vertices, _, notes = read("3 2\n0 1\n0 2", "euler-tour")
    assert (vertices, "--header" in notes) == ([0, 1, 2, 3], True)
    assert read("3 2\n0 1\n0 2", "euler-tour", header=True)[0] == [0, 1, 2]


def test_components_in_the_files_ids_are_those_of_networkx(cli):
    graph = nx.gnm_random_graph(9, 4, seed=1)
    scipy.io.mmwrite(file := io.BytesIO(), nx.to_scipy_sparse_array(graph))
    Path("in.mtx").write_bytes(file.getvalue())
    labels = [min(nx.node_connected_component(graph, v)) + 1 for v in range(9)]
    found = cli("run components --input in.mtx --cores 1 --output out.npy --json").json
    assert (found["vertices"], found["output"]) == ([*range(1, 10)], labels)
    assert np.load("out.npy").tolist() == [[v, label] for v, label in enumerate(labels, 1)]


def test_a_tour_in_the_files_ids(cli):
    Path("in").write_text("50 20\n70 50")
    printed = cli("run euler-tour --input in --cores 1 --output out.csv")
    assert "{20: [-1, 0, 3, 0], 50: [20, 1, 2, 1], 70: [50, 2, 1, 2]} (matches" in printed.out
    assert Path("out.csv").read_text() == "20,-1,0,3,0\n50,20,1,2,1\n70,50,2,1,2\n"
    assert "output: None" in cli("run euler-tour --input in --until 5").out


def test_a_graph_from_zero_keeps_its_array_and_its_output(cli):
    np.savetxt("in", [[0, 2], [3, 1]])
    (edges,) = file_inputs(PROGRAMS["components"], [Path("in")], Reading(), print).arrays
    assert (edges.dtype, edges.tolist()) == (np.float64, [[0, 2], [3, 1]])
    assert cli("run components --input in --cores 1 --output out.csv").code == 0
    assert Path("out.csv").read_text() == "0\n1\n0\n1\n"


# Release 0.1.0 wrote each CSV file, by the command below.
@pytest.mark.parametrize("name", ["konect", "counts"])
def test_a_sweep_of_the_first_release_keeps_its_reading(cli, name):
    stored = Path(__file__).parent.parent / "released" / "0.1.0" / "graphs"
    Path("sweep.csv").write_bytes((stored / f"{name}.csv").read_bytes())
    printed = cli(f"sweep components --input {stored / name}.txt --cores 1,2 --jobs 1")
    assert "2 rows in sweep.csv, 2 of them there already" in printed.out, printed.err
    assert "keeps the reading that it began with" in printed.err
