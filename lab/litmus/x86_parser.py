"""Reads the code of an x86 test, in Intel's syntax or AT&T's."""

import re

from stealtree.files.text import quoted
from stealtree.litmus.conditions import BEGINNINGS
from stealtree.litmus.program import Code, Instruction, Place, Register, Word
from stealtree.litmus.state import MOST_THREADS, NUMBER, FormatParser
from stealtree.litmus.tokens import NAME, Token, Tokens
from stealtree.litmus.values import SIGNED, UNSIGNED

_FENCES = ("mfence", "lfence", "sfence")
_UNARY = ("inc", "dec", "neg", "not")
_BINARY = ("mov", "xchg", "xadd", "cmpxchg", "add", "sub", "and", "or", "xor")
_MNEMONIC = re.compile(f"({'|'.join(_UNARY + _BINARY)})([lq]?)|{'|'.join(_FENCES)}|nop")
_REGISTER = re.compile(r"[er]([abcd]x|[sd]i|bp)|r(8|9|1[0-5])d?", re.IGNORECASE)
_NARROW = re.compile(r"[abcd][lhx]|[sd]il?|r\d+[bw]|[xyz]mm\d+", re.IGNORECASE)
_TYPE = re.compile(r"u?int(32|64)_t|int|long|unsigned")


class X86Parser(FormatParser):
    def __init__(self, tokens: Tokens, *, is_wide: bool) -> None:
        """`is_wide` is X86_64, where a negative number differs in the two halves of a register."""
        super().__init__(tokens, UNSIGNED if is_wide else SIGNED)
        self._is_wide = is_wide

    def skip_type(self) -> None:
        while _TYPE.fullmatch(self.tokens.peek().text):
            self.tokens.take()

    def _code(self) -> tuple[Code, ...]:
        tokens = self.tokens
        threads: list[list[Instruction]] = []
        while not threads or (tokens.skip("|") and len(threads) < MOST_THREADS):
            if not tokens.skip(f"p{len(threads)}"):
                raise tokens.unexpected(f"`P{len(threads)}`")
            threads.append([])
        tokens.expect(";")
        while not self._is_at_the_end():
            for number, thread in enumerate(threads, 1):
                if not tokens.next_is("|", ";"):
                    thread.append(self._instruction(number - 1))
                tokens.expect(";" if number == len(threads) else "|")
        return tuple(map(tuple, threads))

    def _is_at_the_end(self) -> bool:
        if self.tokens.next_is("not"):  # It is an instruction too.
            return self.tokens.peek(1).text.lower() == "exists"
        return self.tokens.next_is(*BEGINNINGS)

    def _instruction(self, thread: int) -> Instruction:
        tokens = self.tokens
        if locked := tokens.skip("lock"):
            tokens.skip(";")
        first = tokens.take()
        if not (known := _MNEMONIC.fullmatch(first.text.lower())):
            what = "the label" if tokens.next_is(":") else "the instruction"
            spelled = quoted(f"lock {first.text}" if locked else first.text)
            only = "only mov, xchg, xadd, cmpxchg, arithmetic and fences"
            raise tokens.error(f"cannot run {what} {spelled}; {only}", first)
        name = known[1] or known[0]
        instruction = Instruction(first.line, name)
        if known[1]:
            target, source = self._operands(thread, name, first, has_suffix=bool(known[2]))
            accumulator = self._named(thread, "ax") if name == "cmpxchg" else None
            instruction = Instruction(first.line, name, target, source, locked, accumulator)
        if locked and (name == "mov" or not isinstance(instruction.target, Word)):
            problem = f"x86 cannot lock this {name}, only a read-modify-write of memory"
            raise tokens.error(f"{problem}; leave lock out", first)
        return instruction

    def _operands(
        self, thread: int, name: str, first: Token, *, has_suffix: bool
    ) -> tuple[Place, Place | int]:
        """The target and the source."""
        tokens = self.tokens
        # Either syntax may have `[x]`, but it is Intel's if nothing else hints at AT&T's.
        brackets = "" if self._is_wide or has_suffix else "intel"
        target, style = self._operand(thread, brackets)
        source: Place | int = 0
        if name in _BINARY:
            tokens.expect(",")
            source, other_style = self._operand(thread, brackets)
            styles = {style, other_style} - {""}
            if len(styles) > 1:
                raise tokens.error("this mixes Intel's syntax with AT&T's; keep to one", first)
            if styles == {"att"} or (not styles and isinstance(target, int)):
                target, source = source, target
        if name == "xchg" and isinstance(source, Word):
            target, source = source, target
        needs_register = name in ("xchg", "xadd", "cmpxchg")
        if (
            isinstance(target, int)
            or (isinstance(target, Word) and isinstance(source, Word))
            or (needs_register and not isinstance(source, Register))
        ):
            raise tokens.error(f"x86 has no {name} with such operands; check their order", first)
        # Whatever the width, arithmetic on a negative number has one result if that is in range.
        numbers = self.numbers if name == "mov" else SIGNED
        if isinstance(source, int) and (problem := numbers.problem(source)):
            raise tokens.error(problem, first)
        return target, source

    def _operand(self, thread: int, brackets: str) -> tuple[Place | int, str]:
        tokens = self.tokens
        if tokens.skip("$") or NUMBER.fullmatch(tokens.peek().text):
            return self.integer(), ""
        for opening, closing, style in (("[", "]", brackets), ("(", ")", "att")):
            if tokens.skip(opening):
                word = Word(self._array_name(new=True))
                tokens.expect(closing)
                return word, style
        style = "att" if tokens.next_is("%") else "intel"
        return self._register(thread), style

    def _array_name(self, *, new: bool) -> str:
        text = self.tokens.peek().text
        if text == "%" or _REGISTER.fullmatch(text):
            raise self.tokens.error(
                "expected a word's name; a register needs its thread, as in 0:EAX, "
                "and cannot hold an address"
            )
        return super()._array_name(new=new)

    def _register(self, thread: int) -> Register:
        tokens = self.tokens
        tokens.skip("%")
        text = tokens.peek().text
        if _NARROW.fullmatch(text):
            raise tokens.error(f"cannot use the register {text}; only those of 32 or 64 bits")
        if not (known := _REGISTER.fullmatch(text)):
            raise tokens.unexpected("a register")
        tokens.take()
        return self._named(thread, (known[1] or known[2]).lower())

    def _named(self, thread: int, stem: str) -> Register:
        is_wide = self._is_wide or stem.isdigit()
        return Register(thread, f"r{stem}" if is_wide else f"E{stem.upper()}")

    def _address(self) -> int:
        if NAME.fullmatch(self.tokens.peek().text):
            raise self.tokens.unexpected("a number (an x86 test cannot hold an address)")
        raise self.tokens.unexpected("a number")
