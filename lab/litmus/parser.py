"""Reads a litmus file, in the format that its first word names."""

import re
from pathlib import Path

from stealtree.files.text import quoted, whole_text
from stealtree.litmus.c_parser import CParser
from stealtree.litmus.conditions import QuestionParser
from stealtree.litmus.program import Litmus
from stealtree.litmus.state import FormatParser
from stealtree.litmus.tokens import Tokens
from stealtree.litmus.x86_parser import X86Parser
from stealtree.memory.errors import InputError

_LONGEST_FILE = 2**20


def read_litmus(path: Path) -> Litmus:
    text = whole_text(path)
    if len(text) > _LONGEST_FILE:
        raise InputError(f"{path} is too long for a litmus test; check that it is the right file")
    text = re.sub(r"\r\n?", "\n", text)
    tokens = Tokens(path, text)
    first, parser = tokens.peek(), _parser_for(tokens)
    named = re.search(rf"\b{first.text}\s+([^\s{{\"]+)", text.split("\n")[first.line - 1])
    while not tokens.next_is("{", ""):  # What comes before is for other tools.
        tokens.take()
    threads = parser.program()
    question = QuestionParser(parser).question()
    return Litmus(
        name=named[1] if named else path.stem,
        is_c=isinstance(parser, CParser),
        numbers=parser.numbers,
        arrays={name: tuple(values) for name, values in parser.arrays.items()},
        registers=parser.registers,
        threads=threads,
        question=question,
    )


def _parser_for(tokens: Tokens) -> FormatParser:
    if tokens.next_is("c"):
        return CParser(tokens)
    if tokens.next_is("x86", "x86_64"):
        return X86Parser(tokens, is_wide=tokens.next_is("x86_64"))
    first = tokens.peek().text
    what = f"the architecture {quoted(first)}" if first else "an empty file"
    raise tokens.error(f"cannot run {what}; a test begins X86, X86_64 or C")
