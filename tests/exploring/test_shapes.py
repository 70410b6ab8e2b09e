"""Random programs of the shapes that a search abstracts, against the enumerator's whole graph."""

from math import inf

import pytest
import shapes
from agreement import agrees, covers
from shapes import program_of
from state_graph import Call, StateGraph, is_linearizable
from translated import FLAGS, HOLDS

from stealtree.memory.events import Access, Visit

pytestmark = pytest.mark.usefixtures("only_the_reduced_search")
slow = pytest.mark.slow

# What a check may read beyond values and arrays.
FIGURES = {
    "misses": lambda result: tuple(core.read_misses + core.write_misses for core in result.cores),
    "false sharing": lambda result: result.misses.false_sharing,
    "messages": lambda result: result.messages,
    "ticks": lambda result: result.makespan,
    "waits": lambda result: max(core.max_wait for core in result.cores),
    "overtaken": lambda result: result.sections["inside"].overtaken,
    "durations": lambda result: result.sections["inside"].maximum,
    "order of visits": lambda result: tuple(visit.core for visit in result.events.of(Visit)),
    "table of visits": lambda result: tuple(result.events.visits.core),
    "order of accesses": lambda result: tuple(access.core for access in result.events.of(Access)),
    "to_dict": lambda result: str(result.to_dict()["misses"]),
}


def seeded(quick, every):
    """The first few seeds are in the quick tier, and the rest in the slow."""
    return pytest.mark.parametrize(
        "seeds", [range(quick), pytest.param(range(quick, every), marks=slow)]
    )


def endings(family, seeds, **options):
    """Short runs, since those that never end cost their whole length."""
    return {agrees(program_of(family, seed), max_steps=150, **options) for seed in seeds}


@seeded(2, 12)
@pytest.mark.parametrize("memory", ["sc", "tso"])
@pytest.mark.parametrize(
    "family",
    [shapes.held_values, shapes.local_arrays, shapes.counted_loops, shapes.forks_in_scripts],
)
def test_a_program_with_no_spin_has_exactly_the_enumerators_outcomes(family, memory, seeds):
    assert endings(family, seeds, memory=memory) == {"complete"}


@pytest.mark.parametrize("hows", [HOLDS[::6], pytest.param(HOLDS, marks=slow)])
def test_states_that_differ_only_in_a_corner_of_a_frame_are_kept_apart(hows):
    """The holder has read 0, 1 or 2, and waits with the same memory whichever it was."""
    writer = (("write", 0, 1), ("write", 0, 2), ("write", 2, 1))
    for how in hows:
        holder = (("read", 0), ("hold", how, (("wait", 2, 0), ("forget",), ("read", 1))))
        assert agrees((holder, writer)) == "complete", how


@seeded(3, 15)
def test_by_accesses_a_store_buffer_never_fills(seeds):
    assert endings(shapes.long_buffers, seeds, memory="tso", store_buffer=1) == {"complete"}


@slow
def test_by_messages_a_full_store_buffer_hides_no_outcome_from_a_complete_search():
    options = {"level": "messages", "runs": 200, "may_give_up": True}
    assert "incomplete" in endings(
        shapes.long_buffers, range(4), memory="tso", store_buffer=1, **options
    )


@seeded(3, 8)
@pytest.mark.parametrize("family", [shapes.writing_spins, shapes.plain_loops, shapes.locks])
def test_loops_that_write(family, seeds):
    assert "complete" in endings(family, seeds)


@slow
@pytest.mark.parametrize("family", [shapes.writing_spins, shapes.plain_loops, shapes.locks])
def test_loops_that_write_under_tso(family):
    assert "complete" in endings(family, range(5), memory="tso")


@slow
@pytest.mark.parametrize(
    "family", [shapes.writing_spins, shapes.plain_loops, shapes.locks, shapes.spinning_branches]
)
def test_a_livelock_is_found_where_there_is_a_fair_cycle_and_nowhere_else(family):
    assert {"complete", "livelock"} <= endings(family, range(6), liveness=True, level="accesses")


@seeded(3, 8)
def test_locks_starve_where_the_enumerator_says_so(seeds):
    assert endings(shapes.locks, seeds, liveness=True, memory="tso") != {"incomplete"}


@pytest.mark.parametrize(
    ("family", "memory", "seeds"),
    [
        (shapes.objects, "sc", 4),
        (shapes.flags_apart, "tso", 4),
        pytest.param(shapes.objects, "sc", 12, marks=slow),
        pytest.param(shapes.objects, "tso", 6, marks=slow),
        pytest.param(shapes.calls_in_spins, "sc", 10, marks=slow),
    ],
)
def test_histories_are_judged_as_by_brute_force(family, memory, seeds):
    assert {"complete", "check"} <= endings(family, range(seeds), memory=memory)


@slow
@pytest.mark.parametrize("bound", [0, 1, 2])
def test_no_history_of_a_spin_fails_within_the_preemptions_that_are_said_to_be_covered(bound):
    found = endings(shapes.calls_in_spins, range(5), preemptions=bound, may_give_up=True)
    assert "incomplete" in found


@pytest.mark.parametrize("how", FLAGS)
@slow
def test_a_search_that_misses_an_effect_of_pythons_state_is_not_complete(how):
    raiser = (("read", 1), ("pulse", how, (("read", 0),)))
    assert agrees((raiser, (("read", 0), ("peek", how, 0))), may_give_up=True) == "incomplete"


@seeded(2, 5)
def test_a_branch_on_the_time_is_never_complete(seeds):
    assert endings(shapes.deadlines, seeds, may_give_up=True, runs=50) == {"incomplete"}


@pytest.mark.parametrize("level", [pytest.param(None, marks=slow), "accesses"])
@pytest.mark.parametrize("figure", FIGURES)
def test_a_search_is_complete_only_if_it_covers_what_the_check_reads(figure, level):
    complete = covers(program_of(shapes.visits, 0), FIGURES[figure], level=level, runs=300)
    assert complete == (level is None and figure in ("misses", "false sharing", "messages"))


def test_the_graph_on_programs_worked_by_hand():
    def polite(me):
        retreat = ("if", 1, (("write", me, 0),), ())
        return ("repeat", "spin", 1, (("write", me, 1), ("read", 1 - me), retreat)), (
            "write",
            me,
            0,
        )

    after_you = StateGraph((polite(0), polite(1)))
    assert (after_you.failures(), after_you.has_fair_cycle()) == (set(), True)
    # The waiter spins for ever only if the writer, or its buffer, is never given a turn.
    for capacity in (0, 2):
        assert not StateGraph(((("wait", 0, 0),), (("write", 0, 1),)), capacity).has_fair_cycle()
    pulse = StateGraph(((("wait", 0, 0),), (("write", 0, 1), ("write", 0, 0))))
    assert (pulse.failures(), pulse.has_fair_cycle()) == ({"deadlock"}, True)
    add = (("call", "add", 0, 0, (("read", 0), ("copy", 0))),)
    lost = StateGraph((add, add))
    assert (lost.failures(), lost.fewest_preemptions_to_fail()) == ({"check"}, 1)
    atomic = (("call", "add", 0, 0, (("add", 0, 1),)),)
    assert StateGraph((atomic, atomic)).fewest_preemptions_to_fail() == inf


def test_the_brute_force_on_histories_worked_by_hand():
    put = Call("put", 0, 1, (0, 0))
    assert is_linearizable(((put,), (Call("get", 0, 0, (0, 0), result=0),)))
    assert not is_linearizable(((put,), (Call("get", 0, 0, (1, 0), result=0),)))
    first = (put, Call("get", 1, 0, (1, 0), result=0))
    second = (Call("put", 1, 1, (0, 0)), Call("get", 0, 0, (0, 1), result=0))
    assert not is_linearizable((first, second))
