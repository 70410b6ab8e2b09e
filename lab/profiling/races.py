"""Determinacy races: two parallel accesses to one variable, of which one or both write."""

import attrs
import numpy as np

from stealtree.memory.operations import ACCESS_NAMES
from stealtree.profiling.dag import Dag, overtaken


@attrs.frozen
class Race:
    """Two source lines that race, and the first variable on which they do."""

    n: int
    variable: str
    first_operation: str
    first_line: str
    second_operation: str
    second_line: str

    def __str__(self) -> str:
        return (
            f"{self.first_operation} at {self.first_line} and {self.second_operation} at "
            f"{self.second_line} race on {self.variable} (n = {self.n:,})"
        )


def find_races(dag: Dag, n: int) -> list[Race]:
    """One race for each line and operation that races with an access which ran before it."""
    order = np.argsort(dag.variables, kind="stable")
    variables, ranks, writes = dag.variables[order], dag.mirrored[order], dag.writes[order]
    racing = overtaken(variables, ranks, writes)
    racing |= writes & overtaken(variables, ranks, writes | True)
    seconds: dict[tuple[str, str], int] = {}
    for access in np.sort(order[racing]).tolist():
        seconds.setdefault(_describe(dag, access), access)
    return [
        Race(n, dag.place(access), *_describe(dag, _rival(dag, access)), *second)
        for second, access in seconds.items()
    ]


def _rival(dag: Dag, access: int) -> int:
    parallel = (dag.variables == dag.variables[access]) & (dag.mirrored > dag.mirrored[access])
    return int(np.argmax(parallel & (dag.writes | dag.writes[access])))


def _describe(dag: Dag, access: int) -> tuple[str, str]:
    return ACCESS_NAMES[dag.codes[access]], dag.run.lines[access]
