"""The command `compare`."""

from typing import Annotated

import typer

from stealtree.actors.spelling import COLUMN
from stealtree.cli import flags as f
from stealtree.cli.command import command
from stealtree.cli.output import Reporter
from stealtree.cli.programs import program_and_files, run_with_progress, running_users_code, title
from stealtree.cli.terminal import print_json
from stealtree.comparison import Comparison, summarise
from stealtree.comparison.columns import ComparisonPlan
from stealtree.comparison.seeds import Seeds
from stealtree.files.tables import Reading
from stealtree.programs.run_spec import PreparedRun, RunSpec
from stealtree.progress import progress_bar
from stealtree.result import Result
from stealtree.text import print_notes


@command
def compare(
    programs: Annotated[
        list[str],
        typer.Argument(metavar="PROGRAM...", help="Names from `stealtree list`, or file.py:f."),
    ],
    *,
    vary: Annotated[str | None, f.VARY] = None,
    seeds: Annotated[
        int | None,
        f.option("--seeds", metavar="N", help="Give means over N seeds, with 95% intervals."),
    ] = None,
    jobs: f.Jobs = None,
    size: f.Size = None,
    assignments: f.Assignments = None,
    inputs: f.Inputs = None,
    reading: Reading,
    waits: Annotated[bool, f.option("--waits", help="Compare fairness too.")] = False,
    until: f.Until = None,
    max_ticks: f.MaxTicks = None,
    as_json: f.AsJson = False,
    report: Reporter,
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
      stealtree compare lock --set kind=tas,mcs --jitter 20 --until 50000 --seeds 5
    """
    settings = f.setting_lists(flags, size, [vary] if vary else [])
    parameters = f.assigned_lists(assignments)
    repeats = Seeds.of(seeds, jobs, settings)
    titles: dict[str, None] = {}

    def run_one(prepared: PreparedRun) -> Result:
        titles[_title(prepared, plan.varied)] = None
        return run_with_progress(prepared)

    with running_users_code(as_json), progress_bar("seeds", 100, "run") as bar:
        found = (program_and_files(name, size, inputs, reading, parameters) for name in programs)
        specs = [RunSpec(program, files.arrays) for program, files in found]
        plan = ComparisonPlan.of(specs, None, settings, parameters)
        record = waits or bool(report.path)
        runs, varied, samples = plan.run(
            {"record": record, "until": until, "max_ticks": max_ticks},
            repeats,
            run_one,
            bar and (lambda done, total: bar(100 * done // total, done)),
        )
    comparison = Comparison(runs, varied, until=until, samples=samples)
    print_notes(comparison._sameness())  # Each run's own were printed before it began.
    if as_json:
        print_json(comparison.to_dict())
    else:
        print(*titles, summarise(comparison), sep="\n")
    report.write(comparison)
    return int(any(result.verified is False for result in comparison._summary.results))


def _title(prepared: PreparedRun, varied: str) -> str:
    """With what all the runs of its program have in common."""
    program = prepared.program
    fixed = {name: value for name, value in program.chosen.items() if COLUMN + name != varied}
    return title(program.name, () if varied == "n" else prepared.inputs, fixed)
