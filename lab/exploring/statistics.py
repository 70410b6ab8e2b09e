"""What every search does with its real runs: judge them, count them, and stop in time."""

import time
from collections.abc import Callable

import attrs

from stealtree.exploring.counterexample import Failure
from stealtree.exploring.findings import Exploration
from stealtree.exploring.oracle import Check, warn_about
from stealtree.exploring.verdict import Verdict, check_same, judge
from stealtree.host.memory_limit import check_memory
from stealtree.plan import Plan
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


class SearchStatistics:
    def __init__(self, options: SearchOptions) -> None:
        self.runs = 0
        self.failed: Verdict | None = None
        self.loops: dict[str, None] = {}  # the lines of the plain loops that were cut
        self.stopped = ""  # why
        self._options = options
        self._counts = {"passed": 0, "cut": 0, "merged": 0}
        self._endless: list[Verdict] = []
        self._held_back = False

    def must_stop(self, *, for_a_run: bool = True) -> bool:
        """Ask only when there is more to do, so that a search that just fits is complete."""
        check_memory()
        options = self._options
        if options.seconds is not None and time.monotonic() > options.started + options.seconds:
            self.stopped = f"it reached the limit of {options.seconds:g} seconds"
        elif for_a_run and self.runs >= options.runs:
            self.stopped = "it reached the limit on runs"
        return bool(self.stopped) or len(self._endless) == _MOST_ENDLESS

    def add(self, execution: Execution, *, cut: bool = False) -> Verdict:
        """Judge and count a run. It is `cut` if it stands for others that were left out."""
        verdict = judge(execution, self._options.check)
        self._warn_once(verdict.mistake)
        self.runs += 1
        if self.runs <= _RUNS_DONE_TWICE or verdict.kind:
            check_same(execution, execution.again())
        self._held_back |= execution.held_back
        self.loops |= dict.fromkeys(line for _, line in execution.loops)
        if verdict.kind == "cut":
            self._endless.append(verdict)
        if verdict.fails:
            self.failed = verdict
        elif verdict.kind or cut or execution.held_back:
            self._counts["cut"] += 1
        else:
            self._counts["passed" if execution.ending == "finished" else "merged"] += 1
        self.show_progress()
        return verdict

    def show_progress(self) -> None:
        if self._options.progress is not None:
            self._options.progress(self.runs)

    def findings(self, level: str, *limits: str) -> Exploration:
        """It is complete unless some of `limits`, or of its own, are not empty."""
        options, failed, endless = self._options, self.failed, self._endless
        reasons = (*filter(None, [*limits, self.stopped, *self._cuts()]),)
        return Exploration(
            program=options.plan.name,
            machine=options.plan.machine,
            strategy=options.strategy,
            level=level,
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
                f"write {them} with wait_until or st.spin"
            )
        if self._held_back and not cuts:
            cuts.append(
                f"spinning or polling was cut short after {self._options.bounds.spins} repeats"
            )
        if self._endless:
            runs, steps = counted(len(self._endless), "run"), self._options.bounds.steps
            cuts.append(f"{runs} had not ended after {steps:,} steps")
        return cuts
