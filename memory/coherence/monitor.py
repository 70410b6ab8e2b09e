"""Stops a timed run as soon as a user's own protocol breaks coherence.

Nothing says that such a protocol has been model-checked, and a wrong row can give wrong values with
plausible ticks. The monitor is no part of the machine: it sends nothing and changes nothing.

It need not see hits. A copy that was the latest when it became usable stays so, for as long as no
other core may write. Cores that run ahead are seen out of the order of ticks, but never out of the
order of their messages, which is all that a sound protocol relies on.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from stealtree.memory.coherence.line import Line
from stealtree.memory.errors import ProtocolError
from stealtree.memory.protocol import CHECK_IT, Protocol
from stealtree.memory.store import Store


class CoherenceMonitor:
    """Knows each block's latest writes, and the state of every copy."""

    def __init__(self, protocol: Protocol) -> None:
        self._protocol = protocol
        # When each word was last written, but for what a present owner has done since its last row.
        self._latest: dict[int, tuple[int, ...]] = {}
        self._copies: dict[int, dict[int, str]] = defaultdict(dict)

    def before_row(self, line: Line) -> None:
        if line.state in self._protocol.writers:
            self._latest[line.block] = tuple(line.written)

    def after_row(self, now: int, core: int, line: Line) -> None:
        block, copies = line.block, self._copies[line.block]
        copies[core] = line.state
        if holders := self._protocol.conflict(copies.items()):
            self._object(f"at tick {now}, cores {holders} hold block {block} and one may write it")
        if line.state in self._protocol.usable:
            self._check_latest(now, core, line)
        if line.state == "I":
            del copies[core]
        if not copies:
            del self._copies[block]

    @contextmanager
    def publishing(self, now: int, core: int, line: Line) -> Iterator[None]:
        """Around a write to a block that others hold."""
        self._check_latest(now, core, line)
        for other, state in self._copies[line.block].items():
            if other != core and state in self._protocol.usable:
                self._object(
                    f"at tick {now}, core {core} writes block {line.block} "
                    f"while core {other} may still use its copy"
                )
        yield
        self._latest[line.block] = tuple(line.written)

    def ended(self, store: Store) -> None:
        """The store has been brought up to date after the run."""
        for block, latest in self._latest.items():
            if max(store[block].written) < max(latest):
                self._object(f"a write to block {block} at tick {max(latest)} was lost")

    def _check_latest(self, now: int, core: int, line: Line) -> None:
        if line.block in self._latest and tuple(line.written) != self._latest[line.block]:
            self._object(f"at tick {now}, core {core} may use a stale copy of block {line.block}")

    def _object(self, fault: str) -> NoReturn:
        raise ProtocolError(f"{self._protocol.name} is not coherent: {fault}; {CHECK_IT}")
