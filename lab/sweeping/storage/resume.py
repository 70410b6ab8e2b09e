"""Whether a file holds the sweep that was asked for, and whether this release may add to it."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from itertools import islice, product
from pathlib import Path
from typing import Any, TypeAlias

import attrs

from stealtree.files.text import bad_line
from stealtree.memory.errors import InputError
from stealtree.sweeping.grid import Grid, GridShape
from stealtree.sweeping.rows import RETRIED, Row
from stealtree.sweeping.storage import format_v1
from stealtree.sweeping.storage.cells import could_become
from stealtree.sweeping.storage.csv_file import CHANGED, ELSEWHERE, PackedRows, ResultsFile

RunPoints: TypeAlias = Callable[[Grid, Iterable[int]], Generator[Row, None, None]]

_MOST_RUN_AGAIN = 8
_MOST_MOVES_TRIED = 256


def recognise(path: Path, results: ResultsFile, asked: Grid) -> Grid:
    """The grid as the file knows it: with the choices it had, and its paths to users' files."""
    if not results.rows:
        return asked
    for added in results.added:
        raise InputError(f"resuming would drop the added column {added!r} of {path}; move it out")
    first = results.rows[0]
    is_old = first["format"] == 1
    had = format_v1.CHOICES if is_old else GridShape.parse(first["grid"]).choices
    kept = {name: had[name] for name in asked.every if name in had}
    every = asked.every if is_old else (*dict.fromkeys([*asked.every, *had]),)
    grid = attrs.evolve(asked, axes=asked.axes | kept, every=every)
    paths = _stored_paths(grid, results.rows)
    if not is_old and first["sweep"] == grid.name:
        return grid.renamed(paths)
    if is_old:
        version = first["version"].removeprefix("stealtree ")
        for moved in map(grid.renamed, islice(_possible_paths(grid, paths), _MOST_MOVES_TRIED)):
            if first["sweep"] in format_v1.names(moved, version):
                return moved
    raise InputError(
        f"{path} holds another sweep: {_difference(first, grid.renamed(paths))}; {ELSEWHERE}"
    )


def kept_choices(asked: Grid, grid: Grid) -> Iterator[str]:
    for name in asked.every:
        if new := [str(value) for value in asked.axes[name] if value not in grid.axes[name]]:
            yield (
                f"This sweep keeps the choices of {name} that it began with. For "
                f"{', '.join(new)} too, {ELSEWHERE}."
            )


def _stored_paths(grid: Grid, rows: PackedRows) -> dict[str, str]:
    """What the rows call each `file.py:name` of the grid, if they mention it."""
    paths: dict[str, str] = {}
    for row in rows:
        if len(paths) == len(grid.sources) or row["point"] >= len(grid):
            break
        for column, name in {"program": grid.program, **grid.settings(row["point"])}.items():
            if name in grid.sources and str(row.get(column)).endswith(
                f":{name.rpartition(':')[2]}"
            ):
                paths.setdefault(name, row[column])
    return paths


def _possible_paths(grid: Grid, known: dict[str, str]) -> Iterator[dict[str, str]]:
    """A file that no row mentions yet may have stayed, moved with another, or been at hand."""

    def guesses(name: str) -> Iterable[str]:
        if name in known:
            return [known[name]]
        moves = [
            (Path(new.rpartition(":")[0]).parent, Path(old.rpartition(":")[0]).parent)
            for new, old in known.items()
        ]
        along = (os.path.normpath(old / os.path.relpath(name, new)) for new, old in moves)
        return dict.fromkeys([name, *along, Path(name).name])

    for paths in product(*map(guesses, grid.sources)):
        yield dict(zip(grid.sources, paths, strict=True))


def _difference(row: Row, grid: Grid) -> str:
    ours = grid.row(min(row["point"], len(grid) - 1), {})
    for column in ("program", "input", *grid.limits, *grid.axes):
        if row.get(column) not in grid.axes.get(column, [ours.get(column)]):
            return f"its {column} is {row.get(column)}"
    return "its grid, or the code in a file of yours, is different"


def restore_digests(path: Path, results: ResultsFile, grid: Grid, run: RunPoints) -> None:
    """Run again each row whose digest was rounded away, so that its checksum can be tested."""
    with closing(run(grid, [p for p in results.unchecked if p < len(grid)])) as fresh:
        for again in fresh:
            point, digest = again["point"], again["digest"]
            stored, row = results.unchecked[point], results.rows.at(point) | {"digest": digest}
            if format_v1.checksum(row) == stored.check:
                results.rows.put(row)
                del results.unchecked[point]
            elif digest and could_become(digest, stored.digest, {}):
                raise bad_line(path, stored.line, CHANGED)


def why_not_extend(results: ResultsFile, grid: Grid, run: RunPoints) -> str | None:
    """Rows of another release may stand beside new ones only if this one would give them too."""
    for point in results.unchecked:
        return _refusal(results.rows.at(point), grid, "does not give the digest that was rounded")
    if points := _spot_checks(results.rows, grid):
        with closing(run(grid, points)) as fresh:
            again = {row["point"]: row for row in fresh}
        for stored, row in ((results.rows.at(point), again[point]) for point in points):
            if row["status"] != stored["status"]:
                change = f"has the status {row['status']}, not {stored['status']}"
                return _refusal(stored, grid, change)
            if row["digest"] != stored["digest"]:
                change = f"gives the digest {row['digest']}, not {stored['digest']}"
                return _refusal(stored, grid, change)
    return None


def _refusal(row: Row, grid: Grid, change: str) -> str:
    return (
        f"This sweep was not extended, since that would mix releases that disagree: run again "
        f"by {grid.release}, {grid.describe(row['point'])} of {row['version']} {change}. Finish "
        f"it with {row['version']}, or {ELSEWHERE}."
    )


def _spot_checks(rows: PackedRows, grid: Grid) -> list[int]:
    """For each release, status and value of a varied setting, the stored run with the most work.

    One row would not do: an algorithm may have got cheaper only for large inputs, or on many cores.
    """
    busiest: dict[tuple[str, str], tuple[Any, ...]] = {}
    for row in rows:
        if row["version"] != grid.release and row["status"] not in RETRIED:
            weight = (row["work"] or 0, row["messages"] or 0, row["point"])
            for column in ("version", "status", *grid.varied):
                key = (column, repr(row.get(column)))
                busiest[key] = max(busiest.get(key, weight), weight)
    first = sorted(busiest, key=lambda key: (key[0] in grid.varied, -busiest[key][0]))
    return [*dict.fromkeys(busiest[key][-1] for key in first)][:_MOST_RUN_AGAIN]
