"""Every error stealtree raises on purpose. Each message is one line: the cause, then the fix."""

from numbers import Integral


class StealtreeError(Exception):
    """The base of stealtree's own errors."""


class InputError(StealtreeError, ValueError):
    """A machine, argument or file that cannot be used."""


class ProgramError(StealtreeError):
    """A simulated program broke a rule of the model."""


class OutOfRangeError(ProgramError, IndexError):
    """A simulated program used an index that its array does not have."""


class ExclusionError(ProgramError, AssertionError):
    """Two cores were inside an exclusive section at once."""


class RaceError(ProgramError, AssertionError):
    """Two accesses conflict, one of them is plain, and neither happens before the other."""


class UseAfterFreeError(ProgramError):
    """A node of a heap was used while it was free."""


class DoubleFreeError(ProgramError):
    """A node of a heap was freed while it was free."""


class StuckError(StealtreeError):
    """A run cannot finish, or did not finish within its tick limit."""


class ProtocolError(StealtreeError):
    """A cache or a block met an event for which its table has no row, or a faulty one."""


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """Return `value` as an int, or refuse it by `name`."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    allowed = f"of at least {least:,}" if most is None else f"from {least:,} to {most:,}"
    raise InputError(f"{name} must be a whole number {allowed}, not {value!r}")


def place_of(error: BaseException) -> str:
    """Where the machine noted that a user's code raised `error`; empty if it was not theirs."""
    notes = [note for note in getattr(error, "__notes__", ()) if note.startswith("at ")]
    return notes[-1].removeprefix("at ") if notes else ""


def in_one_line(error: BaseException) -> str:
    kind = "" if isinstance(error, StealtreeError) else type(error).__name__
    return ": ".join(filter(None, [place_of(error), kind, *str(error).splitlines()[:1]]))
