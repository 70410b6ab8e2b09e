"""Tells when a run is stuck, and who waits for whom."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from stealtree.actors.cpu.core import ASLEEP, HALTED, IDLE, STALLED, Core
from stealtree.actors.diagnostics.locations import users_line
from stealtree.actors.engine.actor import FIRST_BLOCK, NEVER, Actor
from stealtree.actors.schedulers.interface import Signal
from stealtree.actors.system import System
from stealtree.actors.uncore.futex import FutexMessage
from stealtree.actors.uncore.home import Block
from stealtree.memory.protocol import CHECK_IT

_MOST_NAMED = 8
_STOPPED = (IDLE, HALTED, ASLEEP)


def can_progress(
    cores: Sequence[Core], actors: Iterable[Actor], messages: Collection[object]
) -> bool:
    """False when all that is left is thieves asking around, which they would do for ever."""
    return (
        any(actor.wake_at < NEVER for actor in actors)
        or not all(isinstance(message, Signal) for message in messages)
        or _may_share_work(cores, messages)
    )


def _may_share_work(cores: Sequence[Core], messages: Iterable[object]) -> bool:
    """Whether a task is on its way to a core, or a thief may yet take one from a waiting core."""
    signals = [message for message in messages if isinstance(message, Signal)]
    return any(signal.moves_work() for signal in signals) or (
        bool(signals)
        and any((c.spin.loops or c.state is ASLEEP) and c.worker.offer() for c in cores)
        and any(core.worker.task is None for core in cores)
    )


class Watchdog:
    """Finds spins that can never end though they never sleep, as when two cores swap one lock.

    If every core has failed a whole try since a word last changed, each will fail in the same way
    for ever. That follows from the cores' states alone, so it does not depend on when we look.
    """

    def __init__(self, cores: Sequence[Core]) -> None:
        self._cores = cores
        self._changed_at: int | None = None
        self._noticed_at = 0

    def is_livelocked(self, messages: Collection[object], *, after: int = -1) -> bool:
        """Only the tries that began `after` some tick count."""
        cores = self._cores
        if (changed_at := _last_change(cores)) is None:
            return False
        if any(isinstance(message, FutexMessage) for message in messages):
            return False
        busy = [core for core in cores if core.state not in _STOPPED]
        in_vain = all(core.spins_in_vain(max(changed_at, after)) for core in busy)
        return bool(busy) and in_vain and not _may_share_work(cores, messages)

    def stays_livelocked(self, now: int, messages: Collection[object]) -> bool:
        """Whether it is so at a second look. An attempt that counts its tries gets that long."""
        changed_at = _last_change(self._cores)
        if changed_at is None or changed_at != self._changed_at:
            self._changed_at, self._noticed_at = changed_at, now
            return False
        return self.is_livelocked(messages, after=self._noticed_at)


def _last_change(cores: Sequence[Core]) -> int | None:
    """A tick after which no word has changed; None if a core may be changing one still."""
    ticks: list[int] = []
    for core in cores:
        stopped = core.state in _STOPPED
        if core.buffer.writes or not (stopped or core.spin.loops):
            return None
        ticks += (core.since - 1 if stopped else core.spin.changed_at, core.buffer.drained_at)
    return max(ticks)


def who_waits(system: System, actors: Mapping[int, Actor]) -> str:
    """What each core that has a task is doing, waiting cores first."""
    busy = [core for core in system.cores if core.worker.task is not None]
    busy.sort(key=lambda core: core.pending is None)
    accounts = [" ".join(_account(core, system, actors)) for core in busy[:_MOST_NAMED]]
    if len(busy) > _MOST_NAMED:
        accounts.append(f"and {len(busy) - _MOST_NAMED} more cores")
    if system.machine.has_own_protocol and busy and busy[0].pending is not None:
        accounts.append(f"if {system.machine.tables.name} may be at fault, {CHECK_IT}")
    return "; ".join(accounts) or "every core is idle, and a stolen task has not reached its thief"


def _account(core: Core, system: System, actors: Mapping[int, Actor]) -> Iterator[str]:
    line = users_line(core.worker.task)
    yield f"core {core.number} ({line})" if line else f"core {core.number}"
    if core.state is ASLEEP and core.runtime.wait:
        yield f"sleeps on {system.layout.place(core.runtime.wait[1])}"
        return
    failing = [loop for loop in core.spin.loops if loop.failed]
    if failing and core.spins_in_vain(-1) and core.state is not HALTED:
        words = ", ".join(map(system.layout.place, failing[-1].addresses[:_MOST_NAMED]))
        yield f"spins on {words or 'no word'}"
        return
    if core.pending is None:
        yield "is paused for good" if core.state is HALTED else "is running"
        return
    address = core.buffer.writes[0].address if core.state is STALLED else core.pending[1]
    block = address // system.machine.block
    yield f"has waited since tick {core.since}"
    if core.state is STALLED:
        yield "for its store buffer, which waits"
    yield f"for block {block} ({system.layout.place(address)}),"
    if block not in core.cache.lines or not core.cache.lines[block].waiting:
        yield "and has yet to ask"
    elif core.cache.lines[block].asked:
        yield _obstacle(core.number, actors.get(FIRST_BLOCK + block)) or (
            "and no reply has let it go on"
            if system.machine.has_own_protocol
            else "with its request or its grant still on the link"
        )
    else:
        yield "whose copy is frozen until another core's update comes"


def _named(cores: Iterable[int]) -> str:
    return ", ".join(f"core {core}" for core in sorted(cores))


def _obstacle(core: int, block: object) -> str:
    """What keeps the block from serving the core, if it has the request at all."""
    if isinstance(block, Block):
        directory = block.directory
        if directory.looking_up:
            return "which waits for the shared cache"
        requests = [*directory.queue, *filter(None, [directory.serving])]
        if any(request.core == core for request in requests):
            if directory.serving:
                # With every answer in, only the writer's words for an update are left to come.
                return f"which waits for {_named(directory.awaited or [directory.serving.core])}"
            leased = directory.leased_until >= directory.busy_until
            holders = _named(directory.holders)
            return f"leased to {holders}" if leased else "which is busy with an earlier request"
    return ""
