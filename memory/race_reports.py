"""A race in words: both accesses, and the synchronisation between them that fell short."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise

import attrs

from stealtree.memory.errors import DoubleFreeError, ProgramError, RaceError, UseAfterFreeError
from stealtree.memory.orders import Order


@attrs.frozen(eq=False, repr=False)
class Step:
    """An access or a fence, with the steps that it directly follows."""

    core: int
    name: str  # of the operation
    place: str
    line: str
    order: Order  # For a compare-and-swap that failed, the one that it had as a read.
    after: "tuple[Step, ...]" = ()  # in program order; after a join, one of each branch
    source: "Step | None" = None  # the write that it read

    def __str__(self) -> str:
        return f"core {self.core}'s {self.order.name} {self.name} of {self.place} at {self.line}"


def race_error(first: Step, second: Step) -> ProgramError:
    """A race with a free is named for what it does, unless only some memory order is too weak."""
    if first.name == second.name == "free":
        return DoubleFreeError(f"double free: {_heap_step(first)}, and {_heap_step(second)}")
    if first.name == "free" and second.name != "clear":
        return UseAfterFreeError(
            f"use after free: {_heap_step(second)} follows {_heap_step(first)}"
        )
    stretches = _way_between(first, second)
    if second.name == "free" and not stretches:
        return UseAfterFreeError(
            f"use after free: nothing keeps {_heap_step(first)} from following {_heap_step(second)}"
        )
    if not stretches:
        why = "nothing that the second's thread read was written after the first"
        why += ", so guard both with a lock or a flag, or make both atomic"
    else:
        why = "; ".join(_weak_links(stretches)) or "the accesses between them do not synchronise"
    where = ", in parallel branches" if first.core == second.core else ""
    return RaceError(f"data race between {first} and {second}{where}: {why}")


def _heap_step(step: Step) -> str:
    return f"core {step.core}'s {step.name} of {step.place} at {step.line}"


def _way_between(first: Step, second: Step) -> list[list[Step]]:
    """By program order and reads of atomic writes, with the fewest of those: a stretch for each."""
    following: dict[Step, tuple[Step, bool] | None] = {}  # and whether that one read it
    queue = deque([(second, following.get(second))])
    while queue and first not in following:
        step, link = queue.popleft()
        if step in following:
            continue
        following[step] = link
        queue.extendleft((earlier, (step, False)) for earlier in step.after)
        if step.source is not None and step.order.is_atomic and step.source.order.is_atomic:
            queue.append((step.source, (step, True)))
    if first not in following:
        return []
    stretches, step = [[first]], first
    while (link := following[step]) is not None:
        step, is_read = link
        if is_read:
            stretches.append([])
        stretches[-1].append(step)
    return stretches


def _weak_links(stretches: Sequence[Sequence[Step]]) -> Iterator[str]:
    # A read-modify-write in the middle passes a release on, whatever its own order.
    ends = [stretches[0], *(each for each in stretches[1:-1] if len(each) > 1), stretches[-1]]
    for writing, reading in pairwise(ends):
        write, read = writing[-1], reading[0]
        if not any(step.order.releases for step in (write, *_fences(writing))):
            yield f"{write} does not release, and no release fence comes before it"
        if not any(step.order.acquires for step in (read, *_fences(reading))):
            yield f"{read} does not acquire, and no acquire fence follows it"


def _fences(steps: Sequence[Step]) -> list[Step]:
    return [step for step in steps if step.name == "fence"]
