"""All that a directed graph leads to."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TypeVar

T = TypeVar("T", bound=Hashable)


def closure(starts: Iterable[T], edges: Mapping[T, Iterable[T]]) -> set[T]:
    """The `starts`, and whatever some path of `edges` reaches from one of them."""
    found = {*starts}
    stack = [*found]
    while stack:
        new = {*edges.get(stack.pop(), ())} - found
        found |= new
        stack += new
    return found
