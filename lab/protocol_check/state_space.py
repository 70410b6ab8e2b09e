"""The states of a small machine, and the moves between them.

Any core may read, write or evict at any time, any link may deliver its oldest message, and a free
directory may take up any queued request, which covers every arbitration policy and every lease.
A block is one word whose value is only fresh or stale: a write makes every other copy stale.

A state is a number for each *site*: a cache or a directory with the mail on its way to it. There
are few of those, so whatever can be said of one alone is worked out once.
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
    Action,
    CachePart,
    DirectoryPart,
    Letter,
    Part,
    Renaming,
    Row,
    Step,
)

State: TypeAlias = tuple[int, ...]  # the caches' sites, and then the directories'


@attrs.frozen
class Model:
    cores: int
    blocks: int
    lines: int  # in each cache


class Site(NamedTuple):
    place: int  # in a state
    actor: int  # a state of the part at that place
    mail: tuple[Letter, ...]  # by link, and then oldest first


class Move(NamedTuple):
    place: int
    site: int  # what its own becomes
    sent: tuple[tuple[int, Letter], ...]  # each with its place
    wrote: int | None
    text: str
    violation: str | None


class Space:
    """One protocol's states in one model. The rows that its moves take are added to `reached`."""

    def __init__(self, protocol: Protocol, model: Model, reached: set[Row]) -> None:
        self._protocol, self._cores = protocol, model.cores
        cores, blocks = range(model.cores), range(model.blocks)
        self._parts: list[Part[Any]] = [
            *(CachePart(core, protocol, reached, model.blocks, model.lines) for core in cores),
            *(DirectoryPart(block, protocol, reached) for block in blocks),
        ]
        self._sites: list[Site] = []
        self._numbers: dict[Site, int] = {}
        places = range(len(self._parts))
        self.start: State = tuple(self._number(place, 0, ()) for place in places)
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

    def moves(self, state: State) -> Iterator[Move]:
        return (move for site in state for move in self._moves(site))

    def after(self, state: State, move: Move) -> State:
        """Raises `ProtocolError` if the move is a violation."""
        place, site, sent, wrote, _, violation = move
        if violation:
            raise ProtocolError(violation)
        sites = [*state] if wrote is None else [self._aged(each, wrote) for each in state]
        sites[place] = site
        for to, letter in sent:
            sites[to] = self._with(sites[to], letter)
        return tuple(sites)

    def alike(self, state: State) -> list[State]:
        """The state under every renaming of the cores and blocks. The tables treat all alike."""
        renamed = zip(*map(self._twins, state), strict=True)
        return [order(sites) for order, sites in zip(self._orders, renamed, strict=True)]

    def waiting(self, state: State) -> list[int]:
        return [core for core in range(self._cores) if self._waits(state[core])]

    def violation(self, state: State) -> str | None:
        if clash := self._conflict(tuple(map(self._copies, state[: self._cores]))):
            return clash
        if all(map(self._is_still, state)) and (waiting := self.waiting(state)):
            return f"deadlock: core {waiting[0]} waits, and no message is on its way"
        return None

    def _number(self, place: int, actor: int, mail: tuple[Letter, ...]) -> int:
        site = Site(place, actor, tuple(sorted(mail, key=attrgetter("link"))))
        if site not in self._numbers:
            self._numbers[site] = len(self._sites)
            self._sites.append(site)
        return self._numbers[site]

    def _places(self, new: Renaming) -> list[int]:
        return [*new.cores, *(self._cores + block for block in new.blocks)]

    def _find_twins(self, site: int) -> tuple[int, ...]:
        place, actor, mail = self._sites[site]
        path, twins = self._parts[place].path(actor), []
        for new in self._renamings:
            to = self._places(new)[place]
            letters = tuple(letter.renamed(new) for letter in mail)
            twins.append(self._number(to, self._parts[to].follow(path, new), letters))
        return tuple(twins)

    def _find_moves(self, site: int) -> list[Move]:
        place, actor, mail = self._sites[site]
        moves = [self._move(place, actor, mail, s) for s in self._parts[place].own_steps(actor)]
        for n, letter in enumerate(mail):
            if not n or mail[n - 1].link != letter.link:
                moves.append(self._move(place, actor, mail[:n] + mail[n + 1 :], letter))
        return moves

    def _move(self, place: int, actor: int, mail: tuple[Letter, ...], step: Step) -> Move:
        part = self._parts[place]
        try:
            following, sent, wrote, rows = part.after(actor, step)
        except ProtocolError as error:
            text = _told(part.describe(step), part.rows_taken())
            return Move(place, 0, (), None, text, str(error))
        if wrote is not None:
            mail = tuple(letter.aged(wrote) for letter in mail)
        addressed = tuple((self._address(place, letter), letter) for letter in sent)
        writes = "makes its write" if wrote is not None and isinstance(step, Letter) else ""
        sends = f"sends {', '.join(letter.kind for letter in sent)}" if sent else ""
        text = _told(part.describe(step), rows, writes, sends)
        return Move(place, self._number(place, following, mail), addressed, wrote, text, None)

    def _address(self, sender: int, letter: Letter) -> int:
        to_directory = sender < self._cores and letter.supplier == NOBODY
        return self._cores + letter.block if to_directory else letter.core

    def _age(self, site: int, block: int) -> int:
        place, actor, mail = self._sites[site]
        older = self._parts[place].after(actor, Action("ages", block)).state
        return self._number(place, older, tuple(letter.aged(block) for letter in mail))

    def _add(self, site: int, letter: Letter) -> int:
        place, actor, mail = self._sites[site]
        if Counter(each.link for each in mail)[letter.link] == MOST_PILED_UP:
            raise ProtocolError(f"messages pile up on a link, the last of them {letter.kind}")
        return self._number(place, actor, (*mail, letter))

    def _find_copies(self, site: int) -> tuple[tuple[int, str], ...]:
        place, actor, _ = self._sites[site]
        return tuple((b, line.state) for b, line in self._parts[place].actors[actor].lines.items())

    def _find_conflict(self, caches: tuple[tuple[tuple[int, str], ...], ...]) -> str | None:
        for block in range(len(self._parts) - self._cores):
            copies = [
                (c, state) for c, lines in enumerate(caches) for b, state in lines if b == block
            ]
            if sharing := self._protocol.conflict(copies):
                return f"cores {sharing} hold block {block} and one may write it"
        return None

    def _find_wait(self, site: int) -> bool:
        place, actor, _ = self._sites[site]
        return self._parts[place].actors[actor].pending is not None

    def _find_stillness(self, site: int) -> bool:
        """Whether nothing will happen there, unless a core begins another access."""
        place, actor, mail = self._sites[site]
        return not mail and (place < self._cores or not self._parts[place].own_steps(actor))


def _told(step: str, rows: Iterable[Transition], *deeds: str) -> str:
    """A line of a counterexample."""
    changes = ", then ".join(f"{row.event} {row.state}>{row.next_state}" for row in rows)
    return ": ".join(filter(None, [step, "; ".join(filter(None, [changes, *deeds]))]))
