"""The command `claims`."""

import os
from typing import Annotated

import typer

from stealtree.claims.checking import batches, check, select
from stealtree.cli import flags as f
from stealtree.cli.terminal import print_json, progress_bar
from stealtree.memory.errors import whole_number


def claims(
    only: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help="Part of a claim's name. All, if left out."),
    ] = None,
    full: Annotated[
        bool, f.option("--full", help="Larger inputs and machines, and more seeds. Far slower.")
    ] = False,
    jobs: Annotated[
        int | None, f.option("--jobs", metavar="N", help="Processes. Default: one per CPU.")
    ] = None,
    as_json: f.AsJson = False,
) -> int:
    """Measure the paper's claims, and print each one's ratio to its formula and a verdict.

    \b
    Examples:
      stealtree claims
      stealtree claims "Lemma 4.6" "Table 1, fft"
    """
    chosen = select(only or (), full=full)
    total = len(batches(chosen))
    jobs = whole_number("--jobs", (os.cpu_count() or 1) if jobs is None else jobs, 1)
    with progress_bar("claims", total, "run") as bar:
        ledger = check(
            chosen, full=full, jobs=min(jobs, total), progress=lambda done: bar and bar(done, done)
        )
    if as_json:
        print_json(ledger.to_dict())
    else:
        print(ledger)
    return 1 if ledger.alarming else 0
