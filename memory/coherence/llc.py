"""The shared cache of the paper's §5.2, and the directory that consults it.

It decides how long a block takes to come and never what is in it, so it keeps only tags: the
words stay in the store. That is why the protocol's tables need not know of it.
"""

from collections import OrderedDict, defaultdict
from collections.abc import Callable

from stealtree.memory.coherence.arbitration import Request
from stealtree.memory.coherence.directory import Directory, Rules
from stealtree.memory.coherence.distance import Copies
from stealtree.memory.events import Log
from stealtree.memory.protocol import BlockMessage
from stealtree.memory.store import Store

# With an owner, each of these brings the block from its cache.
_CALLING_ON_THE_OWNER = frozenset({"recall", "downgrade", "freeze", "forward_s", "forward_m"})


class Tags:
    """Which blocks the shared cache holds: in one LRU order, or in one for each core's segment."""

    def __init__(self, lines: int, segments: int) -> None:
        self._room = lines // segments
        self._count = segments
        self._segments: dict[int, OrderedDict[int, None]] = defaultdict(OrderedDict)

    def use(self, core: int, block: int) -> bool:
        """Make a block the most recently used. True if it was there already."""
        segment = self._segments[core % self._count]
        if block in segment:
            segment.move_to_end(block)
            return True
        if len(segment) == self._room:
            segment.popitem(last=False)
        segment[block] = None
        return False

    def outdate(self, writer: int, block: int) -> None:
        """The copies in other cores' segments are stale."""
        for number, segment in self._segments.items():
            if number != writer % self._count:
                segment.pop(block, None)


class BackedDirectory(Directory):
    """Looks a miss up in the shared cache before it serves it, unless an owner will supply it."""

    def __init__(
        self,
        block: int,
        rules: Rules,
        store: Store,
        send: Callable[[int, BlockMessage], None],
        log: Log,
        send_below: Callable[[int, BlockMessage], None],
    ) -> None:
        super().__init__(block, rules, store, send, log)
        self._send_below = send_below
        self._taken_up = 0
        self._supplied = False  # the request being served is one that an owner supplies

    def receive(self, now: int, message: BlockMessage) -> None:
        if message.kind != "Found":
            super().receive(now, message)
            return
        request, self.looking_up = self.looking_up, None
        assert request is not None
        self._lookup = now - self._taken_up
        super().take_up(now, request)

    def take_up(self, now: int, request: Request) -> None:
        self._taken_up, self._lookup = now, 0
        row = self._table[self.state].get(self._event_of(request), ())
        missed = not self._has_copy(request.core)
        owned = self.owner is not None and not _CALLING_ON_THE_OWNER.isdisjoint(row[1:])
        self._supplied = missed and owned
        if owned or not missed:
            super().take_up(now, request)
        else:
            self.looking_up = request
            self._send_below(now, BlockMessage("Lookup", request.core, self.block))

    def save(self, now: int, message: BlockMessage) -> None:
        super().save(now, message)
        self._send_below(now, BlockMessage("Wrote", message.core, self.block))

    def _source(self, now: int, core: int, copies: Copies) -> tuple[int, int]:
        return 0, -1  # The lookup has fetched the data.

    def _end_service(self, now: int, request: Request) -> None:
        if self._supplied:
            self._send_below(now, BlockMessage("Keep", request.core, self.block))
        super()._end_service(now, request)
