"""A comparison's figures over its seeds, and which differences between them hold."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs

from stealtree.analysis.caveats import FIXED_COUNTS, SORTED, STUCK, gathered, unlike_ticks
from stealtree.analysis.sections import least_fair
from stealtree.comparison.estimates import Ranking
from stealtree.comparison.table import Sample, Series, by_figure
from stealtree.result.measures import Measures
from stealtree.sweeping.rows import column

_UNCHANGED = (
    "The seed changes none of the figures, so their intervals have no width and prove nothing. "
    "Add jitter, to see whether a difference survives small changes in timing."
)
_MIXED = (
    "Seed 0 gives sorted input and the others shuffled, and the figures mix the two; to keep to "
    "one input, give it yourself."
)


@attrs.frozen
class Summary:
    samples: Mapping[str, Sequence[Sample]]  # by the runs' names, and then in the seeds' order
    is_like_for_like: bool  # as it is not if the programs generated different inputs

    @property
    def seeds(self) -> int:
        return len(next(iter(self.samples.values())))

    @property
    def legend(self) -> str:
        return f"Each figure is the mean over {self.seeds:,} seeds +- its 95% confidence interval."

    @property
    def results(self) -> list[Measures]:
        return [sample.result for samples in self.samples.values() for sample in samples]

    @cached_property
    def figures(self) -> dict[str, list[Series]]:
        return by_figure([*self.samples.values()])

    def series(self, key: str) -> dict[str, Series]:
        return dict(zip(self.samples, self.figures[key], strict=True))

    @property
    def all_finished(self) -> bool:
        return all(result.finished for result in self.results)

    @property
    def headline(self) -> str | None:
        """The name of the section that is least fair in any run."""
        having = (result.sections for result in self.results if result.sections)
        worst = {str(n): least_fair(sections) for n, sections in enumerate(having)}
        return least_fair(worst).name if worst else None

    @property
    def caveats(self) -> list[str]:
        if self.seeds == 1:
            return gathered((name, only.result.caveats) for name, (only,) in self.samples.items())
        # Those of any seed bear on a mean.
        return gathered((name, dict.fromkeys(self._caveats_of(name))) for name in self.samples)

    def _caveats_of(self, name: str) -> Iterator[str]:
        for sample in self.samples[name]:
            yield from (_MIXED if caveat == SORTED else caveat for caveat in sample.result.caveats)
        # Alone, its ratio to the first column is 1 whatever that column's seeds do.
        alone = by_figure([self.samples[name]]).values()
        if all(len({cell.value for cell in series.cells}) == 1 for (series,) in alone):
            yield _UNCHANGED

    @property
    def winner(self) -> str | None:
        speed = self._speed
        return speed.winner if speed and not self._objection else None

    @property
    def verdicts(self) -> list[str]:
        """On speed, and then on fairness."""
        speed = self._speed
        if self._objection or speed is None:
            why = self._objection or "a run was stopped before it finished, and none has a section"
            return [f"There is no winner, since {why}."]
        outcome = (
            "There is no winner." if speed.winner is None else f"The winner is {speed.winner}."
        )
        return [f"{outcome} {speed.verdict}", *(each.verdict for each in self._fairness())]

    def to_list(self) -> list[dict[str, Any]]:
        """For each run, its estimates as JSON values."""
        documents: list[dict[str, Any]] = [{} for _ in self.samples]
        rows = (row for key, row in self.figures.items() if key not in ("verified", "finished"))
        for row in rows:
            *parents, last = row[0].first.path
            for document, series in zip(documents, row, strict=True):
                place = document
                for parent in parents:
                    place = place.setdefault(parent, {})
                estimate = series.estimate
                place[last] = estimate and estimate.to_dict()
        return documents

    @property
    def _objection(self) -> str | None:
        if any(result.verified is False for result in self.results):
            return "an output differs from the reference"
        if any(STUCK in result.caveats for result in self.results):
            return "a run got stuck"
        if unlike_ticks(result.machine.tick_ns for result in self.results):
            return "the runs' ticks differ in length"
        return None if self.is_like_for_like else "the inputs differ"

    @property
    def _speed(self) -> Ranking | None:
        if self.all_finished:
            return self._ranking("makespan", "the makespan", higher_is_better=False)
        if (name := self.headline) is None:
            return None
        subject = f"the throughput of {name} per 1,000 ticks"
        return self._ranking(column(name, "throughput"), subject, higher_is_better=True)

    def _fairness(self) -> Iterator[Ranking]:
        if (name := self.headline) is None:
            return
        longest = f"the longest visit to {name}"
        yield self._ranking(column(name, "maximum"), longest, higher_is_better=False)
        shares = self._ranking(
            column(name, "jain"), f"Jain's index of {name}", higher_is_better=True
        )
        if shares.estimates and not all(FIXED_COUNTS in r.caveats for r in self.results):
            yield shares

    def _ranking(self, key: str, subject: str, *, higher_is_better: bool) -> Ranking:
        estimates = {name: series.scaled for name, series in self.series(key).items()}
        return Ranking(subject, {name: e for name, e in estimates.items() if e}, higher_is_better)
