"""Wires cores, blocks and a scheduler into one machine."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any, TypeAlias

from stealtree.actors.cpu.core import Core
from stealtree.actors.cpu.scheduler_overhead import HostTransport, SchedulerOverhead
from stealtree.actors.cpu.task import Task
from stealtree.actors.diagnostics.exclusion import ExclusionMonitor
from stealtree.actors.diagnostics.races import RaceMonitor
from stealtree.actors.engine.actor import (
    FIRST_BLOCK,
    FIRST_CACHE,
    FUTEX,
    MAIN_MEMORY,
    NEVER,
    SHARED_CACHE,
    Actor,
    Transport,
)
from stealtree.actors.machine import Machine, check_timed
from stealtree.actors.schedulers import installer
from stealtree.actors.schedulers.interface import Settings
from stealtree.actors.uncore.futex import ControlledFutexes, FutexActor
from stealtree.actors.uncore.heterogeneity import Heterogeneity
from stealtree.actors.uncore.home import Block
from stealtree.actors.uncore.latency import TopologyLatency, latency_of
from stealtree.actors.uncore.shared_cache import MainMemory, SharedCache
from stealtree.memory.coherence.arbitration import POLICIES
from stealtree.memory.coherence.directory import Directory, Rules
from stealtree.memory.coherence.llc import BackedDirectory
from stealtree.memory.coherence.monitor import CoherenceMonitor
from stealtree.memory.layout import Layout, NamedLayout
from stealtree.memory.operations import Steps
from stealtree.memory.protocol import BlockMessage
from stealtree.memory.store import Store

MakeCore: TypeAlias = Callable[[int, Machine, Heterogeneity, Layout, Transport], Core]


class System:
    """The actors of one run, ready to be driven by whatever carries their mail."""

    def __init__(
        self,
        machine: Machine,
        heterogeneity: Heterogeneity,
        layout: Layout,
        store: Store,
        transport: Transport,
        make_core: MakeCore = Core,
    ) -> None:
        if transport.timed:
            check_timed(machine.memory)
        self.machine = machine
        self.layout = layout
        self.store = store
        make_core = Core if machine.buffers else make_core  # No fast path knows of store buffers.
        self.cores = [
            make_core(n, machine, heterogeneity, layout, transport) for n in range(machine.cores)
        ]
        # An explored run is judged by its events, once it is over.
        self._monitor = (
            CoherenceMonitor(machine.tables)
            if machine.has_own_protocol and transport.timed
            else None
        )
        cores = self.cores
        self.futexes = ControlledFutexes(
            lambda now, n, resume: cores[n].receive(now, FUTEX, resume)
        )
        for core in self.cores:
            core.cache.monitor = self._monitor
            core.runtime.futexes = None if transport.timed else self.futexes
        self.actors: dict[int, Actor] = dict(enumerate(self.cores))
        self.overheads: dict[int, SchedulerOverhead] = {}
        self.names = {n: f"core {n}" for n in range(machine.cores)} | {FUTEX: "futex"}
        self.exclusion_monitor = ExclusionMonitor([core.observer.visits for core in self.cores])
        self.race_monitor = RaceMonitor(machine.cores, layout)
        self.roots: list[Task] = []
        self._regions = [array.region for array in layout.arrays.values()]
        self._transport = transport
        policy = machine.arbitration
        # How often two cores' requests reached a block in one tick, and so queued by core number.
        self.ties = Counter[tuple[int, int]]()
        self._counts_ties = transport.timed and policy in ("fifo", "lifo")
        self._rules = Rules(
            machine.tables,
            POLICIES[policy] if isinstance(policy, str) else policy,
            machine.lease,
            machine.seed,
            machine.service,
            TopologyLatency(machine) if machine.topology else None,
        )
        self.shared_cache = SharedCache(machine, transport) if machine.shared_cache else None
        if self.shared_cache:
            self.actors |= {SHARED_CACHE: self.shared_cache, MAIN_MEMORY: MainMemory(transport)}
            self.names |= {SHARED_CACHE: "shared cache", MAIN_MEMORY: "memory"}

    def load(self, roots: Mapping[int, Steps], *, stealing: bool) -> None:
        """Give some cores a root task, and the others a way to steal if `stealing`."""
        for region in self._regions:
            region.uses += 1
        for core, steps in roots.items():
            self.roots.append(Task(steps))
            self.cores[core].start(self.roots[-1])
        if stealing and len(self.cores) > 1:
            try:
                self._install_scheduler()
            except BaseException:  # A user's own scheduler may fail as it starts.
                self.abandon()
                raise

    def watch_for_races(self, *, stealing: bool) -> None:
        """Before the run begins. The branches of a fork are threads only if it is `stealing`."""
        self.race_monitor.stealing = stealing
        for core, log in zip(self.cores, self.race_monitor.logs, strict=True):
            core.observer.races = log

    def check(self, before: int = NEVER) -> None:
        """Raise for the earliest race or loss of exclusion since the last call, before a tick."""
        tick, race = self.race_monitor.first_race(before) or (before, None)
        self.exclusion_monitor.check(min(tick + 1, before))
        if race is not None:
            raise race

    def _install_scheduler(self) -> None:
        p, cost = self.machine.cores, self.machine.signal_cost
        transport = HostTransport(self._transport, p) if cost else self._transport
        for core in self.cores:
            core.send = partial(transport.send, core.number)
        settings = Settings(p, self.machine.seed, latency_of(self.machine).longest_hop)
        helpers = installer(self.machine.scheduler)(self.cores, settings, transport)
        hosted: list[dict[int, Actor]] = [{} for _ in self.cores]
        for address, (name, actor) in helpers.items():
            self.names[address] = name
            self.actors[address] = hosted[address % p][address] = actor
        if cost:
            self.overheads = {
                n: SchedulerOverhead(core, hosted[n], cost) for n, core in enumerate(self.cores)
            }

    def receivers(self) -> dict[int, Actor]:
        """The actors that mail comes to. Under `signal_cost`, one for a core and its nodes."""
        hosted = range(FIRST_CACHE if self.overheads else 0)
        return {at: actor for at, actor in self.actors.items() if at not in hosted} | self.overheads

    def finalize(self, end: int) -> None:
        for overhead in self.overheads.values():
            overhead.charge(end)
        for core in self.cores:
            core.finalize(end)

    def create_home(self, address: int) -> Actor:
        """A new actor for a block that no cache holds, or for the futexes while nobody sleeps."""
        transport = self._transport
        if address == FUTEX:
            return FutexActor(transport)

        def send(now: int, message: BlockMessage) -> None:
            transport.send(address, now, message.core, message)

        parts = (address - FIRST_BLOCK, self._rules, self.store, send, transport.log(address))
        ties = self.ties if self._counts_ties else None
        if self.shared_cache is None:
            return Block(Directory(*parts), ties)
        return Block(
            BackedDirectory(*parts, lambda now, m: transport.send(address, now, SHARED_CACHE, m)),
            ties,
        )

    def named_layout(self) -> Layout:
        """The layout, with the names of any local arrays that were recorded."""
        lifetimes = [local for core in self.cores for local in core.worker.lifetimes]
        return NamedLayout(self.layout, lifetimes) if lifetimes else self.layout

    def is_finished(self) -> bool:
        return sum(core.finish is not None for core in self.cores) == len(self.roots)

    def flush(self, undelivered: Iterable[Any]) -> None:
        """Bring the store up to date after the run, at no cost.

        The run may have been cut with a block's latest words in any cache, or on any link.
        """
        mail = (m for m in undelivered if isinstance(m, BlockMessage))
        carried = ((message.block, message.contents) for message in mail if message.contents)
        for block, contents in chain(carried, *(core.cache.copies() for core in self.cores)):
            if max(contents.written) > max(self.store[block].written):
                self.store[block] = contents
        if self._monitor:
            self._monitor.ended(self.store)

    def abandon(self) -> None:
        """Close whatever coroutines have not finished, innermost first to keep the stack flat."""
        running = (core.worker.task for core in self.cores if core.worker.task)
        tasks = {*self.roots, *(ancestor for task in running for ancestor in task.lineage())}
        for task in sorted(tasks, key=lambda task: -task.nesting):
            with suppress(Exception):  # The run's own outcome matters more than a failed clean-up.
                task.steps.close()
        for region in self._regions:
            region.uses -= 1
