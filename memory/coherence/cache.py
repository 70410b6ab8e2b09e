"""A core's private cache: LRU placement, its side of the protocol, and miss counts."""

from collections import Counter, OrderedDict, defaultdict
from collections.abc import Callable, Hashable, Iterator, Set
from contextlib import nullcontext
from typing import Final

import attrs

from stealtree.memory.coherence.line import Line
from stealtree.memory.coherence.monitor import CoherenceMonitor
from stealtree.memory.errors import ProgramError
from stealtree.memory.events import Log, Transition
from stealtree.memory.operations import READ, WRITE, Operation, effect
from stealtree.memory.protocol import BlockMessage, FaultyRowError, Protocol, gist, no_row
from stealtree.memory.store import Contents
from stealtree.memory.words import Word

# What `Cache.access` answers when the core must wait for mail.
MISS: Final = object()

# The state of a line for the instant in which `publish` writes to it. No table can name it.
_PUBLISHING: Final = ""


def unwritten() -> ProgramError:
    return ProgramError("this word of a local array was never written; write it first")


@attrs.define
class CacheCounts:
    """Completed accesses only. An atomic operation is one write."""

    reads: int = 0
    writes: int = 0
    read_misses: int = 0
    write_misses: int = 0
    evictions: int = 0
    writebacks: int = 0
    invalidations: int = 0
    updates: int = 0
    transfers: int = 0
    ownerships: int = 0  # of blocks that it took from another core, wrote, and lost to another
    owned_accesses: int = 0  # to those blocks meanwhile
    outcomes: Counter[str] = attrs.Factory(Counter)


class Cache:
    """An access that cannot be performed at once waits in its line, for mail about that block."""

    def __init__(
        self,
        core: int,
        protocol: Protocol,
        *,
        block: int,
        sets: int,
        ways: int,
        send: Callable[[int, BlockMessage], None],
        send_to_peer: Callable[[int, BlockMessage], None],
        log: Log = None,
    ) -> None:
        self.core = core
        self.lines: dict[int, Line] = {}
        self.counts = CacheCounts()
        self.pending: Operation | None = None  # the latest access, for as long as it waits
        self.due: list[BlockMessage] = []  # deferred mail, for the caller to `receive` again
        self.monitor: CoherenceMonitor | None = None
        self._table = protocol.cache
        self._block = block
        self._set_count = sets
        self._ways = ways
        self._sets: dict[int, OrderedDict[int, Line]] = defaultdict(OrderedDict)
        self._send = send
        self._send_to_peer = send_to_peer
        self._completed: tuple[str, Word] | None = None
        self._log = log
        self._evicted: set[int] = set()
        self._lost_at: dict[int, int] = {}
        # Most accesses are hits that change nothing, so they need not look their rows up.
        self._load_hits = protocol.load_hits
        self._store_hits = protocol.store_hits | {_PUBLISHING}
        self._hits = self._load_hits | self._store_hits
        self._kinds = (("Load", self._load_hits), ("Store", self._store_hits))

    def access(self, now: int, operation: Operation) -> Word:
        """Perform an access and return the word's old value, or leave it waiting and say MISS."""
        code, address, operand, born, _ = operation
        block = address // self._block
        line = self.lines.get(block)
        if line is None or line.state not in (self._store_hits if code else self._load_hits):
            return self._consult_table(now, block, operation)
        line.peers.move_to_end(block)
        word = address - line.start
        if line.written[word] < born:
            raise unwritten()
        line.accesses += 1
        old = line.words[word]
        if code == READ:
            self.counts.reads += 1
            return old
        # A failed compare-and-swap counts as a write too: padding would not avoid its misses.
        self.counts.writes += 1
        line.words[word] = operand if code == WRITE else effect(code, operand, old)
        line.written[word] = now
        return old

    def receive(self, now: int, message: BlockMessage) -> tuple[str, Word] | None:
        """Handle a message. If the waiting access can then be performed, it is, at once.

        Returns the kind of wait and the word's old value in that case. Using a grant before any
        later message is read, those in `due` included, guarantees progress under contention.
        """
        line = self.lines.get(message.block) or Line(message.block, 0, OrderedDict())
        before, self._completed = line.state, None
        self._fire(now, line, message.kind, message)
        if line.state == before:
            return self._completed
        if line.taken and before in self._store_hits and line.state not in self._store_hits:
            self.counts.ownerships += 1
            self.counts.owned_accesses += line.accesses
        if (operation := line.waiting) is not None:
            event, hits = self._kinds[operation[0] != READ]
            if line.state not in hits and event in self._table[line.state]:
                self._fire(now, line, event)
            if line.state in hits:
                self._complete(now, line, message)
        if line.deferred:
            self.due += line.deferred
            line.deferred = ()
        return self._completed

    def count_hits(self, code: int, address: int, times: int) -> None:
        """Count hits that need not be performed: those of a spin, or from the store buffer."""
        if line := self.lines.get(address // self._block):
            line.accesses += times
        if code == READ:
            self.counts.reads += times
        else:
            self.counts.writes += times

    def evict(self, now: int, block: int) -> None:
        self.counts.evictions += 1
        self._evicted.add(block)
        self._fire(now, self.lines[block], "Evict")

    def snapshot(self) -> Hashable:
        """Everything that decides what the cache will do and answer; not its counts or ticks."""
        lines = (line for _, peers in sorted(self._sets.items()) for line in peers.values())
        return tuple(
            (
                line.block,
                line.state,
                line.waiting,
                line.asked,
                *line.words,
                *map(gist, line.deferred),
            )
            for line in lines
        )

    def owned(self, address: int) -> tuple[Line, int] | None:
        """The line in which a write to `address` would hit, and the word's index there; or None."""
        block, word = divmod(address, self._block)
        line = self.lines.get(block)
        return (line, word) if line and line.state in self._store_hits else None

    def hitting(self) -> tuple[Set[str], Set[str]]:
        """The states in which a read, and a write, is a hit that changes nothing by the table."""
        return self._load_hits, self._store_hits

    def can_start(self, operation: Operation) -> bool:
        """Whether an access can be made while another waits: it needs a line that is not busy."""
        block = operation[1] // self._block
        line = self.lines.get(block)
        if line is not None:
            return line.waiting is None or line.state in self.hitting()[operation[0] != READ]
        peers = self._sets[block % self._set_count]
        return len(peers) < self._ways or any(line.waiting is None for line in peers.values())

    def peek(self, address: int) -> Word:
        """A cached word, for the event stream; LRU order and counts do not notice."""
        block, word = divmod(address, self._block)
        return self.lines[block].words[word]

    def is_contended(self, address: int) -> bool:
        """Whether the access that waits for a word has a copy, or lost it to an invalidation."""
        line = self.lines.get(block := address // self._block)
        return line is not None and (
            (bool(line.words) and not line.missed) or block in self._lost_at
        )

    def copies(self) -> Iterator[tuple[int, Contents]]:
        """Each block's words as this cache has them, in a line or in deferred mail."""
        for line in self.lines.values():
            if line.words:
                yield line.block, line.contents()
            yield from ((m.block, m.contents) for m in line.deferred if m.contents)

    def _consult_table(self, now: int, block: int, operation: Operation) -> Word:
        line = self.lines.get(block) or self._make_room(now, block)
        event, hits = self._kinds[operation[0] != READ]
        self._fire(now, line, event)
        if line.state in hits:
            return self.access(now, operation)
        self.pending = line.waiting = operation
        return MISS

    def _complete(self, now: int, line: Line, message: BlockMessage) -> None:
        operation = line.waiting
        assert operation is not None
        if line.missed:
            outcome = self._count_miss(line, operation, message.shared)
        else:
            outcome = "upgrade" if line.asked else "update"
        self.counts.outcomes[outcome] += 1
        line.waiting, line.asked, line.missed = None, False, False
        line.taken, line.accesses = message.shared, 0
        if self.pending is operation:
            self.pending = None
        self._completed = outcome, self.access(now, operation)

    def _make_room(self, now: int, block: int) -> Line:
        peers = self._sets[block % self._set_count]
        if len(peers) == self._ways:
            self.evict(now, next(old for old, line in peers.items() if line.waiting is None))
        line = self.lines[block] = peers[block] = Line(block, block * self._block, peers)
        return line

    def _count_miss(self, line: Line, operation: Operation, shared: bool) -> str:
        code, address, _, _, _ = operation
        if code == READ:
            self.counts.read_misses += 1
        else:
            self.counts.write_misses += 1
        self.counts.transfers += shared
        lost_at = self._lost_at.pop(line.block, None)
        if lost_at is None:
            return "capacity" if line.block in self._evicted else "cold"
        return "true_sharing" if line.written[address % self._block] > lost_at else "false_sharing"

    def _fire(self, now: int, line: Line, event: str, message: BlockMessage | None = None) -> None:
        state = line.state
        row = self._table[state].get(event)
        if row is None:
            raise no_row(self._name(line), state, event)
        if self._log is not None:
            self._log.add(Transition, now, "cache", self.core, line.block, event, state, row[0])
        if self.monitor:
            self.monitor.before_row(line)
        line.state = following = row[0]
        try:
            for action in row[1:]:
                getattr(self, action)(now, line, message)
            if following in self._hits and not line.words:
                raise FaultyRowError(f"goes to {following} with no data")
            if following != "I" and line.block not in self.lines:
                raise FaultyRowError(f"goes to {following}, but only an access can take a line")
        except FaultyRowError as fault:
            raise fault.in_row(self._name(line), state, event) from None
        if self.monitor:
            self.monitor.after_row(now, self.core, line)
        if following == "I" and line.waiting is None and line.block in self.lines:
            del self.lines[line.block], line.peers[line.block]

    def _name(self, line: Line) -> str:
        return f"core {self.core}'s copy of block {line.block}"

    def _ask(self, now: int, line: Line, kind: str) -> None:
        if line.asked:
            raise FaultyRowError("makes a second request for one access")
        line.asked = True
        self._send(now, BlockMessage(kind, self.core, line.block, None, bool(line.words)))

    def _answer(
        self,
        now: int,
        line: Line,
        cause: BlockMessage | None,
        kind: str,
        contents: Contents | None = None,
    ) -> None:
        answer = BlockMessage(kind, self.core, line.block, contents)
        answer.sent = now
        if cause is not None:
            answer.distance = cause.distance_back
        self._send(now, answer)

    # The actions that the tables name.

    def get_s(self, now: int, line: Line, _: None) -> None:
        self._ask(now, line, "GetS")

    def get_m(self, now: int, line: Line, _: None) -> None:
        self._ask(now, line, "GetM")

    def put(self, now: int, line: Line, cause: BlockMessage | None) -> None:
        self._answer(now, line, cause, "Put")

    def write_back(self, now: int, line: Line, cause: BlockMessage | None) -> None:
        self.counts.writebacks += 1
        self._answer(now, line, cause, "PutM", line.contents())

    def ack(self, now: int, line: Line, snoop: BlockMessage) -> None:
        self._answer(now, line, snoop, "Ack")

    def keep(self, now: int, line: Line, snoop: BlockMessage) -> None:
        self._answer(now, line, snoop, "Kept")

    def send_data(self, now: int, line: Line, snoop: BlockMessage) -> None:
        self._answer(now, line, snoop, "Data", line.contents())

    def supply(self, now: int, line: Line, forward: BlockMessage) -> None:
        to, distance = forward.requester, forward.distance_back
        held = forward.held + now - forward.sent + distance
        supply = BlockMessage("Supply", to, line.block, line.contents(), True, held=held)
        supply.distance = distance
        self._send_to_peer(now, supply)

    def publish(self, now: int, line: Line, reply: BlockMessage) -> None:
        if not (line.waiting and line.waiting[0] != READ and line.words):
            raise FaultyRowError("has no waiting write to publish, or no data to make it in")
        with self.monitor.publishing(now, self.core, line) if self.monitor else nullcontext():
            state, line.state = line.state, _PUBLISHING
            self._complete(now, line, reply)
        line.state = state
        self._answer(now, line, reply, "Publish", line.contents())

    def lose(self, now: int, line: Line, _: BlockMessage) -> None:
        self.counts.invalidations += 1
        self._lost_at[line.block] = now
        line.words = []

    def suspend(self, now: int, line: Line, _: BlockMessage) -> None:
        self.counts.updates += 1

    def fill(self, now: int, line: Line, message: BlockMessage) -> None:
        assert message.contents is not None
        if not line.words:
            line.missed = True
        line.words, line.written = [*message.contents.words], [*message.contents.written]

    def defer(self, now: int, line: Line, message: BlockMessage | None) -> None:
        if message is not None:  # An access is left waiting by any row that does not make it a hit.
            line.deferred += (message,)
