"""Priority Work Stealing (the paper's §4.1 and §4.7).

One phase:

1. The coordinator sends `Open` down the steal tree and the task tree.
2. Each core reports to both: to the first whether it is idle, to the second the priority at the
   head of its deque. A busy core with an empty deque reports a flagged bound instead.
3. The best priority reported is the round's. `Ranks` go down to the thieves, and to the owners of
   real tasks at that priority. If there are only bounds, nobody is matched and the thieves wait.
4. The thief and the victim of rank r both write to core r, which passes the task on. Meanwhile
   the next phase is under way.

No report is ever better than the same core's last, and a steal at depth d leaves both cores beyond
d. So rounds never go back, and at most p - 1 tasks of one priority are stolen.
"""

from collections.abc import Sequence
from functools import partial

import attrs

from stealtree.actors.cpu.task import Task
from stealtree.actors.engine.actor import Actor, Transport
from stealtree.actors.schedulers.interface import (
    Agent,
    Helpers,
    Host,
    Settings,
    Signal,
    Stop,
    Urgent,
)
from stealtree.actors.schedulers.trees import NOTHING, Open, Ranks, Tally, Tree
from stealtree.memory.events import Phase

_ONE_THIEF = Tally(depth=0, count=1)


@attrs.frozen
class Hungry(Signal):
    """Core to coordinator: I fell idle after I reported in this phase."""

    phase: int


@attrs.frozen
class Claim(Urgent):
    """Thief of rank r to core r."""

    phase: int


@attrs.frozen
class Offer(Urgent):
    """Victim of rank r to core r. There is no task if its owner has taken it back."""

    phase: int
    victim: int
    task: Task | None


@attrs.frozen
class Loot(Urgent):
    """Core r to the thief of rank r."""

    victim: int
    task: Task | None


class Coordinator(Actor):
    """Runs phases, one after another, for as long as some core is idle and some other is not."""

    def __init__(self, address: int, steal_root: int, task_root: int, transport: Transport) -> None:
        self._send = partial(transport.send, address)
        self._log = transport.log(address)
        self._steal_root = steal_root
        self._task_root = task_root
        self._phase = 0
        self._opened: int | None = None
        self._someone_missed_it = False
        self._stopped = False
        self._tallies: dict[int, Tally] = {}

    def receive(self, now: int, sender: int, message: Signal) -> None:
        match message:
            case Tally():
                self._tallies[sender] = message
                if self._tallies.keys() == {self._steal_root, self._task_root}:
                    self._close(now)
            # An older notice is stale: the phase after it has counted that core already.
            case Hungry(self._phase):
                self._someone_missed_it = True
                if self._opened is None:
                    self._open(now)
            case Stop():
                self._stopped = True

    def _open(self, now: int) -> None:
        if self._stopped:
            return
        self._phase += 1
        self._opened, self._someone_missed_it, self._tallies = now, False, {}
        self._send(now, self._steal_root, Open(self._phase))
        self._send(now, self._task_root, Open(self._phase))

    def _close(self, now: int) -> None:
        thieves, tasks = self._tallies[self._steal_root].count, self._tallies[self._task_root]
        all_idle = tasks == NOTHING
        if self._log is not None and self._opened is not None:
            found = (-1 if all_idle else tasks.depth, thieves, tasks.count, tasks.flagged)
            self._log.add(Phase, now, self._opened, self._phase, *found)
        self._opened = None
        if all_idle or self._stopped:
            return
        ranks = Ranks(self._phase, tasks.depth, 0, min(thieves, tasks.count))
        self._send(now, self._steal_root, ranks)
        if ranks.matches:
            self._send(now, self._task_root, ranks)
        if thieves > ranks.matches or self._someone_missed_it:
            self._open(now)


class PwsAgent(Agent):
    """A core as a thief, as a victim, and as the meeting place of the two that have its rank."""

    def __init__(self, core: Host, coordinator: int) -> None:
        super().__init__(core)
        self._coordinator = coordinator
        self._asked = 0
        self._promised: int | None = None  # the depth of the task that is on its way here
        self._waiting_in: int | None = None  # the round in which this thief is still unmatched
        self._thieves: dict[int, int] = {}  # by phase
        self._offers: dict[int, Offer] = {}

    def finish(self, now: int) -> None:
        self.core.send(now, self._coordinator, Stop())

    def receive(self, now: int, sender: int, message: Signal) -> None:
        match message:
            case Claim(phase):
                self._thieves[phase] = sender
                self._introduce(now, phase)
            case Offer(phase):
                self._offers[phase] = message
                self._introduce(now, phase)
            case Loot():
                self._collect(now, message)

    def is_hungry(self) -> bool:
        return self.core.worker.task is None and self._promised is None

    def advertise(self) -> Tally:
        """The best priority that this core has on offer, or may yet have."""
        worker = self.core.worker
        if worker.deque:
            head = worker.deque[0]
            return Tally(head.depth, flagged=1) if head.too_small else Tally(head.depth, count=1)
        depth = worker.task.depth if worker.task else self._promised
        return NOTHING if depth is None else Tally(depth + 1, flagged=1)

    def _ranked_as_thief(self, now: int, ranks: Ranks) -> None:
        # Waiting through several phases of one round is one attempt, which fails if the round ends.
        if ranks.depth != self._waiting_in:
            self.attempts += 1
            if self._waiting_in is not None:
                self.core.worker.note(now, "fail", self._waiting_in)
        if ranks.moves_work():
            self._promised, self._waiting_in = ranks.depth, None
            self.core.send(now, ranks.first, Claim(ranks.phase))
        else:
            self._waiting_in = ranks.depth

    def _ranked_as_victim(self, now: int, ranks: Ranks) -> None:
        worker = self.core.worker
        still_there = worker.deque and worker.deque[0].depth == ranks.depth
        task = worker.give(now) if still_there else None
        self.core.send(now, ranks.first, Offer(ranks.phase, self.core.number, task))

    def _introduce(self, now: int, phase: int) -> None:
        if phase in self._thieves and phase in self._offers:
            offer = self._offers.pop(phase)
            self.core.send(now, self._thieves.pop(phase), Loot(offer.victim, offer.task))

    def _collect(self, now: int, loot: Loot) -> None:
        depth, self._promised = self._promised, None
        assert depth is not None
        if loot.task is not None:
            self.core.take(now, loot.task, victim=loot.victim, asked=self._asked)
            return
        self.pseudo_steals += 1
        self.core.worker.note(now, "pseudo_steal", depth, loot.victim)
        self.idle(now)


class Leaf(PwsAgent):
    """A core's leaf in both trees."""

    def __init__(self, core: Host, coordinator: int, steal_parent: int, task_parent: int) -> None:
        super().__init__(core, coordinator)
        self._steal_parent = steal_parent
        self._task_parent = task_parent
        self._opens = 0

    @property
    def phase(self) -> int:
        """The last one that both trees have opened here."""
        return self._opens // 2

    def idle(self, now: int) -> None:
        self.core.send(now, self._coordinator, Hungry(self.phase))

    def receive(self, now: int, sender: int, message: Signal) -> None:
        match message:
            case Open():
                # Once both trees have opened, the last phase's ranks have come down both too.
                self._opens += 1
                if self._opens % 2 == 0:
                    self._report(now)
            case Ranks() if sender == self._steal_parent:
                self._ranked_as_thief(now, message)
            case Ranks() if message.moves_work():
                self._ranked_as_victim(now, message)
            case _:
                super().receive(now, sender, message)

    def _report(self, now: int) -> None:
        if idle := self.is_hungry():
            self._asked = now
        self.core.send(now, self._steal_parent, _ONE_THIEF if idle else NOTHING)
        self.core.send(now, self._task_parent, self.advertise())


def pws(cores: Sequence[Host], machine: Settings, transport: Transport) -> Helpers:
    return install_trees(cores, transport, Leaf, arity=2)


def install_trees(
    cores: Sequence[Host], transport: Transport, leaf: type[Leaf], arity: int
) -> Helpers:
    """Two trees and a coordinator. Core 0, which hosts no inner node, hosts the coordinator."""
    p = len(cores)
    address = 3 * p
    steal_tree = Tree("steal tree", p, p, address, transport, arity)
    task_tree = Tree("task tree", p, 2 * p, address, transport, arity)
    for core in cores:
        parents = (tree.parent_of_leaf[core.number] for tree in (steal_tree, task_tree))
        core.agent = leaf(core, address, *parents)
    coordinator = Coordinator(address, steal_tree.root, task_tree.root, transport)
    return {**steal_tree.nodes, **task_tree.nodes, address: ("coordinator", coordinator)}
