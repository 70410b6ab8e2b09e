"""A maximal independent set of a linked list: deterministic coin tossing, then MO-IS."""

from operator import attrgetter
from typing import NamedTuple

from stealtree.algorithms.fetching import NIL, fetch
from stealtree.algorithms.packing import concatenate
from stealtree.algorithms.partitioning import search
from stealtree.algorithms.passes import tabulate
from stealtree.algorithms.sorting import sort
from stealtree.algorithms.views import parts, spaced
from stealtree.memory.array import Array
from stealtree.memory.errors import ProgramError


class Node(NamedTuple):
    """A node of a list, in one word. Its rank is its weight plus its successor's rank."""

    id: int
    successor: int
    weight: int
    predecessor: int = NIL
    colour: int = NIL
    successor_colour: int = NIL
    predecessor_colour: int = NIL
    chosen: bool = False


class _Notice(NamedTuple):
    """Tells a node that a neighbour has been chosen. A blank one is addressed to nobody."""

    colour: int = NIL
    id: int = NIL


ID, SUCCESSOR = attrgetter("id"), attrgetter("successor")
_PREDECESSOR, _COLOUR = attrgetter("predecessor"), attrgetter("colour")


def cycle_through(node: Node) -> ProgramError:
    return ProgramError(
        f"list ranking met a cycle at node {node.id}; a list must end in -1, "
        "and the edges of an Euler tour must form a tree"
    )


async def choose_independent_set(nodes: Array, out: Array, gap: int) -> None:
    """Copy the nodes to `out`, reordered, with a third or more chosen and no two of those adjacent.

    Nodes of one colour are never adjacent, so each colour in turn decides all at once.
    """
    r = len(nodes)
    async with spaced(2 * r, gap, "coloured") as space, spaced(2 * r, gap, "notices") as notices:
        coloured, by_colour = parts(space, 2)
        await _colour(nodes, coloured, gap)
        await sort(coloured, by_colour, key=_COLOUR, gap=gap)
        colours = (await by_colour.read(r - 1)).colour + 1
        async with spaced(colours + 1, gap, "colour bounds") as bounds:
            await tabulate(lambda colour: _start_of(colour, by_colour), bounds)
            for colour in range(colours):
                start, stop = await bounds.read(colour), await bounds.read(colour + 1)
                if start < stop:
                    earlier = bounds[: colour + 1]
                    await _decide(by_colour[start:stop], notices, earlier, out[start:stop], gap)
                    await _notify(out[start:stop], notices[2 * start : 2 * stop], gap)


async def _colour(nodes: Array, out: Array, gap: int) -> None:
    """Toss twice, which leaves O(log log n) colours, and tell each node its neighbours' colours."""
    async with spaced(4 * len(nodes), gap, "colouring") as space:
        linked, once, twice, checked = parts(space, 4)
        for source, target, entry, pointer, answer in (
            (nodes, linked, attrgetter("successor", "id"), ID, _meet_predecessor),
            (linked, once, attrgetter("id", "colour"), SUCCESSOR, _toss),
            (once, twice, attrgetter("id", "colour"), SUCCESSOR, _toss),
            (twice, checked, attrgetter("id", "colour", "predecessor"), SUCCESSOR, _see_successor),
            (checked, out, attrgetter("id", "colour"), _PREDECESSOR, _see_predecessor),
        ):
            await fetch(
                source, source, target, entry=entry, pointer=pointer, answer=answer, gap=gap
            )


def _meet_predecessor(node: Node, predecessor: int = NIL) -> Node:
    return Node(node.id, node.successor, node.weight, predecessor, colour=node.id)


def _toss(node: Node, successor_colour: int | None = None) -> Node:
    """The new colour names the lowest bit that differs from the successor's, and its value here."""
    difference = 1 if successor_colour is None else node.colour ^ successor_colour
    if not difference:  # Contraction has shrunk a cycle to a node that is its own successor.
        raise cycle_through(node)
    bit = (difference & -difference).bit_length() - 1
    return node._replace(colour=2 * bit + (node.colour >> bit & 1))


def _see_successor(node: Node, colour: int = NIL, its_predecessor: int | None = None) -> Node:
    if its_predecessor not in (None, node.id):
        raise ProgramError(
            f"nodes {node.id} and {its_predecessor} both lead to node {node.successor}; "
            "a list cannot branch"
        )
    return node._replace(successor_colour=colour)


def _see_predecessor(node: Node, colour: int = NIL) -> Node:
    return node._replace(predecessor_colour=colour)


async def _decide(nodes: Array, notices: Array, earlier: Array, out: Array, gap: int) -> None:
    """Choose the nodes of one colour that have no notice. `earlier` bounds the lower colours."""
    colour = len(earlier) - 1

    async def sent_by(sender: int) -> Array:
        sent = notices[2 * await earlier.read(sender) : 2 * await earlier.read(sender + 1)]
        return sent[await _start_of(colour, sent) : await _start_of(colour + 1, sent)]

    async with (
        spaced(2 * len(nodes), gap, "inbox") as room,
        spaced(len(earlier), gap, "inbox bounds") as bounds,
    ):
        await fetch(
            await concatenate(sent_by, bounds, room, gap),
            nodes,
            out,
            entry=lambda notice: (notice.id, True),
            pointer=ID,
            answer=lambda node, has_notice=False: node._replace(chosen=not has_notice),
            gap=gap,
        )


async def _notify(nodes: Array, out: Array, gap: int) -> None:
    """Write two notices per node, sorted by colour. Only undecided neighbours need a real one."""

    async def notice(slot: int) -> _Notice:
        node = await nodes.read(slot // 2)
        ahead = _Notice(node.successor_colour, node.successor)
        behind = _Notice(node.predecessor_colour, node.predecessor)
        neighbour = ahead if slot % 2 else behind
        return neighbour if node.chosen and neighbour.colour > node.colour else _Notice()

    async with spaced(len(out), gap, "outbox") as unsorted:
        await tabulate(notice, unsorted)
        await sort(unsorted, out, key=_COLOUR, gap=gap)


async def _start_of(colour: int, by_colour: Array) -> int:
    return await search(by_colour, slice(None), _COLOUR, (colour, NIL))
