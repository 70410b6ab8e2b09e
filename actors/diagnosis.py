"""Tells when a run is stuck, and who waits for whom."""

from collections.abc import Iterable, Iterator, Mapping

from stealtree.actors.actor import FIRST_BLOCK, NEVER, Actor
from stealtree.actors.block import Block
from stealtree.actors.core import Core
from stealtree.actors.multicore import Multicore
from stealtree.actors.schedulers.interface import Signal
from stealtree.actors.source import users_line

_MOST_NAMED = 8


def can_progress(actors: Iterable[Actor], messages: Iterable[object]) -> bool:
    """False when all that is left is thieves asking around, which they would do for ever."""
    return any(actor.alarm < NEVER for actor in actors) or any(
        not isinstance(message, Signal) or message.moves_work() for message in messages
    )


def who_waits(multicore: Multicore, actors: Mapping[int, Actor]) -> str:
    """What each core that has a task is doing, waiting cores first."""
    busy = [core for core in multicore.cores if core.worker.task is not None]
    busy.sort(key=lambda core: core.cache.pending is None)
    accounts = [" ".join(_account(core, multicore, actors)) for core in busy[:_MOST_NAMED]]
    if len(busy) > _MOST_NAMED:
        accounts.append(f"and {len(busy) - _MOST_NAMED} more cores")
    return "; ".join(accounts) or "every core is idle, and a stolen task has not reached its thief"


def _account(core: Core, multicore: Multicore, actors: Mapping[int, Actor]) -> Iterator[str]:
    line = users_line(core.worker.task)
    yield f"core {core.number} ({line})" if line else f"core {core.number}"
    if core.cache.pending is None:
        yield "is running" if core.alarm < NEVER else "is paused for good"
        return
    address = core.cache.pending[1]
    block = address // multicore.machine.block
    yield f"has waited since tick {core.since}"
    yield f"for block {block} ({multicore.layout.place(address)}),"
    yield _obstacle(core.number, actors.get(FIRST_BLOCK + block))


def _obstacle(core: int, block: object) -> str:
    if isinstance(block, Block):
        directory = block.directory
        if directory.looking_up:
            return "which waits for the shared cache"
        requests = [*directory.queue, *filter(None, [directory.serving])]
        if any(request.core == core for request in requests):
            holders = ", ".join(f"core {holder}" for holder in directory.awaited())
            return f"which waits for {holders}" if directory.serving else f"leased to {holders}"
    return "with its request or its grant still on the link"
