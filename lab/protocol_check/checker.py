"""Model checking a protocol: every state that real caches and directories can reach."""

from array import array
from collections import defaultdict
from typing import Any

import attrs
import numpy as np

from stealtree.files.documents import HEADER
from stealtree.host.memory_limit import check_memory
from stealtree.memory.coherence.actions import TransitionTable
from stealtree.memory.errors import ProtocolError
from stealtree.memory.protocol import Protocol
from stealtree.programs.loader import load_machine
from stealtree.protocol_check.controllers import TableRow
from stealtree.protocol_check.state_space import GlobalState, GlobalStep, Model, StateSpace
from stealtree.reports.page import Figure, Page, Reportable, Section, Table
from stealtree.text import table

_HEADINGS = ("cores", "blocks", "cache lines", "states", "up to symmetry", "transitions")

MODELS = (Model(cores=3, blocks=1, lines=1), Model(cores=2, blocks=2, lines=1))


def diagrams(protocol: Protocol) -> str:
    """Both of a protocol's tables, as Markdown with Mermaid diagrams."""
    sides = {"cache": protocol.cache, "directory": protocol.directory}
    parts = (
        f"## {protocol.name.upper()} {side}\n\n{_diagram(rows)}" for side, rows in sides.items()
    )
    return "\n\n".join(parts)


def _diagram(rows: TransitionTable) -> str:
    """Rows that keep their state are listed under the picture, where they crowd nothing."""
    arrows: dict[tuple[str, str], list[str]] = defaultdict(list)
    for state, events in rows.items():
        for event, (following, *_) in events.items():
            arrows[state, following].append(event)
    lines = ["```mermaid", "stateDiagram-v2"]
    lines += [
        f"    {a} --> {b}: {', '.join(events)}" for (a, b), events in arrows.items() if a != b
    ]
    stays = [f"`{a}` on {', '.join(events)}" for (a, b), events in arrows.items() if a == b]
    return "\n".join(
        [*lines, "```", "", f"Without a change of state: {'; '.join(stays) or 'none'}."]
    )


@attrs.frozen
class Checked:
    """One model's search. After a violation, the counts are of the part searched."""

    model: Model
    states: int
    transitions: int
    violation: str | None
    trace: tuple[str, ...]  # a shortest way to the violation
    classes: int  # of states that differ only in the numbers of cores and blocks

    @property
    def row(self) -> tuple[int, ...]:
        return *attrs.astuple(self.model), self.states, self.classes, self.transitions


@attrs.frozen
class ProtocolReport(Reportable):
    """True if the protocol is sound. Print it for the counts, or for a counterexample."""

    protocol: str
    models: tuple[Checked, ...]
    unreached: tuple[TableRow, ...]

    @property
    def sound(self) -> bool:
        return not any(checked.violation for checked in self.models)

    def __bool__(self) -> bool:
        return self.sound

    def __str__(self) -> str:
        lines = [table(_HEADINGS, [checked.row for checked in self.models], "r"), ""]
        for checked in self.models:
            if checked.violation:
                steps = (f"{n:>3}. {step}" for n, step in enumerate(checked.trace, 1))
                return "\n".join([*lines, f"{self.protocol} FAILED: {checked.violation}", *steps])
        lines.append(
            f"{self.protocol} passed: single writer, latest value, no deadlock, no undefined"
        )
        lines.append("transition, and every request can still be served.")
        missed = [
            f"Never reached: {side} {state}, {event}" for side, state, event in self.unreached
        ]
        return "\n".join([*lines, *(missed or ["Every row of both tables was reached."])])

    def to_dict(self) -> dict[str, Any]:
        return {**HEADER, "sound": self.sound, **attrs.asdict(self)}

    def _page(self) -> Page:
        rows = [(*checked.row, checked.violation or "none") for checked in self.models]
        sections = [Section("Models", tables=[Table([*_HEADINGS, "violation"], rows, "rrrrrrl")])]
        sections += [
            Section(
                checked.violation,
                f"A shortest way there, on {checked.model.cores} cores.",
                tables=[Table(["step", ""], [*enumerate(checked.trace, 1)], "rl")],
            )
            for checked in self.models
            if checked.violation
        ]
        if self.sound and self.unreached:
            table = Table(["side", "state", "event"], self.unreached, "lll")
            sections.append(Section("Rows never reached", tables=[table]))
        figures = [
            Figure(f"models.{n}.states", f"states, {checked.model.cores} cores", checked.states)
            for n, checked in enumerate(self.models)
        ]
        lead = (
            "Single writer, latest value, no deadlock, no undefined transition, and every "
            "request can still be served: all hold."
            if self.sound
            else "The protocol is broken."
        )
        title = f"Model checking {self.protocol.upper()}"
        return Page(title, lead, figures, sections, {"protocol": self.protocol})


def check_protocol(protocol: str | Protocol, models: tuple[Model, ...] = MODELS) -> ProtocolReport:
    """Search all the states that a protocol can reach on a few small machines."""
    tables, reached = load_machine(None, {"protocol": protocol}).tables, set[TableRow]()
    checked = tuple(_Search(StateSpace(tables, model, reached), model).run() for model in models)
    sides = {"cache": tables.cache, "directory": tables.directory}
    rows = [(side, s, event) for side, rows in sides.items() for s in rows for event in rows[s]]
    return ProtocolReport(tables.name, checked, tuple(row for row in rows if row not in reached))


class _Search:
    """Breadth first, so that the first violation found is as short as any.

    Of the states that are alike, the least stands for all, and is counted as that many.
    """

    def __init__(self, space: StateSpace, model: Model) -> None:
        self._space, self._model = space, model
        start = min(space.alike(space.start))
        self._found = [(start, 1)]  # each with the size of its class
        self._numbers = {start: 0}
        self._found_from = [0]
        self._sources, self._targets = array("i"), array("i")  # of every move
        self._transitions = 0

    def run(self) -> Checked:
        space, numbers, found = self._space, self._numbers, self._found
        for number, (state, size) in enumerate(found):  # which grows meanwhile
            check_memory()
            for move in space.moves(state):
                try:
                    alike = space.alike(space.after(state, move))
                except ProtocolError:
                    return self._failed(number)
                self._transitions += size
                least = min(alike)
                target = numbers.setdefault(least, len(found))
                self._sources.append(number)
                self._targets.append(target)
                if target == len(found):
                    found.append((least, len(set(alike))))
                    self._found_from.append(number)
                    if space.violation(least):
                        return self._failed(target)
        livelock = self._first_livelock()
        return self._checked(None, []) if livelock is None else self._failed(livelock)

    def _first_livelock(self) -> int | None:
        """The first state from which no moves lead to one in which every core has been served."""
        can_finish = np.array([not self._space.waiting(state) for state, _ in self._found])
        sources, targets = np.asarray(self._sources), np.asarray(self._targets)
        while (fresh := sources[can_finish[targets] & ~can_finish[sources]]).size:
            can_finish[fresh] = True
        return None if can_finish.all() else int(can_finish.argmin())

    def _failed(self, number: int) -> Checked:
        """Go the way there again without renaming, so that the trace is one that can happen."""
        way = []
        while number:
            way.append(self._found[number][0])
            number = self._found_from[number]
        space, state, moves = self._space, self._space.start, []
        for goal in reversed(way):
            moves.append(next(m for m in space.moves(state) if goal in self._outcome(state, m)[0]))
            state = space.after(state, moves[-1])
        if violation := space.violation(state):
            return self._checked(violation, moves)
        for move in space.moves(state):
            if violation := self._outcome(state, move)[1]:
                return self._checked(violation, [*moves, move])
        return self._checked(
            "a request can never be served: from here on, some core always waits", moves
        )

    def _outcome(
        self, state: GlobalState, move: GlobalStep
    ) -> tuple[list[GlobalState], str | None]:
        try:
            return self._space.alike(self._space.after(state, move)), None
        except ProtocolError as error:
            return [], str(error)

    def _checked(self, violation: str | None, moves: list[GlobalStep]) -> Checked:
        states, trace = sum(size for _, size in self._found), tuple(move.text for move in moves)
        return Checked(self._model, states, self._transitions, violation, trace, len(self._found))
