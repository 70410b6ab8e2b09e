"""Running every point of a grid that its file does not have yet."""

from collections.abc import Callable, Sequence
from contextlib import closing, nullcontext
from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from stealtree.memory.errors import InputError, whole_number
from stealtree.sweeping.grid import make_grid
from stealtree.sweeping.outcome import Sweep
from stealtree.sweeping.sheet import append_row, read_rows, sole_writer, write_rows


def sweep(
    program: str,
    /,
    *,
    output: str | PathLike[str] | None = None,
    seeds: int | None = None,
    inputs: Sequence[ArrayLike] = (),
    until: int | None = None,
    max_ticks: int | None = None,
    jobs: int | None = None,
    dask: str | None = None,
    progress: Callable[[int, int], object] | None = None,
    **settings: object,
) -> Sweep:
    """Run a library program, or "file.py:function", at every combination of `settings`.

    Args:
        settings: `n` and the fields of `Machine`, each with one value or a list of them.
        output: A CSV file that gets each row as it finishes. The same sweep resumes from it.
        seeds: Run each combination with the seeds 0 to `seeds` - 1.
        inputs: An array for each of the program's inputs, in place of generated ones.
        until, max_ticks: As for `Scenario.run`.
        jobs: How many local processes to use; by default, one for each processor.
        dask: The address of a Dask scheduler to use instead.
        progress: Called after each row with the number done and the number in all.
    """
    from stealtree.sweeping.processes import run_here, run_on_dask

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
    grid = make_grid(program, settings, inputs, {"until": until, "max_ticks": max_ticks})
    path = None if output is None else Path(output)
    with sole_writer(path) if path else nullcontext():
        found = read_rows(path, grid) if path else {}
        # A crash may have been the computer's fault. Any other failure would only happen again.
        rows = {point: row for point, row in found.items() if row["status"] != "crashed"}
        resumed = len(rows)
        if points := [point for point in range(len(grid)) if point not in rows]:
            fresh = run_on_dask(grid, points, dask) if dask else run_here(grid, points, jobs)
            with closing(fresh):
                for row in fresh:
                    rows[row["point"]] = row
                    if path and len(rows) == resumed + 1:
                        write_rows(path, rows.values())  # in our spelling, without a torn row
                    elif path:
                        append_row(path, row)
                    if progress:
                        progress(len(rows), len(grid))
        ordered = [rows[point] for point in range(len(grid))]
        if path and (points or [*rows] != sorted(rows)):
            write_rows(path, ordered)
    return Sweep(grid.program, grid.varied, ordered, resumed)
