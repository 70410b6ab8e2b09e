"""Reads a litmus file. An instruction is in AT&T's syntax if it has a `%` or round brackets."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from stealtree.files.text import bad_line, quoted, whole_text
from stealtree.litmus.program import (
    TRUE,
    Equals,
    Instruction,
    Joined,
    Litmus,
    Place,
    Proposition,
    Register,
    negation,
)
from stealtree.memory.errors import InputError

_TOKEN = re.compile(
    r"""\(\*|\*\)|<<|>>|/\\|\\/|=>|==|!=|<>|"[^"\n]*"|-?\w+|\n|[^\s\ufeff]""", re.ASCII
)

_LONGEST_FILE, _DEEPEST, _MOST_THREADS = 2**20, 60, 64
_NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_NUMBER = re.compile(r"-?(0x[0-9a-f]{1,16}|\d{1,20})", re.ASCII | re.IGNORECASE)
_THREAD = re.compile(r"p?(\d{1,4})", re.ASCII | re.IGNORECASE)
_REGISTER = re.compile(r"[er]([abcd]x|[sd]i|bp)|r(8|9|1[0-5])d?", re.IGNORECASE)
_NARROW = re.compile(r"[abcd][lhx]|[sd]il?|r\d+[bw]|[xyz]mm\d+", re.IGNORECASE)
_MNEMONIC = re.compile(r"(mov|xchg)[lq]?|(mfence)", re.IGNORECASE)
_TYPE = re.compile(r"u?int(32|64)_t|int|long|unsigned")
_AFTER_THE_CODE = ("locations", "filter", "exists", "forall", "final", "~", "")


class Token(NamedTuple):
    text: str
    line: int


class _Tokens:
    """Read from the front. After the last, every token is empty."""

    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        self._tokens = [*self._scan(text)]
        self._end = Token("", self._tokens[-1].line if self._tokens else 1)
        self._at = 0

    def peek(self, ahead: int = 0) -> Token:
        at = self._at + ahead
        return self._tokens[at] if at < len(self._tokens) else self._end

    def take(self) -> Token:
        self._at += 1
        return self.peek(-1)

    def next_is(self, *texts: str) -> bool:
        return self.peek().text.lower() in texts

    def skip(self, *texts: str) -> bool:
        """Take the next token if it is one of these."""
        found = self.next_is(*texts)
        self._at += found
        return found

    def expect(self, text: str) -> None:
        if not self.skip(text):
            raise self.unexpected(f"`{text}`")

    def unexpected(self, wanted: str) -> InputError:
        found = quoted(self.peek().text) if self.peek().text else "the end of the file"
        return self.error(f"expected {wanted}, but found {found}")

    def error(self, problem: str, token: Token | None = None) -> InputError:
        return bad_line(self._path, (token or self.peek()).line, problem)

    def _scan(self, text: str) -> Iterator[Token]:
        """Comments nest, and `<< >>` holds options for other tools."""
        line = 1
        opened: list[Token] = []
        for word in _TOKEN.findall(text):
            inside = opened[-1].text if opened else ""
            if word == "\n":
                line += 1
            elif word == "(*" or (word == "<<" and not inside):
                opened.append(Token(word, line))
            elif (inside, word) in (("(*", "*)"), ("<<", ">>")):
                opened.pop()
            elif not inside:
                yield Token(word, line)
        if opened:
            raise self.error(f"this `{opened[0].text}` is never closed; close it", opened[0])


def read_litmus(path: Path) -> Litmus:
    text = whole_text(path)
    if len(text) > _LONGEST_FILE:
        raise InputError(f"{path} is too long for a litmus test; check that it is the right file")
    return _Parser(path, re.sub(r"\r\n?", "\n", text)).litmus()


class _Parser:
    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        self._lines = text.split("\n")
        self._tokens = _Tokens(path, text)
        self._is_wide = False  # X86_64, whose registers are named rax and so on
        self._threads = _MOST_THREADS  # until the code says
        self._words: set[str] = set()

    def litmus(self) -> Litmus:
        tokens, name = self._tokens, self._title()
        initial, threads = self._initial(), self._code()
        for place, (_, token) in initial.items():
            self._check_thread(place, token)
        shown = self._locations() if tokens.skip("locations") else []
        kept = self._condition() if tokens.skip("filter") else TRUE
        tokens.skip(";")
        quantifier, condition = self._question()
        if tokens.peek().text:
            raise tokens.unexpected("nothing after the condition")
        places = sorted({*shown, *condition.places()}, key=lambda p: (isinstance(p, str), p))
        values = {place: value for place, (value, _) in initial.items()}
        return Litmus(name, values, threads, tuple(places), kept, quantifier, condition)

    def _title(self) -> str:
        first = self._tokens.take()
        if first.text.upper() not in ("X86", "X86_64"):
            what = f"the architecture {quoted(first.text)}" if first.text else "an empty file"
            raise self._tokens.error(f"cannot run {what}; a test begins X86 or X86_64", first)
        self._is_wide = first.text.upper() == "X86_64"
        while not self._tokens.next_is("{", ""):
            self._tokens.take()
        named = re.search(r"(?i)x86(?:_64)?\s+([^\s{\"]+)", self._lines[first.line - 1])
        return named[1] if named else self._path.stem

    def _initial(self) -> dict[Place, tuple[int, Token]]:
        tokens, initial = self._tokens, {}
        tokens.expect("{")
        while not tokens.skip("}"):
            if tokens.skip(";"):
                continue
            while _TYPE.fullmatch(tokens.peek().text):
                tokens.take()
            first, place = tokens.peek(), self._place(new=True)
            initial[place] = (self._number() if tokens.skip("=") else 0, first)
            if not tokens.next_is(";", "}"):
                raise tokens.unexpected("`;` (a place holds one 32-bit or 64-bit number)")
        tokens.skip(";")
        return initial

    def _code(self) -> tuple[tuple[Instruction, ...], ...]:
        tokens = self._tokens
        threads: list[list[Instruction]] = []
        while not threads or (tokens.skip("|") and len(threads) < _MOST_THREADS):
            if not tokens.skip(f"p{len(threads)}"):
                raise tokens.unexpected(f"`P{len(threads)}`")
            threads.append([])
        tokens.expect(";")
        self._threads = len(threads)
        while not tokens.next_is(*_AFTER_THE_CODE):
            for number, thread in enumerate(threads, 1):
                if not tokens.next_is("|", ";"):
                    thread.append(self._instruction(number - 1))
                tokens.expect(";" if number == len(threads) else "|")
        return tuple(map(tuple, threads))

    def _instruction(self, thread: int) -> Instruction:
        tokens = self._tokens
        if locked := tokens.skip("lock"):
            tokens.skip(";")
        first = tokens.take()
        known = _MNEMONIC.fullmatch(first.text)
        name = (known[1] or known[2]).lower() if known else ""
        if not name or (locked and name != "xchg"):
            what = "the label" if tokens.next_is(":") else "the instruction"
            spelled = quoted(f"lock {first.text}" if locked else first.text)
            raise tokens.error(f"cannot run {what} {spelled}; only mov, xchg and mfence", first)
        if name == "mfence":
            return Instruction(name)
        left, style = self._operand(thread)
        tokens.expect(",")
        right, other_style = self._operand(thread)
        if {style, other_style} == {"att", "intel"}:
            raise tokens.error("this mixes Intel's syntax with AT&T's; keep to one", first)
        target, source = (right, left) if "att" in (style, other_style) else (left, right)
        in_memory = isinstance(target, str) and isinstance(source, str)
        if isinstance(target, int) or in_memory or (name == "xchg" and isinstance(source, int)):
            raise tokens.error(f"x86 has no {name} with such operands; check their order", first)
        return Instruction(name, target, source)

    def _operand(self, thread: int) -> tuple[Place | int, str]:
        tokens = self._tokens
        if tokens.skip("$") or _NUMBER.fullmatch(tokens.peek().text):
            return self._number(), ""
        for opening, closing, style in (("[", "]", "intel"), ("(", ")", "att")):
            if tokens.skip(opening):
                word = self._word(new=True)
                tokens.expect(closing)
                return word, style
        style = "att" if tokens.skip("%") else "intel"
        return self._register(thread), style

    def _locations(self) -> list[Place]:
        tokens, places = self._tokens, []
        tokens.expect("[")
        while not tokens.skip("]"):
            if not tokens.skip(";"):
                places.append(self._place(new=True))
        return places

    def _question(self) -> tuple[str, Proposition]:
        """`final` asks whether its condition can be met. Its `with` only lists expected answers."""
        tokens = self._tokens
        is_final = tokens.skip("final")
        quantifier, condition = "exists" if is_final else self._quantifier(), self._condition()
        tokens.skip(";")
        if is_final and tokens.skip("with"):
            while tokens.peek(1).text == ":":
                tokens.take(), tokens.take(), self._quantifier(), tokens.skip(";")
        return quantifier, condition

    def _quantifier(self) -> str:
        negated = self._tokens.skip("~")
        quantifiers = ["exists"] if negated else ["exists", "forall"]
        if not self._tokens.next_is(*quantifiers):
            raise self._tokens.unexpected("exists, ~exists or forall")
        word = self._tokens.take().text.lower()
        return f"~{word}" if negated else word

    def _condition(self, depth: int = 0) -> Proposition:
        """As in herd, from the loosest to the tightest come or, and, implies, not."""
        return self._joined("\\/", depth)

    def _joined(self, sign: str, depth: int) -> Proposition:
        needs_all, parts = sign == "/\\", list[Proposition]()
        while not parts or self._tokens.skip(sign):
            parts.append(self._implication(depth) if needs_all else self._joined("/\\", depth))
        return Joined(tuple(parts), needs_all) if parts[1:] else parts[0]

    def _implication(self, depth: int) -> Proposition:
        """A chain of them groups to the right."""
        premise = self._term(depth)
        if not self._tokens.skip("=>"):
            return premise
        return Joined((negation(premise), self._implication(depth + 1)), needs_all=False)

    def _term(self, depth: int) -> Proposition:
        tokens = self._tokens
        if depth > _DEEPEST:
            raise tokens.error(f"the condition is nested over {_DEEPEST} deep; simplify it")
        if tokens.skip("~", "not"):
            return negation(self._term(depth + 1))
        if tokens.next_is("true", "false"):
            return Joined((), negated=tokens.take().text.lower() == "false")
        if tokens.skip("("):
            inside = self._condition(depth + 1)
            tokens.expect(")")
            return inside
        place = self._place()
        if not (differs := tokens.skip("!=", "<>")) and not tokens.skip("=", "=="):
            raise tokens.unexpected("`=`")
        equals = Equals(place, self._number())
        return negation(equals) if differs else equals

    def _place(self, *, new: bool = False) -> Place:
        tokens = self._tokens
        first = tokens.peek()
        if tokens.peek(1).text == ":" and (thread := _THREAD.fullmatch(first.text)):
            tokens.take(), tokens.take(), tokens.skip("%")
            register = self._register(int(thread[1]))
            self._check_thread(register, first)
            return register
        bracketed = tokens.skip("[")
        word = self._word(new=new)
        if bracketed:
            tokens.expect("]")
        return word

    def _check_thread(self, place: Place, token: Token) -> None:
        if isinstance(place, Register) and place.thread >= self._threads:
            raise self._tokens.error(f"there is no thread {place.thread}; they count from 0", token)

    def _word(self, *, new: bool) -> str:
        tokens, text = self._tokens, self._tokens.peek().text
        if text == "%" or _REGISTER.fullmatch(text):
            raise tokens.error(
                "expected a word's name; a register needs its thread, as in 0:EAX, "
                "and cannot hold an address"
            )
        if not _NAME.fullmatch(text):
            raise tokens.unexpected("a word's name")
        if not new and text not in self._words:
            raise tokens.error(f"no instruction uses {quoted(text)}; check its spelling")
        self._words.add(tokens.take().text)
        return text

    def _register(self, thread: int) -> Register:
        tokens, text = self._tokens, self._tokens.peek().text
        if _NARROW.fullmatch(text):
            raise tokens.error(f"cannot use the register {text}; only those of 32 or 64 bits")
        if not (known := _REGISTER.fullmatch(text)):
            raise tokens.unexpected("a register")
        tokens.take()
        stem = (known[1] or known[2]).lower()
        return Register(thread, f"r{stem}" if self._is_wide or known[2] else f"E{stem.upper()}")

    def _number(self) -> int:
        """Only those that mean the same in either half of a register."""
        tokens, text = self._tokens, self._tokens.peek().text
        if not _NUMBER.fullmatch(text):
            raise tokens.unexpected("a number")
        number = int(text, 16 if "x" in text.lower() else 10)
        if not (0 if self._is_wide else -(2**31)) <= number < 2**31:
            raise tokens.error(f"{text} depends on an operand's width; use 0 to {2**31 - 1}")
        tokens.take()
        return number
