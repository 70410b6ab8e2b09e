"""One timed run, from the first tick to the last."""

from collections.abc import Callable

import attrs

from stealtree.actors.diagnostics.deadlock import Watchdog, can_progress, who_waits
from stealtree.actors.engine.actor import NEVER
from stealtree.actors.engine.event_queue import EventQueue
from stealtree.actors.engine.kernel import Kernel, open_kernel
from stealtree.actors.spelling import as_typed
from stealtree.actors.system import System
from stealtree.memory.errors import StuckError


@attrs.frozen
class Progress:
    """How far a run has come."""

    tick: int
    accesses: int


async def simulate(
    system: System,
    event_queue: EventQueue,
    *,
    until: int | None = None,
    max_ticks: int | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> tuple[int, str | None]:
    """Run until every root task has returned, or up to the tick `until`.

    Return the makespan, and who waits for whom if the run was stuck when `until` came.
    A finished run goes on until its last messages have arrived, so that every actor ends at rest.
    """
    # A program may return at the very tick `max_ticks`, but nothing starts at the tick `until`.
    limit = min(NEVER if until is None else until, NEVER if max_ticks is None else max_ticks + 1)
    watchdog = Watchdog(system.cores)

    def is_alive(kernel: Kernel, *, at_the_end: bool = False) -> bool:
        arriving = [envelope[-1] for envelope in event_queue.in_flight() if envelope[0] < NEVER]
        arriving += [signal for each in system.overheads.values() for _, signal in each.inbox]
        # The cores themselves, since their overheads may wake only to turn thieves away.
        actors = kernel.actors() | system.actors
        if not can_progress(system.cores, actors.values(), arriving):
            return False
        if at_the_end:
            return not watchdog.is_livelocked(arriving)
        return not watchdog.stays_livelocked(event_queue.now, arriving)

    check = system.check
    async with open_kernel(event_queue, system.receivers(), system.create_home, check) as kernel:
        # A run with an end of its own goes on to it, or its counts would depend on when we looked.
        alive, goes_on = True, limit == until
        while (alive or goes_on) and await kernel.advance(NEVER if system.is_finished() else limit):
            check()
            alive = system.is_finished() or is_alive(kernel)
            if progress is not None:
                counts = [core.cache.counts for core in system.cores]
                progress(Progress(event_queue.now, sum(c.reads + c.writes for c in counts)))
        if system.is_finished():
            return max(core.finish.tick for core in system.cores if core.finish), None
        alive = (alive or goes_on) and is_alive(kernel, at_the_end=True)
        if goes_on:
            return limit, None if alive else who_waits(system, kernel.actors())
        problem = "the run is stuck"
        if alive and max_ticks is not None:
            fix = f"raise {as_typed('max_ticks')}"
            problem = f"the run did not finish within {max_ticks:,} ticks ({fix})"
        raise StuckError(f"{problem}: {who_waits(system, kernel.actors())}")
    raise AssertionError("open_kernel raises whatever cancelled its nursery")
