"""Reads what both formats share: the first state, and the names of places and values."""

import re
from abc import ABC, abstractmethod

from stealtree.files.text import quoted
from stealtree.litmus.program import Code, Place, Register, Word
from stealtree.litmus.tokens import Token, Tokens
from stealtree.litmus.values import Numbers

NUMBER = re.compile(r"-?(0x[0-9a-f]{1,16}|\d{1,20})", re.ASCII | re.IGNORECASE)
MOST_THREADS = 64

_THREAD = re.compile(r"p?(\d{1,4})", re.ASCII | re.IGNORECASE)
_LONGEST_ARRAY = 1024


class FormatParser(ABC):
    """Each format adds its code, types and registers. It notes every word that it meets."""

    def __init__(self, tokens: Tokens, numbers: Numbers) -> None:
        self.tokens = tokens
        self.numbers = numbers
        self.arrays: dict[str, list[int]] = {}
        self.registers: dict[Register, int] = {}
        self._threads: int | None = None  # until the code says
        # What the first state names can be judged only once the code is read.
        self._early_registers: list[tuple[Register, Token]] = []
        self._early_numbers: list[tuple[int, Token]] = []

    @abstractmethod
    def skip_type(self) -> None: ...

    @abstractmethod
    def _code(self) -> tuple[Code, ...]: ...

    @abstractmethod
    def _register(self, thread: int) -> Register: ...

    @abstractmethod
    def _address(self) -> int: ...

    def program(self) -> tuple[Code, ...]:
        """Read the first state, and the threads."""
        self._initial()
        threads = self._code()
        self._threads = len(threads)
        for register, token in self._early_registers:
            self._check_thread(register, token)
        for number, token in self._early_numbers:
            self._check_number(number, token)
        return threads

    def at_register(self) -> bool:
        return self.tokens.peek(1).text == ":" and bool(_THREAD.fullmatch(self.tokens.peek().text))

    def places(self, *, new: bool = False) -> list[Place]:
        """A register, a word, or all the words of an array."""
        tokens = self.tokens
        if self.at_register():
            return [self._threads_register()]
        name = self._bracketed_name(new=new)
        length = len(self.arrays[name])
        if not tokens.skip("["):
            return [Word(name, index) for index in range(length)]
        first, index = tokens.peek(), self.integer()
        if not 0 <= index < length:
            raise tokens.error(f"{quoted(name)} has no index {index}; use 0 to {length - 1}", first)
        tokens.expect("]")
        return [Word(name, index)]

    def values(self) -> list[int]:
        """One, or several in braces."""
        tokens = self.tokens
        if not tokens.skip("{"):
            return [self._value()]
        values = [self._value()]
        while tokens.skip(","):
            values.append(self._value())
        tokens.expect("}")
        return values

    def integer(self) -> int:
        text = self.tokens.peek().text
        if not NUMBER.fullmatch(text):
            raise self.tokens.unexpected("a number")
        number = int(text, 16 if "x" in text.lower() else 10)
        if re.match(r"-?0\d", text) and abs(number) >= 8:
            raise self.tokens.error(f"{text} could be octal or decimal; drop its leading 0")
        self.tokens.take()
        return number

    def _initial(self) -> None:
        tokens = self.tokens
        tokens.expect("{")
        while not tokens.skip("}"):
            if not tokens.skip(";"):
                self._declaration()
                if not tokens.next_is(";", "}"):
                    raise tokens.unexpected("`;` (a place holds one 32-bit or 64-bit number)")
        tokens.skip(";")

    def _declaration(self) -> None:
        tokens = self.tokens
        self.skip_type()
        if self.at_register():
            register = self._threads_register()
            self.registers[register] = self._first_value() if tokens.skip("=") else 0
            return
        name = self._bracketed_name(new=True)
        if not tokens.skip("["):
            self.arrays[name] = [self._first_value() if tokens.skip("=") else 0]
            return
        first, length = tokens.peek(), self.integer()
        if not 0 < length <= _LONGEST_ARRAY:
            raise tokens.error(f"an array has 1 to {_LONGEST_ARRAY:,} words, not {length}", first)
        tokens.expect("]")
        values = []
        if tokens.skip("="):
            if not tokens.next_is("{"):
                raise tokens.unexpected("all of the array's values, in braces")
            values = self.values()
        if len(values) > length:
            raise tokens.error(f"{quoted(name)} has more values than words; lengthen it", first)
        self.arrays[name] = values + [0] * (length - len(values))

    def _first_value(self) -> int:
        if not self.tokens.skip("atomic_init", "atomic_var_init"):
            return self._value()
        self.tokens.expect("(")
        value = self._value()
        self.tokens.expect(")")
        return value

    def _value(self) -> int:
        first = self.tokens.peek()
        if not NUMBER.fullmatch(first.text):
            return self._address()
        number = self.integer()
        if self._threads is None:
            self._early_numbers.append((number, first))
        else:
            self._check_number(number, first)
        return number

    def _threads_register(self) -> Register:
        tokens = self.tokens
        first = tokens.take()
        tokens.expect(":")
        thread = int(first.text.lstrip("Pp"))
        if self._threads is not None:
            self._check_thread(Register(thread, ""), first)
        register = self._register(thread)
        if self._threads is None:
            self._early_registers.append((register, first))
        return register

    def _bracketed_name(self, *, new: bool) -> str:
        bracketed = self.tokens.skip("[")
        name = self._array_name(new=new)
        if bracketed:
            self.tokens.expect("]")
        return name

    def _array_name(self, *, new: bool) -> str:
        token = self.tokens.name("a word's name")
        if not new and token.text not in self.arrays:
            problem = "check its spelling, or give a register its thread, as in 0:r1"
            raise self.tokens.error(f"no instruction uses {quoted(token.text)}; {problem}", token)
        self.arrays.setdefault(token.text, [0])
        return token.text

    def _check_thread(self, register: Register, token: Token) -> None:
        if register.thread >= (self._threads or 0):
            problem = f"there is no thread {register.thread}; they count from 0"
            raise self.tokens.error(problem, token)

    def _check_number(self, number: int, token: Token) -> None:
        if problem := self.numbers.problem(number):
            raise self.tokens.error(problem, token)
