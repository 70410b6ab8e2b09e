"""Running ahead through a whole fork or join at once.

Seven in eight accesses of a fine-grained program are to fork frames, and nearly all of those hit.
When the core owns the words, and no mail can come before a routine would end, its outcome is
certain and stepping it is wasted time. Runs that are recorded, have run-ahead off, or whose
scheduler watches the deque, always step; the tests hold the two ways to the same digest.
"""

from stealtree.actors.task import Task
from stealtree.actors.worker import RESULT_FIELDS, Fork, Worker, reading_results
from stealtree.memory.stack import JOIN_WORD, LEFT_RESULT, NOBODY_JOINED, RIGHT_RESULT
from stealtree.memory.words import NUMBERS, as_word


class HurriedWorker(Worker):
    """For a core whose operations take one tick each and are not recorded."""

    def fork(self, now: int, ticks: int, task: Task, fork: Fork) -> int:
        frame = self._push_frame(now, task, fork)
        line = self._cache.owned(frame + JOIN_WORD) if ticks > 1 and not self.watcher else None
        if line is None:
            self.routine = self._forking(task, fork, frame)
            return 0
        join_word = frame + JOIN_WORD - line.start
        line.words[join_word] = NOBODY_JOINED
        line.written[join_word] = now
        self._cache.counts.writes += 1
        task.span += 1
        self._spawn(task, fork, frame)
        return 1

    def join(self, now: int, ticks: int, task: Task, result: object) -> int:
        cache, frame = self._cache, task.frame
        first = last = cache.owned(task.result_address) if ticks > 2 and not self.watcher else None
        if first is not None and frame + JOIN_WORD - first.start >= len(first.words):
            last = cache.owned(frame + JOIN_WORD)  # The frame lies across two blocks.
        if first is None or last is None:
            return super().join(now, ticks, task, result)
        if result is not None and type(result) not in NUMBERS:
            result = as_word(result, RESULT_FIELDS)
        result_word, join_word = task.result_address - first.start, frame + JOIN_WORD - last.start
        sibling = last.words[join_word]
        task.span += 2
        first.words[result_word] = result
        first.written[result_word] = now
        last.words[join_word] = (self._core, task.depth, task.span)
        last.written[join_word] = now + 1
        cache.counts.writes += 2
        if sibling == NOBODY_JOINED:
            self._take_back(now + 2)
            return 2
        self._resume_parent(now + 2, task, sibling)
        base = frame - last.start
        if ticks == 3 or base < 0:
            self.routine = reading_results(frame)
            return 2
        assert task.parent is not None
        task.parent.span += 2
        cache.counts.reads += 2
        self.reply = (last.words[base + LEFT_RESULT], last.words[base + RIGHT_RESULT])
        return 4
