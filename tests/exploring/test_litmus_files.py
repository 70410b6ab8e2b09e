"""The command `litmus`: published verdicts, both syntaxes, refusals, and a fuzzed parser."""

import csv
import os
import random
from itertools import zip_longest
from pathlib import Path

import pytest

import stealtree as st
from stealtree.litmus.parser import read_litmus
from stealtree.litmus.runner import run_litmus

from enumerator import enumerate_outcomes
from support import ROOT

EXAMPLE = ROOT / "examples" / "store_buffering.litmus"
TEXT = EXAMPLE.read_text()


@pytest.mark.slow
@pytest.mark.skipif("STEALTREE_LITMUS" not in os.environ, reason="needs the published tests")
def test_the_published_verdicts(cli):
    folder = Path(os.environ["STEALTREE_LITMUS"])
    tests = {test["file"]: test for test in cli(f"litmus {folder} --json").json["tests"]}
    kinds = (
        line.split() for line in (folder / "herd" / "kinds.txt").read_text().strip().splitlines()
    )
    expected = {f"herd/{name}.litmus": ("observed", kind == "Allow") for name, kind in kinds}
    for name, verdict in csv.reader((folder / "dat3m" / "verdicts.csv").read_text().splitlines()):
        expected[f"dat3m/{name}"] = ("holds", verdict == "1")
    assert len(expected) == len(tests) == 191
    for file, (key, verdict) in expected.items():
        assert tests[str(folder / file)][key] == verdict, file


@pytest.mark.parametrize(("memory", "allowed"), [("tso", True), ("sc", False)])
def test_store_buffering(cli, memory, allowed):
    (test,) = cli(f"litmus {EXAMPLE} --memory {memory} --json").json["tests"]
    pairs = [(0, 0)] * allowed + [(0, 1), (1, 0), (1, 1)]
    assert test == {
        "name": "store-buffering",
        "file": str(EXAMPLE),
        "quantifier": "exists",
        "observed": allowed,
        "holds": allowed,
        "outcomes": [{"0:EAX": one, "1:EAX": other} for one, other in pairs],
    }


def verdict_of(tmp_path, text, memory="tso"):
    (file := tmp_path / "test.litmus").write_bytes(text.encode())
    return run_litmus(file, memory, 60)


@pytest.mark.parametrize(
    ("question", "observed", "holds", "outcomes"),
    [
        ("~ exists (P0:EAX = 0 /\\ P1:eax = 0);", True, False, 4),
        ("forall 0:EAX=1 \\/ 1:EAX=1", True, False, 4),
        ("forall 0:EAX=0 /\\ mine=0 \\/ [yours]=1", True, True, 2),
        ("forall 0:EAX=0 /\\ (mine=0 \\/ [yours]=1)", True, False, 2),
        ("forall (0:EAX=1 => yours=1) /\\ not mine<>1", True, True, 2),
        ("exists ~true", False, False, 1),
        ("locations [1:EAX; mine;] exists 0:EAX=2", False, False, 4),
        ("filter 0:EAX=1 exists 0:EAX=0", False, False, 1),
        (
            "final 0:EAX=2; with default: exists; tso: ~exists; << x >> (* a (* b *) *)",
            False,
            False,
            2,
        ),
    ],
)
def test_conditions(tmp_path, question, observed, holds, outcomes):
    verdict = verdict_of(tmp_path, TEXT.partition("exists")[0] + question)
    assert (verdict.observed, verdict.holds, len(verdict.outcomes)) == (observed, holds, outcomes)


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("false /\\ false => true", False),
        ("false => true /\\ false", False),
        ("true \\/ true => false", True),
        ("false => false => false", True),
        ("~true => true", True),
        ("~false /\\ false", False),
        ("(false /\\ false) => true", True),
    ],
)
def test_connectives_bind_as_in_herd(tmp_path, condition, holds):
    text = TEXT.partition("exists")[0] + f"forall {condition}"
    assert verdict_of(tmp_path, text).holds == holds


def test_first_values_and_moves_between_registers(tmp_path):
    text = (
        "\ufeffX86_64 t\r\n{ uint64_t x=3; uint64_t 0:rbx=0x10; y=4 }\r\nP0;\r\nmovq %rbx,%r8;\r\n"
        "lock xchgl (x),%r8d;\r\nxchg %r8,%rcx;\r\nforall 0:ecx=3 /\\ 0:r8=0 /\\ x=16 /\\ y=4"
    )
    assert verdict_of(tmp_path, text).outcomes == {(0, 3, 16, 4): True}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("X86", "AArch64", "line 1: cannot run the architecture 'AArch64'"),
        ("MOV [mine],$1", "CLFLUSH [mine]", "line 5: cannot run the instruction 'CLFLUSH'"),
        ("MOV [mine],$1", "LOCK INC [mine]", "line 5: cannot run the instruction 'lock INC'"),
        ("MOV [mine],$1", "movb $1,(mine)", "line 5: cannot run the instruction 'movb'"),
        ("MOV [mine],$1", "again:", "line 5: cannot run the label 'again'"),
        ("MOV [mine],$1", "MOV [EBX],$1", "line 5: .* cannot hold an address"),
        ("MOV [mine],$1", "MOV $1,[mine]", "line 5: x86 has no mov with such operands"),
        ("MOV [mine],$1", "MOV [mine],%eax", "line 5: this mixes"),
        ("MOV EAX,[mine]", "MOV AL,[mine]", "line 6: cannot use the register AL"),
        ("[mine],$1", "[mine],$4294967296", "line 5: 4294967296 depends on"),
        (" | MOV EAX,[mine]", "", r"line 6: expected `\|`"),
        ("1:EAX=0", "2:EAX=0", "line 7: there is no thread 2"),
        ("mine = 0", "5:EAX = 0", "line 3: there is no thread 5"),
        ("1:EAX=0", "Mine=0", "line 7: no instruction uses 'Mine'"),
        ("exists", "(* exists", "line 7: this `.*` is never closed"),
        ("exists ", "exists " + "(" * 5000, "line 7: the condition is nested"),
        (TEXT, "", "line 1: cannot run an empty file"),
    ],
    ids=lambda text: text[:20],
)
def test_what_cannot_be_run_is_refused_by_name_and_line(tmp_path, old, new, message):
    with pytest.raises(st.InputError, match=message):
        verdict_of(tmp_path, TEXT.replace(old, new))


def test_the_other_files_still_run(cli):
    Path("set").mkdir()
    for name, text in {"a": "PPC a\n{}", "b": TEXT.replace("store-", "\x1b<i>")}.items():
        Path(f"set/{name}.litmus").write_text(text)
    printed = cli("litmus set missing.litmus")
    assert (printed.code, len(printed.err.splitlines())) == (2, 2)
    assert "1 of 1 test hold; 2 files refused" in printed.out
    assert "\x1b" not in printed.out
    assert "PPC" in cli("litmus set/a.litmus").error
    assert "is met by 1 of 4 outcomes" in cli("litmus set/b.litmus").out


def random_threads(rng):
    def instruction():
        word = rng.randrange(2)
        return rng.choice(
            [("read", word), ("write", word, rng.randint(1, 2))] * 3
            + [("swap", word, 3), ("fence",)]
        )

    return tuple(tuple(instruction() for _ in range(rng.randint(2, 3))) for _ in range(2))


def spelled(threads, rng):
    """In either syntax, with any of the freedoms of hand-written files."""
    is_att, columns, registers = rng.random() < 0.5, [], []

    def line(name, target, source):
        operands = (source, target) if is_att else (target, source)
        mnemonic = rng.choice([name, name.upper()]) + "l" * is_att
        return mnemonic + " " + rng.choice([",", " , ", ",(* , *)"]).join(operands)

    for thread, code in enumerate(threads):
        free, cells = iter(["eax", "ebx", "ecx"]), []
        for kind, *operands in code:
            if kind == "fence":
                cells.append("mfence")
                continue
            word = ("(w{})" if is_att else "[w{}]").format(operands[0])
            number = rng.choice(["$", "$" * is_att]) + str(operands[-1])
            if kind == "write":
                cells.append(line("mov", word, number))
                continue
            registers.append(f"{rng.choice(['P', ''])}{thread}:{(name := next(free))}")
            register = "%" * is_att + name
            if kind == "swap":
                cells += [line("mov", register, number), line("xchg", word, register)]
            else:
                cells.append(line("mov", register, word))
        columns.append([f"P{thread}", *cells])
    rows = "".join("\t|".join(row) + ";\n" for row in zip_longest(*columns, fillvalue=""))
    places = ";".join([*registers, "w0", "w1"])
    return f"X86{'_64' * is_att} t\n{{}}\n{rows}locations [{places}]\nexists true\n"


@pytest.mark.parametrize("seed", range(25))
def test_a_random_test_has_the_enumerators_outcomes(tmp_path, seed):
    rng = random.Random(seed)
    threads = random_threads(rng)
    outcomes = enumerate_outcomes(threads, 8).outcomes
    expected = {(*seen[0], *seen[1], *words[:2]) for seen, words, _ in outcomes}
    assert verdict_of(tmp_path, spelled(threads, rng)).outcomes.keys() == expected


def test_a_damaged_file_is_read_or_refused_in_one_line(tmp_path):
    rng, file, refusals = random.Random(0), tmp_path / "test.litmus", []
    pieces = [
        *"{}[]();|:,$%~=-\n\0é",
        "(*",
        "*)",
        "<<",
        "/\\",
        "9" * 5000,
        "lock",
        "P1",
        "final",
        "",
    ]
    for _ in range(1000):
        text = spelled(random_threads(rng), rng) if rng.random() < 0.5 else TEXT
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 1, 9]) :]
        file.write_text(text, encoding="utf-8")
        try:
            read_litmus(file)
        except st.InputError as error:
            refusals.append(str(error).removeprefix(str(file)))
    assert 500 < len(refusals) < 1000
    assert all(r.startswith(", line ") and r.isprintable() and len(r) < 200 for r in refusals)
