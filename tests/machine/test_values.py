"""What goes into simulated memory comes out unchanged."""

import json

import numpy as np
import pytest

import stealtree as st
from stealtree.algorithms import prefix_sums, total


async def store(a, value):
    await a.write(0, value)


def test_integers_never_overflow():
    big = np.full(4, 2**62)
    assert st.run(total, big).value == 2**64
    sums = st.run(prefix_sums, big, np.zeros(4, int)).arrays["out"]
    assert sums.tolist() == [2**62, 2**63, 3 * 2**62, 2**64]


@pytest.mark.parametrize(
    ("dtype", "value", "becomes"),
    [
        (np.int8, 5, np.int8),
        (np.int8, 300, np.int64),
        (np.uint8, -1, np.int64),
        (np.int64, 0.5, np.float64),
        (np.int64, float("inf"), np.float64),
        (np.float32, 0.1, np.float64),
        (np.float64, 2**53 + 1, object),
        (np.float64, 1j, np.complex128),
        (bool, 2, np.int64),
        (np.int64, (1, 2.5), object),
    ],
)
def test_an_array_widens_rather_than_round(dtype, value, becomes):
    after = st.run(store, np.ones(2, dtype), value).arrays["a"]
    assert (after.tolist(), after.dtype) == ([value, 1], becomes)


def test_numpy_scalars_become_python_numbers():
    async def square(a):
        await a.write(np.int64(0), np.int64(2**40))
        return await a.read(0) ** 2

    assert st.run(square, np.zeros(1)).value == 2**80


def test_a_matrix_is_row_major_and_keeps_its_shape_and_the_original_is_untouched():
    async def program(m):
        await m.write(1, -1)
        return m, m[::2]

    original = np.asfortranarray(np.arange(6).reshape(2, 3))
    whole, evens = st.run(program, original).value
    assert (whole.tolist(), evens.tolist()) == ([[0, -1, 2], [3, 4, 5]], [0, 2, 4])
    assert original[0, 1] == 1


def test_records_are_tuples():
    async def flip(pairs):
        key, value = await pairs.read(0)
        await pairs.write(0, (value, key))

    pairs = np.array([(1, 2)], [("key", int), ("value", int)])
    assert st.run(flip, pairs).arrays["pairs"].tolist() == [(2, 1)]


def test_one_numpy_array_passed_twice_is_one_simulated_array():
    a = np.arange(5)
    assert st.run(prefix_sums, a, a).arrays["a"].tolist() == [0, 1, 3, 6, 10]


def test_atomics_return_the_old_word():
    async def program(a):
        return [
            await a.fetch_add(0, 5),
            await a.swap(0, 9),
            await a.compare_and_swap(0, 8, 1),
            await a.compare_and_swap(0, 9, 2),
            await a.read(0),
        ]

    assert st.run(program, np.array([1])).value == [1, 6, 9, 9, 2]


@pytest.mark.parametrize("value", [1j, float("nan"), object(), {1: np.int8(2)}])
def test_any_result_is_strict_json_with_a_stable_digest(value):
    async def program():
        return value

    document = st.run(program).to_dict()
    assert json.loads(json.dumps(document, allow_nan=False)) == document
    assert "0x" not in str(document["value"])
