"""Arbitration by a list of choices, under real timing."""

from collections import Counter
from collections.abc import Mapping, Sequence

import attrs

from stealtree.memory.coherence.arbitration import POLICIES, Policy, Request, Turn
from stealtree.plan import Plan
from stealtree.result import Result
from stealtree.schedules.text import misfit

_OWN, _LAST = "own", "last-"


def base_policies(cores: Sequence[int]) -> list[str]:
    """The machine's own, the built-in ones, and for each core one that always serves it last."""
    return [_OWN, *POLICIES, *(f"{_LAST}{core}" for core in cores)]


@attrs.frozen(order=True)
class Decision:
    tick: int
    block: int
    number: int  # among its block's decisions, whose order does not depend on Trio's
    options: int
    pick: int


class Arbiter:
    """A policy for one run. It follows a base policy, except at the turns that are listed."""

    __name__ = "schedule"

    def __init__(self, plan: Plan, policy: str, choices: Mapping[tuple[int, int], int]) -> None:
        self.decisions: list[Decision] = []
        self._plan = plan
        self._policy = _policy_named(plan.machine.arbitration if policy == _OWN else policy)
        self._choices = choices
        self._turns: Counter[int] = Counter()

    def __call__(self, waiting: Sequence[Request], turn: Turn) -> Request:
        number = self._turns[turn.block]
        self._turns[turn.block] += 1
        pick = self._choices.get((turn.block, number))
        if pick is None or pick >= len(waiting):
            pick = waiting.index(self._policy(waiting, turn))
        self.decisions.append(Decision(turn.tick, turn.block, number, len(waiting), pick))
        return waiting[pick]

    async def run(self, until: int | None, *, record: bool) -> Result:
        machine = attrs.evolve(self._plan.machine, arbitration=self)
        return await attrs.evolve(self._plan, machine=machine).run(record=record, until=until)


def _policy_named(name: str | Policy) -> Policy:
    if not isinstance(name, str):
        return name
    if name in POLICIES:
        return POLICIES[name]
    victim = name.removeprefix(_LAST)
    if not victim.isdigit():
        raise misfit()
    return lambda waiting, _: min(waiting, key=lambda request: request.core == int(victim))
