"""A block's directory: who holds it, who waits for it, and the directory side of the protocol."""

from collections.abc import Callable, Hashable

import attrs

from stealtree.memory.coherence.arbitration import Policy, Request, Turn, fifo
from stealtree.memory.coherence.distance import Copies, Distances
from stealtree.memory.errors import InputError
from stealtree.memory.events import Log, Service, Transition
from stealtree.memory.protocol import BlockMessage, FaultyRowError, Protocol, no_row
from stealtree.memory.store import Contents, Store


@attrs.frozen
class Rules:
    """What all the directories of a machine have in common."""

    protocol: Protocol
    policy: Policy
    lease: int
    seed: int
    service: int = 0
    distances: Distances | None = None


class Directory:
    """Serves one request at a time and queues the others. Evictions and answers never queue."""

    def __init__(
        self,
        block: int,
        rules: Rules,
        store: Store,
        send: Callable[[int, BlockMessage], None],
        log: Log = None,
    ) -> None:
        self.block = block
        self.state = "I"
        self.holders: set[int] = set()
        self.owner: int | None = None  # the holder that forwards go to
        self.awaited: set[int] = set()  # the cores that owe an answer
        self.queue: list[Request] = []
        self.serving: Request | None = None
        self.looking_up: Request | None = None  # in a shared cache; it stays queued meanwhile
        self.leased_until = 0
        self.busy_until = 0  # with the request that it took up last
        self._rules = rules
        self._table = rules.protocol.directory
        self._stable = rules.protocol.stable
        self._store = store
        self._send = send
        self._log = log
        self._copies = rules.distances and Copies(rules.distances)
        self._last = -1
        self._upgrading: dict[int, bool] = {}  # by core: whether it had a copy when it asked
        # Of the request being served.
        self._started = 0
        self._lookup = 0  # the ticks that it spent on its own way to a shared cache
        self._rivals: tuple[int, ...] = ()
        self._demanded = ""
        self._answer: BlockMessage | None = None  # the latest
        self._had_copy = False
        self._replied = False
        self._permitted = False  # to own the block, which another cache is to supply

    @property
    def free_at(self) -> int:
        return self.leased_until if self.leased_until > self.busy_until else self.busy_until

    def receive(self, now: int, message: BlockMessage) -> None:
        """Queue a request, or handle an eviction or an answer."""
        event, core = message.kind, message.core
        if event in ("GetS", "GetM"):
            self.queue.append(Request(core, event == "GetM", now))
            self._upgrading[core] = message.shared
            return
        left, rows = self.awaited or self._others(), self._table[self.state]
        if len(left) == 1 and core in left and "Last" + event in rows:
            event = "Last" + event
        elif core == self.owner and "Owner" + event in rows:
            event = "Owner" + event
        if core in self.awaited:
            self.awaited.remove(core)
            self._answer = message
            if self._permitted:  # A lease runs from when the block was sent.
                self.leased_until = message.sent + message.distance + self._rules.lease
            if core == self.owner and message.kind != "Kept":
                self.owner = None
        self._fire(now, event, core, message)

    def serve(self, now: int) -> None:
        """Take up queued requests until one has to wait for an answer, or for time to pass."""
        while self.queue and not (self.serving or self.looking_up) and now >= self.free_at:
            self.busy_until = now + self._rules.service
            self.take_up(now, self._choose(now))

    def take_up(self, now: int, request: Request) -> None:
        """Begin to serve one of the queued requests."""
        self.queue.remove(request)
        self.serving, self._started, self._demanded = request, now, ""
        self._rivals = tuple(sorted(self.holders - {request.core})) if self.holders else ()
        self._had_copy = self._has_copy(request.core)
        self._fire(now, self._event_of(request), request.core)

    def snapshot(self) -> tuple[Hashable, tuple[tuple[int, bool], ...]]:
        """Everything that decides what it will do, ticks apart: its state, and then its queue."""
        serving = self.serving and (self.serving.core, self.serving.write)
        cores = (frozenset(self.holders), self.owner, frozenset(self.awaited))
        state = (self.state, *cores, serving, self._store[self.block].words)
        return state, tuple((request.core, request.write) for request in self.queue)

    def _has_copy(self, core: int) -> bool:
        """Being a holder is not enough, since a protocol may evict without a word."""
        return core in self.holders and self._upgrading[core]

    def _others(self) -> set[int]:
        return self.holders - {self.serving.core} if self.serving else self.holders

    def _event_of(self, request: Request) -> str:
        if not request.write:
            return "GetS"
        alone = len(self.holders) == 1
        if request.core in self.holders:
            special = "Upgrade" if alone else "SharedUpgrade"
        else:
            special = "Takeover" if alone else "GetM"
        return special if special in self._table[self.state] else "GetM"

    def _choose(self, now: int) -> Request:
        if len(self.queue) == 1 or self._rules.policy is fifo:
            return self.queue[0]
        turn = Turn(now, self.block, self._last, self._rules.seed)
        try:
            choice = self._rules.policy(tuple(self.queue), turn)
        except Exception as error:
            error.add_note(f"at the arbitration policy, block {self.block}, tick {now}")
            raise
        if choice not in self.queue:
            raise InputError(
                f"the arbitration policy returned {choice!r}; return one of the waiting requests"
            )
        return choice

    def _fire(self, now: int, event: str, core: int, message: BlockMessage | None = None) -> None:
        state = self.state
        row = self._table[state].get(event)
        if row is None:
            raise no_row(f"block {self.block}", state, event)
        if self._log is not None:
            self._log.add(Transition, now, "directory", core, self.block, event, state, row[0])
        self.state = row[0]
        try:
            for action in row[1:]:
                getattr(self, action)(now, message)
            if self.state == "I" and self.holders:
                raise FaultyRowError(f"goes to I while core {min(self.holders)} is a holder")
        except FaultyRowError as fault:
            raise fault.in_row(f"block {self.block}", state, event) from None
        if self.serving and self.state in self._stable:
            self._end_service(now, self.serving)
        if self.state == "I":
            self.leased_until = 0
            if not self.queue:  # The block's actor may end now, so it must remember nothing.
                self._last = -1

    def _end_service(self, now: int, request: Request) -> None:
        self.serving, self._answer, self._replied, self._permitted = None, None, False, False
        self.awaited.clear()

    def _served(self) -> Request:
        if self.serving is None:
            raise FaultyRowError("acts for a request, but is serving none")
        return self.serving

    def _held(self, now: int, request: Request) -> int:
        return now - request.arrived - self._lookup

    def _demand(self, now: int, kind: str) -> None:
        """Of every other holder that does not owe an answer already."""
        requester = self._served().core
        for core in sorted(self.holders):
            if core != requester and core not in self.awaited:
                self._demanded = kind
                self.awaited.add(core)
                snoop = BlockMessage(kind, core, self.block)
                if self._copies:
                    snoop.distance_back = self._copies.distances.from_cores(requester)[core]
                self._send(now, snoop)

    def _forward(self, now: int, kind: str) -> None:
        request = self._served()
        if self.owner is None or self.owner == request.core:
            raise FaultyRowError("forwards the request, but no other cache owns the block")
        self._demanded = kind
        self.awaited.add(self.owner)
        forward = BlockMessage(
            kind,
            self.owner,
            self.block,
            requester=request.core,
            sent=now,
            held=self._held(now, request),
        )
        if self._copies:
            forward.distance_back = self._copies.distances.from_cores(request.core)[self.owner]
        self._send(now, forward)

    def _source(self, now: int, core: int, copies: Copies) -> tuple[int, int]:
        """The distance that a grant's data comes, and the sharer that has it, or else -1."""
        if self._demanded or self._had_copy:  # Any answers have come the distance already.
            return 0, -1
        if self._rivals:
            return copies.nearest(now, core, self._rivals)
        return copies.distances.to_memory(), -1

    def _reply(self, now: int, kind: str, contents: Contents | None) -> BlockMessage:
        request = self._served()
        core, rivals = request.core, self._rivals
        self.holders.add(core)
        self._last = core
        reply = BlockMessage(kind, core, self.block, contents, bool(rivals))
        reply.held = self._held(now, request)
        distance, holder = 0, -1
        if self._copies:
            distance, holder = self._source(now, core, self._copies)
            reply.distance = self._copies.send(now, core, distance)
            if self._answer:
                distance, holder = self._answer.distance, self._answer.core
        self._send(now, reply)
        if self._log is not None and not self._replied:
            times = (now, request.arrived, self._started)
            moved = bool(rivals) and not self._had_copy
            what = (self._demanded, rivals, moved, distance, holder)
            self._log.add(Service, *times, core, self.block, *what)
        self._replied = True
        return reply

    def _hand_over(self, now: int, kind: str, contents: Contents | None) -> None:
        """Reply with leave to be the only holder."""
        reply = self._reply(now, kind, contents)
        self.appoint(now, None)
        self.leased_until = now + reply.distance + self._rules.lease

    # The actions that the tables name.

    def invalidate(self, now: int, _: BlockMessage | None) -> None:
        self._demand(now, "Invalidate")

    def recall(self, now: int, _: BlockMessage | None) -> None:
        self._demand(now, "Recall")

    def downgrade(self, now: int, _: BlockMessage | None) -> None:
        self._demand(now, "Downgrade")

    def freeze(self, now: int, _: BlockMessage | None) -> None:
        self._demand(now, "Freeze")

    def forward_s(self, now: int, _: BlockMessage | None) -> None:
        self._forward(now, "ForwardS")

    def forward_m(self, now: int, _: BlockMessage | None) -> None:
        self._forward(now, "ForwardM")

    def grant_s(self, now: int, _: BlockMessage | None) -> None:
        self._reply(now, "GrantS", self._store[self.block])

    def grant_e(self, now: int, _: BlockMessage | None) -> None:
        self._hand_over(now, "GrantE", self._store[self.block])

    def grant_m(self, now: int, _: BlockMessage | None) -> None:
        self._hand_over(now, "GrantM", self._store[self.block])

    def grant_u(self, now: int, _: BlockMessage | None) -> None:
        self._reply(now, "GrantU", self._store[self.block])
        self.appoint(now, None)

    def permit_s(self, now: int, _: BlockMessage | None) -> None:
        self._reply(now, "PermitS", None)

    def permit_m(self, now: int, _: BlockMessage | None) -> None:
        self._hand_over(now, "PermitM", None)
        self._permitted = True

    def appoint(self, now: int, _: BlockMessage | None) -> None:
        self.owner = self._served().core

    def update(self, now: int, message: BlockMessage) -> None:
        for core in sorted(self.holders - {message.core}):
            update = BlockMessage("Update", core, self.block, message.contents, True)
            if self._copies:
                distance = self._copies.distances.from_cores(message.core)[core]
                update.distance = self._copies.send(now, core, distance)
            self._send(now, update)

    def save(self, now: int, message: BlockMessage) -> None:
        assert message.contents is not None
        self._store[self.block] = message.contents

    def drop(self, now: int, message: BlockMessage) -> None:
        if message.core not in self.holders:
            raise FaultyRowError(f"drops core {message.core}, which is no holder")
        self.holders.remove(message.core)
        if message.core == self.owner:
            self.owner = None
