"""The flag `--report`, which every command that measures has."""

import functools
import inspect
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import attrs
import typer

from stealtree.cli.flags import option
from stealtree.cli.terminal import print_json, print_notes
from stealtree.files.output import check_writable
from stealtree.reports.page import Reportable

_PATH = Annotated[
    Path | None, option("--report", metavar="FILE.html", help="Write a page that works offline.")
]


@attrs.frozen
class Report:
    path: Path | None
    command: str

    def present(self, subject: Reportable, *, as_json: bool, heading: str = "") -> None:
        """Print what a command found, and write its page if one was asked for."""
        if as_json:
            print_json(subject.to_dict())
        else:
            print(f"{heading}{subject}")
        self.write(subject)

    def write(self, subject: Reportable) -> None:
        if self.path is not None:
            subject.report(self.path, command=self.command)
            print_notes([f"wrote {self.path}"])


def with_report(command: Callable[..., int]) -> Callable[..., int]:
    """Fill a command's parameter `report`, and refuse a bad path before the command starts."""

    @functools.wraps(command)
    def checked(context: typer.Context, report: Path | None, **arguments: Any) -> int:
        if report is not None:
            check_writable(report, (".html",))
        return command(report=Report(report, shlex.join(["stealtree", *context.obj])), **arguments)

    parameters = [
        p.replace(annotation=_PATH, default=None) if p.name == "report" else p
        for p in inspect.signature(command).parameters.values()
    ]
    context = inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)
    checked.__signature__ = inspect.Signature([*parameters, context])  # type: ignore[attr-defined]
    checked.__annotations__ = {p.name: p.annotation for p in [*parameters, context]}
    return checked
