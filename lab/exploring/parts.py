"""A real cache or directory as a finite automaton, discovered as the state search asks for it."""

from collections.abc import Hashable
from typing import Generic, NamedTuple, TypeAlias, TypeVar

from stealtree.memory.arbitration import fifo
from stealtree.memory.cache import MISS, Cache
from stealtree.memory.directory import Directory, Rules
from stealtree.memory.errors import ProtocolError
from stealtree.memory.events import Event, Transition
from stealtree.memory.operations import BEFORE_TIME, READ, WRITE
from stealtree.memory.protocol import BlockMessage, Protocol
from stealtree.memory.store import Contents, Store

A = TypeVar("A", Cache, Directory)
Row: TypeAlias = tuple[str, str, str]  # side, state, event


# These four are tuples, not attrs records, because the search hashes them millions of times.


class Letter(NamedTuple):
    kind: str
    core: int
    block: int
    value: int | None

    def __str__(self) -> str:
        return f"receives {self.kind} (core {self.core}, block {self.block})"

    def message(self) -> BlockMessage:
        contents = None if self.value is None else Contents((self.value,), (0,))
        return BlockMessage(self.kind, self.core, self.block, contents)


class Action(NamedTuple):
    verb: str  # reads, writes or evicts a block; serves a core; or ages its copy of a block
    number: int

    def __str__(self) -> str:
        return f"{self.verb} {'core' if self.verb == 'serves' else 'block'} {self.number}"


class Done(NamedTuple):
    """A completed access."""

    block: int
    found: int
    wrote: bool


class Effect(NamedTuple):
    state: int
    sent: tuple[Letter, ...]
    access: Done | None


Step: TypeAlias = Letter | Action


FRESH, STALE = 0, 1  # Memory starts as zeros, which are then the latest values.


class Part(Generic[A]):
    """States are numbered as found. To step from one, a new actor is led there by the same path."""

    def __init__(self, reached: set[Row]) -> None:
        self._sent: list[BlockMessage] = []
        self._log: list[Event] = []
        self.actors: list[A] = [self._new()]  # one in each state, to be looked at only
        self._reached = reached
        self._numbers = {self._key(self.actors[0]): 0}
        self._paths: list[tuple[Step, ...]] = [()]
        self._effects: dict[tuple[int, Step], Effect] = {}

    def after(self, state: int, step: Step) -> Effect:
        if (state, step) not in self._effects:
            self._effects[state, step] = self._discover(state, step)
        return self._effects[state, step]

    def _discover(self, state: int, step: Step) -> Effect:
        actor = self._new()
        for earlier in self._paths[state]:
            self._apply(actor, earlier)
        del self._sent[:], self._log[:]
        try:
            access = self._apply(actor, step)
        except (AssertionError, LookupError) as error:
            raise ProtocolError(f"a row's action cannot be carried out: {error!r}") from error
        self._reached |= {
            (t.side, t.state, t.event) for t in self._log if isinstance(t, Transition)
        }
        number = self._numbers.setdefault(self._key(actor), len(self.actors))
        if number == len(self.actors):
            self.actors.append(actor)
            self._paths.append((*self._paths[state], step))
        sent = (
            Letter(m.kind, m.core, m.block, m.contents.words[0] if m.contents else None)
            for m in self._sent
        )
        return Effect(number, tuple(sent), access)

    def _send(self, now: int, message: BlockMessage) -> None:
        self._sent.append(message)

    def _new(self) -> A:
        raise NotImplementedError

    def _key(self, actor: A) -> Hashable:
        raise NotImplementedError

    def _apply(self, actor: A, step: Step) -> Done | None:
        raise NotImplementedError


class CachePart(Part[Cache]):
    def __init__(self, core: int, protocol: Protocol, lines: int, reached: set[Row]) -> None:
        self._core, self._table, self._lines = core, protocol.cache, lines
        super().__init__(reached)

    def own_steps(self, state: int, blocks: int) -> list[Action]:
        cache = self.actors[state]
        if cache.pending is not None:
            return []
        accesses = [Action(verb, block) for block in range(blocks) for verb in ("reads", "writes")]
        return accesses + [Action("evicts", block) for block in cache.lines]

    def _new(self) -> Cache:
        shape = {"block": 1, "sets": 1, "ways": self._lines}
        return Cache(self._core, self._table, send=self._send, log=self._log, **shape)

    def _key(self, actor: Cache) -> Hashable:
        return actor.snapshot()

    def _apply(self, actor: Cache, step: Step) -> Done | None:
        if isinstance(step, Letter):
            pending, completed = actor.pending, actor.receive(0, step.message())
            return (
                Done(step.block, completed[1], pending[0] == WRITE)
                if pending and completed
                else None
            )
        verb, block = step
        line = actor.lines.get(block)
        if verb == "evicts":
            actor.evict(0, block)
        elif verb == "ages":
            if line and line.words:
                line.words[0] = STALE
        else:
            if line:  # A plain hit takes a row too, without logging it.
                self._reached.add(("cache", line.state, "Load" if verb == "reads" else "Store"))
            found = actor.access(0, (READ if verb == "reads" else WRITE, block, FRESH, BEFORE_TIME))
            return None if found is MISS else Done(block, found, verb == "writes")
        return None


class DirectoryPart(Part[Directory]):
    def __init__(self, block: int, protocol: Protocol, reached: set[Row]) -> None:
        self._block, self._rules = block, Rules(protocol.directory, fifo, lease=0, seed=0)
        super().__init__(reached)

    def own_steps(self, state: int) -> list[Action]:
        directory = self.actors[state]
        queue = [] if directory.serving else directory.queue
        return [Action("serves", request.core) for request in queue]

    def _new(self) -> Directory:
        self._store = Store(1)
        return Directory(self._block, self._rules, self._store, self._send, self._log)

    def _key(self, actor: Directory) -> Hashable:
        state, queue = actor.snapshot()
        return state, frozenset(queue)  # Any request may be next, so their order is no matter.

    def _apply(self, actor: Directory, step: Step) -> None:
        if isinstance(step, Letter):
            actor.receive(0, step.message())
        elif step.verb == "ages":
            self._store[self._block] = Contents((STALE,), (0,))
        else:
            actor.take_up(0, next(r for r in actor.queue if r.core == step.number))
