"""Schedules as short strings, which stay readable in every later release.

    o1.<fit>.<stretches>                   an order of accesses: 0x3.1 is thread 0 thrice, then 1;
                                           d0 lets thread 0's oldest buffered write drain
    o2.<fit>.<stretches>                   the same, where some step has a choice: 1c2 is a step of
                                           thread 1 with the choice 2
    c1.<fit>.<stretches>                   the same under c11, where an access's choice counts back
                                           from the latest write to the one that it reads or follows
    i1.<fit>.<spins>.<steps>.<choices>     an interleaving of messages
    a1.<fit>.<policy>.<until>.<choices>    arbitration under real timing

The letter is the kind and the digit its version. `fit` is a hash of the run, by which a replay
knows that it has gone the same way. `choices` lists only the departures from the default.
"""

import re
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

import attrs

from stealtree.memory.errors import InputError

_MOST_STEPS = 10**8
_STRETCH = re.compile(r"\.(d?)(\d{1,9})(?:c(\d{1,9}))?(?:x(\d{1,8}))?")
_ORDER = re.compile(rf"(?:o1|o2|c1)\.([0-9a-f]{{8}})((?:{_STRETCH.pattern})*)")
_INTERLEAVING = re.compile(r"i1\.([0-9a-f]{8})\.(\d{1,9})\.(\d{1,9})((?:\.\d{1,9}-\d{1,9})*)")
_ARBITRATION = re.compile(
    r"a1\.([0-9a-f]{8})\.([a-z0-9-]+)\.(\d{1,16})((?:\.\d{1,20}-\d{1,9}-\d{1,9})*)"
)


class Turn(NamedTuple):
    """One step of an order."""

    thread: int  # ~thread for a write that drains
    choice: int | None = None  # if the step can go in several ways

    def __str__(self) -> str:
        name = f"d{~self.thread}" if self.thread < 0 else str(self.thread)
        return name if self.choice is None else f"{name}c{self.choice}"


@attrs.frozen
class Order:
    fit: str
    turns: tuple[Turn, ...]
    under_c11: bool = False

    def __str__(self) -> str:
        kind = "o1" if all(turn.choice is None for turn in self.turns) else "o2"
        return f"{'c1' if self.under_c11 else kind}.{self.fit}{write_turns(self.turns)}"


@attrs.frozen
class Interleaving:
    fit: str
    spins: int
    steps: int
    choices: dict[int, int]  # which option to take at the nth choice; otherwise the first

    def __str__(self) -> str:
        choices = "".join(f".{n}-{option}" for n, option in self.choices.items())
        return f"i1.{self.fit}.{self.spins}.{self.steps}{choices}"


@attrs.frozen
class Arbitration:
    fit: str
    policy: str
    until: int | None
    choices: dict[tuple[int, int], int]  # whom a block picks at its nth turn; otherwise by policy

    def __str__(self) -> str:
        choices = "".join(
            f".{block}-{n}-{pick}" for (block, n), pick in sorted(self.choices.items())
        )
        return f"a1.{self.fit}.{self.policy}.{self.until or 0}{choices}"


def parse(text: object) -> Order | Interleaving | Arbitration:
    line = text.strip() if isinstance(text, str) else ""
    if (match := _ORDER.fullmatch(line)) and (turns := read_turns(match[2])) is not None:
        return Order(match[1], turns, under_c11=line[0] == "c")
    if match := _INTERLEAVING.fullmatch(line):
        choices = {choice[0]: choice[1] for choice in _numbers(match[4])}
        return Interleaving(match[1], int(match[2]), int(match[3]), choices)
    if match := _ARBITRATION.fullmatch(line):
        picks = {(block, n): pick for block, n, pick in _numbers(match[4])}
        return Arbitration(match[1], match[2], int(match[3]) or None, picks)
    if re.match(r"(?![oiac]1\.|o2\.)[oiac]\d+\.", line):
        raise InputError(f"schedule {line[:20]!r} is from a later release; upgrade stealtree")
    raise InputError(f"{text!r} is not a schedule; copy the whole string that explore gave")


def write_turns(turns: Iterable[Turn]) -> str:
    """As stretches, each after a dot."""
    stretches = ((turn, len([*steps])) for turn, steps in groupby(turns))
    return "".join(f".{turn}x{n}" if n > 1 else f".{turn}" for turn, n in stretches)


def read_turns(text: str) -> tuple[Turn, ...] | None:
    """None if there are too many."""
    stretches = [
        (
            Turn(~int(thread) if drains else int(thread), int(choice) if choice else None),
            int(n or 1),
        )
        for drains, thread, choice, n in _STRETCH.findall(text)
    ]
    if sum(steps for _, steps in stretches) > _MOST_STEPS:
        return None
    return tuple(turn for turn, steps in stretches for _ in range(steps))


def misfit() -> InputError:
    return InputError(
        "this schedule no longer fits: the scenario or its machine has changed; explore it again"
    )


def _numbers(choices: str) -> list[list[int]]:
    return [[*map(int, choice.split("-"))] for choice in choices.split(".")[1:]]
