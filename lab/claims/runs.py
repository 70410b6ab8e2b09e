"""One measurement as a value that can be sent to another process, and the ways to make one."""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import attrs

from stealtree.actors.machine import Machine
from stealtree.analysis import invariants
from stealtree.analysis.waits import transfers, waits_by_block
from stealtree.claims import readings
from stealtree.claims.controls import CONTROL_PROGRAMS, ROW
from stealtree.memory.errors import StealtreeError
from stealtree.memory.events import Access, Phase, TaskEvent
from stealtree.profiling.dag import Dag
from stealtree.profiling.locality import lru_misses, measure_footprints
from stealtree.profiling.measuring import block_stream, run_alone
from stealtree.profiling.sequential import SequentialRun
from stealtree.profiling.table_one import ROWS
from stealtree.programs.library import PROGRAMS
from stealtree.programs.run_spec import RunSpec
from stealtree.result import Result

Facts: TypeAlias = dict[str, Any]
Parameters: TypeAlias = tuple[tuple[str, int], ...]  # an algorithm's own, by name

_PROGRAMS = {**PROGRAMS, **CONTROL_PROGRAMS}

# Arrays laid out for this block size start where they should for every smaller power of two.
_WIDEST_BLOCK = 1024


@attrs.frozen
class Experiment:
    """A run by name, and a `probe`: one of this module's functions, which says what is measured."""

    program: str
    n: int
    machine: Machine
    probe: Callable[["Experiment"], Facts]
    parameters: Parameters = ()

    @property
    def words(self) -> int:
        """The paper's input size."""
        row = ROWS.get(self.program)
        return int(self.n ** (row.dimensions if row else 1))

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "program": self.program,
            "n": self.n,
            **self.machine.to_dict(),
            **dict(self.parameters),
        }

    def on(self, **changes: Any) -> "Experiment":
        """The same on a machine that differs."""
        return attrs.evolve(self, machine=attrs.evolve(self.machine, **changes))

    def given(self, **parameters: int) -> "Experiment":
        """The same with other values for the algorithm's parameters."""
        return attrs.evolve(self, parameters=tuple((dict(self.parameters) | parameters).items()))


def alone(run: Experiment) -> Facts:
    """The sequential W, T∞ and Q, and the number of priorities."""
    sequential, machine = _sequential(run), run.machine
    misses = lru_misses(block_stream(sequential, machine.block), machine.cache // machine.block)
    return {"W": sequential.work, "T∞": sequential.span, "Q": misses, "D′": sequential.priorities}


def footprints(run: Experiment) -> Facts:
    """f(r) and L(r), each a whole series: at the worst B, and then at the machine's."""
    measures = measure_footprints(run.program, Dag(_sequential(run)), run.settings)
    return {measure.name: measure.series for measure in measures}


def counted(run: Experiment) -> Facts:
    """What an unrecorded run counts."""
    return _counts(_emulate(run, record=False))


def recorded(run: Experiment) -> Facts:
    """The counts, and the block delays and waits that the event stream shows."""
    result = _emulate(run, record=True)
    events, tasks = result.events, result.events.of(TaskEvent)
    waits = waits_by_block(events)
    down, up = readings.waits_by_pass(events, waits)
    b = run.machine.miss_cost
    words = next(iter(events.layout.arrays.values())).addresses
    return {
        **_counts(result),
        **_scheduling(tasks),
        "stack delay": readings.stack_block_delay(events, waits),
        "down-pass wait": readings.block_wait(down) / b,
        "up-pass wait": readings.block_wait(up) / b,
        "down-pass transfers": transfers(down),
        "up-pass transfers": transfers(up),
        "up-pass idle": readings.up_pass_idle(tasks, run.machine.cores, result.makespan),
        "divided rows": readings.divided_rows(events.of(Access), words, ROW),
        "phase": max((phase.tick - phase.start for phase in events.of(Phase)), default=0),
    }


def falsified(run: Experiment) -> Facts:
    """The exact checks, on a record of tasks that no scheduler here would leave.

    Each steal is put down as taking the newest task on the deque, and each failed attempt as
    belonging to a round three priorities later.
    """
    tasks, newest = [], {}
    for event in _emulate(run, record=True).events.of(TaskEvent):
        if event.kind == "push":
            newest[event.core] = event.depth
        depths = {"give": newest.get(event.core), "fail": event.depth + 3}
        tasks.append(attrs.evolve(event, depth=depths.get(event.kind) or event.depth))
    return _scheduling(tasks)


def _scheduling(tasks: list[TaskEvent]) -> Facts:
    return {
        "off path": len([*readings.steals_off_one_path(tasks)]),
        "out of order": len([*invariants.ordered_deques(tasks)]),
        "left behind": len([*invariants.failures_are_final(tasks)]),
        "out of turn": readings.steals_out_of_turn(tasks),
        "steals of a priority": readings.most_steals_of_a_priority(tasks),
    }


def _counts(result: Result) -> Facts:
    return {
        "makespan": result.makespan,
        "cache misses": result.misses.cold + result.misses.capacity,
        "block wait": result.block_wait,
        "contention wait": result.contention_wait,
        "transfers": result.transfers,
        "idle": sum(core.ticks.idle + core.ticks.steal for core in result.cores),
        "steals": result.steals,
        "attempts": result.steal_attempts,
        "D′": result.priorities,
    }


def _emulate(run: Experiment, *, record: bool) -> Result:
    program = _PROGRAMS[run.program]
    inputs = program.generated(run.n, seed=0)  # The machine's seed moves only the scheduler.
    spec = RunSpec(program.set(dict(run.parameters)), inputs, run.n, run.machine)
    result = spec.prepare(record=record).run()
    if result.verified is False:
        raise StealtreeError(f"a wrong answer came out of the run with {run.settings}")
    return result


def _sequential(run: Experiment) -> SequentialRun:
    return _last_sequential(run.program, run.n, run.machine.offset, run.parameters)


@functools.lru_cache(maxsize=1)
def _last_sequential(program: str, n: int, offset: int, parameters: Parameters) -> SequentialRun:
    machine = Machine(cache=_WIDEST_BLOCK, block=_WIDEST_BLOCK, offset=offset)
    return run_alone(RunSpec(_PROGRAMS[program].set(dict(parameters)), (), n, machine), lines=False)
