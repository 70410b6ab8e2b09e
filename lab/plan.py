"""A scenario fixed for running, and its timed run."""

import copy
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import attrs

from stealtree.actors.diagnostics.races import UnwatchedError
from stealtree.actors.engine.actor import Transport
from stealtree.actors.engine.event_queue import EventQueue
from stealtree.actors.machine import Machine
from stealtree.actors.recording.recorder import ColumnRecorder, Recorder
from stealtree.actors.simulation import Progress, simulate
from stealtree.actors.system import MakeCore, System
from stealtree.actors.uncore.heterogeneity import Heterogeneity
from stealtree.actors.uncore.network import Network
from stealtree.host.memory_limit import check_memory
from stealtree.memory.errors import InputError
from stealtree.memory.named_arrays import Arrays
from stealtree.memory.orders import PLAIN
from stealtree.result import Result
from stealtree.result.totals import add_up


@attrs.frozen
class Call:
    """A script or a program, with its arguments."""

    function: Callable[..., Any]
    args: tuple[object, ...]

    def start(self) -> Any:
        steps = self.function(*self.args)
        if not inspect.isawaitable(steps) or not hasattr(steps, "send"):
            fix = "define it with `async def`"
            if any(isinstance(arg, Machine) for arg in self.args):
                fix += ", or give its machine as machine=..."
            raise InputError(f"{name_of(self.function)} is not async; {fix}")
        return steps


@attrs.frozen
class Plan:
    machine: Machine
    heterogeneity: Heterogeneity
    arrays: Arrays
    calls: Mapping[int, Call]  # by core
    stealing: bool
    make_core: MakeCore
    title: str = ""
    caveats: tuple[str, ...] = ()
    races: bool = True  # A race fails an explored run.

    @property
    def name(self) -> str:
        return self.title or (name_of(self.calls[0].function) if self.stealing else "scenario")

    def on(self, cores: int) -> "Plan":
        """The same program on a machine of another width."""
        arrays = copy.copy(self.arrays)
        arrays.layout = arrays.layout.for_cores(cores)
        return attrs.evolve(self, machine=attrs.evolve(self.machine, cores=cores), arrays=arrays)

    def assemble(self, transport: Transport, recorder: Recorder | None) -> System:
        """Fresh actors over fresh memory."""
        system = self.unloaded(transport, recorder)
        roots = {core: call.start() for core, call in self.calls.items()}
        system.load(roots, stealing=self.stealing)
        return system

    def unloaded(self, transport: Transport, recorder: Recorder | None) -> System:
        """The same, with neither tasks nor a scheduler."""
        store = self.arrays.new_store()
        layout = self.arrays.layout
        system = System(self.machine, self.heterogeneity, layout, store, transport, self.make_core)
        if recorder is not None:
            recorder.names = system.names
        return system

    async def run(
        self,
        *,
        record: bool,
        until: int | None = None,
        max_ticks: int | None = None,
        run_ahead: bool = True,
        progress: Callable[[Progress], object] | None = None,
    ) -> Result:
        """To look for races takes time, so only a run with plain accesses does."""
        run = partial(self._run, record, until, max_ticks, run_ahead, progress)
        arrays = self.arrays.layout.arrays.values()
        if all(array.region.order is not PLAIN for array in arrays):
            with suppress(UnwatchedError):
                return await run(watch_for_races=False)
        return await run(watch_for_races=True)

    async def _run(
        self,
        record: bool,
        until: int | None,
        max_ticks: int | None,
        run_ahead: bool,
        progress: Callable[[Progress], object] | None,
        *,
        watch_for_races: bool,
    ) -> Result:
        recorder = ColumnRecorder() if record else None
        event_queue = EventQueue(
            Network(self.machine, self.heterogeneity), recorder, run_ahead=run_ahead
        )
        system = self.assemble(event_queue, recorder)
        if watch_for_races:
            system.watch_for_races(stealing=self.stealing)

        def after_stride(so_far: Progress) -> None:
            check_memory()
            if progress is not None:
                progress(so_far)

        try:
            makespan, stuck = await simulate(
                system, event_queue, until=until, max_ticks=max_ticks, progress=after_stride
            )
            system.flush(envelope[-1] for envelope in event_queue.in_flight())
            traffic = (event_queue.messages, event_queue.checksum)
            parts = (system, self.arrays, makespan, traffic, recorder)
            return add_up(self.name, *parts, stuck=stuck, caveats=self.caveats)
        finally:
            system.abandon()


def name_of(function: object) -> str:
    function = getattr(function, "func", function)  # through functools.partial
    return str(getattr(function, "__name__", type(function).__name__))
