"""`st.Topology`, and the text that --topology takes."""

import re
from collections.abc import Iterable
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np

from stealtree.actors.limits import nanoseconds
from stealtree.actors.spelling import typed_with
from stealtree.actors.uncore.topology import LEAST_ENTRY, LatencyMatrix
from stealtree.files.latencies import read_latencies
from stealtree.files.text import quoted
from stealtree.memory.errors import InputError

_SOCKETS = re.compile(r"(\d{1,9})x(\d{1,9}):(\d{1,18}):(\d{1,18})")
_RANGE = r"(\d{1,9})(?:-(\d{1,9}))?"
_NO_SIBLINGS = "no-siblings"


class Topology(LatencyMatrix):
    """How far apart a machine's cores are.

    Entry (i, j) of its matrix is what each hand-over takes when cores i and j pass one word back
    and forth. Two topologies are equal if their matrices, groups and `tick_ns` are.
    """

    @classmethod
    def read(
        cls, path: str | PathLike[str], *, cores: Iterable[int] | None = None, tick_ns: float = 1
    ) -> Self:
        """Read a matrix of nanoseconds, such as the core-to-core-latency tool writes.

        Args:
            path: A whole matrix or a triangle of one, as CSV or as that tool's console output.
            cores: The file's cores to keep. They are numbered from 0 in this order.
            tick_ns: The nanoseconds in a tick, to which the entries are rounded.
        """
        if not isinstance(path, str | PathLike):
            raise InputError("Topology.read takes a file's path; give a matrix to Topology itself")
        tick, measured = nanoseconds("tick_ns", tick_ns) or 1.0, read_latencies(Path(path))
        least = np.min(measured[measured > 0])
        if least / tick < LEAST_ENTRY - 0.5:
            raise InputError(
                f"{path} has an entry of {least:g} ns, which is under {LEAST_ENTRY} ticks; check "
                f"that it is in nanoseconds, or give {typed_with('tick_ns', f'{least / 10:.1g}')}"
            )
        whole = cls(measured / tick, tick_ns=tick, name=Path(path).name)
        return whole if cores is None else whole.select(cores)


def topology_from(given: object, tick_ns: object) -> object:
    """The topology that a text or a path names, with a file read in ticks of `tick_ns`.

    Anything else is left for the machine to check.
    """
    if not isinstance(given, str | PathLike):
        return given
    text, tick = str(given), nanoseconds("tick_ns", tick_ns) or 1
    if text.lower() == "none":
        return None
    if formula := _SOCKETS.fullmatch(text):
        groups, cores, near, far = map(int, formula.groups())
        return Topology.sockets(groups, cores, near=near, far=far)
    file, _, choice = text.rpartition(":")
    if file and not Path(text).exists() and Path(file).is_file():
        chosen = _chosen(Topology.read(file, tick_ns=tick), choice)
        return Topology(**chosen.to_dict(), name=Path(text).name)
    if not Path(text).exists():
        raise InputError(
            f"the topology {text!r} is neither a file nor a formula; check the path, or write "
            "SOCKETSxCORES:NEAR:FAR, as in 2x8:48:142"
        )
    return Topology.read(text, tick_ns=tick)


def _chosen(topology: Topology, choice: str) -> Topology:
    if choice == _NO_SIBLINGS:
        return topology.without_siblings()
    ranges = [re.fullmatch(_RANGE, part) for part in choice.split("+")]
    cores = [range(int(each[1]), int(each[2] or each[1]) + 1) for each in ranges if each]
    if len(cores) < len(ranges) or not all(cores):
        raise InputError(
            f"{quoted(choice)} chooses no cores of a topology; write them as in 0-31 or "
            f"0-7+16-23, or write {_NO_SIBLINGS}"
        )
    return topology.select(chain(*cores))
