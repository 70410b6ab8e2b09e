"""Several runs side by side."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs

from stealtree.actors.machine import Machine
from stealtree.comparison.causes import on_causes
from stealtree.comparison.columns import ComparisonPlan, sameness, unlike_inputs
from stealtree.comparison.seeds import Seeds
from stealtree.comparison.summary import Summary
from stealtree.comparison.table import Sample, row_of, worth_showing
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

    Its charts and its report need recorded runs. With several seeds, `runs` are those of seed 0.
    """

    runs: dict[Any, Result] = attrs.field(converter=_runs)
    varied: str = "run"
    until: int | None = attrs.field(default=None, kw_only=True)  # that all the runs were given
    # For each run, those of the seeds from 1.
    _samples: Sequence[Sequence[Sample]] = attrs.field(default=(), kw_only=True, repr=False)

    @property
    def labels(self) -> list[str]:
        return [cell(unrounded(value)) for value in self.runs]

    @property
    def seeds(self) -> int:
        """How many the figures cover."""
        return self._summary.seeds

    @property
    def winner(self) -> Any:
        """The key in `runs` of the fastest, or None unless the seeds separate it from the rest."""
        keys: dict[str | None, Any] = dict(zip(self._named(), self.runs, strict=True))
        return keys.get(self._summary.winner)

    def rows(self) -> list[list[object]]:
        """Each figure's name and values. Over seeds, a value has `mean`, `low` and `high`."""
        rows = {key: row_of(row) for key, row in self._summary.figures.items()}
        rows["max_wait"][0] = "longest wait (ticks)"  # Programs find it by its released name.
        return [*rows.values()]

    def to_dict(self) -> dict[str, Any]:
        """The comparison as plain JSON values."""
        runs = [result.to_dict() for result in self.runs.values()]
        about = {"flag": self.varied, "values": plain([*self.runs]), "until": plain(self.until)}
        if self.seeds > 1:
            about |= {"seeds": self.seeds, "winner": plain(self.winner)}
            about |= {"verdicts": self._summary.verdicts, "summary": plain(self._summary.to_list())}
        return {**HEADER, **about, "caveats": self.caveats, "runs": runs}

    def differing(self) -> list[str]:
        """The settings that are not the same in every run."""
        first, *others = (result.machine.to_dict() for result in self.runs.values())
        return [name for name in first if any(other[name] != first[name] for other in others)]

    @property
    def notes(self) -> list[str]:
        """How the inputs were taken, and whether the runs are identical."""
        own = dict.fromkeys(note for run in self.runs.values() for note in run.notes)
        return [*own, *self._sameness()]

    @property
    def caveats(self) -> list[str]:
        """How its figures could mislead, and in which runs."""
        results = [*self.runs.values()]
        return [*unlike_inputs(results), *on_causes(results), *self._summary.caveats]

    def __str__(self) -> str:
        return with_notes(summarise(self), self.notes)

    @cached_property
    def _summary(self) -> Summary:
        results = [*self.runs.values()]
        waits = all(result.recorded for result in results)
        later = self._samples or [()] * len(results)
        samples = {
            name: [Sample.of(run, waits=waits), *others]
            for (name, run), others in zip(self._named().items(), later, strict=True)
        }
        return Summary(samples, is_like_for_like=not unlike_inputs(results))

    def _sameness(self) -> list[str]:
        by_seed = zip(*self._summary.samples.values(), strict=True)
        notes = [sameness([sample.result for sample in samples]) for samples in by_seed]
        return notes[0] if all(notes) else []

    def _page(self) -> Page:
        from stealtree.comparison.page import comparison_page

        settings = next(iter(self.runs.values())).machine.to_dict()
        common = {name: settings[name] for name in settings if name not in self.differing()}
        common |= as_settings(self._shared_parameters())
        common |= {} if self.until is None else {"until": self.until}
        if self.seeds > 1:
            common["seed"] = f"0 to {self.seeds - 1}"
        page = comparison_page(self._named(), self._summary, _figures(self), self.notes)
        return attrs.evolve(page, title=self._title(), settings=common, caveats=self.caveats)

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
    parts = [common, *map(harmless, comparison.caveats), str(_figures(comparison))]
    if comparison.seeds > 1:
        summary = comparison._summary
        parts.append("\n".join(map(harmless, [summary.legend, *summary.verdicts])))
    return "\n\n".join(parts)


def _figures(comparison: Comparison) -> Table:
    summary = comparison._summary
    rows = [row_of(summary.figures[key]) for key in worth_showing(summary.figures, summary.results)]
    return Table([comparison.varied, *comparison.labels], rows)


def compare(
    program: ProgramLike | Sequence[ProgramLike],
    /,
    *args: object,
    machine: Machine | None = None,
    parameters: Mapping[str, object] | None = None,
    seeds: int | None = None,
    jobs: int | None = None,
    **options: Any,
) -> Comparison:
    """Set side by side the values of one keyword, or several programs, or else PWS and RWS.

    It takes what `run` does. `program` may be a list, and so may one of `n`, the machine's settings
    and the `parameters`. Give `record=True` for fairness, charts and a report.

    With `seeds`, each figure is a mean with its 95% interval, over the seeds 0 to `seeds` - 1. They
    run in `jobs` processes; by default, one for each processor.
    """
    programs: Any = program if isinstance(program, list | tuple) else [program]
    if not programs:
        raise InputError("there is nothing to compare; list at least one program")
    repeats = Seeds.of(seeds, jobs, options)
    run_options = take_run_options(options)
    for name, value in run_options.items():
        if isinstance(value, list | tuple):
            raise InputError(f"{name} is the same for every run; give it one value")
    n = options.get("n")
    specs = [RunSpec.of(each, args, n=n, parameters=parameters) for each in programs]
    plan = ComparisonPlan.of(specs, machine, options, parameters or {})
    runs, varied, samples = plan.run(run_options, repeats)
    return Comparison(runs, varied, until=run_options.get("until"), samples=samples)
