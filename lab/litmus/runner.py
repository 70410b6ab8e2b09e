"""Explores a litmus test as a scenario, and gives its outcomes as text, JSON and a page."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from stealtree.actors.machine import Machine
from stealtree.exploring.explore import explore
from stealtree.files.documents import HEADER
from stealtree.litmus.parser import read_litmus
from stealtree.litmus.program import Instruction, Litmus, Place, Register
from stealtree.memory.array import Array
from stealtree.memory.errors import InputError
from stealtree.memory.operations import fence
from stealtree.reports.page import Figure, Page, Reportable, Section, Table
from stealtree.result import Result
from stealtree.scenario import Scenario
from stealtree.text import counted, harmless


@attrs.frozen
class LitmusResult:
    name: str
    file: str
    quantifier: str
    places: tuple[str, ...]
    outcomes: Mapping[tuple[int, ...], bool]  # whether each meets the condition

    @property
    def observed(self) -> bool:
        return any(self.outcomes.values())

    @property
    def holds(self) -> bool:
        if self.quantifier == "forall":
            return all(self.outcomes.values())
        return self.observed == (self.quantifier == "exists")

    def sentence(self, memory: str) -> str:
        meeting, outcomes = sum(self.outcomes.values()), counted(len(self.outcomes), "outcome")
        return harmless(
            f"{self.name} under {memory}: the condition is met by {meeting:,} of {outcomes}, so "
            f"`{self.quantifier}` {'holds' if self.holds else 'does not hold'}."
        )

    def table(self) -> Table:
        rows = [(*values, meets) for values, meets in self.outcomes.items()]
        return Table([*self.places, "meets the condition"], rows, "")

    def to_dict(self) -> dict[str, Any]:
        outcomes = [dict(zip(self.places, values, strict=True)) for values in self.outcomes]
        about = {"name": self.name, "file": self.file, "quantifier": self.quantifier}
        return {**about, "observed": self.observed, "holds": self.holds, "outcomes": outcomes}


@attrs.frozen
class LitmusReport(Reportable):
    memory: str
    tests: tuple[LitmusResult, ...]
    refused: Mapping[str, str]  # the reason, by file
    alone: bool  # One file was named, so its outcomes are shown.

    def __str__(self) -> str:
        shown = self.tests[0].table() if self.alone else self._summary()
        return f"{shown}\n\n{self._lead()}"

    def to_dict(self) -> dict[str, Any]:
        refused = [{"file": file, "error": error} for file, error in self.refused.items()]
        tests = [test.to_dict() for test in self.tests]
        return {**HEADER, "memory": self.memory, "tests": tests, "refused": refused}

    def _lead(self) -> str:
        if self.alone:
            return self.tests[0].sentence(self.memory)
        holding = sum(test.holds for test in self.tests)
        refused = f"; {counted(len(self.refused), 'file')} refused" if self.refused else ""
        return (
            f"Under {self.memory}, {holding:,} of {counted(len(self.tests), 'test')} hold{refused}."
        )

    def _summary(self) -> Table:
        rows = [
            (t.name, t.quantifier, len(t.outcomes), t.observed, t.holds, t.file) for t in self.tests
        ]
        return Table(
            ["test", "quantifier", "outcomes", "observed", "holds", "file"], rows, "llrrrl"
        )

    def _page(self) -> Page:
        sections = [
            Section("Verdicts", tables=[self._summary()], warnings=[*self.refused.values()])
        ]
        sections += [
            Section(t.name, t.sentence(self.memory), tables=[t.table()]) for t in self.tests
        ]
        figures = [Figure("memory", "memory", self.memory)]
        return Page("Litmus tests", self._lead(), figures, sections, {"memory": self.memory})


def files_in(paths: Iterable[Path]) -> Iterator[Path]:
    """A folder stands for the `.litmus` files anywhere under it."""
    for path in paths:
        files = sorted(path.rglob("*.litmus")) if path.is_dir() else [path]
        if not files:
            raise InputError(f"{path} holds no .litmus file; name the tests themselves")
        yield from files


def run_litmus(path: Path, memory: str, seconds: float) -> LitmusResult:
    test = read_litmus(path)
    outcomes: dict[tuple[int, ...], bool] = {}

    def note(result: Result) -> None:
        values: dict[Place, int] = defaultdict(int, test.initial)
        values |= {word: int(array[0]) for word, array in result.arrays.items()}
        for registers in result.values:
            values |= registers
        if test.filter.holds(values):
            outcomes[tuple(values[place] for place in test.shown)] = test.condition.holds(values)

    found = explore(_scenario(test, memory), note, seconds=seconds, progress=lambda _: None)
    if not found.complete:
        raise InputError(
            f"{path} has no verdict, since {found.limits[0]}; raise --seconds or shorten it"
        )
    places = tuple(map(str, test.shown))
    return LitmusResult(
        test.name, str(path), test.quantifier, places, dict(sorted(outcomes.items()))
    )


def _scenario(test: Litmus, memory: str) -> Scenario:
    scenario = Scenario(Machine(cores=len(test.threads), memory=memory))
    operands = (each for code in test.threads for i in code for each in (i.target, i.source))
    names = dict.fromkeys(each for each in operands if each and isinstance(each, str))
    words = {name: scenario.array(name, [test.initial.get(name, 0)]) for name in names}
    for thread, code in enumerate(test.threads):
        own = {
            p: v for p, v in test.initial.items() if isinstance(p, Register) and p.thread == thread
        }
        scenario.script(thread, _execute, code, words, own)
    return scenario


async def _execute(
    code: Sequence[Instruction], words: Mapping[str, Array], initial: Mapping[Register, int]
) -> dict[Register, int]:
    registers = defaultdict(int, initial)
    for instruction in code:
        match instruction.name, instruction.target, instruction.source:
            case "mfence", _, _:
                await fence()
            case ("xchg", str(word), Register() as register) | (
                "xchg",
                Register() as register,
                str(word),
            ):
                registers[register] = await words[word].swap(0, registers[register])
            case "xchg", Register() as one, Register() as other:
                registers[one], registers[other] = registers[other], registers[one]
            case "mov", Register() as register, str(word):
                registers[register] = await words[word].read(0)
            case "mov", target, (int() | Register()) as source:
                value = source if isinstance(source, int) else registers[source]
                if isinstance(target, str):
                    await words[target].write(0, value)
                else:
                    registers[target] = value
    return dict(registers)
