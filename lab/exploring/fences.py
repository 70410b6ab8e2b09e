"""Where a run with store buffers did what no sequentially consistent run could.

Program order and the order of accesses to each word together form a cycle in such a run, and each
cycle passes from a buffered write to a later read of its core that overtook it.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import attrs

from stealtree.actors.engine.actor import NEVER
from stealtree.analysis.events import Events
from stealtree.exploring.closure import closure
from stealtree.memory.events import Access, Buffered

_MOST_NAMED, _MOST_TRIED = 4, 200


@attrs.frozen
class Reordering:
    """A read that came before an earlier write of its core was visible, and that mattered."""

    core: int
    write: str  # a word and a line
    read: str

    def __str__(self) -> str:
        return f"core {self.core}: the write of {self.write}, and the read of {self.read}"


@attrs.frozen(eq=False)
class _Step:
    core: int
    address: int
    writes: bool
    issued: int
    moment: tuple[int, int]  # its place among the accesses to its word
    source: str


def reorderings(events: Events) -> tuple[Reordering, ...]:
    """For each write that was overtaken, the first read that should have waited for it."""
    steps = [*_steps(events)]
    following = _following(steps)
    found: dict[tuple[int, str], Reordering] = {}
    for read, writes in [*_candidates(steps)][:_MOST_TRIED]:
        reached = closure([read], following)
        if write := next((write for write in reversed(writes) if write in reached), None):
            named = (
                f"{events.layout.place(s.address, s.issued)} at {s.source}" for s in (write, read)
            )
            found.setdefault((read.core, write.source), Reordering(read.core, *named))
    return tuple(sorted(found.values(), key=lambda pair: pair.core)[:_MOST_NAMED])


def _steps(events: Events) -> Iterator[_Step]:
    landed = {(write.core, write.tick): write.landed for write in events.of(Buffered)}
    for w in events.of(Buffered):
        yield _Step(w.core, w.address, True, w.tick, (w.landed, w.tick), w.source)
    for a in events.of(Access):
        if a.forwarded:  # It comes just after the write that it saw, wherever that lands.
            moment = (landed[a.core, a.buffered], a.tick)
            yield _Step(a.core, a.address, False, a.tick, moment, a.source)
        elif a.buffered < 0 and a.outcome != "unserved":
            yield _Step(a.core, a.address, a.operation != "read", a.tick, (a.tick, NEVER), a.source)


def _following(steps: Sequence[_Step]) -> dict[_Step, list[_Step]]:
    following = defaultdict(list)
    for one, other in pairwise(sorted(steps, key=lambda step: (step.core, step.issued))):
        if one.core == other.core:
            following[one].append(other)
    since_write: dict[int, list[_Step]] = defaultdict(list)  # the last write, if any, comes first
    for step in sorted(steps, key=lambda step: step.moment):
        earlier = since_write[step.address]
        for conflicting in earlier if step.writes else [s for s in earlier[:1] if s.writes]:
            following[conflicting].append(step)
        since_write[step.address] = [step] if step.writes else [*earlier, step]
    return following


def _candidates(steps: Sequence[_Step]) -> Iterator[tuple[_Step, list[_Step]]]:
    """Each read with the buffered writes that it passed, oldest first.

    One that takes its value from the buffer passes only those behind the write that it saw.
    """
    buffers: dict[int, list[_Step]] = defaultdict(list)
    for step in sorted(steps, key=lambda step: step.issued):
        buffer = buffers[step.core] = [w for w in buffers[step.core] if w.moment[0] > step.issued]
        if step.writes:
            buffer.append(step)
            continue
        seen = max((n for n, w in enumerate(buffer) if w.address == step.address), default=-1)
        if passed := buffer[seen + 1 :]:
            yield step, passed
