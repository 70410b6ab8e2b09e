"""The runs on which the lemmas are tested. Claims share them, and each is made once."""

from collections.abc import Callable, Sequence

import attrs

from stealtree.claims.claim import ParameterSeries, small_run, vary
from stealtree.claims.runs import Experiment, Facts, counted, recorded

GRAIN = 8  # for the algorithms that are too dear with a fork for every word

_LENGTHS, _SIDES = (256, 512, 1024, 8192), (16, 32, 64, 128)
_CACHES: dict[str, Sequence[int]] = {"M": (16, 32, 64)}


@attrs.frozen
class Family:
    """A starting run, and the values that each parameter takes in turn, in increasing order.

    The last of each, and all of `further`, are for `--full` alone.
    """

    base: Experiment
    axes: dict[str, Sequence[int]]
    further: dict[str, Sequence[int]] = attrs.Factory(dict)

    def series(self, full: bool, only: str = "npMB") -> list[ParameterSeries]:
        axes = self.axes | self.further if full else {x: v[:-1] for x, v in self.axes.items()}
        return [vary(self.base, x, values) for x, values in axes.items() if x in only]


def _passes(base: Experiment, sizes: Sequence[int], by_default: str = "npMB") -> Family:
    """For a BP computation of 1,024 words, which fill the caches at every point."""
    axes = {"n": sizes, "p": (3, 6, 12, 16), "M": (32, 64, 128, 256), "B": (2, 4, 8, 16)}
    return Family(base, {x: values for x, values in axes.items() if x in by_default}, axes)


FAMILIES = {
    family.base.program: family
    for family in (
        _passes(small_run("sum", 1024, recorded), _LENGTHS),
        _passes(small_run("prefix-sums", 1024), _LENGTHS, "np"),
        _passes(small_run("transpose", 32), _SIDES, "np"),
        _passes(small_run("rm-to-bi", 32, recorded), _SIDES, "npB"),
        _passes(small_run("bi-to-rm-direct", 32, recorded), _SIDES, "npB"),
        # B is 2 where the cache that Lemma 4.12 asks for would otherwise be too large.
        Family(small_run("bi-to-rm-gapped", 32, block=2), {"n": _SIDES, "p": (3, 6, 12, 16)}),
        _passes(small_run("bi-to-rm-fft", 32), _SIDES, "np"),
        Family(small_run("strassen", 16), {"n": (4, 8, 16, 32), "p": (2, 3, 4, 5)}, _CACHES),
        Family(
            small_run("depth-n-mm", 16, cache=32, block=2),
            {"n": (4, 8, 16, 32), "p": (3, 5, 7, 8)},
            _CACHES,
        ),
        Family(
            small_run("fft", 128, cache=32, cores=2),
            {"n": (64, 128, 256, 1024), "p": (2, 3, 4, 5)},
            _CACHES,
        ),
    )
}


def series_of(full: bool, *programs: str) -> list[ParameterSeries]:
    return [each for program in programs for each in FAMILIES[program].series(full)]


def contended(full: bool, *programs: str) -> list[ParameterSeries]:
    """Runs in which requests queue, under each arbitration. In the families they hardly ever do.

    That takes many cores, wide blocks, and steals so cheap that the smallest tasks are stolen.
    """
    cores = (12, 24, 48, 96) if full else (12, 24, 48)
    sizes = {"depth-n-mm": 8, "rm-to-bi": 16, "bi-to-rm-direct": 16}
    bases = (
        small_run(name, sizes[name], recorded, cache=256, block=16, miss_cost=4)
        for name in programs
    )
    return [
        vary(base.on(arbitration=policy), "p", cores, f"contended, {policy}")
        for base in bases
        for policy in (("fifo", "priority", "lifo") if full else ("fifo", "priority"))
    ]


def recorded_passes(full: bool) -> list[ParameterSeries]:
    """Every recorded run of a single BP computation."""
    return [
        *series_of(full, "sum", "rm-to-bi", "bi-to-rm-direct"),
        *contended(full, "rm-to-bi", "bi-to-rm-direct"),
    ]


def short_lists(full: bool) -> ParameterSeries:
    lists = small_run("list-rank", 0).given(grain=GRAIN)
    return vary(lists, "n", (8, 16, 32, 64) if full else (8, 16, 32))


def control_series(
    program: str, x_name: str, values: Sequence[int], probe: Callable[[Experiment], Facts] = counted
) -> ParameterSeries:
    """A control's series, from the same starting point as a scan's."""
    return vary(small_run(program, 1024, probe), x_name, values)
