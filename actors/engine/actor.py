"""What every actor is: a state machine that takes messages and ticks, and sends messages."""

from collections.abc import Callable
from typing import Any, Final, Protocol, TypeAlias

from stealtree.memory.events import Log

NEVER: Final = 2**62

# Addresses. Core c is at c, a scheduler's actors are at k * cores + their host core, and block n
# is at FIRST_BLOCK + n. A tick's mail is ordered by them.
FIRST_BLOCK: Final = 2**20
SHARED_CACHE: Final = FIRST_BLOCK - 1
MAIN_MEMORY: Final = FIRST_BLOCK - 2
FUTEX: Final = FIRST_BLOCK - 3
# Core c's cache supplies another from FIRST_CACHE + c, so that data and a scheduler's messages
# have links of their own.
FIRST_CACHE: Final = 2**19

# send(now, to, message)
Send: TypeAlias = Callable[[int, int, Any], None]


def behind(address: int) -> int:
    """The actor that sends from an address."""
    return address - FIRST_CACHE if FIRST_CACHE <= address < FUTEX else address


class Transport(Protocol):
    """Carries messages. Actors know nothing else of time, of Trio, or of each other."""

    timed: bool  # False where ticks only count steps

    def send(self, sender: int, now: int, to: int, message: Any) -> None:
        """Send over the link from `sender` to `to`, which keeps its order."""

    def hand_over(self, now: int, to: int, message: Any) -> None:
        """Deliver outside the model: in no time, and uncounted."""

    def log(self, address: int) -> Log:
        """Where an actor records its events."""


class Actor:
    """At each tick an actor receives that tick's mail, and then acts if `wake_at` has come."""

    wake_at: int = NEVER
    runs_programs = False

    def receive(self, now: int, sender: int, message: Any) -> None:
        """Handle one message."""
        raise NotImplementedError

    def act(self, until: int) -> None:
        """Act from the tick `wake_at`, and move that on. No mail comes before `until`."""
        raise NotImplementedError

    def is_idle(self) -> bool:
        """Whether a new actor would do as well as this one, so that it may end."""
        return False

    def refuse_cancel_scope(self, now: int) -> None:
        """Raise for a deadline that a program has left open on this actor's Trio task."""
        raise NotImplementedError

    async def unwind(self) -> None:
        """Tidy up after an exception, on the actor's own Trio task, which is already cancelled."""
