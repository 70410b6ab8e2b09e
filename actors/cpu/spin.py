"""Spin elision: telling when the tries of an `st.spin` have begun to repeat, and skipping them.

A try that only hit and changed nothing leaves the core as it found it. Until the cache gets mail,
every further try is the same, so the core sleeps. When mail comes, all but the last whole try
before it are charged at once, and the rest is stepped as usual. That last try is what leaves the
cache, the program and the cycle account exactly as the plain loop would have.
"""

import attrs

from stealtree.actors.cpu.accounting import CycleAccount
from stealtree.actors.cpu.task import Task
from stealtree.actors.diagnostics.locations import current_line
from stealtree.memory.coherence.cache import Cache
from stealtree.memory.errors import ProgramError
from stealtree.memory.events import Access, Log, Repeat, Spin
from stealtree.memory.operations import Operation
from stealtree.memory.words import Word, same_word


@attrs.define
class Iteration:
    """One call of a spin's attempt. The first four are the core's readings as it began."""

    start: int
    span: int
    spinning: int
    atomic_extra: int
    steps: list[tuple[int, int, int, Word]] = attrs.Factory(list)  # tick, code, address, value
    held: list[Access] = attrs.Factory(list)  # its hits, kept from the log until it has ended
    no_progress: bool = True  # it changed no word, and only the words that it read decided it
    undisturbed: bool = True  # the cache had no mail during it, so it only hit
    ticks: int = 0
    operations: int = 0

    @property
    def is_skippable(self) -> bool:
        return self.no_progress and self.undisturbed

    def repeats(self, other: "Iteration") -> bool:
        return self.is_skippable and other.is_skippable and self._shape() == other._shape()

    def _shape(self) -> object:
        return self.ticks, [(tick - self.start, *rest) for tick, *rest in self.steps]


@attrs.define
class Loop:
    """One spin under way."""

    start: int
    source: str
    present: Iteration
    failed: Iteration | None = None  # the latest
    tries: int = 0
    repeats: list[Repeat] = attrs.Factory(list)

    @property
    def addresses(self) -> tuple[int, ...]:
        return tuple(dict.fromkeys(step[2] for step in (self.failed or self.present).steps))


class SpinElision:
    """A controlled run has no time to skip: a core just sleeps, and every access is logged."""

    def __init__(
        self,
        core: int,
        pace: int,
        cache: Cache,
        account: CycleAccount,
        log: Log,
        *,
        timed: bool,
    ) -> None:
        self.loops: list[Loop] = []  # an attempt may spin in turn; the innermost is last
        self.enabled = True  # Not while it catches up, nor where a schedule says who waits.
        self.changed_at = -1  # While it spins, the core has changed no word after this tick.
        self.timed = timed
        self._core = core
        self._pace = pace
        self._cache = cache
        self._account = account
        self._log = log

    def begin(self, now: int, task: Task, _: None) -> None:
        if not self.loops:
            self.changed_at = now - 1
        source = "" if self._log is None else current_line(task)
        self.loops.append(Loop(now, source, self._new_iteration(now, task)))

    def saw(self, now: int, operation: Operation, old: Word, new: Word) -> None:
        """An access has completed."""
        code, address, _, _, _ = operation
        same = same_word(old, new)
        if not same:
            self.changed_at = now
        for loop in self.loops:
            loop.present.steps.append((now, code, address, old))
            loop.present.no_progress &= same

    def hold(self, access: Access) -> None:
        """Keep a hit back from the log, in case its try turns out to be a repeat."""
        self.loops[-1].present.held.append(access)

    def disturb(self) -> None:
        """The cache has had mail."""
        for loop in self.loops:
            loop.present.undisturbed = False

    def spoil(self) -> None:
        """The program has used the time or buffered a write, so no two tries need be alike."""
        for loop in self.loops:
            loop.present.no_progress = False

    def retry(self, now: int, task: Task) -> bool:
        """A try has failed. Returns whether the core may sleep until its next mail."""
        loop = self.loops[-1]
        failed, before = loop.present, loop.failed
        failed.ticks, failed.operations = now - failed.start, task.span - failed.span
        if not failed.operations:
            raise ProgramError("this spin never lets time pass; have its attempt read a word")
        atomic_extra = self._account.atomic_extra - failed.atomic_extra
        working = (failed.operations + atomic_extra) * self._pace
        # Set and not added to, since the try may hold spins that have charged their part already.
        self._account.spinning = failed.spinning + working
        again = before is not None and failed.repeats(before)
        self._record(loop, failed, again=again)
        loop.failed, loop.present = failed, self._new_iteration(now, task)
        loop.tries += 1
        for outer in self.loops[:-1]:
            outer.present.undisturbed = False
            outer.present.steps.clear()  # Or they would grow for as long as this spin lasts.
        # Seeing the same try twice catches an attempt that does have state, such as a back-off.
        steady = again and failed.ticks == working if self.timed else failed.is_skippable
        return steady and self.enabled

    def end(self) -> None:
        loop = self.loops.pop()
        if self._log is None:
            return
        (self.loops[-1].present.held if self.loops else self._log).extend(loop.present.held)
        if loop.tries:
            facts = (loop.tries, loop.addresses, loop.source, tuple(loop.repeats))
            self._log.append(Spin(loop.start, loop.present.start, self._core, *facts))

    def skip(self, until: int, task: Task) -> int:
        """Charge all but the last whole try before `until`, and say where that ends."""
        loop = self.loops[-1]
        model, start = loop.failed, loop.present.start
        assert model is not None
        if not self.timed:
            return until
        times = max((until - 1 - start) // model.ticks - 1, 0)
        for _, code, address, _ in model.steps:
            self._cache.count_hits(code, address, times)
        self._account.compute += times * model.ticks
        self._account.spinning += times * model.ticks
        self._account.computed += times * (model.operations - len(model.steps))
        self._account.atomic_extra += times * (model.ticks // self._pace - model.operations)
        task.span += times * model.operations
        loop.tries += times
        self._extend(loop, times)
        loop.present = self._new_iteration(start + times * model.ticks, task)
        return loop.present.start

    def has_failed_since(self, tick: int) -> bool:
        """Whether a whole try that began after `tick` has failed, and made no progress."""
        tries = (loop.failed for loop in self.loops if loop.failed)
        return any(failed.no_progress and failed.start > tick for failed in tries)

    def _new_iteration(self, now: int, task: Task) -> Iteration:
        return Iteration(now, task.span, self._account.spinning, self._account.atomic_extra)

    def _record(self, loop: Loop, failed: Iteration, *, again: bool) -> None:
        if self._log is None or not failed.held:
            return
        if again:
            self._extend(loop, 1)
        elif failed.is_skippable:
            loop.repeats.append(Repeat(tuple(failed.held), failed.ticks, 1))
        else:
            self._log.extend(failed.held)

    def _extend(self, loop: Loop, times: int) -> None:
        if loop.failed and loop.failed.held:
            last = loop.repeats[-1]
            loop.repeats[-1] = Repeat(last.hits, last.period, last.times + times)
