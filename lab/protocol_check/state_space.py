"""The states of a small machine, and the moves between them.

Any core may read, write or evict at any time, any link may deliver its oldest message, and a free
directory may take up any queued request, which covers every arbitration policy and every lease.
A block is one word whose value is only fresh or stale: a write makes every other copy stale.

A global state is a number for each *local state*: that of a cache or a directory, with the messages
on their way to it. There are few of those, so whatever can be said of one alone is worked out once.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import permutations, product
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple, TypeAlias

import attrs

from stealtree.memory.errors import ProtocolError
from stealtree.memory.events import Transition
from stealtree.memory.protocol import Protocol
from stealtree.protocol_check.controllers import (
    MOST_PILED_UP,
    NOBODY,
    AbstractMessage,
    Action,
    Automaton,
    CacheAutomaton,
    DirectoryAutomaton,
    Renaming,
    Stimulus,
    TableRow,
)

GlobalState: TypeAlias = tuple[int, ...]  # the caches' local states, and then the directories'


@attrs.frozen
class Model:
    cores: int
    blocks: int
    lines: int  # in each cache


class LocalState(NamedTuple):
    place: int  # in a state
    actor: int  # a state of the automaton at that place
    inbox: tuple[AbstractMessage, ...]  # by link, and then oldest first


class GlobalStep(NamedTuple):
    place: int
    local: int  # what its own becomes
    sent: tuple[tuple[int, AbstractMessage], ...]  # each with its place
    wrote: int | None
    text: str
    violation: str | None


class StateSpace:
    """One protocol's states in one model. The rows that its moves take are added to `reached`."""

    def __init__(self, protocol: Protocol, model: Model, reached: set[TableRow]) -> None:
        self._protocol, self._cores = protocol, model.cores
        cores, blocks = range(model.cores), range(model.blocks)
        self._automata: list[Automaton[Any]] = [
            *(CacheAutomaton(core, protocol, reached, model.blocks, model.lines) for core in cores),
            *(DirectoryAutomaton(block, protocol, reached) for block in blocks),
        ]
        self._local_states: list[LocalState] = []
        self._numbers: dict[LocalState, int] = {}
        places = range(len(self._automata))
        self.start: GlobalState = tuple(self._number(place, 0, ()) for place in places)
        self._renamings = [Renaming(*n) for n in product(permutations(cores), permutations(blocks))]
        self._orders = [
            itemgetter(*sorted(places, key=self._places(new).__getitem__))
            for new in self._renamings
        ]
        # Cached for each space, so that the memory goes when the search is over.
        self._moves, self._twins = cache(self._find_moves), cache(self._find_twins)
        self._aged, self._with = cache(self._age), cache(self._add)
        self._copies, self._conflict = cache(self._find_copies), cache(self._find_conflict)
        self._waits, self._is_still = cache(self._find_wait), cache(self._find_stillness)

    def moves(self, state: GlobalState) -> Iterator[GlobalStep]:
        return (move for local in state for move in self._moves(local))

    def after(self, state: GlobalState, move: GlobalStep) -> GlobalState:
        """Raises `ProtocolError` if the move is a violation."""
        place, local, sent, wrote, _, violation = move
        if violation:
            raise ProtocolError(violation)
        local_states = [*state] if wrote is None else [self._aged(each, wrote) for each in state]
        local_states[place] = local
        for to, message in sent:
            local_states[to] = self._with(local_states[to], message)
        return tuple(local_states)

    def alike(self, state: GlobalState) -> list[GlobalState]:
        """The state under every renaming of the cores and blocks. The tables treat all alike."""
        renamed = zip(*map(self._twins, state), strict=True)
        return [
            order(local_states) for order, local_states in zip(self._orders, renamed, strict=True)
        ]

    def waiting(self, state: GlobalState) -> list[int]:
        return [core for core in range(self._cores) if self._waits(state[core])]

    def violation(self, state: GlobalState) -> str | None:
        if clash := self._conflict(tuple(map(self._copies, state[: self._cores]))):
            return clash
        if all(map(self._is_still, state)) and (waiting := self.waiting(state)):
            return f"deadlock: core {waiting[0]} waits, and no message is on its way"
        return None

    def _number(self, place: int, actor: int, inbox: tuple[AbstractMessage, ...]) -> int:
        local = LocalState(place, actor, tuple(sorted(inbox, key=attrgetter("link"))))
        if local not in self._numbers:
            self._numbers[local] = len(self._local_states)
            self._local_states.append(local)
        return self._numbers[local]

    def _places(self, new: Renaming) -> list[int]:
        return [*new.cores, *(self._cores + block for block in new.blocks)]

    def _find_twins(self, local: int) -> tuple[int, ...]:
        place, actor, inbox = self._local_states[local]
        path, twins = self._automata[place].path(actor), []
        for new in self._renamings:
            to = self._places(new)[place]
            messages = tuple(message.renamed(new) for message in inbox)
            twins.append(self._number(to, self._automata[to].follow(path, new), messages))
        return tuple(twins)

    def _find_moves(self, local: int) -> list[GlobalStep]:
        place, actor, inbox = self._local_states[local]
        moves = [self._move(place, actor, inbox, s) for s in self._automata[place].own_steps(actor)]
        for n, message in enumerate(inbox):
            if not n or inbox[n - 1].link != message.link:
                moves.append(self._move(place, actor, inbox[:n] + inbox[n + 1 :], message))
        return moves

    def _move(
        self, place: int, actor: int, inbox: tuple[AbstractMessage, ...], step: Stimulus
    ) -> GlobalStep:
        part = self._automata[place]
        try:
            following, sent, wrote, rows = part.after(actor, step)
        except ProtocolError as error:
            text = _told(part.describe(step), part.rows_taken())
            return GlobalStep(place, 0, (), None, text, str(error))
        if wrote is not None:
            inbox = tuple(message.aged(wrote) for message in inbox)
        addressed = tuple((self._address(place, message), message) for message in sent)
        writes = (
            "makes its write" if wrote is not None and isinstance(step, AbstractMessage) else ""
        )
        sends = f"sends {', '.join(message.kind for message in sent)}" if sent else ""
        text = _told(part.describe(step), rows, writes, sends)
        return GlobalStep(
            place, self._number(place, following, inbox), addressed, wrote, text, None
        )

    def _address(self, sender: int, message: AbstractMessage) -> int:
        to_directory = sender < self._cores and message.supplier == NOBODY
        return self._cores + message.block if to_directory else message.core

    def _age(self, local: int, block: int) -> int:
        place, actor, inbox = self._local_states[local]
        older = self._automata[place].after(actor, Action("ages", block)).state
        return self._number(place, older, tuple(message.aged(block) for message in inbox))

    def _add(self, local: int, message: AbstractMessage) -> int:
        place, actor, inbox = self._local_states[local]
        if Counter(each.link for each in inbox)[message.link] == MOST_PILED_UP:
            raise ProtocolError(f"messages pile up on a link, the last of them {message.kind}")
        return self._number(place, actor, (*inbox, message))

    def _find_copies(self, local: int) -> tuple[tuple[int, str], ...]:
        place, actor, _ = self._local_states[local]
        return tuple(
            (b, line.state) for b, line in self._automata[place].actors[actor].lines.items()
        )

    def _find_conflict(self, caches: tuple[tuple[tuple[int, str], ...], ...]) -> str | None:
        for block in range(len(self._automata) - self._cores):
            copies = [
                (c, state) for c, lines in enumerate(caches) for b, state in lines if b == block
            ]
            if sharing := self._protocol.conflict(copies):
                return f"cores {sharing} hold block {block} and one may write it"
        return None

    def _find_wait(self, local: int) -> bool:
        place, actor, _ = self._local_states[local]
        return self._automata[place].actors[actor].pending is not None

    def _find_stillness(self, local: int) -> bool:
        """Whether nothing will happen there, unless a core begins another access."""
        place, actor, inbox = self._local_states[local]
        return not inbox and (place < self._cores or not self._automata[place].own_steps(actor))


def _told(step: str, rows: Iterable[Transition], *actions: str) -> str:
    """A line of a counterexample."""
    changes = ", then ".join(f"{row.event} {row.state}>{row.next_state}" for row in rows)
    return ": ".join(filter(None, [step, "; ".join(filter(None, [changes, *actions]))]))
