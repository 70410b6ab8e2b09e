"""Caveats on why the runs of a comparison differ."""

from collections.abc import Sequence

from stealtree.analysis.caveats import unlike_ticks
from stealtree.analysis.ownership import DELIBERATE, FIGURES, ownership_caveats
from stealtree.programs.run_spec import ProgramResult
from stealtree.result import Result
from stealtree.result.metrics import METRICS


def on_causes(results: Sequence[Result]) -> list[str]:
    runs = ((_job(r), {key: METRICS[key].value(r) for key in FIGURES}) for r in results if r.timed)
    return [*unlike_ticks(result.machine.tick_ns for result in results), *ownership_caveats(runs)]


def _job(result: Result) -> object:
    """What two runs must share for the machine's accidents to be all that parts them."""
    given = (result.parameters, result.origin) if isinstance(result, ProgramResult) else ()
    return result.program, given, [getattr(result.machine, name) for name in DELIBERATE]
