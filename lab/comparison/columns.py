"""Which runs a comparison makes: each program, at each value of the one thing that is varied."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import attrs

from stealtree.actors.machine import Machine, Scope, settings_in
from stealtree.actors.spelling import COLUMN, as_typed, each_choice, either, typed_with
from stealtree.memory.errors import InputError
from stealtree.programs.loader import LOADERS, is_own, load_machine
from stealtree.programs.outcome import ProgramResult
from stealtree.programs.parameters import short_name, spelled, with_values
from stealtree.programs.program import Origin, Program
from stealtree.result import Result
from stealtree.scenario import Scenario, plan_of


class _NothingToVaryError(InputError):
    """The fault is the comparison's, and no one run's."""


@attrs.frozen
class Column:
    source: int  # which of the programs
    program: Program  # with its parameters set
    size: Any
    settings: Mapping[str, object]
    machine: Machine
    value: object  # of what is varied, as it is used


@attrs.frozen
class Columns:
    varied: str  # a setting, n, or a parameter's column; empty if only the programs differ
    each: tuple[Column, ...]

    @classmethod
    def of(
        cls,
        programs: Sequence[Program],
        lists: Mapping[str, Sequence[Any]],
        machine: Machine | None = None,
    ) -> "Columns":
        """`lists` has the values of each setting, of n, and of each parameter's column."""
        varied, values = _varied(lists, is_alone=len(programs) == 1)
        names = [program.name for program in programs]
        for name in names:
            if names.count(name) > 1:
                raise InputError(
                    f"{name} is named twice; drop one, or give a setting a list of values"
                )
        # Each program's own default would set unlike inputs side by side.
        size = min((program.default_size for program in programs if program.inputs), default=None)
        known = {COLUMN + parameter.name for p in programs for parameter in p.parameters}
        columns: list[Column] = []
        for source, program in enumerate(programs):
            # A fixed parameter is for whichever programs have it. One that is varied is for all.
            others = known - {COLUMN + p.name for p in program.parameters}
            fixed = {"n": size, **{k: lists[k][0] for k in lists if k not in others}}
            asked = (fixed | ({varied: value} if varied else {}) for value in values)
            made = [_column(source, program, machine, each, varied) for each in asked]
            columns += _distinct(made, values, varied)
        return cls(varied, tuple(columns))

    def vet(self, program: Program, scenario: Scenario) -> None:
        if self.varied in settings_in(Scope.SCHEDULER) and not plan_of(scenario).stealing:
            why = f"runs scripts and no scheduler, so {as_typed(self.varied)} changes nothing"
            raise _nothing_to_vary(program, why)

    @contextmanager
    def running(self, column: Column) -> Iterator[None]:
        """Whatever fails meanwhile gets a note that says in which run."""
        try:
            yield
        except _NothingToVaryError:
            raise
        except Exception as error:
            varied = {self.varied.removeprefix(COLUMN): column.value} if self.varied else {}
            error.add_note(f"in the run of {with_values(column.program.name, varied)}")
            raise

    def labelled(self, results: Sequence[Result]) -> tuple[dict[Any, Result], str]:
        """The results by label, and the name of what differs."""
        first = self.each[0].program
        if sameness(results) and self.varied == "padded" and not first.inputs:
            raise _nothing_to_vary(first, "has no forks that padding moves")
        name = short_name(self.varied, sized=any(column.program.inputs for column in self.each))
        if not self.each[-1].source:
            return {c.value: result for c, result in zip(self.each, results, strict=True)}, name
        labels = (c.program.name + f", {spelled(c.value)}" * bool(name) for c in self.each)
        return dict(zip(labels, results, strict=True)), "program" + f", {name}" * bool(name)


def sameness(results: Sequence[Result]) -> list[str]:
    """A note, if there is no difference to see. A digest does not cover the sections."""
    first, *others = ((result.digest, result.sections) for result in results)
    identical = others and all(other == first for other in others)
    return ["these runs are identical, tick for tick"] if identical else []


def unlike_inputs(results: Sequence[Result]) -> list[str]:
    """A caveat, if the programs generated different inputs. One program's may differ by design."""
    origins: dict[str, list[Origin]] = {}
    for result in results:
        if isinstance(result, ProgramResult) and result.origin:
            origins.setdefault(result.program, []).append(result.origin)
    if len({frozenset(its) for its in origins.values()}) < 2:
        return []
    got = "; ".join(f"{name} on {its[0].description}" for name, its in origins.items())
    fix = either(flags="give them one with --input", python="pass arrays after the programs")
    return [
        "These programs did NOT get the same input, so their figures do not compare: each "
        f"generated its own ({got}). To compare them, {fix}."
    ]


def _varied(lists: Mapping[str, Sequence[Any]], *, is_alone: bool) -> tuple[str, Sequence[Any]]:
    several = [name for name, values in lists.items() if len(values) > 1]
    if len(several) > 1:
        both = " and ".join(map(as_typed, several))
        raise InputError(f"compare varies one thing, not {both}; sweep varies several")
    if several:
        return several[0], lists[several[0]]
    if not is_alone:
        return "", [None]
    if "scheduler" in lists:
        cores = typed_with("cores", 2, 4, 8)
        raise InputError(f"there is nothing to compare; give one setting a list, as in {cores}")
    return "scheduler", ["pws", "rws"]


def _column(
    source: int, program: Program, base: Machine | None, asked: dict[str, Any], varied: str
) -> Column:
    size = asked.pop("n")
    own = {k.removeprefix(COLUMN): v for k, v in asked.items() if k.startswith(COLUMN)}
    settings = {k: v for k, v in asked.items() if not k.startswith(COLUMN)}
    program, machine = program.set(own), load_machine(base, settings)
    values = {COLUMN + name: value for name, value in program.values.items()}
    used = {"n": size, **machine.to_dict(), **values}
    return Column(source, program, size, settings, machine, used.get(varied))


def _distinct(made: list[Column], values: Sequence[Any], varied: str) -> list[Column]:
    if len({column.value for column in made}) < len(made) and varied in LOADERS:
        # Two files may each have one of the same name.
        typed = zip(made, values, strict=True)
        made = [attrs.evolve(c, value=text) if is_own(text) else c for c, text in typed]
    if len({column.value for column in made}) < len(made):
        raise InputError(f"{as_typed(varied)} lists one value twice; drop one")
    return made


def _nothing_to_vary(program: Program, why: str) -> InputError:
    names = ", ".join(parameter.name for parameter in program.parameters)
    own = f"{typed_with(COLUMN + 'NAME', 'A', 'B')} for its {names}, or " if names else ""
    choices = ", ".join(map(each_choice, ("arbitration", "protocol")))
    cores = typed_with("cores", 2, 4, 8)
    return _NothingToVaryError(f"{program.name} {why}; try {own}{choices} or {cores}")
