"""How much memory a run will take, worked out before its input exists.

Each is on the low side, so that what would fit is not refused.
"""

import math
from collections.abc import Sequence

import attrs

from stealtree.host.memory_limit import need_memory
from stealtree.programs.program import Program

# Bytes for each word of a program's inputs: once they are loaded, and at the peak of a whole run.
# The slower programs were measured only at sizes where fixed costs loom large, so they get less.
LOADED_WORD = 55
_AT_PEAK = {
    "sum": 85,
    "prefix-sums": 400,
    "matrix-add": 145,
    **dict.fromkeys(("transpose", "rm-to-bi", "bi-to-rm-direct"), 175),
    **dict.fromkeys(("bi-to-rm-gapped", "bi-to-rm-fft"), 210),
    "rm-transpose": 320,
    **dict.fromkeys(("strassen", "rm-strassen", "depth-n-mm", "fft", "sort"), 400),
}
_BLOCK = 150  # besides its words

# Bytes for each access. A program's come with their share of forks, misses and steals.
RECORDED_ACCESS = 70
PROFILED_ACCESS = 250
REPLAYED_ACCESS = 35
REPLAYED_MISS = 200


def array_bytes(program: str, words: int, block: int, *, whole: bool) -> float:
    """For inputs of so many words, with the outputs and local arrays that go with them."""
    return words * ((_AT_PEAK.get(program, LOADED_WORD) if whole else LOADED_WORD) + _BLOCK / block)


@attrs.frozen
class MemoryEstimate:
    """A program on inputs of some size."""

    program: str
    words: int
    accesses: float  # 0 if they cannot be foreseen

    @classmethod
    def of(cls, program: Program, shapes: Sequence[tuple[int, ...]]) -> "MemoryEstimate":
        lengths = [shape[0] if shape else 0 for shape in shapes] or [0]
        # The geometric mean, since a table of one input against another has their product.
        length = round(math.prod(lengths) ** (1 / len(lengths)))
        accesses = program.accesses(length) if program.accesses and length else 0
        return cls(program.name, sum(map(math.prod, shapes)), accesses)

    def arrays(self, block: int, ticks: int | None = None) -> float:
        """Bytes. A run that may be over after so many `ticks` may never fill its output."""
        whole = ticks is None or ticks >= self.accesses
        return array_bytes(self.program, self.words, block, whole=whole)

    @property
    def events(self) -> float:
        """Bytes, for the whole run."""
        return RECORDED_ACCESS * self.accesses


def check_room(
    runs: Sequence[tuple[MemoryEstimate, int]], *, record: bool = False, ticks: int | None = None
) -> None:
    """Refuse runs, each with its block size, that go one by one and whose results are all kept."""
    arrays, largest = max(((e.arrays(block, ticks), e) for e, block in runs), key=lambda p: p[0])
    what = f"{largest.program} on {largest.words:,} words"
    need_memory(arrays, what, "use a smaller input")
    # How far a run gets in so many ticks cannot be foreseen, so its memory is only watched.
    if record and ticks is None:
        events = sum(estimate.events for estimate, _ in runs)
        fix = "use a smaller input, or ask only for the counts"
        need_memory(arrays + events, f"recording {what}", fix)


def tick_limit(*limits: int | None) -> int | None:
    """The earliest of `until` and `max_ticks`, if either is set."""
    return min((limit for limit in limits if isinstance(limit, int)), default=None)
