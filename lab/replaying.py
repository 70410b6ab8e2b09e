"""Replaying memory traces on the machine."""

import tempfile
import types
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import attrs

from stealtree.actors.machine import Machine
from stealtree.files.spool import Spool
from stealtree.files.traces import read_trace
from stealtree.memory.errors import InputError
from stealtree.memory.layout import RawLayout
from stealtree.memory.operations import BEFORE_TIME, MOVE, READ, WRITE, Operation
from stealtree.result import Result
from stealtree.scenario import RunOptions, Scenario

ORDERS = ("file", "concurrent")

# The spool has a lane of accesses per core, and this one for whose turn it is.
_TURNS = -1


def replay(
    *paths: str | PathLike[str],
    machine: Machine | None = None,
    order: str | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Replay one trace, or one per core, on `machine` with as many cores as the traces have.

    `order` is "file", which finishes each access before the next, or "concurrent", which lets the
    cores race. It defaults to the first for one file and the second for several. The options are
    those of `Scenario.run`, but `record` is off unless asked for.
    """
    with open_trace([*map(Path, paths)], order) as trace:
        return trace.run(attrs.evolve(machine or Machine(), cores=trace.cores), **options)


@attrs.frozen
class Trace:
    """Traces that have been read to the end and found sound."""

    spool: Spool
    order: str
    cores: int
    accesses: int
    notes: tuple[str, ...]

    def scenario(self, machine: Machine) -> Scenario:
        scenario = _TraceScenario(machine)
        if self.order == "file":
            scenario.script(0, _take_turns, self.spool)
        else:
            for core in self.spool.lanes():
                scenario.script(core, _race, self.spool, core)
        return scenario

    def run(self, machine: Machine, **options: Unpack[RunOptions]) -> Result:
        if self.order == "file":
            options["run_ahead"] = False  # The next core starts sooner than a message could come.
        options.setdefault("record", False)
        return attrs.evolve(self.scenario(machine).run(**options), program="replay")


class _TraceScenario(Scenario):
    def __init__(self, machine: Machine) -> None:
        super().__init__(machine)
        self._arrays.layout = RawLayout(machine.cores, machine.block, 0)


@contextmanager
def open_trace(paths: Sequence[Path], order: str | None) -> Iterator[Trace]:
    """Read the files once, so that a bad line is found before the simulation and not during it."""
    if not paths:
        raise InputError("there is nothing to replay; give a trace file")
    if order not in (None, *ORDERS):
        raise InputError(f"order must be {' or '.join(ORDERS)}, not {order!r}")
    order = order or ("file" if len(paths) == 1 else "concurrent")
    notes = ["the files take turns, one access each"] if order == "file" and paths[1:] else []
    with tempfile.TemporaryFile() as file:
        spool, count = Spool(file), 0
        for core, write, address in _interleaved(paths, notes):
            spool.append(core, address << 1 | write)
            if order == "file":
                spool.append(_TURNS, core)
            count += 1
        if not count:
            raise InputError(f"{paths[0]} holds no accesses; a line should be like `0 r 7ffe10`")
        yield Trace(spool, order, max(spool.lanes()[-1] + 1, len(paths)), count, tuple(notes))


def _interleaved(paths: Sequence[Path], notes: list[str]) -> Iterator[tuple[int, bool, int]]:
    for turn in zip_longest(*(read_trace(path, notes) for path in paths)):
        for position, access in enumerate(turn):
            if access is None:
                continue
            core, write, address = access
            if core is not None and len(paths) > 1:
                raise InputError(f"{paths[position]} names its own cores; replay it alone")
            yield position if core is None else core, write, address


@types.coroutine
def _race(spool: Spool, core: int) -> Generator[Operation, Any, None]:
    for access in spool.read(core):
        yield _operation(access)


@types.coroutine
def _take_turns(spool: Spool) -> Generator[Operation, Any, None]:
    """One script that moves to whichever core is next, so no two accesses can overlap."""
    lanes = {core: spool.read(core) for core in spool.lanes()}
    here = 0
    for core in spool.read(_TURNS):
        if core != here:
            yield MOVE, 0, core, BEFORE_TIME
            here = core
        yield _operation(next(lanes[core]))


def _operation(access: int) -> Operation:
    return WRITE if access & 1 else READ, access >> 1, 0, BEFORE_TIME
