"""Scenarios: a machine, its arrays, and what each core does."""

import inspect
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stealtree.actors.cpu.core import Core
from stealtree.actors.engine.actor import FIRST_BLOCK, NEVER
from stealtree.actors.engine.event_loop import run_in_trio, under_trio
from stealtree.actors.machine import MAX_TICKS, Machine, machine_with
from stealtree.actors.simulation import Progress
from stealtree.actors.system import MakeCore
from stealtree.actors.uncore.heterogeneity import Heterogeneity, Links
from stealtree.algorithms.row_order import warn_of_rows
from stealtree.memory.array import Array
from stealtree.memory.errors import InputError, whole_number
from stealtree.memory.heap import Heap, new_heap
from stealtree.memory.layout import Layout
from stealtree.memory.named_arrays import Arrays, as_words, warn_of_tuples
from stealtree.memory.orders import default_order
from stealtree.plan import Call, Plan, name_of
from stealtree.result import Result
from stealtree.schedules.replay import run_schedule


class RunOptions(TypedDict, total=False):
    """See `Scenario.run`."""

    schedule: str | None
    record: bool
    until: int | None
    max_ticks: int | None
    run_ahead: bool
    progress: Callable[[Progress], object] | None


class Scenario:
    """Either a script for each of some cores, or one fork-join program. It can be run again."""

    def __init__(self, machine: Machine | None = None, **settings: object) -> None:
        """`settings` are fields of `Machine`, which override those of `machine`."""
        self._machine = machine = machine_with(machine, settings)
        self._arrays = Arrays(Layout(machine.cores, machine.block, machine.offset))
        self._adopted: list[tuple[NDArray[Any], Array]] = []
        self._calls: dict[int, Call] = {}
        self._stealing = False
        self._paces: dict[int, int] = {}
        self._latencies: dict[Links, int] = {}
        self._core_pauses: list[tuple[int, int, int]] = []
        self._link_pauses: list[tuple[Links, int, int]] = []
        self._make_core: MakeCore = Core
        self._caveats: list[str] = []
        self._races = True

    @property
    def machine(self) -> Machine:
        return self._machine

    def array(
        self, name: str, values: ArrayLike, *, order: str | None = None, tuples: bool = False
    ) -> Array:
        """Copy `values` into simulated memory, in blocks of their own.

        `order` is the memory order of the accesses that name none, such as "plain" for data. With
        `tuples`, a tuple among the values is one word, such as a tagged pointer, and not a row.
        """
        default = default_order(order)
        array = self._arrays.add(name, as_words(name, values) if tuples else values)
        if not tuples:
            warn_of_tuples(name, values)
        array.region.order = default
        return array

    def heap(self, name: str, *, count: int, words: int, order: str | None = None) -> Heap:
        """Make `count` nodes of so many `words`, each in blocks of its own, to alloc and free."""
        if not isinstance(name, str) or not name:
            raise InputError(f"a heap's name must be a non-empty string, not {name!r}")
        sizes = whole_number("count", count, 1, 2**14), whole_number("words", words, 1, 2**10)
        return new_heap(name, *sizes, partial(self.array, order=order, tuples=True))

    def script(self, core: int, function: Callable[..., Awaitable[object]], *args: object) -> None:
        """Have `core` run `function(*args)` from tick 0. Nothing it forks is stolen."""
        core = self._core(core)
        if self._stealing:
            raise InputError("this scenario has a program, which needs every core; drop the script")
        if core in self._calls:
            raise InputError(f"core {core} has a script already; join the two in one function")
        self._calls[core] = self._bind(function, args)

    def program(self, function: Callable[..., Awaitable[object]], *args: object) -> None:
        """Have core 0 start `function(*args)`, and the machine's scheduler share out its forks."""
        if self._calls:
            raise InputError("a program needs every core; give it a scenario of its own")
        self._stealing = True
        self._calls[0] = self._bind(function, args)

    def pace(self, core: int, ticks: int) -> None:
        """Make each operation of `core` take `ticks` instead of 1."""
        self._paces[self._core(core)] = whole_number("pace", ticks, 1, 10**6)

    def latency(self, core: int, ticks: int, *, to: int | Array | None = None) -> None:
        """Make messages take `ticks` each way between `core` and a core, an array, or all."""
        self._latencies[self._links(core, to)] = whole_number("latency", ticks, 1, MAX_TICKS)

    def pause(self, core: int, start: int, stop: int | None = None) -> None:
        """Hold `core` still from `start` up to `stop`, or for good. Its cache still answers."""
        self._core_pauses.append((self._core(core), *_interval(start, stop)))

    def pause_link(
        self, core: int, start: int, stop: int | None = None, *, to: int | Array | None = None
    ) -> None:
        """Hold still the messages between `core` and a core, an array, or all."""
        self._link_pauses.append((self._links(core, to), *_interval(start, stop)))

    def run(self, **options: Unpack[RunOptions]) -> Result:
        """Simulate the scenario.

        Keyword Args:
            schedule: Replay a run that `explore` found, instead of letting time decide.
            record: Keep the event stream, which every analysis needs. On by default.
            until: End the run at this tick, finished or not, and report on it so far.
            max_ticks: Raise `StuckError` if the run has not finished by this tick.
            run_ahead: False steps every tick on its own. It changes nothing but the speed.
            progress: Called now and then with the tick and the number of accesses so far.
        """
        return run_in_trio(lambda: self.run_async(**options))

    async def run_async(
        self,
        *,
        schedule: str | None = None,
        record: bool = True,
        until: int | None = None,
        max_ticks: int | None = None,
        run_ahead: bool = True,
        progress: Callable[[Progress], object] | None = None,
    ) -> Result:
        """`run`, from inside Trio or asyncio. It can be cancelled."""
        until, max_ticks = _tick("until", until), _tick("max_ticks", max_ticks)
        if schedule is None:
            limits: dict[str, Any] = {"until": until, "max_ticks": max_ticks, "progress": progress}
            job = partial(plan_of(self).run, record=record, run_ahead=run_ahead, **limits)
            return await under_trio(job)
        if until is not None or max_ticks is not None:
            raise InputError("a schedule fixes where its run ends; leave until and max_ticks out")
        return await under_trio(partial(run_schedule, plan_of(self), schedule))

    def _bind(self, function: Callable[..., Any], args: tuple[object, ...]) -> Call:
        if inspect.iscoroutine(function):
            function.close()
            name = name_of(function)
            raise InputError(f"pass the function and its arguments apart: {name}, x, not {name}(x)")
        try:
            signature = inspect.signature(function)
            signature.bind(*args)
        except TypeError as error:
            raise InputError(f"cannot call {name_of(function)}: {error}") from None
        names = [*signature.parameters]
        warn_of_rows(function, dict(zip(names, args, strict=False)))
        shared = (self._share(names[min(n, len(names) - 1)], arg) for n, arg in enumerate(args))
        return Call(function, tuple(shared))

    def _share(self, name: str, argument: object) -> object:
        """The same NumPy array becomes the same simulated array, wherever it is passed."""
        if isinstance(argument, Array):
            self._arrays.check_own(argument)
        if not isinstance(argument, np.ndarray):
            return argument
        for original, array in self._adopted:
            if original is argument:
                return array
            # Scripts would expect even disjoint slices to lie side by side.
            related = _owner(original) is _owner(argument) and not self._stealing
            if related or np.shares_memory(original, argument):
                raise InputError(
                    f"{name!r} is a view of the same NumPy array as {array.region.name!r}; slice "
                    "the simulated array instead, or pass a .copy() to keep them apart"
                )
        array = self.array(self._arrays.unused_name(name), argument)
        self._adopted.append((argument, array))
        return array

    def _core(self, core: object) -> int:
        return whole_number("core", core, 0, self._machine.cores - 1)

    def _links(self, core: int, to: int | Array | None) -> Links:
        if to is None:
            return Links(self._core(core))
        if not isinstance(to, Array):
            return Links(self._core(core), range(self._core(to), to + 1))
        self._arrays.check_own(to)
        if not len(to):
            raise InputError("to= is an empty view, which lies in no block; widen it")
        ends = (to.addresses[0], to.addresses[-1])
        first, last = sorted(FIRST_BLOCK + end // self._machine.block for end in ends)
        return Links(self._core(core), range(first, last + 1))

    def _heterogeneity(self) -> Heterogeneity:
        pauses = tuple(self._core_pauses), tuple(self._link_pauses)
        return Heterogeneity(dict(self._paces), dict(self._latencies), *pauses)


def plan_of(scenario: Scenario) -> Plan:
    """The scenario as it stands, for whoever is going to run it."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"expected an st.Scenario, not {scenario!r}; see Scenario.program")
    if not scenario._calls:
        raise InputError("the scenario has nothing to run; add a script() or a program()")
    heterogeneity = scenario._heterogeneity()
    links = [*heterogeneity.latencies, *(links for links, _, _ in heterogeneity.link_pauses)]
    protocol = scenario.machine.tables
    if protocol.forwards and scenario.machine.lease and heterogeneity.latencies:
        raise InputError(
            f"under {protocol.name}, a block cannot tell when a lease began if links differ in "
            "latency; leave out the lease or the latencies, or use mesi"
        )
    direct = scenario._stealing or protocol.forwards
    if not direct and any(s.peers and s.peers.start < FIRST_BLOCK for s in links):
        raise InputError(
            "only a program's scheduler sends from core to core, and scripts talk to blocks; "
            "give to= an array, or leave it out"
        )
    calls = dict(sorted(scenario._calls.items()))
    return Plan(
        scenario.machine,
        heterogeneity,
        scenario._arrays,
        calls,
        scenario._stealing,
        scenario._make_core,
        caveats=(*scenario._caveats,),
        races=scenario._races,
    )


def add_caveat(scenario: Scenario, caveat: str) -> None:
    """For a part of the library that makes some figure mislead, in any run that uses it."""
    scenario._caveats.append(caveat)


def ignore_races(scenario: Scenario) -> None:
    """Have a search go on past races, as the verdict of a litmus test does."""
    scenario._races = False


def _owner(values: NDArray[Any]) -> object:
    return values if values.base is None else values.base


def _tick(name: str, tick: int | None) -> int | None:
    return None if tick is None else whole_number(name, tick, 1, MAX_TICKS)


def _interval(start: int, stop: int | None) -> tuple[int, int]:
    start = whole_number("a pause's start", start, 0, MAX_TICKS)
    if stop is None:
        return start, NEVER
    return start, whole_number("a pause's stop", stop, start + 1, MAX_TICKS)
