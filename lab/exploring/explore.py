"""Running a scenario under many schedules."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from numbers import Real

import attrs

from stealtree.actors.engine.event_loop import run_in_trio
from stealtree.actors.machine import MAX_TICKS, Machine
from stealtree.actors.spelling import as_typed, typed_option
from stealtree.exploring import coverage
from stealtree.exploring.fences import reorderings
from stealtree.exploring.findings import Exploration
from stealtree.exploring.oracle import Check, vet
from stealtree.exploring.stateful.automata import SharedStateError
from stealtree.exploring.stateful.checkpoint import checkpoint
from stealtree.exploring.stateful.python_state import fingerprint, given_in
from stealtree.exploring.stateful.search import NeedsMessagesError, search_orders
from stealtree.exploring.stateless import cross_examine, search_runs
from stealtree.exploring.statistics import SearchOptions, SearchStatistics
from stealtree.exploring.subjects import PROGRAM_STEPS, SMALL, usual_check, usual_strategy
from stealtree.exploring.worst_case import OBJECTIVES, ArbitrationSearch
from stealtree.memory.errors import InputError, whole_number
from stealtree.plan import Plan
from stealtree.programs.library import ProgramLike
from stealtree.programs.run_spec import RunSpec
from stealtree.progress import progress_bar
from stealtree.scenario import RunOptions, Scenario, plan_of
from stealtree.schedules.by_accesses import ByAccesses
from stealtree.schedules.by_messages import ByMessages
from stealtree.schedules.execution import Bounds, Execution

__all__ = ["LEVELS", "STRATEGIES", "Exploration", "explore"]

STRATEGIES = ("exhaustive", "random", "pct")
LEVELS: dict[str, type[Execution]] = {kind.level: kind for kind in (ByAccesses, ByMessages)}

_RUNS = {"exhaustive": 100_000, "random": 1000, "pct": 1000, "objective": 200}
_SCRIPT_STEPS = 5000


def explore(
    scenario: Scenario | ProgramLike,
    check: Check | None = None,
    strategy: str | None = None,
    *,
    level: str | None = None,
    liveness: bool = False,
    runs: int | None = None,
    seconds: float | None = None,
    preemptions: int | None = None,
    max_steps: int | None = None,
    spins: int = 4,
    seed: int | None = None,
    objective: str | None = None,
    until: int | None = None,
    progress: Callable[[int], object] | None = None,
    inputs: Sequence[object] = (),
    n: int | None = None,
    parameters: Mapping[str, object] | None = None,
    machine: Machine | None = None,
    **settings: object,
) -> Exploration:
    """Run `scenario` in many interleavings, up to the first that fails, and shrink that one.

    Args:
        scenario: Or whatever `run` takes, with `inputs` for its `args`, and its `n` (by default 4),
            `parameters`, `machine` and settings.
        check: Gets each finished run's result, and fails it by raising. By default, a fork-join
            program that is given so must match its reference, or itself on one core.
        strategy: "exhaustive", "random" or "pct". The last is the default for such a program,
            unless by accesses; and otherwise the first.
        level: What is interleaved: "accesses", the default for scripts on a built-in protocol, or
            "messages", which covers the protocol and the scheduler too.
        liveness: Also fail on a cycle that is fair to every core, and in which the run never ends.
        seconds: Stop after so long, and say how far the search came.
        runs: The most runs: by default 100,000 if exhaustive, 200 for an objective, or else 1,000.
        preemptions: The most in an exhaustive run; or PCT's changes of priority. By default 2,
            except that an exhaustive search has no bound unless a scheduler takes part.
        max_steps: Cut a run after this many moves: by default 5,000, or 100,000 for a program.
        spins: How often a plain loop that never ends by itself may repeat before others go first.
        seed: For the random choices; by default the machine's.
        objective: "block-wait" or "max-wait", to search for the worst arbitration instead.
        until: With an objective, the tick that ends each run; by default, 20 times the makespan.
        progress: Called now and then with the number of runs so far. By default a long search
            shows a bar on a terminal.
    """
    _refuse_run_options(settings, objective)
    if liveness:
        others = _other_searches(strategy, level, preemptions, objective)
        _refuse_beside(as_typed("liveness"), "needs every order of the accesses", others)
        level = "accesses"
    if not isinstance(scenario, Scenario):
        spec = RunSpec.of(scenario, inputs, n=n, parameters=parameters)
        if n is None and spec.generates and not objective:
            n = SMALL
        if seed is not None:
            settings["seed"] = seed
        prepared = spec.configured(machine, settings, n, parameters).prepare(until=until)
        plan = attrs.evolve(plan_of(prepared.scenario), title=spec.program.name)
        if objective is None:
            check = usual_check(prepared) if check is None else check
            strategy = usual_strategy(prepared, level) if strategy is None else strategy
    elif settings or len(inputs) or any(given is not None for given in (n, parameters, machine)):
        extra = next(iter(settings), "inputs, n, parameters or machine")
        raise InputError(f"a scenario has its machine and arrays already; leave {extra} out")
    else:
        plan = plan_of(scenario)
    strategy = "exhaustive" if strategy is None else strategy
    if strategy not in STRATEGIES:
        raise InputError(f"strategy must be one of {', '.join(STRATEGIES)}, not {strategy!r}")
    if plan.machine.memory == "c11":
        others = {"liveness": liveness, **_other_searches(strategy, level, preemptions, objective)}
        _refuse_beside(typed_option("memory", "c11"), "has one search, of every execution", others)
        level = "accesses"
    if check is not None:
        vet(check)
    spins = whole_number("spins", spins, 0, 10**6)
    runs = _given("runs", runs, 1) or _RUNS["objective" if objective else strategy]
    seed = plan.machine.seed if seed is None else whole_number("seed", seed, 0)
    if objective is not None:
        if strategy != "exhaustive" or any(
            given is not None for given in (check, level, seconds, preemptions, max_steps)
        ):
            raise InputError(
                "an objective has a search of its own; give it only runs, seed or until"
            )
        return _find_worst(plan, objective, _given("until", until, 1), runs, seed, progress)
    if until is not None:
        raise InputError(
            "until is for an objective, since interleavings have no time; use max_steps"
        )
    if level not in (None, *LEVELS):
        raise InputError(f"level must be {' or '.join(LEVELS)}, not {level!r}")
    if strategy == "random" and preemptions is not None:
        raise InputError("the random strategy cannot bound preemptions; use exhaustive or pct")
    if seconds is not None and not (isinstance(seconds, Real) and 0 < seconds < math.inf):
        raise InputError(f"seconds must be a number above 0, not {seconds!r}")
    steps = _given("max_steps", max_steps, 1) or (PROGRAM_STEPS if plan.stealing else _SCRIPT_STEPS)
    search = (strategy, _given("preemptions", preemptions, 0), seed, runs, seconds)
    with progress_bar("explore", None if strategy == "exhaustive" else runs, "run") as bar:
        shown = progress or (bar and (lambda done: bar(done, done)))
        options = SearchOptions(
            plan, Bounds(steps, spins), check, *search, shown, liveness=bool(liveness)
        )
        found = _search(options, level)
        return _beside_sc(found, options, level) if plan.machine.memory != "sc" else found


def _beside_sc(found: Exploration, options: SearchOptions, level: str | None) -> Exploration:
    """Say whether the memory model is to blame for a failure, and under tso where fences belong."""
    failure = found.failure or found.unfinished
    if failure is None:
        return found
    plan = attrs.evolve(options.plan, machine=attrs.evolve(options.plan.machine, memory="sc"))
    under_sc = _search(attrs.evolve(options, plan=plan, started=time.monotonic()), level)
    if not under_sc:
        note = "It fails under sc too; fix that first."
        if under_sc.failure and under_sc.failure.kind == failure.kind == "race":
            note = "It has a race under sc too."  # Its orders may be all that is wrong, even so.
        return attrs.evolve(found, notes=(*found.notes, note))
    fences = reorderings(failure.events)
    passes = "It passes" if under_sc.complete else "An incomplete search found no failure"
    advice = " Put `await st.fence()` before each read, to separate:" if fences else ""
    return attrs.evolve(found, notes=(*found.notes, f"{passes} under sc.{advice}"), fences=fences)


def _search(options: SearchOptions, level: str | None) -> Exploration:
    plan = options.plan
    usual = "messages" if plan.stealing or plan.machine.has_own_protocol else "accesses"
    if level == "accesses":
        ByAccesses.check_fit(plan)
    if options.strategy != "exhaustive":
        return search_runs(options, LEVELS[level or usual]).findings()
    unread = coverage.unread_state(fingerprint(*given_in(plan)).unread)
    if (level or usual) == "messages":
        statistics = search_runs(options, ByMessages)
        statistics.gaps.append(unread)
    else:
        statistics = _search_accesses(options, level, unread)
    return statistics.findings()


def _search_accesses(options: SearchOptions, level: str | None, unread: str) -> SearchStatistics:
    """By its states if that will do, and otherwise by whole runs."""
    options = attrs.evolve(options, undo=checkpoint(options.plan))
    gaps, under_c11 = [unread], options.plan.machine.memory == "c11"
    try:
        statistics = search_orders(options, insist=level is not None)
    except NeedsMessagesError as error:
        note = (
            f"The check reads result.{error.args[0]}, which a search of accesses does not vary, so "
            f"this one was by messages. {typed_option('level', 'accesses')} is faster."
        )
    except SharedStateError as reason:
        options.undo()
        if under_c11:
            raise InputError(
                f"a search under c11 runs each task alone, but {reason}; keep what the tasks "
                "share in simulated arrays"
            ) from None
        note = f"Every run was a whole one, which is slow, because {reason}."
        if options.liveness:
            gaps.append(f"livelocks were not looked for, because {reason}")
    else:
        statistics.gaps += gaps
        if not (statistics.is_cut_short() or options.plan.stealing or under_c11):
            cross_examine(options, statistics)
        return statistics
    statistics = search_runs(options, LEVELS[level or "messages"])
    statistics.gaps += gaps
    statistics.notes.append(note)
    return statistics


def _other_searches(
    strategy: str | None, level: str | None, preemptions: int | None, objective: str | None
) -> dict[str, bool]:
    """For each option, whether it asks for less, or other, than all orders of the accesses."""
    return {
        "strategy": strategy not in (None, "exhaustive"),
        "level": level not in (None, "accesses"),
        "preemptions": preemptions is not None,
        "objective": objective is not None,
    }


def _refuse_beside(option: str, reason: str, others: Mapping[str, bool]) -> None:
    for name in filter(others.get, others):
        raise InputError(f"{option} {reason}; leave {as_typed(name)} out")


def _refuse_run_options(settings: Mapping[str, object], objective: str | None) -> None:
    """They would be taken for settings of the machine, and refused for the wrong reason."""
    fixes = {
        "max_ticks": f"bound each run with {'until' if objective else 'max_steps'}",
        "schedule": "replay it with run(schedule=...)",
    }
    for name in settings:
        if name in RunOptions.__annotations__:
            raise InputError(f"{name} is for run, not explore; {fixes.get(name, 'leave it out')}")


def _given(name: str, value: int | None, least: int) -> int | None:
    return None if value is None else whole_number(name, value, least, MAX_TICKS)


def _find_worst(
    plan: Plan,
    objective: str,
    until: int | None,
    runs: int,
    seed: int,
    progress: Callable[[int], object] | None,
) -> Exploration:
    if objective not in OBJECTIVES:
        raise InputError(f"objective must be {' or '.join(OBJECTIVES)}, not {objective!r}")
    search = ArbitrationSearch(plan, objective, until, runs, progress)
    worst = run_in_trio(lambda: search.worst(seed), "search for an objective from plain code")
    limits = () if search.complete else (f"it stopped after {runs:,} runs; raise runs",)
    return Exploration(
        program=plan.name,
        machine=plan.machine,
        strategy=objective,
        complete=search.complete,
        runs=search.runs,
        limits=limits,
        worst=worst,
    )
