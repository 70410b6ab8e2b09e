"""Running a comparison again with further seeds, in the processes that sweeps use."""

import pickle
import warnings
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias

import attrs

from stealtree.actors.machine import Machine
from stealtree.actors.spelling import as_typed
from stealtree.comparison.table import Sample
from stealtree.host.processes import Crash, in_processes, processors
from stealtree.memory.errors import InputError, whole_number
from stealtree.programs.run_spec import RunSpec
from stealtree.result.measures import Measures
from stealtree.scenario import RunOptions
from stealtree.sweeping.code_bundle import pickled

Point: TypeAlias = tuple[int, int]  # a column of the comparison, and a seed

_MOST_SEEDS = 10_000


@attrs.frozen
class Seeds:
    """The seeds 0 to `count` - 1, as in a sweep."""

    count: int
    jobs: int

    @classmethod
    def of(cls, seeds: object, jobs: object, given: Mapping[str, object]) -> "Seeds | None":
        """`given` has the comparison's settings and options."""
        flag = as_typed("seeds")
        if seeds is None:
            if jobs is not None:
                raise InputError(f"{as_typed('jobs')} shares out seeds; give {flag} too")
            return None
        if "seed" in given:
            raise InputError(
                f"{flag} sets the seed itself; give only one of it and {as_typed('seed')}"
            )
        if given.get("schedule") is not None:
            raise InputError(f"a schedule leaves nothing to the seed; leave {flag} out")
        count = whole_number("seeds", seeds, 2, _MOST_SEEDS)  # One would give no interval.
        return cls(count, processors() if jobs is None else whole_number("jobs", jobs, 1, 4096))

    def elsewhere(
        self, packed: Sequence[bytes | None], options: RunOptions
    ) -> Generator[tuple[Point, Sample | Crash | None], None, None]:
        """Each column with each seed but the first, as they finish.

        None stands for a run that the caller must make itself: it could not be sent, or it failed.
        Runs are repeatable, so the caller then gets the very exception, with its traceback.
        """
        points = [*product(range(len(packed)), range(1, self.count))]
        yield from ((point, None) for point in points if packed[point[0]] is None)
        if sent := [point for point in points if packed[point[0]] is not None]:
            portable: Any = {name: value for name, value in options.items() if name != "progress"}
            setup = partial(_runner, packed, portable)
            with closing(in_processes(setup, sent, min(self.jobs, len(sent)))) as answers:
                yield from answers


def with_seed(spec: RunSpec, seed: int) -> RunSpec:
    machine = attrs.evolve(spec.machine, seed=seed)
    return attrs.evolve(spec, machine=machine, given=(*spec.given, "seed"))


def pack(spec: RunSpec) -> bytes | None:
    """None if it holds what no other process can have, such as an open file."""
    try:
        return pickled(spec)
    except Exception:
        return None


def _runner(
    packed: Sequence[Any], options: RunOptions, folder: Path
) -> Callable[[Point], Sample | None]:
    def run(point: Point) -> Sample | None:
        column, seed = point
        try:
            with warnings.catch_warnings(action="ignore"):  # The first seed has given them.
                # It is unpacked afresh, so that a user's global cannot carry over between seeds.
                return sample_of(with_seed(pickle.loads(packed[column]), seed), options)
        except Exception:
            return None

    return run


def sample_of(spec: RunSpec, options: RunOptions) -> Sample:
    """Without the machine and the data, which may be large or hold the user's own objects."""
    result = spec.prepare(**options).run()
    fields = {str(field.alias): getattr(result, field.name) for field in attrs.fields(Measures)}
    fields |= {"machine": Machine(), "value": None, "values": [], "arrays": {}, "events": None}
    sample = Sample.of(result, waits=result.recorded)
    return attrs.evolve(sample, result=Measures(**fields))
