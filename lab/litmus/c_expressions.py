"""Reads C's expressions, with the calls of <stdatomic.h>."""

import re
from collections.abc import Callable, Container

from stealtree.files.text import quoted
from stealtree.litmus.c_program import (
    Assignment,
    Atomic,
    Binary,
    Block,
    CompareExchange,
    Conditional,
    Expression,
    Fence,
    Pointee,
    Statement,
    Target,
    Variable,
)
from stealtree.litmus.tokens import DEEPEST, Token, Tokens
from stealtree.litmus.values import SIGNED

_LEVELS = ("||", "&&", "|", "^", "&", "== !=", "< <= > >=", "<< >>", "+ -", "* / %")
_PRECEDENCE = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}
_ASSIGNMENTS = ("=", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "<<=", ">>=")
_CONSTANTS = {"NULL": 0, "false": 0, "true": 1}
_BASES = {"0[xX][0-9a-fA-F]{1,16}": 16, "0[0-7]{0,20}": 8, "[1-9][0-9]{0,19}": 10}

_FETCHES = {"add": "+", "sub": "-", "and": "&", "or": "|", "xor": "^"}
_CALL = re.compile(
    rf"atomic_(load|exchange|fetch_({'|'.join(_FETCHES)})|compare_exchange_(strong|weak))"
    "(_explicit)?"
)
_VOID_CALLS = (
    "atomic_store",
    "atomic_store_explicit",
    "atomic_init",
    "atomic_thread_fence",
    "atomic_signal_fence",
)
_ORDERS = ("relaxed", "consume", "acquire", "release", "acq_rel", "seq_cst")
_LOAD_ORDERS = ("relaxed", "consume", "acquire", "seq_cst")
_STORE_ORDERS = ("relaxed", "release", "seq_cst")


class ExpressionParser:
    def __init__(
        self, tokens: Tokens, variables: Container[str], skip_type: Callable[[], bool]
    ) -> None:
        """`variables` are those of the thread so far. `skip_type` says whether there was one."""
        self._tokens = tokens
        self._variables = variables
        self._skip_type = skip_type
        self._size = 0  # of the present expression, which bounds its depth

    def expression(self) -> Expression:
        self._size = 0
        return self._assignment()

    def statement(self) -> Statement:
        """An expression, or a call that has no value."""
        tokens = self._tokens
        if not tokens.next_is(*_VOID_CALLS):
            return self.expression()
        self._size = 0
        first = tokens.take()
        tokens.expect("(")
        call = self._fence(first) if first.text.endswith("fence") else self._store(first)
        tokens.expect(")")
        return call

    def _grow(self) -> None:
        self._size += 1
        if self._size > DEEPEST:
            raise self._tokens.error(f"this expression has over {DEEPEST} parts; split it")

    def _assignment(self) -> Expression:
        tokens = self._tokens
        left = self._binary(0)
        if tokens.skip("?"):
            then = self._assignment()
            tokens.expect(":")
            return Conditional(left, then, self._assignment())
        if not tokens.next_is(*_ASSIGNMENTS):
            return left
        sign = tokens.take()
        return Assignment(sign.line, self._target(left, sign), self._assignment(), sign.text[:-1])

    def _binary(self, loosest: int) -> Expression:
        tokens, left = self._tokens, self._unary()
        while (level := _PRECEDENCE.get(tokens.peek().text, -1)) >= loosest:
            sign = tokens.take()
            left = Binary(sign.line, sign.text, left, self._binary(level + 1))
        return left

    def _unary(self) -> Expression:
        tokens = self._tokens
        self._grow()
        if not tokens.next_is("*", "&", "-", "+", "!", "~", "++", "--"):
            return self._postfix()
        sign = tokens.take()
        operand = self._unary()
        match sign.text, operand:
            case "*", _:
                return Pointee(sign.line, operand)
            case "&", Pointee(address=address):
                return address
            case "&", _:
                raise tokens.error(
                    "a variable's address can only be a compare-exchange's second argument; "
                    "a parameter is an address already",
                    sign,
                )
            case "!", _:
                return Binary(sign.line, "==", operand, 0)
            case "~", _:
                return Binary(sign.line, "^", operand, -1)
            case "-" | "+", _:
                return Binary(sign.line, sign.text, 0, operand)
        return Assignment(sign.line, self._target(operand, sign), 1, sign.text[0])

    def _postfix(self) -> Expression:
        tokens, operand = self._tokens, self._primary()
        while tokens.next_is("[", "++", "--"):
            self._grow()
            sign = tokens.take()
            if sign.text == "[":
                operand = Pointee(sign.line, Binary(sign.line, "+", operand, self._assignment()))
                tokens.expect("]")
            else:
                target = self._target(operand, sign)
                operand = Assignment(sign.line, target, 1, sign.text[0], gives_old=True)
        return operand

    def _primary(self) -> Expression:
        tokens = self._tokens
        if tokens.skip("("):
            if self._skip_type():
                return self._cast()
            inside = self._assignment()
            tokens.expect(")")
            return inside
        if tokens.peek().text[:1].isdigit():
            return self._number()
        if tokens.next_is(*_CONSTANTS):
            return _CONSTANTS[tokens.take().text]
        name = tokens.name("an expression")
        return self._call(name) if tokens.skip("(") else self._variable(name)

    def _cast(self) -> Expression:
        if self._tokens.peek(-1).text not in ("*", "void"):
            raise self._tokens.error("cannot run a cast to a number; leave it out")
        self._tokens.expect(")")
        return self._unary()

    def _number(self) -> int:
        tokens = self._tokens
        for pattern, base in _BASES.items():
            if re.fullmatch(pattern, tokens.peek().text):
                number = int(tokens.peek().text, base)
                if problem := SIGNED.problem(number):
                    raise tokens.error(problem)
                tokens.take()
                return number
        raise tokens.unexpected("a whole number, with no suffix")

    def _variable(self, name: Token) -> Variable:
        if name.text not in self._variables:
            problem = f"{quoted(name.text)} is no parameter or variable of this thread; declare it"
            raise self._tokens.error(problem, name)
        return Variable(name.text)

    def _target(self, operand: Expression, sign: Token) -> Target:
        if not isinstance(operand, Variable | Pointee):
            raise self._tokens.error(f"`{sign.text}` needs a variable, or a word such as *x", sign)
        return operand

    def _call(self, name: Token) -> Expression:
        tokens = self._tokens
        if name.text in _VOID_CALLS:
            raise tokens.error(f"{name.text} has no value; make it a statement of its own", name)
        if not (known := _CALL.fullmatch(name.text)):
            only = "only C11's atomic loads, stores, exchanges, fetch operations and fences"
            raise tokens.error(f"cannot run {quoted(name.text)}; {only}", name)
        kind, fetch, strength, _ = known.groups()
        address = self._assignment()
        call: Expression
        if kind == "load":
            call = Atomic(name.line, kind, address, 0, self._last_order(name, _LOAD_ORDERS))
        elif strength:
            expected, desired = self._expected(), self._next_argument()
            orders = self._last_order(name, _ORDERS), self._last_order(name, _LOAD_ORDERS)
            is_weak = strength == "weak"
            call = CompareExchange(name.line, address, expected, desired, *orders, is_weak)
        else:
            operand, order = self._next_argument(), self._last_order(name, _ORDERS)
            call = Atomic(name.line, _FETCHES[fetch] if fetch else kind, address, operand, order)
        tokens.expect(")")
        return call

    def _store(self, name: Token) -> Statement:
        address, value = self._assignment(), self._next_argument()
        if name.text == "atomic_init":
            return Assignment(name.line, Pointee(name.line, address), value)
        return Atomic(name.line, "store", address, value, self._last_order(name, _STORE_ORDERS))

    def _fence(self, name: Token) -> Statement:
        order = self._order(name, _ORDERS)
        does_nothing = order == "relaxed" or name.text == "atomic_signal_fence"
        return Block() if does_nothing else Fence(order)

    def _next_argument(self) -> Expression:
        self._tokens.expect(",")
        return self._assignment()

    def _expected(self) -> Target:
        tokens = self._tokens
        tokens.expect(",")
        if tokens.peek(2).text == "," and tokens.skip("&"):
            return self._variable(tokens.name("a variable"))
        return Pointee(tokens.peek().line, self._assignment())

    def _last_order(self, call: Token, fitting: tuple[str, ...]) -> str:
        if not call.text.endswith("_explicit"):
            return "seq_cst"
        self._tokens.expect(",")
        return self._order(call, fitting)

    def _order(self, call: Token, fitting: tuple[str, ...]) -> str:
        """As in RC11 and in compilers, consume is acquire."""
        tokens = self._tokens
        if not tokens.next_is(*(f"memory_order_{order}" for order in _ORDERS)):
            raise tokens.unexpected("an order, such as memory_order_relaxed")
        order = tokens.peek().text.removeprefix("memory_order_")
        if order not in fitting:
            use = f"{', '.join(fitting[:-1])} or {fitting[-1]}"
            raise tokens.error(f"C does not allow {order} here in {call.text}; use {use}")
        tokens.take()
        return "acquire" if order == "consume" else order
