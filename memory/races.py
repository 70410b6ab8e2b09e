"""Data races, by happens-before: C11's synchronisation, on vector clocks.

Two accesses race if they are to one word, one of them writes, one is plain, and neither happens
before the other. A write carries a clock, which a read of it acquires. What it carries is RC11's
release sequence: its thread's clock at the last release that could head one.

A real run and the stateful search both use `HappensBefore`; the search keeps one in each state.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Container, Hashable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import attrs

from stealtree.memory.operations import READ, WRITE, Operation, is_writing
from stealtree.memory.orders import SEQ_CST, Order

# For each thread, how many of its recorded accesses are known. None is ever changed in place.
Clock: TypeAlias = Mapping[int, int]


class _Accessor(NamedTuple):
    thread: int
    writes: bool
    is_atomic: bool


@attrs.frozen
class Race:
    """With an earlier access, which was given this label."""

    label: Any


@attrs.define
class _Thread:
    now: Clock = attrs.Factory(dict)
    to_acquire: Clock = attrs.Factory(dict)  # what its relaxed reads leave for an acquire fence
    fenced: Clock = attrs.Factory(dict)  # as of its last release fence
    released: dict[int, Clock] = attrs.Factory(dict)  # by word: as of its last release there
    buffered: list[tuple[int, Clock]] = attrs.Factory(list)  # its writes that have yet to drain


class HappensBefore:
    """It is told of each access as the thread makes it, and of a buffered write again as it drains.

    Atomic accesses are remembered only at the `mixed` words, if those are given.
    """

    def __init__(self, mixed: Container[int] | None = None) -> None:
        self._mixed = mixed
        self._threads: dict[int, _Thread] = defaultdict(_Thread)
        self._carried: dict[int, Clock] = {}  # by word
        self._latest: dict[int, dict[_Accessor, tuple[int, Any]]] = defaultdict(dict)  # by word

    def access(
        self, thread: int, operation: Operation, old: Any, *, buffered: bool, label: Any = None
    ) -> Race | None:
        code, address, _, _, written = operation
        order, writes = written or SEQ_CST, is_writing(operation, old)
        if code != READ and not writes:
            order = order.on_failure
        own = self._threads[thread]
        seen: Clock = {}
        if code != WRITE and order.is_atomic:
            forwarded = [clock for word, clock in own.buffered if word == address]
            seen = forwarded[-1] if forwarded else self._carried.get(address, {})
            if order.acquires:
                own.now = _joined(own.now, seen)
            else:
                own.to_acquire = _joined(own.to_acquire, seen)
        race = self._record(address, _Accessor(thread, writes, order.is_atomic), label)
        if writes:
            carried = _joined(seen, self._release(own, address, order))
            if buffered:
                own.buffered.append((address, carried))
            else:
                self._carried[address] = carried
        return race

    def drain(self, thread: int) -> None:
        address, carried = self._threads[thread].buffered.pop(0)
        self._carried[address] = carried

    def fence(self, thread: int, written: Order | None) -> None:
        own, order = self._threads[thread], written or SEQ_CST
        if order.acquires:
            own.now, own.to_acquire = _joined(own.now, own.to_acquire), {}
        if order.releases:
            own.fenced, own.released = own.now, {}

    def fork(self, parent: int, branches: Iterable[int]) -> None:
        for branch in branches:
            self._threads[branch] = _Thread(self._threads[parent].now)

    def join(self, parent: int, branch: int) -> None:
        own, ended = self._threads[parent], self._threads[branch]
        own.now = _joined(own.now, ended.now)
        if not ended.buffered:
            del self._threads[branch]

    def forget(self, words: Iterable[int]) -> None:
        """These will be used again for another variable."""
        for address in words:
            self._latest.pop(address, None)
            self._carried.pop(address, None)

    def _record(self, address: int, accessor: _Accessor, label: Any) -> Race | None:
        if accessor.is_atomic and self._mixed is not None and address not in self._mixed:
            return None
        own, latest = self._threads[accessor.thread], self._latest[address]
        for other, (count, its_label) in latest.items():
            conflicts = (accessor.writes or other.writes) and not (
                accessor.is_atomic and other.is_atomic
            )
            if conflicts and own.now.get(other.thread, 0) < count:
                return Race(its_label)
        if accessor.writes and not accessor.is_atomic:  # What races with those, races with this.
            latest.clear()
        count = own.now.get(accessor.thread, 0) + 1
        own.now = {**own.now, accessor.thread: count}
        latest[accessor] = (count, label)
        return None

    def _release(self, own: _Thread, address: int, order: Order) -> Clock:
        if not order.is_atomic:
            return {}
        if order.releases:
            own.released[address] = own.now
        return own.released.get(address, own.fenced)

    def frozen(self) -> Hashable:
        """Equal for two that will find the same races. It has no labels, and finitely many values.

        Each count becomes its rank among those of the accesses that are still remembered.
        """
        counts: dict[int, list[int]] = defaultdict(list)
        for latest in self._latest.values():
            for accessor, (count, _) in latest.items():
                counts[accessor.thread].append(count)
        for each in counts.values():
            each.sort()

        def ranked(clock: Clock) -> frozenset[tuple[int, int]]:
            ranks = ((thread, bisect_right(counts[thread], n)) for thread, n in clock.items())
            return frozenset(pair for pair in ranks if pair[1])

        def by_word(clocks: Mapping[int, Clock]) -> frozenset[tuple[int, Hashable]]:
            return frozenset((word, ranks) for word, c in clocks.items() if (ranks := ranked(c)))

        threads = frozenset(
            (
                thread,
                *map(ranked, (own.now, own.to_acquire, own.fenced)),
                by_word(own.released),
                tuple((address, ranked(clock)) for address, clock in own.buffered),
            )
            for thread, own in self._threads.items()
        )
        accesses = frozenset(
            (address, accessor, bisect_right(counts[accessor.thread], count))
            for address, latest in self._latest.items()
            for accessor, (count, _) in latest.items()
        )
        return (
            frozenset(each for each in threads if any(each[1:])),
            by_word(self._carried),
            accesses,
        )

    def copy(self) -> "HappensBefore":
        other = HappensBefore(self._mixed)
        for thread, own in self._threads.items():
            other._threads[thread] = attrs.evolve(
                own, released={**own.released}, buffered=[*own.buffered]
            )
        other._carried |= self._carried
        other._latest |= {address: {**latest} for address, latest in self._latest.items()}
        return other


def _joined(one: Clock, other: Clock) -> Clock:
    newer = {thread: count for thread, count in other.items() if count > one.get(thread, 0)}
    return {**one, **newer} if newer else one
