"""The fork-join fast path: a whole fork or join at once.

Seven in eight accesses of a fine-grained program are to fork frames, and nearly all of those hit.
When the core owns the words, and no mail can come before a routine would end, its outcome is
certain and stepping it is wasted time. Runs that have run-ahead off, or whose scheduler watches
the deque, always step; the tests hold the two ways to the same digest and the same events.
"""

import attrs

from stealtree.actors.cpu.forkjoin import Fork, Worker, reading_results
from stealtree.actors.cpu.task import Task
from stealtree.actors.machine import Machine
from stealtree.memory.coherence.cache import Cache
from stealtree.memory.coherence.line import Line
from stealtree.memory.events import Access, Log
from stealtree.memory.layout import Layout
from stealtree.memory.stack import (
    JOIN_WORD,
    LEFT_RESULT,
    NOBODY_JOINED,
    RESULT_FIELDS,
    RIGHT_RESULT,
)
from stealtree.memory.words import NUMBERS, Word, as_word

# A core remembers no more, since each may keep alive a line that its cache has dropped.
_MOST_FRAMES = 128


@attrs.frozen
class _Frame:
    """Where a frame's three words are cached: the line of each, and its index there."""

    lefts: Line
    left: int
    rights: Line
    right: int
    joins: Line
    join: int


class FastWorker(Worker):
    """For a core with a pace of 1, and blocks of more than one word.

    So a frame lies in at most two lines, those of its first word and its last.
    """

    def __init__(self, cache: Cache, layout: Layout, log: Log, machine: Machine) -> None:
        super().__init__(cache, layout, log, machine)
        self._joining_ticks = 1 + machine.atomic_cost  # a write and a swap
        self._counts = cache.counts
        self._owned = cache.hitting()[1]
        # Fork after fork uses the same few. A line that has left the cache stays in I for good.
        self._frames: dict[int, _Frame] = {}

    def fork(self, now: int, until: int, task: Task, fork: Fork) -> int:
        address = self._push_frame(task, fork)
        frame = self._frames.get(address)
        if frame is None or frame.joins.state not in self._owned:
            frame = self._locate(address)
        if frame is None or (done := now + 1) >= until or self.watcher:
            self.routine = self._forking(task, fork, address)
            return now
        joins = frame.joins
        if self._log is not None:
            self._record(now, "write", joins, frame.join, NOBODY_JOINED, task)
            self.note(done, "push", task.depth + 1)
        joins.peers.move_to_end(joins.block)
        joins.words[frame.join] = NOBODY_JOINED
        joins.written[frame.join] = now
        joins.accesses += 1
        self._counts.writes += 1
        task.span += 1
        self._spawn(task, fork, address)
        return done

    def join(self, now: int, until: int, task: Task, result: object) -> int:
        frame, owned = self._frames.get(task.frame), self._owned
        if frame is None or frame.lefts.state not in owned or frame.joins.state not in owned:
            frame = self._locate(task.frame)
        if frame is None or (joined := now + self._joining_ticks) >= until or self.watcher:
            return super().join(now, until, task, result)
        if result is not None and type(result) not in NUMBERS:
            result = as_word(result, RESULT_FIELDS)
        if task.slot == RIGHT_RESULT:
            line, word = frame.rights, frame.right
        else:
            line, word = frame.lefts, frame.left
        joins, join = frame.joins, frame.join
        span = task.span = task.span + 2
        sibling, mark = joins.words[join], (self._core, task.depth, span)
        if self._log is not None:
            self._record(now, "write", line, word, result, task.parent)
            self._record(now + 1, "swap", joins, join, mark, task.parent)
        if line is not joins:
            line.peers.move_to_end(line.block)
        joins.peers.move_to_end(joins.block)
        line.words[word] = result
        line.written[word] = now
        joins.words[join] = mark
        joins.written[join] = now + 1
        line.accesses += 1
        joins.accesses += 1
        self._counts.writes += 2
        self._spare.append(task)
        if sibling == NOBODY_JOINED:
            self._take_back(joined)
            return joined
        parent = self._resume_parent(joined, task, sibling)
        if (done := joined + 2) > until:
            self.routine = reading_results(task.frame)
            return joined
        lefts, rights = frame.lefts, frame.rights
        if lefts is not joins:
            lefts.peers.move_to_end(lefts.block)
            rights.peers.move_to_end(rights.block)
        self.reply = lefts.words[frame.left], rights.words[frame.right]
        if self._log is not None:
            self._record(joined, "read", lefts, frame.left, self.reply[0], parent)
            self._record(joined + 1, "read", rights, frame.right, self.reply[1], parent)
        parent.span += 2
        lefts.accesses += 1
        rights.accesses += 1
        self._counts.reads += 2
        return done

    def _locate(self, address: int) -> _Frame | None:
        """The frame at `address`, if the core owns all of it."""
        owned = self._cache.owned
        left, right = owned(address + LEFT_RESULT), owned(address + RIGHT_RESULT)
        if not (left and right and (join := owned(address + JOIN_WORD))):
            return None
        if len(self._frames) == _MOST_FRAMES:
            self._frames.clear()
        frame = self._frames[address] = _Frame(*left, *right, *join)
        return frame

    def _record(
        self, now: int, name: str, line: Line, word: int, new: Word, forker: Task | None
    ) -> None:
        """Log a hit on a frame, before it changes the word."""
        assert self._log is not None
        assert forker is not None
        self._log.add(
            Access, now, now, self._core, name, line.start + word, line.block, "hit",
            line.words[word], new, forker.forked_at, True, -1, None,
        )  # fmt: skip
