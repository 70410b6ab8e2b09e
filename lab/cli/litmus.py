"""The command `litmus`."""

from pathlib import Path
from typing import Annotated

import typer

from stealtree.actors.machine import Machine
from stealtree.cli import flags as f
from stealtree.cli.command import command
from stealtree.cli.output import Reporter
from stealtree.cli.terminal import BAD_INPUT, complain
from stealtree.host.output import note_source
from stealtree.litmus.report import LitmusReport
from stealtree.litmus.runner import files_in, run_litmus
from stealtree.memory.errors import InputError
from stealtree.progress import progress_bar


@command
def litmus(
    paths: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Litmus tests, or folders of them.")
    ],
    *,
    memory: Annotated[
        str | None,
        f.option("--memory", metavar="NAME", help="c11, tso or sc. Default: c11 for C, or tso."),
    ] = None,
    seconds: Annotated[
        float, f.option("--seconds", metavar="S", help="Give a test up after so long. Default: 60.")
    ] = 60,
    as_json: f.AsJson = False,
    report: Reporter,
) -> int:
    """Find every outcome of x86 or C litmus tests in herd's formats, and judge their conditions.

    \b
    Examples:
      stealtree litmus examples/store_buffering.litmus
      stealtree litmus tests/ --memory sc
    """
    memory = None if memory is None else Machine(memory=memory).memory
    files = [*files_in(paths)]
    alone = len(paths) == 1 and files == paths
    tests, refused = [], {}
    with progress_bar("litmus", len(files), "test") as bar:
        for done, file in enumerate(files, 1):
            note_source(file)
            try:
                tests.append(run_litmus(file, memory, seconds))
            except InputError as error:
                if alone:
                    raise
                refused[str(file)] = str(error)
            if bar:
                bar(done, done)
    report.present(LitmusReport(memory, tuple(tests), refused, alone), as_json=as_json)
    for reason in refused.values():
        complain(reason)
    return BAD_INPUT if refused else 0
