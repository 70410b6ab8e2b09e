"""SPMS's partition, which cuts r sorted lists into buckets of about r^(c/2) records.

The bound on a bucket needs distinct keys, so records are compared by key and then by position.
No step of the sort reorders equal keys, so that is also their order in the input.
"""

from collections.abc import Callable

import attrs

from stealtree.algorithms.forking import parallel_for
from stealtree.algorithms.packing import concatenate
from stealtree.algorithms.passes import tabulate
from stealtree.algorithms.scans import sum_over
from stealtree.algorithms.views import spaced
from stealtree.memory.array import Array
from stealtree.memory.words import Word

Key = Callable[[Word], Word]


@attrs.frozen
class Settings:
    """What stays the same throughout one sort."""

    key: Key
    c: int
    gap: int
    grain: int

    def scale(self, r: int) -> int:
        """r^(c/2). A bucket holds one to three times this many records; the last may hold fewer."""
        return int(r ** (self.c // 2))


@attrs.frozen
class Lists:
    """Sorted lists that lie side by side in `records`. Any of them may be empty."""

    records: Array
    starts: Array  # where each list starts, plus `origin`
    origin: int = 0  # lets some adjacent lists use a view of their parent's table

    def __len__(self) -> int:
        return len(self.starts)

    async def start(self, j: int) -> int:
        """Where list j starts, or the end of the records if there is no such list."""
        return await self.starts.read(j) - self.origin if j < len(self) else len(self.records)

    async def extent(self, j: int, count: int = 1) -> slice:
        """The positions of `count` lists, from list j on."""
        return slice(await self.start(j), await self.start(j + count))


async def search(a: Array, within: slice, key: Key, bound: tuple[Word, int]) -> int:
    """Binary search of a sorted extent for the first position whose (key, position) > `bound`."""
    low, high, _ = within.indices(len(a))
    while low < high:
        middle = (low + high) // 2
        if (key(await a.read(middle)), middle) <= bound:
            low = middle + 1
        else:
            high = middle
    return low


def most_pieces(lists: Lists, r: int, settings: Settings) -> int:
    """The most pieces that `partition` can make: one per list per bucket."""
    return (len(lists.records) // (2 * settings.scale(r)) + 1) * len(lists)


async def partition(lists: Lists, r: int, bounds: Array, out: Array, settings: Settings) -> Lists:
    """Redistribute the records to `out`, bucket by bucket, with `bounds` as its table.

    Each bucket is `len(lists)` adjacent lists of the result: one piece of each list given.
    """
    records, gap = lists.records, settings.gap
    step = settings.scale(r) // r

    async def sample_of(j: int) -> Array:
        return records[await lists.extent(j)][step - 1 :: step]

    async with (
        spaced(len(records) // step, gap, "samples") as room,
        spaced(len(lists) + 1, gap, "sample bounds") as sample_bounds,
    ):
        taken = await concatenate(sample_of, sample_bounds, room, gap, settings.grain)
        samples = Lists(taken, sample_bounds[:-1])
        count = len(samples.records) // (2 * r)
        # The pivots are written in no useful order, so they are kept r words apart.
        async with spaced(count, gap * r, "pivots") as pivots:
            await _choose_pivots(lists, samples, r, pivots, settings)
            pieces = bounds[: (count + 1) * len(lists) + 1]
            await _redistribute(lists, pivots, pieces, out, settings)
    return Lists(out, pieces[:-1])


async def _choose_pivots(
    lists: Lists, samples: Lists, r: int, pivots: Array, settings: Settings
) -> None:
    """Every 2r-th sample in sorted order is a pivot. Store its position among the records."""
    step = settings.scale(r) // r

    async def rank_samples_of(j: int) -> None:
        start, own = await lists.start(j), await samples.extent(j)

        async def rank_sample(i: int) -> None:
            number, spare = divmod(await _rank(samples, own.start + i, settings), 2 * r)
            if not spare:
                await pivots.write(number - 1, start + (i + 1) * step - 1)

        await parallel_for(own.stop - own.start, rank_sample, size=len(lists))

    await parallel_for(len(lists), rank_samples_of, size=len(samples.records))


async def _rank(samples: Lists, position: int, settings: Settings) -> int:
    """The small multi-merge: a sample's rank, from 1, is the sum of its ranks in all the lists."""
    key = settings.key
    bound = key(await samples.records.read(position)), position

    async def rank_in(j: int) -> int:
        extent = await samples.extent(j)
        return await search(samples.records, extent, key, bound) - int(extent.start)

    return int(await sum_over(rank_in, 0, len(samples), settings.grain))


async def _redistribute(
    lists: Lists, pivots: Array, bounds: Array, out: Array, settings: Settings
) -> None:
    """Cut each list at each pivot, then transpose the pieces from list order to bucket order."""
    records, width = lists.records, len(lists)

    async def cut(index: int) -> int:
        row, j = divmod(index, width)
        if not row:
            return await lists.start(j)
        if row > len(pivots):
            return await lists.start(j + 1)
        position = await pivots.read(row - 1)
        bound = settings.key(await records.read(position)), position
        return await search(records, await lists.extent(j), settings.key, bound)

    async with spaced((len(pivots) + 2) * width, settings.gap, "cuts") as cuts:

        async def piece(index: int) -> Array:
            return records[await cuts.read(index) : await cuts.read(index + width)]

        await tabulate(cut, cuts, grain=settings.grain)
        await concatenate(piece, bounds, out, settings.gap, settings.grain)
