"""Which blocks cores fought over, and through which words and lines: a table like `perf c2c`'s."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby

import attrs
import numpy as np

from stealtree.analysis.events import Events, block_in_words
from stealtree.analysis.waits import Wait, transfers
from stealtree.memory.events import Access
from stealtree.reports.page import Table
from stealtree.text import ranges

_MOST_BLOCKS = 10
_MOST_WORDS = 8
_HEADINGS = ("block / word", "sharing", "wait", "transfers", "read by", "written by", "at")


@attrs.frozen
class SharedWord:
    place: str
    readers: tuple[int, ...]
    writers: tuple[int, ...]
    sources: tuple[str, ...]  # busiest first, with the repeated hits of a spin counted once


@attrs.frozen
class SharedBlock:
    """A block that several cores touched and at least one wrote."""

    block: int
    place: str
    wait: int  # ticks, over all requests for it
    cores: tuple[int, ...]
    kind: str  # true, false or both
    true_sharing: int
    false_sharing: int
    upgrades: int
    transfers: int  # the paper's block delay
    words: tuple[SharedWord, ...]
    updates: int = 0  # writes that were sent on to other copies


class Sharing(tuple[SharedBlock, ...]):
    """Shared blocks, the longest waited for first. Print it for a table."""

    __slots__ = ()

    def __str__(self) -> str:
        if not self:
            return "No block was written by one core and touched by another."
        title = f"Shared blocks by wait in ticks ({min(len(self), _MOST_BLOCKS)} of {len(self):,})"
        return f"{title}\n{sharing_table(self[:_MOST_BLOCKS])}"


def sharing_table(blocks: Iterable[SharedBlock]) -> Table:
    return Table(_HEADINGS, [row for block in blocks for row in _rows(block)], "llrrlll")


def _rows(block: SharedBlock) -> Iterable[Sequence[object]]:
    yield block_in_words(block.place), block.kind, block.wait, block.transfers, "", "", ""
    groups = [[*run] for _, run in groupby(block.words, lambda word: (word.readers, word.writers))]
    for words in groups[:_MOST_WORDS]:
        first, last = words[0], words[-1]
        label = first.place if first is last else f"{first.place} to {last.place}"
        cores = (ranges(first.readers) or "-", ranges(first.writers) or "-")
        sources = [*dict.fromkeys(source for word in words for source in word.sources)]
        yield f"  {label}", "", "", "", *cores, ", ".join(sources[:3])
    if hidden := sum(map(len, groups[_MOST_WORDS:])):
        yield f"  and {hidden} more words", *[""] * 6


def sharing(events: Events, waits: Mapping[int, list[Wait]]) -> Sharing:
    by_block: dict[int, list[Access]] = defaultdict(list)
    # A spin's hits count for who used a word and where, and one try shows that.
    hits = [hit for each in events.repeats for hit in each.hits]
    blocks = {*_used_by_several(events), *(hit.block for hit in hits)}
    for access in (*events.about(Access, blocks), *hits):
        by_block[access.block].append(access)
    shared = [
        _shared_block(accesses, waits[block], events)
        for block, accesses in by_block.items()
        if len({a.core for a in accesses}) > 1 and any(a.operation != "read" for a in accesses)
    ]
    return Sharing(sorted(shared, key=lambda block: (-block.wait, block.block)))


def _used_by_several(events: Events) -> list[int]:
    blocks, cores = events.column(Access, "block"), events.column(Access, "core")
    _, first, places = np.unique(blocks, return_index=True, return_inverse=True)
    return [*np.unique(blocks[cores != cores[first][places]]).tolist()]


def _shared_block(accesses: Sequence[Access], waits: Sequence[Wait], events: Events) -> SharedBlock:
    by_word: dict[int, list[Access]] = defaultdict(list)
    for access in accesses:
        by_word[access.address].append(access)
    words = tuple(_shared_word(by_word[address], events) for address in sorted(by_word))
    outcomes = Counter(access.outcome for access in accesses)
    updated = [wait for wait in waits if wait.served and wait.frozen]
    return SharedBlock(
        block=accesses[0].block,
        place=events.layout.name_block(accesses[0].block),
        wait=sum(access.tick - access.start for access in accesses),
        cores=tuple(sorted({access.core for access in accesses})),
        kind=_kind(outcomes + _updates(updated, by_word), words),
        true_sharing=outcomes["true_sharing"],
        false_sharing=outcomes["false_sharing"],
        upgrades=outcomes["upgrade"],
        transfers=transfers(waits),
        words=words,
        updates=len(updated),
    )


def _shared_word(accesses: Sequence[Access], events: Events) -> SharedWord:
    longest = max(accesses, key=lambda access: access.tick - access.start)
    place = events.layout.place(longest.address, longest.start)
    readers = tuple(sorted({a.core for a in accesses if a.operation == "read"}))
    writers = tuple(sorted({a.core for a in accesses if a.operation != "read"}))
    sources = Counter(access.source for access in accesses if access.source)
    return SharedWord(place, readers, writers, tuple(dict(sources.most_common())))


def _updates(writes: Iterable[Wait], by_word: Mapping[int, list[Access]]) -> Counter[str]:
    """An update is true sharing if it reached a core that ever used the written word."""
    users = {address: {a.core for a in accesses} for address, accesses in by_word.items()}
    return Counter(
        "false_sharing" if users[write.access.address].isdisjoint(write.frozen) else "true_sharing"
        for write in writes
    )


def _kind(outcomes: Counter[str], words: Sequence[SharedWord]) -> str:
    """By its block misses and updates; with neither, by whether a word passed between cores."""
    if outcomes["true_sharing"]:
        return "both" if outcomes["false_sharing"] else "true"
    passed = any(word.writers and len({*word.readers, *word.writers}) > 1 for word in words)
    return "true" if passed and not outcomes["false_sharing"] else "false"
