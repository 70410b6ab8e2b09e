"""A coherence protocol: its two tables, what follows from them, and the messages that it sends."""

import re
from collections.abc import Collection, Hashable, Mapping
from functools import cached_property
from typing import Any, TypeAlias

import attrs

from stealtree.memory.coherence import tables
from stealtree.memory.coherence.actions import (
    CACHE,
    DIRECTORY,
    Side,
    TransitionRow,
    TransitionTable,
)
from stealtree.memory.coherence.validation import (
    is_stable,
    readable,
    states_of,
    validate_table,
    with_a_copy,
    writable,
)
from stealtree.memory.errors import InputError, ProtocolError
from stealtree.memory.store import Contents

UNNAMED = "own"
CHECK_IT = "model-check it with `stealtree explore --protocol` or st.check_protocol"

Changes: TypeAlias = Mapping[str, Mapping[str, TransitionRow | None] | None]


@attrs.define(unsafe_hash=True)
class BlockMessage:
    """A message about `block`, to or from the cache of `core`.

    Nobody changes one that has been sent. It is not frozen, which would triple the time to make it.
    """

    kind: str
    core: int
    block: int
    contents: Contents | None = None
    shared: bool = False  # on a request: the cache has a copy; on a reply: another had one
    requester: int = -1  # on a forward: the core to supply
    sent: int = 0  # on a forward, or an answer: when, and so when any supply left beside it
    held: int = 0  # on a reply, forward or supply: the ticks that other cores have cost the request
    distance: int = 0  # the ticks that a topology adds to its hop
    distance_back: int = 0  # on a snoop: the distance of its answer, and of any supply


def gist(message: BlockMessage) -> Hashable:
    """What a message will make its receiver do, without any ticks."""
    return message.kind, message.contents and message.contents.words, message.requester


def _cache_table(table: TransitionTable) -> TransitionTable:
    return validate_table(CACHE, table)


def _directory_table(table: TransitionTable) -> TransitionTable:
    return validate_table(DIRECTORY, table)


def _name(name: object) -> str:
    if isinstance(name, str) and re.fullmatch(r"[\w+.-]{1,64}", name):
        return name
    raise InputError(f"{name!r} cannot name a protocol; use letters, digits and -, as in mesi-3hop")


@attrs.frozen(repr=False)
class Protocol:
    """A protocol as two tables, each `{state: {event: (next state, action, ...)}}`.

    A mistyped state, event or action is refused here. Whether the rows keep memory coherent is for
    `check_protocol` to say.

    Attributes:
        cache: What a cache does with its copy of one block.
        directory: What the block's directory does.
        name: What results call it.
    """

    cache: TransitionTable = attrs.field(converter=_cache_table, hash=False)
    directory: TransitionTable = attrs.field(converter=_directory_table, hash=False)
    name: str = attrs.field(default=UNNAMED, converter=_name)

    @staticmethod
    def named(name: str) -> "Protocol":
        """A built-in protocol, to read or to start from."""
        if not (isinstance(name, str) and name.lower() in PROTOCOLS):
            raise InputError(f"there is no protocol {name!r}; choose from {', '.join(PROTOCOLS)}")
        return PROTOCOLS[name.lower()]

    def with_rows(
        self, *, cache: Changes | None = None, directory: Changes | None = None, name: str = UNNAMED
    ) -> "Protocol":
        """Another protocol, with these rows added or replaced. None removes a row or a state."""
        return Protocol(
            _changed(CACHE, self.cache, cache), _changed(DIRECTORY, self.directory, directory), name
        )

    def __repr__(self) -> str:
        return f"<Protocol {self.name}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Protocol, (self.cache, self.directory, self.name)

    @cached_property
    def load_hits(self) -> frozenset[str]:
        """The cache states in which a read is a hit that changes no state."""
        return frozenset(s for s in readable(self.cache) if self.cache[s]["Load"] == (s,))

    @cached_property
    def store_hits(self) -> frozenset[str]:
        """The cache states in which a write is a hit that changes no state."""
        return frozenset(s for s in writable(self.cache) if self.cache[s]["Store"] == (s,))

    @cached_property
    def writers(self) -> frozenset[str]:
        """The cache states in which a core may write without asking."""
        return frozenset(writable(self.cache))

    @cached_property
    def usable(self) -> frozenset[str]:
        """The cache states in which a core may read or write without asking."""
        return self.writers | readable(self.cache)

    @cached_property
    def holders(self) -> frozenset[str]:
        """The cache states that no other core's state among `writers` may overlap."""
        return frozenset(with_a_copy(self.cache))

    @cached_property
    def stable(self) -> frozenset[str]:
        """The directory states that take up requests. To enter one ends a request's service."""
        return frozenset(s for s, rows in self.directory.items() if is_stable(rows))

    @cached_property
    def forwards(self) -> bool:
        """Whether data may go from cache to cache."""
        return any("supply" in row[1:] for rows in self.cache.values() for row in rows.values())

    @cached_property
    def frozen(self) -> frozenset[str]:
        """The cache states in which another core's write leaves a copy, until its update comes."""
        rows = (row for rows in self.cache.values() for row in rows.values())
        return frozenset(row[0] for row in rows if "suspend" in row[1:])

    @property
    def updates(self) -> bool:
        """Whether a write may update other copies."""
        return bool(self.frozen)

    def conflict(self, copies: Collection[tuple[int, str]]) -> list[int]:
        """Given cores' states of one block: its holders, if they are several and one may write."""
        holders = sorted({core for core, state in copies if state in self.holders})
        return holders if holders[1:] and any(state in self.writers for _, state in copies) else []


def _changed(side: Side, table: TransitionTable, changes: Changes | None) -> TransitionTable:
    changed = {state: dict(rows) for state, rows in table.items()}
    for state, rows in states_of(side, {} if changes is None else changes, or_none=True).items():
        if rows is None:
            if changed.pop(state, None) is None:
                raise InputError(f"there is no {side.name} state {state} to remove; check its name")
            continue
        for event, row in rows.items():
            if row is not None:
                changed.setdefault(state, {})[event] = row
            elif changed.get(state, {}).pop(event, None) is None:
                raise InputError(f"there is no {side.name} row {state}, {event} to remove")
    return changed


PROTOCOLS = {
    protocol.name: protocol
    for protocol in (
        Protocol(tables.MESI_CACHE, tables.MESI_DIRECTORY, "mesi"),
        Protocol(tables.MSI_CACHE, tables.MSI_DIRECTORY, "msi"),
        Protocol(tables.MESI_3HOP_CACHE, tables.MESI_3HOP_DIRECTORY, "mesi-3hop"),
        Protocol(tables.MOESI_CACHE, tables.MOESI_DIRECTORY, "moesi"),
        Protocol(tables.DRAGON_CACHE, tables.DRAGON_DIRECTORY, "dragon"),
    )
}


def no_row(actor: str, state: str, event: str) -> ProtocolError:
    """The error for an event that a table does not expect."""
    return ProtocolError(f"{actor} has no transition for {event} in state {state}")


class FaultyRowError(Exception):
    """An action cannot be carried out. Whoever took its row says which that was."""

    def in_row(self, actor: str, state: str, event: str) -> ProtocolError:
        return ProtocolError(f"{actor}, on {event} in state {state}, {self}")
