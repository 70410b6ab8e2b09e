"""Turns what a core does into events, and shows its accesses to the spin that it may be in."""

from typing import Any

from stealtree.actors.cpu.forkjoin import Worker
from stealtree.actors.cpu.spin import SpinElision
from stealtree.actors.cpu.task import Task
from stealtree.actors.diagnostics.locations import current_line, users_line
from stealtree.actors.diagnostics.races import RaceLog
from stealtree.actors.engine.actor import NEVER
from stealtree.memory.events import Access, Buffered, Log, RuntimeCall, Stall, Visit
from stealtree.memory.operations import COMPARE_AND_SWAP, OPCODES, Operation
from stealtree.memory.step_counts import Now


class Observer:
    def __init__(self, core: int, block: int, worker: Worker, spin: SpinElision, log: Log) -> None:
        self.visits: list[Visit] = []  # kept even if nothing else is recorded
        self.clock_reads: dict[str, None] = {}  # the lines, in a controlled run
        self.races: RaceLog | None = None  # if the run looks for them
        self._core = core
        self._block = block
        self._worker = worker
        self._spin = spin
        self._log = log

    def access(
        self,
        now: int,
        start: int,
        operation: Operation,
        outcome: str,
        old: Any,
        new: Any,
        forwarded_from: int = -1,
    ) -> None:
        """An access that the core asked for at `start` is over."""
        code, address, operand, _, _ = operation
        spin, worker = self._spin, self._worker
        if spin.loops:
            spin.saw(now, operation, old, new)
        assert worker.task is not None
        if self.races and worker.routine is None and outcome != "unserved":
            self.races.access(now, worker.task, operation, old, buffered=False)
        if self._log is None:
            return
        what = (OPCODES[code].name, address, address // self._block, outcome, old, new)
        where = (current_line(worker.task), worker.routine is not None)
        operands = operand if code == COMPARE_AND_SWAP else None
        fields = (now, start, self._core, *what, *where, forwarded_from, operands)
        if spin.loops and outcome == "hit" and spin.timed:
            spin.hold(Access(*fields))
        else:
            self._log.add(Access, *fields)

    def buffered(self, now: int, operation: Operation) -> Buffered:
        """A write has entered the store buffer."""
        _, address, value, _, _ = operation
        record = Buffered(now, NEVER, self._core, address, value, self._line())
        if self._log is not None:
            self._log.append(record)
        if self.races and self._worker.task:
            self.races.access(now, self._worker.task, operation, None, buffered=True)
        self._spin.spoil()
        return record

    def drained(self, now: int, asked: int, write: Buffered, outcome: str, old: Any) -> None:
        """A buffered write that went to the cache at `asked` is over."""
        if self.races and outcome != "unserved":
            self.races.drain(now)
        if self._log is not None:
            new = None if outcome == "unserved" else write.value
            what = ("write", write.address, write.address // self._block, outcome, old, new)
            where = (write.source, False)
            self._log.add(Access, now, asked, self._core, *what, *where, write.tick, None)

    def stalled(self, start: int, stop: int, reason: str) -> None:
        if self._log is not None and stop > start:
            self._log.add(Stall, start, stop, self._core, reason, self._line())

    def called(self, now: int, kind: str, address: int, number: int) -> None:
        if self._log is not None:
            self._log.add(RuntimeCall, now, self._core, kind, address, number, self._line())

    def entered(self, now: int, task: Task, section: tuple[Any, bool, bool]) -> Visit:
        name, exclusive, ordered = section
        visit = Visit(now, NEVER, self._core, str(name), exclusive, users_line(task))
        if ordered:
            visit.ordered, visit.arguments = True, name.arguments
            visit.source = visit.source or name.definition
        self.visits.append(visit)
        if self._log is not None:
            self._log.append(visit)
        return visit

    def read_clock(self, now: int, task: Task) -> int:
        """The time as the program is to get it."""
        if self._spin.timed:
            return now
        self.clock_reads[users_line(task)] = None
        return Now(now)

    def finalize(self, end: int) -> None:
        for visit in self.visits:
            visit.stop = min(visit.stop, end)

    def _line(self) -> str:
        task = self._worker.task
        return current_line(task) if task and self._log is not None else ""
