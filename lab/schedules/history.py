"""What each actor has seen and done in an explored run.

A coroutine cannot be copied or compared. But a deterministic one is fixed by the answers it has
had, so its history stands for its state. A history also shows when a core is only spinning.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

import attrs

from stealtree.actors.cpu.core import WAITING, Core
from stealtree.actors.system import System
from stealtree.actors.untimed import SCHEDULER, STEP, Move
from stealtree.files.documents import plain
from stealtree.memory.events import Access
from stealtree.memory.layout import Layout
from stealtree.memory.operations import OPCODES
from stealtree.memory.words import same_word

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


@attrs.define
class Streak:
    """Who made the latest move, and how many in a row."""

    thread: int = SCHEDULER
    length: int = 0

    def extend(self, thread: int) -> None:
        self.thread, self.length = thread, self.of(thread) + 1

    def of(self, thread: int) -> int:
        return self.length if thread == self.thread else 0

    def is_hogging(self, thread: int, spins: int) -> bool:
        """Whether a thread has made so many that they are taken for a spin."""
        return self.of(thread) > (spins + 1) * MOVES_A_SPIN


class History:
    def __init__(self, system: System, spins: int) -> None:
        self._cores = system.cores
        self._spins = spins
        self._streak = Streak()
        self._seen: dict[int, list[Hashable]] = defaultdict(list)  # by actor
        self._unchanged: dict[int, set[int]] = defaultdict(set)  # by core: words found unchanged
        self._spun: Counter[int] = Counter()  # by thread: moves since it last learned anything

    def add(self, move: Move, signal: Hashable, accesses: Sequence[Access]) -> StepLabel:
        """Note a move that has just been made, with any signal and accesses that came of it."""
        self._streak.extend(move.thread)
        core = self._cores[move.to] if move.to < len(self._cores) else None
        if move.thread == SCHEDULER:
            self._seen[move.to].append((move.sender, signal, core and _position(core)))
            self._spun[SCHEDULER] += 1
        else:
            self._spun[SCHEDULER] = 0
        if move.choice is not None:
            self._seen[move.to].append(move.choice)
        for access in accesses:  # A write that drains may let a stalled access go on.
            self._note_access(access)
        return _label(core, move, accesses) if core else StepLabel()

    def spun(self, move: Move) -> int:
        return self._spun[move.thread]

    def persistence(self, thread: int) -> tuple[int, int]:
        """A core's moves in a row, and its repeats that taught it nothing."""
        return self._streak.of(thread), self._spun[thread]

    def is_spinning(self, move: Move) -> bool:
        """Whether a move would only repeat, once too often, what its thread has been doing."""
        if move.thread == SCHEDULER:
            return self.spun(move) > self._spins * _SIGNALS_A_ROUND * len(self._cores)
        hogging = self._streak.is_hogging(move.thread, self._spins)
        return move.sender == STEP and (hogging or self.spun(move) > self._spins)

    def snapshot(self) -> Hashable:
        seen = tuple((actor, *self._seen[actor]) for actor in sorted(self._seen))
        return seen, tuple(map(_position, self._cores))

    def _note_access(self, access: Access) -> None:
        self._seen[access.core].append((access.address, repr(access.old), repr(access.new)))
        if not same_word(access.old, access.new):  # Anyone may have something new to learn.
            self._unchanged.clear()
            self._spun.clear()
        elif access.address in self._unchanged[access.core]:
            self._spun[access.core] += not _will_sleep(self._cores[access.core], access)
        else:
            self._unchanged[access.core].add(access.address)
            self._spun[access.core] = 0


def _label(core: Core, move: Move, accesses: Sequence[Access]) -> StepLabel:
    if accesses:
        return StepLabel(accesses[0].operation, accesses[0].address, repr(accesses[0].new))
    if move.sender != STEP:
        return StepLabel()
    if core.pending is not None and core.state is WAITING:
        code, address, operand, _, _ = core.pending
        return StepLabel(OPCODES[code].name, address, repr(operand))
    return StepLabel("return", value=repr(plain(core.finish.value))) if core.finish else StepLabel()


def _will_sleep(core: Core, access: Access) -> bool:
    """A declared spin whose reads hit stops by itself, so those need not count against it."""
    loops = core.spin.loops
    in_vain = all(loop.failed is None or loop.failed.no_progress for loop in loops)
    return bool(loops) and in_vain and (access.operation, access.outcome) == ("read", "hit")


def _position(core: Core) -> Hashable:
    calls = core.runtime.calls, core.runtime.call is None
    return core.account.compute, core.pending is None, core.worker.task is None, calls
