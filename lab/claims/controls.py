"""Programs and schedulers made for the ledger, as controls and baselines."""

from collections.abc import Callable
from typing import Any

import numpy as np

from stealtree.actors.schedulers.rws import RandomThief
from stealtree.algorithms.forking import fork, parallel_for
from stealtree.algorithms.passes import copy
from stealtree.algorithms.scans import total
from stealtree.algorithms.views import part
from stealtree.memory.array import Array
from stealtree.memory.operations import compute
from stealtree.memory.stack import local
from stealtree.memory.words import Word
from stealtree.programs.program import Job, Program

ROW = 64
_FEW = 32
_TIME_TO_STEAL = 1000

_LONGEST_BACKOFF = 16  # round trips


async def two_collections(a: Array) -> None:
    """For each row in parallel, a BP computation that copies it and then one that sums the copy."""

    async def row(i: int) -> None:
        async with local(ROW) as again:
            await copy(part(a, i, ROW), again)
            await total(again)

    await parallel_for(len(a) // ROW, row)


async def one_steal(a: Array) -> None:
    """Lemma 2.1's worst case: the only task to steal starts on the words that were read last."""

    async def scan(indices: range) -> None:
        for i in indices:
            await a.read(i)

    await scan(range(len(a)))
    await fork(compute(_TIME_TO_STEAL), scan(range(len(a))[::-1]))


async def rows_in_turn(a: Array) -> None:
    """No collection: the rows are summed one after another, so each can be stolen from."""
    for i in range(len(a) // ROW):
        await total(part(a, i, ROW))


async def one_counter(a: Array) -> None:
    """Not limited-access: every leaf adds to one word of the root's stack."""
    async with local(1) as counter:
        await counter.write(0, 0)
        await parallel_for(len(a), lambda i: counter.fetch_add(0, 1))


async def many_rounds(a: Array) -> None:
    """No constant number of rounds: sum the same few words, over and over."""
    for _ in range(len(a) // _FEW):
        await total(a[:_FEW])


async def slow_joins(a: Array) -> Word:
    """No constant up-pass: a task of r words computes for r^1.5 ticks after its join."""
    n = len(a)
    if n == 1:
        return await a.read(0)
    left, right = await fork(slow_joins(a[: n // 2]), slow_joins(a[n // 2 :]))
    await compute(round(n**1.5))
    return left + right


def _program(function: Callable[..., Any]) -> Program:
    return Program(
        name=function.__name__.replace("_", "-"),
        inputs=("vector",),
        default_size=1024,
        generate=lambda size, _: (np.arange(size),),
        prepare=lambda a: Job(function, (a,), lambda result: result.value),
    )


CONTROL_PROGRAMS = {
    program.name: program
    for program in map(
        _program, (two_collections, one_steal, rows_in_turn, one_counter, many_rounds, slow_joins)
    )
}


class _WaitingThief(RandomThief):
    """A scheduler has no clock, so this one waits by passing a count to and fro."""

    def ask_after(self, round_trips: int) -> None:
        self.on_message((self.core + 1) % self.cores, 2 * round_trips)

    def on_message(self, sender: int, message: int) -> None:
        if message:
            self.send(sender, message - 1)
        else:
            RandomThief.on_idle(self)


class BackingOff(_WaitingThief):
    """Waits for one round trip after a refusal, and twice as long after each further one."""

    def on_idle(self) -> None:
        self._wait = 1
        self.ask_after(0)

    def on_refusal(self, victim: int) -> None:
        self.ask_after(self._wait)
        self._wait = min(2 * self._wait, _LONGEST_BACKOFF)


class Throttled(_WaitingThief):
    """Waits before every attempt for as long as a phase of `pws` takes."""

    def on_idle(self) -> None:
        self.ask_after((self.cores - 1).bit_length() + 1)
