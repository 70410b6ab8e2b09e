"""Splits a litmus file into tokens. A C test has C's in its threads, and herd's around them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from stealtree.files.text import bad_line, quoted
from stealtree.memory.errors import InputError

_HERDS = r"""\(\*|\*\)|<<|>>|/\\|\\/|=>|==|!=|<>|"[^"\n]*"|-?\w+|\n|[^\s\ufeff]"""
_CS = r"\+\+|--|&&|\|\||->|(?:<<|>>|[-+*/%&|^<>=!])=?|\w+|\n|[^\s\ufeff]"
_C_COMMENT = r"//[^\n]*|/\*(?s:.*?)\*/|/\*"

_HERD_TOKEN = re.compile(_HERDS, re.ASCII)
_AROUND_C_TOKEN = re.compile(f"{_C_COMMENT}|{_HERDS}", re.ASCII)
_C_TOKEN = re.compile(f"{_C_COMMENT}|{_CS}", re.ASCII)

NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)
DEEPEST = 60  # of any nesting, so that Python's stack always suffices


class Token(NamedTuple):
    text: str
    line: int
    is_c: bool = False  # Its case matters.


class Tokens:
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
        token = self.peek()
        return (token.text if token.is_c else token.text.lower()) in texts

    def skip(self, *texts: str) -> bool:
        """Take the next token if it is one of these."""
        found = self.next_is(*texts)
        self._at += found
        return found

    def expect(self, text: str) -> None:
        if not self.skip(text):
            raise self.unexpected(f"`{text}`")

    def name(self, wanted: str) -> Token:
        if not NAME.fullmatch(self.peek().text):
            raise self.unexpected(wanted)
        return self.take()

    def unexpected(self, wanted: str) -> InputError:
        found = quoted(self.peek().text) if self.peek().text else "the end of the file"
        return self.error(f"expected {wanted}, but found {found}")

    def error(self, problem: str, token: Token | None = None) -> InputError:
        return bad_line(self._path, (token or self.peek()).line, problem)

    def _scan(self, text: str) -> Iterator[Token]:
        """In a thread's braces, `(*` and `<<` are C's operators, and begin no comment."""
        at, line, braces = 0, 1, 0
        pattern, previous = _HERD_TOKEN, ""
        is_past_initial = False
        while found := pattern.search(text, at):
            word, at = found[0], found.end()
            token = Token(word, line, is_c=pattern is _C_TOKEN)
            if word in ("(*", "<<") and not token.is_c:
                at = self._end_of_comment(text, at, token)
            elif word == "/*":
                raise self.error("this `/*` is never closed; close it", token)
            elif not word.startswith(("\n", "//", "/*")):
                yield token
                is_past_initial |= word == "}"
                if not previous and word.upper() == "C":
                    pattern = _AROUND_C_TOKEN
                elif token.is_c and word in ("{", "}"):
                    braces += 1 if word == "{" else -1
                    pattern = _C_TOKEN if braces else _AROUND_C_TOKEN
                elif pattern is _AROUND_C_TOKEN and is_past_initial and previous + word == "){":
                    pattern, braces = _C_TOKEN, 1
                previous = word
            line += text.count("\n", found.start(), at)

    def _end_of_comment(self, text: str, at: int, opening: Token) -> int:
        """Comments nest, and `<< >>` holds options for other tools."""
        opened = [opening.text]
        for found in _HERD_TOKEN.finditer(text, at):
            if found[0] == "(*":
                opened.append("(*")
            elif (opened[-1], found[0]) in (("(*", "*)"), ("<<", ">>")):
                opened.pop()
                if not opened:
                    return found.end()
        raise self.error(f"this `{opening.text}` is never closed; close it", opening)
