"""Runs a thread of a C test as a script. Operands and arguments go from left to right."""

import operator
from collections.abc import Callable, Mapping
from typing import NamedTuple

from stealtree.litmus.c_program import (
    Assignment,
    Atomic,
    Binary,
    Block,
    CompareExchange,
    Conditional,
    Expression,
    Fence,
    If,
    Jump,
    Loop,
    Pointee,
    Statement,
    Target,
    Variable,
)
from stealtree.litmus.program import Register
from stealtree.litmus.values import Numbers, UndefinedError, array_and_index, is_address
from stealtree.memory.array import Array
from stealtree.memory.operations import fence

_MOST_IDLE_TURNS = 10_000


def _quotient(left: int, right: int) -> int:
    """C rounds towards 0."""
    quotient = abs(left) // abs(right)
    return quotient if (left < 0) == (right < 0) else -quotient


_COMPARISONS: dict[str, Callable[[int, int], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_ARITHMETIC: dict[str, Callable[[int, int], int]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _quotient,
    "%": lambda left, right: left - right * _quotient(left, right),
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<<": operator.lshift,
    ">>": operator.rshift,
}


class _Word(NamedTuple):
    array: Array
    offset: int


async def run_c(
    code: Statement,
    arrays: Mapping[str, Array],
    initial: Mapping[Register, int],
    numbers: Numbers,
    thread: int,
) -> dict[Register, int]:
    variables = {register.name: value for register, value in initial.items()}
    await _Thread(arrays, variables, numbers).execute(code)
    return {Register(thread, name): value for name, value in variables.items()}


class _Thread:
    def __init__(
        self, arrays: Mapping[str, Array], variables: dict[str, int], numbers: Numbers
    ) -> None:
        self._arrays = arrays
        self._variables = variables
        self._numbers = numbers
        self._idle_turns = 0  # of loops, since the last access; so it is 0 in every state

    async def execute(self, statement: Statement) -> str:
        """Returns the name of the jump that ended it, if any did."""
        match statement:
            case Block(statements):
                for each in statements:
                    if jump := await self.execute(each):
                        return jump
            case If(test, then, otherwise):
                return await self.execute(then if await self._value(test) else otherwise)
            case Loop():
                return await self._loop(statement)
            case Jump(name):
                return name
            case Fence(order):
                await fence(order=order)
            case _:
                await self._value(statement)
        return ""

    async def _loop(self, loop: Loop) -> str:
        goes_on = not loop.tests_first or bool(await self._value(loop.test))
        while goes_on:
            self._idle_turns += 1
            if self._idle_turns > _MOST_IDLE_TURNS:
                problem = f"this loop turns over {_MOST_IDLE_TURNS:,} times with no access; end it"
                raise UndefinedError(loop.line, problem)
            jump = await self.execute(loop.body)
            if jump in ("break", "return"):
                return "" if jump == "break" else jump
            await self.execute(loop.step)
            goes_on = bool(await self._value(loop.test))
        return ""

    async def _value(self, expression: Expression) -> int:
        match expression:
            case Variable() | Pointee():
                return await self._read(await self._place(expression))
            case Binary(_, "&&", left, right):
                return int(bool(await self._value(left) and await self._value(right)))
            case Binary(_, "||", left, right):
                return int(bool(await self._value(left) or await self._value(right)))
            case Binary(line, sign, left, right):
                return self._combined(sign, await self._value(left), await self._value(right), line)
            case Conditional(test, then, otherwise):
                return await self._value(then if await self._value(test) else otherwise)
            case Assignment():
                return await self._assign(expression)
            case Atomic():
                return await self._atomic(expression)
            case CompareExchange():
                return await self._compare_exchange(expression)
        return expression

    async def _assign(self, assignment: Assignment) -> int:
        place = await self._place(assignment.target)
        old = await self._read(place) if assignment.sign else 0
        new = await self._value(assignment.value)
        if assignment.sign:
            new = self._combined(assignment.sign, old, new, assignment.line)
        await self._write(place, new)
        return old if assignment.gives_old else new

    async def _atomic(self, call: Atomic) -> int:
        address, operand = await self._value(call.address), await self._value(call.operand)
        (array, index), order = self._word(address, call.line), call.order
        self._idle_turns = 0
        match call.name:
            case "load":
                return int(await array.read(index, order=order))
            case "store":
                await array.write(index, operand, order=order)
                return 0
            case "exchange":
                return int(await array.swap(index, operand, order=order))
        old = await _fetch(array, index, call.name, operand, order)
        self._combined(
            call.name, old, operand, call.line
        )  # It refuses what was stored, if it must.
        return old

    async def _compare_exchange(self, call: CompareExchange) -> int:
        address, place = await self._value(call.address), await self._place(call.expected)
        desired, expected = await self._value(call.desired), await self._read(place)
        array, index = self._word(address, call.line)
        orders = {"order": call.order, "failure_order": call.failure_order}
        self._idle_turns = 0
        if call.is_weak:
            stored, seen = await array.compare_exchange_weak(index, expected, desired, **orders)
        else:
            seen = await array.compare_and_swap(index, expected, desired, **orders)
            stored = seen == expected
        if not stored:
            await self._write(place, seen)
        return int(stored)

    async def _place(self, target: Target) -> str | _Word:
        if isinstance(target, Variable):
            return target.name
        return self._word(await self._value(target.address), target.line)

    async def _read(self, place: str | _Word) -> int:
        if isinstance(place, str):
            return self._variables.get(place, 0)
        self._idle_turns = 0
        return int(await place.array.read(place.offset, order="plain"))

    async def _write(self, place: str | _Word, value: int) -> None:
        if isinstance(place, str):
            self._variables[place] = value
        else:
            self._idle_turns = 0
            await place.array.write(place.offset, value, order="plain")

    def _word(self, address: int, line: int) -> _Word:
        if not is_address(address):
            raise UndefinedError(line, f"a run takes the number {address} for an address; test it")
        number, index = array_and_index(address)
        name, array = [*self._arrays.items()][number]
        if not 0 <= index < len(array):
            problem = f"a run reaches {name}[{index}], outside its array; declare a longer one"
            raise UndefinedError(line, problem)
        return _Word(array, index)

    def _combined(self, sign: str, left: int, right: int, line: int) -> int:
        if is_address(left) or is_address(right):
            _check_address_arithmetic(sign, left, right, line)
        if sign in _COMPARISONS:
            return int(_COMPARISONS[sign](left, right))
        if (sign in ("/", "%") and right == 0) or (sign in ("<<", ">>") and not 0 <= right < 32):
            raise UndefinedError(line, f"a run computes {left} {sign} {right}, which is undefined")
        result = _ARITHMETIC[sign](left, right)
        if is_address(left) != is_address(right):
            return result
        return self._numbers.checked(result, line)


def _check_address_arithmetic(sign: str, left: int, right: int, line: int) -> None:
    if is_address(left) and is_address(right):
        in_one_array = array_and_index(left)[0] == array_and_index(right)[0]
        is_defined = in_one_array and (sign == "-" or sign in _COMPARISONS)
    else:
        is_defined = sign == "+" or (sign == "-" and is_address(left))
    if not (is_defined or sign in ("==", "!=")):
        raise UndefinedError(line, f"a run applies `{sign}` to an address, which is undefined here")


async def _fetch(array: Array, index: int, sign: str, operand: int, order: str) -> int:
    if sign in ("+", "-"):
        return int(await array.fetch_add(index, _ARITHMETIC[sign](0, operand), order=order))
    if sign == "&":
        return int(await array.fetch_and(index, operand, order=order))
    if sign == "|":
        return int(await array.fetch_or(index, operand, order=order))
    # Only the try that succeeds has the order, and any value that it can see may be its first.
    old = 0
    orders = {"order": order, "failure_order": "relaxed"}
    while (seen := await array.compare_and_swap(index, old, old ^ operand, **orders)) != old:
        old = seen
    return old
