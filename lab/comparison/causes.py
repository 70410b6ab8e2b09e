"""Caveats on why the runs of a comparison differ."""

from collections.abc import Sequence

from stealtree.analysis.caveats import unlike_cores, unlike_ticks
from stealtree.analysis.ownership import DELIBERATE, FIGURES, ownership_caveats
from stealtree.programs.run_spec import ProgramResult
from stealtree.result import Result
from stealtree.result.metrics import METRICS


def on_causes(results: Sequence[Result]) -> list[str]:
    runs = ((_job(r), {key: METRICS[key].value(r) for key in FIGURES}) for r in results if r.timed)
    machines = [result.machine for result in results]
    return [
        *unlike_ticks(machine.tick_ns for machine in machines),
        *unlike_cores((machine.topology, machine.cores) for machine in machines),
        *ownership_caveats(runs),
    ]


def _job(result: Result) -> object:
    """What two runs must share for the machine's accidents to be all that parts them."""
    given = (result.parameters, result.origin) if isinstance(result, ProgramResult) else ()
    return result.program, given, [getattr(result.machine, name) for name in DELIBERATE]
