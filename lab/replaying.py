"""Replaying memory traces on the machine."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import IO, Any, Unpack

import attrs
import numpy as np
from numpy.typing import NDArray

from stealtree.actors.cpu.core import Core
from stealtree.actors.fastpath.replay import ConcurrentTraceCore, FileOrderCores
from stealtree.actors.fastpath.trace_cursor import (
    COMPUTING,
    KIND_BITS,
    KIND_MASK,
    Page,
    Records,
    TraceCursor,
)
from stealtree.actors.machine import MAX_CORES, Machine, Scope, settings_in
from stealtree.actors.spelling import as_typed, typed_option
from stealtree.actors.system import MakeCore
from stealtree.files.traces import TraceReader, TraceReading
from stealtree.files.traces.archives import notes_on_order, read_each
from stealtree.files.traces.spool import Spool, open_spool
from stealtree.host.memory_limit import need_memory
from stealtree.memory.errors import InputError
from stealtree.memory.layout import RawLayout
from stealtree.programs import memory_estimate
from stealtree.programs.loader import load_machine
from stealtree.programs.run_spec import take_run_options
from stealtree.result import Result
from stealtree.scenario import RunOptions, Scenario

ORDERS = ("file", "concurrent")

# The spool has a lane of records for each core; or, for file order, these two side by side.
_CORES, _RECORDS = -2, -1

_NONE: Records = np.zeros(0, np.uint64)

_ROUNDS = 1024  # of turns, merged at a time


def replay(
    *paths: str | PathLike[str],
    machine: Machine | None = None,
    order: str | None = None,
    format: str | None = None,
    radix: int | None = None,
    split: bool = False,
    **options: Any,
) -> Result:
    """Replay one trace, or one per core, on `machine` with as many cores as the traces have.

    A folder or a zip file stands for the traces in it. What was assumed in reading them is in the
    result's `notes`. Other keywords are fields of `Machine`, or options of `Scenario.run`; `cores`
    may add idle ones, `record` is off by default, and there is no `schedule`.

    Args:
        order: "file" finishes each access before the next, and "concurrent" lets the cores race.
            It defaults to the first for one file and the second for several.
        format: The name of the files' format, which is otherwise detected.
        radix: 10 for decimal addresses.
        split: Make an access that crosses blocks one access to each of them.
    """
    run_options = take_run_options(options)
    if run_options.get("schedule") is not None:
        raise InputError("explore takes no trace, so no schedule is for one; leave schedule out")
    # A bad setting should not have to wait for a long trace to be read.
    reading = TraceReading(
        load_machine(machine, {"cores": 1, **options}).block, format, radix, split
    )
    recorded = _records_all(run_options)
    with open_trace([*map(Path, paths)], order, reading, recorded=recorded) as trace:
        return trace.replay(machine, options, **run_options)


@attrs.frozen
class Trace:
    """Traces that have been read to the end and found sound."""

    spool: Spool
    order: str
    cores: int
    accesses: int
    notes: tuple[str, ...]

    def scenario(self, machine: Machine, make_core: MakeCore = Core) -> Scenario:
        if machine.buffers and self.order == "file" and self.cores > 1:
            raise InputError(
                "file order finishes each access before the next, so tso has nothing to buffer; "
                f"use {typed_option('order', 'concurrent')}"
            )
        scenario = _TraceScenario(machine, make_core)
        for core in [0] if self.order == "file" else self.spool.lanes():
            scenario.script(core, self._cursor, core, machine.block)
        return scenario

    def replay(
        self, machine: Machine | None, settings: Mapping[str, object], **options: Unpack[RunOptions]
    ) -> Result:
        """On `machine` with `settings`, and with the trace's cores unless those ask for more."""
        machine = load_machine(machine, {"cores": self.cores, **settings})
        if machine.cores < self.cores:
            raise InputError(f"the trace needs {self.cores} cores; leave {as_typed('cores')} out")
        idle = [
            f"{as_typed(name)} does nothing to a trace, whose cores and addresses are fixed"
            for name in settings_in(Scope.SCHEDULER | Scope.LAYOUT)
            if name in settings
        ]
        if _records_all(options):
            _check_room(self.accesses, self._cold_misses(machine.block))
        make_core: MakeCore = Core
        recorded = options.setdefault("record", False)
        if options.get("run_ahead", True) and not recorded:
            make_core = FileOrderCores() if self.order == "file" else ConcurrentTraceCore
        if self.order == "file":
            options["run_ahead"] = False  # The next core starts sooner than a message could come.
        result = self.scenario(machine, make_core).run(**options)
        return attrs.evolve(result, program="replay", notes=(*self.notes, *idle))

    def _cursor(self, core: int, block: int) -> TraceCursor:
        return TraceCursor(self._pages(core), core, block)

    def _pages(self, core: int) -> Iterator[Page]:
        if self.order == "file":
            return zip(self.spool.read(_CORES), self.spool.read(_RECORDS), strict=True)
        return ((core, records) for records in self.spool.read(core))

    def _cold_misses(self, block: int) -> int:
        touched: set[tuple[int, int]] = set()
        for core in [0] if self.order == "file" else self.spool.lanes():
            for cores, records in self._pages(core):
                pairs = np.broadcast_arrays(np.uint64(cores), (records >> KIND_BITS) // block)
                touched.update(
                    zip(*(each[_accesses(records)].tolist() for each in pairs), strict=True)
                )
        return len(touched)


class _TraceScenario(Scenario):
    def __init__(self, machine: Machine, make_core: MakeCore) -> None:
        super().__init__(machine)
        self._arrays.layout = RawLayout(machine.cores, machine.block, 0)
        self._make_core = make_core


@contextmanager
def open_trace(
    paths: Sequence[Path],
    order: str | None,
    reading: TraceReading,
    *,
    recorded: bool = False,
    progress: Callable[[int], object] | None = None,
) -> Iterator[Trace]:
    """Read the files once, so that a bad line is found before the simulation and not during it.

    If all of the run is to be `recorded`, reading stops once there is too much for that.
    `progress` is told now and then how many accesses have been read.
    """
    if not paths:
        raise InputError("there is nothing to replay; give a trace file")
    if order not in (None, *ORDERS):
        raise InputError(f"order must be {' or '.join(ORDERS)}, not {order!r}")
    with open_spool() as spool:
        notes = [*notes_on_order(paths)]
        loader = _Loader(spool, TraceReader(reading), order, recorded, progress)
        for path in paths:
            read_each(path, loader.load, notes)
        if not loader.accesses:
            raise InputError(f"{paths[0]} holds no accesses; a line should be like `0 r 7ffe10`")
        notes += loader.reader.notes()
        order = order or ("file" if loader.files == 1 else "concurrent")
        if order == "file" and not loader.naming_cores:
            if loader.files > 1:
                notes.append("the files take turns, one access each")
            _take_turns(spool)
        yield Trace(spool, order, max(loader.cores, loader.files), loader.accesses, tuple(notes))


@attrs.define
class _Loader:
    """Puts one file after another on the spool."""

    spool: Spool
    reader: TraceReader
    order: str | None
    recorded: bool
    progress: Callable[[int], object] | None
    files: int = 0
    cores: int = 0
    accesses: int = 0
    naming_cores: Path | None = None  # a file that does

    def load(self, path: Path, file: IO[bytes]) -> None:
        self.files += 1
        self._check_files()
        for cores, records in self.reader.read(path, file):
            if cores is None:
                self.spool.extend(self.files - 1, records)
            else:
                self.naming_cores = path
                self._check_files()
                self._share_out(cores, records)
            self.accesses += int(np.count_nonzero(_accesses(records)))
            if self.recorded:
                _check_room(self.accesses, 0)
            if self.progress:
                self.progress(self.accesses)

    def _check_files(self) -> None:
        if self.naming_cores and self.files > 1:
            raise InputError(f"{self.naming_cores} names its own cores; replay it alone")
        if self.files > MAX_CORES:
            raise InputError(f"there are over {MAX_CORES:,} files, the most cores; replay fewer")

    def _share_out(self, cores: Records, records: Records) -> None:
        self.cores = max(self.cores, int(cores.max(initial=0)) + 1)
        if self.order != "concurrent":
            self.spool.extend(_CORES, cores)
            self.spool.extend(_RECORDS, records)
            return
        by_core = cores.astype(np.uint16).argsort(kind="stable")
        named, firsts = np.unique(cores[by_core], return_index=True)
        for core, own in zip(named.tolist(), np.split(records[by_core], firsts)[1:], strict=True):
            self.spool.extend(core, own)


def _take_turns(spool: Spool) -> None:
    """Merge the cores' lanes: round and round, each for as long as it has accesses."""
    lanes = {core: _in_rounds(spool.read(core)) for core in spool.lanes()}
    while parts := {core: part for core, lane in lanes.items() if len(part := next(lane, _NONE))}:
        cores = np.repeat(np.array([*parts], np.uint64), [*map(len, parts.values())])
        # Computing belongs to the turn of the access that follows it.
        turns = [(counted := _accesses(part)).cumsum() - counted for part in parts.values()]
        merged = np.concatenate(turns).argsort(kind="stable")
        spool.extend(_CORES, cores[merged])
        spool.extend(_RECORDS, np.concatenate([*parts.values()])[merged])
        lanes = {core: lanes[core] for core in parts}


def _in_rounds(pages: Iterator[Records]) -> Iterator[Records]:
    """The same records, cut after every `_ROUNDS` accesses."""
    rest = _NONE
    for page in pages:
        rest = np.concatenate([rest, page])
        *whole, rest = np.split(rest, np.flatnonzero(_accesses(rest))[_ROUNDS - 1 :: _ROUNDS] + 1)
        yield from whole
    yield rest


def _accesses(records: Records) -> NDArray[np.bool_]:
    return records & KIND_MASK < COMPUTING


def _records_all(options: RunOptions) -> bool:
    return bool(options.get("record")) and not (options.get("until") or options.get("max_ticks"))


def _check_room(accesses: int, misses: int) -> None:
    size = accesses * memory_estimate.REPLAYED_ACCESS + misses * memory_estimate.REPLAYED_MISS
    need_memory(size, "recording this trace", "replay a part of it, or ask only for the counts")
