"""What a profile takes as its size: the input's, or one of the program's own parameters."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from stealtree.memory.dialect import COLUMN, typed_with
from stealtree.memory.errors import InputError, whole_number
from stealtree.profiling.growth import FEWEST_POINTS
from stealtree.profiling.profile import Profile
from stealtree.profiling.table import Formula
from stealtree.programs.parameters import parameter_lists, with_values
from stealtree.programs.program import Program
from stealtree.reports.page import Page


@attrs.frozen(kw_only=True)
class ProgramProfile(Profile):
    """With the value of each of the program's parameters. A list is the one taken as the size."""

    parameters: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "parameters": self.parameters}

    def remarks(self) -> list[str]:
        varied = (name for name, value in self.parameters.items() if isinstance(value, list))
        held = f", on an input of size {self.settings['n']:,}" if "n" in self.settings else ""
        return [*(f"The size n is the parameter {v}{held}." for v in varied), *super().remarks()]

    def __str__(self) -> str:
        return Profile.__str__(self._titled())

    def _page(self) -> Page:
        return Profile._page(self._titled())

    def _titled(self) -> Profile:
        fixed = {k: v for k, v in self.parameters.items() if not isinstance(v, list)}
        return attrs.evolve(self, program=with_values(self.program, fixed))


def by_size(program: Program, given: Mapping[str, object]) -> tuple[str, dict[int, Program]]:
    """The parameter that has a list, and the program at each of its values.

    If none has, the name is empty and there is one program.
    """
    lists = parameter_lists(given)
    varied = [name for name, values in lists.items() if len(values) != 1]
    fixed = {name: values[0] for name, values in lists.items() if name not in varied}
    if not varied:
        return "", {0: program.set(fixed)}
    if len(varied) > 1:
        raise InputError(f"a profile has one size, not {' and '.join(varied)}; list only one")
    (name,) = varied
    each = [program.set({**fixed, name: value}) for value in lists[name]]
    sized = {whole_number(f"as the size, {name}", p.values[name], 1): p for p in each}
    if len(sized) < FEWEST_POINTS:
        sizes = typed_with(COLUMN + name, 8, 12, 16)
        raise InputError(f"a profile needs three or more sizes, as in {sizes}")
    return name, dict(sorted(sized.items()))


def exponential(sizes: Sequence[int], counts: Sequence[int]) -> list[Formula]:
    """The best c^n, if the counts rise like one. No input makes them, but a parameter may."""
    logs = [math.log(max(count, 1)) for count in counts]
    base = round(math.exp(statistics.linear_regression(sizes, logs).slope), 2)
    fits = base >= 1.1 and sizes[-1] * math.log(base) < 700  # beyond that, a double overflows
    return [Formula(f"{base:g}^n", lambda n: base**n)] if fits else []
