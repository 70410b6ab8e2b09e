"""What a function's source does with its names, which tells an array from a number."""

import ast
import builtins
import inspect
import textwrap
from collections.abc import Callable
from typing import Any

from stealtree.memory.array import Array


def syntax_of(function: Callable[..., Any]) -> list[ast.AST]:
    """Every node of its source, if that can be found."""
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(getattr(function, "func", function))))
    except (OSError, TypeError, SyntaxError):
        return []
    return [*ast.walk(tree)]


def handed_on(function: Callable[..., Any], nodes: list[ast.AST]) -> set[str]:
    """The names that are arguments of a call, other than of a built-in such as `print`."""
    scope = getattr(getattr(function, "func", function), "__globals__", {})
    built_in = vars(builtins).keys() - scope.keys()
    arguments: list[ast.expr] = []
    for node in nodes:
        if isinstance(node, ast.Call) and ast.unparse(node.func) not in built_in:
            arguments += [*node.args, *(keyword.value for keyword in node.keywords)]
    return _names_among(arguments)


def used_as_numbers(nodes: list[ast.AST]) -> set[str]:
    """The names that are compared, computed with, or given as ticks."""
    operands: list[ast.expr] = []
    for node in nodes:
        match node:
            case ast.Compare(left, [operator], [right]) | ast.BinOp(left, operator, right):
                if not isinstance(operator, ast.Is | ast.IsNot):
                    operands += [left, right]
            case ast.Call(ast.Name("compute") | ast.Attribute(_, "compute"), [ticks]):
                operands.append(ticks)
    return _names_among(operands)


def _names_among(expressions: list[ast.expr]) -> set[str]:
    return {each.id for each in expressions if isinstance(each, ast.Name)}


def used_as_arrays(nodes: list[ast.AST]) -> set[str]:
    """The names that are indexed, measured, or asked for what only an array has."""
    names = set()
    for node in nodes:
        match node:
            case ast.Subscript(ast.Name(name)) | ast.Call(ast.Name("len"), [ast.Name(name)]):
                names.add(name)
            case ast.Attribute(ast.Name(name), method) if method in vars(Array):
                names.add(name)
    return names
