"""How far apart the cores are: a matrix of hand-over times, and what can be told from it."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stealtree.actors.limits import MAX_CORES, MAX_TICKS, nanoseconds
from stealtree.actors.uncore.clustering import Partition, nested_groups, sibling_threads
from stealtree.memory.errors import InputError, whole_number

LEAST_ENTRY = 3  # two messages and an operation, of a tick each

# Two measurements of one pair of cores may differ by this fraction of the greater.
_ASYMMETRY = 0.1

_NO_MATRIX = "a topology takes a square matrix of numbers; for a file, use st.Topology.read"


class LatencyMatrix:
    """All of `st.Topology` but the reading of files, which lies in a higher layer."""

    def __init__(
        self,
        matrix: ArrayLike,
        *,
        groups: Iterable[Iterable[int]] | None = None,
        tick_ns: float | None = None,
        name: str = "",
    ) -> None:
        """Take a square matrix of ticks. Its diagonal is ignored, and its entries are rounded.

        Args:
            matrix: Entry (i, j) is what a hand-over between cores i and j takes.
            groups: The cores of each socket or cluster. They are found in the matrix if left out.
            tick_ns: How long the matrix's ticks are, if that is known.
            name: What comparisons and reports call it. Equality ignores it.
        """
        self._matrix = _checked(matrix)
        self._given = None if groups is None else _partition(groups, self.cores)
        self._tick_ns = nanoseconds("tick_ns", tick_ns)
        self._name = str(name)

    @classmethod
    def sockets(cls, groups: int, cores: int, *, near: int, far: int) -> Self:
        """`groups` sockets of `cores` cores each, with hand-overs of `near` and `far` ticks."""
        groups = whole_number("the number of sockets", groups, 1, MAX_CORES)
        cores = whole_number("the cores in each socket", cores, 1, MAX_CORES // groups)
        near = whole_number("near", near, LEAST_ENTRY, MAX_TICKS)
        far = whole_number("far", far, near, MAX_TICKS)
        socket = np.arange(groups * cores) // cores
        members = np.arange(groups * cores).reshape(groups, cores)
        return cls(np.where(socket[:, None] == socket, near, far), groups=members.tolist())

    @property
    def matrix(self) -> NDArray[np.int64]:
        """The ticks of each hand-over, with zeros on the diagonal. It is read-only."""
        view = self._matrix.view()
        view.flags.writeable = False
        return view

    @property
    def cores(self) -> int:
        """How many cores it has."""
        return len(self._matrix)

    @property
    def tick_ns(self) -> float | None:
        """A tick in nanoseconds, if the matrix was measured in those."""
        return self._tick_ns

    @property
    def name(self) -> str:
        """The file that it was read from, or else its `str`."""
        return self._name or str(self)

    @property
    def groups(self) -> list[list[int]]:
        """The cores of each outermost socket or cluster. A mesh is one group of all its cores."""
        return [[*group] for group in self._groups]

    def group(self, core: int) -> int:
        """The place in `groups` of the one that holds `core`."""
        return self._group_of[whole_number("core", core, 0, self.cores - 1)]

    @property
    def siblings(self) -> list[list[int]]:
        """The sets of cores that seem to be hardware threads of one core. It takes `tick_ns`."""
        return [[*threads] for threads in self._siblings]

    def select(self, cores: Iterable[int]) -> Self:
        """The topology of some of its cores, which are numbered from 0 in the order given."""
        kept = _distinct_cores(cores, self.cores)
        members = defaultdict(list)
        for number, core in enumerate(kept):
            members[self._group_of[core]].append(number)
        # A few cores of two sockets may not show them, and one socket may have groups of its own.
        groups = members.values() if len(members) > 1 or self._given else None
        matrix = self._matrix[np.ix_(kept, kept)]
        return type(self)(matrix, groups=groups, tick_ns=self.tick_ns, name=self._name)

    def without_siblings(self) -> Self:
        """The same with only the first hardware thread of each core."""
        later = {core for threads in self._siblings for core in threads[1:]}
        return self.select(core for core in range(self.cores) if core not in later)

    def to_dict(self) -> dict[str, Any]:
        """As JSON values, from which `Topology(**values)` makes an equal one."""
        return {"matrix": self._matrix.tolist(), "groups": self.groups, "tick_ns": self.tick_ns}

    @cached_property
    def nearest(self) -> int:
        """The least entry off the diagonal."""
        return int(self._matrix.min(where=self._matrix > 0, initial=MAX_TICKS))

    @cached_property
    def farthest(self) -> int:
        """The greatest entry."""
        return int(self._matrix.max())

    def __str__(self) -> str:
        """Its content in a word, by which sweeps know it: the formula, or else a digest."""
        return self._formula or f"{self.cores}-cores-{self._digest[:12]}"

    def __repr__(self) -> str:
        return f"<Topology {self.name}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LatencyMatrix) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    @cached_property
    def _siblings(self) -> Partition:
        return sibling_threads(self._matrix * self.tick_ns) if self.tick_ns else ()

    @cached_property
    def _groups(self) -> Partition:
        if self._given is not None:
            return self._given
        for level in reversed(nested_groups(self._matrix)):
            if tuple(group for group in level if len(group) > 1) != self._siblings:
                return level
        return (tuple(range(self.cores)),)

    @cached_property
    def _group_of(self) -> dict[int, int]:
        return {core: n for n, group in enumerate(self._groups) for core in group}

    @cached_property
    def _digest(self) -> str:
        hashed = hashlib.sha256(self._matrix.astype("<i8").tobytes())
        hashed.update(repr((self._groups, self.tick_ns)).encode())
        return hashed.hexdigest()

    @cached_property
    def _formula(self) -> str:
        """As --topology takes it, or empty unless it is one of equal sockets."""
        count, each = len(self._groups), len(self._groups[0])
        if count * each != self.cores:
            return ""
        same = LatencyMatrix.sockets(count, each, near=self.nearest, far=self.farthest)
        return f"{count}x{each}:{self.nearest}:{self.farthest}" if same == self else ""


def _checked(matrix: ArrayLike) -> NDArray[np.int64]:
    entries = _square(matrix)
    between = ~np.eye(len(entries), dtype=bool)
    usable = (entries >= LEAST_ENTRY - 0.5) & (entries <= MAX_TICKS)
    for i, j in np.argwhere(between & ~usable)[:1]:
        raise InputError(
            f"the topology's entry for cores {i} and {j} is {entries[i, j]:g}, which no hand-over "
            f"can take; give from {LEAST_ENTRY} to {MAX_TICKS:.0e} ticks"
        )
    return np.floor(symmetric(entries) + 0.5).astype(np.int64)


def _square(matrix: Any) -> NDArray[np.float64]:
    if isinstance(matrix, str):
        raise InputError(_NO_MATRIX)
    try:
        widths = [len(row) for row in matrix]
        for row, width in enumerate(widths):
            if width != len(widths):
                raise InputError(
                    f"a topology's matrix must be square, but it has {len(widths)} rows and row "
                    f"{row} is {width} long; give a row and a column for each core"
                )
        entries = np.asarray(matrix).astype(float, casting="same_kind")
    except InputError:
        raise
    except (TypeError, ValueError):
        entries = np.empty(0)
    if entries.ndim != 2:
        raise InputError(_NO_MATRIX)
    whole_number("the number of a topology's cores", len(entries), 2, MAX_CORES)
    return entries


def symmetric(entries: NDArray[np.float64]) -> NDArray[np.float64]:
    """The mean of each pair's two entries, if they differ by no more than measurements do."""
    entries = np.where(np.eye(len(entries), dtype=bool), 0, entries)
    uneven = abs(entries - entries.T) > _ASYMMETRY * np.maximum(entries, entries.T)
    for i, j in np.argwhere(uneven)[:1]:
        raise InputError(
            f"the topology is not symmetric: it has {entries[i, j]:g} for cores {i} and {j}, and "
            f"{entries[j, i]:g} the other way; an entry is half a round trip, so give their mean"
        )
    return (entries + entries.T) / 2


def _distinct_cores(cores: Iterable[int], count: int) -> list[int]:
    if not isinstance(cores, Iterable) or isinstance(cores, str):
        raise InputError(f"cores takes the numbers of cores, as in range(4), not {cores!r}")
    kept: list[int] = []
    for core in cores:
        if core in kept:
            raise InputError(f"core {core} is named twice; name each once")
        kept.append(whole_number(f"a core of this {count}-core topology", core, 0, count - 1))
    return kept


def _partition(groups: Iterable[Iterable[int]], count: int) -> Partition:
    try:
        found = sorted(
            tuple(sorted(whole_number("a group's core", core, 0, count - 1) for core in group))
            for group in groups
        )
    except TypeError:
        found = []
    if not all(found) or sorted(core for group in found for core in group) != [*range(count)]:
        raise InputError(f"groups must be lists that hold each of cores 0 to {count - 1} once")
    return tuple(found)
