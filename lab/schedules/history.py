"""What each actor has seen and done in an explored run.

A coroutine cannot be copied or compared. But a deterministic one is fixed by the answers it has
had, so its history stands for its state. A history also shows when a core is only spinning.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

import attrs

from stealtree.actors.cpu.core import Core
from stealtree.actors.system import System
from stealtree.actors.untimed import SCHEDULER, STEP, Move
from stealtree.files.documents import plain
from stealtree.memory.events import Access
from stealtree.memory.layout import Layout
from stealtree.memory.operations import ACCESS_NAMES

# About how many of a scheduler's messages, for each core, make one round of asking for work.
_SIGNALS_A_ROUND = 10
# A loop that also writes, say to count its retries, shows only by how long it goes on.
MOVES_A_SPIN = 25


@attrs.frozen
class StepLabel:
    """What a move made a core do: complete or ask for an access, return, or nothing to speak of."""

    operation: str = ""
    address: int = -1
    value: str = ""

    @property
    def shape(self) -> tuple[str, int]:
        return self.operation, self.address

    def describe(self, layout: Layout) -> str:
        place = layout.place(self.address) if self.address >= 0 else ""
        value = "" if self.operation == "read" else self.value
        return " ".join(filter(None, [self.operation, place, value])) or "no access"


class History:
    def __init__(self, system: System, spins: int) -> None:
        self._cores = system.cores
        self._spins = spins
        self._streak = (SCHEDULER, 0)  # who has made how many moves in a row
        self._seen: dict[int, list[Hashable]] = defaultdict(list)  # by actor
        self._futile: dict[int, set[int]] = defaultdict(set)  # by core: words found unchanged
        self._spun: Counter[int] = Counter()  # by thread: moves since it last learned anything

    def add(self, move: Move, signal: Hashable, accesses: Sequence[Access]) -> StepLabel:
        """Note a move that has just been made, with any signal and accesses that came of it."""
        thread, streak = self._streak
        self._streak = (move.thread, streak + 1 if thread == move.thread else 1)
        core = self._cores[move.to] if move.to < len(self._cores) else None
        if move.thread == SCHEDULER:
            self._seen[move.to].append((move.sender, signal, core and _position(core)))
            self._spun[SCHEDULER] += 1
        else:
            self._spun[SCHEDULER] = 0
        for access in accesses:  # A write that lands may let a stalled access go on.
            self._note_access(access)
        return _deed(core, move, accesses) if core else StepLabel()

    def spun(self, move: Move) -> int:
        return self._spun[move.thread]

    def persistence(self, thread: int) -> tuple[int, int]:
        """A core's moves in a row, and its repeats that taught it nothing."""
        return self._streak[1] * (self._streak[0] == thread), self._spun[thread]

    def is_spinning(self, move: Move) -> bool:
        """Whether a move would only repeat, once too often, what its thread has been doing."""
        if move.thread == SCHEDULER:
            return self.spun(move) > self._spins * _SIGNALS_A_ROUND * len(self._cores)
        thread, streak = self._streak
        hogging = thread == move.thread and is_hogging(streak, self._spins)
        return move.sender == STEP and (hogging or self.spun(move) > self._spins)

    def snapshot(self) -> Hashable:
        seen = tuple((actor, *self._seen[actor]) for actor in sorted(self._seen))
        return seen, tuple(map(_position, self._cores))

    def _note_access(self, access: Access) -> None:
        old, new = repr(access.old), repr(access.new)
        self._seen[access.core].append((access.address, old, new))
        if old != new:  # Memory has changed, so anyone may have something new to learn.
            self._futile.clear()
            self._spun.clear()
        elif access.address in self._futile[access.core]:
            self._spun[access.core] += not _will_doze(self._cores[access.core], access)
        else:
            self._futile[access.core].add(access.address)
            self._spun[access.core] = 0


def is_hogging(streak: int, spins: int) -> bool:
    """Whether so many moves in a row are taken for a spin."""
    return streak > (spins + 1) * MOVES_A_SPIN


def _deed(core: Core, move: Move, accesses: Sequence[Access]) -> StepLabel:
    if accesses:
        return StepLabel(accesses[0].operation, accesses[0].address, repr(accesses[0].new))
    if move.sender != STEP:
        return StepLabel()
    if core.pending is not None and not core.stalled:
        code, address, operand, _ = core.pending
        return StepLabel(ACCESS_NAMES[code], address, repr(operand))
    return StepLabel("return", value=repr(plain(core.finish.value))) if core.finish else StepLabel()


def _will_doze(core: Core, access: Access) -> bool:
    """A declared spin whose reads hit stops by itself, so those need not count against it."""
    loops = core.spin.loops
    futile = all(loop.failed is None or loop.failed.futile for loop in loops)
    return bool(loops) and futile and (access.operation, access.outcome) == ("read", "hit")


def _position(core: Core) -> Hashable:
    return core.account.compute, core.pending is None, core.worker.task is None
