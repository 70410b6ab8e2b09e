"""One core with no cache, which steps a program depth first.

It is several times faster than the emulator, and it sees what the event stream does not: where each
variable's life begins and ends, and each fork's size. test_table_one.py ties its counts to
the emulator's.
"""

from collections import Counter, defaultdict

import numpy as np

from stealtree.memory import operations as op
from stealtree.memory.array import Array, Region
from stealtree.programs.registry import PROGRAMS

# A fork writes its join word. Each child writes its result and swaps. The parent reads both.
FORK_WORK = 1 + 2 * 2 + 2
FORK_SPAN = 1 + 2 + 2


class LoneCore:
    """Runs `function(*args, **keywords)` when made. NumPy arguments become arrays."""

    def __init__(self, function, *args, watch=False, **keywords):
        self.work = 0
        self.most_writes = 0  # to one variable
        self.most_stack = 0  # words in local arrays at one time
        self.fork_sizes = defaultdict(set)  # by priority
        self.writes = [] if watch else None  # every address written, in order
        self.locals = [] if watch else None  # every local array's addresses, which are never reused
        self._words = {}
        self._counts = Counter()
        self._live = []
        self._stack = self._top = 0
        self.args = [self._load(a) if isinstance(a, np.ndarray) else a for a in args]
        self.value, self.span, _ = self._run(function(*self.args, **keywords), 0)
        self.most_writes = max(self.most_writes, *self._counts.values(), 0)

    def read(self, array):
        return [self._words[address] for address in array.addresses]

    @property
    def out(self):
        return self.read(self.args[-1])

    def written(self, addresses):
        """The offsets written within a range of addresses, in order."""
        return [address - addresses.start for address in self.writes if address in addresses]

    def _reserve(self, length):
        self._top += length
        return range(self._top - length, self._top)

    def _load(self, values):
        addresses = self._reserve(values.size)
        self._words.update(zip(addresses, values.ravel().tolist(), strict=True))
        return Array(addresses, Region("argument"))

    def _run(self, steps, depth):
        span, reply = 0, None
        while True:
            try:
                code, address, operand, _ = steps.send(reply)
            except StopIteration as stop:
                return stop.value, span, depth
            reply = None
            if code == op.READ:
                reply = self._words[address]
            elif code == op.WRITE:
                self._write(address, operand)
            elif code == op.FORK:
                reply, longest, depth = self._fork(*operand, depth + 1)
                span += longest
            elif code == op.DEEPEN:
                depth += operand
            elif code == op.ALLOCATE:
                reply = self._allocate(operand)
            elif code == op.RELEASE:
                self._release()
            else:
                assert code == op.NOW
                reply = 0
            if code <= op.WRITE:
                self.work += 1
                span += 1

    def _write(self, address, word):
        self._words[address] = word
        self._counts[address] += 1
        if self.writes is not None:
            self.writes.append(address)

    def _fork(self, left, right, size, depth):
        self.work += FORK_WORK
        self.fork_sizes[depth].add(size)
        x, left_span, left_depth = self._run(left, depth)
        y, right_span, right_depth = self._run(right, depth)
        return (x, y), FORK_SPAN + max(left_span, right_span), max(left_depth, right_depth)

    def _allocate(self, length):
        self._live.append(addresses := self._reserve(length))
        self._stack += length
        self.most_stack = max(self.most_stack, self._stack)
        if self.locals is not None:
            self.locals.append(addresses)
        return addresses.start

    def _release(self):
        addresses = self._live.pop()
        self._stack -= len(addresses)
        for address in addresses:
            if self._words.pop(address, None) is not None:
                self.most_writes = max(self.most_writes, self._counts.pop(address))


def run_alone(name, size, **options):
    """A registry program on its generated input."""
    program = PROGRAMS[name]
    job = program.prepare(*program.generated(size, seed=0))
    return LoneCore(job.function, *job.args, **options)
