"""Each task's size, and the blocks that Definitions 2.1 and 2.3 count. Fork frames are left out."""

import numpy as np

from stealtree.profiling.dag import Dag, Flags, Ints, overtaken


def task_sizes(dag: Dag) -> Ints:
    """|τ|: the words a task accesses. Stack space that is used again counts once."""
    sizes = np.zeros(len(dag.starts), np.int64)
    for _, owners, firsts in dag.visits(dag.addresses, np.argsort(dag.addresses, kind="stable")):
        np.add.at(sizes, owners[firsts], 1)
    return sizes


def sparse_blocks(dag: Dag, block: int) -> Ints:
    """The blocks of which a task uses less than half. The others number at most 2r/B."""
    blocks = dag.addresses // block
    order = np.argsort(blocks, kind="stable")
    previous = _previous_uses(dag.addresses)[order]
    counts = np.zeros(len(dag.starts), np.int64)
    for inside, owners, firsts in dag.visits(blocks, order):
        words = np.add.reduceat(previous[inside] < dag.starts[owners], firsts, dtype=np.int64)
        np.add.at(counts, owners[firsts[2 * words < block]], 1)
    return counts


def shared_blocks(dag: Dag, block: int, offset: int) -> Ints:
    """The blocks that a task and one parallel to it both access, and either of them writes."""
    blocks = (dag.variables + offset) // block
    order = np.argsort(blocks, kind="stable")
    writes = dag.writes[order]
    any_before, any_after = _parallel_rivals(blocks[order], dag.mirrored[order], writes | True)
    write_before, write_after = _parallel_rivals(blocks[order], dag.mirrored[order], writes)
    counts = np.zeros(len(dag.starts), np.int64)
    for inside, owners, firsts in dag.visits(blocks, order):
        # What comes before a task's first access to a block, or after its last, is outside it.
        first, last = inside[firsts], inside[np.append(firsts[1:], len(inside)) - 1]
        wrote = np.logical_or.reduceat(writes[inside], firsts)
        shared = wrote & (any_before[first] | any_after[last])
        shared |= write_before[first] | write_after[last]
        np.add.at(counts, owners[firsts[shared]], 1)
    return counts


def _parallel_rivals(blocks: Ints, mirrored: Ints, rivals: Flags) -> tuple[Flags, Flags]:
    """Whether an access is parallel to an earlier rival in its block, and to a later one."""
    backward = overtaken(blocks[::-1], len(mirrored) - 1 - mirrored[::-1], rivals[::-1])
    return overtaken(blocks, mirrored, rivals), backward[::-1]


def _previous_uses(addresses: Ints) -> Ints:
    order = np.argsort(addresses, kind="stable")
    previous = np.full_like(order, -1)
    again = addresses[order[1:]] == addresses[order[:-1]]
    previous[order[1:][again]] = order[:-1][again]
    return previous
