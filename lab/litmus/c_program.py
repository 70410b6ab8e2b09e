"""The code of a C test, as a tree. Orders have the names that `order=` takes."""

from typing import TypeAlias

import attrs


@attrs.frozen
class Variable:
    name: str


@attrs.frozen
class Pointee:
    """`*address`, with a plain access."""

    line: int
    address: "Expression"


Target: TypeAlias = Variable | Pointee


@attrs.frozen
class Binary:
    line: int
    sign: str
    left: "Expression"
    right: "Expression"


@attrs.frozen
class Conditional:
    test: "Expression"
    then: "Expression"
    otherwise: "Expression"


@attrs.frozen
class Assignment:
    """With a `sign`, as in `+=`, the value is combined with the old one."""

    line: int
    target: Target
    value: "Expression"
    sign: str = ""
    gives_old: bool = False  # as `i++` does


@attrs.frozen
class Atomic:
    """`load`, `store`, `exchange`, or a fetch operation by its sign."""

    line: int
    name: str
    address: "Expression"
    operand: "Expression"
    order: str


@attrs.frozen
class CompareExchange:
    """If it fails, it writes what it saw to `expected`."""

    line: int
    address: "Expression"
    expected: Target
    desired: "Expression"
    order: str
    failure_order: str
    is_weak: bool


Expression: TypeAlias = int | Target | Binary | Conditional | Assignment | Atomic | CompareExchange


@attrs.frozen
class Fence:
    order: str


@attrs.frozen
class Block:
    statements: "tuple[Statement, ...]" = ()


@attrs.frozen
class If:
    test: Expression
    then: "Statement"
    otherwise: "Statement"


@attrs.frozen
class Loop:
    """`while`, `for` or `do`."""

    line: int
    test: Expression
    body: "Statement"
    step: "Statement" = Block()
    tests_first: bool = True


@attrs.frozen
class Jump:
    name: str  # break, continue or return


Statement: TypeAlias = Expression | Fence | Block | If | Loop | Jump
