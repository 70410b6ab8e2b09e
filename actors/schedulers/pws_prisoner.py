"""PWS in which only active cores take part: the second implementation in the paper's §4.7.

Nobody is polled. There is one tree, and each node remembers what its children last said.

1. A core is active when it needs to steal or the head of its deque has changed. It sends a
   `Report` up.
2. A node that has heard from one child cannot know whether the other is active. It waits as long
   as a message can take, unless the other's report comes first, and then reports their sum.
3. The coordinator sends a `Deal` down to the thieves and to as many victims as it can match. They
   trade as in the first implementation.
4. A matched core has changed, so it reports again. Until it has, the nodes above it keep silent.

A remembered priority can only be better than the truth, and step 4 puts every thief's new bound in
the tree before the next deal. So rounds never go back, however late a report is.
"""

from collections.abc import Sequence
from functools import partial

import attrs

from stealtree.actors.engine.actor import NEVER, Actor, Transport
from stealtree.actors.schedulers.interface import Helpers, Host, Settings, Signal, Stop, Urgent
from stealtree.actors.schedulers.pws import Offer, PwsAgent
from stealtree.actors.schedulers.trees import NOTHING, Ranks, Tally, halves, host, parents, teams
from stealtree.memory.events import Phase


@attrs.frozen
class Report(Urgent):
    """Up the tree: a subtree's idle cores and its best tasks."""

    thieves: int = 0
    tasks: Tally = NOTHING
    phase: int = 0  # the last one that matched any of its cores


@attrs.frozen
class Deal(Urgent):
    """Down the tree: the round, and the ranks that a subtree's thieves and victims are to take."""

    phase: int
    depth: int
    thieves: range
    victims: range

    @property
    def matches(self) -> bool:
        return bool(self.thieves or self.victims)


class PrisonerNode(Actor):
    """An inner node."""

    def __init__(self, team: range, parent: int, machine: Settings, transport: Transport) -> None:
        self._send = partial(transport.send, host(team, machine.cores))
        self._parent = parent
        self._patience = machine.longest_hop
        self._reports = {host(half, machine.cores): Report() for half in halves(team)}
        self._phase = 0
        self._owing: set[int] = set()
        self._active: set[int] = set()

    def receive(self, now: int, sender: int, message: Report | Deal) -> None:
        if isinstance(message, Deal):
            self._share_out(now, message)
        else:
            self._reports[sender] = message
            if message.phase == self._phase:
                self._owing.discard(sender)
            self._active.add(sender)
        if self._owing or not self._active:
            self.wake_at = NEVER
        else:
            self.wake_at = (
                now if len(self._active) == 2 else min(self.wake_at, now + self._patience)
            )

    def act(self, until: int) -> None:
        left, right = self._reports.values()
        total = Report(left.thieves + right.thieves, left.tasks + right.tasks, self._phase)
        self._send(self.wake_at, self._parent, total)
        self.wake_at, self._active = NEVER, set()

    def _share_out(self, now: int, deal: Deal) -> None:
        thieves, victims = deal.thieves, deal.victims
        for child, report in self._reports.items():
            tasks = report.tasks.count if report.tasks.depth == deal.depth else 0
            share = Deal(deal.phase, deal.depth, thieves[: report.thieves], victims[:tasks])
            thieves, victims = thieves[report.thieves :], victims[tasks:]
            if share.matches:
                self._owing.add(child)
            if share.matches or report.thieves:
                self._send(now, child, share)
        for rank in victims:  # These were taken back while the deal was on its way.
            self._send(now, rank, Offer(deal.phase, -1, None))
        if deal.matches:
            self._phase = deal.phase
            if not self._owing:
                self._active.update(self._reports)  # Nothing to wait for, but an answer is due.


class PrisonerCoordinator(Actor):
    """The coordinator. It deals when it can match a thief, or has a new round to tell one of."""

    def __init__(self, address: int, transport: Transport) -> None:
        self._send = partial(transport.send, address)
        self._log = transport.log(address)
        self._phase = 0
        self._awaited = 0
        self._told = (0, 0)  # the last deal's round, and the thieves that it left waiting
        self._stopped = False

    def receive(self, now: int, sender: int, message: Report | Stop) -> None:
        if isinstance(message, Stop):
            self._stopped = True
        elif message.phase == self._awaited and message.tasks != NOTHING and not self._stopped:
            self._deal(now, sender, message.thieves, message.tasks)

    def _deal(self, now: int, root: int, thieves: int, tasks: Tally) -> None:
        ranks = range(min(thieves, tasks.count))
        if not ranks and (not thieves or self._told == (tasks.depth, thieves)):
            return
        self._phase += 1
        self._told = (tasks.depth, thieves - len(ranks))
        if ranks:
            self._awaited = self._phase
        if self._log is not None:
            found = (tasks.depth, thieves, tasks.count, tasks.flagged)
            self._log.add(Phase, now, now, self._phase, *found)
        self._send(now, root, Deal(self._phase, tasks.depth, ranks, ranks))


class Prisoner(PwsAgent):
    """A core's leaf. It speaks only when it has something new to say."""

    def __init__(self, core: Host, coordinator: int, parent: int) -> None:
        super().__init__(core, coordinator)
        self._parent = parent
        self._phase = 0
        self._said = Report()
        core.worker.watcher = self.notice

    def idle(self, now: int) -> None:
        self._report(now)

    def notice(self, now: int, change: str) -> None:
        self._report(now)

    def receive(self, now: int, sender: int, message: Signal) -> None:
        if not isinstance(message, Deal):
            super().receive(now, sender, message)
            return
        if message.victims:
            self._ranked_as_victim(now, _ranks(message, message.victims))
        else:
            self._asked = now
            self._ranked_as_thief(now, _ranks(message, message.thieves))
        if message.matches:
            self._phase = message.phase
            self._report(now)

    def _report(self, now: int) -> None:
        report = Report(int(self.is_hungry()), self.advertise(), self._phase)
        if report != self._said:
            self._said = report
            self.core.send(now, self._parent, report)


def _ranks(deal: Deal, mine: range) -> Ranks:
    return Ranks(deal.phase, deal.depth, mine.start, mine.start + len(mine))


def prisoner(cores: Sequence[Host], machine: Settings, transport: Transport) -> Helpers:
    """One tree and a coordinator, hosted as in the first implementation."""
    p = machine.cores
    address = 2 * p
    above = parents(p)
    for n, core in enumerate(cores):
        core.agent = Prisoner(core, address, above[range(n, n + 1)])
    cells = {
        host(team, p): (
            f"tree {team[0]}-{team[-1]}",
            PrisonerNode(team, above.get(team, address), machine, transport),
        )
        for team in teams(range(p))
    }
    return {**cells, address: ("coordinator", PrisonerCoordinator(address, transport))}
