"""Random fork-join programs on random machines."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

from support import (
    bushy_shapes,
    coherence_faults,
    expected,
    leaves,
    machines,
    pws_faults,
    shaped,
    time_adds_up,
)


def assert_sound(shape, result):
    value, work, span, depth = expected(shape)
    assert result.value == value
    assert np.array_equal(result.arrays["data"], 3 * np.arange(1, leaves(shape) + 1))
    assert result.arrays["counter"][0] == leaves(shape)
    assert (result.work, result.span, result.priorities) == (work, span, depth + 1)
    assert not coherence_faults(result)
    assert time_adds_up(result)
    misses = sum(core.read_misses + core.write_misses for core in result.cores)
    assert misses == result.misses.cold + result.misses.capacity + result.misses.block
    assert result.messages == len(result.events.messages)


@pytest.mark.slow
@pytest.mark.parametrize("scheduler", ["pws", "pws-prisoner", "pws-wide"])
@given(shape=bushy_shapes(), data=some.data())
@settings(max_examples=50)
async def test_under_pws(scheduler, shape, data):
    machine = data.draw(machines(scheduler=scheduler))
    result = await shaped(shape, machine).run_async()
    assert_sound(shape, result)
    assert not pws_faults(result)
    phases = result.events.phases
    assert (phases.thieves > 0).all()
    assert (np.diff(phases.depth[phases.depth >= 0]) >= 0).all()


@given(bushy_shapes(), machines(scheduler="rws"))
@settings(max_examples=25)
async def test_under_rws(shape, machine):
    assert_sound(shape, await shaped(shape, machine).run_async())


@given(bushy_shapes(), machines(scheduler="static"))
@settings(max_examples=25)
async def test_under_the_static_mapping(shape, machine):
    result = await shaped(shape, machine).run_async()
    assert_sound(shape, result)
    assert (result.steals, result.steal_attempts, result.usurpations) == (0, 0, 0)


@given(bushy_shapes(), machines(most_cores=9))
@settings(max_examples=40)
async def test_neither_running_ahead_nor_recording_changes_anything(shape, machine):
    scenario = shaped(shape, machine)
    stepped = await scenario.run_async(run_ahead=False)
    recorded = await scenario.run_async()
    assert recorded == stepped
    assert [*recorded.events] == [*stepped.events]
    assert await scenario.run_async(record=False) == stepped
