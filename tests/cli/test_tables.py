"""Input as people save it."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

from stealtree import InputError
from stealtree.files.tables import Reading, read_table
from stealtree.host.output import write_table


@pytest.fixture
def read(tmp_path):
    def read(content, **reading):
        path = tmp_path / "in.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, Reading(**reading))

    return read


@pytest.mark.parametrize(
    "content",
    [
        "1,2.5\n-3,40",
        "\ufeff1,2.5\r\n-3,40\r\n",
        "1,2.5\r-3,40\r\x1a",
        "1,2.5\n-3,40".encode("utf-16"),
        "1,2.5\n-3,40".encode("utf-16-be"),
        "1,2.5\n-3,40".encode("utf-32"),
        "Größe,€\n1,2.5\n-3,40".encode("cp1252"),
        gzip.compress(b"1,2.5\n-3,40", mtime=0),
        "\n# made today\n1, 2.5  # first\n\n,\n-3 , 40\n",
        "Results; run 7 of 2026\n\nx,y\n1,2.5\n-3,40",
        "1\t2.5\n-3\t40",
        "  1   2.5\n −3  4E1",
        "sep=;\n1;2,5\n-3;40",
        "1 2,5\n-3 40",
        '"1","2,5"\n"-3","40"',
        ",1,2.5,,\n,-3,40,,",
        "+1,2.50\n-0X3,0x28",
        "[1, 2.5]\n[-3, 40]",
    ],
)
def test_one_table_saved_in_many_ways(read, content):
    assert read(content).values.tolist() == [[1, 2.5], [-3, 40]]


@pytest.mark.parametrize("content", ["1+2j,-3.5j", "1+2I;-3,5I", "1 + 2i -3.5i", "(1+2j) (0-3.5j)"])
def test_complex_numbers(read, content):
    assert read(content).values.tolist() == [[1 + 2j, -3.5j]]


def test_a_title_and_a_blank_cell_above_one_column(read):
    assert read('Report for 2026\n""\nvalue\n1\n2').values.tolist() == [[1], [2]]


def test_every_line_left_out_gets_a_note(read):
    notes = read("My data\nvalue\n1\n2").notes
    assert [note.split(": ")[1] for note in notes] == [
        "took line 1, 'My data', as a heading",
        "took line 2, 'value', as a heading",
    ]


@pytest.mark.parametrize(
    ("content", "column"),
    [
        ("city,people\nNew York,8\nOslo 2,1", "people"),
        ("2026-01-01,8\n2026-01-02,1", "2"),
        (",0\n0,8\n1,1", "2"),
        ('id,v,link\n#1,8,http://a\n"Flat #b",1,c#', "v"),
        ("id;note;n\n1;;8\n2;a, b;1", "n"),
    ],
)
def test_one_column_of_a_wider_file(read, content, column):
    assert read(content, column=column).values.tolist() == [[8], [1]]


def test_a_first_row_is_never_dropped_or_kept_unnoticed(read):
    assert "took line 1 as data" in read("name,2020\nbob,1", column="2").notes[0]
    with pytest.raises(InputError, match="line 2: cell 2 is empty"):
        read("name,v\nbob,\nal,20", column="2")


def test_decimal_commas_on_request(read):
    assert read("1,5\n2\n1,234", decimal_comma=True).values.tolist() == [[1.5], [2], [1.234]]


def test_large_integers_stay_exact_beside_floats(read):
    assert read(f"{2**53 + 1} 0.5").values.tolist() == [[2**53 + 1, 0.5]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2\n3,\n5,6", "line 2: cell 2 is empty"),
        ("1,,3", "line 1: cell 2 is empty"),
        (",2,3", "line 1: cell 1 is empty"),
        ('1\n""\n3', "line 2: cell 1 is empty"),
        ("1,2\n\n3", "line 3: it has 1 cell"),
        ("1\nx\n3", "line 2: 'x' is not a number"),
        ("1O\n2", "line 1: '1O' is not a number"),
        ("value\nabout 1.5\n2", "line 3: it has 1 cell.s. but line 2 has 2"),
        ('value\n""\n2', "line 2: cell 1 is empty"),
        ("NA\n2", "line 1: 'NA' is not a number"),
        ("1\n#N/A\n3", "line 2: '#N/A' is not a number"),
        ("1_000", "not a number"),
        ("1e999", "not a number"),
        ("1\n2\nTotal 3", "line 3"),
        ('"1,234"\n"5"', "line 1: '1,234' may have a decimal comma or a thousands separator"),
        ("1,5;2.5", "'2.5' has a point"),
        ("1\n\x1b[2J", r"'\\x1b\[2J'"),
        ("", "no rows of numbers"),
        ("only\nwords", "no rows of numbers"),
        (b"PK\x03\x04", "spreadsheet"),
        (gzip.compress(b"1\n2\n" * 99, mtime=0)[:-9], "damaged or unfinished gzip"),
        (b"\x93NUMPY\x01\x00nonsense", "damaged"),
    ],
)
def test_what_is_unclear_is_refused_with_its_line(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_pickle_is_never_loaded(cli):
    np.save("in.npy", np.array([{}], object))
    assert "pickled objects" in cli("run sum --input in.npy").error


def test_a_vector_is_one_row_or_one_column(cli):
    for content in ("1 2 3", "1\n2\n3"):
        Path("in.txt").write_text(content)
        assert cli("run sum --input in.txt --json").json["value"] == 6
    Path("in.txt").write_text("1,5\n2,5")
    assert "--column, or pass --decimal-comma" in cli("run sum --input in.txt").error


numbers = some.integers(-(10**25), 10**25) | some.floats(allow_nan=False)


@pytest.mark.slow
@given(some.integers(1, 3).flatmap(lambda n: some.lists(some.tuples(*[numbers] * n), min_size=1)))
@settings(max_examples=50)
def test_what_we_write_we_read_back(tmp_path, rows):
    write_table(tmp_path / "out.csv", np.array(rows, object))
    assert read_table(tmp_path / "out.csv", Reading()).values.tolist() == [*map(list, rows)]


@given(some.binary() | some.text('0129,;.\t\n\r "#-+eijx[]\x00'), some.sampled_from([None, "1"]))
@settings(max_examples=300)
def test_any_bytes_give_numbers_or_one_line(read, content, column):
    try:
        outcome = read(content, column=column).values.size > 0
    except InputError as error:
        outcome = str(error).isprintable()
    assert outcome
