"""Running every point of a grid that its file does not have yet."""

from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing, nullcontext, suppress
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Never

from numpy.typing import ArrayLike

from stealtree.actors.machine import (
    Machine,
    check_beside,
    idle_settings,
    machine_with,
    unusual_settings,
)
from stealtree.host.output import check_writable
from stealtree.memory.errors import InputError, whole_number
from stealtree.profiling.sizes import refuse_misplaced
from stealtree.programs.library import ProgramLike
from stealtree.programs.memory_estimate import check_room, tick_limit
from stealtree.programs.program import Program
from stealtree.programs.run_spec import RunSpec
from stealtree.sweeping.grid import Grid, flattened, make_grid, named_topologies, swept_program
from stealtree.sweeping.outcome import Sweep
from stealtree.sweeping.rows import FORMAT, RETRIED, Row
from stealtree.sweeping.storage.csv_file import (
    ELSEWHERE,
    PackedRows,
    ResultsFile,
    append_row,
    read_results,
    sole_writer,
    write_rows,
)
from stealtree.sweeping.storage.resume import (
    RunPoints,
    kept_choices,
    recognise,
    restore_digests,
    why_not_extend,
)
from stealtree.text import print_notes


def sweep(
    program: ProgramLike,
    /,
    *misplaced: Never,
    machine: Machine | None = None,
    output: str | PathLike[str] | None = None,
    seeds: int | None = None,
    inputs: Sequence[ArrayLike] = (),
    parameters: Mapping[str, object] | None = None,
    until: int | None = None,
    max_ticks: int | None = None,
    jobs: int | None = None,
    dask: str | None = None,
    progress: Callable[[int, int], object] | None = None,
    announce: Callable[[Sequence[str]], object] = print_notes,
    **settings: object,
) -> Sweep:
    """Run a function, a library program or "file.py:function" at every combination of `settings`.

    Args:
        settings: `n` and the fields of `Machine`, each with one value or a list of them.
        machine: Gives the settings that are left out.
        output: A CSV file that gets each row as it finishes. The same sweep resumes from it.
        seeds: Run each combination with the seeds 0 to `seeds` - 1.
        inputs: An array for each of the program's inputs, in place of generated ones.
        parameters: The program's own, by name, each with one value or a list of them.
        until, max_ticks: As for `Scenario.run`.
        jobs: How many local processes to use; by default, one for each processor.
        dask: The address of a Dask scheduler to use instead.
        progress: Called after each row with the number done and the number in all.
        announce: Gets notes on what a sweep is waiting for. By default they go to standard error.
    """
    from stealtree.sweeping.executors import run_here, run_on_dask

    refuse_misplaced("sweep", misplaced)
    base = machine_with(machine, {})
    changed = unusual_settings(base)
    if machine and "topology" in settings:  # It keeps what its own topology implied.
        changed["cores"] = base.cores
        if base.tick_ns:
            changed["tick_ns"] = base.tick_ns
    if seeds is not None:
        if "seed" in settings:
            raise InputError("seeds sets the seed itself; give only one of seed and seeds")
        settings["seed"] = range(whole_number("seeds", seeds, 1))
    if jobs is not None:
        if dask is not None:
            raise InputError("jobs counts local processes, and Dask has its own; leave jobs out")
        jobs = whole_number("jobs", jobs, 1, 4096)
    if dask is not None and not (isinstance(dask, str) and dask):
        raise InputError("dask must be a scheduler's address, as in tcp://127.0.0.1:8786")
    program = swept_program(program, settings, inputs, parameters)
    asked = make_grid(
        program, changed | settings, inputs, {"until": until, "max_ticks": max_ticks}, parameters
    )
    if machine:
        _check_axes_beside(machine, asked, settings)

    def run(grid: Grid, points: Iterable[int]) -> Generator[Row, None, None]:
        if dask:
            return run_on_dask(grid, points, announce, dask)
        return run_here(grid, points, announce, jobs)

    path = None if output is None else Path(output)
    if path:
        _check_output(path, asked)
    with sole_writer(path) if path else nullcontext():
        stored = read_results(path) if path and path.exists() else ResultsFile()
        grid = recognise(path, stored, asked) if path else asked
        if path and stored.unchecked:
            restore_digests(path, stored, grid, run)
        rows, remarks = stored.rows, [*kept_choices(asked, grid), *flattened(grid)]
        remarks += named_topologies(grid)
        idle = idle_settings(machine or Machine(), settings)
        remarks += [f"{name} matters only with {fix}, which was not given." for name, fix in idle]
        crashed = [row["point"] for row in rows if row["status"] in RETRIED]
        resumed = len(rows)
        if resumed - len(crashed) == len(grid):
            if path and not rows.came_in_order and rows[0]["format"] == FORMAT:
                with suppress(InputError):  # It is whole, and so worth opening even if read-only.
                    check_writable(path)
                    write_rows(path, rows)
        elif refusal := why_not_extend(stored, grid, run):
            remarks.append(refusal)
        else:
            if not dask and not resumed:
                _check_room(asked, program)
            resumed -= len(crashed)
            rows = _extended(rows, grid, run, path, progress)
    missing = len(grid) - len(rows)
    return Sweep(grid.program, grid.varied, rows, resumed, missing=missing, remarks=remarks)


def _check_output(path: Path, grid: Grid) -> None:
    """A file that exists may only need opening, so it does not have to be writable yet."""
    if not path.is_file():
        check_writable(path, [".csv"])
        return
    for source in grid.sources.values():
        for file in (source.folder / name for name in source.files):
            if file.exists() and path.samefile(file):
                raise InputError(f"{path} is your own file {file.name}; {ELSEWHERE}")


def _check_room(grid: Grid, program: Program) -> None:
    """Refuse a new sweep whose largest input this computer could not run at any of its points."""
    largest = RunSpec(program, grid.inputs, max(grid.axes.get("n", [None])))
    block = max(grid.axes.get("block", [Machine().block]))
    check_room([(largest.estimate, block)], ticks=tick_limit(*grid.limits.values()))


def _extended(
    stored: PackedRows,
    grid: Grid,
    run: RunPoints,
    path: Path | None,
    progress: Callable[[int, int], object] | None,
) -> PackedRows:
    if path:
        check_writable(path, [".csv"])
    rows = PackedRows()
    for row in stored:
        if row["status"] not in RETRIED:
            rows.put(row | grid.stamp)
    written: Sequence[str] = ()  # the file's columns, once it is in our spelling with no torn row
    with closing(run(grid, (p for p in range(len(grid)) if not rows.has(p)))) as fresh:
        for row in fresh:
            rows.put(row)
            if path and written == rows.columns:
                append_row(path, row, written)
            elif path:
                write_rows(path, rows)
                written = rows.columns
            if progress:
                progress(len(rows), len(grid))
    if path:
        write_rows(path, rows)
    return rows


def _check_axes_beside(machine: Machine, grid: Grid, given: Iterable[str]) -> None:
    axes = {name: grid.axes[name] for name in given if name in ("cores", "tick_ns", "topology")}
    if "topology" in axes:
        axes["topology"] = [*map(grid.topologies.get, axes["topology"])]
    for values in product(*axes.values()):
        check_beside(machine, dict(zip(axes, values, strict=True)))
