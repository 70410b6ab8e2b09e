"""Prefix sums by messages, over a tree whose leaves are the cores (the paper's §4.7).

Both of PWS's trees are this one. Each leaf offers a `Tally`; a node keeps the best priority of
its children and adds up what is offered at that priority. In the steal tree every thief offers
the same priority, so the tallies are plain counts.
"""

from collections.abc import Iterator
from functools import partial

import attrs

from stealtree.actors.engine.actor import NEVER, Actor, Transport
from stealtree.actors.schedulers.interface import Signal


@attrs.frozen
class Open(Signal):
    """Down a tree: a phase begins, so report."""

    phase: int


@attrs.frozen
class Tally(Signal):
    """Up a tree: a subtree has `count` offers, and `flagged` bounds, at its best priority."""

    depth: int = NEVER
    count: int = 0
    flagged: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        if self.depth != other.depth:
            return self if self.depth < other.depth else other
        return Tally(self.depth, self.count + other.count, self.flagged + other.flagged)

    def detail(self) -> str:
        return "nothing" if self == NOTHING else Signal.detail(self)


NOTHING = Tally()


@attrs.frozen
class Ranks(Signal):
    """Down a tree: this subtree's offers are ranked from `first`. Ranks below `matches` pair up."""

    phase: int
    depth: int  # the round's priority
    first: int
    matches: int

    def moves_work(self) -> bool:
        return self.first < self.matches


class Node(Actor):
    """An inner node of either tree."""

    def __init__(
        self, address: int, parent: int, children: tuple[int, ...], transport: Transport
    ) -> None:
        self._send = partial(transport.send, address)
        self._parent = parent
        self._children = children
        self._tallies: dict[int, Tally] = {}
        self._total = NOTHING

    def receive(self, now: int, sender: int, message: Signal) -> None:
        match message:
            case Tally():
                self._sum_up(now, sender, message)
            case Open():
                self._tallies = {}
                for child in self._children:
                    self._send(now, child, message)
            case Ranks():
                self._rank_down(now, message)

    def _sum_up(self, now: int, child: int, tally: Tally) -> None:
        self._tallies[child] = tally
        if len(self._tallies) == len(self._children):
            self._total = sum(self._tallies.values(), NOTHING)
            self._send(now, self._parent, self._total)

    def _rank_down(self, now: int, ranks: Ranks) -> None:
        first = ranks.first
        for child in self._children:
            tally = self._tallies[child]
            if tally.count and tally.depth == self._total.depth:
                self._send(now, child, Ranks(ranks.phase, ranks.depth, first, ranks.matches))
                first += tally.count


def parts(team: range, arity: int) -> list[range]:
    """How every tree over the cores divides them: as evenly as can be."""
    count = min(arity, len(team))
    return [team[len(team) * n // count : len(team) * (n + 1) // count] for n in range(count)]


def halves(team: range) -> tuple[range, range]:
    left, right = parts(team, 2)
    return left, right


def teams(cores: range) -> Iterator[range]:
    """The cores under each inner node."""
    if len(cores) > 1:
        yield cores
        for half in halves(cores):
            yield from teams(half)


def host(team: range, base: int, arity: int = 2) -> int:
    """The address of a team's node, on the core at which it first divides; or of its only core."""
    return base + parts(team, arity)[1][0] if len(team) > 1 else team[0]


def parents(cores: int) -> dict[range, int]:
    """The address of the node above each team and core, in a scheduler's first tree."""
    return {half: host(team, cores) for team in teams(range(cores)) for half in halves(team)}


class Tree:
    """A tree over any number of cores. No core hosts more than one of its inner nodes."""

    def __init__(
        self, name: str, cores: int, base: int, coordinator: int, transport: Transport, arity: int
    ) -> None:
        self._arity = arity
        self.nodes: dict[int, tuple[str, Actor]] = {}
        self.parent_of_leaf: dict[int, int] = {}
        self._name = name
        self._base = base
        self._transport = transport
        self.root = self._grow(range(cores), coordinator)

    def _grow(self, leaves: range, parent: int) -> int:
        if len(leaves) == 1:
            self.parent_of_leaf[leaves[0]] = parent
            return leaves[0]
        address = host(leaves, self._base, self._arity)
        children = tuple(self._grow(part, address) for part in parts(leaves, self._arity))
        name = f"{self._name} {leaves[0]}-{leaves[-1]}"
        self.nodes[address] = (name, Node(address, parent, children, self._transport))
        return address
