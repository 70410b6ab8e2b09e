"""What each core was doing at every tick."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from stealtree.analysis.events import Events
from stealtree.memory.events import Phase, Spell, Spin

USES = ("compute", "spinning", "cache_wait", "block_wait", "steal", "idle")


def timeline(events: Events) -> list[list[Spell]]:
    """For each core, spells that cover the run without gap or overlap, computing included."""
    cores: list[list[Spell]] = [[] for _ in range(events.machine.cores)]

    def extend(core: int, stop: int, use: str) -> None:
        start, stop = cores[core][-1].stop if cores[core] else 0, min(stop, events.end)
        if stop > start:
            cores[core].append(Spell(start, stop, core, use))

    for spell in events.of(Spell):
        extend(spell.core, spell.tick, "compute")
        extend(spell.core, spell.stop, spell.use)
    for core in range(len(cores)):
        extend(core, events.end, "compute")
    spins: list[list[Spin]] = [[] for _ in cores]
    for spin in events.of(Spin):
        spins[spin.core].append(spin)
    return [[*_with_spinning(*each)] for each in zip(cores, spins, strict=True)]


def _with_spinning(spells: Iterable[Spell], spins: Iterable[Spin]) -> Iterator[Spell]:
    """Set apart the computing that lies within a spin. Spins come by their start, and may nest."""
    ahead = deque(spins)
    for spell in spells:
        tick, stop, core = spell.tick, spell.stop, spell.core
        while spell.use == "compute" and tick < stop and ahead and ahead[0].tick < stop:
            start, end = max(ahead[0].tick, tick), min(ahead[0].stop, stop)
            if start < end:
                if tick < start:
                    yield Spell(tick, start, core, "compute")
                yield Spell(start, end, core, "spinning")
                tick = end
            if ahead[0].stop <= stop:
                ahead.popleft()
        if tick < stop:
            yield Spell(tick, stop, core, spell.use)


def binned(spells: Sequence[Spell], edges: Sequence[int]) -> Iterator[tuple[int, int, list[int]]]:
    """Between each two edges, one core's ticks of each of the `USES`."""
    ends = [0, *(spell.stop for spell in spells)]
    totals = (
        np.cumsum([0, *(s.stop - s.tick if s.use == use else 0 for s in spells)]) for use in USES
    )
    ticks = np.diff(np.rint([np.interp(edges, ends, total) for total in totals])).astype(int)
    return zip(edges, edges[1:], ticks.T.tolist(), strict=False)


def rounds(events: Events) -> list[tuple[int, int, int, int]]:
    """Each PWS round as (start, stop, depth, phases)."""
    found: dict[int, list[Phase]] = {}
    for phase in events.of(Phase):
        if phase.depth >= 0 and phase.start < events.end:
            found.setdefault(phase.depth, []).append(phase)
    bands, following = [], events.end
    for depth, phases in reversed(found.items()):
        first, last = phases[0], phases[-1]
        # Where phases take no time, as under pws-prisoner, a round lasts until the next.
        stop = min(last.tick, events.end) if last.start < last.tick else following
        bands.append((first.start, stop, depth, len(phases)))
        following = first.start
    return bands[::-1]
