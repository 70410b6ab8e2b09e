"""The events and actions that a protocol's tables may name. docs/own-protocol.md describes each."""

from collections.abc import Mapping
from typing import TypeAlias

import attrs

TransitionRow: TypeAlias = tuple[str, ...]  # the next state, and then the actions
TransitionTable: TypeAlias = Mapping[str, Mapping[str, TransitionRow]]

# What a cache hears from its core, from a directory, and from another cache.
ACCESSES = ("Load", "Store")
FROM_CORE = (*ACCESSES, "Evict")
GRANTS = ("GrantS", "GrantE", "GrantM", "GrantU")  # leave to go on, with main memory's data
PERMITS = ("PermitS", "PermitM")  # the same without data
FORWARDS = ("ForwardS", "ForwardM")
SNOOPS = ("Invalidate", "Recall", "Downgrade", "Freeze", *FORWARDS)  # Each needs an answer.
REPLIES = (*GRANTS, *PERMITS, "Supply")  # to a request
_TO_CACHE = (*REPLIES, *SNOOPS, "Update")

# What a directory hears. The last three requests, OwnerPut, and the answers that begin with Last
# are special cases of other events, whose rows serve in a state that has none for the special case.
REQUESTS = ("GetS", "GetM", "Upgrade", "SharedUpgrade", "Takeover")
_ANSWERS = ("Ack", "Data", "Kept", "Put", "PutM")
_FROM_CACHE = (*_ANSWERS, *(f"Last{answer}" for answer in _ANSWERS), "OwnerPut", "Publish")
_WITH_DATA = ("Data", "PutM", "LastData", "LastPutM", "Publish")
_TO_DIRECTORY = (*REQUESTS, *_FROM_CACHE)


@attrs.frozen
class Side:
    """The words of one of the two tables. The actions are methods of `Cache` or `Directory`."""

    name: str
    events: tuple[str, ...]
    actions: Mapping[str, tuple[str, ...]]  # each with the events in whose rows it may stand


CACHE = Side(
    "cache",
    (*FROM_CORE, *_TO_CACHE),
    {
        **dict.fromkeys(("get_s", "get_m"), ACCESSES),
        **dict.fromkeys(("put", "write_back"), ("Evict", *_TO_CACHE)),
        **dict.fromkeys(("ack", "send_data", "keep", "lose", "suspend"), _TO_CACHE),
        "supply": FORWARDS,
        "fill": (*GRANTS, "Supply", "Update"),
        "publish": REPLIES,
        "defer": (*ACCESSES, *_TO_CACHE),
    },
)

DIRECTORY = Side(
    "directory",
    _TO_DIRECTORY,
    {
        **dict.fromkeys(("invalidate", "recall", "downgrade", "freeze"), _TO_DIRECTORY),
        **dict.fromkeys(("forward_s", "forward_m"), _TO_DIRECTORY),
        **dict.fromkeys(("grant_s", "grant_e", "grant_m", "grant_u"), _TO_DIRECTORY),
        **dict.fromkeys(("permit_s", "permit_m", "appoint"), _TO_DIRECTORY),
        **dict.fromkeys(("save", "update"), _WITH_DATA),
        "drop": _FROM_CACHE,
    },
)
