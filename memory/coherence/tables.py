"""The built-in coherence protocols, as transition tables. `actions.py` defines their words.

Each block has a directory that serves one request at a time. Before it lets a core write, it deals
with every other copy and waits for each holder's answer. A link keeps its order. Under MSI and MESI
every message goes between a cache and a directory, which leaves two races:

- An eviction crosses a snoop for the same copy. The directory takes the eviction's Put as the
  answer, and the cache ignores the snoop, which must arrive before any later grant.
- An upgrade crosses an Invalidate. The cache gives up its copy and waits on as a plain write miss;
  every grant carries the data, so the directory need not know.

Under the others an owner supplies the block itself, and the directory sends only a permit. The
directory is free once the owner has answered, so the two links race:

- The supply overtakes the permit, and with it a snoop for a copy that was evicted earlier. The
  cache waits for the permit, and ignores snoops until then.
- A snoop for the new copy overtakes the supply. It comes after the permit, and is deferred.
- The new owner's eviction overtakes the old owner's answer. The directory still awaits the answer.
- The owner's eviction crosses the forward. The directory grants the block after all.

A row reads `event: (next state, *actions)`. A transient state is named for where it comes from,
where it goes, and what it awaits: a Grant, a Permit, Data, Answers or an Update.
"""

from collections.abc import Iterable

from stealtree.memory.coherence.actions import TransitionRow, TransitionTable

_RECALLS = ("Invalidate", "Recall", "Downgrade")
_FORWARDS = ("Invalidate", "ForwardS", "ForwardM")
_UPDATES = ("Freeze", "Update", "ForwardS")


def _crossed(state: str, events: Iterable[str]) -> dict[str, TransitionRow]:
    """Rows that ignore mail for a copy whose Put is already on its way."""
    return dict.fromkeys(events, (state,))


MSI_CACHE: TransitionTable = {
    # No copy.
    "I": {"Load": ("IS_G", "get_s"), "Store": ("IM_G", "get_m"), **_crossed("I", _RECALLS)},
    # A read miss, awaiting its grant.
    "IS_G": {"GrantS": ("S", "fill"), **_crossed("IS_G", _RECALLS)},
    # A write miss, awaiting its grant.
    "IM_G": {"GrantM": ("M", "fill"), **_crossed("IM_G", _RECALLS)},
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

MESI_CACHE: TransitionTable = {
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

MSI_DIRECTORY: TransitionTable = {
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
MESI_DIRECTORY: TransitionTable = {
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

MESI_3HOP_CACHE: TransitionTable = {
    "I": {"Load": ("IS_G", "get_s"), "Store": ("IM_G", "get_m"), **_crossed("I", _FORWARDS)},
    # A read miss, awaiting a grant, or else both a permit and the owner's data.
    "IS_G": {
        "GrantS": ("S", "fill"),
        "GrantE": ("E", "fill"),
        "PermitS": ("IS_D",),
        "Supply": ("IS_P", "fill"),
        **_crossed("IS_G", _FORWARDS),
    },
    # A read miss that has its permit, awaiting the data.
    "IS_D": {"Supply": ("S", "fill"), "GrantE": ("E", "fill"), "Invalidate": ("IS_D", "defer")},
    # A read miss that has the data, awaiting its permit.
    "IS_P": {"PermitS": ("S",), **_crossed("IS_P", _FORWARDS)},
    # A write miss, awaiting a grant, or else both a permit and the owner's data.
    "IM_G": {
        "GrantM": ("M", "fill"),
        "PermitM": ("IM_D",),
        "Supply": ("IM_P", "fill"),
        **_crossed("IM_G", _FORWARDS),
    },
    # A write miss that has its permit, awaiting the data.
    "IM_D": {
        "Supply": ("M", "fill"),
        "GrantM": ("M", "fill"),
        "ForwardS": ("IM_D", "defer"),
        "ForwardM": ("IM_D", "defer"),
    },
    # A write miss that has the data, awaiting its permit.
    "IM_P": {"PermitM": ("M",), **_crossed("IM_P", _FORWARDS)},
    "S": MESI_CACHE["S"],
    "SM_G": MESI_CACHE["SM_G"],
    "E": {
        "Load": ("E",),
        "Store": ("M",),
        "Evict": ("I", "put"),
        "ForwardS": ("S", "supply", "ack"),
        "ForwardM": ("I", "supply", "ack", "lose"),
    },
    "M": {
        "Load": ("M",),
        "Store": ("M",),
        "Evict": ("I", "write_back"),
        "ForwardS": ("S", "supply", "send_data"),
        "ForwardM": ("I", "supply", "ack", "lose"),
    },
}

MESI_3HOP_DIRECTORY: TransitionTable = {
    "I": MESI_DIRECTORY["I"],
    "S": MESI_DIRECTORY["S"],
    "M": {
        **MESI_DIRECTORY["M"],
        "GetS": ("MS_A", "forward_s", "permit_s"),
        "GetM": ("MM_A", "forward_m", "permit_m"),
    },
    "SM_A": MESI_DIRECTORY["SM_A"],
    # Serving a reader, awaiting the owner's answer. A Put that is not the last is the reader's.
    "MS_A": {
        "LastAck": ("S",),
        "LastData": ("S", "save"),
        "LastPut": ("M", "drop", "grant_e"),
        "LastPutM": ("M", "save", "drop", "grant_e"),
        "Put": ("MS_A", "drop"),
    },
    # Serving a writer, awaiting the owner's answer. A PutM that is not the last is the writer's.
    "MM_A": {
        "LastAck": ("M", "drop"),
        "LastPut": ("M", "drop", "grant_m"),
        "LastPutM": ("M", "save", "drop", "grant_m"),
        "PutM": ("MI_A", "save", "drop"),
    },
    # The writer has had the block and evicted it, and the old owner's answer is still awaited.
    "MI_A": {"LastAck": ("I", "drop")},
}

MOESI_CACHE: TransitionTable = {
    **MESI_3HOP_CACHE,
    "IS_D": {**MESI_3HOP_CACHE["IS_D"], "GrantS": ("S", "fill")},
    "SM_G": {**MESI_3HOP_CACHE["SM_G"], "PermitM": ("M",)},
    "M": {**MESI_3HOP_CACHE["M"], "ForwardS": ("O", "supply", "keep")},
    # A read-only copy, newer than main memory. This cache supplies it and must write it back.
    "O": {
        "Load": ("O",),
        "Store": ("OM_P", "get_m"),
        "Evict": ("I", "write_back"),
        "ForwardS": ("O", "supply", "keep"),
        "ForwardM": ("I", "supply", "ack", "lose"),
        "Invalidate": ("I", "ack", "lose"),  # The writer has an equal copy, and takes the duty on.
    },
    # The owner's upgrade, awaiting its permit and still supplying the block.
    "OM_P": {
        "PermitM": ("M",),
        "ForwardS": ("OM_P", "supply", "keep"),
        "ForwardM": ("IM_G", "supply", "ack", "lose"),
        "Invalidate": ("IM_G", "ack", "lose"),
    },
}

MOESI_DIRECTORY: TransitionTable = {
    **MESI_3HOP_DIRECTORY,
    "MS_A": {
        **{event: row for event, row in MESI_3HOP_DIRECTORY["MS_A"].items() if event != "LastData"},
        "LastKept": ("O",),
    },
    # Main memory is stale. One cache owns the block, and others may hold copies of it.
    "O": {
        "GetS": ("OO_A", "forward_s", "permit_s"),
        "GetM": ("OM_A", "forward_m", "invalidate"),
        "Takeover": ("MM_A", "forward_m", "permit_m"),
        "Upgrade": ("M", "permit_m"),
        "SharedUpgrade": ("OM_A", "invalidate"),
        "Put": ("O", "drop"),
        "PutM": ("S", "save", "drop"),
        "LastPutM": ("I", "save", "drop"),
    },
    # Serving one more reader, awaiting the owner's answer.
    "OO_A": {
        "LastKept": ("O",),
        "LastPutM": ("S", "save", "drop", "grant_s"),
        "Put": ("OO_A", "drop"),
    },
    # Serving a writer that has the data or is being supplied, awaiting every holder's answer.
    "OM_A": {
        "Ack": ("OM_A", "drop"),
        "Put": ("OM_A", "drop"),
        "PutM": ("SM_A", "save", "drop"),
        "LastAck": ("M", "drop", "permit_m"),
        "LastPut": ("M", "drop", "permit_m"),
        "LastPutM": ("M", "save", "drop", "grant_m"),
    },
}

# Reads go as under MOESI, whose S and O are Dragon's Sc and Sm. A bus updates all copies at one
# instant, and links cannot. So the other copies are frozen first, the write is made once all have
# said so, and the update thaws them: nobody can read the old value once anybody has the new.
DRAGON_CACHE: TransitionTable = {
    "I": {"Load": ("ISc_G", "get_s"), "Store": ("IM_G", "get_m"), **_crossed("I", _UPDATES)},
    # A read miss, awaiting a grant, or else both a permit and the owner's data.
    "ISc_G": {
        "GrantS": ("Sc", "fill"),
        "GrantE": ("E", "fill"),
        "PermitS": ("ISc_D",),
        "Supply": ("ISc_P", "fill"),
        **_crossed("ISc_G", _UPDATES),
    },
    # A read miss that has its permit, awaiting the data.
    "ISc_D": {
        "Supply": ("Sc", "fill"),
        "GrantS": ("Sc", "fill"),
        "GrantE": ("E", "fill"),
        "Freeze": ("ISc_D", "defer"),
    },
    # A read miss that has the data, awaiting its permit.
    "ISc_P": {"PermitS": ("Sc",), **_crossed("ISc_P", _UPDATES)},
    # A write miss, awaiting its grant.
    "IM_G": {
        "GrantM": ("M", "fill"),
        "GrantU": ("Sm", "fill", "publish"),
        **_crossed("IM_G", _UPDATES),
    },
    "E": {
        "Load": ("E",),
        "Store": ("M",),
        "Evict": ("I", "put"),
        "ForwardS": ("Sc", "supply", "ack"),
        "Freeze": ("Sc_U", "ack", "suspend"),
    },
    "M": {
        "Load": ("M",),
        "Store": ("M",),
        "Evict": ("I", "write_back"),
        "ForwardS": ("Sm", "supply", "keep"),
        "Freeze": ("Sc_U", "send_data", "suspend"),
    },
    # Shared, and some other cache or main memory answers for it.
    "Sc": {
        "Load": ("Sc",),
        "Store": ("ScM_G", "get_m"),
        "Evict": ("I", "put"),
        "Freeze": ("Sc_U", "ack", "suspend"),
    },
    # Shared, and written last by this cache, which supplies it and must write it back.
    "Sm": {
        "Load": ("Sm",),
        "Store": ("SmM_G", "get_m"),
        "Evict": ("I", "write_back"),
        "ForwardS": ("Sm", "supply", "keep"),
        "Freeze": ("Sc_U", "send_data", "suspend"),
    },
    # Frozen for another core's write, awaiting its update.
    "Sc_U": {
        "Load": ("Sc_U", "defer"),
        "Store": ("ScM_U", "get_m"),
        "Evict": ("I", "put"),
        "Update": ("Sc", "fill"),
    },
    # A write to a shared copy, awaiting its grant. The copy is as new as any, so it is kept.
    "ScM_G": {"GrantM": ("M",), "GrantU": ("Sm", "publish"), "Freeze": ("ScM_U", "ack", "suspend")},
    # The owner's write, awaiting its grant or permit and still supplying the block.
    "SmM_G": {
        "PermitM": ("M",),
        "GrantU": ("Sm", "publish"),
        "ForwardS": ("SmM_G", "supply", "keep"),
        "Freeze": ("ScM_U", "send_data", "suspend"),
    },
    # A write that is queued behind another core's, awaiting that one's update.
    "ScM_U": {"Update": ("ScM_G", "fill")},
}

DRAGON_DIRECTORY: TransitionTable = {
    "I": MOESI_DIRECTORY["I"],
    "S": {**MOESI_DIRECTORY["S"], "GetM": ("SO_A", "freeze")},
    "M": {**MOESI_DIRECTORY["M"], "GetM": ("SO_A", "freeze")},
    "O": {
        **{e: MOESI_DIRECTORY["O"][e] for e in ("GetS", "Upgrade", "Put", "PutM", "LastPutM")},
        "GetM": ("SO_A", "freeze"),
    },
    "MS_A": MOESI_DIRECTORY["MS_A"],
    "OO_A": MOESI_DIRECTORY["OO_A"],
    # Serving a writer, awaiting word that every other copy is frozen or gone.
    "SO_A": {
        "Ack": ("SO_A",),
        "Data": ("SO_A", "save"),
        "Put": ("SO_A", "drop"),
        "PutM": ("SO_A", "save", "drop"),
        "LastAck": ("SO_U", "grant_u"),
        "LastData": ("SO_U", "save", "grant_u"),
        "LastPut": ("SO_U", "drop", "grant_u"),
        "LastPutM": ("SO_U", "save", "drop", "grant_u"),
    },
    # Awaiting the written block, to pass it on to the frozen copies. Main memory does not get it.
    "SO_U": {"Publish": ("O", "update"), "Put": ("SO_U", "drop")},
}
