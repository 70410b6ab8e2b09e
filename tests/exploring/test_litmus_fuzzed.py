"""Both litmus parsers on seeded random tests: round trips, outcomes, and damaged files."""

import random
import re
from itertools import zip_longest

import pytest

import stealtree as st
from stealtree.litmus import c_program as c
from stealtree.litmus.parser import read_litmus
from stealtree.litmus.runner import run_litmus

from enumerator import enumerate_outcomes


@pytest.fixture
def file(tmp_path):
    return tmp_path / "test.litmus"


def random_threads(rng):
    def instruction():
        word = rng.randrange(2)
        return rng.choice(
            [("read", word), ("write", word, rng.randint(1, 2))] * 3
            + [("swap", word, 3), ("add", word, 2), ("cas", word, rng.randrange(2), 4), ("fence",)]
        )

    return tuple(tuple(instruction() for _ in range(rng.randint(2, 3))) for _ in range(2))


def in_x86(threads, rng):
    """In either syntax, with any of the freedoms of hand-written files."""
    is_att, columns, registers = rng.random() < 0.5, [], []

    def line(name, target, source):
        operands = (source, target) if is_att else (target, source)
        mnemonic = rng.choice([name, name.upper()]) + "l" * is_att
        return mnemonic + " " + rng.choice([",", " , ", ",(* , *)"]).join(operands)

    for thread, code in enumerate(threads):
        free, cells = iter(["ebx", "ecx", "edx"]), []
        for kind, *operands in code:
            if kind == "fence":
                cells.append("mfence")
                continue
            word = rng.choice(["(w{})", "[w{}]"] if is_att else ["[w{}]"]).format(operands[0])
            number = rng.choice(["$", "$" * is_att]) + str(operands[-1])
            if kind == "write":
                cells.append(line("mov", word, number))
                continue
            registers.append(f"{rng.choice(['P', ''])}{thread}:{(name := next(free))}")
            register = "%" * is_att + name
            if kind == "read":
                cells.append(line("mov", register, word))
                continue
            cells.append(line("mov", register, number))
            if kind == "cas":
                accumulator = "%eax" if is_att else "eax"
                cells.append(line("mov", accumulator, f"${operands[1]}"))
                cells.append("lock " + line("cmpxchg", word, register))
                cells.append(line("mov", register, accumulator))
            else:
                cells.append("lock " + line("xchg" if kind == "swap" else "xadd", word, register))
        columns.append([f"P{thread}", *cells])
    rows = "".join("\t|".join(row) + ";\n" for row in zip_longest(*columns, fillvalue=""))
    places = ";".join([*registers, "w0", "w1"])
    return f"X86{'_64' * is_att} t\n{{}}\n{rows}locations [{places}]\nexists true\n"


def in_c(threads, rng):
    """With orders that x86 needs no fence for, apart from the fences themselves."""
    text, registers = "C t\n{ atomic_int w[2]; }\n", []
    for thread, code in enumerate(threads):
        text += f"P{thread} (atomic_int *w) {{\n"
        for number, (kind, *operands) in enumerate(code):
            if kind == "fence":
                text += "atomic_thread_fence(memory_order_seq_cst);\n"
                continue
            word = rng.choice(["w + {}", "&w[{}]"]).format(operands[0])
            value, name = operands[-1], f"r{number}"
            text += {
                "write": f"atomic_store_explicit({word}, {value}, memory_order_release);",
                "read": f"int {name} = atomic_load_explicit({word}, memory_order_consume);",
                "swap": f"int {name} = atomic_exchange({word}, {value});",
                "add": f"int {name} = atomic_fetch_sub({word}, -{value});",
                "cas": f"int {name} = {operands[-2:][0]};"
                f"atomic_compare_exchange_strong({word}, &{name}, {value});",
            }[kind] + rng.choice(["\n", " // (*\n", " /* } */ "])
            if kind != "write":
                registers.append(f"{thread}:{name}")
        text += "}\n"
    return f"{text}locations [{';'.join(registers)}; w]\nexists true\n"


@pytest.mark.parametrize("spell", [in_x86, in_c])
@pytest.mark.parametrize("seed", range(15))
def test_a_random_test_has_the_enumerators_outcomes(file, spell, seed):
    rng = random.Random(seed)
    threads = random_threads(rng)
    outcomes = enumerate_outcomes(threads, 8).outcomes
    expected = {(*seen[0], *seen[1], *words[:2]) for seen, words, _ in outcomes}
    file.write_text(spell(threads, rng))
    assert run_litmus(file, "tso", 60).outcomes.keys() == expected


# From the C standard's grammar, loosest first. Assignment is 0, `?:` 1, and the unary operators 12.
LEVELS = ["||", "&&", "|", "^", "&", "== !=", "< > <= >=", "<< >>", "+ -", "* / %"]


def random_expression(rng, depth, loosest=0):
    """A tree, and its text with no more brackets than it needs."""

    def part(loosest):
        return random_expression(rng, depth - 1, loosest)

    kind = rng.choice(["binary"] * 4 + ["*", "?", "=", "load"] if depth else ["number", "name"])
    if kind == "number":
        number = rng.randrange(100)
        return number, rng.choice(["{}", "{:#x}", "0{:o}"]).format(number)
    if kind == "name":
        return c.Variable("x"), "x"
    if kind == "binary":
        level = rng.randrange(len(LEVELS)) + 2
        sign = rng.choice(LEVELS[level - 2].split())
        (left, one), (right, other) = part(level), part(level + 1)
        tree, text = c.Binary(1, sign, left, right), f"{one} {sign} {other}"
    elif kind == "?":
        trees, texts = zip(part(2), part(0), part(1), strict=True)
        level, tree, text = 1, c.Conditional(*trees), "{} ? {} : {}".format(*texts)
    elif kind == "=":
        sign, (value, text) = rng.choice(["", "+", "<<"]), part(0)
        level, tree, text = 0, c.Assignment(1, c.Variable("x"), value, sign), f"x {sign}= {text}"
    elif kind == "*":
        address, text = part(12)
        level, tree, text = 12, c.Pointee(1, address), f"*{text}"
    else:
        address, text = part(0)
        level, tree, text = 12, c.Atomic(1, "load", address, 0, "seq_cst"), f"atomic_load({text})"
    return tree, f"({text})" if level < loosest else text


def random_statement(rng, depth):
    test, text = random_expression(rng, rng.randrange(4))
    if not depth:
        return test, f"{text};"
    (one, first), (other, second) = (random_statement(rng, rng.randrange(depth)) for _ in "12")
    return rng.choice(
        [
            (c.Block((one, other)), f"{{ {first} /* ; */ {second} }}"),
            (c.If(test, one, other), f"if ({text}) {first} else {second}"),
            (c.Loop(1, test, one), f"while({text}){first}"),
            (c.Loop(1, test, one, tests_first=False), f"do {first} while ({text});"),
        ]
    )


def test_random_c_is_read_back_as_its_tree(file):
    rng = random.Random(0)
    for _ in range(150):
        tree, text = random_statement(rng, 3)
        file.write_text(f"C t {{}} P0(int* x) {{ {text} }} (* }} *) exists x=0")
        assert read_litmus(file).threads == (c.Block((tree,)),), text


PIECES = [
    *"{}[]();|:,$%~=-*&?\n\0é²",
    *["(*", "*)", "/*", "//", "<<", "/\\", "9" * 5000, "", "lock", "P1", "final", "with"],
    *["observed", "int", "else", "break;", "while(1)", "0:", "memory_order_acq_rel", "_Atomic("],
]


def damaged(text, rng):
    for _ in range(rng.randint(1, 3)):
        words = re.findall(r"\w+|\W", text)
        at = rng.randrange(len(words))
        words[at : at + rng.choice([0, 1, 1, 5])] = [rng.choice(rng.choice([PIECES, words]))]
        text = "".join(words)
    return text


@pytest.mark.parametrize("spell", [in_x86, in_c])
def test_a_damaged_file_is_read_or_refused_in_one_line(file, spell):
    rng, refusals = random.Random(0), []
    for _ in range(400):
        file.write_text(damaged(spell(random_threads(rng), rng), rng), encoding="utf-8")
        try:
            read_litmus(file)
        except st.InputError as error:
            refusals.append(str(error).removeprefix(str(file)))
    assert 200 < len(refusals) < 400
    assert all(r.startswith(", line ") and r.isprintable() and len(r) < 200 for r in refusals)


@pytest.mark.slow
def test_random_c_is_run_or_refused_in_one_line(file):
    rng, refusals = random.Random(1), []
    for _ in range(100):
        start, text = rng.choice(["x += 50", "x = *x"]), random_expression(rng, 2)[1]
        file.write_text(f"C t {{ int x[99]; }} P0(int* x) {{ {start}; x = {text}; }} exists 0:x=0")
        try:
            run_litmus(file, "sc", 60)
        except st.InputError as error:
            refusals.append(str(error))
    assert 10 < len(refusals) < 90
    assert all(map(str.isprintable, refusals))
