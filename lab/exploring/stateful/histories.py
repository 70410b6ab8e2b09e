"""What a state of the search remembers of the marked operations on the way to it.

Each kind keeps as little as some check needs, so that more states are the same. What it remembers
is a number, and 0 at the start.
"""

from collections.abc import Hashable, Mapping, Sequence
from types import FunctionType

from stealtree.exploring.stateful.nodes import Node
from stealtree.exploring.stateful.python_state import fingerprint
from stealtree.linearizing.check import Linearizability
from stealtree.linearizing.monitor import Monitor
from stealtree.memory.array import Array
from stealtree.memory.events import Visit
from stealtree.memory.operations import ENTER


class Histories:
    """This one remembers nothing, which suits a check that does not look at operations."""

    tracks = False

    def __init__(self, shared: Mapping[int, object]) -> None:
        self._shared = shared  # the Python objects that every run of a task has in common
        self.cut: dict[str, None] = {}  # the lines of the operations that it lost track of
        self._states: list[Hashable] = [self._start()]
        self._numbers = {self._states[0]: 0}
        self._steps: dict[tuple[int, Node], int] = {}
        self._calls: dict[Hashable, Node] = {}

    def after(self, history: int, node: Node) -> int:
        """Once an operation has begun at `node`; or has ended there, and its writes are visible."""
        if (number := self._steps.get((history, node))) is None:
            state = self._step(self._states[history], node)
            number = self._steps[history, node] = self._numbers.setdefault(state, len(self._states))
            if number == len(self._states):
                self._states.append(state)
        return number

    def seen_by_check(self, history: int) -> Hashable:
        """Equal for two whole histories that the check cannot tell apart."""
        return history

    def is_suspect(self, history: int) -> bool:
        """Whether the check is expected to fail a run with this history."""
        return False

    def _start(self) -> Hashable:
        return ()

    def _step(self, state: Hashable, node: Node) -> Hashable:
        return state

    def _first_like(self, node: Node) -> Node:
        """Of those with the same thread, operation, arguments and result."""
        call = fingerprint(node.visit, constants=self._shared)
        key = node if call.unread else (node.thread, len(node.inside), call)
        return self._calls.setdefault(key, node)


class Linearizations(Histories):
    """For a check that only asks whether they are linearizable: the orders still possible."""

    tracks = True

    def __init__(self, checks: Sequence[Linearizability], shared: Mapping[int, object]) -> None:
        self.checks = checks
        self._monitors = [*map(Monitor, checks)]
        super().__init__(shared)

    def seen_by_check(self, history: int) -> Hashable:
        return self.is_suspect(history)

    def is_suspect(self, history: int) -> bool:
        return self._states[history] is None

    def _start(self) -> Hashable:
        return tuple(monitor.start for monitor in self._monitors)

    def _step(self, state: Hashable, node: Node) -> Hashable:
        visit, client = self._first_like(node).visit, node.thread.stack
        assert visit is not None
        nested = node.code == ENTER and any(outer.ordered for outer in node.inside)
        if not isinstance(state, tuple) or nested or self._has_own_objects(visit):
            return None  # A real run will say what the check makes of it.
        step = Monitor.begin if node.code == ENTER else Monitor.end
        pairs = zip(self._monitors, state, strict=True)
        states = tuple(step(monitor, each, client, visit) for monitor, each in pairs)
        return None if None in states else states

    def _has_own_objects(self, visit: Visit) -> bool:
        """One that a task makes is made anew each time that it is run, and equals no other."""
        return any(
            type(thing).__eq__ is object.__eq__
            and not isinstance(thing, Array | type | FunctionType)
            for thing in fingerprint(visit.arguments, constants=self._shared).opened.values()
        )


# A thread, how many operations it had begun before, and the node where this one began or ended.
_Call = tuple[int, int, Node]
_History = frozenset[tuple[_Call, frozenset[tuple[int, int]]]]  # with those that had ended by then


class WholeHistories(Histories):
    """For any other check: every operation with its result, and which had ended before it began.

    A spin may repeat an operation without end, so after `repeats` more the history is lost.
    """

    tracks = True

    def __init__(self, repeats: int, shared: Mapping[int, object]) -> None:
        self._repeats = repeats
        super().__init__(shared)

    def _start(self) -> Hashable:
        return frozenset()

    def _step(self, state: Hashable, node: Node) -> Hashable:
        if not isinstance(state, frozenset):
            return None
        history: _History = state
        thread = node.thread.stack
        own = sorted(
            (entry for entry in history if entry[0][0] == thread), key=lambda entry: entry[0][1]
        )
        if node.code == ENTER:
            before_it = sum(n.code == ENTER and n.leads for n in node.path()[:-1])
            if len(own) > before_it + self._repeats:
                self.cut[node.line] = None
                return None
            ended = frozenset(call[:2] for call, _ in history if call[2].code != ENTER)
            return history | {((thread, len(own), self._first_like(node)), ended)}
        depth = len(node.inside) - 1
        call, before = next(
            (call, before)
            for call, before in own
            if call[2].code == ENTER and len(call[2].inside) == depth
        )
        return history - {(call, before)} | {((thread, call[1], self._first_like(node)), before)}
