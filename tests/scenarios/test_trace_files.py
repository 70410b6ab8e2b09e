"""The formats of traces, the notes on them, and folders and zip files."""

import bz2
import gzip
import io
import lzma
import random
import resource
import tarfile
import zipfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import stealtree as st
from stealtree.files import text, traces
from stealtree.files.traces import parser
from stealtree.files.traces.formats import FORMATS, NAMES
from stealtree.files.traces.parser import alike_lines

from support import replayed

LINES_OF_64 = st.Machine(block="64B")


def written(folder, name, content):
    (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def notes(path, **options):
    return "\n".join(st.replay(path, machine=LINES_OF_64, **options).notes)


def zipped(files, compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", compression) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, compression)
    return packed.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        b"0 r a0\n1 w ff8\n",
        b"\xef\xbb\xbf0 R 0xA0\r\n\r\n1 W 0XFF8\r\n",
        "0\tr\ta0\n1\tw\tff8".encode("utf-16"),
        "0\u2003r\u00a0a0\r1 w 0x   ff8",
        b"# a comment\ncore,op,address\n0,r,000000a7\n1, write, 0xfff # why not\n",
        b'My trace\n"0";"read";"a0";\n;;\n"1";"w";"ff8";\n',
        b"address,op,thread\na0,r,0\n0xff8,w,1\n",
        b",Core,Type,Addr,remark\n0,0,r,a0,the first\n1,1,w,ff8,\n",
        b"worker,op,address\n0,r,a0\n1,w,ff8\n",
        gzip.compress(b"0 r a0\n1 w ff8\n", mtime=0),
        zipped({"traces/all.txt": "0 r a0\n1 w ff8\n"}),
    ],
    ids=range(11),
)
def test_one_trace_saved_in_many_ways(tmp_path, content):
    assert replayed(written(tmp_path, "t", content)) == [(0, "r", 0xA0), (1, "w", 0xFF8)]


# Each writes 0x7ffe20, and then reads 0xb48. Then comes what its note says was passed over.
SAMPLES = [
    ("cores", "t", "0 w 7ffe20\n0 r b48", ""),
    ("plain", "t", "W 0x7ffe20\nR 0x     b48", ""),
    ("plain", "t", "007ffe20 W\n00000b48 R", ""),
    (
        "lackey",
        "t",
        "==00:00:00:00.000 71== Lackey\n==00:00:00:00.000 71== \nSB 04001c40\nI  04001c40,3\n"
        " S 007ffe20,8\n--00:00:00:00.013 71-- a warning\n L 00000b48,16\n==71== Exit code: 0\n",
        "lines that the tracing tool added (5), instruction fetches (1)",
    ),
    ("pinatrace", "t", "0x4005d0: W 0x7ffe20\n0x4005d9: R 0xb48\n#eof\n", "comments (1)"),
    (
        "pinatrace",
        "t",
        "#\n0x4005d0: W   0x7ffe20  8    0x2a\n0x4005d9: R 0x000b48  4   0 # no\n",
        "comments (1)",
    ),
    (
        "dynamorio",
        "t",
        "Format: <instr address>,<(r)ead/(w)rite>,<data size>,<data address>\n"
        "0x00007f01,w,8,0x007ffe20\n0x00007f05,r,16,0x00000b48\n",
        "lines that the tracing tool added (1)",
    ),
    (
        "dynamorio",
        "t",
        "0x7f01:  5, call\n0x7ffe20:  8, w\n0x7f06:  3, add\n0x7f09:  2, rep movs\n0xb48: 16, r\n",
        "instruction fetches (3)",
    ),
    ("dinero", "t", "2 408ed4\n1 7ffe20\n2 408ed8\n0 b48", "instruction fetches (2)"),
    ("dinero", "t.din", "2 0 a fetch\n1 7ffe20 a write\n4 0\n0 b48 5", "escape records"),
    ("dinero", "t.din", "i 400 4\nw 7ffe20 8\nr b48 a", "instruction fetches (1)"),
    ("cs4223", "fft_3.data", "1 0x7ffe20\n2 0x1b\n0 0xb48", ""),
    ("dinero or cs4223", "t", "1 0x7ffe20\n0 0xb48", ""),
]


@pytest.mark.parametrize(("format", "name", "content", "passed"), SAMPLES, ids=range(len(SAMPLES)))
def test_each_format_is_detected_and_can_be_named(tmp_path, format, name, content, passed):
    path, accesses = written(tmp_path, name, content), [(0, "w", 0x7FFE20), (0, "r", 0xB48)]
    assert replayed(path) == accesses
    (note,) = st.replay(path).notes
    assert f"took the format to be {format}" in note
    assert passed in note if passed else note.endswith(format)
    if format in NAMES:
        assert replayed(written(tmp_path, "other", content), format=format) == accesses


def test_the_help_and_the_samples_have_every_format(cli):
    described = cli("replay --help").out.partition("Formats:")[2].partition("Examples:")[0]
    assert {line.split()[0] for line in described.splitlines() if line.strip()} == {*NAMES}
    assert {sample[0] for sample in SAMPLES} >= {*NAMES}


def test_a_modify_is_a_read_and_then_a_write_and_nil_is_an_address(tmp_path):
    path = written(tmp_path, "t", " M 1ffefffd4c,4\n L 8,1")
    assert replayed(path) == [(0, "r", 0x1FFEFFFD48), (0, "w", 0x1FFEFFFD48), (0, "r", 8)]
    assert replayed(written(tmp_path, "t", "0x40: R (nil)")) == [(0, "r", 0)]


def test_the_index_that_pandas_writes_is_no_core(tmp_path):
    path = written(tmp_path, "t", ",op,address,size,time\n0,r,3c,8,0.5\n1,w,ff8,4,0.75\n")
    assert replayed(path) == [(0, "r", 0x38), (0, "w", 0xFF8)]
    assert "less the columns '', 'time'" in notes(path)
    assert "1 access crosses" in notes(path)


@pytest.mark.parametrize(
    "heading",
    ["time,op,address", "pc,op,addr", "size,op,addr", "cycle rw vaddr", "index\top\taddr"],
)
def test_a_first_column_that_is_headed_as_no_core_is_none(tmp_path, heading):
    gap = next(mark for mark in ",\t " if mark in heading)
    path = written(tmp_path, "t", f"{heading}\n4,r,a0\n8,w,ff8".replace(",", gap))
    assert replayed(path) == [(0, "r", 0xA0), (0, "w", 0xFF8)]


@pytest.mark.parametrize(
    "content",
    [
        "pc,op,thread,addr\n0x400,r,2,0xa0",  # in the shape of DynamoRIO's size
        "core  op addr size\n2\tr   a0 4",
        "op\tnote\taddr\tcore_id\nr\t\ta0\t2",
        "addr,op,cpu\n(hex),(kind),(number)\na0,r,2",
        "address access pattern\n2 r a0",
    ],
)
def test_a_heading_says_where_the_core_is_and_a_title_does_not(tmp_path, content):
    assert replayed(written(tmp_path, "t", content)) == [(2, "r", 0xA0)]


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("when,op,address\n0,r,a0", "its heading is 'when'"),
        ("".join(f"{n},r,a0\n" for n in range(10)), "it goes up to 9 in only 10 lines"),
        ("".join(f"{n},r,a0\n" for n in range(10)) * 4, None),
        ("cpu,op,address\n0,r,a0", None),
    ],
    ids=range(4),
)
def test_cores_that_may_be_times_get_a_note(tmp_path, content, doubt):
    path = written(tmp_path, "t", content)
    assert (f"as the core, though {doubt or ''}" in notes(path)) == bool(doubt)
    assert "as the core" not in notes(path, format="cores")


def test_spacing_makes_no_more_sets_of_lines(tmp_path):
    draw = random.Random(0)
    gaps = (["".join(draw.choices(" \t", k=draw.randint(1, 9))) for _ in "ab"] for _ in range(99))
    lines = "\n".join(f"1{one}w{other}ff8" for one, other in gaps)
    assert len([*alike_lines(lines, FORMATS[0].line.fullmatch, FORMATS[0].blanks)]) == 1
    assert replayed(written(tmp_path, "t", lines)) == [(1, "w", 0xFF8)] * 99


def test_a_trace_has_no_schedule(tmp_path):
    with pytest.raises(st.InputError, match="explore takes no trace"):
        st.replay(written(tmp_path, "t", "0 w 10\n1 r 10"), schedule="o1.92db1799.0")


def test_a_store_buffer_hides_the_miss_of_a_write(tmp_path):
    """A miss takes 100 ticks. Under sc the 150 of computing come after it, and under tso beside."""
    path = written(tmp_path, "t_0.data", f"1 0x10\n2 {150:#x}")
    for order in ("file", "concurrent"):
        ticks = [st.replay(path, memory=memory, order=order).makespan for memory in ("sc", "tso")]
        assert ticks == [251, 151]


def labelled(twos, prefix="0x"):
    return "".join(f"0 {prefix}1000\n2 {prefix}{two:x}\n" for two in twos)


COUNTS = [7, 2, 31, 2, 2, 9, 4, 300, 3]


@pytest.mark.parametrize(
    ("name", "content", "format"),
    [
        ("t", labelled(COUNTS), "cs4223"),
        ("t", labelled(range(0x400100, 0x400140, 4)), "dinero"),
        ("t.din.gz", labelled([5]), "dinero"),
        ("t_0.data", labelled([5], ""), "cs4223"),
        ("t", labelled([5]), None),
        ("t", labelled([0x400100]), None),
        ("t", labelled(COUNTS, ""), None),
        ("t", labelled(range(0, 64, 4)), None),
        ("t", labelled(COUNTS) + "2 0x3\n", None),
        ("t.din", labelled(COUNTS), None),
        ("t_0.data", labelled([0x400100], ""), None),
        ("t", "0 0x10\n" * 3000 + "2 0x5\n", None),
    ],
    ids=range(12),
)
def test_dinero_or_cs4223(cli, name, content, format):
    printed = cli(f"replay {written(Path(), name, content)}")
    if format:
        assert f"took the format to be {format}" in printed.err
    else:
        assert "pass --format dinero or --format cs4223" in printed.error


def test_the_format_that_is_named_overrides_the_files_name(cli):
    written(Path(), "t.din", "0 10\n2 20\n")
    assert cli("replay t.din --json").json["makespan"] == 101
    assert cli("replay t.din --format cs4223 --json").json["makespan"] == 101 + 0x20
    assert cli("replay t.din --format cs4223 --radix 10 --json").json["makespan"] == 101 + 20


@pytest.mark.parametrize(
    ("addresses", "doubtful"),
    [
        ([6400 + 4 * n for n in range(16)], True),
        ([0, 64, 128], True),
        ([140737488355321, 7], True),
        ([1000, 1008, 2000], False),
        ([f"0x{6400 + 4 * n}" for n in range(16)], False),
        ([*range(6400, 6464), "6a00"], False),
    ],
    ids=range(6),
)
def test_addresses_that_look_decimal_get_a_note(tmp_path, addresses, doubtful):
    path = written(tmp_path, "t", "".join(f"r {address}\n" for address in addresses))
    assert ("pass radix=10 if" in notes(path)) == doubtful
    assert "radix" not in notes(path, radix=16)


def test_lackey_never_writes_decimal(tmp_path):
    assert "radix" not in notes(written(tmp_path, "t", " L 64,4\n L 128,4"))


def test_decimal_addresses(cli):
    written(Path(), "t", "".join(f"r {6400 + 4 * n}\n" for n in range(16)) + f"w {2**64 - 1}")
    assert cli("replay t --block 64B --radix 10 --json").json["misses"]["cold"] == 2
    assert replayed("t", radix=10)[-2:] == [(0, "r", 6456), (0, "w", 2**64 - 8)]


def test_accesses_that_cross_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(traces, "_MOST_PIECES", 7)
    path = written(tmp_path, "t", " L 38,8\n M 7e,4\nI  3f,4\n S f8,73\n L 200,0\n")
    assert "2 accesses cross blocks of 64 bytes" in notes(path)
    assert "pass split=True" in notes(path)
    whole = [("r", 0x38), ("r", 0x78), ("w", 0x78), ("w", 0xF8), ("r", 0x200)]
    assert [access[1:] for access in replayed(path, machine=LINES_OF_64)] == whole
    assert [access[1:] for access in replayed(path, machine=LINES_OF_64, split=True)] == [
        ("r", 0x38),
        *[("r", 0x78), ("r", 0x80), ("w", 0x78), ("w", 0x80)],
        *[("w", 0xF8), ("w", 0x100), ("w", 0x140)],
        ("r", 0x200),
    ]
    assert "give no sizes" in notes(written(tmp_path, "t", "r 3f"), split=True)


@pytest.mark.parametrize(
    ("content", "options", "flag", "keyword"),
    [
        ("when,op,address\n0,r,a0", {}, "--format cores", "format='cores'"),
        ("0 r 10", {"format": "plain"}, "--format cores", "format='cores'"),
        ("0 10\n2 5", {}, "--format cs4223", "format='cs4223'"),
        ("2 7ffc00001000", {"format": "cs4223"}, "--format dinero", "format='dinero'"),
        ("r 64\nr 128", {}, "--radix 16", "radix=16"),
        ("r 1a", {"radix": 10}, "--radix 10", "radix=10"),
        (f"r {2**64 - 1}", {}, "--radix 10", "radix=10"),
        (" L 7c,8", {}, "--split", "split=True"),
        (" L 10,70000", {"split": True}, "--split", "split=True"),
        ("r 10", {"split": True}, "--split", "split=True"),
        ("0 r 0\n1 r 0", {"memory": "tso"}, "--order concurrent", "order='concurrent'"),
    ],
    ids=range(11),
)
def test_advice_is_a_flag_or_a_keyword(cli, content, options, flag, keyword):
    written(Path(), "t", content)
    flags = " ".join(f"--{name} {value}".removesuffix(" True") for name, value in options.items())
    assert flag in cli(f"replay t {flags}").err
    try:
        said = " ".join(st.replay("t", **options).notes)
    except st.InputError as error:
        said = str(error)
    assert (keyword in said, "--" in said) == (True, False)


def test_notes_go_wherever_the_result_does(cli):
    written(Path(), "t", " L 7c,8\n")
    printed = cli("replay t")
    assert (printed.err.count("1 access crosses"), "crosses" in printed.out) == (1, False)
    assert "1 access crosses" in cli("replay t --json").json["notes"][1]
    assert "1 access crosses" in st.replay("t", record=True)._page().sections[0].warnings[1]
    assert "1 access crosses" in st.replay("t")._repr_html_()
    assert "note: 1 access crosses" in str(st.replay("t"))


@pytest.mark.parametrize("count", [150, pytest.param(600, marks=pytest.mark.slow)])
def test_lines_of_many_shapes_are_read_as_python_reads_each(tmp_path, monkeypatch, count):
    monkeypatch.setattr(text, "_PIECE", 64)
    monkeypatch.setattr(parser, "_BATCH", 2000)
    draw, lines, accesses = random.Random(0), [], []
    for _ in range(count):
        core, kind = draw.randrange(12), draw.choice(["r", "W", "read", "write"])
        address = draw.getrandbits(draw.choice([4, 12, 16, 64]))
        spelled = draw.choice(["{:x}", "0x{:X}", "{:04x}", "0x{:6x}"]).format(address)
        lines.append(draw.choice([" ", ",", "\t"]).join([str(core), kind, spelled]))
        lines += draw.choice([[], [], [""], ["# remark"] * 20])
        accesses.append((core, kind[0].lower(), address // 8 * 8))
    assert replayed(written(tmp_path, "t", "\n".join(lines))) == accesses
    for row in draw.sample(range(len(lines)), 8):
        spoilt = [*lines[:row], "1 r 5x12", *lines[row:], "?"]
        with pytest.raises(st.InputError, match=f"line {row + 1}: '1 r 5x12'"):
            st.replay(written(tmp_path, "t", "\n".join(spoilt)))


def tarred():
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("t"))
    return packed.getvalue()


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("0 r 0x10\n0 r 5x10", "", "line 2: '0 r 5x10' is no access"),
        ("0 r 10\na r 10", "", "line 2: 'a r 10' is no access"),
        ("NaN,r,7ffe10\n1,w,10", "", "line 1: 'NaN,r,7ffe10' is no access"),
        ("0,r,\n1,w,", "", "line 1: '0,r,' is no access"),
        ("addr;op;cpu\n10;r;0\n10;r", "", "line 3: '10;r' is no access; expected the columns"),
        ("0 read 10\n0 re4d 10", "", "line 2"),
        (" L 10,4\n L 10,a", "", "line 2"),
        ("0 r 10", "--format lackey", "if it is cores, pass --format cores"),
        ("0 1 7ffe10", "", "if it is dinero, pass --format dinero"),
        ("r 0 7ffe10", "", "if it is dinero, pass --format dinero"),
        ("l 0x10 4", "", "or columns under a heading"),
        ("9999 r 10", "", "if it is a time or an index"),
        ("0 10\n7 10", "--format dinero", "line 2"),
        ("2 7ffc00001000", "--format cs4223", "if that is an address, pass --format dinero"),
        ("0 r 10", "--format gem5", "format must be one of cores, plain, lackey"),
        ("0 r 10", "--radix 8", "radix must be 10 or 16"),
        ("r 10\nr 1a", "--radix 10", "line 2: 'r 1a' has no decimal address"),
        ("r 0x10", "--radix 10", "drop --radix 10"),
        (f"r {2**64}", "--radix 10", "no decimal address of 64 bits"),
        (f"r {3 * 10**19}", "--radix 10", "no decimal address of 64 bits"),
        (f"r {2**64 - 1}", "", "pass --radix 10"),
        (" L 10,70000", "--split", "over 65,536 bytes"),
        ("I  400,4", "", "holds no accesses"),
        (lzma.compress(b"0 r 10"), "", "packed with xz"),
        (bz2.compress(b"0 r 10"), "", "packed with bzip2"),
        (gzip.compress(tarred()), "", "packed with tar"),
        (bytes([9, 8, 64, 0, 0, 0, 0, 0]) * 9, "", "is binary"),
        (zipped({}), "", "holds no trace files"),
        (zipped({"a": "r 10"})[:-9], "", "damaged or unfinished"),
        (zipped({"a": "r 10"}, zipfile.ZIP_STORED).replace(b"r 10", b"r 11"), "", "t/a is damaged"),
        (zipped({"a": "r 10"}).replace(b"\x14\0\0\0\x08", b"\x14\0\1\0\x08"), "", "password"),
        (zipped({"a": gzip.compress(b"r 10")[:-9]}), "", "t/a is damaged"),
        (zipped({"a": "0" * 70_000}), "", "t/a, line 1: it is over 65,536"),
        (zipped({"[Content_Types].xml": ""}), "", "is a spreadsheet"),
        (zipped({"a_0": "r 1", "b_0": "r 1"}), "", "not of one numbered series"),
        (zipped({"2/a_0": "r 1", "4/a_0": "r 1"}), "", "not of one numbered series"),
        (zipped({"a_0": "r 1", "notes": "r 1"}), "", "not of one numbered series"),
        (zipped({"a_0": "r 1", "a_1": "0 r 1"}), "", "t/a_1 names its own cores"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_what_cannot_be_read_gets_one_line(cli, content, flags, message):
    written(Path(), "t", content)
    assert message in cli(f"replay t {flags}").error


@pytest.mark.parametrize("examples", [100, pytest.param(300, marks=pytest.mark.slow)])
def test_any_bytes_give_accesses_or_one_line(tmp_path, examples):
    @given(
        some.binary()
        | some.text("012rwLSM x,;:\n#=f\x00é").map(str.encode)
        | some.builds(
            lambda sample, at, new: sample[:at] + new + sample[at + 1 :],
            some.sampled_from([zipped({"a": "r 1"}), *(sample[2].encode() for sample in SAMPLES)]),
            some.integers(0, 100),
            some.binary(max_size=1),
        )
    )
    @settings(max_examples=examples)
    def holds(content):
        try:
            sound = st.replay(written(tmp_path, "t", content)).accesses > 0
        except st.InputError as error:
            sound = str(error).isprintable()
        assert sound

    holds()


@pytest.mark.parametrize("packed", [False, True])
def test_a_folder_or_a_zip_is_taken_in_numeric_order(cli, packed):
    files = {f"core{n}.txt": f"r {8 * n:x}" for n in (10, 2, 1)}
    files |= {"core9.txt.gz": gzip.compress(b"r 48"), "README": "r 0", ".DS_Store": b"\0"}
    for name, content in files.items():
        written(Path("folder"), name, content)
    written(Path(), "t.zip", zipped({f"run/{name}": content for name, content in files.items()}))
    path = "t.zip" if packed else "folder"
    assert replayed(path) == [(0, "r", 8), (1, "r", 16), (2, "r", 72), (3, "r", 80)]
    printed = cli(f"replay {path}")
    assert "in concurrent order" in printed.out
    assert all(part in printed.err for part in ("README", ".DS_Store", "took 4 files", "core10"))


def test_files_in_a_shells_order_get_a_note(cli):
    for name in ("t1", "t10", "t2"):
        written(Path(), name, "r 0")
    assert "t10 before t2" in cli("replay t1 t10 t2").err
    assert "before" not in cli("replay t1 t2 t10").err + cli("replay t2 t1").err


def test_a_folder_of_folders_names_one(cli):
    written(Path("runs/four"), "t_0", "r 0")
    assert "such as 'four/'" in cli("replay runs").error


@pytest.mark.parametrize("output", ["folder/t1", "link", "t.zip", "t.zip/t1"])
def test_no_output_replaces_a_trace_in_a_folder_or_a_zip(cli, output):
    inputs = {"folder/t0": b"r 0", "folder/t1": b"w 0", "t.zip": zipped({"t1": "w 0"})}
    for name, content in inputs.items():
        written(Path(), name, content)
    Path("link").symlink_to("folder/t0")
    assert output in cli(f"replay folder t.zip --export {output}").error
    assert {name: Path(name).read_bytes() for name in inputs} == inputs


def test_a_folder_and_a_zip_of_more_traces_than_may_be_open(tmp_path):
    files = {f"t{n}": f"r {n:x}000" for n in range(300)}
    for name, content in files.items():
        written(tmp_path / "folder", name, content)
    paths = [tmp_path / "folder", written(tmp_path, "t.zip", zipped(files))]
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        result = st.replay(*paths)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert (result.accesses, result.machine.cores, len(result.notes)) == (600, 600, 3)
