"""The linearizability check: against brute force, and on histories made by hand."""

import random
import re
from itertools import combinations, permutations

import pytest

import stealtree as st
from stealtree.linearizing.model import SequentialModel
from stealtree.linearizing.search import unexplained
from stealtree.memory.events import Visit

from support import scripts


class Queue:
    def __init__(self, values=()):
        self.values = [*values]

    def put(self, value):
        self.values.append(value)

    def get(self):
        return self.values.pop(0) if self.values else None


class Strict(Queue):
    def get(self):
        return self.values.pop(0)


# Operations that keep nothing, take as long as they are told, and give what they are told to.
@st.operation
async def put(ticks, value, queue=None):
    await st.compute(ticks)


@st.operation
async def get(ticks, gives, queue=None):
    await st.compute(ticks)
    if isinstance(gives, Exception):
        raise gives
    return gives


def acted(*scripts, **options):
    """A timed run. Each core has a list of (the tick to begin, the operation, its arguments)."""

    async def script(calls):
        for tick, operation, *arguments in calls:
            await st.compute(tick - await st.now())
            try:
                await operation(*arguments)
            except (IndexError, KeyError):
                continue

    scenario = st.Scenario(st.Machine(cores=len(scripts)))
    for core, calls in enumerate(scripts):
        scenario.script(core, script, calls)
    return scenario.run(**options)


def complaint(result, *models, **options):
    try:
        st.linearizable(*(models or [Queue]), **options)(result)
    except AssertionError as error:
        return str(error)
    return None


def random_history(rng):
    """Few ticks, so that ties, calls that take no time, and open calls are all common."""
    calls = []
    for core in range(rng.randint(1, 3)):
        tick = 0
        for _ in range(rng.randint(1, 2)):
            start = tick + rng.randint(0, 2)
            tick = start + rng.randint(0, 3)
            call = Visit(start, tick, core, "put", False, "", rng.random() > 0.15, True, {})
            if rng.random() < 0.5:
                call.arguments = {"value": rng.randint(1, 2)}
            else:
                call.section = "get"
                call.result = rng.choice([None, 1, 2]) if call.finished else None
            calls.append(call)
            if not call.finished:
                break
    return sorted(calls, key=lambda call: call.tick)


def by_brute_force(calls, returned):
    """Try every order of the calls numbered in `returned`, with every subset of the others."""

    def before(m, n):
        a, b = calls[m], calls[n]
        if a.core == b.core:
            return m < n
        at_one_instant = b.finished and a.tick == a.stop == b.tick == b.stop
        return a.finished and a.stop <= b.tick and not at_one_instant

    def explains(order):
        queue = Queue()
        for at, n in enumerate(order):
            if any(before(m, n) for m in range(len(calls)) if m not in order[:at]):
                return False
            answer = getattr(queue, calls[n].section)(**calls[n].arguments)
            if n in returned and answer != calls[n].result:
                return False
        return True

    others = [n for n in range(len(calls)) if n not in returned]
    subsets = (some for size in range(len(others) + 1) for some in combinations(others, size))
    return any(explains(order) for some in subsets for order in permutations([*returned, *some]))


def agrees_with_brute_force(seed):
    """Returns whether the history was linearizable."""
    calls = random_history(random.Random(seed))
    returns = sorted((n for n, c in enumerate(calls) if c.finished), key=lambda n: calls[n].stop)
    found = unexplained(calls, SequentialModel(Queue))
    assert (found is None) == by_brute_force(calls, returns), seed
    if found:
        shortest = next(k for k in range(7) if not by_brute_force(calls, returns[: k + 1]))
        assert found.culprit is calls[returns[shortest]], seed
        assert sum(map(found.has_returned, found.calls)) == shortest + 1, seed
        for answer in (None, 1, 2):
            found.culprit.result = answer
            fits = by_brute_force(calls, returns[: shortest + 1])
            assert fits == (answer in found.answers), seed
    return found is None


def test_the_verdict_and_the_shortest_history_are_those_of_brute_force():
    assert 100 < sum(map(agrees_with_brute_force, range(500))) < 400


@pytest.mark.parametrize(("begins", "passes"), [(9, True), (10, False), (11, False)])
def test_a_call_that_begins_as_another_returns_comes_after_it(begins, passes):
    putter, getter = [(0, put, 10, 1)], [(begins, get, 5, None)]
    assert (complaint(acted(putter, getter)) is None) == passes
    assert (complaint(acted(getter, putter)) is None) == passes


def test_calls_that_take_no_time_are_ordered_only_on_one_core():
    assert complaint(acted([(3, put, 0, 1)], [(3, get, 0, None)])) is None
    assert complaint(acted([(3, put, 0, 1), (3, get, 0, None)]))


def test_the_history_stops_at_the_first_return_that_nothing_explains():
    first = [(0, put, 4, 1), (4, put, 20, 2), (30, put, 1, 3)]
    text = complaint(acted(first, [(2, get, 4, 1), (8, get, 2, 1), (40, get, 1, 9)]))
    assert [re.sub(r" +test_\S+$| +at$", "", line) for line in text.splitlines()[3:]] == [
        "   0  put(1)     None    [---]",
        "   1  get()      1         [-----]",
        "   0  put(2)     (open)        [------->",
        "   1  get()      1                 [#]",
    ]
    assert text.startswith(
        "not linearizable: get() on core 1 gave 1, where Queue gives 2 or None\n"
    )


def test_an_open_call_may_or_may_not_have_taken_effect_but_only_once():
    def getting(*values):
        gets = [(2 * n, get, 1, value) for n, value in enumerate(values)]
        return complaint(acted([(0, put, 1000, 7)], gets, until=50))

    assert getting(None, None) is getting(None, 7, None) is None
    assert getting(7, 7)


def test_a_call_that_gives_up_does_nothing():
    result = acted([(0, put, 1, 0), (1, get, 1, False), (2, get, 1, 0), (3, get, 1, None)])
    assert complaint(result, may_fail={"get": False}) is None
    assert complaint(result)
    result = acted([(0, put, 1, 1), (1, get, 1, KeyError()), (2, get, 1, 1)])
    assert complaint(result, may_fail={"get": LookupError}) is None
    assert "gave KeyError" in complaint(result)


def test_an_exception_is_an_answer_like_any_other():
    assert complaint(acted([(0, get, 1, IndexError("none"))]), Strict) is None
    assert "Strict gives IndexError('pop from" in complaint(acted([(0, get, 1, 5)]), Strict)
    assert complaint(acted([(0, get, 1, KeyError())]), Strict)


def test_a_model_may_be_an_object_to_start_from_and_is_left_as_it_is():
    model, result = Queue([5]), acted([(0, get, 1, 5)])
    assert complaint(result, model) is complaint(result, model) is None
    assert model.values == [5]


def test_a_value_that_is_equal_only_to_itself_survives_the_model():
    class Token:
        pass

    token = Token()
    assert complaint(acted([(0, put, 1, token), (1, get, 1, token)])) is None
    assert complaint(acted([(0, put, 1, token), (1, get, 1, Token())]))


def test_each_object_has_its_own_history():
    apart = acted([(0, put, 1, 1, "a"), (1, get, 1, None, "b"), (2, get, 1, 1, "a")])
    assert complaint(apart, per="queue") is None
    assert complaint(apart)
    assert complaint(acted([(0, put, 1, 1, "a"), (1, get, 1, 1, "b")]), per="queue")


def test_each_kind_of_object_has_its_own_model():
    class Counter:
        count = 0

        def bump(self):
            self.count += 1
            return self.count

    @st.operation
    async def bump(gives):
        return gives

    calls = [(0, put, 1, 1), (1, bump, 1), (2, get, 1, 1)]
    assert complaint(acted([*calls, (3, bump, 2)]), Queue, Counter) is None
    assert "Counter gives 2" in complaint(acted([*calls, (3, bump, 1)]), Queue, Counter)


class Flag:
    value = 0

    def put(self):
        self.value = 1

    def get(self):
        return self.value


def store_buffering(*, fenced):
    """Each core sets its own flag and gets the other's. No order gives two zeros."""

    @st.operation
    async def put(a, i):
        await a.write(i, 1)
        if fenced:
            await st.fence()

    @st.operation
    async def get(a, i):
        return await a.read(i)

    async def side(a, me):
        await a.read(1 - me)  # The get then hits, while the put misses.
        await put(a, me)
        return await get(a, 1 - me)

    return scripts([0, 0], lambda a: side(a, 0), lambda a: side(a, 1), memory="tso", block=1)


def test_under_tso_objects_are_also_checked_together():
    timed = store_buffering(fenced=False).run()
    assert timed.values == [0, 0]
    headline = complaint(timed, Flag, per="i").splitlines()[0]
    assert re.search(r"get\(\) of Flag \d .* gave 0, where one order for all .* gives 1", headline)
    check = st.linearizable(Flag, per="i")
    assert st.explore(store_buffering(fenced=False), check).failure.kind == "check"
    st.explore(store_buffering(fenced=True), check).assert_complete()


def test_under_tso_so_are_objects_of_several_kinds():
    class Left:
        value = 0
        put_left, get_left = Flag.put, Flag.get

    class Right:
        value = 0
        put_right, get_right = Flag.put, Flag.get

    def side(me, mine, other):
        async def put(a):
            await a.write(me, 1)

        async def get(a):
            return await a.read(1 - me)

        async def script(a):
            await st.operation(put)(a)
            await st.operation(get)(a)

        put.__name__, get.__name__ = f"put_{mine}", f"get_{other}"
        return script

    scenario = scripts([0, 0], side(0, "left", "right"), side(1, "right", "left"), memory="tso")
    assert "all the objects" in st.explore(scenario, st.linearizable(Left, Right)).failure.message


def test_a_long_history_is_checked_and_its_start_is_folded():
    puts = [(4 * n, put, 3, n) for n in range(600)]
    gets = [(4 * n + 2, get, 3, n) for n in range(600)]
    assert complaint(acted(puts, gets)) is None
    text = complaint(acted(puts, [*gets, (5000, get, 1, 0)]))
    assert "1,181 earlier" in text
    assert len(text.splitlines()) == 24


def test_too_many_orders_are_no_pass(monkeypatch):
    monkeypatch.setattr("stealtree.linearizing.search._MOST_DEAD_ENDS", 10)
    puts = [[(0, put, 5, n)] for n in range(6)]
    with pytest.raises(st.StuckError, match="too many orders"):
        complaint(acted(*puts, [(9, get, 1, 99)]))


class Misnamed(Queue):
    def put(self, item):
        pass


class Slipping(Queue):
    def put(self, value):
        self.valeus.append(value)


class Asynchronous(Queue):
    async def put(self, value):
        pass


class Sharing(Queue):
    values = []  # noqa: RUF012


class Needy:
    def __init__(self, size):
        pass


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        ([], {}, "needs a model"),
        ([list], {}, "no method put in list"),
        ([Misnamed], {}, r"takes 'item', but the operation has only \(ticks, value, queue\)"),
        ([Slipping], {}, "Slipping.put raised AttributeError"),
        ([Asynchronous], {}, "must be a plain method"),
        ([Sharing], {}, "set it in __init__"),
        ([Needy], {}, r"give the model as Needy\(...\)"),
        ([complaint], {}, "a model is a class"),
        ([Queue([iter(n for n in ())])], {}, "cannot be copied"),
        ([Queue, Strict], {}, "Queue and Strict each have put"),
        ([Queue], {"per": "self"}, "put has no parameter 'self'"),
        ([Queue], {"may_fail": {"gte": None}}, "no method gte"),
        ([Queue], {"may_fail": ["get"]}, "must be a dict"),
    ],
)
def test_a_mistake_is_refused_by_name(models, options, message):
    with pytest.raises(st.InputError, match=message):
        st.linearizable(*models, **options)(acted([(0, put, 1, 1)]))


def test_a_run_with_nothing_to_check_never_passes():
    check = st.linearizable(Queue)
    with pytest.raises(st.InputError, match="mark them with @st"):
        check(acted([(0, st.compute, 1)]))
    with pytest.raises(st.InputError, match="record=True"):
        check(acted([(0, put, 1, 1)], record=False))


def test_an_operation_inside_another_of_the_same_object_is_refused():
    inner = globals()["get"]

    @st.operation
    async def put(value):
        await inner(1, None)

    with pytest.raises(st.InputError, match="get is called inside put"):
        complaint(acted([(0, put, 1)]))


class Register:
    value = 0

    def store(self, value):
        self.value = value

    def load(self):
        return self.value


@st.operation
async def store(word, value):
    await word.write(0, value)


@st.operation
async def load(word, stale):
    return stale if stale is not None else await word.read(0)


def registers(*, cached, forked=False):
    """A reader that answers from an earlier read is sequentially consistent, and no more."""

    async def reader(word):
        first = await load(word, None)
        await load(word, first if cached else None)

    async def both(word):
        await st.fork(reader(word), store(word, 1))

    scenario = st.Scenario(st.Machine(cores=2))
    word = scenario.array("word", [0])
    if forked:
        scenario.program(both, word)
    else:
        scenario.script(0, reader, word)
        scenario.script(1, store, word, 1)
    return scenario


def test_a_stale_answer_is_found_although_no_access_tells_its_order_apart():
    check = st.linearizable(Register)
    assert st.explore(registers(cached=False), check).complete
    scenario = registers(cached=True)
    failure = st.explore(scenario, check).failure
    assert "load() on core 0 gave 0, where Register gives 1" in failure.message
    with pytest.raises(AssertionError, match="not linearizable"):
        check(scenario.run(schedule=failure.schedule))


def test_the_report_of_a_search_shows_the_history(tmp_path):
    class Counter:
        total = 0

        def add(self):
            self.total += 1
            return self.total

    @st.operation
    async def add(a):
        await a.write(0, total := await a.read(0) + 1)
        return total

    found = st.explore(scripts([0], add, add), st.linearizable(Counter))
    found.report(tmp_path / "report.html")
    assert "\n".join(found.failure.details) in (tmp_path / "report.html").read_text()
