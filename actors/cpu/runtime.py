"""A core's side of choices and futexes: the operations whose outcome the run decides."""

from stealtree.actors.cpu.observer import Observer
from stealtree.actors.cpu.spin import SpinElision
from stealtree.actors.engine.actor import FUTEX, Transport
from stealtree.actors.uncore.futex import ControlledFutexes, Resume, Wait, Wake
from stealtree.memory import operations as ops
from stealtree.memory import rng
from stealtree.memory.errors import ProgramError
from stealtree.memory.operations import MOST_OPTIONS, Operation
from stealtree.memory.words import Word


class Runtime:
    def __init__(
        self, core: int, seed: int, transport: Transport, observer: Observer, spin: SpinElision
    ) -> None:
        self.call: Operation | None = None  # the operation that the core will perform next
        self.calls = 0  # how many it has made
        self.choice = 0  # for that, from a controlled run
        self.wait: Operation | None = None  # the one whose word it is reading, or sleeps on
        self.futexes: ControlledFutexes | None = None  # in a controlled run
        self.failed_spuriously = False  # Its last weak compare-and-swap did.
        self._core = core
        self._seed = seed
        self._transport = transport
        self._observer = observer
        self._spin = spin
        self._draws = 0

    def options(self, operation: Operation) -> int:
        """In how many ways a controlled run may perform an operation now."""
        code, address, operand, _, _ = operation
        if code == ops.WAKE and self.futexes is not None:
            return len(self.futexes.ways(address, operand))
        return operand if code in ops.CHOICES and operand <= MOST_OPTIONS else 1

    def take_call(self) -> Operation:
        assert self.call is not None
        operation, self.call = self.call, None
        self.calls += 1
        return operation

    def choose(self, now: int, code: int, options: int) -> int:
        choice = self.choice
        if self._transport.timed and code == ops.CHOOSE:
            choice = rng.draw(options, self._seed, rng.CHOICE, self._core, self._draws)
            self._draws += 1
        elif options > MOST_OPTIONS and not self._transport.timed:
            raise ProgramError(
                f"a search tries every choice, and {options:,} are too many; "
                f"choose among at most {MOST_OPTIONS:,}"
            )
        if code == ops.SPURIOUS:
            self.failed_spuriously = bool(choice)
        if code == ops.CHOOSE or choice:
            self._spin.spoil()
            if code != ops.PICK:  # Its alloc shows what came of it.
                self._observer.called(now, ops.OPCODES[code].name, -1, choice)
        return choice

    def falls_asleep(self, now: int, word: Word) -> bool:
        """A wait has read its word."""
        assert self.wait is not None
        _, address, expected, _, _ = self.wait
        if word != expected:
            self.wait = None
            return False
        self._spin.spoil()
        self._observer.called(now, "sleep", address, 0)
        if self.futexes is None:
            self._transport.send(self._core, now, FUTEX, Wait(address))
        else:
            self.futexes.add(self._core, address)
        return True

    def wake(self, now: int, address: int, sleepers: int) -> None:
        self._spin.spoil()
        self._observer.called(now, "wake", address, sleepers)
        if self.futexes is None:
            self._transport.send(self._core, now, FUTEX, Wake(address, sleepers))
        else:
            self.futexes.wake(now, self._core, Wake(address, sleepers), self.choice)

    def resume(self, now: int, message: Resume) -> None:
        self.wait = None
        self._observer.called(now, "resume", message.address, message.waker)
