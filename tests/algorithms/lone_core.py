"""What the tests of the library read from a sequential run.

That is several times faster than the emulator. test_table_one.py ties its counts to the emulator's.
"""

from collections import Counter, defaultdict
from functools import cached_property, partial

import numpy as np

import stealtree as st
from stealtree.memory.operations import READ
from stealtree.profiling.sequential import SequentialRun
from stealtree.programs.library import PROGRAMS
from stealtree.scenario import plan_of

# A fork writes its join word. Each child writes its result and swaps. The parent reads both.
FORK_WORK = 1 + 2 * 2 + 2
FORK_SPAN = 1 + 2 + 2


class LoneCore(SequentialRun):
    """Runs `function(*args, **keywords)` when made. NumPy arguments become arrays."""

    def __init__(self, function, *args, **keywords):
        scenario = st.Scenario(st.Machine(cores=1))
        self.args = [
            scenario.array(f"argument {n}", arg) if isinstance(arg, np.ndarray) else arg
            for n, arg in enumerate(args)
        ]
        scenario.program(partial(function, **keywords), *self.args)
        self.locals = []  # the addresses of each local array
        super().__init__(plan_of(scenario), lines=False)

    @property
    def out(self):
        return [self.words[address] for address in self.args[-1].addresses]

    @cached_property
    def writes(self):
        """Every address written, in order. No two variables have the same one."""
        return [address for address, code, _ in self.accesses if code != READ]

    @property
    def most_writes(self):
        return max(Counter(self.writes).values(), default=0)

    most_stack = 0  # the most words of local arrays that were live at once

    def _allocate(self, task, node, array):
        start, live = super()._allocate(task, node, array), node.held
        self.locals.append(range(start, start + array[0]))
        while node.number:
            node = self.nodes[node.parent]
            live += node.held
        self.most_stack = max(self.most_stack, live)
        return start

    @property
    def fork_sizes(self):
        """By priority."""
        sizes = defaultdict(set)
        for node in self.nodes[1:]:
            sizes[node.priority].add(node.size)
        return sizes

    def written(self, addresses):
        """The offsets written within a range of addresses, in order."""
        return [address - addresses.start for address in self.writes if address in addresses]


def run_alone(name, size, **options):
    """A registry program on its generated input."""
    program = PROGRAMS[name]
    job = program.prepare(*program.generated(size, seed=0))
    return LoneCore(job.function, *job.args, **options)
