"""Two other ways to run a scenario, to measure stealtree's own kernel against."""

from contextlib import contextmanager

import simpy

from stealtree.actors.engine.actor import NEVER
from stealtree.actors.uncore.network import Network
from stealtree.memory import operations as ops
from stealtree.result.totals import add_up
from stealtree.scenario import plan_of


class SimPyTransport:
    """The same actors on SimPy: a process and a Store for each, and a timeout for each operation.

    Mail lands at whole ticks and actors run at the halves, which is the cheapest way to have a
    tick's mail come before its operation.
    """

    timed = True

    def __init__(self, plan):
        self.env = simpy.Environment()
        self.messages = 0
        self.network = Network(plan.machine, plan.heterogeneity)
        self.stores = {}
        self.system = plan.assemble(self, None)
        for address, actor in self.system.actors.items():
            self.start(address, actor)

    def log(self, address):
        return None

    def send(self, sender, now, to, message):
        self.messages += 1
        letter = (now, sender, self.messages, message)
        delay = self.network.arrival(sender, to, now, message) - self.env.now
        self.env.timeout(delay, (to, letter)).callbacks.append(self.deliver)

    def deliver(self, event):
        to, letter = event.value
        if to not in self.stores:
            self.start(to, self.system.create_home(to))
        self.stores[to].put(letter)

    def start(self, address, actor):
        self.stores[address] = simpy.Store(self.env)
        self.env.process(self.live(address, actor, self.stores[address]))

    def live(self, address, actor, store):
        env = self.env
        while True:
            letters = []
            if actor.wake_at <= env.now + 1:
                yield env.timeout(actor.wake_at + 0.5 - env.now)
            else:
                with store.get() as mail:
                    if actor.wake_at == NEVER:
                        yield mail
                    else:
                        yield mail | env.timeout(actor.wake_at - env.now)
                    if mail.triggered:
                        letters.append(mail.value)
                yield env.timeout(0.5)
            now = int(env.now)
            if letters or store.items:
                letters += store.items
                store.items.clear()
                for _, sender, _, message in sorted(letters):
                    actor.receive(now, sender, message)
            if actor.wake_at == now:
                actor.act(now + 1)
            if actor.is_idle():
                del self.stores[address]
                return


def on_simpy(scenario):
    """The scenario's result, but for its digest."""
    plan = plan_of(scenario)
    transport = SimPyTransport(plan)
    transport.env.run()
    system = transport.system
    system.flush(())
    makespan = max(core.finish.tick for core in system.cores if core.finish)
    result = add_up(plan.name, system, plan.arrays, makespan, (transport.messages, 0), None)
    system.abandon()
    return result


@contextmanager
def loaded(plan):
    """The plan's arrays as a dict of words by address, for as long as programs may use them."""
    store, memory = plan.arrays.new_store(), {}
    for array in plan.arrays.layout.arrays.values():
        memory.update(zip(array.addresses, store.words(array.addresses), strict=True))
        array.region.uses += 1
    yield memory
    for array in plan.arrays.layout.arrays.values():
        array.region.uses -= 1


def bare(scenario):
    """Step the programs one after another over a dict, with no machine under them."""
    plan = plan_of(scenario)
    with loaded(plan) as memory:
        for call in plan.calls.values():
            _step(call.start(), memory, top=2**40)


def _step(steps, memory, top):
    reply = None
    try:
        while True:
            code, address, operand, *_ = steps.send(reply)
            if code == ops.READ:
                reply = memory.get(address)
            elif code == ops.WRITE:
                memory[address] = operand
            elif code == ops.FORK:
                reply = _step(operand[0], memory, top), _step(operand[1], memory, top)
            elif code == ops.FETCH_ADD:
                reply = memory[address]
                memory[address] += operand
            elif code == ops.ALLOCATE:
                reply, top = top, top + operand[0]
            elif code == ops.RELEASE:
                top = operand
            else:
                assert code in (ops.NOW, ops.STAMP, ops.COMPUTE, ops.DEEPEN)
                reply = 0
    except StopIteration as returned:
        return returned.value
