"""The scenarios `lock` and `barrier`, whose `kind` may name a class in a user's file."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

from stealtree.actors.machine import Machine
from stealtree.memory.errors import InputError
from stealtree.programs.functions import scenario_program
from stealtree.programs.loader import blaming, is_own, load_class
from stealtree.scenario import Scenario
from stealtree.sync import BARRIERS, LOCKS, barrier_scenario, lock_scenario


def _own_kind(name: str, machine: Machine) -> type:
    """It is made once on trial, so that a fault in it is put down to the user's own line."""
    kind = load_class(name)
    if not isinstance(kind, type):
        raise InputError(f"{name} is no class; name one as file.py:Class")
    with blaming(str(Path(name.rpartition(":")[0]).resolve()), f"{kind.__name__}(scenario) failed"):
        kind(Scenario(machine))
    return kind


def _with_own_kinds(build: Callable[..., Scenario]) -> Callable[..., Scenario]:
    @wraps(build)
    def scenario(machine: Machine, **values: Any) -> Scenario:
        if is_own(name := values.get("kind", "")):
            values["kind"] = _own_kind(name, machine)
        return build(machine, **values)

    return scenario


SCENARIOS = (
    scenario_program("lock", ", ".join(LOCKS), _with_own_kinds(lock_scenario)),
    scenario_program("barrier", ", ".join(BARRIERS), _with_own_kinds(barrier_scenario)),
)
