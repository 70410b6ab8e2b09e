"""A real cache or directory as a finite automaton, discovered as the state search asks for it."""

from collections.abc import Hashable
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import attrs

from stealtree.memory.coherence.arbitration import fifo
from stealtree.memory.coherence.cache import MISS, Cache
from stealtree.memory.coherence.directory import Directory, Rules
from stealtree.memory.errors import ProtocolError
from stealtree.memory.events import EventList, Transition
from stealtree.memory.operations import BEFORE_TIME, READ, WRITE
from stealtree.memory.protocol import BlockMessage, Protocol
from stealtree.memory.store import Contents, Store

A = TypeVar("A", Cache, Directory)
TableRow: TypeAlias = tuple[str, str, str]  # side, state, event

# Memory starts as zeros, which are then the latest values. A write leaves WRITTEN, until the end of
# its step makes that fresh and all else stale.
FRESH, STALE, _WRITTEN = 0, 1, 2
NOBODY = -1

# No sound protocol comes near this, and without a bound a search of an unsound one might not end.
MOST_PILED_UP = 8


# These are tuples, not attrs records, because the search hashes them millions of times.


class Renaming(NamedTuple):
    """A new number for each core and for each block."""

    cores: tuple[int, ...]
    blocks: tuple[int, ...]

    def core(self, core: int) -> int:
        return core if core == NOBODY else self.cores[core]


class AbstractMessage(NamedTuple):
    kind: str
    core: int
    block: int
    value: int | None
    requester: int
    supplier: int  # the cache that sent it to another

    @property
    def link(self) -> tuple[int, int, int]:
        """Among one actor's messages. A link for each block allows more orders than one for all."""
        return self.core, self.block, self.supplier

    def concrete(self) -> BlockMessage:
        contents = None if self.value is None else Contents((self.value,), (0,))
        return BlockMessage(self.kind, self.core, self.block, contents, requester=self.requester)

    def aged(self, block: int) -> "AbstractMessage":
        if self.block != block or self.value is None:
            return self
        return self._replace(value=_aged(self.value))

    def renamed(self, new: Renaming) -> "AbstractMessage":
        cores = (new.core(self.requester), new.core(self.supplier))
        return AbstractMessage(
            self.kind, new.core(self.core), new.blocks[self.block], self.value, *cores
        )


class Action(NamedTuple):
    verb: str  # reads, writes or evicts a block; serves a core; or ages its copy of a block
    number: int

    def renamed(self, new: Renaming) -> "Action":
        return Action(self.verb, (new.cores if self.verb == "serves" else new.blocks)[self.number])


class Effect(NamedTuple):
    state: int
    sent: tuple[AbstractMessage, ...]
    wrote: int | None  # the block
    rows: tuple[Transition, ...]


Stimulus: TypeAlias = AbstractMessage | Action


def _aged(value: int) -> int:
    return FRESH if value == _WRITTEN else STALE


class Automaton(Generic[A]):
    """States are numbered as found. To step from one, a new actor is led there by the same path."""

    def __init__(self, number: int, protocol: Protocol, reached: set[TableRow]) -> None:
        self.number = number
        self._protocol = protocol
        self._sent: list[AbstractMessage] = []
        self._log = EventList()
        self.actors: list[A] = [self._new()]  # one in each state, to be looked at only
        self._reached = reached
        self._numbers = {self._key(self.actors[0]): 0}
        self._paths: list[tuple[Stimulus, ...]] = [()]
        self._effects: dict[tuple[int, Stimulus], Effect] = {}
        self._twins: dict[tuple[tuple[Stimulus, ...], Renaming], int] = {}

    def after(self, state: int, step: Stimulus) -> Effect:
        if (state, step) not in self._effects:
            self._effects[state, step] = self._discover(state, step)
        return self._effects[state, step]

    def rows_taken(self) -> tuple[Transition, ...]:
        """In the step that was discovered last, even if it was a violation."""
        return tuple(row for row in self._log if isinstance(row, Transition))

    def path(self, state: int) -> tuple[Stimulus, ...]:
        return self._paths[state]

    def follow(self, path: tuple[Stimulus, ...], new: Renaming) -> int:
        """The state that another part's path leads this one to, once its steps are renamed."""
        if path and (path, new) not in self._twins:
            before = self.follow(path[:-1], new)
            self._twins[path, new] = self.after(before, path[-1].renamed(new)).state
        return self._twins.get((path, new), 0)

    def own_steps(self, state: int) -> list[Action]:
        """What it may do without a message."""
        raise NotImplementedError

    def describe(self, step: Stimulus) -> str:
        raise NotImplementedError

    def _discover(self, state: int, step: Stimulus) -> Effect:
        actor = self._new()
        for earlier in self._paths[state]:
            self._apply(actor, earlier)
        del self._sent[:], self._log[:]
        wrote = self._apply(actor, step)
        rows = self.rows_taken()
        self._reached |= {(row.side, row.state, row.event) for row in rows}
        number = self._numbers.setdefault(self._key(actor), len(self.actors))
        if number == len(self.actors):
            self.actors.append(actor)
            self._paths.append((*self._paths[state], step))
        sent = self._sent if wrote is None else (message.aged(wrote) for message in self._sent)
        return Effect(number, tuple(sent), wrote, rows)

    def _send(self, now: int, message: BlockMessage, supplier: int = NOBODY) -> None:
        value = message.contents.words[0] if message.contents else None
        about = (message.core, message.block, value, message.requester, supplier)
        self._sent.append(AbstractMessage(message.kind, *about))

    def _new(self) -> A:
        raise NotImplementedError

    def _key(self, actor: A) -> Hashable:
        raise NotImplementedError

    def _apply(self, actor: A, step: Stimulus) -> int | None:
        """Returns the block that it wrote, if it did."""
        raise NotImplementedError


class CacheAutomaton(Automaton[Cache]):
    def __init__(
        self, core: int, protocol: Protocol, reached: set[TableRow], blocks: int, lines: int
    ) -> None:
        self._blocks, self._lines = blocks, lines
        super().__init__(core, protocol, reached)

    def own_steps(self, state: int) -> list[Action]:
        cache = self.actors[state]
        if cache.pending is not None:
            return []
        blocks = range(self._blocks)
        accesses = [Action(verb, block) for block in blocks for verb in ("reads", "writes")]
        return accesses + [Action("evicts", block) for block in cache.lines]

    def describe(self, step: Stimulus) -> str:
        if isinstance(step, Action):
            return f"core {self.number} {step.verb} block {step.number}"
        sender = "" if step.supplier == NOBODY else f"core {step.supplier} for "
        return f"core {self.number} receives {step.kind} from {sender}block {step.block}"

    def _new(self) -> Cache:
        return Cache(
            self.number,
            self._protocol,
            block=1,
            sets=1,
            ways=self._lines,
            send=self._send,
            send_to_peer=lambda now, message: self._send(now, message, self.number),
            log=self._log,
        )

    def _key(self, actor: Cache) -> Hashable:
        return actor.snapshot()

    def _apply(self, actor: Cache, step: Stimulus) -> int | None:
        if isinstance(step, AbstractMessage):
            return self._receive(actor, step)
        verb, block = step
        if verb == "evicts":
            actor.evict(0, block)
        elif verb == "ages":
            self._age(actor, block)
        else:
            if line := actor.lines.get(block):  # A plain hit takes a row too, without logging it.
                self._reached.add(("cache", line.state, "Load" if verb == "reads" else "Store"))
            code = READ if verb == "reads" else WRITE
            found = actor.access(0, (code, block, _WRITTEN, BEFORE_TIME, None))
            if found is not MISS:
                return self._performed(actor, code, block, found)
        return None

    def _receive(self, actor: Cache, message: AbstractMessage) -> int | None:
        pending, completed = actor.pending, actor.receive(0, message.concrete())
        while actor.due:
            completed = actor.receive(0, actor.due.pop(0)) or completed
        if any(len(line.deferred) > MOST_PILED_UP for line in actor.lines.values()):
            raise ProtocolError(f"deferred messages pile up at core {self.number}")
        if pending and completed:
            return self._performed(actor, pending[0], message.block, completed[1])
        return None

    def _performed(self, actor: Cache, code: int, block: int, found: int) -> int | None:
        if found != FRESH:
            raise ProtocolError(f"core {self.number} found a stale value in block {block}")
        if code == READ:
            return None
        self._age(actor, block)
        return block

    def _age(self, actor: Cache, block: int) -> None:
        if line := actor.lines.get(block):
            line.words = [*map(_aged, line.words)]
            stale = Contents((STALE,), (0,))
            line.deferred = tuple(
                attrs.evolve(m, contents=m.contents and stale) for m in line.deferred
            )


class DirectoryAutomaton(Automaton[Directory]):
    def own_steps(self, state: int) -> list[Action]:
        directory = self.actors[state]
        queue = [] if directory.serving else directory.queue
        return [Action("serves", core) for core in sorted(request.core for request in queue)]

    def describe(self, step: Stimulus) -> str:
        if isinstance(step, Action):
            return f"block {self.number} serves core {step.number}"
        return f"block {self.number} receives {step.kind} from core {step.core}"

    def _new(self) -> Directory:
        self._store = Store(1)
        rules = Rules(self._protocol, fifo, lease=0, seed=0)
        return Directory(self.number, rules, self._store, self._send, self._log)

    def _key(self, actor: Directory) -> Hashable:
        state, queue = actor.snapshot()
        return state, frozenset(queue)  # Any request may be next, so their order is no matter.

    def _apply(self, actor: Directory, step: Stimulus) -> None:
        if isinstance(step, AbstractMessage):
            actor.receive(0, step.concrete())
        elif step.verb != "ages":
            actor.take_up(0, next(r for r in actor.queue if r.core == step.number))
        elif step.number == self.number:
            self._store[self.number] = Contents((STALE,), (0,))
