"""Several runs side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from stealtree.actors.machine import Machine
from stealtree.analysis.caveats import gathered
from stealtree.comparison.columns import ComparisonPlan, sameness, unlike_inputs
from stealtree.comparison.table import side_by_side, worth_showing
from stealtree.files.documents import HEADER, plain
from stealtree.memory.errors import InputError
from stealtree.programs.library import ProgramLike
from stealtree.programs.parameters import Value, as_settings, unrounded, with_values
from stealtree.programs.run_spec import ProgramResult, RunSpec, take_run_options
from stealtree.reports.page import Page, Reportable, Table
from stealtree.result import Result
from stealtree.result.summary import describe_machine, under_protocol
from stealtree.text import cell, harmless, with_notes


def _runs(runs: Mapping[Any, Result]) -> dict[Any, Result]:
    if (
        not isinstance(runs, Mapping)
        or not runs
        or not all(isinstance(r, Result) for r in runs.values())
    ):
        raise InputError('a comparison takes results by label, as in {"pws": one, "rws": other}')
    return dict(runs)


@attrs.frozen
class Comparison(Reportable):
    """Results by label, and the name of what differs. Print it for a table.

    Its charts and its report need recorded runs.
    """

    runs: dict[Any, Result] = attrs.field(converter=_runs)
    varied: str = "run"
    until: int | None = attrs.field(default=None, kw_only=True)  # that all the runs were given

    @property
    def labels(self) -> list[str]:
        return [cell(unrounded(value)) for value in self.runs]

    def rows(self) -> list[list[object]]:
        results = [*self.runs.values()]
        return side_by_side(results, waits=all(result.recorded for result in results))

    def to_dict(self) -> dict[str, Any]:
        """The comparison as plain JSON values."""
        runs = [result.to_dict() for result in self.runs.values()]
        about = {"flag": self.varied, "values": plain([*self.runs]), "until": plain(self.until)}
        return {**HEADER, **about, "caveats": self.caveats, "runs": runs}

    def differing(self) -> list[str]:
        """The settings that are not the same in every run."""
        first, *others = (result.machine.to_dict() for result in self.runs.values())
        return [name for name in first if any(other[name] != first[name] for other in others)]

    @property
    def notes(self) -> list[str]:
        """How the inputs were taken, and whether the runs are identical."""
        results = [*self.runs.values()]
        return [*dict.fromkeys(note for r in results for note in r.notes), *sameness(results)]

    @property
    def caveats(self) -> list[str]:
        """How its figures could mislead, and in which runs."""
        own = gathered((name, run.caveats) for name, run in self._named().items())
        return [*unlike_inputs([*self.runs.values()]), *own]

    def __str__(self) -> str:
        return with_notes(summarise(self), self.notes)

    def _page(self) -> Page:
        from stealtree.comparison.page import comparison_page

        settings = next(iter(self.runs.values())).machine.to_dict()
        common = {name: settings[name] for name in settings if name not in self.differing()}
        common |= as_settings(self._shared_parameters())
        common |= {} if self.until is None else {"until": self.until}
        named, figures = self._named(), _figures(self)
        return comparison_page(self._title(), named, figures, common, self.notes, self.caveats)

    def _named(self) -> dict[str, Result]:
        """A name speaks for itself, but a bare 4 or "yes" does not."""
        return {
            label if isinstance(value, str) else f"{self.varied} {label}": run
            for label, (value, run) in zip(self.labels, self.runs.items(), strict=True)
        }

    def _shared_parameters(self) -> dict[str, Value]:
        """Those with one value in all the runs that have them."""
        values = [r.parameters for r in self.runs.values() if isinstance(r, ProgramResult)]
        named = (item for each in values for item in each.items())
        return {k: v for k, v in named if all(each.get(k, v) == v for each in values)}

    def _title(self) -> str:
        results = [*self.runs.values()]
        programs = dict.fromkeys(result.program for result in results)
        chosen = {name for r in results if isinstance(r, ProgramResult) for name in r.chosen}
        shared = {k: v for k, v in self._shared_parameters().items() if k in chosen}
        under = "" if "protocol" in self.differing() else under_protocol(results[0])
        if len(programs) > 1 and self.varied.startswith("program"):
            return with_values(" against ".join(programs) + under, shared)
        subject = with_values(results[0].program + under, shared)
        return f"{subject}: {self.varied} {', '.join(self.labels)}"


def summarise(comparison: Comparison) -> str:
    """All that it prints but its notes."""
    results = [*comparison.runs.values()]
    common = describe_machine(results[0], but=comparison.differing())
    return "\n\n".join([common, *map(harmless, comparison.caveats), str(_figures(comparison))])


def _figures(comparison: Comparison) -> Table:
    rows = worth_showing(comparison.rows(), comparison.runs.values())
    return Table([comparison.varied, *comparison.labels], rows)


def compare(
    program: ProgramLike | Sequence[ProgramLike],
    /,
    *args: object,
    machine: Machine | None = None,
    parameters: Mapping[str, object] | None = None,
    **options: Any,
) -> Comparison:
    """Set side by side the values of one keyword, or several programs, or else PWS and RWS.

    It takes what `run` does. `program` may be a list, and so may one of `n`, the machine's settings
    and the `parameters`. Give `record=True` for fairness, charts and a report.
    """
    programs: Any = program if isinstance(program, list | tuple) else [program]
    if not programs:
        raise InputError("there is nothing to compare; list at least one program")
    run_options = take_run_options(options)
    for name, value in run_options.items():
        if isinstance(value, list | tuple):
            raise InputError(f"{name} is the same for every run; give it one value")
    n = options.get("n")
    specs = [RunSpec.of(each, args, n=n, parameters=parameters) for each in programs]
    plan = ComparisonPlan.of(specs, machine, options, parameters or {})
    return Comparison(*plan.run(run_options), until=run_options.get("until"))
