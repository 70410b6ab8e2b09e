"""Charts of one contended block: who wrote which word, and who held it when."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import altair as alt

from stealtree.analysis.events import Events, block_in_words
from stealtree.memory.events import Access, Transition
from stealtree.reports import style

_MOST_HOLDINGS = 1500
_COLOURS = {"owns it": style.ACCENT, "shares it": style.PALE}
_FROZEN = {"is frozen": style.FAINT}


def writes_chart(events: Events, block: int, accesses: Sequence[Access]) -> Any:
    cores = sorted({access.core for access in accesses})
    writes = Counter(
        (a.core, a.address) for a in accesses if a.operation != "read" and a.outcome != "unserved"
    )
    size = events.machine.block
    ticks = {access.address: access.start for access in accesses}
    place = {word: events.layout.place(word, tick) for word, tick in ticks.items()}
    rows = [(c, word % size, place[word], n) for (c, word), n in writes.items()]
    words = [*range(size)] if size <= 32 else sorted({row[1] for row in rows})
    base = style.chart("core word place$ writes", rows).encode(
        x=alt.X(
            "word:O",
            title="word of the block",
            scale=alt.Scale(domain=words),
            axis=alt.Axis(labelAngle=0),
        ),
        y=_cores(cores),
        tooltip=["core:O", "place:N", "writes:Q"],
    )
    layers = [base.mark_rect(color=style.ACCENT, stroke="white")]
    if len(words) <= 16 and len(cores) <= 24 and max(writes.values(), default=0) < 1000:
        layers.append(base.mark_text(color="white", fontSize=10).encode(text="writes:Q"))
    title = f"Writes to {block_in_words(events.layout.name_block(block))}"
    return style.finish(layers, title, style.HALF, style.rows_height(len(cores)))


def ownership_chart(
    events: Events, block: int, accesses: Sequence[Access], transitions: Sequence[Transition]
) -> tuple[Any, list[str]]:
    """From when a second core first wanted the block to when it last changed hands."""
    name, notes = block_in_words(events.layout.name_block(block)), []
    holdings = sorted(_holdings(transitions, events))
    misses = [access for access in accesses if access.outcome != "hit"]
    first = next((a for a in misses if a.core != misses[0].core), misses[0])
    start, stop = first.start, misses[-1].tick
    if len(holdings) > _MOST_HOLDINGS:
        stop = holdings[_MOST_HOLDINGS][0]
        notes.append(
            f"Only the first {_MOST_HOLDINGS:,} of {len(holdings):,} holdings of {name} are drawn."
        )
    margin = max((stop - start) // 10, events.machine.miss_cost)
    x = style.tick_axis("start", max(min(start, stop) - margin, 0), min(stop + margin, events.end))
    cores = sorted({access.core for access in accesses})
    colour = style.colours(
        "state", _COLOURS | _FROZEN if events.machine.tables.updates else _COLOURS
    )
    base = style.chart("start stop core state$", holdings[:_MOST_HOLDINGS]).encode(
        x=x, y=_cores(cores), tooltip=["core:O", "state:N", "start:Q", "stop:Q"]
    )
    # Under contention a core may hold a block for less than a pixel, so each grant gets a line too.
    bars = base.mark_bar(clip=True).encode(x2="stop:Q", color=colour).add_params(style.zoom())
    grants = base.mark_tick(clip=True, thickness=1.5, opacity=1).encode(color=colour)
    return style.finish(
        [bars, grants], f"Holders of {name}", style.HALF, style.rows_height(len(cores))
    ), notes


def _cores(cores: Sequence[int]) -> alt.Y:
    return alt.Y("core:O", title="core", scale=alt.Scale(domain=cores))


def _holdings(
    transitions: Sequence[Transition], events: Events
) -> Iterator[tuple[int, int, int, str]]:
    protocol, end = events.machine.tables, events.end
    holding = dict.fromkeys(protocol.frozen, "is frozen")
    holding |= dict.fromkeys(protocol.holders, "shares it")
    holding |= dict.fromkeys(protocol.writers, "owns it")
    held: dict[int, tuple[int, str]] = {}
    for step in (step for step in transitions if step.tick <= end):  # Messages outlast the run.
        since, before = held.get(step.core, (0, ""))
        after = holding.get(step.next_state, "")
        if after != before:
            if before:
                yield since, step.tick, step.core, before
            held[step.core] = (step.tick, after)
    yield from ((since, end, core, state) for core, (since, state) in held.items() if state)
