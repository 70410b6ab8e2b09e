"""The outcomes of litmus tests, as text, JSON and a page."""

from collections.abc import Mapping
from typing import Any

import attrs

from stealtree.files.documents import HEADER
from stealtree.reports.page import Figure, Page, Reportable, Section, Table
from stealtree.text import counted, harmless


@attrs.frozen
class LitmusResult:
    name: str
    file: str
    memory: str
    quantifier: str
    places: tuple[str, ...]
    outcomes: Mapping[tuple[int | str, ...], bool]  # whether each meets the condition
    race: bool  # Some run has a data race.

    @property
    def observed(self) -> bool:
        return any(self.outcomes.values())

    @property
    def holds(self) -> bool:
        if self.quantifier == "forall":
            return all(self.outcomes.values())
        return self.observed == (self.quantifier == "exists")

    def sentence(self) -> str:
        meeting, outcomes = sum(self.outcomes.values()), counted(len(self.outcomes), "outcome")
        race = " It has a data race, so C leaves its behaviour undefined." if self.race else ""
        return harmless(
            f"{self.name} under {self.memory}: the condition is met by {meeting:,} of {outcomes}, "
            f"so `{self.quantifier}` {'holds' if self.holds else 'does not hold'}.{race}"
        )

    def table(self) -> Table:
        rows = [(*values, meets) for values, meets in self.outcomes.items()]
        return Table([*self.places, "meets the condition"], rows, "")

    def to_dict(self) -> dict[str, Any]:
        outcomes = [dict(zip(self.places, values, strict=True)) for values in self.outcomes]
        return {
            "name": self.name,
            "file": self.file,
            "memory": self.memory,
            "quantifier": self.quantifier,
            "observed": self.observed,
            "holds": self.holds,
            "race": self.race,
            "outcomes": outcomes,
        }


@attrs.frozen
class LitmusReport(Reportable):
    asked: str | None  # the memory model, unless each test has its format's
    tests: tuple[LitmusResult, ...]
    refused: Mapping[str, str]  # the reason, by file
    alone: bool  # One file was named, so its outcomes are shown.

    @property
    def memory(self) -> str:
        used = sorted({test.memory for test in self.tests})
        return " and ".join(used) or self.asked or "tso"

    def __str__(self) -> str:
        shown = self.tests[0].table() if self.alone else self._summary()
        return f"{shown}\n\n{self._lead()}"

    def to_dict(self) -> dict[str, Any]:
        refused = [{"file": file, "error": error} for file, error in self.refused.items()]
        tests = [test.to_dict() for test in self.tests]
        return {**HEADER, "memory": self.memory, "tests": tests, "refused": refused}

    def _lead(self) -> str:
        if self.alone:
            return self.tests[0].sentence()
        holding = sum(test.holds for test in self.tests)
        parts = [f"Under {self.memory}, {holding:,} of {counted(len(self.tests), 'test')} hold"]
        if racing := sum(test.race for test in self.tests):
            parts.append(f"{racing:,} {'has' if racing == 1 else 'have'} a data race")
        if self.refused:
            parts.append(f"{counted(len(self.refused), 'file')} refused")
        return f"{'; '.join(parts)}."

    def _summary(self) -> Table:
        headings = ["test", "memory", "quantifier", "outcomes", "observed", "holds", "race", "file"]
        rows = [
            (t.name, t.memory, t.quantifier, len(t.outcomes), t.observed, t.holds, t.race, t.file)
            for t in self.tests
        ]
        return Table(headings, rows, "lllrrrrl")

    def _page(self) -> Page:
        sections = [
            Section("Verdicts", tables=[self._summary()], warnings=[*self.refused.values()])
        ]
        sections += [Section(t.name, t.sentence(), tables=[t.table()]) for t in self.tests]
        figures = [Figure("memory", "memory", self.memory)]
        return Page("Litmus tests", self._lead(), figures, sections, {"memory": self.memory})
