"""The event queue of a conservative discrete-event simulation: all that is still to come.

Messages and wake-ups are filed by lookahead window, a run of ticks no longer than the fastest link.
Nothing sent inside a window can arrive inside it, so every actor can simulate a whole one on its
own, in any order. With windows of one tick the results are the same, only slower.
"""

import heapq
from collections.abc import Iterator
from typing import Any, TypeAlias

from stealtree.actors.engine.actor import NEVER
from stealtree.actors.recording.recorder import Recorder
from stealtree.actors.uncore.network import Network
from stealtree.memory.events import Log

# (arrival, send tick, sender, sequence number, message): sorting these gives the delivery order.
Envelope: TypeAlias = tuple[int, int, int, int, Any]
Mail: TypeAlias = dict[int, list[Envelope]]

# Longer windows gain nothing, and would keep Trio from seeing a cancellation.
_LONGEST_WINDOW = 256


class EventQueue:
    """The `Transport` of a timed run."""

    timed = True

    def __init__(self, network: Network, recorder: Recorder | None, *, run_ahead: bool) -> None:
        self.network = network
        self.now = 0  # every earlier tick belongs to a window that has been opened
        self.messages = 0
        self.checksum = 0
        self._recorder = recorder
        self._width = min(network.lookahead, _LONGEST_WINDOW) if run_ahead else 1
        self._windows: dict[int, Mail] = {}
        self._order: list[int] = []
        self._open: Mail = {}
        self._until = NEVER

    def send(self, sender: int, now: int, to: int, message: Any) -> None:
        arrival = self.network.arrival(sender, to, now, message)
        self.messages += 1
        # A sum, so that the order in which Trio happens to run the senders cannot show.
        self.checksum += (arrival * 1_000_003 + to) * (now * 998_244_353 + sender + 1)
        self.mailbox(to, arrival).append((arrival, now, sender, self.messages, message))
        if self._recorder is not None:
            self._recorder.message(sender, now, to, arrival, message)

    def hand_over(self, now: int, to: int, message: Any) -> None:
        assert self._width == 1, "a wider window may already have carried the receiver past now"
        self.mailbox(to, now).append((now, now, to, 0, message))

    def log(self, address: int) -> Log:
        return None if self._recorder is None else self._recorder.log(address)

    def mailbox(self, address: int, tick: int) -> list[Envelope]:
        """An actor's mail for the window that holds `tick`. Asking for it schedules a wake-up."""
        window = tick // self._width
        if window not in self._windows:
            self._windows[window] = {}
            heapq.heappush(self._order, window)
        return self._windows[window].setdefault(address, [])

    def open_window(self, until: int) -> Mail | None:
        """Move `now` to the end of the next window, or to `until`, and return its mail.

        None if nothing more can happen before the tick `until`.
        """
        if not self._order:
            return None
        width = self._width
        start = self._order[0] * width
        end = start + width
        if start >= until or end >= NEVER or (self.now >= until and width > 1):
            return None
        self.now, self._until = end if end < until else until, until
        mail = self._open = self._windows.pop(heapq.heappop(self._order))
        return mail

    def alone_until(self, address: int) -> int:
        """The tick before which nothing can happen but what the actor at `address` does itself.

        The actor asks once it has read a message, so a second in the open window is company too.
        """
        if len(self._open) > 1 or len(self._open.get(address, ())) > 1:
            return 0
        return min(self._order[0] * self._width, self._until) if self._order else self._until

    def in_flight(self) -> Iterator[Envelope]:
        """Every message not yet delivered, in no particular order."""
        for mail in self._windows.values():
            for envelopes in mail.values():
                yield from envelopes
