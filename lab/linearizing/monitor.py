"""Linearizability, decided call by call, so that a search can carry it in its states.

A state holds every way in which the calls so far can have taken effect. A call takes effect as late
as it can: when it ends, or just before another that does (Lowe's just-in-time linearization).
"""

from collections.abc import Hashable, Iterator
from typing import NamedTuple, TypeAlias

from stealtree.linearizing.check import Linearizability
from stealtree.linearizing.search import same
from stealtree.memory.errors import InputError
from stealtree.memory.events import Visit

_GAVE_UP = -1  # in place of an answer: the call had no effect

ByClient: TypeAlias = frozenset[tuple[int, tuple[int, ...]]]  # for those that have any, in order


class _Linearization(NamedTuple):
    objects: frozenset[tuple[Hashable, bytes]]  # the state of each that has been used
    answers: ByClient  # of the calls under way that have taken effect


class MonitorState(NamedTuple):
    under_way: ByClient  # Under tso a client may have several, and they take effect in order.
    linearizations: frozenset[_Linearization]


class Monitor:
    """Calls and answers go by number. A step gives None once the check cannot be seen to pass."""

    start = MonitorState(frozenset(), frozenset({_Linearization(frozenset(), frozenset())}))

    def __init__(self, check: Linearizability) -> None:
        self._check = check
        self._calls: dict[int, Visit] = {}
        self._answers: list[object] = []
        self._steps: dict[tuple[bytes, int], tuple[int, bytes]] = {}

    def begin(self, state: MonitorState, client: int, call: Visit) -> MonitorState | None:
        """The same call of a client must come as the same object."""
        self._calls[id(call)] = call
        calls = (*_of(state.under_way, client), id(call))
        return state._replace(under_way=_with(state.under_way, client, calls))

    def end(self, state: MonitorState, client: int, call: Visit) -> MonitorState | None:
        """The client's oldest call has ended, with the result in `call`."""
        try:
            kept = frozenset(self._explaining(state, client, call))
        except InputError:  # The model does not fit the operations, as the check itself will say.
            return None
        under_way = _with(state.under_way, client, _of(state.under_way, client)[1:])
        return MonitorState(under_way, kept) if kept else None

    def _explaining(
        self, state: MonitorState, client: int, call: Visit
    ) -> Iterator[_Linearization]:
        gave_up = self._check.gave_up(call)
        stack, seen = [*state.linearizations], {*state.linearizations}
        while stack:
            each = stack.pop()
            if answers := _of(each.answers, client):
                if answers[0] == _GAVE_UP:
                    fits = gave_up
                else:
                    fits = not gave_up and same(self._answers[answers[0]], call.result)
                if fits:
                    yield each._replace(answers=_with(each.answers, client, answers[1:]))
                continue
            longer = {*self._one_more(each, state.under_way)} - seen
            seen |= longer
            stack += longer

    def _one_more(self, so_far: _Linearization, under_way: ByClient) -> Iterator[_Linearization]:
        for client, calls in under_way:
            answers = _of(so_far.answers, client)
            if len(answers) == len(calls):
                continue
            call = self._calls[calls[len(answers)]]
            if call.section in self._check.may_fail:
                yield so_far._replace(answers=_with(so_far.answers, client, (*answers, _GAVE_UP)))
            key, objects = self._check.object_of(call), dict(so_far.objects)
            answer, objects[key] = self._step(objects.get(key, key[0].start), call)
            answered = _with(so_far.answers, client, (*answers, answer))
            yield _Linearization(frozenset(objects.items()), answered)

    def _step(self, state: bytes, call: Visit) -> tuple[int, bytes]:
        if (state, id(call)) not in self._steps:
            answer, after = self._check.object_of(call)[0].step(state, call)
            self._steps[state, id(call)] = self._number(answer), after
        return self._steps[state, id(call)]

    def _number(self, answer: object) -> int:
        for number, known in enumerate(self._answers):
            if type(known) is type(answer) and same(known, answer):
                return number
        self._answers.append(answer)
        return len(self._answers) - 1


def _of(items: ByClient, client: int) -> tuple[int, ...]:
    return next((its for whose, its in items if whose == client), ())


def _with(items: ByClient, client: int, its: tuple[int, ...]) -> ByClient:
    others = [pair for pair in items if pair[0] != client]
    return frozenset([*others, (client, its)] if its else others)
