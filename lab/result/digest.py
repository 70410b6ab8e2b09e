"""A run's digest.

Stored sweeps and `a1` schedules hold digests, so what goes in and how it is spelled are frozen.
Every fact is therefore named here: a counter added anywhere else stays out. A new setting still
shows, through the ticks and the messages that it changes. Its `work` leaves out the writes that
are still in a store buffer.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any

from numpy.typing import NDArray

from stealtree.files.documents import plain

_COUNTS = (
    *("finished", "makespan", "work", "span", "accesses", "messages", "misses", "block_wait"),
    *("transfers", "steals", "pseudo_steals", "steal_attempts", "steals_by_priority"),
    *("priorities", "usurpations", "cores"),
)
_MISSES = attrgetter("cold", "capacity", "block", "true_sharing", "false_sharing", "upgrade")
_CORE = attrgetter(
    *("reads", "writes", "read_misses", "write_misses", "upgrades", "writebacks"),
    *("invalidations", "max_wait"),
)
_TICKS = attrgetter("compute", "cache_wait", "block_wait", "steal", "idle")
_CHUNK = 65536


def digest(
    traffic: tuple[int, int],
    counts: Mapping[str, Any],
    values: Sequence[object],
    arrays: Mapping[str, NDArray[Any]],
) -> str:
    facts = {name: counts[name] for name in _COUNTS}
    facts["misses"] = _MISSES(counts["misses"])
    facts["cores"] = [(*_CORE(core), _TICKS(core.ticks)) for core in counts["cores"]]
    if shared := counts.get("shared_cache"):
        facts["shared_cache"] = (shared.hits, shared.misses)
    hashed = hashlib.sha256(json.dumps([traffic, facts, plain(values)]).encode())
    for array in arrays.values():
        flat = array.ravel()
        for start in range(0, len(flat), _CHUNK):
            hashed.update(repr(flat[start : start + _CHUNK].tolist()).encode())
    return hashed.hexdigest()[:16]
