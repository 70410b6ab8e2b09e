"""The command `compare`."""

from functools import partial
from typing import Annotated

import attrs
import typer

from stealtree.actors.spelling import COLUMN
from stealtree.cli import flags as f
from stealtree.cli.output import Report, with_report
from stealtree.cli.reading import with_reading
from stealtree.cli.terminal import keeping_stdout_for, print_json
from stealtree.cli.workload import Workload, inputs_for, title
from stealtree.comparison import Comparison, summarise
from stealtree.comparison.columns import Columns, sameness
from stealtree.files.tables import Reading
from stealtree.programs.memory_estimate import tick_limit
from stealtree.programs.program import Data
from stealtree.text import print_notes


@with_report
@f.with_machine_flags
@with_reading
def compare(
    programs: Annotated[
        list[str],
        typer.Argument(metavar="PROGRAM...", help="Names from `stealtree list`, or file.py:f."),
    ],
    *,
    vary: Annotated[
        str | None,
        f.option("--vary", metavar="FLAG", help=f"Try every choice of: {', '.join(f.CHOICES)}."),
    ] = None,
    size: f.Size = None,
    assignments: f.Assignments = None,
    inputs: f.Inputs = None,
    reading: Reading,
    waits: Annotated[bool, f.option("--waits", help="Compare fairness too.")] = False,
    until: f.Until = None,
    max_ticks: f.MaxTicks = None,
    as_json: f.AsJson = False,
    report: Report,
    flags: f.Flags,
) -> int:
    """Set side by side several programs, or the values of one flag or parameter, or PWS and RWS.

    \b
    Examples:
      stealtree compare prefix-sums -n 5000 --cores 6
      stealtree compare sum --block 4,16,64
      stealtree compare prefix-sums -n 5000 --vary padded
      stealtree compare sort -n 256 --set gap=1,16
      stealtree compare strassen depth-n-mm -n 8
    """
    given = {**flags, **({} if size is None else {"n": size})}
    typed = {name: [value] for name, value in given.items()}
    typed |= {name: [*values] for name, values in f.lists_in(given, [vary] if vary else []).items()}
    lists = {name: [*map(f.number_if_any, values)] for name, values in typed.items()}
    lists |= {COLUMN + name: values for name, values in f.assigned_lists(assignments).items()}
    with keeping_stdout_for(as_json):
        workloads = [Workload.open(name, size, inputs, reading) for name in programs]
        columns = Columns.of([workload.program for workload in workloads], lists)
        runs = [
            (attrs.evolve(workloads[c.source], program=c.program), c.size, c.machine)
            for c in columns.each
        ]
        record, ticks = waits or bool(report.path), tick_limit(until, max_ticks)
        data = inputs_for(runs, record=record, ticks=ticks)
        limits = {"record": record, "until": until, "max_ticks": max_ticks}
        results = []
        for c, (workload, _, _), arrays in zip(columns.each, runs, data, strict=True):
            vet = partial(columns.vet, c.program)
            with columns.running(c):
                results.append(
                    workload.run(arrays, c.machine, c.settings, vet=vet, **limits).result
                )
    comparison = Comparison(*columns.labelled(results), until=until)
    print_notes(sameness(results))  # Each run's own were printed before it began.
    if as_json:
        print_json(comparison.to_dict())
    else:
        print(_heading(columns, data) + summarise(comparison))
    report.write(comparison)
    return int(any(result.verified is False for result in results))


def _heading(columns: Columns, data: list[tuple[Data, ...]]) -> str:
    """A line for each program, with what its runs have in common."""
    varied = columns.varied
    lines = (
        title(
            column.program.name,
            () if varied == "n" else arrays,
            {k: value for k, value in column.program.chosen.items() if COLUMN + k != varied},
        )
        for column, arrays in zip(columns.each, data, strict=True)
    )
    return "".join(f"{line}\n" for line in dict.fromkeys(lines))
