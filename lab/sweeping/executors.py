"""Running points in processes, here or on a Dask cluster.

Both ways start the same kind of process, so their rows are the same.
"""

import inspect
import logging
import pickle
import queue
import sys
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs

from stealtree.actors.machine import Machine
from stealtree.actors.spelling import COLUMN, as_typed
from stealtree.host.memory_limit import NoRoomError, is_out_of_memory
from stealtree.host.processes import POLL_SECONDS, Crash, in_processes, processors
from stealtree.memory.errors import InputError, in_one_line
from stealtree.programs.functions import checked_program
from stealtree.programs.loader import LOADERS, is_own, load_class
from stealtree.programs.notes import warnings_as_notes
from stealtree.programs.program import Program
from stealtree.programs.run_spec import RunSpec
from stealtree.release import VERSION
from stealtree.sweeping.grid import Grid, shaped, swept_program
from stealtree.sweeping.rows import NO_ROOM, Row, measured

if TYPE_CHECKING:
    from distributed import Client

Announce: TypeAlias = Callable[[list[str]], object]

_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 60
_PATIENCE_SECONDS = 5
_MOST_NAMED = 3
_SPARE_POINTS = 16  # A cluster that grows on demand has to see some demand.


def runner(grid: Grid, folder: Path) -> Callable[[int], Row]:
    """What gives a point's cells. Users' files are unpacked in `folder`."""
    places = {name: s.unpack(folder / str(n)) for n, (name, s) in enumerate(grid.sources.items())}

    def run(point: int) -> Row:
        cells = _attempt(grid, point, places)
        _forget_modules(folder)
        with suppress(OSError):
            sys.stdout.flush()
        return cells

    return run


def _attempt(grid: Grid, point: int, places: dict[str, str]) -> Row:
    try:
        return _run(grid, grid.settings(point), places)
    except (Exception, SystemExit) as error:
        if isinstance(error, NoRoomError):
            return {"status": NO_ROOM, "error": str(error)}
        if is_out_of_memory(error):
            return {"status": NO_ROOM, "error": "out of memory; sweep again where there is more"}
        text = in_one_line(error)
        for name, place in places.items():  # A row must not depend on where it was run.
            text = text.replace(place.rpartition(":")[0], name.rpartition(":")[0] or name)
        return {"status": "failed", "error": text}


def _run(grid: Grid, settings: dict[str, Any], places: dict[str, str]) -> Row:
    size = settings.pop("n", None)
    asked = {name: settings.pop(name) for name in [*settings] if name.startswith(COLUMN)}
    # A function goes by its bare name, which may be a value too, as `random` is an arbitration.
    files = {name: place for name, place in places.items() if is_own(name)}
    own = {name.removeprefix(COLUMN): files.get(value, value) for name, value in asked.items()}
    for name, load in LOADERS.items():
        if settings.get(name) in files:
            settings[name] = load(files[settings[name]])
    if settings.get("topology"):
        settings["topology"] = grid.topologies[settings["topology"]]
    machine = Machine(**settings)
    program = _program(grid, places, own)
    inputs = grid.inputs and shaped(program, grid.inputs)
    limits: dict[str, Any] = grid.limits
    prepared = RunSpec(program, inputs, size, machine, settings).prepare(**limits)
    notes = [*prepared.job.notes]
    with warnings_as_notes(notes.extend):
        result = prepared.run()
    # A scenario may have chosen the settings that the grid leaves open.
    chosen = {k: v for k, v in result.machine.to_dict().items() if k not in settings}
    return {**chosen, **measured(result), "notes": "; ".join(notes)}


def _program(grid: Grid, places: dict[str, str], parameters: Mapping[str, object]) -> Program:
    source = grid.sources.get(grid.program)
    given: Any = places.get(grid.program, grid.program)
    with warnings.catch_warnings(action="ignore"):  # Whoever made the grid has had them.
        if source and source.essence:
            given = load_class(given)  # any callable, such as a partial
            if inspect.iscoroutinefunction(given):
                given = checked_program(grid.program, given, parameters)
        program = swept_program(given, grid.axes, grid.inputs, parameters)
    return attrs.evolve(program, name=grid.program).set(parameters)


def _forget_modules(folder: Path) -> None:
    """Otherwise a global in a user's module would carry over to whichever point came next."""

    def is_users(module: object) -> bool:
        names = getattr(module, "__dict__", {})
        places = (names.get("__file__"), *(names.get("__path__") or ()))
        return any(str(place).startswith(str(folder)) for place in places)

    for name in [name for name, module in sys.modules.copy().items() if is_users(module)]:
        del sys.modules[name]


class _Watch:
    """Says what a sweep is waiting for. Each time, it takes three times the wait to speak again."""

    def __init__(self, grid: Grid, announce: Announce) -> None:
        self._grid, self._announce = grid, announce
        self._patience: dict[str, float] = {}

    def running(self, started: Mapping[int, float]) -> None:
        advice = f"if it may never end, sweep with {as_typed('max_ticks')} or {as_typed('until')}"
        self._speak(started, "{point} has not ended after {seconds:,.0f} s; " + advice)

    def no_workers(self, point: int, since: float) -> None:
        wait = "{point} has waited {seconds:,.0f} s for a Dask worker"
        self._speak({point: since}, f"the cluster has no workers: {wait}; start one")

    def _speak(self, started: Mapping[int, float], text: str) -> None:
        now, patience = time.monotonic(), self._patience.get(text, _PATIENCE_SECONDS)
        waits = [
            (point, now - started[point]) for point in sorted(started, key=started.__getitem__)
        ]
        if waits and waits[0][1] > patience:
            self._patience[text] = 3 * waits[0][1]
            late = [(point, wait) for point, wait in waits[:_MOST_NAMED] if wait > patience / 2]
            self._announce([text.format(point=self._grid.describe(p), seconds=s) for p, s in late])


def run_here(
    grid: Grid, points: Iterable[int], announce: Announce, jobs: int | None
) -> Generator[Row, None, None]:
    """The rows, as they finish."""
    points = iter(points)
    if first := [*islice(points, jobs or processors())]:
        yield from _rows(grid, chain(first, points), len(first), _Watch(grid, announce).running)


def _rows(
    grid: Grid, points: Iterable[int], count: int, watch: Callable[[dict[int, float]], object]
) -> Iterator[Row]:
    with closing(in_processes(partial(runner, grid), points, count, watch)) as answers:
        for point, cells in answers:
            crashed = isinstance(cells, Crash)
            yield _crashed(grid, point, cells.cause) if crashed else grid.row(point, cells)


def run_on_dask(
    grid: Grid, points: Iterable[int], announce: Announce, address: str
) -> Generator[Row, None, None]:
    """The rows, as they finish."""
    with _connected(address) as client:
        try:
            yield from _stream(client, grid, iter(points), _Watch(grid, announce))
        except InputError:
            raise
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise InputError(
                f"the Dask scheduler at {address} stopped answering; start it again, and sweep "
                "again to resume"
            ) from None


def _stream(client: "Client", grid: Grid, points: Iterator[int], watch: _Watch) -> Iterator[Row]:
    # A task of its own, so that the inputs travel once and outlive any one Dask worker.
    shipped = client.submit(pickle.loads, pickle.dumps(grid), pure=False)
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    sent: dict[Any, int] = {}
    started: dict[int, float] = {}
    threads, counted, staffed = 0, -POLL_SECONDS, time.monotonic()
    while True:
        if client.status != "running":
            raise CancelledError
        if (now := time.monotonic()) > counted + POLL_SECONDS:
            threads, counted = _threads(client), now
        for point in islice(points, max(0, 2 * threads + _SPARE_POINTS - len(sent))):
            future = client.submit(_run_alone, shipped, point, pure=False, priority=-point)
            future.add_done_callback(done.put)
            sent[future] = point
        if not sent:
            return
        # Dask takes the earliest points first, so those are the ones that are running.
        started = {point: started.get(point, now) for point in islice(sent.values(), threads)}
        if threads:
            staffed = now
            watch.running(started)
        else:
            watch.no_workers(min(sent.values()), staffed)
        with suppress(queue.Empty):
            future = done.get(timeout=POLL_SECONDS)
            yield _row_of(future, grid, sent.pop(future))


def _threads(client: "Client") -> int:
    try:
        return sum(client.nthreads(callback_timeout=_ANSWER_SECONDS).values())
    except OSError:
        raise CancelledError from None


@contextmanager
def _connected(address: str) -> Iterator["Client"]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("Dask is not installed; run `pip install distributed`") from None
    with _without_dasks_logs():
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            raise InputError(
                f"no Dask scheduler answers at {address} ({in_one_line(error)}); check it"
            ) from None
        try:
            yield client
        finally:
            with suppress(Exception):  # A scheduler that has died cannot be told.
                client.close(timeout=2)


@contextmanager
def _without_dasks_logs() -> Iterator[None]:
    """It logs a traceback for each thing that a lost connection breaks."""
    names = [
        n for n in [*logging.root.manager.loggerDict] if n.startswith(("distributed", "tornado"))
    ]
    levels = {log: log.level for log in map(logging.getLogger, names)}
    try:
        for log in levels:
            log.setLevel(logging.CRITICAL + 1)
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)


def _row_of(future: Any, grid: Grid, point: int) -> Row:
    from distributed import KilledWorker

    if future.cancelled():
        raise CancelledError
    try:
        row: Row = future.result(timeout=_ANSWER_SECONDS)
    except KilledWorker:
        return _crashed(grid, point, "every Dask worker that took it died")
    except Exception as error:
        if isinstance(error, InputError):
            raise
        if future.status != "error":
            raise CancelledError from None
        raise InputError(
            f"the cluster could not run {grid.describe(point)} ({in_one_line(error)}); see that "
            f"each Dask worker has stealtree {grid.version}, then sweep again"
        ) from None
    return row


def _run_alone(grid: Grid, point: int) -> Row:
    from distributed import get_worker

    if grid.version != VERSION:
        raise InputError(f"a Dask worker has stealtree {VERSION}; install {grid.version} on it")
    task = get_worker().state.tasks[get_worker().get_current_task()]

    def stop_if_unwanted(started: object) -> None:
        """Dask only marks a running task when its sweep ends or is killed."""
        if task.state == "cancelled":
            raise CancelledError

    try:
        (row,) = _rows(grid, [point], 1, stop_if_unwanted)
    except CancelledError:
        return _crashed(grid, point, "Dask cancelled it")
    return row


def _crashed(grid: Grid, point: int, cause: str) -> Row:
    return grid.row(point, {"status": "crashed", "error": f"{cause}; sweep again to retry it"})
