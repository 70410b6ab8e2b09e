"""Running one point after another, inside a process that does nothing else."""

import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs

from stealtree.actors.machine import Machine
from stealtree.files.headroom import NoRoomError
from stealtree.memory.dialect import COLUMN
from stealtree.memory.errors import in_one_line
from stealtree.profiling.inputs import taking_inputs
from stealtree.programs.exhaustion import is_out_of_memory
from stealtree.programs.inputs import generated_inputs
from stealtree.programs.outcome import run_program
from stealtree.programs.own import LOADERS, is_own, load_class
from stealtree.programs.program import Program
from stealtree.programs.registry import find_program
from stealtree.sweeping.grid import Grid, shaped
from stealtree.sweeping.rows import NO_ROOM, Row, measured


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
    machine = Machine(**settings)
    program = _program(grid, places)
    given = grid.inputs and shaped(program, grid.inputs)
    inputs = given or generated_inputs(program, size, machine.seed)
    named = attrs.evolve(program, name=grid.program)
    limits: dict[str, Any] = grid.limits
    outcome = run_program(named, inputs, machine, own, given=settings, **limits)
    result = outcome.result
    # A scenario may have chosen the settings that the grid leaves open.
    chosen = {k: v for k, v in result.machine.to_dict().items() if k not in settings}
    return {**chosen, **measured(result), "notes": "; ".join(outcome.notes)}


def _program(grid: Grid, places: dict[str, str]) -> Program:
    source = grid.sources.get(grid.program)
    if source is None or not source.essence:
        return find_program(places.get(grid.program, grid.program))
    given: Any = load_class(places[grid.program])  # any callable, such as a partial
    return taking_inputs(given) if grid.inputs or "n" in grid.axes else find_program(given)


def _forget_modules(folder: Path) -> None:
    """Otherwise a global in a user's module would carry over to whichever point came next."""

    def is_users(module: object) -> bool:
        names = getattr(module, "__dict__", {})
        places = (names.get("__file__"), *(names.get("__path__") or ()))
        return any(str(place).startswith(str(folder)) for place in places)

    for name in [name for name, module in sys.modules.copy().items() if is_users(module)]:
        del sys.modules[name]
