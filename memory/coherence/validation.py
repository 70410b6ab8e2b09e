"""The mistakes in a protocol's table that show without running it."""

import re
from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches
from typing import Any, NoReturn

from stealtree.memory.coherence.actions import (
    ACCESSES,
    CACHE,
    FROM_CORE,
    REQUESTS,
    Side,
    TransitionRow,
    TransitionTable,
)
from stealtree.memory.errors import InputError


class _ReadOnly(dict[str, Any]):
    """An edit would escape the checks. A copy is a plain dict, to build another protocol from."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise InputError("a protocol's tables cannot be edited; make another with `with_rows`")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def validate_table(side: Side, given: object) -> TransitionTable:
    """A read-only copy of a table, or an error that names its first faulty row."""
    table = _ReadOnly(
        {
            state: _ReadOnly({event: _row(side, state, event, row) for event, row in rows.items()})
            for state, rows in states_of(side, given).items()
        }
    )
    if "I" not in table:
        raise InputError(f"the {side.name} table has no state I, in which every block starts")
    # Spelling first, since the other checks follow rows to their next states.
    for faults in (_misspellings, _cache_faults if side is CACHE else _directory_faults):
        for state, rows in table.items():
            for event, row in rows.items():
                for fault in faults(side, table, state, event, row):
                    raise _bad_row(side, state, event, fault)
    entered = {row[0] for s, rows in table.items() for row in rows.values() if row[0] != s}
    for state in (state for state in table if state not in {"I", *entered}):
        fix = _nearest(state, table.keys() - {state}) or "add one, or remove the state"
        raise InputError(f"no row leads to the {side.name} state {state}; {fix}")
    return table


def states_of(side: Side, given: object, *, or_none: bool = False) -> Mapping[str, Any]:
    """Check that a table has the shape of one."""
    if not isinstance(given, Mapping):
        raise InputError(f"the {side.name} table must be a dict of states, not {given!r:.60}")
    for state, rows in given.items():
        if not (isinstance(state, str) and re.fullmatch(r"[A-Za-z]\w{0,31}", state, re.ASCII)):
            raise InputError(
                f"{state!r} cannot name a {side.name} state; use letters, digits and _, as in IS_G"
            )
        if not (isinstance(rows, Mapping) or (or_none and rows is None)):
            raise InputError(f"{side.name} state {state} must be a dict of rows, not {rows!r:.60}")
    return given


def _row(side: Side, state: str, event: object, row: object) -> TransitionRow:
    if isinstance(row, tuple | list) and row and all(isinstance(word, str) for word in row):
        return tuple(row)
    fix = f"({row!r},), with a comma" if isinstance(row, str) else "(next state, action, ...)"
    raise _bad_row(side, state, event, f"{row!r:.60} is no row; write {fix}")


def _bad_row(side: Side, state: str, event: object, fault: str) -> InputError:
    shown = event if isinstance(event, str) and event.isprintable() else repr(event)
    return InputError(f"{side.name} row {state}, {shown}: {fault}")


def _nearest(word: object, known: Collection[str]) -> str:
    spellings = {each.lower(): each for each in sorted(known)}
    close = get_close_matches(str(word).lower(), spellings, n=1, cutoff=0.7)
    return f"did you mean {spellings[close[0]]}?" if close else ""


def _unknown(what: str, word: object, known: Collection[str]) -> Iterator[str]:
    if word not in known:
        fix = _nearest(word, known) or f"choose from {', '.join(known)}"
        yield f"there is no {what} {word!r}; {fix}"


def _misspellings(
    side: Side, table: TransitionTable, state: str, event: str, row: TransitionRow
) -> Iterator[str]:
    yield from _unknown("event", event, side.events)
    yield from _unknown("state", row[0], table)
    for action in row[1:]:
        yield from _unknown("action", action, side.actions)
        if event not in side.actions[action]:
            yield f"{action} cannot follow {event}; it is for {', '.join(side.actions[action])}"


def _cache_faults(
    _: Side, table: TransitionTable, state: str, event: str, row: TransitionRow
) -> Iterator[str]:
    following, *actions = row
    if "defer" in actions:
        if row != (state, "defer"):
            yield f"a deferred event changes nothing; write ({state!r}, 'defer')"
        if state == "I" or (event not in ACCESSES and table[state].keys() & {*FROM_CORE}):
            yield f"only a state that awaits mail can defer {event}; handle it now"
    if event == "Evict" and following != "I":
        yield "an evicted line makes room at once; go to I"
    if event in ACCESSES and following == "I":
        yield "an access needs a line; go to another state than I"
    asks = "get_s" in actions or "get_m" in actions
    if asks and table[following].get(event, ("", "defer"))[1:] != ("defer",):
        yield f"a request must be awaited, but {following} takes {event}; go to a transient state"
    # Otherwise the next miss would be counted as a cold miss or as an upgrade.
    empty = {"I", *(table["I"][access][0] for access in ACCESSES if access in table["I"])}
    drops = event not in FROM_CORE and state in with_a_copy(table) and following in empty
    if drops and "lose" not in actions:
        yield f"{following} has no copy, so this row gives one up; add the action lose"


def _directory_faults(
    _: Side, table: TransitionTable, state: str, event: str, row: TransitionRow
) -> Iterator[str]:
    if event not in REQUESTS and is_stable(table[state]) and not is_stable(table[row[0]]):
        yield f"no request is being served, but {row[0]} takes none up; go to a state that does"


def is_stable(rows: Mapping[str, TransitionRow]) -> bool:
    """Whether a directory's state takes up requests."""
    return any(event in rows for event in REQUESTS)


def readable(table: TransitionTable) -> set[str]:
    """The cache states in which a read needs no message."""
    return {state for state, rows in table.items() if _hits(table, rows.get("Load"), "Load")}


def writable(table: TransitionTable) -> set[str]:
    """The cache states in which a write needs no message."""
    return {state for state, rows in table.items() if _hits(table, rows.get("Store"), "Store")}


def with_a_copy(table: TransitionTable) -> set[str]:
    """The cache states that can read or write, and those in which such a copy awaits an upgrade."""
    usable = readable(table) | writable(table)
    return usable | {table[state]["Store"][0] for state in usable if "Store" in table[state]}


def _hits(table: TransitionTable, row: TransitionRow | None, access: str) -> bool:
    return row is not None and table[row[0]].get(access) == (row[0],)
