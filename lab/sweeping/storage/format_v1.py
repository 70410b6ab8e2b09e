"""The files of release 0.1.0. What is here describes them, and so never changes.

A row's checksum covers a fixed list of values, and the sweep's name hashes the release and the
paths and very bytes of the user's files.
"""

import hashlib
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product
from pathlib import PurePath

from stealtree.sweeping.code_bundle import Source, with_line_ends
from stealtree.sweeping.grid import Grid
from stealtree.sweeping.rows import SETTINGS, Row, defaults
from stealtree.sweeping.storage.cells import Language, before_rounding, numbers_in, values_in

COLUMNS = (
    *("format", "sweep", "point", "version", "program", "input", "n", "cores", "cache", "block"),
    *("ways", "miss_cost", "shared_cache", "shared_cost", "partitioned", "protocol", "scheduler"),
    *("min_steal", "arbitration", "lease", "jitter", "offset", "padded", "seed", "until"),
    *("max_ticks", "status", "verified", "finished", "makespan", "work", "span", "accesses"),
    *("messages", "block_wait", "transfers", "cold_misses", "capacity_misses", "block_misses"),
    *("true_sharing_misses", "false_sharing_misses", "upgrades", "shared_cache_hits"),
    *("shared_cache_misses", "steals", "pseudo_steals", "steal_attempts", "priorities"),
    *("usurpations", "max_wait", "compute_ticks", "cache_wait_ticks", "block_wait_ticks"),
    *("steal_ticks", "idle_ticks", "digest", "notes", "error"),
)
CHOICES = {
    "scheduler": ("pws", "pws-prisoner", "rws", "static"),
    "protocol": ("mesi", "msi"),
    "arbitration": ("fifo", "lifo", "random", "round-robin", "priority"),
}

_COUNTS = COLUMNS[COLUMNS.index("makespan") : COLUMNS.index("digest")]
_DIGEST_LENGTH = 16
# Few enough that none passes a 32-bit checksum by chance, but for once in a million rows.
_MOST_DIGESTS_TRIED = 4000
_MOST_FILES_MIXED = 6


def read_row(cells: Mapping[str, str], language: Language) -> tuple[Row, bool] | None:
    """The row, and whether its checksum could be tested. None if it is not as it was written."""
    own = {column: cells[column] for column in COLUMNS}
    guesses = [(words, values_in(own, words)) for words in language.guesses(own)]
    digests = [own["digest"] or None, *islice(_unrounded(own["digest"]), _MOST_DIGESTS_TRIED)]
    for digest, (words, row) in product(digests, guesses):
        if checksum(row | {"digest": digest}) == cells["check"]:
            language.words = words
            return _with_block_wait(row | {"digest": digest}), True
    is_lost = len(digests) > _MOST_DIGESTS_TRIED or own["digest"].lower() == "inf"
    if is_lost and len(guesses) == 1 and _adds_up(row := guesses[0][1]):
        return _with_block_wait(row | {"digest": None}), False
    return None


def checksum(row: Row) -> str:
    values = [row[column] for column in COLUMNS if column != "block_wait"]
    return f"row-{hashlib.sha256(ascii(values).encode()).hexdigest()[:8]}"


def _with_block_wait(row: Row) -> Row:
    """A spreadsheet rounds the one fraction, so that is worked out again from its ticks."""
    ticks = row["block_wait_ticks"]
    return row | {"block_wait": None if ticks is None else ticks / row["miss_cost"]}


def _unrounded(cell: str) -> Iterator[str]:
    """The digests that a spreadsheet could have taken for a number, and saved as `cell`."""
    if len(cell) == _DIGEST_LENGTH and re.fullmatch(r"\d*[a-f][\da-f]*", cell):
        return
    for shown in islice(numbers_in(cell), 1):
        low, high = before_rounding(shown)
        for power in range(shown.adjusted(), max(shown.adjusted() - _DIGEST_LENGTH, -1), -1):
            room = _DIGEST_LENGTH - len(f"e{power}")
            first, last = max(0, math.ceil(low / 10**power)), math.floor(high / 10**power)
            for digits in range(first, min(last + 1, 10**room)):
                for width in range(len(str(digits)), room + 1):
                    yield f"{digits:0{width}}e{power:0{_DIGEST_LENGTH - 1 - width}}"
        for whole in range(max(0, math.ceil(low)), min(math.floor(high) + 1, 10**_DIGEST_LENGTH)):
            yield f"{whole:0{_DIGEST_LENGTH}}"


def _adds_up(row: Row) -> bool:
    """All that can be asked of a row whose checksum cannot be tested."""
    optional = ("block_wait", "shared_cache_hits", "shared_cache_misses")
    numbers = ("point", "cores", "miss_cost", *(n for n in _COUNTS if n not in optional))
    return (
        all(type(row[name]) is int for name in numbers)
        and all(not isinstance(row[name], str) for name in optional[1:])
        and row["miss_cost"] > 0
        and row["block_misses"] == row["true_sharing_misses"] + row["false_sharing_misses"]
        and sum(row[n] for n in _COUNTS if n.endswith("_ticks")) == row["makespan"] * row["cores"]
    )


def names(grid: Grid, version: str) -> Iterator[str]:
    """What that release may have called the grid, whose files have the paths that they had then."""
    axes = {name: tuple(values) for name, values in grid.axes.items()}
    limits = {k: v for k, v in grid.limits.items() if v is not None or k in COLUMNS}
    start = repr((version, grid.program, axes, grid.input, limits))[:-1]
    for code in product(*(_as_it_was(name, source) for name, source in grid.sources.items())):
        yield f"sweep-{hashlib.sha256(f'{start}, {[*code]!r})'.encode()).hexdigest()[:12]}"


def _as_it_was(name: str, source: Source) -> list[dict[str, bytes]]:
    """The files with each kind of line end, and the main one under its old name or its new."""
    ends = (b"\n", b"\r\n", b"\r")
    mixes: list[Sequence[bytes]] = [[end] * len(source.files) for end in ends]
    if len(source.files) <= _MOST_FILES_MIXED:
        mixes += product(ends[:2], repeat=len(source.files))
    codes = [tuple(source.files.values())]
    codes += [tuple(map(with_line_ends, codes[0], mix)) for mix in mixes]
    mains = dict.fromkeys([source.main, PurePath(name.rpartition(":")[0].replace("\\", "/")).name])
    paths = [[main if path == source.main else path for path in source.files] for main in mains]
    return [dict(sorted(zip(*pair, strict=True))) for pair in product(paths, dict.fromkeys(codes))]


def varied(rows: Sequence[Row]) -> tuple[str, ...]:
    """The settings that the sweep varied, as far as its rows show."""
    seen: dict[str, set[tuple[bool, object]]] = {name: set() for name in SETTINGS if name != "seed"}
    for row in rows:
        for name, values in seen.items():
            values.add((row["makespan"] is not None, row[name]))
    found = [name for name, values in seen.items() if len({value for _, value in values}) > 1]
    # What a scenario chose for itself differs too, from the default in a row that never ran.
    for name in found.copy():
        if len(seen[name]) == 2 and (False, defaults().get(name)) in seen[name]:
            rest = [other for other in found if other != name]
            if len({tuple(row[n] for n in (*rest, "seed")) for row in rows}) == len(rows):
                found = rest
    return tuple(found)


def unfinished_note(rows: Sequence[Row]) -> str:
    """Such a file does not say how many points its sweep has, so only gaps in it show."""
    gaps = max(row["point"] for row in rows) + 1 - len(rows)
    state = f"is unfinished: at least {gaps:,} of its points have no row" if gaps else ""
    return (
        f"The sweep {state or 'may be unfinished'}. Release 0.1.0 did not store how many points "
        "there are; run the sweep's own command to find out."
    )
