"""What the registry's programs refuse, and what they pad."""

import numpy as np
import pytest
from oracles import GRAPHS, PRODUCTS, TO_RM

import stealtree as st
from stealtree.programs.library import PROGRAMS
from stealtree.programs.run_spec import RunSpec

from support import run_program

ONES = [[1, 1], [1, 1]]


def outcome_of(name, *inputs):
    return run_program(PROGRAMS[name], tuple(map(np.array, inputs)), st.Machine(cores=2))


@pytest.mark.parametrize(
    ("name", "inputs", "message"),
    [
        ("fft", [range(6)], "padding 6 values would change the answer; give 4 or 8"),
        ("fft", [[1, np.inf]], "inf at index 1"),
        ("fft", [[1, 10**400]], "at index 1 .* fit in a double"),
        ("sort", [[3, 1, np.nan]], "nan at index 2"),
        ("sort", [[1, 2j]], "2j at index 1 .* no order"),
        ("sort", [[1 + 0j, 2]], "stored as complex"),
        *((name, [range(8)], "power of 4 as its length, not 8; give 4 or 16") for name in TO_RM),
        ("bi-to-rm-fft", [range(36)], "not 36; give 16 or 64"),
        *((name, [ONES, [[1]]], "2 by 2 but .* 1 by 1") for name in (*PRODUCTS, "matrix-add")),
        ("strassen", [ONES, [[1, 1], [np.nan, 1]]], "second matrix has nan at row 1, column 0"),
        ("floyd-warshall", [[[0, 1], [-2, 0]]], "vertex 1 .* cycle of negative length"),
        ("floyd-warshall", [[[-1]]], "vertex 0 .* cycle of negative length"),
        ("floyd-warshall", [[[0, np.nan], [1, 0]]], "nan at row 0, column 1 .* inf for no edge"),
        ("floyd-warshall", [[[0, 1], [-np.inf, 0]]], "-inf at row 1, column 0"),
        ("floyd-warshall", [[[0, 1e308], [1, 0]]], "at row 0, column 1 .* at most 1e"),
        ("floyd-warshall", [[[1j]]], "real lengths"),
        ("lcs", [[1], [1, np.nan]], "second vector has nan at index 1"),
        ("list-rank", [[1, -1, -1]], "nodes 1 and 2 are both tails"),
        ("list-rank", [[2, 2, -1]], "nodes 0 and 1 both lead to node 2"),
        ("list-rank", [[1, 2, 0]], "node 0 is on a cycle"),
        ("list-rank", [[1, -1, 3, 2]], "node 2 is on a cycle"),
        ("list-rank", [[-1, 1]], "node 1 is on a cycle"),
        ("list-rank", [[1, 2]], "2 at index 1 .* from -1 to 1"),
        ("list-rank", [[1, -2]], "-2 at index 1"),
        ("list-rank", [[0.5, -1]], "0.5 at index 0"),
        ("euler-tour", [[[0, 1], [1, 2], [2, 0]]], "edge 2,0 in row 2 .* closes a cycle"),
        ("euler-tour", [[[0, 1], [1, 0]]], "edge 1,0 in row 1"),
        ("euler-tour", [[[0, 1], [2, 2]]], "edge 2,2 in row 1"),
        ("euler-tour", [[[0, 1], [2, 3]]], "3 at row 1, column 1 .* from 0 to 2"),
        ("components", [[[0, 1], [-1, 2]]], "-1 at row 1, column 0"),
        ("components", [[[0, 1.5]]], "1.5 at row 0, column 1"),
        ("components", [[[0, np.nan]]], "nan at row 0, column 1"),
        ("components", [[[0, 1j]]], "whole numbers"),
        ("components", [[[0, 10**9]]], "1000000000 at row 0, column 1 .* from 0"),
        ("components", [[[0, 10**30]]], "at row 0, column 1"),
    ],
)
def test_bad_input_is_refused_in_one_line_that_names_the_place(name, inputs, message):
    with pytest.raises(st.InputError, match=message) as refusal:
        outcome_of(name, *inputs)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("name", [name for name, p in PROGRAMS.items() if "matrix" in p.inputs])
def test_a_padded_matrix_gets_a_note_and_the_counts_of_the_larger_side(name):
    three, four = (outcome_of(name, *PROGRAMS[name].generated(n, seed=0)) for n in (3, 4))
    assert "padded side 3 to 4" in three.notes[0]
    assert not four.notes
    assert three.work == four.work
    assert three.output.shape == ((16,) if name == "rm-to-bi" else (3, 3))


def test_the_size_of_a_generated_bi_vector_is_its_side():
    program = PROGRAMS["bi-to-rm-direct"]
    assert RunSpec(program, n=8).prepare().inputs[0].shape == (64,)
    with pytest.raises(st.InputError, match="power of two; try 8"):
        RunSpec(program, n=5).prepare()
    with pytest.raises(st.InputError, match="from 1 to 8,192"):
        RunSpec(program, n=2**20).prepare()


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("n", [1, 2, 5])
def test_the_size_of_a_generated_graph_is_its_number_of_vertices(name, n):
    result = outcome_of(name, *PROGRAMS[name].generated(n, seed=n))
    assert result.verified
    assert len(result.output) == n


@pytest.mark.parametrize("name", PRODUCTS)
def test_integers_beyond_any_double_multiply_exactly(name):
    big = 10**400
    result = outcome_of(name, [[big, 1], [0, 1]], [[big, 0], [1, 1]])
    assert result.output.tolist() == [[big * big + 1, 1], [1, 1]]
    assert result.verified


def test_truth_values_add_as_numbers():
    assert outcome_of("matrix-add", [[True]], [[True]]).output.tolist() == [[2]]
