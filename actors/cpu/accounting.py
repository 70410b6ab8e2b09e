"""Where a core's time went."""

import attrs

from stealtree.memory.events import Log, Spell


@attrs.define
class CycleAccount:
    """Ticks by use. Each is booked when it is spent; none is found by subtraction."""

    _core: int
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

    def spend(self, use: str, start: int, stop: int) -> None:
        """Book a spell of anything but computing."""
        setattr(self, use, getattr(self, use) + stop - start)
        if self._log is not None and stop > start:
            self._log.add(Spell, start, stop, self._core, use)

    def wait(self, start: int, stop: int, *, for_sharing: bool) -> None:
        """Book the wait for one grant."""
        self.spend("block_wait" if for_sharing else "cache_wait", start, stop)
        if stop - start > self.max_wait:
            self.max_wait = stop - start
