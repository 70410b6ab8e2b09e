"""`linearizable`: a history for each object from a run's marked operations, and its verdict."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence

import attrs

from stealtree.linearizing.model import Composition, SequentialModel, Specification
from stealtree.linearizing.search import Unexplained, end_of, same, unexplained
from stealtree.memory.array import Array
from stealtree.memory.errors import InputError
from stealtree.memory.events import TaskEvent, Visit
from stealtree.memory.section import Raised
from stealtree.result import Result
from stealtree.result.watching import unwatched
from stealtree.text import harmless, table

_MOST_ROWS = 20
_MOST_ANSWERS = 5


def tell(found: Unexplained, model: Specification) -> str:
    """A line that can stand alone, and under it a bar for each call."""
    culprit = found.culprit
    answers = sorted(map(repr, found.answers))
    allowed = " or ".join(answers[:_MOST_ANSWERS])
    if len(answers) > _MOST_ANSWERS:
        allowed += " or ..."
    headline = (
        f"not linearizable: {model.describe(culprit)} on core {culprit.core} gave "
        f"{culprit.result!r}, where {model.name} gives {allowed}"
    )
    earlier = [call for call in found.calls[:-_MOST_ROWS] if not _matters(call, culprit)]
    hidden = {*map(id, earlier)}
    shown = [call for call in found.calls if id(call) not in hidden]
    rows: list[tuple[object, ...]] = []
    if earlier:
        rows.append(("...", f"{len(earlier):,} earlier", "", "", ""))
    for call, bar in zip(shown, _bars(shown, found), strict=True):
        result = repr(call.result) if found.has_returned(call) else "(open)"
        rows.append((call.core, model.describe(call), result, bar, call.source))
    drawn = table(["core", "operation", "gave", "when", "at"], rows, "rllll")
    return f"{harmless(headline)}\n{drawn}"


def _matters(call: Visit, culprit: Visit) -> bool:
    return call is culprit or not call.finished or end_of(call) > culprit.tick


def _bars(calls: list[Visit], found: Unexplained) -> list[str]:
    """Each beginning and each return has a column of its own, so bars overlap only if calls did."""
    moments = []
    for n, call in enumerate(calls):
        # Within a tick come the returns, then the calls that take no time, then the beginnings.
        instant = call.finished and end_of(call) == call.tick
        moments.append((call.tick, 1 if instant else 2, n, "["))
        if found.has_returned(call):
            moments.append((end_of(call), 1 if instant else 0, n, "]"))
    columns = {(n, end): 2 * at for at, (_, _, n, end) in enumerate(sorted(moments))}
    bars = []
    for n, call in enumerate(calls):
        start, stop = columns[n, "["], columns.get((n, "]"))
        inside = ("#" if call is found.culprit else "-") * ((stop or 2 * len(moments)) - start - 1)
        bars.append(f"{' ' * start}[{inside}{']' if stop else '>'}")
    return bars


def linearizable(
    *models: object, per: str | None = None, may_fail: Mapping[str, object] | None = None
) -> Callable[[Result], None]:
    """A check that a run's operations could have happened one at a time, in their real order.

    Give it to `explore`, or call it on a recorded result. It raises an `AssertionError` that shows
    the shortest history that no order explains.

    Args:
        models: A plain class, or an object to start from, with a method for each operation. A
            method gets the arguments that it names. Of several, each takes the operations it has.
        per: The operations' parameter that tells objects of one kind apart, such as "self".
        may_fail: For an operation's name, the result or exception class by which it says that it
            gave up and did nothing.
    """
    if not models:
        raise InputError("linearizable needs a model; give it a class, as in linearizable(Queue)")
    if any(isinstance(model, Result) for model in models):
        raise InputError("linearizable makes a check; write linearizable(Model)(result)")
    if not isinstance(per, str | None):
        raise InputError(f"per must name a parameter, as in per='queue', not {per!r}")
    if not isinstance(may_fail, Mapping | None):
        raise InputError(f"may_fail must be a dict, as in {{'steal': None}}, not {may_fail!r}")
    check = Linearizability([*map(SequentialModel, models)], per, dict(may_fail or {}))
    for name in check.may_fail:
        _model_for(str(name), check.models)
    return check


@attrs.frozen(eq=False)
class Linearizability:
    """The check that `linearizable` makes. A search can decide it without a run: see `Monitor`."""

    models: Sequence[SequentialModel]
    per: str | None
    may_fail: Mapping[str, object]

    def __call__(self, result: Result) -> None:
        __tracebackhide__ = True  # pytest then shows the user's line and the history
        result = unwatched(result, self)
        objects = [
            (model, [call for call in calls if not self.gave_up(call)])
            for (model, _), calls in _histories(result, self).items()
        ]
        if complaint := _apart(objects) or _together(objects, result):
            raise AssertionError(complaint)

    def is_like(self, other: "Linearizability") -> bool:
        """A check may make its own anew for each run."""
        starts = [[model.start for model in each.models] for each in (self, other)]
        return starts[0] == starts[1] and (self.per, self.may_fail) == (other.per, other.may_fail)

    def object_of(self, call: Visit) -> tuple[SequentialModel, Hashable]:
        model = _model_for(call.section, self.models)
        model.arguments(call)  # A misnamed parameter is refused even if no order reaches it.
        return model, _object_of(call, self.per)

    def gave_up(self, call: Visit) -> bool:
        if not call.finished or call.section not in self.may_fail:
            return False
        sign, result = self.may_fail[call.section], call.result
        if isinstance(sign, type) and isinstance(result, Raised):
            return issubclass(result.kind, sign)
        # A stolen 0 is no False.
        return isinstance(sign, bool) == isinstance(result, bool) and same(sign, result)


def _apart(objects: Sequence[tuple[SequentialModel, list[Visit]]]) -> str:
    """The shortest history of one object that no order explains, if there is one."""
    reports = [
        (len(found.calls), tell(found, model))
        for model, calls in objects
        if (found := unexplained(calls, model))
    ]
    return min(reports)[1] if reports else ""


def _together(objects: Sequence[tuple[SequentialModel, list[Visit]]], result: Result) -> str:
    """The same for all the objects as one, where that does not follow from each on its own.

    It follows while calls are ordered by their intervals alone (Herlihy and Wing's locality). Under
    tso a call also precedes its core's next one, which may begin before its writes have drained.
    """
    counted = {id(call) for _, calls in objects for call in calls}
    calls = [call for call in result.events.of(Visit) if id(call) in counted]
    if len(objects) == 1 or not _overlaps_its_successor(calls):
        return ""
    whole = Composition(objects)
    found = unexplained(calls, whole)
    return tell(found, whole) if found else ""


def _overlaps_its_successor(calls: Sequence[Visit]) -> bool:
    """Whether any call still had writes in the buffer when its core began another."""
    drained: dict[int, int] = defaultdict(int)
    for call in calls:
        if call.tick < drained[call.core]:
            return True
        drained[call.core] = call.landed
    return False


def _histories(
    result: Result, check: Linearizability
) -> dict[tuple[SequentialModel, Hashable], list[Visit]]:
    """The calls of each object."""
    histories = defaultdict(list)
    for call in result.events.of(Visit):
        if call.ordered:
            histories[check.object_of(call)].append(call)
    if not histories:
        raise InputError("this run has no operation to check; mark them with @st.operation")
    # Once tasks move between cores, a core can begin one call while a thief finishes another.
    if not any(event.kind in ("steal", "assign") for event in result.events.of(TaskEvent)):
        for calls in histories.values():
            _refuse_nesting(calls)
    return histories


def _model_for(operation: str, models: Sequence[SequentialModel]) -> SequentialModel:
    able = [model for model in models if model.has(operation)]
    if len(able) == 1:
        return able[0]
    names = [model.name for model in able or models]
    if able:
        raise InputError(f"{' and '.join(names)} each have {operation}; rename one operation")
    raise InputError(f"there is no method {operation} in {' or '.join(names)}; add it to the model")


def _object_of(call: Visit, per: str | None) -> Hashable:
    if per is None:
        return None
    arguments = call.arguments or {}
    if per not in arguments:
        raise InputError(
            f"{call.section} has no parameter {per!r}; per must be one of ({', '.join(arguments)})"
        )
    which = arguments[per]
    if isinstance(which, list | dict | set):
        raise InputError(f"per={per!r} is a {type(which).__name__}, which can change; use a tuple")
    return _identity(which)


def _identity(which: object) -> Hashable:
    if isinstance(which, Array):  # Each slicing makes a new view of the same words.
        return which.addresses
    if isinstance(which, tuple):
        return tuple(map(_identity, which))
    return which if isinstance(which, Hashable) else id(which)


def _refuse_nesting(calls: Sequence[Visit]) -> None:
    latest: dict[int, Visit] = {}
    for call in calls:
        outer = latest.get(call.core)
        if outer is not None and (not outer.finished or outer.stop > call.tick):
            raise InputError(
                f"{call.source}: {call.section} is called inside {outer.section}, so the model "
                "would do it twice; mark only one of them"
            )
        latest[call.core] = call
