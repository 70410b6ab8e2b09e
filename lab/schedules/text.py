"""Schedules as short strings, which stay readable in every later release.

    o1.<fit>.<stretches>                   an order of accesses: 0x3.1 is thread 0 thrice, then 1;
                                           d0 lets thread 0's oldest buffered write drain
    i1.<fit>.<spins>.<steps>.<choices>     an interleaving of messages
    a1.<fit>.<policy>.<until>.<choices>    arbitration under real timing

The letter is the kind and the digit its version. `fit` is a hash of the run, by which a replay
knows that it has gone the same way. `choices` lists only the departures from the default.
"""

import re
from itertools import groupby

import attrs

from stealtree.memory.errors import InputError

_MOST_STEPS = 10**8
_ORDER = re.compile(r"o1\.([0-9a-f]{8})((?:\.d?\d{1,9}(?:x\d{1,8})?)*)")
_INTERLEAVING = re.compile(r"i1\.([0-9a-f]{8})\.(\d{1,9})\.(\d{1,9})((?:\.\d{1,9}-\d{1,9})*)")
_ARBITRATION = re.compile(
    r"a1\.([0-9a-f]{8})\.([a-z0-9-]+)\.(\d{1,16})((?:\.\d{1,20}-\d{1,9}-\d{1,9})*)"
)


@attrs.frozen
class Order:
    fit: str
    threads: tuple[int, ...]  # whose each step is; ~thread for a write that drains

    def __str__(self) -> str:
        names = (f"d{~thread}" if thread < 0 else str(thread) for thread in self.threads)
        stretches = ((name, len([*steps])) for name, steps in groupby(names))
        parts = (f"{turn}x{n}" if n > 1 else turn for turn, n in stretches)
        return ".".join(["o1", self.fit, *parts])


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
    if match := _ORDER.fullmatch(line):
        parts = (stretch.partition("x") for stretch in match[2].split(".")[1:])
        stretches = [
            (~int(name[1:]) if name[0] == "d" else int(name), int(steps or 1))
            for name, _, steps in parts
        ]
        if sum(steps for _, steps in stretches) <= _MOST_STEPS:
            return Order(match[1], tuple(t for t, steps in stretches for _ in range(steps)))
    if match := _INTERLEAVING.fullmatch(line):
        choices = {choice[0]: choice[1] for choice in _numbers(match[4])}
        return Interleaving(match[1], int(match[2]), int(match[3]), choices)
    if match := _ARBITRATION.fullmatch(line):
        picks = {(block, n): pick for block, n, pick in _numbers(match[4])}
        return Arbitration(match[1], match[2], int(match[3]) or None, picks)
    if re.match(r"[oia](?!1\.)\d+\.", line):
        raise InputError(f"schedule {line[:20]!r} is from a later release; upgrade stealtree")
    raise InputError(f"{text!r} is not a schedule; copy the whole string that explore gave")


def misfit() -> InputError:
    return InputError(
        "this schedule no longer fits: the scenario or its machine has changed; explore it again"
    )


def _numbers(choices: str) -> list[list[int]]:
    return [[*map(int, choice.split("-"))] for choice in choices.split(".")[1:]]
