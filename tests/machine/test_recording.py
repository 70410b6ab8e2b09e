"""Events come back from their columns exactly as they went in."""

import pickle
import random
from fractions import Fraction

import attrs
import numpy as np
import pytest

import stealtree as st
from stealtree.actors.engine.actor import FIRST_BLOCK, NEVER
from stealtree.actors.recording.columns import BATCH
from stealtree.actors.recording.recorder import ColumnRecorder, ListRecorder
from stealtree.algorithms import total
from stealtree.memory.events import Access, Message, Service, Spell, Visit
from stealtree.memory.protocol import BlockMessage

WORDS = [0, False, 1, True, 1.0, -0.0, float("nan"), 2**80, 1j, (1, 2.0), (), None, Fraction(1, 3)]
INTEGERS = [-1, 0, 255, 256, 2**32, NEVER, -(2**63), 2**63 - 1]


def random_stream(recorder, length, integers):
    """Three actors log in no order of time, with many ties. Also returns the visits logged."""
    draw, visits = random.Random(length), []
    recorder.names = {0: "core 0", 1: "core 1"}
    for _ in range(length):
        actor, tick = draw.choice([0, 1, FIRST_BLOCK + 7]), draw.randrange(length // 4 + 1)
        log, number = recorder.log(actor), draw.choice(integers)
        words, source = draw.choices(WORDS, k=2), f"a.py:{draw.randrange(400)}"
        log.add(Access, tick, number, 0, "swap", 1, 2, "hit", *words, source, number > 0, -1, None)
        log.add(Service, tick, 0, 0, 0, 0, "", tuple(range(draw.randrange(3))), False, 0, -1)
        log.extend([Spell(tick, number, 0, "idle")] * draw.randrange(2))
        recorder.message(actor, tick, draw.choice([1, FIRST_BLOCK]), 9, BlockMessage("Ack", 0, 7))
        visits.append(Visit(tick, NEVER, 0, "section", True, source))
        log.append(visits[-1])
    for number, visit in enumerate(visits):
        visit.stop = number
    return recorder.stream(), visits


@pytest.mark.parametrize(
    ("length", "integers"), [(0, []), (1, [5]), (50, [0, 2**70]), (BATCH // 6, INTEGERS)]
)
def test_columns_give_what_a_list_of_objects_does(length, integers):
    plain, _ = random_stream(ListRecorder(), length, integers)
    packed, visits = random_stream(ColumnRecorder(), length, integers)
    copy = pickle.loads(pickle.dumps(packed))
    kinds = (Access, Message, Service, Spell, Visit)
    # By their spelling, since 1, 1.0 and True are equal.
    spelled = [[*map(repr, stream.merged(kinds))] for stream in (packed, plain, copy)]
    assert len(spelled[0]) >= 4 * length
    assert spelled[0] == spelled[1] == spelled[2]
    assert {*map(id, packed.of(Visit))} == {*map(id, visits)}
    for kind in kinds:
        for name in attrs.fields_dict(kind):
            expected = [getattr(event, name) for event in plain.of(kind)]
            assert repr(packed.column(kind, name).tolist()) == repr(expected)


def test_an_event_is_one_object_however_it_is_reached():
    events = st.run(total, np.arange(9), record=True).events
    misses = events.waited()
    iterated = [event for event in events if isinstance(event, Access)]
    assert len(iterated) == 9 + 7 * 8
    assert [*map(id, events.of(Access))] == [*map(id, iterated)]
    assert (
        [*map(id, misses)] == [id(access) for access in iterated if access.outcome != "hit"] != []
    )


def test_tables_have_the_same_types_with_rows_as_without():
    events = st.run(total, np.arange(9), record=True).events
    types = [("tick", "i8"), ("stop", "i8"), ("core", "i8")]
    assert len(events.spells) > len(events.stalls) == 0
    assert events.spells.dtype.descr == np.dtype([*types, ("use", "O")]).descr
    assert events.stalls.dtype.descr == np.dtype([*types, ("reason", "O"), ("source", "O")]).descr
    assert events.accesses.in_frame.dtype == bool
    assert events.accesses.in_frame.sum() == 7 * 8
