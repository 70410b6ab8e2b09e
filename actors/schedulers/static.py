"""The bulk-synchronous mapping (the paper's §5.3): unfold to p tasks, then barriers and no steals.

Every task has a team of cores and runs on the first of them. The root's team is all p. A fork
halves the team and sends the right child to the second half; a team of one runs both children.

When the children of a split team have joined, their parent waits for a barrier of the whole
machine. The barrier is a tree with a node for each team, and the parent waits in its team's node.
So a balanced computation takes one superstep for its p tasks, and then one for each level above.
"""

from collections.abc import Sequence
from functools import partial

import attrs

from stealtree.actors.cpu.task import Task
from stealtree.actors.engine.actor import Actor, Transport
from stealtree.actors.schedulers.interface import Agent, Helpers, Host, Settings, Urgent
from stealtree.actors.schedulers.trees import halves, host, parents, teams


@attrs.frozen
class Assign(Urgent):
    """To the first core of a team: a new child, or a parent whose children have joined."""

    task: Task
    team: range
    resumed: bool


@attrs.frozen
class Arrive(Urgent):
    """Up the tree: this team has finished the superstep."""

    team: range
    more: bool = False  # a parent waits somewhere inside it
    parent: Task | None = None  # it was second to join, so its parent is ready


@attrs.frozen
class Release(Urgent):
    """Down the tree, to the teams that have more to do: the next superstep begins."""


class Barrier(Actor):
    """The node of one team of two or more cores."""

    def __init__(self, team: range, above: int | None, cores: int, transport: Transport) -> None:
        self._send = partial(transport.send, host(team, cores))
        self._team = team
        self._above = above
        self._cores = cores
        self._awaited = 2
        self._unfinished: list[range] = []
        self._parent: Task | None = None

    def receive(self, now: int, sender: int, message: Arrive | Release) -> None:
        if isinstance(message, Release):
            self._release(now)
            return
        self._awaited -= 1
        self._parent = self._parent or message.parent
        if message.more:
            self._unfinished.append(message.team)
        if self._awaited:
            return
        if self._above is None:
            self._release(now)
        else:
            self._send(now, self._above, Arrive(self._team, more=True))

    def _release(self, now: int) -> None:
        if self._parent is not None:
            self._send(now, self._team[0], Assign(self._parent, self._team, resumed=True))
        for half in self._unfinished:
            self._send(now, host(half, self._cores), Release())
        # A parent that goes on may split the team again, and then both halves will arrive.
        self._awaited = len(self._unfinished) or 2
        self._parent, self._unfinished = None, []


class Member(Agent):
    """Leads a team, for as long as its core runs that team's task."""

    def __init__(self, core: Host, cores: int, above: dict[range, int]) -> None:
        super().__init__(core)
        self._above = above
        self._team = range(cores) if core.worker.task else range(0)
        self._parent: Task | None = None  # of the team's task
        self._ready: Task | None = None
        core.worker.watcher = self.notice

    def notice(self, now: int, change: str) -> None:
        worker = self.core.worker
        if change == "push" and len(self._team) > 1:
            self._team, others = halves(self._team)
            child = worker.give(now, stolen=False)
            self._parent = child.parent
            self.core.send(now, others[0], Assign(child, others, resumed=False))
        elif change == "join" and worker.task is self._parent:
            self._ready, worker.task = worker.task, None

    def idle(self, now: int) -> None:
        if self._team:
            self.core.send(now, self._above[self._team], Arrive(self._team, parent=self._ready))
        self._team, self._ready = range(0), None

    def receive(self, now: int, sender: int, message: Assign) -> None:
        self._team, self._parent = message.team, message.task.parent
        self.core.accept(now, message.task, resumed=message.resumed)


def static(cores: Sequence[Host], machine: Settings, transport: Transport) -> Helpers:
    p = machine.cores
    above = parents(p)
    for core in cores:
        core.agent = Member(core, p, above)
    return {
        host(team, p): (
            f"barrier {team[0]}-{team[-1]}",
            Barrier(team, above.get(team), p, transport),
        )
        for team in teams(range(p))
    }
