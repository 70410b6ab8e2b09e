"""PWS with fewer and shorter phases. Its rounds are those of `pws`, and so are its bounds.

1. The trees are 8-ary, so a phase has about a third of the levels.
2. A matched thief holds its next report until its first fork. Under `pws` it reports a bound,
   since its task has not come yet, and one more phase has to find the task that it then forks.

A report that is only late is still no better than the same core's last, so rounds never go back.
"""

from collections.abc import Sequence

import attrs

from stealtree.actors.engine.actor import Transport
from stealtree.actors.schedulers.interface import Helpers, Host, Settings, Signal, Urgent
from stealtree.actors.schedulers.pws import Leaf, Loot, install_trees

ARITY = 8

# In hops, so this is 2b: a miss on a new stack, and one to spare. A task that has not forked by
# then may never do so, and every other thief is waiting for the report.
_PATIENCE = 4


@attrs.frozen
class Reminder(Urgent):
    """From a thief to itself, which is all the clock that a scheduler has."""

    phase: int
    hops_left: int


class PatientLeaf(Leaf):
    """A leaf that does not report between being matched and having something to offer."""

    _holding = False  # The open phase still lacks this core's report.

    def idle(self, now: int) -> None:
        if not self._stop_waiting(now):
            super().idle(now)

    def notice(self, now: int, change: str) -> None:
        if change == "push":
            self._stop_waiting(now)

    def receive(self, now: int, sender: int, message: Signal) -> None:
        if not isinstance(message, Reminder):
            super().receive(now, sender, message)
        elif self._holding and message.phase == self.phase:
            self._remind(now, message.hops_left)

    def _report(self, now: int) -> None:
        if self._promised is not None:
            self._holding = True
        elif self.core.worker.watcher:
            self._holding = True
            self._remind(now, _PATIENCE)
        else:
            super()._report(now)

    def _collect(self, now: int, loot: Loot) -> None:
        super()._collect(now, loot)
        if loot.task is not None:
            self.core.worker.watcher = self.notice
            if self._holding:
                self._remind(now, _PATIENCE)

    def _remind(self, now: int, hops: int) -> None:
        if hops:
            self.core.send(now, self.core.number, Reminder(self.phase, hops - 1))
        else:
            self._stop_waiting(now)

    def _stop_waiting(self, now: int) -> bool:
        """Send the report that was held, if one was."""
        held, self._holding, self.core.worker.watcher = self._holding, False, None
        if held:
            super()._report(now)
        return held


def wide(cores: Sequence[Host], machine: Settings, transport: Transport) -> Helpers:
    return install_trees(cores, transport, PatientLeaf, ARITY)
