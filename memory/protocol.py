"""The coherence protocols, MESI and MSI, as transition tables.

Each block has a directory that serves one request at a time. Before it grants the block, it takes
back every copy that would conflict and waits for each holder's answer. Every message goes between
a cache and a directory, and a link keeps its order. That leaves two races:

- An eviction crosses a demand for the same copy. The directory takes the eviction's Put as the
  answer, and the cache ignores the demand, which must arrive before any later grant.
- An upgrade crosses an Invalidate. The cache gives up its copy and waits on as a plain write miss;
  every grant carries the data, so the directory need not know.

A row reads `event: (next state, *actions)`. The actions are methods of `Cache` and `Directory`.
A transient state is named for where it comes from, where it goes, and what it awaits.
"""

from collections.abc import Mapping
from typing import TypeAlias

import attrs

from stealtree.memory.errors import ProtocolError
from stealtree.memory.store import Contents

Row: TypeAlias = tuple[str, ...]
Table: TypeAlias = Mapping[str, Mapping[str, Row]]


@attrs.frozen
class BlockMessage:
    """A message between the cache of `core` and the directory of `block`, in either direction."""

    kind: str
    core: int
    block: int
    contents: Contents | None = None
    shared: bool = False  # on a grant: another cache held the block when its turn came


def _crossed(state: str) -> dict[str, Row]:
    """Rows that ignore a demand for a copy whose Put is already on its way."""
    return {"Invalidate": (state,), "Recall": (state,), "Downgrade": (state,)}


MSI_CACHE: Table = {
    # No copy.
    "I": {"Load": ("IS_G", "get_s"), "Store": ("IM_G", "get_m"), **_crossed("I")},
    # A read miss, awaiting its grant.
    "IS_G": {"GrantS": ("S", "fill"), **_crossed("IS_G")},
    # A write miss, awaiting its grant.
    "IM_G": {"GrantM": ("M", "fill"), **_crossed("IM_G")},
    # A read-only copy; other caches may have one too.
    "S": {
        "Load": ("S",),
        "Store": ("SM_G", "get_m"),
        "Evict": ("I", "put"),
        "Invalidate": ("I", "ack", "lose"),
    },
    # An upgrade, awaiting its grant with the read-only copy still in place.
    "SM_G": {"GrantM": ("M", "fill"), "Invalidate": ("IM_G", "ack", "lose")},
    # The only copy, newer than main memory.
    "M": {
        "Load": ("M",),
        "Store": ("M",),
        "Evict": ("I", "write_back"),
        "Recall": ("I", "send_data", "lose"),
        "Downgrade": ("S", "send_data"),
    },
}

MESI_CACHE: Table = {
    **MSI_CACHE,
    "IS_G": {**MSI_CACHE["IS_G"], "GrantE": ("E", "fill")},
    # The only copy, equal to main memory. Writing it needs no message.
    "E": {
        "Load": ("E",),
        "Store": ("M",),
        "Evict": ("I", "put"),
        "Recall": ("I", "ack", "lose"),
        "Downgrade": ("S", "ack"),
    },
}

# A directory sees a Put or an Ack as "Last" when it comes from the only holder besides the core
# being served, and a GetM as an Upgrade when it comes from the only holder.
MSI_DIRECTORY: Table = {
    # No cache holds the block.
    "I": {"GetS": ("S", "grant_s"), "GetM": ("M", "grant_m")},
    # Some caches hold read-only copies.
    "S": {
        "GetS": ("S", "grant_s"),
        "GetM": ("SM_A", "invalidate"),
        "Upgrade": ("M", "grant_m"),
        "Put": ("S", "drop"),
        "LastPut": ("I", "drop"),
    },
    # One cache owns the block and may have written it.
    "M": {
        "GetS": ("MS_D", "downgrade"),
        "GetM": ("MM_D", "recall"),
        "PutM": ("I", "save", "drop"),
    },
    # Serving a writer, awaiting every reader's acknowledgement.
    "SM_A": {
        "Ack": ("SM_A", "drop"),
        "Put": ("SM_A", "drop"),
        "LastAck": ("M", "drop", "grant_m"),
        "LastPut": ("M", "drop", "grant_m"),
    },
    # Serving a writer, awaiting the owner's data.
    "MM_D": {"Data": ("M", "save", "drop", "grant_m"), "PutM": ("M", "save", "drop", "grant_m")},
    # Serving a reader, awaiting the owner's data.
    "MS_D": {"Data": ("S", "save", "grant_s"), "PutM": ("S", "save", "drop", "grant_s")},
}

# A lone reader becomes the owner, and an owner that never wrote answers without data.
MESI_DIRECTORY: Table = {
    **MSI_DIRECTORY,
    "I": {**MSI_DIRECTORY["I"], "GetS": ("M", "grant_e")},
    "M": {**MSI_DIRECTORY["M"], "LastPut": ("I", "drop")},
    "MM_D": {
        **MSI_DIRECTORY["MM_D"],
        "LastAck": ("M", "drop", "grant_m"),
        "LastPut": ("M", "drop", "grant_m"),
    },
    "MS_D": {
        **MSI_DIRECTORY["MS_D"],
        "LastAck": ("S", "grant_s"),
        "LastPut": ("M", "drop", "grant_e"),
        "PutM": ("M", "save", "drop", "grant_e"),
    },
}


@attrs.frozen
class Protocol:
    """The two tables that make a protocol."""

    cache: Table
    directory: Table


PROTOCOLS = {
    "mesi": Protocol(MESI_CACHE, MESI_DIRECTORY),
    "msi": Protocol(MSI_CACHE, MSI_DIRECTORY),
}


def no_row(actor: str, state: str, event: str) -> ProtocolError:
    """The error for an event that a table does not expect."""
    return ProtocolError(f"{actor} has no transition for {event} in state {state}")
