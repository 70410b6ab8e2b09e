"""A scenario's named arrays: from NumPy into simulated memory, and back."""

import sys
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stealtree.memory.array import Array
from stealtree.memory.errors import InputError, ProgramError
from stealtree.memory.layout import Layout
from stealtree.memory.operations import BEFORE_TIME
from stealtree.memory.store import Store
from stealtree.memory.words import MAX_FIELDS, Word, as_word, to_numpy

MAX_WORDS = 2**26


class Arrays:
    """Keeps its own copy of each array's first values, so that every run starts afresh."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._initial: dict[str, NDArray[Any]] = {}

    def add(self, name: str, values: ArrayLike) -> Array:
        """Allocate an array. One of several dimensions is laid out row by row."""
        if not isinstance(name, str) or not name:
            raise InputError(f"an array's name must be a non-empty string, not {name!r}")
        if name in self._initial:
            raise InputError(f"there is an array named {name!r} already; choose another name")
        self._initial[name] = initial = checked_array(name, values)
        array = self.layout.allocate(name, initial.size)
        # A blank matrix is only room, which its program may fill in any order.
        if initial.ndim == 2 and (initial != initial[:1, :1]).any():
            array.region.shape = initial.shape
        return array

    def unused_name(self, stem: str) -> str:
        names = (f"{stem}{n}" if n > 1 else stem for n in range(1, len(self._initial) + 2))
        return next(name for name in names if name not in self._initial)

    def check_own(self, array: Array) -> None:
        """Another scenario's addresses would mean something else here."""
        own = self.layout.arrays.get(array.region.name)
        if own is None or own.region is not array.region:
            raise InputError(str(array.region.misuse()))

    def new_store(self) -> Store:
        store = Store(self.layout.block)
        for name, array in self.layout.arrays.items():
            store.load(array.addresses.start, _words(self._initial[name]))
        return store

    def read(self, store: Store, array: Array) -> NDArray[Any]:
        """A view's words as they stand in `store`. A whole array gets its shape back."""
        if array.region.born != BEFORE_TIME:
            raise ProgramError(
                f"the program returned local array {array.region.name!r}, which is freed by then; "
                "write the answer to an array that is passed in"
            )
        self.check_own(array)
        name = array.region.name
        initial = self._initial[name]
        vector = to_numpy(store.words(array.addresses), initial.dtype)
        whole = array.addresses == self.layout.arrays[name].addresses
        return vector.reshape(initial.shape) if whole else vector


def _words(values: NDArray[Any]) -> list[Word]:
    words: list[Word] = values.ravel().tolist()
    return words if values.dtype.kind in "biufc" else [as_word(word) for word in words]


def as_words(name: str, values: Any) -> NDArray[Any]:
    """Each item is one word, even if it is a tuple."""
    try:
        return np.fromiter(values, object)
    except TypeError:
        raise InputError(f"array {name!r} needs a list of words, not {values!r}") from None


def warn_of_tuples(name: str, values: object) -> None:
    """NumPy takes tuples for the rows of a matrix, where the program may have meant words."""
    if not isinstance(values, list | tuple) or not values:
        return
    if all(isinstance(row, tuple) and len(row) <= MAX_FIELDS for row in values):
        warnings.warn(
            f"array {name!r} takes each tuple for a row, with a word for each number; add "
            "tuples=True to make each one word, or give lists or a NumPy array for a matrix",
            stacklevel=3,
        )


def checked_array(name: str, values: ArrayLike) -> NDArray[Any]:
    try:
        if "numpy.ma" in sys.modules and np.ma.is_masked(values):  # It is slow to import.
            raise ValueError("it has masked entries; fill them in")
        if np.size(values) > MAX_WORDS:
            raise ValueError(f"it has more than {MAX_WORDS:,} words; use a smaller input")
        copy = np.array(values)
        if copy.dtype.kind not in "biufcOV" or not copy.ndim:
            raise ValueError(f"it must be an array of numbers, not {copy.ndim}-d of {copy.dtype}")
        if copy.dtype.kind in "OV":
            _words(copy)
    except (ValueError, ProgramError) as error:
        ragged = isinstance(values, list) and any(isinstance(item, tuple) for item in values)
        fix = "; add tuples=True if each tuple is one word" if ragged else ""
        raise InputError(f"array {name!r} cannot be simulated: {error}{fix}") from None
    return copy
