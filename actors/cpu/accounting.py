"""Cycle accounting: where a core's time went."""

import attrs

from stealtree.actors.uncore.heterogeneity import Pauses
from stealtree.memory.events import Log, Spell


@attrs.define
class CycleAccount:
    """Ticks by use. Each is charged when it is spent; none is found by subtraction."""

    _core: int
    pauses: Pauses
    _log: Log
    compute: int = 0
    cache_wait: int = 0
    block_wait: int = 0
    steal: int = 0
    idle: int = 0
    spinning: int = 0  # the part of `compute` that went on the failed tries of spins
    contention: int = 0  # the part of `cache_wait` that misses spent behind other cores
    buffer_wait: int = 0  # the part of the two waits that went on the store buffer
    max_wait: int = 0
    computed: int = 0  # operations, not ticks: those that `compute` asked for
    atomic_extra: int = 0  # what atomic operations took beyond one tick each, at a pace of 1

    def spend(self, use: str, start: int, stop: int) -> None:
        """Charge a spell of anything but computing."""
        setattr(self, use, getattr(self, use) + stop - start)
        if self._log is not None and stop > start:
            self._log.add(Spell, start, stop, self._core, use)

    def wait(self, start: int, stop: int, *, for_sharing: bool) -> None:
        """Charge the wait for one grant."""
        self.spend("block_wait" if for_sharing else "cache_wait", start, stop)
        if stop - start > self.max_wait:
            self.max_wait = stop - start

    def stall(self, start: int, stop: int, *, for_sharing: bool) -> None:
        """Charge a part of a wait for the store buffer, as the kind of the write that it awaits."""
        self.spend("block_wait" if for_sharing else "cache_wait", start, stop)
        self.buffer_wait += stop - start

    def occupy(self, start: int, stop: int) -> int:
        """Charge the pauses that interrupt work from `start` to `stop`, and say when it ends."""
        end = self.pauses.stretch(start, stop)
        for pause in self.pauses.within(start, end):
            self.spend("idle", *pause)
        return end

    def refund(self, end: int, busy_until: int) -> int:
        """Take back what was charged ahead for the ticks from `end` on. Returns those of work."""
        paused = sum(stop - start for start, stop in self.pauses.within(end, busy_until))
        undone = busy_until - end - paused
        self.idle -= paused
        self.compute -= undone
        return undone
