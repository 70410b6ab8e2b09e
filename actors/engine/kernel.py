"""Runs each actor as a Trio task, one lookahead window at a time."""

import math
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager

import trio
from trio.lowlevel import (
    Abort,
    current_task,
    disable_ki_protection,
    enable_ki_protection,
    reschedule,
    wait_task_rescheduled,
)

from stealtree.actors.engine.actor import NEVER, Actor
from stealtree.actors.engine.event_queue import Envelope, EventQueue

# How many windows the actors open among themselves before `Kernel.advance` returns.
_STRIDE = 256


class Sleeper:
    """Where one Trio task waits to be woken. It sets `task` to itself, and waits with `abort`."""

    __slots__ = ("task",)

    def __init__(self) -> None:
        self.task: trio.lowlevel.Task | None = None

    def wake(self) -> None:
        if (task := self.task) is not None:
            self.task = None
            reschedule(task)

    def abort(self, _: object) -> Abort:
        # Trio reschedules a cancelled task itself, and a second reschedule would crash it.
        self.task = None
        return Abort.SUCCEEDED


class Mailbox(Sleeper):
    """A Trio task's actor, and its mail for the open window, or None once it has read that."""

    __slots__ = ("actor", "address", "mail")

    def __init__(self, address: int, actor: Actor) -> None:
        super().__init__()
        self.address = address
        self.actor = actor
        self.mail: list[Envelope] | None = None


class Kernel:
    """Wakes the actors that have something due. The last one to finish opens the next window.

    Only the caller of `advance` can be cancelled, and it then closes the kernel. Ctrl-C is kept
    out of the hand-over between tasks, and strikes at once in an actor, and so in a user's loop.
    """

    def __init__(
        self, event_queue: EventQueue, nursery: trio.Nursery, create_home: Callable[[int], Actor]
    ) -> None:
        self.mailboxes: dict[int, Mailbox] = {}
        self.failures: list[tuple[int, int, Exception]] = []
        self._event_queue = event_queue
        self._nursery = nursery
        self._create_home = create_home
        self._caller = Sleeper()
        self._vacant: list[Mailbox] = []
        self._awake = 0
        self._windows_left = 0
        self._until = NEVER
        self._closed = False

    def start(self, address: int, actor: Actor) -> Mailbox:
        """Give an actor a task and a mailbox: an idle home's if possible, as tasks are dear."""
        if self._vacant:
            mailbox = self._vacant.pop()
            mailbox.address, mailbox.actor = address, actor
        else:
            mailbox = Mailbox(address, actor)
            self._nursery.start_soon(self._run_task, mailbox, name=type(actor).__name__)
        self.mailboxes[address] = mailbox
        if actor.wake_at < NEVER:
            self._event_queue.mailbox(address, actor.wake_at)
        return mailbox

    def actors(self) -> dict[int, Actor]:
        """The live actors, by address."""
        return {address: mailbox.actor for address, mailbox in self.mailboxes.items()}

    @enable_ki_protection
    async def advance(self, until: int) -> bool:
        """Simulate a stride of windows before the tick `until`; False if nothing was due."""
        self._until, self._windows_left = until, _STRIDE
        if not self._open_window():
            return False
        self._caller.task = current_task()
        await wait_task_rescheduled(self._caller.abort)
        self._event_queue.network.forget(self._event_queue.now)
        return True

    @enable_ki_protection
    def close(self) -> None:
        """Let every task return. Cancelling them would cost thrice as much."""
        self._closed = True
        for mailbox in (*self.mailboxes.values(), *self._vacant):
            mailbox.mail = None
            mailbox.wake()

    def _open_window(self) -> bool:
        """False if the stride is over, or nothing is due."""
        if not (due := self._windows_left and self._event_queue.open_window(self._until)):
            return False
        self._windows_left -= 1
        self._awake = len(due)
        for address, mail in due.items():
            mailbox = self.mailboxes.get(address) or self.start(address, self._create_home(address))
            mailbox.mail = mail
            mailbox.wake()
        return True

    @enable_ki_protection
    async def _run_task(self, mailbox: Mailbox) -> None:
        try:
            # Within the shield, any deadline is one that a user's program has set.
            with trio.CancelScope(shield=True) as scope:
                if not await self._serve(mailbox):
                    self._nursery.cancel_scope.cancel()
                    scope.cancel()
                    await mailbox.actor.unwind()
        except RuntimeError:  # Trio complains if a program was cut short inside a scope of its own.
            if not (self._closed or self.failures):
                raise

    async def _serve(self, mailbox: Mailbox) -> bool:
        """Simulate windows until the kernel closes, or the actor raises, which gives False."""
        task, abort = current_task(), mailbox.abort
        while True:
            while mailbox.mail is None:
                if self._closed:
                    return True
                mailbox.task = task
                await wait_task_rescheduled(abort)
            actor, mail, mailbox.mail = mailbox.actor, mailbox.mail, None
            if not self._simulate_window(mailbox.address, actor, mail):
                return False
            if actor.is_idle():
                self._vacant.append(self.mailboxes.pop(mailbox.address))
            self._awake -= 1
            if not (self._awake or self._open_window()):
                self._caller.wake()

    @disable_ki_protection
    def _simulate_window(self, address: int, actor: Actor, mail: list[Envelope]) -> bool:
        """Interleave an actor's mail with its own actions. False if it raised an exception."""
        event_queue = self._event_queue
        end = tick = event_queue.now
        mail.sort()
        try:
            for envelope in mail:
                arrival, _, sender, _, message = envelope
                if arrival >= end:  # The window was cut short.
                    event_queue.mailbox(address, arrival).append(envelope)
                    continue
                tick = arrival
                while actor.wake_at < arrival:
                    actor.act(arrival)
                actor.receive(arrival, sender, message)
            tick = end
            while actor.wake_at < end:
                actor.act(end)
            if actor.runs_programs and trio.current_effective_deadline() < math.inf:
                actor.refuse_cancel_scope(min(actor.wake_at, tick))
        except Exception as error:
            self.failures.append((min(actor.wake_at, tick), address, error))
            return False
        if actor.wake_at < NEVER:
            event_queue.mailbox(address, actor.wake_at)
        return True


@asynccontextmanager
async def open_kernel(
    event_queue: EventQueue,
    actors: Mapping[int, Actor],
    create_home: Callable[[int], Actor],
    check: Callable[[int], None],
) -> AsyncIterator[Kernel]:
    """Start `actors`, and whichever others get mail, under one nursery; end them all on leaving.

    Exceptions come out bare. Of several in one window, the earliest in simulated time is raised,
    so a failure is as repeatable as a result. `check` gets its tick first, and may raise for an
    earlier fault that had not yet been looked for.
    """
    raised: BaseException | None = None
    try:
        async with trio.open_nursery() as nursery:
            kernel = Kernel(event_queue, nursery, create_home)
            try:
                for address, actor in actors.items():
                    kernel.start(address, actor)
                yield kernel
            finally:
                kernel.close()
    except BaseExceptionGroup as group:
        raised = (group.split(trio.Cancelled)[1] or group).exceptions[0]
    if raised is None and kernel.failures:
        tick, _, raised = min(kernel.failures, key=lambda failure: failure[:2])
        check(tick)
    if raised is not None:
        raise raised
