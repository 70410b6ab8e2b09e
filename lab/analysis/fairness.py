"""Who waited how long, who was overtaken, and who starved. docs/waits.md has the definitions."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import attrs

from stealtree.analysis.contention import ENOUGH, Contest, contest, is_contended
from stealtree.analysis.events import Events, block_in_words
from stealtree.analysis.shares import STARVING_ROUNDS, percentile
from stealtree.analysis.waits import Wait, transfers
from stealtree.memory.events import Access, Repeat
from stealtree.reports.page import Table
from stealtree.text import harmless, name_cores, ranges, table

_MOST_ROWS = 10
_HEADINGS = ("requests", "unserved", "median", "p99", "max", "overtaken", "max queue", "transfers")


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
    coverage: float = 0  # the part of the run that the index rests on, or would have

    @property
    def jain(self) -> float | None:
        """Jain's index, from 1/k to 1 for k competing cores; None if they competed too little."""
        return self.contest.jain if self.contest else None

    @property
    def verdict(self) -> str:
        """The index in a sentence."""
        if self.contest is None:
            if self.coverage:
                part = f"{self.coverage:.2%} of the run"
                return f"Cores competed for blocks in only {part}, too little to give an index."
            return "No cores competed for a block for long enough to give an index."
        found = self.contest
        when = f"from tick {found.start:,} to {found.stop:,}"
        if found.ticks < found.stop - found.start:
            when = f"in {found.ticks:,} of the ticks {when}"
        who = f"cores {ranges(found.accesses)} competed {when}"
        part = f"{found.coverage:.0%} of the run"
        return f"Jain's index of the blocks is {found.jain:.3f}: {who}, {part}."

    def __str__(self) -> str:
        parts = [f"Waits by core (ticks)\n{waits_table(self)}"]
        contended = [(waits, waits.contest) for waits in self.blocks.values() if waits.contest]
        worst = sorted(contended, key=lambda item: -item[0].total)[:_MOST_ROWS]
        if worst:
            rows = [
                (block_in_words(w.place), *_cells(w), f"{c.jain:.3f}", f"{c.coverage:.0%}")
                for w, c in worst
            ]
            title = f"Waits at {len(worst)} of {len(contended):,} contested blocks (ticks)"
            parts.append(f"{title}\n{table(['block', *_HEADINGS, 'Jain', 'of the run'], rows)}")
        verdicts = map(harmless, [self.verdict, *map(str, self.starved)])
        return "\n\n".join([*parts, "\n".join(verdicts)])


def waits_table(fairness: Fairness) -> Table:
    return Table(["core", *_HEADINGS], [(n, *_cells(w)) for n, w in enumerate(fairness.cores)])


def _cells(waits: Waits) -> tuple[int, ...]:
    spread = (waits.median, waits.p99, waits.maximum)
    rest = (waits.overtaken, waits.max_queue, waits.transfers)
    return (waits.requests, waits.unserved, *spread, *rest)


def fairness(events: Events, by_block: Mapping[int, list[Wait]]) -> Fairness:
    by_core: list[list[Wait]] = [[] for _ in range(events.machine.cores)]
    for waits in by_block.values():
        for wait in waits:
            by_core[wait.core].append(wait)
    contended = {
        block for block, waits in by_block.items() if is_contended(w.access for w in waits)
    }
    found = _contests({block: block for block in contended}, events)
    whole = _as_one({block: each for block, each in found.items() if each}, events)
    blocks = {
        block: BlockWaits(
            **attrs.asdict(_summary(waits)),
            place=events.layout.name_block(block),
            contest=_if_enough(found.get(block)),
        )
        for block, waits in by_block.items()
    }
    return Fairness(
        cores=tuple(map(_summary, by_core)),
        blocks=blocks,
        contest=_if_enough(whole),
        starved=tuple(starved for waits in by_block.values() for starved in _starved(waits)),
        coverage=whole.coverage if whole else 0,
    )


def _as_one(contests: Mapping[int, Contest], events: Events) -> Contest | None:
    if len(contests) < 2:
        return next(iter(contests.values()), None)
    return _contests(dict.fromkeys(contests, 0), events).get(0)


def _contests(groups: Mapping[int, int], events: Events) -> dict[int, Contest | None]:
    """`groups` numbers some blocks, and those with one number are treated as one."""
    accesses: dict[int, list[Access]] = defaultdict(list)
    repeats: dict[int, list[Repeat]] = defaultdict(list)
    for access in events.about(Access, groups):
        accesses[groups[access.block]].append(access)
    for repeat in events.repeats:
        for group in {groups[hit.block] for hit in repeat.hits if hit.block in groups}:
            hits = tuple(hit for hit in repeat.hits if groups.get(hit.block) == group)
            repeats[group].append(attrs.evolve(repeat, hits=hits))
    cost = events.machine.miss_cost
    return {n: contest(accesses[n], repeats[n], cost, events.end) for n in accesses}


def _if_enough(found: Contest | None) -> Contest | None:
    return found if found and found.coverage >= ENOUGH else None


def _summary(waits: Sequence[Wait]) -> Waits:
    ticks = sorted(wait.ticks for wait in waits) or [0]
    queues = [wait.queue for wait in waits] or [0]
    return Waits(
        requests=len(waits),
        unserved=sum(not wait.served for wait in waits),
        total=sum(ticks),
        median=percentile(ticks, 50),
        p99=percentile(ticks, 99),
        maximum=ticks[-1],
        overtaken=sum(len(wait.overtakers) for wait in waits),
        mean_queue=sum(queues) / len(queues),
        max_queue=max(queues),
        transfers=transfers(waits),
    )


def _starved(waits: Sequence[Wait]) -> Iterable[Starvation]:
    enough = STARVING_ROUNDS * len({wait.core for wait in waits})
    for turn, wait in enumerate(waits):
        if len(wait.overtakers) < enough:
            continue
        rivals = tuple(sorted(set(wait.overtakers)))
        beaten = (w for w in waits[turn + 1 :] if w.core in rivals and w.arrived <= wait.started)
        if not wait.served or next(beaten, None) is None:
            access = wait.access
            counts = (access.start, wait.ticks, len(wait.overtakers))
            yield Starvation(access.core, access.block, *counts, rivals, wait.served)
