"""What a thread's automaton is made of."""

from collections import Counter
from collections.abc import Hashable, Iterator
from typing import Final, NamedTuple

import attrs

from stealtree.exploring.stateful.python_state import Fingerprint
from stealtree.exploring.stateful.stepper import Stepper
from stealtree.memory.events import Visit
from stealtree.memory.operations import BEFORE_TIME, Operation
from stealtree.memory.words import Freed, Word

# Two kinds of leaf, where a task takes no step.
DONE: Final = -10
CUT: Final = -11
# A task that sleeps on a futex takes none either, until another's wake moves it on.
ASLEEP: Final = -12

CELL_BITS: Final = 32
CELL_MASK: Final = 2**CELL_BITS - 1

UNWRITTEN: Final = object()  # the first value of a local array's word


class Cell:
    """A word. A state holds the numbers of all words' values in one integer; the first is 0."""

    def __init__(self, number: int, first: Word, address: int) -> None:
        self.address = address
        self.bit = 1 << number
        self.shift = number * CELL_BITS
        self.values = [first]
        self._numbers = {repr(first): 0}  # by repr, since 1 == True and NaN equals nothing

    def is_freed(self, number: int) -> bool:
        return type(self.values[number]) is Freed

    def number(self, value: Word) -> int:
        number = self._numbers.setdefault(repr(value), len(self.values))
        if number == len(self.values):
            self.values.append(value)
        return number


@attrs.define(eq=False)
class Future:
    """The cells, as bits, that may be used from some point on, as far as is known."""

    reads: int = 0
    writes: int = 0
    sources: "list[Future]" = attrs.Factory(list)  # those that it is a part of


@attrs.frozen(eq=False)
class Thread:
    """A script, a program's root, or one branch of a fork. No two have the same stack."""

    core: int
    stack: int
    fork: "Node | None" = None
    side: int = 0

    def owner(self) -> "Thread":
        """A left branch is its parent's thread going on."""
        return self.fork.thread.owner() if self.fork and not self.side else self


class Edge(NamedTuple):
    node: "Node"
    new: int  # the number of the value left in the cell
    closes: bool = False  # It may close a cycle. Every cycle has such an edge.
    back: bool = False  # It goes round a loop again, so to switch threads here is no preemption.
    released: tuple[range, ...] = ()  # the local arrays that are freed on the way


@attrs.define(eq=False, repr=False)
class Node(Future):
    """A state of one thread, which is about to take a step."""

    thread: Thread = attrs.field(kw_only=True)
    parent: "Node | None" = None  # on the way by which it was first reached
    answer: object = None  # to the parent's step
    operation: Operation = (DONE, 0, None, BEFORE_TIME, None)
    code: int = DONE
    depth: int = 0
    cell: Cell | None = None
    marks: tuple[int, int] = (0, 0)  # the bits that a section's step reads and writes
    visit: Visit | None = None  # the one that it begins or ends, with any arguments and result
    buffers: bool = False  # It is a write that goes to a store buffer.
    leads: bool = False
    trails: bool = False
    inside: tuple[Visit, ...] = ()  # the sections that it is in
    edges: dict[Hashable, Edge] = attrs.Factory(dict)  # by answer
    branches: "tuple[Node, ...]" = ()  # of a fork
    joined: Future = attrs.Factory(Future)  # what follows a fork's join
    futex: int = 0  # the bit of the queue that it waits in, or wakes from
    resumes: Edge | None = None  # what follows a sleep
    # Only in the copy that stands for one way of taking a step: the choice, and a wake's sleepers.
    choice: int | None = None
    sleepers: tuple[Thread, ...] = ()
    place: Hashable = None
    line: str = ""
    grace: int = 0  # For so many more steps it is known to be in no endless loop.
    walk: "Walk | None" = None  # its coroutine, until an edge takes that further

    def path(self) -> "list[Node]":
        nodes: list[Node] = [self]
        while nodes[-1].parent is not None:
            nodes.append(nodes[-1].parent)
        return nodes[::-1]


@attrs.define
class Walk:
    """A task's coroutine at some node, and what it has met on the way."""

    task: Stepper
    given: list[object]  # the Python objects that it may share with others
    as_given: Fingerprint
    words: dict[int, Word] = attrs.Factory(dict)  # as it last saw or left them
    places: set[Hashable] = attrs.Factory(set)
    turns: Counter[Hashable] = attrs.Factory(Counter)  # at each place, since it met anything new


def ancestors(thread: Thread) -> Iterator[Node]:
    """The forks above a thread, innermost first."""
    while thread.fork is not None:
        yield thread.fork
        thread = thread.fork.thread
