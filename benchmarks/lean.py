"""A lean multicore written directly for SimPy, as one might who had no stealtree.

It steps the same programs, with a process for each core and block and a timeout for each operation.
It does less: a frame has two result words and no join word, a PWS phase is priced by formula,
evictions are free, values stay in one dict, and misses are not classified.
"""

import math
from collections import OrderedDict, deque

import simpy
from yardsticks import loaded

from stealtree.memory.operations import FORK, READ, WRITE
from stealtree.scenario import plan_of

STACK_WORDS = 2**32


class Task:
    __slots__ = ("depth", "parent", "result_at", "steps", "top", "unjoined")

    def __init__(self, steps, parent, depth, top, result_at):
        self.steps, self.parent, self.depth = steps, parent, depth
        self.top, self.result_at = top, result_at
        self.unjoined = 0


class Model:
    """MESI caches under PWS, for programs that only read, write and fork."""

    def __init__(self, machine, memory, steps):
        self.env = env = simpy.Environment()
        self.value = None
        self.accesses = self.misses = self.steals = 0
        self.finished = env.event()
        self._machine, self._memory = machine, memory
        self._hop = machine.miss_cost // 2
        self._caches = [OrderedDict() for _ in range(machine.cores)]  # block: whether it is owned
        self._deques = [deque() for _ in range(machine.cores)]
        self._requests = {}
        self._idle = {}  # core: the event that brings it a task
        root = Task(steps, None, 0, STACK_WORDS, 0)
        for number in range(machine.cores):
            env.process(self._core(number, None if number else root))
        env.process(self._scheduler())

    def _core(self, me, task):
        own, reply = self._deques[me], None
        while True:
            if task is None:
                self._idle[me] = self.env.event()
                task = yield self._idle[me]
            try:
                code, address, operand, *_ = task.steps.send(reply)
            except StopIteration as returned:
                if task.parent is None:
                    self.value = returned.value
                    self.finished.succeed()
                    return
                task, reply = yield from self._join(me, task, returned.value)
                continue
            if code == FORK:
                frame, depth, task.unjoined = task.top, task.depth + 1, 2
                own.append(Task(operand[1], task, depth, frame + 2, frame + 1))
                task, reply = Task(operand[0], task, depth, frame + 2, frame), None
            else:
                assert code in (READ, WRITE)
                reply = yield from self._access(me, address, code == WRITE, operand)

    def _join(self, me, task, result):
        """The core's next task, and the reply to send it."""
        parent, own = task.parent, self._deques[me]
        yield from self._access(me, task.result_at, True, result)
        parent.unjoined -= 1
        if parent.unjoined:
            return own.pop() if own else None, None
        left = yield from self._access(me, parent.top, False, None)
        right = yield from self._access(me, parent.top + 1, False, None)
        return parent, (left, right)

    def _access(self, me, address, write, value):
        cache, block = self._caches[me], address // self._machine.block
        if block not in cache or (write and not cache[block]):
            self.misses += block not in cache
            yield from self._fetch(me, block, write)
        cache.move_to_end(block)
        self.accesses += 1
        if write:
            self._memory[address] = value
        else:
            value = self._memory[address]
        yield self.env.timeout(1)
        return value

    def _fetch(self, me, block, write):
        env, cache = self.env, self._caches[me]
        if block not in cache and len(cache) == self._machine.cache // self._machine.block:
            cache.popitem(last=False)
        if block not in self._requests:
            self._requests[block] = simpy.Store(env)
            env.process(self._block(block, self._requests[block]))
        yield env.timeout(self._hop)
        grant = env.event()
        self._requests[block].put((me, write, grant))
        cache[block] = yield grant

    def _block(self, block, requests):
        holders = set()
        while True:
            core, write, grant = yield requests.get()
            rivals = [self._caches[n] for n in holders - {core} if block in self._caches[n]]
            if rivals and (write or any(cache[block] for cache in rivals)):
                yield self.env.timeout(self._hop)
                for cache in rivals:
                    if write:
                        cache.pop(block, None)
                    elif block in cache:
                        cache[block] = False
                yield self.env.timeout(self._hop)
            holders = {core} if write else holders | {core}
            yield self.env.timeout(self._hop)
            grant.succeed(write or not rivals)

    def _scheduler(self):
        # A phase goes down the trees, up, and down again.
        phase = 3 * self._hop * max(math.ceil(math.log2(self._machine.cores)), 1)
        while True:
            yield self.env.timeout(phase)
            best = min((tasks[0].depth for tasks in self._deques if tasks), default=None)
            victims = [tasks for tasks in self._deques if tasks and tasks[0].depth == best]
            for thief, tasks in zip(sorted(self._idle), victims, strict=False):
                self.steals += 1
                task = tasks.popleft()
                task.top = (1 + self.steals) * STACK_WORDS
                self._idle.pop(thief).succeed(task)


def on_lean_model(scenario):
    """The model, once it has run the scenario's program."""
    plan = plan_of(scenario)
    with loaded(plan) as memory:
        model = Model(plan.machine, memory, plan.calls[0].start())
        model.env.run(model.finished)
    return model
