"""Judging one explored run."""

from collections.abc import Iterator
from typing import Any

import attrs
from numpy.typing import NDArray

from stealtree.actors.untimed import STEP
from stealtree.exploring.oracle import Check, likely_mistake, passes
from stealtree.memory.errors import (
    ExclusionError,
    ProgramError,
    ProtocolError,
    StuckError,
)
from stealtree.memory.events import Event, Stream, TaskEvent, Visit
from stealtree.plan import name_of
from stealtree.schedules.execution import Execution


@attrs.frozen(eq=False)
class Verdict:
    """What went wrong in a run, if anything did."""

    execution: Execution
    kind: str = ""  # check, exception, exclusion, invariant, deadlock or cut
    error: BaseException | None = None
    read_events: bool = False  # The check passed it, having looked at more than its sections.
    mistake: str = ""  # The check passed it, but may not have meant to, for this reason.

    @property
    def fails(self) -> bool:
        """A run that was cut has not passed, but is no failure."""
        return self.kind not in ("", "cut")

    def is_like(self, other: "Verdict") -> bool:
        return self.kind == other.kind and type(self.error) is type(other.error)


class _Watched:
    """A stream that notes whether it is asked for more than `linearizable` needs."""

    def __init__(self, stream: Stream) -> None:
        self.was_read = False
        self._stream = stream

    def merged(self, kinds: tuple[type[Any], ...]) -> Iterator[Event]:
        return self._asked_for(*kinds).merged(kinds)

    def of(self, kind: type[Any], wanted: NDArray[Any] | None = None) -> list[Any]:
        return self._asked_for(kind).of(kind, wanted)

    def column(self, kind: type[Any], name: str) -> NDArray[Any]:
        return self._asked_for(kind).column(kind, name)

    def _asked_for(self, *kinds: type[Any]) -> Stream:
        self.was_read |= not {*kinds} <= {Visit, TaskEvent}
        return self._stream


def judge(execution: Execution, check: Check | None) -> Verdict:
    error = execution.error
    if execution.ending == "cut":
        return Verdict(execution, "cut", error)
    if error is not None:
        kinds: dict[type, str] = {
            StuckError: "deadlock",
            ExclusionError: "exclusion",
            ProtocolError: "invariant",
        }
        return Verdict(execution, kinds.get(type(error), "exception"), error)
    if execution.ending == "finished" and check is not None:
        watched = _Watched(execution.stream())
        result = execution.result(watched)
        try:
            returned = check(result)
        except (KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException as raised:  # pytest.fail raises no Exception
            return Verdict(execution, "check", raised)
        if not passes(returned):
            # It was surely meant as a failure, and must not pass for want of an assert.
            return Verdict(execution, "check", AssertionError(f"the check returned {returned}"))
        mistake = likely_mistake(check, returned)
        return Verdict(execution, read_events=watched.was_read, mistake=mistake)
    return Verdict(execution)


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
