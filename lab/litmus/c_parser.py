"""Reads the threads of a C test: their parameters, declarations and statements."""

import re

from stealtree.files.text import quoted
from stealtree.litmus.c_expressions import ExpressionParser
from stealtree.litmus.c_program import (
    Assignment,
    Block,
    Expression,
    If,
    Jump,
    Loop,
    Statement,
    Variable,
)
from stealtree.litmus.conditions import BEGINNINGS
from stealtree.litmus.program import Code, Register
from stealtree.litmus.state import MOST_THREADS, FormatParser
from stealtree.litmus.tokens import DEEPEST, NAME, Token, Tokens
from stealtree.litmus.values import SIGNED, UNSIGNED, address_of

_SIGNED_TYPE = re.compile(
    r"(atomic_)?(int|l?long|int(32|64|ptr)_t)|signed|void|volatile|const|register|_Atomic"
)
_UNSIGNED_TYPE = re.compile(r"unsigned|(atomic_)?(uint(32|64|ptr)_t|size_t)|atomic_u(int|l?long)")
_OTHER_TYPE = re.compile(
    r"(atomic_)?(_?[bB]ool|[su]?char|u?short|u?int(8|16|128)_t)|atomic_flag|float|double"
    r"|struct|union|enum|static|typedef|mtx_t|spinlock_t|atomic_t"
)


class CParser(FormatParser):
    """As in herd, a thread has one register for each name, whatever block declares it."""

    def __init__(self, tokens: Tokens) -> None:
        super().__init__(tokens, SIGNED)
        self._variables: list[set[str]] = []  # by thread

    def skip_type(self) -> None:
        self.skip_c_type()

    def skip_c_type(self) -> bool:
        """Take a type and its stars, and say whether there was one."""
        tokens, found, brackets = self.tokens, False, 0
        while True:
            text = tokens.peek().text
            if _OTHER_TYPE.fullmatch(text):
                only = "only integers of 32 or 64 bits, and pointers"
                raise tokens.error(f"cannot use the type {quoted(text)}; {only}")
            if _UNSIGNED_TYPE.fullmatch(text):
                self.numbers = UNSIGNED
            elif text == "(" and found and tokens.peek(-1).text == "_Atomic":
                brackets += 1
            elif text in (")", "*)") and brackets:
                brackets -= 1
            # In code, a star with no type before it is an access.
            elif not (_SIGNED_TYPE.fullmatch(text) or (text == "*" and (found or not self._in_c))):
                return found
            tokens.take()
            found = True

    @property
    def _in_c(self) -> bool:
        return self.tokens.peek().is_c

    def _code(self) -> tuple[Code, ...]:
        tokens, threads = self.tokens, list[Code]()
        while not threads or not tokens.next_is(*BEGINNINGS):
            tokens.skip("void")
            if len(threads) == MOST_THREADS or not tokens.skip(f"p{len(threads)}"):
                wanted = f"`P{len(threads)}`"
                raise tokens.unexpected(f"{wanted} or a condition" if threads else wanted)
            threads.append(self._thread(len(threads)))
            tokens.skip(";")
        return tuple(threads)

    def _thread(self, thread: int) -> Statement:
        for name in self._parameters():
            self.registers[Register(thread, name)] = self._address_of(name)
        variables = {register.name for register in self.registers if register.thread == thread}
        self._variables.append(variables)
        return _BodyParser(self, variables).body()

    def _parameters(self) -> list[str]:
        """Each is the address of the word of its name."""
        tokens, names = self.tokens, list[str]()
        tokens.expect("(")
        if tokens.peek(1).text == ")":
            tokens.skip("void")
        while not tokens.skip(")"):
            if names:
                tokens.expect(",")
            self.skip_c_type()
            if "*" not in (tokens.peek(-1).text, tokens.peek(-2).text):
                raise tokens.unexpected("a pointer, such as `atomic_int* x`")
            names.append(self._array_name(new=True))
        return names

    def _register(self, thread: int) -> Register:
        name = self.tokens.name("a variable")
        if self._variables and name.text not in self._variables[thread]:
            problem = f"P{thread} has no variable {quoted(name.text)}; check its spelling"
            raise self.tokens.error(problem, name)
        return Register(thread, name.text)

    def _address(self) -> int:
        tokens = self.tokens
        if tokens.peek().text == "NULL":
            tokens.take()
            return 0
        tokens.skip("&")
        if not NAME.fullmatch(tokens.peek().text):
            raise tokens.unexpected("a number, or a word's name")
        address = self._address_of(self._array_name(new=not self._variables))
        if tokens.skip("["):
            first, index = tokens.peek(), self.integer()
            self._check_number(index, first)
            tokens.expect("]")
            address += index
        return address

    def _address_of(self, name: str) -> int:
        return address_of([*self.arrays].index(name))


class _BodyParser:
    def __init__(self, parser: CParser, variables: set[str]) -> None:
        self._parser = parser
        self._tokens = parser.tokens
        self._variables = variables
        self._expressions = ExpressionParser(parser.tokens, variables, parser.skip_c_type)
        self._scopes: list[set[str]] = []  # what each statement around this one has declared
        self._loops = 0  # around this statement

    def body(self) -> Statement:
        self._tokens.expect("{")
        self._scopes.append(set(self._variables))
        return self._block()

    def _block(self) -> Block:
        statements = []
        while not self._tokens.skip("}"):
            statements.append(self._statement())
        return Block(tuple(statements))

    def _statement(self) -> Statement:
        tokens = self._tokens
        if not tokens.next_is("{", "if", "while", "do", "for"):
            statement = self._jump() or self._simple()
            tokens.expect(";")
            return statement
        if len(self._scopes) > DEEPEST:
            raise tokens.error(f"statements are nested over {DEEPEST} deep; simplify them")
        self._scopes.append(set())
        statement = self._compound(tokens.take())
        self._scopes.pop()
        return statement

    def _compound(self, first: Token) -> Statement:
        tokens = self._tokens
        match first.text:
            case "if":
                test, then = self._test(), self._statement()
                return If(test, then, self._statement() if tokens.skip("else") else Block())
            case "while":
                return Loop(first.line, self._test(), self._loop_body())
            case "do":
                body = self._loop_body()
                tokens.expect("while")
                loop = Loop(first.line, self._test(), body, tests_first=False)
                tokens.expect(";")
                return loop
            case "for":
                return self._for(first)
        return self._block()

    def _for(self, first: Token) -> Statement:
        tokens = self._tokens
        tokens.expect("(")
        start = self._simple()
        tokens.expect(";")
        test = 1 if tokens.next_is(";") else self._expressions.expression()
        tokens.expect(";")
        step = Block() if tokens.next_is(")") else self._simple()
        tokens.expect(")")
        return Block((start, Loop(first.line, test, self._loop_body(), step)))

    def _test(self) -> Expression:
        self._tokens.expect("(")
        test = self._expressions.expression()
        self._tokens.expect(")")
        return test

    def _loop_body(self) -> Statement:
        self._loops += 1
        body = self._statement()
        self._loops -= 1
        return body

    def _jump(self) -> Jump | None:
        tokens = self._tokens
        if tokens.next_is("goto", "switch") or tokens.peek(1).text == ":":
            raise tokens.error("cannot run goto, switch or a label; use if and while")
        if tokens.next_is("break", "continue") and not self._loops:
            raise tokens.error(f"this {tokens.peek().text} is in no loop; remove it")
        return Jump(tokens.take().text) if tokens.next_is("break", "continue", "return") else None

    def _simple(self) -> Statement:
        """Nothing, or declarations or expressions with commas between them."""
        tokens, parts = self._tokens, list[Statement]()
        if tokens.next_is(";"):
            return Block()
        declares = self._parser.skip_c_type()
        while not parts or tokens.skip(","):
            parts.append(self._declarator() if declares else self._expression())
        return Block(tuple(parts)) if parts[1:] else parts[0]

    def _expression(self) -> Statement:
        """As in herd, a variable that is assigned to needs no declaration."""
        name = self._tokens.peek().text
        is_assigned = NAME.fullmatch(name) and self._tokens.peek(1).text == "="
        if is_assigned and name not in self._parser.arrays:
            self._variables.add(name)
        return self._expressions.statement()

    def _declarator(self) -> Statement:
        tokens = self._tokens
        while tokens.skip("*"):
            pass
        name = tokens.name("a variable's name")
        if any(name.text in scope for scope in self._scopes[:-1]):
            raise tokens.error(f"this {quoted(name.text)} hides another; rename it", name)
        if tokens.next_is("["):
            raise tokens.error("cannot run a local array; declare it in the first state")
        value = self._expressions.expression() if tokens.skip("=") else None
        self._scopes[-1].add(name.text)
        self._variables.add(name.text)
        return Block() if value is None else Assignment(name.line, Variable(name.text), value)
