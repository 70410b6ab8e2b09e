"""Where a core's time went."""

import attrs


@attrs.define
class Ledger:
    """Ticks by use. Each is booked when it is spent; none is found by subtraction."""

    compute: int = 0
    cache_wait: int = 0
    block_wait: int = 0
    steal: int = 0
    idle: int = 0
    max_wait: int = 0
    computed: int = 0  # operations, not ticks: those that `compute` asked for

    def wait(self, ticks: int, *, for_sharing: bool) -> None:
        """Book the wait for one grant."""
        if for_sharing:
            self.block_wait += ticks
        else:
            self.cache_wait += ticks
        self.max_wait = max(self.max_wait, ticks)
