"""A message sequence chart."""

from collections.abc import Sequence
from typing import Any

import altair as alt
import attrs

from stealtree.analysis.events import Events, block_in_words
from stealtree.memory.coherence.actions import REPLIES
from stealtree.memory.events import Access, Message
from stealtree.reports import style

MOST_MESSAGES = 24
_ROW_PIXELS, _LANE_PIXELS, _CHARACTER_PIXELS = 13, 150, 7
_MOST_CHARACTERS = 56


@attrs.frozen
class Caption:
    """Something that a core did, written on its lane."""

    tick: int
    core: int
    text: str
    remark: str = ""  # follows the text, and is never cut
    heading: bool = False


def busiest(messages: Sequence[Message]) -> Sequence[Message]:
    """The consecutive messages that were sent in the shortest time."""
    last = min(MOST_MESSAGES, len(messages)) - 1
    start = min(
        range(len(messages) - last), key=lambda n: messages[n + last].tick - messages[n].tick
    )
    return messages[start : start + MOST_MESSAGES]


def sequence_chart(
    events: Events,
    messages: Sequence[Message],
    steps: Sequence[Access | Caption],
    title: str,
    unit: str,
) -> Any:
    """Each send, arrival and step gets a row of its own, so time runs down but not to scale."""
    messages = [message for message in messages if message.arrival <= events.end]
    captions = [_caption(step, events) for step in steps]
    last = len(messages)
    # A miss takes effect between its grant and whatever arrives behind it in the same tick.
    ends = (*REPLIES, "Update")
    grants = {(m.arrival, m.core): n for n, m in enumerate(messages) if m.kind in ends}
    moments = sorted(
        [(m.arrival, n, "arrives", n) for n, m in enumerate(messages)]
        + [
            (c.tick, grants.get((c.tick, c.core), last), "happens", n)
            for n, c in enumerate(captions)
        ]
        + [(m.tick, last, "leaves", n) for n, m in enumerate(messages)]
    )
    row = {(what, n): number for number, (_, _, what, n) in enumerate(moments)}
    ticks = {moment[0]: number for number, moment in reversed([*enumerate(moments)])}

    suppliers = {int(m.sender.removeprefix("core ")) for m in messages if m.kind == "Supply"}
    cores = sorted({m.core for m in messages} | {c.core for c in captions} | suppliers)
    blocks = sorted({message.block for message in messages})
    half = (len(cores) + 1) // 2
    lanes = [f"core {n}" for n in cores]
    lanes[half:half] = [f"block {n}" for n in blocks]
    lanes += sorted({m.receiver for m in messages}.union(m.sender for m in messages) - {*lanes})[
        ::-1
    ]
    names = {f"block {n}": block_in_words(events.layout.name_block(n)) for n in blocks}

    x = alt.X("lane:Q", scale=alt.Scale(domain=[-0.7, len(lanes) - 0.45], nice=False), axis=None)
    y = alt.Y("row:Q", scale=alt.Scale(domain=[len(row), -2.5], nice=False), axis=None)
    heads = style.chart(
        "lane row name$", [(n, -1, _short(names.get(lane, lane))) for n, lane in enumerate(lanes)]
    )
    heads = heads.encode(x=x, y=y)
    times = style.chart(
        "row name$", [(-1.8, unit), *((n, f"{tick:,}") for tick, n in ticks.items())]
    )
    arrows = [
        (
            lanes.index(m.sender),
            row["leaves", n],
            lanes.index(m.receiver),
            row["arrives", n],
            m.kind,
            m.tick,
            m.arrival,
        )
        for n, m in enumerate(messages)
    ]
    written: dict[bool, list[tuple[int, int, str]]] = {False: [], True: []}
    for n, c in enumerate(captions):
        place = lanes.index(f"core {c.core}"), row["happens", n]
        written[c.heading].append((*place, _short(c.text) + c.remark))
    plain, headings = (
        style.chart("lane row name$", rows).encode(x=x, y=y) for rows in written.values()
    )
    layers = [
        heads.mark_rule(color="#CCCCCC").encode(y2=alt.value("height")),
        heads.mark_text(fontWeight=600, dy=-10).encode(text="name:N"),
        times.mark_text(align="left", color="#666666", fontSize=10).encode(
            x=alt.value(0), y=y, text="name:N"
        ),
        *_arrows(arrows, x, y),
        *_labels(plain, color=style.SERIES[4]),
        *(_labels(headings, color=style.SERIES[6], weight=600) if written[True] else ()),
    ]
    widest = _CHARACTER_PIXELS * max((len(_short(name)) for name in names.values()), default=0)
    least = len(lanes) * max(_LANE_PIXELS if len(lanes) < 7 else 100, widest)
    return style.finish(layers, title, max(style.FULL, least), _ROW_PIXELS * (len(row) + 3), least)


def _caption(step: Access | Caption, events: Events) -> Caption:
    if isinstance(step, Caption):
        return step
    place = events.layout.place(step.address, step.start)
    return Caption(step.tick, step.core, step.describe(place))


def _arrows(arrows: Sequence[tuple[object, ...]], x: alt.X, y: alt.Y) -> list[Any]:
    base = style.chart("lane row to to_row name$ sent arrived", arrows).encode(
        x=x, y=y, tooltip=[alt.Tooltip("name:N", title="message"), "sent:Q", "arrived:Q"]
    )
    tips = base.transform_calculate(lane="datum.to", row="datum.to_row")
    return [
        base.mark_rule(color=style.ACCENT).encode(x2="to:Q", y2="to_row:Q"),
        tips.mark_circle(color=style.ACCENT, size=30, opacity=1),
        *_labels(base, color=style.INK),
    ]


def _labels(base: Any, color: str, weight: int = 400) -> list[Any]:
    """Text on a white halo, so that a line behind it does not strike it out."""
    text = base.encode(text="name:N")
    halo = text.mark_text(
        fontSize=11,
        fontWeight=weight,
        stroke="white",
        strokeWidth=5,
        strokeJoin="round",
        aria=False,
    )
    return [halo, text.mark_text(fontSize=11, fontWeight=weight, color=color)]


def _short(text: str) -> str:
    return text if len(text) <= _MOST_CHARACTERS else text[:_MOST_CHARACTERS] + "…"
