"""Runs each actor as a Trio task, one window of the calendar at a time."""

import types
from collections.abc import AsyncIterator, Callable, Generator, Mapping
from contextlib import asynccontextmanager

import trio
from outcome import Outcome, Value

from stealtree.actors.engine.actor import NEVER, Actor
from stealtree.actors.engine.event_queue import EventQueue, Letter

# How many windows the actors open among themselves before `Kernel.advance` returns.
_STRIDE = 256

# Where Trio keeps its current task. A program runs on its core's, which is hidden meanwhile, so
# that a cancel scope fails on its own line and not in some later window.
_CONTEXT = getattr(getattr(trio._core, "_run", None), "GLOBAL_RUN_CONTEXT", types.SimpleNamespace())

_WOKEN = Value(None)


class Sleeper:
    """Where one Trio task waits to be woken.

    Making and unwrapping what passes to and from Trio is half the cost of a wait. So the
    request to wait and the answer to it are each made once, and sent again and again.
    """

    __slots__ = ("_task", "_wait")

    def __init__(self) -> None:
        self._task: trio.lowlevel.Task | None = None
        self._wait = trio.lowlevel.wait_task_rescheduled(self._abort).send(None)

    @types.coroutine
    def sleep(self, task: trio.lowlevel.Task) -> Generator[object, Outcome[None], None]:
        """Park `task`, which is the caller's."""
        self._task = task
        if (outcome := (yield self._wait)) is not _WOKEN:
            outcome.unwrap()  # Raises the cancellation.

    def wake(self) -> None:
        if (task := self._task) is not None:
            self._task = None
            trio.lowlevel.reschedule(task, _WOKEN)

    def _abort(self, _: object) -> trio.lowlevel.Abort:
        # Trio reschedules a cancelled task itself, and a second reschedule would crash it.
        self._task = None
        return trio.lowlevel.Abort.SUCCEEDED


class Mailbox(Sleeper):
    """A Trio task's actor, and its letters for the open window, or None once it has read them."""

    __slots__ = ("actor", "address", "letters")

    def __init__(self, address: int, actor: Actor) -> None:
        super().__init__()
        self.address = address
        self.actor = actor
        self.letters: list[Letter] | None = None


class Kernel:
    """Wakes the actors that have something due. The last one to finish opens the next window."""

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
        """Give an actor a task and a mailbox: a spent actor's if possible, as tasks are dear."""
        if self._vacant:
            mailbox = self._vacant.pop()
            mailbox.address, mailbox.actor = address, actor
        else:
            mailbox = Mailbox(address, actor)
            self._nursery.start_soon(self._live, mailbox, name=type(actor).__name__)
        self.mailboxes[address] = mailbox
        if actor.wake_at < NEVER:
            self._event_queue.mailbox(address, actor.wake_at)
        return mailbox

    def actors(self) -> dict[int, Actor]:
        """The live actors, by address."""
        return {address: mailbox.actor for address, mailbox in self.mailboxes.items()}

    async def advance(self, until: int) -> bool:
        """Simulate a stride of windows before the tick `until`; False if nothing was due."""
        self._until, self._windows_left = until, _STRIDE
        if not self._open_window():
            return False
        await self._caller.sleep(trio.lowlevel.current_task())
        self._event_queue.network.forget(self._event_queue.now)
        return True

    def close(self) -> None:
        """Let every task return, between strides. Cancelling them would cost thrice as much."""
        self._closed = True
        for mailbox in (*self.mailboxes.values(), *self._vacant):
            mailbox.wake()

    def _open_window(self) -> bool:
        """False if the stride is over, or nothing is due."""
        if not (mail := self._windows_left and self._event_queue.open_window(self._until)):
            return False
        self._windows_left -= 1
        self._awake = len(mail)
        for address, letters in mail.items():
            mailbox = self.mailboxes.get(address) or self.start(address, self._create_home(address))
            mailbox.letters = letters
            mailbox.wake()
        return True

    async def _live(self, mailbox: Mailbox) -> None:
        task, context = trio.lowlevel.current_task(), vars(_CONTEXT)  # this thread's
        while True:
            while mailbox.letters is None:
                if self._closed:
                    return
                await mailbox.sleep(task)
            actor, letters, mailbox.letters = mailbox.actor, mailbox.letters, None
            context.pop("task", None)
            try:
                lives = self._live_through_window(mailbox.address, actor, letters)
            finally:
                context["task"] = task
            if not lives:
                self._nursery.cancel_scope.cancel()
                await actor.unwind()
                return
            if actor.is_idle():
                self._vacant.append(self.mailboxes.pop(mailbox.address))
            self._awake -= 1
            if not (self._awake or self._open_window()):
                self._caller.wake()

    def _live_through_window(self, address: int, actor: Actor, letters: list[Letter]) -> bool:
        """Interleave an actor's mail with its own actions. False if it raised an exception."""
        event_queue = self._event_queue
        end = tick = event_queue.now
        letters.sort()
        try:
            for letter in letters:
                arrival, _, sender, _, message = letter
                if arrival >= end:  # The window was cut short.
                    event_queue.mailbox(address, arrival).append(letter)
                    continue
                tick = arrival
                while actor.wake_at < arrival:
                    actor.act(arrival)
                actor.receive(arrival, sender, message)
            tick = end
            while actor.wake_at < end:
                actor.act(end)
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
            for address, actor in actors.items():
                kernel.start(address, actor)
            yield kernel
            kernel.close()
    except BaseExceptionGroup as group:
        raised = (group.split(trio.Cancelled)[1] or group).exceptions[0]
    if raised is None and kernel.failures:
        tick, _, raised = min(kernel.failures, key=lambda failure: failure[:2])
        check(tick)
    if raised is not None:
        raise raised
