"""All that can go wrong in one of the enumerator's programs. It imports nothing of stealtree.

The graph has no reduction, except that a thread does at once what touches no word, as Python does.
A state carries its whole history of calls, and each end's is judged by trying every order.
"""

from collections import defaultdict, deque, namedtuple
from functools import cache
from math import inf

from enumerator import WORDS, Thread, at, done, moves

MOST_CALLS = 3  # of one thread. A spin could make them without end.
AT_ONCE = {"if", "forget", "assert", "times", "repeat", "again", "resume", "hold", "see", "scope"}
AT_ONCE |= {"in turn", "return", "timed", "pulse", "lower", "peek"}

# `after` counts each thread's calls that came before it. It lasts until `buffered` writes drain.
Call = namedtuple("Call", "name i value after result buffered", defaults=(None, inf))
State = namedtuple("State", "threads words history raised")
Edge = namedtuple("Edge", "who mark to")


class TooLargeError(Exception):
    pass


class StateGraph:
    """Unless it is `exact`, a full buffer or the bound on calls has left some runs out."""

    def __init__(self, program, capacity=0, most=60_000):
        self.exact = True
        self.states = [
            State(tuple(map(Thread, program)), (0,) * WORDS, ((),) * len(program), False)
        ]
        self.edges = []
        self._capacity = capacity
        self._cut = set()
        numbers = {self.states[0]: 0}
        for number, state in enumerate(self.states):
            if number > most:
                raise TooLargeError
            self.edges.append([])
            if any(len(calls) > MOST_CALLS for calls in state.history):
                self.exact = False
                self._cut.add(number)
            elif not _failure(state):
                for who, mark, after in self._successors(state):
                    if after not in numbers:
                        numbers[after] = len(self.states)
                        self.states.append(after)
                    self.edges[number].append(Edge(who, mark, numbers[after]))

    def outcomes(self):
        """What each thread saw, and the words, at each end."""
        return {_outcome(state) for state in self.states if _is_end(state)}

    def failures(self):
        """The kinds that stealtree would name. A deadlock is any state from which no run ends."""
        kinds = {*map(_failure, self.states)} - {""}
        stops = {n for n, state in enumerate(self.states) if _is_end(state) or _failure(state)}
        if len(_reachable(stops | self._cut, self._predecessors(), set())) < len(self.states):
            kinds.add("deadlock")
        return kinds

    def has_fair_cycle(self):
        """Whether a run can go on for ever, with no thread or buffer for ever ready but unmoved."""
        for component in self._components():
            inner = [e for n in component for e in self.edges[n] if e.to in component]
            moved = {(edge.who, edge.mark == "land") for edge in inner}
            if moved and set.intersection(*map(self._ready, component)) <= moved:
                return True
        return False

    def fewest_preemptions_to_fail(self):
        """By the rules of `enumerator.fewest_preemptions`, with free landings."""
        queue, seen = deque([(0, 0, None)]), set()
        while queue:
            spent, number, running = queue.popleft()
            if (number, running) in seen:
                continue
            seen.add((number, running))
            state = self.states[number]
            if _failure(state):
                return spent
            if running and done(at(state.threads, running)):
                running = None
            for who, mark, to in self.edges[number]:
                goes_on = {"retry": None, "fork": (*who, 0)}.get(mark, who)
                if mark == "land" or (_is_at_once(state, who) and mark != "retry"):
                    queue.appendleft((spent, to, running))
                elif running in (None, who):
                    queue.appendleft((spent, to, goes_on))
                else:
                    queue.append((spent + 1, to, goes_on))
        return inf

    def _successors(self, state):
        options = [*moves(state.threads, state.words, self._capacity)]
        urgent = [o for o in options if o[3][0] != "land" and _is_at_once(state, o[0])]
        for who, threads, words, (mark, detail) in urgent[:1] or options:
            me, thread = who[0], at(threads, who)
            self.exact &= not self._capacity or len(thread.queue) < self._capacity
            history = _recorded(state.history, me, mark, detail, len(thread.queue))
            after = State(threads, words, history, mark == "exception")
            if mark == "late":
                yield from ((who, mark, _seeing(after, me, late)) for late in (0, 1))
            elif mark == "peek":
                yield who, mark, _seeing(after, me, int(("lower",) in threads[detail].code))
            else:
                yield who, mark, after

    def _ready(self, number):
        state = self.states[number]
        options = moves(state.threads, state.words, self._capacity)
        return {(who, mark == "land") for who, _, _, (mark, _) in options}

    def _predecessors(self):
        before = defaultdict(list)
        for number, edges in enumerate(self.edges):
            for edge in edges:
                before[edge.to].append(number)
        return before

    def _components(self):
        """The strongly connected ones, by Kosaraju's two passes."""
        finished, seen, stack = [], {0}, [(0, iter(self.edges[0]))]
        while stack:
            number, edges = stack[-1]
            following = next((edge.to for edge in edges if edge.to not in seen), None)
            if following is None:
                finished.append(stack.pop()[0])
            else:
                seen.add(following)
                stack.append((following, iter(self.edges[following])))
        before, placed = self._predecessors(), set()
        for number in reversed(finished):
            if number not in placed:
                component = _reachable({number}, before, placed)
                placed |= component
                yield component


def _reachable(starts, neighbours, avoiding):
    found, stack = set(starts), [*starts]
    while stack:
        new = {n for n in neighbours[stack.pop()] if n not in found and n not in avoiding}
        found |= new
        stack += new
    return found


def _is_at_once(state, who):
    code = at(state.threads, who).code
    return at(state.threads, who).children is None and bool(code) and code[0][0] in AT_ONCE


def _is_end(state):
    return all(map(done, state.threads)) and not state.raised


def _outcome(state):
    return tuple(thread.seen for thread in state.threads), state.words


def _seeing(state, me, value):
    thread = state.threads[me]._replace(seen=(*state.threads[me].seen, value))
    return state._replace(threads=(*state.threads[:me], thread, *state.threads[me + 1 :]))


def _failure(state):
    inside = [i[1] for thread in state.threads for i in thread.code if i[0] == "leave"]
    if state.raised:
        return "exception"
    if len(inside) > 1 and any(inside):
        return "exclusion"
    return "check" if _is_end(state) and not is_linearizable(state.history) else ""


def _recorded(history, me, mark, detail, buffered):
    calls = history[me]
    if mark == "call":
        after = [sum(call.buffered == 0 for call in its) for its in history]
        after[me] = len(calls)
        calls = (*calls, Call(*detail, tuple(after)))
    elif mark == "return":
        calls = (*calls[:-1], calls[-1]._replace(result=detail, buffered=buffered))
    elif mark == "land":
        calls = tuple(call._replace(buffered=max(call.buffered - 1, 0)) for call in calls)
    return (*history[:me], calls, *history[me + 1 :])


@cache
def is_linearizable(history):
    """Given each thread's calls. Each object is a number, to put, get, add one to or exchange."""

    def goes_on(placed, numbers):
        waiting = [(t, calls[placed[t]]) for t, calls in enumerate(history) if calls[placed[t] :]]
        for t, call in waiting:
            old = numbers.get(call.i, 0)
            new = {"get": old, "add": old + 1}.get(call.name, call.value)
            in_time = all(count >= least for count, least in zip(placed, call.after, strict=True))
            if in_time and (call.name == "put" or call.result == old):
                further = (*placed[:t], placed[t] + 1, *placed[t + 1 :])
                if goes_on(further, {**numbers, call.i: new}):
                    return True
        return not waiting

    return goes_on((0,) * len(history), {})
