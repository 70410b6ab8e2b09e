"""Judging one explored run."""

import attrs

from stealtree.actors.untimed import STEP
from stealtree.exploring.oracle import Check, likely_mistake, passes
from stealtree.memory.errors import (
    DoubleFreeError,
    ExclusionError,
    InputError,
    ProgramError,
    ProtocolError,
    RaceError,
    StuckError,
    UseAfterFreeError,
)
from stealtree.plan import name_of
from stealtree.result import Result
from stealtree.result.watching import Reads, call_watched
from stealtree.schedules.execution import Execution


@attrs.frozen(eq=False)
class Verdict:
    """What went wrong in a run, if anything did."""

    execution: Execution
    kind: str = ""  # check, exception, exclusion, invariant, deadlock, livelock or cut
    error: BaseException | None = None
    reads: Reads = attrs.Factory(Reads)  # The check passed it, having looked at these parts.
    outcome: str = ""  # its values and arrays, if it passed a check
    mistake: str = ""  # The check passed it, but may not have meant to, for this reason.

    @property
    def fails(self) -> bool:
        """A run that was cut has not passed, but is no failure."""
        return self.kind not in ("", "cut")

    def is_like(self, other: "Verdict") -> bool:
        return self.kind == other.kind and type(self.error) is type(other.error)


def judge(execution: Execution, check: Check | None) -> Verdict:
    error = execution.error
    if execution.ending == "cut":
        return Verdict(execution, "cut", error)
    if error is not None:
        kinds: dict[type, str] = {
            StuckError: "deadlock",
            ExclusionError: "exclusion",
            ProtocolError: "invariant",
            RaceError: "race",
            UseAfterFreeError: "use-after-free",
            DoubleFreeError: "double-free",
        }
        return Verdict(execution, kinds.get(type(error), "exception"), error)
    if execution.ending == "finished" and check is not None:
        result, reads = execution.result(), Reads()
        outcome = outcome_of(result)  # before the check, which may change the arrays
        try:
            returned = call_watched(check, result, reads)
        except (KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException as raised:  # pytest.fail raises no Exception
            return Verdict(execution, "check", raised)
        finally:
            if reads.checks and execution.plan.machine.memory == "c11":
                raise InputError(
                    "st.linearizable needs an order in time, which c11 does not have; check the "
                    "values that the scripts return, or explore under sc or tso"
                )
        if not passes(returned):
            # It was surely meant as a failure, and must not pass for want of an assert.
            return Verdict(execution, "check", AssertionError(f"the check returned {returned}"))
        mistake = likely_mistake(check, returned)
        return Verdict(execution, reads=reads, outcome=outcome, mistake=mistake)
    return Verdict(execution)


def outcome_of(result: Result) -> str:
    return repr((result.values, [array.tolist() for array in result.arrays.values()]))


def check_same(first: Execution, second: Execution, choices: int | None = None) -> None:
    """Refuse a script that did two different things under the same (first few) choices."""
    pairs = zip(first.moves, second.moves, strict=False)
    for step, ((move, did), (other_move, other_did)) in enumerate(pairs):
        if choices is not None and step >= second.step_of_choice(choices):
            return
        if (move, did) != (other_move, other_did):
            core, plan = min(move.to, other_move.to), first.plan
            if move != other_move:  # Only the length of some earlier step can have differed.
                core = next(m.to for m, _ in first.moves[step::-1] if m.sender == STEP)
            name = name_of(plan.calls[0 if plan.stealing else core].function)
            labels = " and then ".join(
                label.describe(plan.arrays.layout) for label in (did, other_did)
            )
            raise ProgramError(
                f"{name} on core {core} is not deterministic: at one point of one schedule it did "
                f"{labels}; keep random numbers, clocks and outside state out of it"
            )
