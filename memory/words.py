"""What fits in a word, and how words pass to and from NumPy."""

from collections.abc import Sequence
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stealtree.memory.errors import ProgramError

# A number or a short flat tuple of numbers. Programs know which; the machine never looks inside.
Word: TypeAlias = Any

WORD_BYTES = 8
MAX_FIELDS = 8
NUMBERS = frozenset({int, float, complex, bool})


class Freed(int):
    """A word of a heap's node that is not in use. It is a number, so any access can find it."""

    line: str  # of the free; empty if the node was never allocated

    @classmethod
    def at(cls, line: str) -> "Freed":
        word = cls(-1)
        word.line = line
        return word

    def __repr__(self) -> str:
        return f"<freed at {self.line}>" if self.line else "<unused>"


def as_word(value: object, also: tuple[type, ...] = ()) -> Word:
    """Return `value` as one word, which may hold numbers and instances of the types in `also`."""
    if type(value) in NUMBERS or type(value) in also:
        return value
    if not isinstance(value, tuple):
        return _as_field(value, also)
    if len(value) > MAX_FIELDS:
        raise _too_big(f"a tuple of {len(value)}")
    if NUMBERS.issuperset(map(type, value)):
        return value
    return tuple(_as_field(field, also) for field in value)


def _as_field(value: object, also: tuple[type, ...]) -> object:
    if isinstance(value, np.number | np.bool_):
        return value.item()  # Python's integers cannot overflow; NumPy's can.
    if isinstance(value, (Number, *also)):
        return value
    raise _too_big("a nested tuple" if isinstance(value, tuple) else f"a {type(value).__name__}")


def _too_big(what: str) -> ProgramError:
    return ProgramError(
        f"{what} does not fit in a word, which holds a number or a flat tuple of up to "
        f"{MAX_FIELDS} numbers; keep anything larger in an array"
    )


def to_numpy(words: Sequence[Word], like: np.dtype[Any]) -> NDArray[Any]:
    """The words as a vector of dtype `like`, or of the first wider dtype that changes no value."""
    kinds = set(map(type, words))
    if like.names or kinds <= NUMBERS:
        wider = np.complex128 if complex in kinds else np.float64 if float in kinds else np.int64
        for dtype in (wider,) if like.hasobject else (like, wider):
            vector = _without_loss(words, np.dtype(dtype))
            if vector is not None:
                return vector
    return np.fromiter(words, object, len(words))


def _without_loss(words: Sequence[Word], dtype: np.dtype[Any]) -> NDArray[Any] | None:
    try:
        with np.errstate(all="ignore"):
            vector = np.array(words, dtype)
    except (OverflowError, TypeError, ValueError):
        return None
    kept = vector.tolist()
    pairs = zip(kept, words, strict=True)
    same = kept == words or all(a == b or (a != a and b != b) for a, b in pairs)
    return vector if same else None


def same_word(one: Word, other: Word) -> bool:
    """Whether an access that turned one into the other changed nothing. 1 is not True here."""
    if type(one) is int:  # Python writes no huge number in decimal.
        return type(other) is int and one == other
    return one is other or repr(one) == repr(other)
