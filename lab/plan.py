"""A scenario fixed for running, and its timed run."""

import copy
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from stealtree.actors.actor import Post
from stealtree.actors.calendar import Calendar
from stealtree.actors.machine import Machine
from stealtree.actors.misuse import no_forgotten_await
from stealtree.actors.multicore import MakeCore, Multicore
from stealtree.actors.network import Network
from stealtree.actors.recorder import ColumnRecorder, Recorder
from stealtree.actors.simulation import Progress, simulate
from stealtree.actors.unevenness import Unevenness
from stealtree.memory.errors import InputError
from stealtree.result import Result
from stealtree.runs.arrays import Arrays
from stealtree.runs.totals import add_up


@attrs.frozen
class Call:
    """A script or a program, with its arguments."""

    function: Callable[..., Any]
    args: tuple[object, ...]

    def start(self) -> Any:
        steps = self.function(*self.args)
        if not inspect.isawaitable(steps) or not hasattr(steps, "send"):
            builds = any(isinstance(arg, Machine) for arg in self.args)
            fix = "define it with `async def`" + ", or give its machine as machine=..." * builds
            raise InputError(f"{name_of(self.function)} is not async; {fix}")
        return steps


@attrs.frozen
class Plan:
    machine: Machine
    unevenness: Unevenness
    arrays: Arrays
    calls: Mapping[int, Call]  # by core
    stealing: bool
    make_core: MakeCore
    title: str = ""
    caveats: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.title or (name_of(self.calls[0].function) if self.stealing else "scenario")

    def on(self, cores: int) -> "Plan":
        """The same program on a machine of another width."""
        arrays = copy.copy(self.arrays)
        arrays.layout = arrays.layout.for_cores(cores)
        return attrs.evolve(self, machine=attrs.evolve(self.machine, cores=cores), arrays=arrays)

    def assemble(self, post: Post, recorder: Recorder | None) -> Multicore:
        """Fresh actors over fresh memory."""
        multicore = self.unloaded(post, recorder)
        roots = {core: call.start() for core, call in self.calls.items()}
        multicore.load(roots, stealing=self.stealing)
        return multicore

    def unloaded(self, post: Post, recorder: Recorder | None) -> Multicore:
        """The same, with neither tasks nor a scheduler."""
        store = self.arrays.new_store()
        layout = self.arrays.layout
        multicore = Multicore(self.machine, self.unevenness, layout, store, post, self.make_core)
        if recorder is not None:
            recorder.names = multicore.names
        return multicore

    async def run(
        self,
        *,
        record: bool,
        until: int | None = None,
        max_ticks: int | None = None,
        run_ahead: bool = True,
        progress: Callable[[Progress], object] | None = None,
    ) -> Result:
        recorder = ColumnRecorder() if record else None
        calendar = Calendar(Network(self.machine, self.unevenness), recorder, run_ahead=run_ahead)
        multicore = self.assemble(calendar, recorder)
        try:
            with no_forgotten_await():
                makespan, stuck = await simulate(
                    multicore, calendar, until=until, max_ticks=max_ticks, progress=progress
                )
            multicore.flush(letter[-1] for letter in calendar.in_flight())
            traffic = (calendar.messages, calendar.checksum)
            parts = (multicore, self.arrays, makespan, traffic, recorder)
            return add_up(self.name, *parts, stuck=stuck, caveats=self.caveats)
        finally:
            multicore.abandon()


def name_of(function: object) -> str:
    function = getattr(function, "func", function)  # through functools.partial
    return str(getattr(function, "__name__", type(function).__name__))
