"""The event stream as lines of text: tick, actor, event, change of state, subject."""

from collections.abc import Container, Iterator

from stealtree.actors.engine.actor import NEVER
from stealtree.analysis.events import Events
from stealtree.memory.array import Array
from stealtree.memory.errors import InputError, whole_number
from stealtree.memory.events import (
    Access,
    Buffered,
    Event,
    Message,
    Phase,
    RuntimeCall,
    Service,
    Spell,
    Spin,
    Stall,
    TaskEvent,
    Transition,
    Visit,
)
from stealtree.text import harmless


def protocol_log(
    events: Events,
    *,
    block: int | Array | None,
    core: int | None,
    start: int,
    stop: int | None,
    only: str | None,
) -> str:
    if only not in (None, "memory", "scheduler"):
        raise InputError(f"only must be 'memory' or 'scheduler', not {only!r}")
    if core is not None:
        core = whole_number("core", core, 0, events.machine.cores - 1)
    first, last = (
        whole_number("start", start, 0),
        whole_number("stop", NEVER if stop is None else stop, 0),
    )
    blocks = _blocks(block, events)

    def wanted(event: Event) -> bool:
        about = _blocks_of(event, events)
        of_a_futex = isinstance(event, Message) and "futex" in (event.sender, event.receiver)
        of_memory = about or of_a_futex or isinstance(event, Visit | Stall | RuntimeCall)
        return (
            first <= event.tick < last
            and (blocks is None or any(each in blocks for each in about))
            and (core is None or _concerns(event, core))
            and only != ("scheduler" if of_memory else "memory")
        )

    rows = [
        (str(e.tick), *_columns(e, events))
        for e in events
        if not isinstance(e, Service | Spell) and wanted(e)
    ]
    return "\n".join(_aligned(rows))


def _blocks(block: int | Array | None, events: Events) -> Container[int] | None:
    if isinstance(block, Array):
        return {address // events.machine.block for address in block.addresses}
    return None if block is None else {whole_number("block", block, 0)}


def _blocks_of(event: Event, events: Events) -> list[int]:
    if isinstance(event, Spin):
        return [address // events.machine.block for address in event.addresses]
    if isinstance(event, Buffered | RuntimeCall) and event.address >= 0:
        return [event.address // events.machine.block]
    return [block] if (block := getattr(event, "block", -1)) >= 0 else []


def _concerns(event: Event, core: int) -> bool:
    if isinstance(event, Message):
        return f"core {core}" in (event.sender, event.receiver)
    return core in (getattr(event, "core", None), getattr(event, "other", None))


def _columns(event: Event, events: Events) -> tuple[str, str, str]:
    match event:
        case Transition(side="cache"):
            change = f"{event.state}>{event.next_state}"
            return f"core {event.core}", event.event, f"{change}, block {event.block}"
        case Transition():
            change = f"{event.state}>{event.next_state}"
            return f"block {event.block}", event.event, f"{change}, from core {event.core}"
        case Message():
            due = f"due {event.arrival}" if event.arrival < NEVER else "never to arrive"
            detail = f": {event.detail}" if event.detail else ""
            return event.sender, f"sends {event.kind}", f"to {event.receiver}, {due}{detail}"
        case Access():
            return f"core {event.core}", event.operation, _access(event, events)
        case Spin():
            words = ", ".join(events.layout.place(word, event.tick) for word in event.addresses)
            return (
                f"core {event.core}",
                "spins",
                f"on {words}: {event.tries} tries, to {event.stop}",
            )
        case Visit():
            end = f"leaves at {event.stop}" if event.finished else "never leaves"
            return f"core {event.core}", "enters", f"{event.section}, and {end}"
        case TaskEvent():
            known = {"depth": event.depth, "from core": event.other}
            facts = (f"{name} {number}" for name, number in known.items() if number >= 0)
            return f"core {event.core}", event.kind, ", ".join(facts)
        case Buffered():
            place = events.layout.place(event.address, event.tick)
            end = f"visible at {event.landed}" if event.landed < NEVER else "never visible"
            return f"core {event.core}", "buffers", f"{place} = {event.value!r}, {end}"
        case Stall():
            return (
                f"core {event.core}",
                "stalls",
                f"for its buffer ({event.reason}), to {event.stop}",
            )
        case RuntimeCall():
            place = events.layout.place(event.address, event.tick) if event.address >= 0 else ""
            return (
                f"core {event.core}",
                event.kind,
                event.describe(place).removeprefix(f"{event.kind} "),
            )
        case Phase():
            counts = f"thieves {event.thieves}, tasks {event.tasks}, flagged {event.flagged}"
            found = f"depth {event.depth}, {counts}" if event.depth >= 0 else "all idle"
            return "coordinator", f"phase {event.number}", found
        case Service() | Spell():  # Their transitions and accesses say as much.
            raise AssertionError("not a line of the log")


def _access(access: Access, events: Events) -> str:
    place = events.layout.place(access.address, access.start)
    value = "" if access.outcome == "unserved" else f" = {access.new!r}"
    if access.failed and access.operands is not None:
        value += f", failed as it expected {access.operands[0]!r}"
    waited = f" after {access.tick - access.start}" if access.outcome != "hit" else ""
    outcome = "from its buffer" if access.forwarded else access.outcome
    return f"{place}{value}, {outcome}{waited}"


def _aligned(rows: list[tuple[str, str, str, str]]) -> Iterator[str]:
    # Padded by hand: a log may have a million lines, which is too many for a Rich table.
    ticks, actors, names = (max((len(row[n]) for row in rows), default=0) for n in range(3))
    for tick, actor, name, rest in rows:
        yield harmless(f"{tick:>{ticks}}  {actor:<{actors}}  {name:<{names}}  {rest}".rstrip())
