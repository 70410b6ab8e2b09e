"""What every search does with its real runs: judge them, count them, and stop in time."""

import time
from collections.abc import Callable, Iterator

import attrs

from stealtree.exploring import coverage
from stealtree.exploring.counterexample import Failure
from stealtree.exploring.findings import Exploration
from stealtree.exploring.oracle import Check, warn_about
from stealtree.exploring.verdict import Verdict, check_same, judge
from stealtree.host.memory_limit import check_memory
from stealtree.memory.events import TaskEvent
from stealtree.plan import Plan
from stealtree.result.watching import HISTORY
from stealtree.schedules.execution import Bounds, Execution
from stealtree.text import counted

_RUNS_DONE_TWICE = 8  # to catch a script that is not deterministic
_MOST_ENDLESS = 10  # each costs the whole step bound, and says no more than the first


@attrs.frozen
class SearchOptions:
    """What the user asked for."""

    plan: Plan
    bounds: Bounds
    check: Check | None
    strategy: str
    preemptions: int | None
    seed: int
    runs: int
    seconds: float | None
    progress: Callable[[int], object] | None
    started: float = attrs.Factory(time.monotonic)
    warned: set[str] = attrs.Factory(set)  # shared by the searches of one call
    liveness: bool = False
    undo: Callable[[], None] = lambda: None  # puts Python's objects back as they were at the start

    def is_overdue(self) -> bool:
        return self.seconds is not None and time.monotonic() > self.started + self.seconds


class SearchStatistics:
    """A search is complete unless it has failed, or one of the reasons here says why not."""

    def __init__(self, options: SearchOptions, level: str) -> None:
        self.level = level
        self.runs = 0
        self.states = 0
        self.failed: Verdict | None = None
        self.endless: list[Verdict] = []
        self.outcomes: set[str] = set()  # those that the check has passed
        self.reads: dict[str, None] = {}  # the parts of a result that it read, beyond outcomes
        self.reads_history = False
        self.covers_counts = False
        self.forks_in_turn = False
        self.exhaustive_to: int | None = None
        self.notes: list[str] = []
        # Why orders were left out:
        self.stopped = ""
        self.left_out = ""
        self.loops: dict[str, None] = {}  # the lines of the plain loops that were cut
        # and why even those that were tried may hide a failure.
        self.gaps: list[str] = []
        self._options = options
        self._counts = {"passed": 0, "cut": 0, "merged": 0}
        self._held_back = False

    def must_stop(self, *, for_a_run: bool = True) -> bool:
        """Ask only when there is more to do, so that a search that just fits is complete."""
        check_memory()
        options = self._options
        if options.is_overdue():
            self.stopped = f"it reached the limit of {options.seconds:g} seconds"
        elif for_a_run and self.runs >= options.runs:
            self.stopped = "it reached the limit on runs"
        return bool(self.stopped) or len(self.endless) == _MOST_ENDLESS

    def add(self, execution: Execution, *, cut: bool = False) -> Verdict:
        """Judge and count a run. It is `cut` if it stands for others that were left out."""
        verdict = judge(execution, self._options.check)
        self._warn_once(verdict.mistake)
        self.runs += 1
        if self.runs <= _RUNS_DONE_TWICE or verdict.kind:
            check_same(execution, execution.again())
        self._held_back |= execution.held_back
        self.loops |= dict.fromkeys(line for _, line in execution.loops)
        self.reads |= dict.fromkeys(coverage.beyond_outcomes(verdict.reads.names))
        self.reads_history |= HISTORY in verdict.reads.names
        self.outcomes.add(verdict.outcome)
        self.forks_in_turn |= not execution.plan.stealing and execution.has(TaskEvent, _is_push)
        if verdict.kind == "cut":
            self.endless.append(verdict)
        if verdict.fails:
            self.failed = verdict
        elif verdict.kind or cut or execution.held_back:
            self._counts["cut"] += 1
        else:
            self._counts["passed" if execution.ending == "finished" else "merged"] += 1
        self.show_progress()
        return verdict

    def fail(self, verdict: Verdict) -> None:
        """Count a failed run that was judged elsewhere."""
        self.runs += 1
        self.failed, self.endless = verdict, []

    def all_gaps(self) -> list[str]:
        uncovered = [n for n in self.reads if not (self.covers_counts and n in coverage.COUNTS)]
        reads = coverage.check_reads(uncovered, self.level, self._options.plan.machine.memory)
        return [*filter(None, [reads, *self.gaps])]

    def is_cut_short(self) -> bool:
        return bool(self.failed or self.left_out or self.stopped or self._cuts())

    def show_progress(self) -> None:
        if self._options.progress is not None:
            self._options.progress(self.runs)

    def findings(self) -> Exploration:
        options, failed, endless = self._options, self.failed, self.endless
        gaps = self.all_gaps()
        reasons = (*filter(None, [self.left_out, self.stopped, *self._cuts(), *gaps]),)
        return Exploration(
            program=options.plan.name,
            machine=options.plan.machine,
            strategy=options.strategy,
            level=self.level,
            liveness=options.liveness,
            states=self.states,
            exhaustive_to=None if failed or gaps else self.exhaustive_to,
            notes=(*self.notes, *self._notes()),
            complete=not reasons and not failed,
            runs=self.runs,
            passed=self._counts["passed"],
            cut=self._counts["cut"],
            merged=self._counts["merged"],
            endless=len(endless),
            checked=options.check is not None,
            limits=("it stopped at the first failure",) if failed else reasons,
            failure=Failure.of(failed) if failed else None,
            unfinished=Failure.of(endless[0]) if endless else None,
        )

    def _notes(self) -> Iterator[str]:
        cores = self.failed.execution.plan.machine.cores if self.failed else 0
        if cores > self._options.plan.machine.cores:
            yield f"This order needs more branches under way, so it ran on {cores} cores."
        if self.forks_in_turn:
            yield (
                "A script runs the branches of its forks in turn, so they were not interleaved "
                "with each other. To have them run in parallel, use Scenario.program."
            )

    def _warn_once(self, mistake: str) -> None:
        check, warned = self._options.check, self._options.warned
        if check is not None and mistake and mistake not in warned:
            warned.add(mistake)
            warn_about(check, mistake)

    def _cuts(self) -> list[str]:
        cuts = []
        # One loop may be cut at each of its lines, so the advice is not given line by line.
        if lines := ", ".join(self.loops):
            loops, them = ("loop", "it") if len(self.loops) == 1 else ("looping", "each loop")
            cuts.append(
                f"the {loops} at {lines} was cut short as a spin; "
                f"write {them} with wait_until or st.spin, and keep no count in it"
            )
        if self._held_back and not cuts:
            cuts.append(
                f"spinning or polling was cut short after {self._options.bounds.spins} repeats"
            )
        if self.endless:
            runs, steps = counted(len(self.endless), "run"), self._options.bounds.steps
            cuts.append(f"{runs} had not ended after {steps:,} steps")
        return cuts


def _is_push(event: TaskEvent) -> bool:
    return event.kind == "push"
