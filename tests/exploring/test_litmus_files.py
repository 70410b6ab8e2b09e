"""The command `litmus`: published verdicts, x86's instructions, conditions and refusals."""

import csv
import os
from pathlib import Path

import pytest

import stealtree as st
from stealtree.litmus.runner import run_litmus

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
        "memory": memory,
        "quantifier": "exists",
        "observed": allowed,
        "holds": allowed,
        "race": False,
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
        ("", True, True, 1),
        ("locations [0:EAX int; 1:EAX]", True, True, 4),
        ("locations [] (0:EAX=0 /\\ 1:EAX=0)", True, True, 4),
        ("not exists 0:EAX=2 with x86-tso: ~exists; sc: forall", False, True, 2),
        ("observed 0:EAX=2; 1:EAX=0; and 0:EAX=1; 1:EAX=1;", True, True, 4),
        ("Observed 0:EAX=2; 1:EAX=0;", False, False, 4),
        ("forall 0:EAX=1:EAX", True, False, 4),
        ("forall [mine]=[yours] /\\ mine==*yours", True, True, 1),
        ("filter 0:EAX=[mine] forall 0:EAX=1", True, True, 1),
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
    ("instruction", "word", "eax", "ebx"),
    [
        ("INC [n]", 13, 5, 6),
        ("DEC [n]", 11, 5, 6),
        ("NEG [n]", -12, 5, 6),
        ("NOT [n]", -13, 5, 6),
        ("ADD [n],$-2", 10, 5, 6),
        ("SUB [n],EBX", 6, 5, 6),
        ("AND [n],EBX", 4, 5, 6),
        ("OR [n],$1", 13, 5, 6),
        ("xorl %ebx,[n]", 10, 5, 6),
        ("XADD [n],EBX", 18, 5, 12),
        ("cmpxchg %ebx,(n)", 12, 12, 6),
    ],
)
@pytest.mark.parametrize("prefix", ["", "LOCK "])
def test_what_a_read_modify_write_computes(tmp_path, prefix, instruction, word, eax, ebx):
    text = (
        f"X86 t {{n=12; 0:EAX=5; 0:EBX=6}} P0; {prefix}{instruction}; locations [0:EAX; 0:EBX; n]"
    )
    assert [*verdict_of(tmp_path, text).outcomes] == [(eax, ebx, word)]


@pytest.mark.parametrize(
    ("left", "right", "outcomes"),
    [
        ("lock incl (n)", "lock; addl $2,[n]", [3]),
        ("incl (n)", "addl $2,[n]", [1, 2, 3]),
        ("lock xorq $1,(n)", "lock orq $2,(n)", [3]),
        ("lock cmpxchgq %rbx,(n)", "lock addq $2,(n)", [2, 9]),
        # Unlocked, it may undo the other's write, as it stores what it saw even when it fails.
        ("cmpxchgq %rbx,(n)", "lock addq $2,(n)", [2, 7, 9]),
        ("cmpxchgq %rbx,(m)", "movq $2,[m]", [1, 2]),
    ],
)
def test_only_a_locked_instruction_is_atomic(tmp_path, left, right, outcomes):
    word = "m" if "(m)" in left else "n"
    text = f"X86_64 t {{m=1; 0:rbx=7}} P0 | P1; {left} | {right}; locations [{word}]"
    assert [value for (value,) in verdict_of(tmp_path, text).outcomes] == outcomes


@pytest.mark.parametrize(
    ("between", "reordered"),
    [
        ("LOCK ADD [z],$0", False),
        ("LOCK CMPXCHG [z],EBX", False),
        ("INC [z]", True),
        ("SFENCE", True),
    ],
)
def test_a_locked_instruction_is_a_fence(tmp_path, between, reordered):
    text = TEXT.replace(" MOV EAX,[yours]", f"{between} | {between};\nMOV EAX,[yours]")
    assert verdict_of(tmp_path, text).observed == reordered


def test_square_brackets_in_att_syntax(tmp_path):
    text = "X86_64 t {} P0 | P1; movl $3,[a] | movl [a],%eax; exists 1:eax=3"
    assert verdict_of(tmp_path, text).outcomes == {(0,): False, (3,): True}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("X86", "AArch64", "line 1: cannot run the architecture 'AArch64'"),
        ("MOV [mine],$1", "CLFLUSH [mine]", "line 5: cannot run the instruction 'CLFLUSH'"),
        ("MOV [mine],$1", "LOCK BTS [mine]", "line 5: cannot run the instruction 'lock BTS'"),
        ("MOV [mine],$1", "LOCK INC EAX", "line 5: x86 cannot lock this inc"),
        ("MOV [mine],$1", "LOCK MOV [mine],$1", "line 5: x86 cannot lock this mov"),
        ("MOV [mine],$1", "XADD [mine],$1", "line 5: x86 has no xadd with such operands"),
        ("MOV [mine],$1", "SUB [mine],$-2147483648", "line 5: the result 2147483648 depends on"),
        ("1:EAX=0", "mine=yours", "line 7: .* cannot hold an address"),
        ("1:EAX=0", "fault(P0)", "line 7: cannot judge fault"),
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
