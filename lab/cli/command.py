"""The decorator that gives a command its shared options."""

import functools
import inspect
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import attrs
import typer

from stealtree.actors.machine import SETTINGS
from stealtree.actors.spelling import flag_name
from stealtree.cli.flags import calibrated_flags, keyword, machine_option, option, reading_option
from stealtree.cli.output import Reporter
from stealtree.cli.terminal import BAD_INPUT, complain, unprinted
from stealtree.files.tables import Reading
from stealtree.host.output import (
    WriteError,
    check_writable,
    keeping_files_apart,
    note_output,
    note_source,
)
from stealtree.memory.errors import InputError
from stealtree.reports.page import PICTURES

# The parameters that name a file to write. Any other path that a command is given is an input.
_OUTPUTS = ("output", "export", "trace", "report")

_REPORT = Annotated[
    Path | None,
    option(
        "--report", metavar="FILE.html", help="Write an offline page, or one chart as CHART.svg."
    ),
]

_MACHINE = Annotated[
    str | None,
    option(
        "--machine",
        metavar="SPEC",
        help="Take times from a real processor: skylake, graviton2, epyc-milan, or the nanoseconds "
        "of a hand-over, an atomic add and a contended one, as in 47/5.3/8.5. Other flags win.",
        panel="Machine",
    ),
]

# The options that each of these parameters stands for.
_OPTIONS = {
    "report": [keyword("report", _REPORT, None), keyword("context", typer.Context)],
    "reading": [*map(reading_option, attrs.fields(Reading))],
    "flags": [keyword("machine", _MACHINE, None), *map(machine_option, SETTINGS)],
}


def command(function: Callable[..., int]) -> Callable[..., int]:
    """Fill its parameter `report` from options, and `reading` and `flags` too if it has them.

    A bad output is refused before the command starts, and one that was lost is told at its end.
    """
    declared = inspect.signature(function).parameters

    @functools.wraps(function)
    def with_options(context: typer.Context, **arguments: Any) -> int:
        if "reading" in declared:
            fields = attrs.fields_dict(Reading)
            arguments["reading"] = Reading(**{name: arguments.pop(name) for name in fields})
        if "flags" in declared:
            typed = {name: arguments.pop(name) for name in SETTINGS}
            given = {k: v for k, v in typed.items() if v not in (None, False)}
            calibrated = calibrated_flags(arguments.pop("machine"))
            if calibrated and "tick_ns" in given:
                raise InputError(
                    "--machine fits its times to a tick of its own, so another --tick-ns would "
                    "make them all wrong; leave that out"
                )
            arguments["flags"] = calibrated | given
        with keeping_files_apart():
            _check_paths(arguments)
            report = Reporter(arguments.pop("report"), shlex.join(["stealtree", *context.obj]))
            if report.path is not None:
                check_writable(report.path, (".html", *PICTURES))
            code = function(report=report, **arguments)
        if lost := report.lost | unprinted():
            complain(str(WriteError(lost)))
            return code or BAD_INPUT
        return code

    parameters = [p for p in declared.values() if p.name not in _OPTIONS]
    parameters += [p for group, options in _OPTIONS.items() if group in declared for p in options]
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_options


def _check_paths(arguments: dict[str, Any]) -> None:
    for name, given in arguments.items():
        for path in given if isinstance(given, list) else [given]:
            if isinstance(path, Path) and name in _OUTPUTS:
                note_output(path, flag_name(name))
                if name != "output":  # Its command checks it: a whole sweep is only read.
                    check_writable(path)
            elif isinstance(path, Path):
                note_source(path)
