"""A sequential run as arrays, with the means to tell which accesses could run in parallel.

Number the accesses twice: as they ran, left child first, and `mirrored`, right child first. Two of
them are parallel exactly when the two numberings put them in opposite orders.
"""

from collections.abc import Iterator
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from stealtree.memory.operations import OPCODES, READ
from stealtree.profiling.sequential import SequentialRun

Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

# A variable's number is its array's, shifted past any index: no two arrays share a block of these.
_INDEX_BITS = 33


class Dag:
    """Each array here has an entry per access of the program's own, or one per task."""

    def __init__(self, run: SequentialRun) -> None:
        self.run = run
        shown, self.codes, self.tasks = np.array(run.accesses, np.int64).reshape(-1, 3).T
        self.writes: Mask = self.codes != READ
        self.addresses, self.variables = locate(run, shown)
        columns = np.array([(n.parent, n.nesting, n.start, n.stop) for n in run.nodes], np.int64).T
        self.parents, self.nestings, self.starts, self.stops = columns
        self.mirrored: Ints = np.arange(len(shown)) + self._shifts()[self.tasks]

    def place(self, access: int) -> str:
        """The variable of an access, as in `out[3]`."""
        array, index = divmod(int(self.variables[access]), 1 << _INDEX_BITS)
        return f"{self.run.allocations[array].name}[{index}]"

    def visits(self, blocks: Ints, order: Ints) -> Iterator[tuple[Ints, Ints, Ints]]:
        """Every task's accesses to every block, its subtasks' included, a level at a time.

        `order` sorts the accesses stably by block. Each level gives the positions in that order
        which lie in a task of the level, the task of each, and where a new task or block begins.
        """
        tasks, blocks = self.tasks[order], blocks[order]
        for nesting in range(self.nestings.max(), -1, -1):
            (inside,) = np.nonzero(self.nestings[tasks] == nesting)
            if len(inside):
                owners = tasks[inside]
                yield inside, owners, np.flatnonzero(changes(owners) | changes(blocks[inside]))
                tasks[inside] = self.parents[owners]

    def _shifts(self) -> Ints:
        """How far mirroring moves each task: past its sibling, and as far as its parent moves."""
        lengths = (self.stops - self.starts).tolist()
        shifts = [0] * len(lengths)
        for left, right in self.run.siblings:
            shifts[left], shifts[right] = lengths[right], -lengths[left]
        for node in self.run.nodes[1:]:
            shifts[node.number] += shifts[node.parent]
        return np.array(shifts, np.int64)


def locate(run: SequentialRun, shown: Ints) -> tuple[Ints, Ints]:
    """The emulator's address, and the variable, of each address that the program was shown."""
    starts, addresses = np.array([(a.start, a.address) for a in run.allocations], np.int64).T
    arrays = np.searchsorted(starts, shown, side="right") - 1
    indices = shown - starts[arrays]
    return addresses[arrays] + indices, (arrays << _INDEX_BITS) + indices


def changes(values: Ints) -> Mask:
    """Where each run of equal values begins."""
    return np.diff(values, prepend=values[:1] - 1).astype(bool)


def overtaken(keys: Ints, ranks: Ints, conflicting: Mask) -> Mask:
    """For entries grouped by key: whether an earlier `conflicting` one has a higher rank."""
    # Each group is lifted above the last, so that one running maximum serves them all.
    floors = np.cumsum(changes(keys)) * (len(ranks) + 1)
    highest: Ints = np.maximum.accumulate(floors + np.where(conflicting, ranks, -1))
    return highest > floors + ranks


@attrs.frozen
class Race:
    """Two source lines that race, and the first variable on which they do."""

    n: int
    variable: str
    first_operation: str
    first_line: str
    second_operation: str
    second_line: str

    def __str__(self) -> str:
        return (
            f"{self.first_operation} at {self.first_line} and {self.second_operation} at "
            f"{self.second_line} race on {self.variable} (n = {self.n:,})"
        )


def find_races(dag: Dag, n: int) -> list[Race]:
    """One race for each line and operation that races with an access which ran before it."""
    order = np.argsort(dag.variables, kind="stable")
    variables, ranks, writes = dag.variables[order], dag.mirrored[order], dag.writes[order]
    racing = overtaken(variables, ranks, writes)
    racing |= writes & overtaken(variables, ranks, np.ones_like(writes))
    seconds: dict[tuple[str, str], int] = {}
    for access in np.sort(order[racing]).tolist():
        seconds.setdefault(_describe(dag, access), access)
    return [
        Race(n, dag.place(access), *_describe(dag, _racing_access(dag, access)), *second)
        for second, access in seconds.items()
    ]


def _racing_access(dag: Dag, access: int) -> int:
    parallel = (dag.variables == dag.variables[access]) & (dag.mirrored > dag.mirrored[access])
    return int(np.argmax(parallel & (dag.writes | dag.writes[access])))


def _describe(dag: Dag, access: int) -> tuple[str, str]:
    return OPCODES[dag.codes[access]].name, dag.run.lines[access]
