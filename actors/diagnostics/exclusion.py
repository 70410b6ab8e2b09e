"""Holds exclusive sections to one core at a time."""

from collections import defaultdict
from collections.abc import Sequence

from stealtree.actors.engine.actor import NEVER
from stealtree.memory.errors import ExclusionError
from stealtree.memory.events import Visit


class ExclusionMonitor:
    """Cores run ahead of each other, so their visits are compared afterwards, by tick."""

    def __init__(self, by_core: Sequence[list[Visit]]) -> None:
        self._by_core = by_core
        self._checked = [0] * len(by_core)
        self._inside: dict[str, list[Visit]] = defaultdict(list)
        self._exclusive: dict[str, list[Visit]] = defaultdict(list)

    def check(self, before: int = NEVER) -> None:
        """Raise for the earliest overlap since the last call. All cores must have come as far.

        If a failure stopped them at different ticks, `before` is the earliest of those.
        """
        pairs = zip(self._by_core, self._checked, strict=True)
        new = [
            visit for visits, checked in pairs for visit in visits[checked:] if visit.tick < before
        ]
        if not new:
            return
        self._checked = [*map(len, self._by_core)]
        for visit in sorted(new, key=lambda visit: (visit.tick, visit.stop, visit.core)):
            self._admit(visit)
        latest = max(visit.tick for visit in new)
        for name in {visit.section for visit in new}:
            self._inside[name] = _still_inside(self._inside[name], latest)

    def _admit(self, visit: Visit) -> None:
        lists = self._inside if visit.exclusive else self._exclusive
        rivals = lists[visit.section] = _still_inside(lists[visit.section], visit.tick)
        if rival := next((rival for rival in rivals if rival.core != visit.core), None):
            raise ExclusionError(
                f"two cores are inside exclusive section {visit.section!r}: core {rival.core} "
                f"({rival.source}) since tick {rival.tick:,}, and core {visit.core} "
                f"({visit.source}) from tick {visit.tick:,}"
            )
        self._inside[visit.section].append(visit)
        if visit.exclusive:
            self._exclusive[visit.section].append(visit)


def _still_inside(visits: list[Visit], tick: int) -> list[Visit]:
    return [visit for visit in visits if visit.stop > tick]
