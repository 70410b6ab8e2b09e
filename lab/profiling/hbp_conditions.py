"""The quantities that an HBP computation keeps constant, each at its worst place in one run."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from statistics import fmean

import attrs
import numpy as np

from stealtree.profiling.dag import Dag

# Halving an odd size is off by up to a factor of 2 each way, and which sizes do so is erratic.
_ROUNDING = 4


@attrs.frozen
class Extreme:
    """The largest value of a quantity, and where it was found."""

    value: float
    where: str = ""


@attrs.frozen
class Balance:
    """Definition 3.2(vi) for one fork tree: a task at level i has c1·αⁱ·r to c2·αⁱ·r words."""

    alpha: float
    c1: float
    c2: float
    r: int
    line: str


def least_balanced(dag: Dag, sizes: list[int]) -> Balance | None:
    """The fork tree with the largest c2/c1, and of those the largest."""
    return max(_balances(dag, sizes), key=lambda b: (round(b.c2 / b.c1, 9), b.r), default=None)


def _balances(dag: Dag, sizes: list[int]) -> Iterator[Balance]:
    """A tree goes on through a task that forks once and declares no array. Any other is a leaf."""
    nodes = dag.run.nodes
    inner = {
        nodes[left].parent: (left, right)
        for left, right in dag.run.siblings
        if (node := nodes[nodes[left].parent]).forks == 1 and not node.declared and node.number
    }
    for pair in dag.run.siblings:
        if nodes[pair[0]].parent in inner:
            continue
        tree = [(task, 1) for task in pair]
        for task, level in tree:  # It grows as it is read.
            tree += [(child, level + 1) for child in inner.get(task, ())]
        r = sizes[pair[0]] + sizes[pair[1]]
        # α takes the root's size to the leaves' mean size in the mean number of levels.
        leaves = [(math.log(sizes[task] / r), level) for task, level in tree if task not in inner]
        shrink = fmean(log for log, _ in leaves) / fmean(level for _, level in leaves)
        factors = [1.0, *(sizes[task] / r / math.exp(shrink * level) for task, level in tree)]
        yield Balance(math.exp(shrink), min(factors), max(factors), r, nodes[pair[0]].line)


def _writes(dag: Dag, sizes: list[int]) -> Extreme:
    (writes,) = np.nonzero(dag.writes)
    if not len(writes):
        return Extreme(0)
    variables, counts = np.unique(dag.variables[writes], return_counts=True)
    last = int(writes[dag.variables[writes] == variables[counts.argmax()]][-1])
    return Extreme(int(counts.max()), f"{dag.place(last)}, written at {dag.run.lines[last]}")


def _stretch(dag: Dag, sizes: list[int]) -> Extreme:
    return Extreme(*dag.run.longest_stretch)


def _rounds(dag: Dag, sizes: list[int]) -> Extreme:
    rounds, task = dag.run.calls.most_rounds()
    lines = [node.line for node in dag.run.nodes if node.parent == task]
    return Extreme(rounds, f"the fork at {max(lines, key=lines.count)}" if lines else "")


def _imbalance(dag: Dag, sizes: list[int]) -> Extreme:
    tree = least_balanced(dag, sizes)
    return Extreme(tree.c2 / tree.c1, f"the fork at {tree.line}") if tree else Extreme(1)


def _spread(dag: Dag, sizes: list[int]) -> Extreme:
    peers = defaultdict(list)
    for node in dag.run.nodes[1:]:
        peers[node.priority].append((sizes[node.number], node.line))
    if not peers:
        return Extreme(1)
    ends = ((max(tasks), min(tasks)) for tasks in peers.values())
    large, small = max(ends, key=lambda end: end[0][0] / end[1][0])
    return Extreme(large[0] / small[0], f"the forks at {large[1]} and {small[1]}")


def _space(dag: Dag, sizes: list[int]) -> Extreme:
    node = max(dag.run.nodes, key=lambda node: node.declared / sizes[node.number])
    where = f"a task forked at {node.line}" if node.number else "the root task"
    return Extreme(node.declared / sizes[node.number], where if node.declared else "")


@attrs.frozen
class Condition:
    """A part of the definition of HBP. `worst` takes each task's size, which is at least 1."""

    name: str
    source: str
    quantity: str
    worst: Callable[[Dag, list[int]], Extreme]
    slack: int = 1  # Anything up to this is constant, however it moves.


CONDITIONS = (
    Condition("limited access", "Def. 2.4", "writes to one variable", _writes),
    Condition("constant steps", "Def. 3.2(i-iii)", "operations without a fork", _stretch),
    Condition("balanced forks", "Def. 3.2(vi)", "c2/c1 of a fork tree", _imbalance, _ROUNDING),
    Condition("constant rounds", "Def. 3.4", "forks in succession", _rounds),
    Condition("balanced recursion", "Def. 3.5", "size ratio at one priority", _spread, _ROUNDING),
    Condition("linear space", "Def. 3.6", "local words per word accessed", _space),
)
