"""The words of one lock or barrier, in a scenario's memory."""

from collections.abc import Iterable
from itertools import count

from stealtree.memory.array import Array
from stealtree.memory.errors import InputError, ProgramError
from stealtree.scenario import Scenario


def stranger(core: object) -> ProgramError:
    return ProgramError(
        f"this lock or barrier was not made for a core {core!r}; pass the script's own core"
    )


class ByCore(dict[int, Array]):
    """An array for each core that takes part."""

    def __missing__(self, core: object) -> Array:
        raise stranger(core)


class Allocator:
    """Makes arrays called `name.part`, each in blocks of its own. A name in use gets a number."""

    def __init__(self, scenario: Scenario, name: str) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(f"a lock or barrier is made for an st.Scenario, not {scenario!r}")
        if not isinstance(name, str) or not name:
            raise InputError(f"a lock's or barrier's name must be a non-empty string, not {name!r}")
        used = {array.rpartition(".")[0] for array in scenario._arrays.layout.arrays}
        names = (f"{name}{n}" if n > 1 else name for n in count(1))
        self.name = next(name for name in names if name not in used)
        self._scenario = scenario

    def array(self, part: str, *words: int, order: str | None = None) -> Array:
        return self._scenario.array(f"{self.name}.{part}", words, order=order)

    def by_core(
        self, part: str, cores: Iterable[int], *words: int, order: str | None = None
    ) -> ByCore:
        return ByCore({core: self.array(f"{part}{core}", *words, order=order) for core in cores})
