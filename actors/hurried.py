"""Running ahead through a whole fork or join at once.

Seven in eight accesses of a fine-grained program are to fork frames, and nearly all of those hit.
When a frame lies in one block that the core owns, and no mail can come before the routine would
end, its outcome is certain and stepping it is wasted time. Runs that are recorded, have
run-ahead off, or whose scheduler watches the deque, always step; the tests hold the two ways to the
same digest.
"""

from stealtree.actors.task import Task
from stealtree.actors.worker import RESULT_FIELDS, Fork, Worker
from stealtree.memory.stack import FRAME_WORDS, JOIN_WORD, LEFT_RESULT, NOBODY_JOINED, RIGHT_RESULT
from stealtree.memory.words import NUMBERS, as_word


class HurriedWorker(Worker):
    """For a core whose operations take one tick each and are not recorded."""

    def fork(self, now: int, ticks: int, task: Task, fork: Fork) -> int:
        frame = self._push_frame(now, task, fork)
        line = self._cache.owned(frame, FRAME_WORDS) if ticks > 1 and not self.watcher else None
        if line is None:
            self.routine = self._forking(task, fork, frame)
            return 0
        join_word = frame - line.start + JOIN_WORD
        line.words[join_word] = NOBODY_JOINED
        line.written[join_word] = now
        self._cache.counts.writes += 1
        task.span += 1
        self._spawn(task, fork, frame)
        return 1

    def join(self, now: int, ticks: int, task: Task, result: object) -> int:
        line = (
            self._cache.owned(task.frame, FRAME_WORDS) if ticks > 3 and not self.watcher else None
        )
        if line is None:
            return super().join(now, ticks, task, result)
        if result is not None and type(result) not in NUMBERS:
            result = as_word(result, RESULT_FIELDS)
        words, written, counts = line.words, line.written, self._cache.counts
        frame, result_word = task.frame - line.start, task.result_address - line.start
        sibling = words[frame + JOIN_WORD]
        task.span += 2
        words[result_word] = result
        written[result_word] = now
        words[frame + JOIN_WORD] = (self._core, task.depth, task.span)
        written[frame + JOIN_WORD] = now + 1
        counts.writes += 2
        if sibling == NOBODY_JOINED:
            self._take_back(now + 2)
            return 2
        self._resume_parent(now + 2, task, sibling)
        assert task.parent is not None
        task.parent.span += 2
        counts.reads += 2
        self.reply = (words[frame + LEFT_RESULT], words[frame + RIGHT_RESULT])
        return 4
