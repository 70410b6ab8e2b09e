"""The command `replay`."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from stealtree.actors.machine import Machine
from stealtree.cli import flags as f
from stealtree.cli import output as ask
from stealtree.cli.command import command
from stealtree.cli.output import Reporter
from stealtree.cli.terminal import run_progress
from stealtree.files.traces import TraceReading
from stealtree.files.traces.formats import NAMES
from stealtree.progress import progress_bar
from stealtree.replaying import open_trace
from stealtree.result.summary import accesses_by_core, describe_machine
from stealtree.text import counted, print_notes


@command
def replay(
    traces: Annotated[
        list[Path],
        typer.Argument(
            metavar="TRACE...", help="One trace, one for each core, or a folder or zip of those."
        ),
    ],
    *,
    order: Annotated[
        str | None,
        f.option(
            "--order",
            metavar="ORDER",
            help="file: finish each access before the next (the default for one file). "
            "concurrent: let the cores race.",
        ),
    ] = None,
    format: Annotated[
        str | None,
        f.option("--format", metavar="NAME", help=f"{', '.join(NAMES)}. Detected if left out."),
    ] = None,
    radix: Annotated[
        str | None, f.option("--radix", metavar="N", help="10 for decimal addresses. Default: 16.")
    ] = None,
    split: Annotated[
        bool, f.option("--split", help="Count an access in every block that it touches.")
    ] = False,
    waits: ask.Waits = False,
    log: ask.LogFilter = None,
    export: ask.Export = None,
    trace: ask.TraceFile = None,
    max_ticks: f.MaxTicks = None,
    as_json: f.AsJson = False,
    report: Reporter,
    flags: f.Flags,
) -> int:
    """Replay a memory trace, plain or gzipped. The format and the number of cores are detected.

    \b
    Formats:
      cores      <core> <r|w> <hex address>
      plain      <r|w> <hex address>, in one file for each core
      lackey     valgrind --tool=lackey --trace-mem=yes
      pinatrace  Pin's example tool
      dynamorio  DynamoRIO's memtrace samples, as text
      dinero     din and extended din
      cs4223     0 reads, 1 writes and 2 computes, in one file for each core

    \b
    Examples:
      stealtree replay app.trace --protocol msi --cache 8KiB --block 64B --ways 8
      stealtree replay core0.txt core1.txt --waits
      stealtree replay blackscholes_four.zip --cache 4KiB --block 32B --ways 2
    """
    checked = f.settings_from({"cores": "1", **flags})  # until the traces say how many
    settings = {name: checked[name] for name in flags}
    reading = TraceReading(Machine(**checked).block, format, f.number_if_any(radix), split)
    asked = ask.OutputOptions(waits, log, export, trace, report)
    record = asked.needs_events
    with ExitStack() as stack:
        with progress_bar("reading", None, "access") as bar:
            opening = open_trace(
                traces,
                order,
                reading,
                recorded=record and max_ticks is None,
                progress=bar and partial(bar, 0),
            )
            opened = stack.enter_context(opening)
        print_notes(opened.notes)
        with run_progress("replay", opened.accesses, slow=record) as progress:
            result = opened.replay(
                None, settings, record=record, max_ticks=max_ticks, progress=progress
            )
    print_notes(result.notes[len(opened.notes) :])
    heading = (
        f"replay of {counted(opened.accesses, 'access', 'accesses')}, in {opened.order} order\n"
        f"{describe_machine(result)}\n\n{accesses_by_core(result)}"
    )
    asked.answer(result, heading, as_json=as_json)
    return 0
