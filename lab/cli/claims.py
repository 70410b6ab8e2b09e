"""The command `claims`."""

from typing import Annotated

import typer

from stealtree.claims.checking import check_claims
from stealtree.cli import flags as f
from stealtree.cli.command import command
from stealtree.cli.output import Reporter
from stealtree.host.processes import processors
from stealtree.progress import progress_bar


@command
def claims(
    only: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help="Part of a claim's name. All, if left out."),
    ] = None,
    full: Annotated[
        bool, f.option("--full", help="Larger inputs and machines, and more seeds. Far slower.")
    ] = False,
    jobs: f.Jobs = None,
    as_json: f.AsJson = False,
    *,
    report: Reporter,
) -> int:
    """Measure the paper's claims under PWS and under RWS, and say which tell the two apart.

    \b
    Examples:
      stealtree claims
      stealtree claims "Lemma 4.6" "Table 1, fft"
      stealtree claims Map
    """
    with progress_bar("claims", 100, "run") as bar:
        show = (lambda done, total: bar(100 * done // total, done)) if bar else None
        count = processors() if jobs is None else jobs
        ledger = check_claims(*only or (), full=full, jobs=count, progress=show)
    report.present(ledger, as_json=as_json)
    return 1 if ledger.alarming else 0
