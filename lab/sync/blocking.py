"""A lock and a condition variable whose waiters sleep on a futex."""

from stealtree.memory.errors import InputError, whole_number
from stealtree.memory.operations import compute
from stealtree.scenario import Scenario, add_caveat
from stealtree.sync.allocation import Allocator
from stealtree.sync.locks import FREE, HELD, LOCKS, Lock

CONTENDED = 2  # It is held, and some core may be asleep.

_RESTS = "A mutex's rests before it sleeps count as compute, which is more than the useful work."


class Mutex(Lock):
    """Spin, then park: Drepper's three-state futex mutex, after `tries` more looks at the word.

    The rest before the first look is b ticks, and each is twice the last. A release that nobody
    waits for makes no call to the futex.
    """

    def __init__(self, scenario: Scenario, name: str = "lock", *, tries: int = 2) -> None:
        self._word = Allocator(scenario, name).array("word", FREE)
        first = scenario.machine.miss_cost
        self._rests = tuple(first * 2**n for n in range(whole_number("tries", tries, 0, 32)))
        if tries and scenario.machine.cores > 1:
            add_caveat(scenario, _RESTS)

    async def acquire(self, core: int) -> None:
        if await self._try() or await self._spin():
            return
        # Whoever gets the lock here cannot tell if others sleep, so it leaves the word contended.
        while await self._word.swap(0, CONTENDED, order="acquire") != FREE:
            await self._word.wait(0, CONTENDED)

    async def release(self, core: int) -> None:
        if await self._word.swap(0, FREE, order="release") == CONTENDED:
            await self._word.wake(0)

    async def _try(self) -> bool:
        word = await self._word.compare_and_swap(
            0, FREE, HELD, order="acquire", failure_order="relaxed"
        )
        return bool(word == FREE)

    async def _spin(self) -> bool:
        for rest in self._rests:
            await compute(rest)
            if await self._word.read(0, order="relaxed") == FREE:
                return await self._try()
        return False


class Condition:
    """A condition variable for a lock. A wait may return unasked, so test in a loop round it.

    Its word only counts the notices, and the lock does all the synchronising.
    """

    def __init__(self, scenario: Scenario, lock: Lock, name: str = "condition") -> None:
        if not all(hasattr(lock, call) for call in ("acquire", "release")):
            raise InputError(f"a Condition needs a lock, such as a Mutex, not {lock!r}")
        self._notices = Allocator(scenario, name).array("notices", 0, order="relaxed")
        self._lock = lock
        self._cores = scenario.machine.cores

    async def wait(self, core: int) -> None:
        """Release the lock, which `core` holds; sleep until a notice; and take the lock again."""
        notices = await self._notices.read(0)
        await self._lock.release(core)
        await self._notices.wait(0, notices)
        await self._lock.acquire(core)

    async def notify(self, count: int = 1) -> None:
        """Wake up to `count` of the cores that wait."""
        await self._notices.fetch_add(0, 1)
        await self._notices.wake(0, count)

    async def notify_all(self) -> None:
        """Wake every core that waits."""
        await self.notify(self._cores)


LOCKS["mutex"] = Mutex
