"""Explores a litmus test as a scenario, and collects its outcomes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from stealtree.actors.machine import Machine
from stealtree.exploring.explore import explore
from stealtree.exploring.findings import Exploration
from stealtree.files.text import bad_line
from stealtree.litmus.c_interpreter import run_c
from stealtree.litmus.parser import read_litmus
from stealtree.litmus.program import Litmus, Place, Register, Word
from stealtree.litmus.report import LitmusResult
from stealtree.litmus.values import UndefinedError, array_and_index, is_address
from stealtree.litmus.x86_interpreter import run_x86
from stealtree.memory.errors import InputError
from stealtree.result import Result
from stealtree.scenario import Scenario, ignore_races


def files_in(paths: Iterable[Path]) -> Iterator[Path]:
    """A folder stands for the `.litmus` files anywhere under it."""
    for path in paths:
        files = sorted(path.rglob("*.litmus")) if path.is_dir() else [path]
        if not files:
            raise InputError(f"{path} holds no .litmus file; name the tests themselves")
        yield from files


def run_litmus(path: Path, memory: str | None, seconds: float) -> LitmusResult:
    """With no `memory`, under its format's own model."""
    test = read_litmus(path)
    memory = memory or ("c11" if test.is_c else "tso")
    if memory == "c11" and not test.is_c:
        raise InputError(f"{path} is an x86 test, which has no orders for c11; use tso or sc")
    question = test.question
    outcomes: dict[tuple[int, ...], bool] = {}

    def note(result: Result) -> None:
        values = _last_state(result)
        if question.filter.holds(values):
            outcome = tuple(values[place] for place in question.shown)
            outcomes[outcome] = question.condition.holds(values)

    scenario = _scenario(test, memory)
    search = partial(explore, scenario, note, seconds=seconds, progress=lambda _: None)
    found = search()
    if race := found.failure is not None and found.failure.kind == "race":
        ignore_races(scenario)
        found = search()
    _check_complete(found, path)
    places = tuple(_label(test, place) for place in question.shown)
    spelled = {
        tuple(_spelled(test, value) for value in outcome): meets
        for outcome, meets in sorted(outcomes.items())
    }
    return LitmusResult(test.name, str(path), memory, question.quantifier, places, spelled, race)


def _scenario(test: Litmus, memory: str) -> Scenario:
    scenario = Scenario(Machine(cores=len(test.threads), memory=memory))
    arrays = {name: scenario.array(name, values) for name, values in test.arrays.items()}
    for thread, code in enumerate(test.threads):
        own = {each: value for each, value in test.registers.items() if each.thread == thread}
        if isinstance(code, tuple):
            scenario.script(thread, run_x86, code, arrays, own, test.numbers)
        else:
            scenario.script(thread, run_c, code, arrays, own, test.numbers, thread)
    return scenario


def _last_state(result: Result) -> dict[Place, int]:
    values: dict[Place, int] = defaultdict(int)
    for name, array in result.arrays.items():
        values |= {Word(name, index): int(value) for index, value in enumerate(array)}
    for registers in result.values:
        values |= registers
    return values


def _check_complete(found: Exploration, path: Path) -> None:
    if found and found.complete:
        return
    failure = found.failure
    if failure is not None and isinstance(failure.error, UndefinedError):
        raise bad_line(path, failure.error.line, failure.error.problem)
    if failure is not None and failure.kind != "deadlock":
        raise failure.error
    # The search's other reasons name lines of the interpreter, and all come of a loop.
    reached = [limit for limit in found.limits if limit.startswith("it reached")]
    if found and reached:
        reason = f"{reached[0].partition(';')[0]}; raise --seconds or shorten it"
    else:
        reason = "a loop never ends in some run, or can count or write without end; bound it"
    raise InputError(f"{path} has no verdict, since {reason}")


def _label(test: Litmus, place: Place) -> str:
    if isinstance(place, Register):
        return str(place)
    stands_alone = len(test.arrays[place.array]) == 1 and place.index == 0
    return place.array if stands_alone else f"{place.array}[{place.index}]"


def _spelled(test: Litmus, value: int) -> int | str:
    if not is_address(value):
        return value
    array, index = array_and_index(value)
    return f"&{_label(test, Word([*test.arrays][array], index))}"
