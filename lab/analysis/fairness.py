"""Who waited how long, who was overtaken, and who starved. docs/waits.md has the definitions."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from operator import attrgetter

import attrs

from stealtree.analysis.events import Events
from stealtree.analysis.waits import Wait, transfers
from stealtree.memory.events import Access
from stealtree.text import harmless, name_cores, ranges, table

# A starved request has been overtaken this many times for each core that wants its block. Round
# robin stays below 1, and random arbitration seldom gets this far.
_STARVING_ROUNDS = 4
# With fewer accesses than this for each core, an index would only say who happened to be first.
_LEAST_ACCESSES = 4
_MOST_ROWS = 10
COLUMNS = ("requests", "unserved", "median", "p99", "max", "overtaken", "max queue", "transfers")


@attrs.frozen
class Contest:
    """The interval in which some cores all wanted the same blocks, and what each got done in it."""

    start: int
    stop: int
    accesses: dict[int, int]
    jain: float


@attrs.frozen
class Waits:
    """The requests of one core, or to one block. Hits are not requests, and times are ticks."""

    requests: int
    unserved: int  # still waiting at the end; they count with their wait so far
    total: int
    median: int
    p99: int
    maximum: int
    overtaken: int
    mean_queue: float
    max_queue: int
    transfers: int


@attrs.frozen
class BlockWaits(Waits):
    place: str
    contest: Contest | None


@attrs.frozen
class Starvation:
    """A request that was overtaken again and again, and never won against those who did it."""

    core: int
    block: int
    since: int
    wait: int
    overtaken: int
    by: tuple[int, ...]
    served: bool  # in the end, when none of them was waiting

    def __str__(self) -> str:
        end = "was served only when none of them waited" if self.served else "is still waiting"
        return (
            f"core {self.core} starved: from tick {self.since:,} it waited {self.wait:,} ticks for "
            f"block {self.block}, was overtaken {self.overtaken:,} times by "
            f"{name_cores(self.by)}, and {end}"
        )


@attrs.frozen
class Fairness:
    """Print it for tables."""

    cores: tuple[Waits, ...]
    blocks: dict[int, BlockWaits]
    contest: Contest | None  # over all contended blocks together
    starved: tuple[Starvation, ...]

    @property
    def jain(self) -> float | None:
        """Jain's index, from 1/k to 1 for k competing cores; None if none competed."""
        return self.contest.jain if self.contest else None

    @property
    def verdict(self) -> str:
        """The index in a sentence."""
        if self.contest is None:
            return "No cores competed for a block for long enough to give an index."
        start, stop, accesses, index = attrs.astuple(self.contest)
        who = f"cores {ranges(accesses)} competed from tick {start:,} to {stop:,}"
        return f"Jain's index {index:.3f}: {who}."

    def __str__(self) -> str:
        cores = table(["core", *COLUMNS], [(n, *columns_of(w)) for n, w in enumerate(self.cores)])
        parts = [f"Waits by core (ticks)\n{cores}"]
        contended = [(block, waits) for block, waits in self.blocks.items() if waits.contest]
        worst = sorted(contended, key=lambda item: -item[1].total)[:_MOST_ROWS]
        if worst:
            rows = [
                (w.place, *columns_of(w), w.contest and f"{w.contest.jain:.3f}") for _, w in worst
            ]
            title = f"Waits at {len(worst)} of {len(contended):,} contested blocks (ticks)"
            parts.append(f"{title}\n{table(['block', *COLUMNS, 'Jain'], rows)}")
        verdicts = map(harmless, [self.verdict, *map(str, self.starved)])
        return "\n\n".join([*parts, "\n".join(verdicts)])


def columns_of(waits: Waits) -> tuple[int, ...]:
    spread = (waits.median, waits.p99, waits.maximum)
    rest = (waits.overtaken, waits.max_queue, waits.transfers)
    return (waits.requests, waits.unserved, *spread, *rest)


def fairness(events: Events, by_block: Mapping[int, list[Wait]]) -> Fairness:
    by_core: list[list[Wait]] = [[] for _ in range(events.machine.cores)]
    for waits in by_block.values():
        for wait in waits:
            by_core[wait.core].append(wait)
    contended = {
        block for block, waits in by_block.items() if _is_contended(w.access for w in waits)
    }
    accesses: dict[int, list[Access]] = defaultdict(list)
    for access in events.of(Access):
        if access.block in contended:
            accesses[access.block].append(access)
    blocks = {
        block: BlockWaits(
            **attrs.asdict(_summary(waits)),
            place=events.layout.name_block(block),
            contest=_contest(accesses[block]),
        )
        for block, waits in by_block.items()
    }
    return Fairness(
        cores=tuple(map(_summary, by_core)),
        blocks=blocks,
        contest=_contest([a for block in blocks if blocks[block].contest for a in accesses[block]]),
        starved=tuple(starved for waits in by_block.values() for starved in _starved(waits)),
    )


def jain(shares: Collection[float]) -> float:
    """(Σx)² / (k Σx²): 1 when all k shares are equal, 1/k when one takes everything."""
    squares = sum(share * share for share in shares)
    return sum(shares) ** 2 / (len(shares) * squares) if squares else 1.0


def _summary(waits: Sequence[Wait]) -> Waits:
    ticks = sorted(wait.ticks for wait in waits) or [0]
    queues = [wait.queue for wait in waits] or [0]
    return Waits(
        requests=len(waits),
        unserved=sum(not wait.served for wait in waits),
        total=sum(ticks),
        median=_percentile(ticks, 50),
        p99=_percentile(ticks, 99),
        maximum=ticks[-1],
        overtaken=sum(len(wait.overtakers) for wait in waits),
        mean_queue=sum(queues) / len(queues),
        max_queue=max(queues),
        transfers=transfers(waits),
    )


def _percentile(ordered: Sequence[int], percent: int) -> int:
    """By nearest rank, so that it is always a wait that really happened."""
    return ordered[-(-len(ordered) * percent // 100) - 1]


def _is_contended(requests: Iterable[Access]) -> bool:
    """Whether two cores ever waited at once, one of them to write."""
    any_until = writer_until = -1
    for access in sorted(requests, key=attrgetter("start")):
        writing = access.operation != "read"
        if access.start < (any_until if writing else writer_until):
            return True
        any_until = max(any_until, access.tick)
        writer_until = max(writer_until, access.tick if writing else -1)
    return False


def _contest(accesses: Sequence[Access]) -> Contest | None:
    """The busiest of the intervals in which a fixed set of cores wants the blocks."""
    wants: dict[int, tuple[int, int]] = {}
    for access in accesses:
        first, last = wants.get(access.core, (access.start, access.tick))
        wants[access.core] = (min(first, access.start), max(last, access.tick))
    done = sorted((a for a in accesses if a.outcome != "unserved"), key=attrgetter("tick"))
    ticks = [access.tick for access in done]
    requests = [access for access in accesses if access.outcome != "hit"]
    best, heaviest = None, (0, 0)
    for start, stop in pairwise(sorted({tick for want in wants.values() for tick in want})):
        inside = done[bisect_left(ticks, start) : bisect_right(ticks, stop)]
        waiting = [request for request in requests if request.start < stop and request.tick > start]
        present = {access.core for access in (*inside, *waiting)}
        cores = sorted(c for c in present if wants[c][0] <= start and stop <= wants[c][1])
        # By grants and not by length, or a bystander's one access could set the interval.
        weight = (len(cores) * sum(access.outcome != "hit" for access in inside), stop - start)
        enough = len(cores) > 1 and len(inside) >= _LEAST_ACCESSES * len(cores)
        if enough and weight > heaviest and _is_contended(waiting):
            counts = Counter(access.core for access in inside)
            shares = {core: counts[core] for core in cores}
            best, heaviest = Contest(start, stop, shares, jain(shares.values())), weight
    return best


def _starved(waits: Sequence[Wait]) -> Iterable[Starvation]:
    enough = _STARVING_ROUNDS * len({wait.core for wait in waits})
    for turn, wait in enumerate(waits):
        if len(wait.overtakers) < enough:
            continue
        rivals = tuple(sorted(set(wait.overtakers)))
        beaten = (w for w in waits[turn + 1 :] if w.core in rivals and w.arrived <= wait.started)
        if not wait.served or next(beaten, None) is None:
            access = wait.access
            counts = (access.start, wait.ticks, len(wait.overtakers))
            yield Starvation(access.core, access.block, *counts, rivals, wait.served)
